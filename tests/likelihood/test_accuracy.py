"""The fast path, over the whole prior and beyond it."""

import numpy as np
import pytest
from quadrature import PlainLikelihood
from support import JOBS, ROOT

import frblf_hpc
from frblf_hpc.errors import InputError
from frblf_hpc.likelihood.over_luminosity.direct_integral import ln_sampled_factors
from frblf_hpc.parallel.team import SOLO
from frblf_hpc.physics.quadrature import composite_rule
from frblf_hpc.workflows.setup import set_up

BEST = {"log_phi_star": 2.53, "alpha": -1.79, "log_l_star": 44.46, "log_l0": 40.0}
BEST |= {"mu_w": 0.13, "sigma_w": 0.33}
MODELS = {
    "poisson": {},
    "published": {"likelihood": "published", "host": "LTG_NE2001"},
    "power_law": {"luminosity_function": "power_law", "host": "ETG", "source_dm_max": 0},
    "broken": {"luminosity_function": "broken_power_law", "evolution": "sfr", "host": "lognormal"},
    "spectral": {"spectral_index": -1.5, "evolution": "power_law", "likelihood": "published"},
    "cosmology": {"hubble_constant": 73, "omega_m": 0.25, "z_max": 3, "host": "LTG_YMW16"},
}
SURVEYS = """name,fov_deg2,time_hr,gain_k_jy,tsys_k,bandwidth_mhz,snr_min,npol,\
freq_mhz,sample_ms,beam_min
wide,30,900,0.15,70,336,9,2,900,1.18,0.13
deep,0.5,,10,23,500,7,2,1250,,
"""


def assert_agree(likelihood, plain, at):
    """The tolerance grows with the drop below a typical burst's density, as ln L's does."""
    total, counts, densities = plain.terms(at)
    found = likelihood.terms(**at)
    assert found.expected_counts == pytest.approx(counts, rel=1e-3, abs=0)
    for name, density in densities.items():
        tolerance = 0.005 + 0.002 * max(-density - 8, 0) if np.isfinite(density) else 0
        assert found.log_densities[name] == pytest.approx(density, abs=tolerance), (name, at)
    drop = max(-total - 9 * len(densities), 0) if np.isfinite(total) else 0
    assert found.log_likelihood == pytest.approx(total, abs=0.02 + 0.002 * drop), at


def random_point(likelihood, rng):
    return {name: rng.uniform(*likelihood.ranges[name]) for name in likelihood.parameter_names}


def faint_mock(tmp_path, model, seed):
    """Bursts crowded against L0, some localised, in surveys with and without an exposure."""
    (tmp_path / "surveys.csv").write_text(SURVEYS)
    truth = BEST | {"alpha": -2.3, "log_l0": 41.3, "log_l_star": 44.0}
    truth |= {"alpha_high": -3} if model == "broken" else {}
    truth |= {"evolution_index": 1} if "evolution" in MODELS[model] else {}
    campaign = {"truth": truth, "bursts_per_survey": 5, "localised_fraction": 0.3}
    changes = {"data.surveys": tmp_path / "surveys.csv", "model": MODELS[model], "seed": seed}
    job = frblf_hpc.load_job(JOBS / "calibration.toml", changes | {"campaign": campaign})
    catalogue = frblf_hpc.simulate(job).catalogue
    return set_up(job, catalogue).likelihood(SOLO), PlainLikelihood(job.model, catalogue)


@pytest.mark.parametrize("points", [1, pytest.param(25, marks=pytest.mark.validation)])
@pytest.mark.parametrize("model", ["poisson", "published", "power_law"])
def test_the_46_bursts_at_random_points_of_the_prior(model, points):
    job = frblf_hpc.load_job(JOBS / "default.toml", {"model": MODELS[model]})
    likelihood = frblf_hpc.build_likelihood(job)
    plain = PlainLikelihood(job.model, likelihood.catalogue)
    rng = np.random.default_rng([points, list(MODELS).index(model)])
    for _ in range(points):
        assert_agree(likelihood, plain, random_point(likelihood, rng))


@pytest.mark.parametrize("points", [3, pytest.param(40, marks=pytest.mark.validation)])
@pytest.mark.parametrize("model", MODELS)
def test_faint_mocks_at_random_points_and_near_the_cut(model, points, tmp_path):
    likelihood, plain = faint_mock(tmp_path, model, seed=points)
    rng = np.random.default_rng([points, list(MODELS).index(model)])
    geometry = likelihood.method.geometry
    reach = 0 if geometry.population.published else geometry.beam_dex
    for number in range(points):
        at = random_point(likelihood, rng)
        if number % 3:  # Where the faintest burst is about to become impossible.
            at["log_l0"] = min(
                (geometry.brightest + reach).min() - 10 ** rng.uniform(-2.5, -0.5), 42
            )
        assert_agree(likelihood, plain, at)


@pytest.mark.parametrize(
    "far", [{"log_l0": 31, "alpha": -2.7}, {"log_l_star": 50}, {"sigma_w": 1.8}, {"sigma_w": 0.03}]
)
def test_priors_past_the_usual_grids_get_wider_ones(far, tmp_path):
    lines = (JOBS / "data" / "luo2020_bursts.csv").read_text().splitlines()
    (tmp_path / "few.csv").write_text("\n".join(lines[::9]))
    job = frblf_hpc.load_job(
        JOBS / "default.toml", {"priors": far, "data.bursts": tmp_path / "few.csv"}
    )
    likelihood = frblf_hpc.build_likelihood(job)
    assert_agree(likelihood, PlainLikelihood(job.model, likelihood.catalogue), BEST | far)


