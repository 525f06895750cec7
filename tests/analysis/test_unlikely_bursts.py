"""Wild values are named after they have pulled a real fit, and the simulator's bursts are not."""

from dataclasses import replace

import numpy as np
import pytest
from checked_mocks import FEATURES, mock_with
from scipy.special import ndtr
from scipy.stats import binom
from support import JOBS

import frblf_hpc
from frblf_hpc.analysis.bursts.tails import score_bursts
from frblf_hpc.analysis.bursts.unlikely import unlikely_burst_warnings
from frblf_hpc.analysis.draws import PosteriorDraws, posterior_draws
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.inputs.read_catalogue import read_catalogue, read_surveys
from frblf_hpc.inputs.tables.table_text import csv_text
from frblf_hpc.simulation.mock import simulate_catalogue

TRUTH = {"log_phi_star": 2.8, "alpha": -1.5, "log_l_star": 44.4, "log_l0": 40.0}
TRUTH |= {"mu_w": 0.14, "sigma_w": 0.33, "alpha_high": -1.5, "evolution_index": 1.0}
COLUMNS = ("flux_jy", "width_ms", "dm_e", "redshift")


def changed(catalogue, changes):
    columns = {column: getattr(catalogue, column).copy() for column in catalogue.columns}
    for name, values in changes.items():
        for column, value in values.items():
            columns[column][catalogue.names.index(name)] = value
    return catalogue.with_columns(**columns)


def at_truth(job, **changes):
    population = frblf_hpc.load_job(JOBS / job).model.population()
    truth = TRUTH | changes
    return PosteriorDraws(population, {name: np.array([v]) for name, v in truth.items()}, truth)


def warnings_of(draws, catalogue):
    return unlikely_burst_warnings(draws, catalogue, np.random.default_rng(0))


@pytest.fixture(scope="module")
def bursts():
    return read_catalogue(frblf_hpc.load_job(JOBS / "default.toml").data)


@pytest.fixture
def warnings_after_fit(bursts, tmp_path):
    def fit(changes, job="default.toml"):
        catalogue = changed(bursts, changes)
        table = {
            "name": catalogue.names,
            "survey": [catalogue.surveys[index].name for index in catalogue.survey_index],
            **{column: getattr(catalogue, column).tolist() for column in COLUMNS},
        }
        (tmp_path / "bursts.csv").write_text(csv_text(table))
        quick = {"sampler.name": "importance", "sampler.effective_samples": 300}
        quick["data.bursts"] = str(tmp_path / "bursts.csv")
        result = frblf_hpc.fit(frblf_hpc.load_job(JOBS / job, quick))
        return warnings_of(posterior_draws(result), result.catalogue)

    return fit


@pytest.mark.parametrize("job", ["default.toml", "luo2020.toml", "luo2020_as_run.toml"])
def test_the_papers_bursts_pass(job, warnings_after_fit):
    assert warnings_after_fit({}, job) == []


@pytest.mark.parametrize(
    ("name", "values", "fault"),
    [
        ("110220", {"width_ms": 5000}, "its width of 5000 ms is too wide"),
        # The fit that this one has widened puts it under 4 deviations out.
        ("110220", {"width_ms": 500}, "its width of 500 ms is too wide"),
        ("110220", {"width_ms": 0.0056}, "its width of 0.0056 ms is too narrow"),
        ("110220", {"flux_jy": 1300}, "flux of 1300 Jy is too high for its extragalactic DM"),
        ("110220", {"flux_jy": 0.0013}, "0.0013 Jy is far too low for survey 'HTRU&SUPERB'"),
        # This one takes L* up with it, by over 2 dex.
        ("110220", {"flux_jy": 1300, "redshift": 0.9}, "Jy is too high for its redshift of 0.9"),
        # With L₀ free, ten times this redshift is rare but not wild.
        ("171020", {"redshift": 0.0001}, "Jy is too low for its redshift of 0.0001"),
        ("110220", {"dm_e": 9200}, "DM of 9200 is too high for survey 'HTRU&SUPERB'"),
        ("110220", {"dm_e": 2}, "DM of 2 is too low for survey 'HTRU&SUPERB'"),
        ("160102", {"redshift": 0.01}, "DM of 2574.3 is too high for its redshift of 0.01"),
    ],
)
def test_one_wild_value_is_named(name, values, fault, warnings_after_fit):
    (warning,) = warnings_after_fit({name: values})
    assert warning.startswith(f"burst {name} ")
    assert fault in warning


