"""What follows from the best fit of Luo et al. (2020), against the values in that paper."""

import numpy as np
import pytest
from astropy.cosmology import FlatLambdaCDM
from scipy.special import gamma, gammaincc
from support import JOBS

from frblf_hpc.analysis.bursts.estimates import estimate_bursts, flux_of_luminosity_jy
from frblf_hpc.analysis.draws import PosteriorDraws
from frblf_hpc.analysis.rates.forecast import bursts_per_day
from frblf_hpc.analysis.rates.rate_density import rate_density
from frblf_hpc.analysis.rates.search_plan import DIAMETERS_M, best_diameter_m, plan_search
from frblf_hpc.analysis.rates.telescopes import TELESCOPES, single_dish
from frblf_hpc.inputs.jobs.job_file import load_job
from frblf_hpc.inputs.read_catalogue import read_catalogue

JOB = JOBS / "luo2020.toml"
BEST = {
    "log_phi_star": np.log10(339),
    "alpha": -1.79,
    "log_l_star": 44.46,
    "log_l0": 37.0,
    "mu_w": 0.13,
    "sigma_w": 0.33,
}


def draws_with(log_l0=(37.0, 37.0), best_log_l0=37.0):
    values = {name: np.full(len(log_l0), value) for name, value in BEST.items()}
    best = BEST | {"log_l0": best_log_l0}
    population = load_job(JOB).model.population()
    return PosteriorDraws(population, values | {"log_l0": np.array(log_l0)}, best)


def thresholds_of(draws):
    found = rate_density(draws, np.empty(0)).thresholds
    return {transient.name: threshold for transient, threshold in found.items()}


@pytest.fixture(scope="module")
def plan():
    return plan_search(draws_with())


def test_rates_above_three_luminosities():
    density = rate_density(draws_with(), np.empty(0))
    rates = np.interp([42, 43, 44], density.log_l, density.above["best"])
    assert rates == pytest.approx([3.63e4, 5.03e3, 376], rel=3e-3)


def test_curves_are_the_schechter_function_and_its_integral():
    density = rate_density(draws_with(), np.empty(0))
    x, power = 10 ** (density.log_l - 44.46), -0.79
    assert density.per_dex["median"] == pytest.approx(np.log(10) * 339 * x**power * np.exp(-x))
    upper_gamma = (gamma(power + 1) * gammaincc(power + 1, x) - x**power * np.exp(-x)) / power
    assert density.above["median"][x < 3] == pytest.approx(339 * upper_gamma[x < 3], rel=3e-3)


def test_transient_thresholds_are_those_of_the_papers_table():
    ranges = {"BH-BH": (44.1, 44.7), "NS-BH": (44.3, 44.7), "NS-WD": (42.7, 43.0)}
    ranges |= {"WD-WD": (41.4, 42.7), "NS-NS": (43.0, 44.0), "TDEs": (43.7, 44.1)}
    single = {"SN Ia": 42.1, "SN Ibc": 42.2, "SN II": 41.9, "SGRBs": 43.6, "LGRBs": 43.8}
    found = thresholds_of(draws_with())
    assert len(found) == 12
    for name, ends in ranges.items():  # One unit in the table's last digit.
        assert (found[name].best_from, found[name].best_to) == pytest.approx(ends, abs=0.1)
    for name, log_l in (single | {"NS-NS": 43.5, "TDEs": 43.9}).items():
        assert round(found[name].best, 1) == log_l
    assert round(found["SGRs"].best_from, 1) == 42.2
    assert np.isnan(found["SGRs"].best_to)


def test_a_transient_commoner_than_all_bursts_has_no_threshold():
    found = thresholds_of(draws_with((37.0, 42.0, 42.0, 42.0), best_log_l0=42.0))
    assert found["SN II"].outnumbers == 0.75
    assert np.isnan(found["SN II"].lower95)
    assert round(found["SN II"].best, 1) == 41.9
    assert found["SN Ia"].outnumbers == 0


def test_fast_sees_a_burst_in_twenty_days(plan):
    fast = [telescope.name for telescope in plan.telescopes].index("FAST")
    rate = bursts_per_day(draws_with().population, (TELESCOPES[fast],), BEST | {"log_l0": 40.0})
    assert rate[0, 0] == pytest.approx(0.051, abs=5e-4)
    # FAST sees faint bursts, so L₀ matters. This is from a direct quadrature at log L₀ = 37.
    assert plan.telescope_rates["best_low_cut"][fast] == pytest.approx(0.05666, rel=1e-3)


def test_best_dish(plan):
    assert 30 <= best_diameter_m(plan.dish_by_slope[-1.8]) <= 40
    assert (np.diff(plan.dish_by_slope[-2.1][DIAMETERS_M <= 200]) > 0).all()
    assert best_diameter_m(DIAMETERS_M) is None


def test_interpolated_rates_agree_with_grids_of_their_own(plan):
    surveys = (single_dish(DIAMETERS_M[107]), TELESCOPES[0])
    direct = bursts_per_day(draws_with().population, surveys, BEST)[0]
    found = plan.dish["best"][107], plan.telescope_rates["best"][0]
    assert found == pytest.approx(direct, rel=1e-3)


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ((), {"120127": 42.94, "140514": 42.92, "171020": 43.31}),
        (("data.galactic_model=ne2001", "data.halo_dm=30"), {"171020": 42.66}),
    ],
)
def test_luminosities_the_papers_way(overrides, expected):
    catalogue = read_catalogue(load_job(JOB, overrides).data)
    medians = estimate_bursts(draws_with(), catalogue).paper.log_l["median"]
    found = {name: medians[catalogue.names.index(name)] for name in expected}
    assert found == pytest.approx(expected, abs=0.01)


def test_flux_of_a_luminosity_at_redshift_one():
    distance_cm = FlatLambdaCDM(67.8, 0.308).luminosity_distance(1).to_value("cm")
    flux_jy = flux_of_luminosity_jy(draws_with().population, 43, np.array([894.3, 1e4]))
    assert flux_jy[0] == pytest.approx(1e43 / (4 * np.pi * distance_cm**2 * 1e9 * 1e-23), rel=1e-3)
    assert np.isnan(flux_jy[1])