@pytest.mark.parametrize("case", ["paper_published", "extended_power_law", "extended_all"])
def test_never_nan_even_in_the_corners(case):
    job = frblf_hpc.load_job(ROOT / "tests" / "expected" / f"{case}.toml")
    likelihood, rng = frblf_hpc.build_likelihood(job), np.random.default_rng(0)
    values = {
        name: np.clip(rng.uniform(low - (high - low) / 4, high + (high - low) / 4, 1500), low, high)
        for name, (low, high) in likelihood.ranges.items()
    }
    batch = likelihood(**values)
    assert (batch < np.inf).all()
    geometry = likelihood.method.geometry
    cuts = geometry.population.faintest_apparent(values["log_l0"][:, None], geometry.beam_dex)
    possible = (cuts < geometry.brightest).all(axis=1)
    possible &= values["log_l0"] < geometry.population.luminosity.end(values)
    assert np.array_equal(np.isfinite(batch), possible)
    one_by_one = [likelihood(**{n: v[i] for n, v in values.items()}) for i in range(200)]
    assert batch[:200].tolist() == one_by_one


@pytest.mark.parametrize("value", [36.9, 42.1, np.nan])
def test_a_point_outside_the_tables_is_refused_not_clamped(value):
    likelihood = frblf_hpc.build_likelihood(frblf_hpc.load_job(JOBS / "default.toml"))
    with pytest.raises(InputError, match="log_l0"):
        likelihood(**BEST | {"log_l0": value})


def test_an_open_tail_is_counted_even_where_the_threshold_is_past_the_usual_grid(tmp_path):
    header = "name,fov_deg2,time_hr,gain_k_jy,tsys_k,bandwidth_mhz,snr_min,npol,freq_mhz\n"
    (tmp_path / "surveys.csv").write_text(header + "deaf,1,1,0.01,100,300,10,2,8000\n")
    (tmp_path / "bursts.csv").write_text("name,survey,flux_jy,width_ms,dm_e\n")
    data = {name: tmp_path / f"{name}.csv" for name in ("bursts", "surveys")}
    model = {"luminosity_function": "broken_power_law", "spectral_index": -8}
    job = frblf_hpc.load_job(JOBS / "default.toml", {"data": data, "model": model})
    likelihood = frblf_hpc.build_likelihood(job)
    at = BEST | {"alpha": -1.5, "alpha_high": -1.5}
    assert_agree(likelihood, PlainLikelihood(job.model, likelihood.catalogue), at)


@pytest.mark.parametrize(
    ("shape", "log_l_star", "mu_w"), [("schechter", 43.0, -0.96), ("power_law", 44.07, -0.84)]
)
def test_a_cut_off_that_fights_a_steep_width_distribution(shape, log_l_star, mu_w):
    job = frblf_hpc.load_job(JOBS / "default.toml", {"model.luminosity_function": shape})
    likelihood = frblf_hpc.build_likelihood(job)
    at = BEST | {"alpha": 0.7, "log_l_star": log_l_star, "mu_w": mu_w, "sigma_w": 0.105}
    assert_agree(likelihood, PlainLikelihood(job.model, likelihood.catalogue), at)


@pytest.mark.parametrize(
    "model",
    [
        {"igm_scatter": 0.2},
        {"igm_scatter": 0.02, "host": "LTG_NE2001", "z_max": 1.2},
        {"igm_scatter": 1, "host": "lognormal", "source_dm_max": 0},
    ],
)
def test_kernels_with_igm_scatter_against_a_plain_sum_over_redshift(model):
    assert_kernels_agree(model, ranks_in_dm=[0, 1, 20, -1])


def test_kernels_whose_peak_is_far_under_the_highest_redshift():
    model = {"igm_scatter": 0.02, "host": "lognormal", "source_dm_max": 0}
    assert_kernels_agree(model | {"host_log_median": 2.6, "host_log_sigma": 0.05}, [36, 39, 42, -1])


def assert_kernels_agree(model, ranks_in_dm):
    likelihood = frblf_hpc.build_likelihood(
        frblf_hpc.load_job(JOBS / "default.toml", {"model": model})
    )
    population, geometry = likelihood.population, likelihood.method.geometry
    point = np.array([[BEST[name] for name in likelihood.shape_names]])
    bursts = np.argsort(geometry.dm_e)[ranks_in_dm, None]
    z, weights = composite_rule(np.geomspace(1e-3, population.cosmology.z_max, 400), 3)
    fixed = population.volume_weight(z, True) * population.dispersion.density(
        geometry.dm_e[bursts], z, 8
    )
    sampled = np.exp(ln_sampled_factors(geometry, bursts, z, geometry.apparent(bursts, z), BEST))
    found = likelihood.method.sums(likelihood.method.tables(None, SOLO)).ln_terms(point).densities
    assert found[0, bursts[:, 0]] == pytest.approx(np.log(fixed * sampled @ weights), abs=1e-3)