def test_wild_values_do_not_hide_each_other(warnings_after_fit):
    names = ["110220", "170416", "171003"]
    warnings = warnings_after_fit({name: {"width_ms": 3000} for name in names})
    assert [warning.split()[1] for warning in warnings] == names


def test_a_dm_too_low_for_the_redshift(bursts):
    draws = at_truth("calibration_extended.toml")
    (warning,) = warnings_of(draws, changed(bursts, {"171020": {"redshift": 0.5}}))
    assert "171020" in warning
    assert "too low for its redshift of 0.5" in warning


def test_bursts_with_only_a_dm_and_a_redshift_need_no_population(bursts):
    unknown = np.full(len(bursts), np.nan)
    population = at_truth("default.toml").population
    redshift = population.dispersion.redshift_of_local_dm(bursts.dm_e, 60.0)
    hosts = replace(bursts, measured_flux_jy=unknown, width_ms=unknown, redshift=redshift)
    hosts = changed(hosts, {"160102": {"redshift": 0.01}})
    (warning,) = warnings_of(PosteriorDraws(population, {"unused": np.zeros(3)}, {}), hosts)
    assert warning.startswith("burst 160102 ")


def test_a_burst_with_no_flux_or_width_leaves_the_others_checked(bursts):
    changes = {"010312": {"flux_jy": np.nan, "width_ms": np.nan}, "110220": {"width_ms": 5000}}
    (warning,) = warnings_of(at_truth("default.toml"), changed(bursts, changes))
    assert warning.startswith("burst 110220 ")


def test_a_burst_at_or_past_the_dm_limit_is_not_wild(bursts):
    surveys = tuple(replace(survey, dm_max=920.3) for survey in bursts.surveys)
    limited = changed(replace(bursts, surveys=surveys), {"110220": {"redshift": 0.9}})
    assert warnings_of(at_truth("default.toml"), limited) == []


def test_many_wild_bursts_are_summed_up(bursts):
    *described, rest = warnings_of(at_truth("default.toml", mu_w=4.0), bursts)
    assert len(described) == 10
    assert rest.endswith("and 26 more")


def test_no_bursts_and_one_burst(bursts):
    draws = at_truth("default.toml")
    assert warnings_of(draws, Catalogue.without_bursts(bursts.surveys)) == []
    one = bursts.take(np.arange(1))
    assert warnings_of(draws, one) == []
    assert len(warnings_of(draws, changed(one, {"010312": {"width_ms": 5000}}))) == 1


@pytest.mark.parametrize(
    ("job", "changes"),
    [
        ("default.toml", {}),
        ("luo2020.toml", {"alpha": -2.1, "log_l0": 41.9, "sigma_w": 0.1}),
        ("calibration_extended.toml", {"sigma_w": 0.8}),
    ],
)
def test_the_tails_are_the_simulators(job, changes):
    """Each holds its share of a large mock; those that go by bins may hold less."""
    draws, data = at_truth(job, **changes), frblf_hpc.load_job(JOBS / job).data
    surveys = read_surveys(data.surveys, data.encoding)
    counts = {survey.name: 9000 // len(surveys) for survey in surveys}
    rng = np.random.default_rng(0)
    mock = simulate_catalogue(draws.population, surveys, draws.best, rng, counts, 0.3).catalogue
    assert_tails_hold(draws, mock)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"alpha": -2.2, "spectral_index": 1.5, "halo_dm": 110, "igm_scatter": 0.05, "log_delay": 1},
    ],
)
def test_the_tails_are_the_simulators_for_real_telescopes(changes):
    assert_tails_hold(*modern_mock(1500, **changes))


@pytest.mark.parametrize(
    ("name", "values", "fault"),
    [
        ("cylinder-1", {"snr": 3e7}, "its S/N of 3e+07 is too high"),
        ("cylinder-1", {"snr": 0.5}, "its S/N of 0.5 is far too low for survey 'cylinder'"),
        ("dish-1", {"width_ms": 5000}, "its width of 5000 ms is too wide"),
        ("hosts-1", {"dm_e": 310, "redshift": 2}, "310 is too low for its redshift of 2"),
    ],
)
def test_a_wild_value_is_named_for_real_telescopes(name, values, fault):
    draws, mock = modern_mock(20)
    (warning,) = warnings_of(draws, changed(mock, {name: values}))
    assert warning.startswith(f"burst {name} ")
    assert fault in warning


@pytest.mark.parametrize("features", FEATURES)
def test_the_tails_are_the_simulators_with_every_feature(features):
    """A ceiling on S/N only makes its bright tail safer, so that tail may hold less."""
    draws, mock = mock_with(features, 1200, host_copies=100)
    assert_tails_hold(draws, mock, may_hold_less=("dm", "redshift", "flux"))


@pytest.mark.parametrize(
    ("values", "fault"),
    [
        ({"dm_e": -40, "dm_foreground_error": 80}, None),
        ({"dm_e": -400, "dm_foreground_error": 20}, "DM of -400 is too low"),
        ({"dm_e": 200, "redshift": 2}, "too low for its redshift of 2"),
        ({"dm_e": 200, "redshift": 2, "photo_z_error": 0.05}, "too low for its redshift of 2"),
        ({"dm_e": 200, "redshift": 2, "photo_z_error": 0.8}, None),
        ({"dm_e": 200, "redshift": 2, "host_probability": 0.9}, None),
        ({"dm_e": 200, "redshift": 2, "dm_foreground_error": 900}, None),
        ({"dm_e": 200, "redshift": -0.05, "photo_z_error": 0.15}, None),
        ({"dm_e": 200, "width_ms": 15}, None),
        ({"dm_e": 200, "width_ms": 1e-4}, "too narrow"),
    ],
)
def test_errors_and_doubts_excuse_only_what_they_explain(values, fault):
    draws, mock = mock_with("everything", 20)
    plain = dict.fromkeys(["redshift", "photo_z_error", "host_probability"], np.nan)
    warnings = warnings_of(draws, changed(mock, {"array-1": plain | {"snr": 12} | values}))
    assert [fault in warning for warning in warnings] == ([True] if fault else [])


def test_a_check_that_breaks_is_only_a_warning(bursts):
    draws = at_truth("default.toml")
    del draws.values["alpha"]
    (warning,) = warnings_of(draws, bursts)
    assert "could not be checked" in warning


def modern_mock(count, **changes):
    """Energies, beams, tables, S/N and sampled settings, and an ignored survey with DM limits."""
    job = frblf_hpc.load_job(JOBS / "calibration_sampled.toml", {"model.evolution": "delayed"})
    truth = TRUTH | {"log_e_star": 41.3, "log_e0": 37.0, "log_delay": -1.0, "halo_dm": 40.0}
    truth |= {"host_log_median": 2.1, "host_log_sigma": 0.5, "igm_scatter": 0.3}
    truth |= {"hubble_constant": 55.0, "spectral_index": -1.5} | changes
    surveys = read_surveys(job.data.surveys)
    counts = dict.fromkeys([survey.name for survey in surveys], count)
    hosts = replace(surveys[-1], name="hosts", selection="ignored", dm_min=360.0, dm_max=1500.0)
    population, rng = job.population(), np.random.default_rng(0)
    mock = simulate_catalogue(
        *(population, (*surveys, hosts), truth, rng, counts, 0.3),
        observe=job.campaign.observe,
        hosts={"hosts": {"redshift": np.linspace(0.05, 1, count)}},
    )
    values = {name: np.array([value]) for name, value in truth.items()}
    return PosteriorDraws(population, values, truth), mock.catalogue


def assert_tails_hold(draws, mock, may_hold_less=("dm", "redshift")):
    for name, scores in score_bursts(draws.population, draws.best, mock)._asdict().items():
        known = scores[~np.isnan(scores)]
        for side in {"flux": (1,), "redshift": (-1,)}.get(name, (1, -1)):
            for share in (0.1, 0.01, 0.001):
                fewest = binom.ppf(
                    1e-4, len(known), share * (0.1 if name in may_hold_less else 0.8)
                )
                most = binom.isf(1e-4, len(known), share * 1.1)
                assert fewest <= np.sum(ndtr(-side * known) < share) <= most, (name, side, share)
    assert warnings_of(draws, mock) == []
