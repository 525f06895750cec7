"""The sums over redshift, against dense sums, against the other method and against themselves."""

from dataclasses import replace

import numpy as np
import pytest
from comparisons import assert_agrees_with_dense_sums, random_points, seeds
from dense_sums import DenseLikelihood
from random_surveys import (
    MODELS,
    SETTINGS,
    TRUTH,
    job_on,
    likelihood_of_mock,
    random_case,
    random_surveys,
)
from support import JOBS, ROOT

import frblf_hpc
from frblf_hpc.errors import InputError
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.inputs.survey_table import survey_from
from frblf_hpc.likelihood.dm.fixed_density import ln_scattered_density
from frblf_hpc.likelihood.evaluation import Likelihood
from frblf_hpc.likelihood.over_redshift.method import OverRedshift
from frblf_hpc.parallel.team import SOLO
from frblf_hpc.workflows.setup import set_up

MODERN = ROOT / "tests" / "expected_modern"


@pytest.mark.parametrize("seed", seeds(1, 4, 12))
def test_random_beams_and_threshold_tables(seed, tmp_path):
    assert_agrees_with_dense_sums(*random_case(100 + seed, tmp_path, sampled=()))


@pytest.mark.parametrize("seed", seeds(1, 4, 32))
def test_those_with_every_setting_sampled(seed, tmp_path):
    assert_agrees_with_dense_sums(*random_case(seed, tmp_path, SETTINGS))


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(7, id="a wide, small host makes a cusp at the source's largest DM"),
        pytest.param(32, id="a count falls steeply with the threshold"),
        pytest.param(38, id="a count falls steeply from dm_min"),
    ],
)
def test_hard_cases(seed, tmp_path):
    assert_agrees_with_dense_sums(*random_case(seed, tmp_path, SETTINGS))


@pytest.mark.parametrize(
    "at",
    [
        pytest.param({"igm_scatter": 0.03, "omega_b": 0.095}, id="IGM over dm_max"),
        pytest.param(
            {"igm_scatter": 0.03, "omega_b": 0.015, "host_log_median": 1}, id="under dm_min"
        ),
        pytest.param({"host_log_median": 3, "igm_scatter": 1}, id="host over the DM"),
    ],
)
def test_far_tails_of_an_ignored_selection(at, tmp_path):
    survey = survey_from("hosts", {"selection": "ignored", "dm_min": 380.0, "dm_max": 900.0})
    (tmp_path / "surveys.csv").write_text("name,selection,dm_min,dm_max\nhosts,ignored,380,900\n")
    unknown, dm_e, z = np.full(3, np.nan), np.array([400.0, 620, 880]), np.array([0.2, 0.55, 0.9])
    catalogue = Catalogue((survey,), ("a", "b", "c"), np.zeros(3, int), unknown, unknown, dm_e, z)
    job = frblf_hpc.load_job(MODERN / "sampled_hosts.toml")
    at = {name: TRUTH[name] for name in job.priors} | {"host_log_sigma": 0.1} | at
    assert_agrees_with_dense_sums(job, set_up(job, catalogue).likelihood(SOLO), at)


@pytest.mark.parametrize(
    ("model", "sampled", "search"),
    [
        ({"z_max": 0.1, "igm_scatter": 0}, (), {"dm_min": 100.0}),
        ({"z_max": 3, "host_log_median": 1.5}, ("hubble_constant",), {"dm_min": 50.0}),
        ({"z_max": 0.5, "host_log_sigma": 0.1}, ("halo_dm",), {"channel_mhz": 1.0}),
    ],
)
def test_a_search_cut_in_two_finds_as_many_where_the_dms_are_narrow(
    model, sampled, search, tmp_path
):
    """The DM table's rows are then empty above the bursts' DMs, as well as under them."""
    cells = {"threshold_jy_ms": 0.3, "time_hr": 500.0, "snr_min": 9.0, "freq_mhz": 1400.0}
    cells |= {"fov_deg2": 1.0, "sample_ms": 0.1} | search
    cut = {0.1: 1e4, 3: 2500.0, 0.5: 300.0}[model["z_max"]]
    parts = {"whole": {}, "low": {"dm_max": cut}, "high": {"dm_min": cut}}
    surveys = tuple(survey_from(name, cells | ends) for name, ends in parts.items())
    model = {"igm_scatter": 0.01, "host_log_sigma": 0.05, "host_log_median": 2.0} | model
    job = job_on(surveys, tmp_path, model, sampled)
    likelihood = set_up(job, Catalogue.without_bursts(surveys)).likelihood(SOLO)
    at = TRUTH | {name: np.linspace(*SETTINGS[name], 12) for name in sampled}
    whole, low, high = likelihood.rates(at).T
    assert low + high == pytest.approx(whole, rel=3e-3)


@pytest.mark.parametrize(
    "case", ["paper_poisson", "extended_power_law", "extended_surveys", "extended_all"]
)
def test_the_two_methods_agree_where_both_apply(case):
    job = frblf_hpc.load_job(ROOT / "tests" / "expected" / f"{case}.toml")
    first = frblf_hpc.build_likelihood(job)
    second = over_redshift(first, job)
    rng = np.random.default_rng(0)
    values = {name: rng.uniform(*ends, 150) for name, ends in first.ranges.items()}
    assert second.rates(values) == pytest.approx(first.rates(values), rel=3e-3)
    # With φ* where it gives the count observed, so that the bursts are what is compared.
    points = np.column_stack([values[name] for name in first.shape_names])
    with np.errstate(divide="ignore"):
        values["log_phi_star"] = np.clip(-np.log10(first.unit_count(points) / 46), -20, 20)
    assert_close_in_the_drop(second(**values), first(**values))


def over_redshift(first, job):
    assert not isinstance(first.method, OverRedshift)
    method = OverRedshift.checked(first.population, first.catalogue, first.ranges)
    return Likelihood(method, method.tables(job.tables.folder(), SOLO))


def assert_close_in_the_drop(found, expected, tolerance=0.05):
    possible = np.isfinite(expected)
    assert possible.mean() > 0.3
    assert np.array_equal(np.isfinite(found), possible)
    found, expected = found[possible], expected[possible]
    assert (np.abs(found - expected) <= tolerance + 0.002 * (expected.max() - expected)).all()


@pytest.mark.parametrize("seed", seeds(1, 4, 12))
@pytest.mark.parametrize("case", ["sampled_surveys", "modern_sampled"])
def test_a_prior_squeezed_to_a_point_is_the_fixed_setting(case, seed):
    job, rng = frblf_hpc.load_job(MODERN / f"{case}.toml"), np.random.default_rng(seed)
    fixed = {name: rng.uniform(*prior.numbers) for name, prior in job.priors.items()}
    fixed["halo_dm"] = halo = rng.uniform(0, 39)
    squeezed = {f"priors.{name}": {"uniform": [v, v + 1e-9]} for name, v in fixed.items()}
    sampled = frblf_hpc.build_likelihood(frblf_hpc.load_job(MODERN / f"{case}.toml", squeezed))
    # A fixed halo is taken off the bursts' DMs, and goes into the surveys' foregrounds instead.
    surveys = tuple(
        replace(s, dm_foreground=s.dm_foreground + halo) for s in sampled.catalogue.surveys
    )
    catalogue = replace(sampled.catalogue, surveys=surveys, dm_e=sampled.catalogue.dm_e - halo)
    settings = {f"model.{name}": value for name, value in fixed.items() if name != "halo_dm"}
    plain = frblf_hpc.load_job(MODERN / f"{case}.toml", {"priors": {}} | settings)
    likelihood = set_up(plain, catalogue).likelihood(SOLO)
    values = {name: rng.uniform(*ends, 60) for name, ends in likelihood.ranges.items()}
    values["log_phi_star"] = -3
    assert_close_in_the_drop(sampled(**values, **fixed), likelihood(**values))


@pytest.mark.parametrize("survey", [0, 1, 2], ids=["grid", "curve", "radiometer"])
def test_a_surface_gives_what_its_bursts_give_one_by_one(survey, tmp_path):
    rng = np.random.default_rng(survey)
    mocks = {"bursts_per_survey": 600, "observe": "snr"}
    job = job_on([random_surveys(rng)[survey]], tmp_path, MODELS[0], SETTINGS, **mocks)
    whole, part = whole_and_part(job, 6)
    points = [random_points(whole, rng) for _ in range(8)]
    for at in points:
        assert_same_densities(whole, part, {name: float(value) for name, value in at.items()})
    assert ways_taken(whole, points)["surface"] > 0.5 * 8 * 600
    assert ways_taken(part, points)["surface"] == 0


def ways_taken(likelihood, points):
    rows = [[at[name] for name in likelihood.shape_names] for at in points]
    sums = likelihood._sums
    return sums.bursts_by_way(np.array(rows, float))


def whole_and_part(job, stride):
    """The part has too few bursts for a surface."""
    whole = likelihood_of_mock(job)
    part = set_up(job, whole.catalogue.take(np.arange(0, len(whole.catalogue), stride)))
    return whole, part.likelihood(SOLO)


def assert_same_densities(whole, part, at, least=0.0125, of_drop=0.002):
    expected, found = part.terms(**at).log_densities, whole.terms(**at).log_densities
    for name, density in expected.items():
        tolerance = least + of_drop * max(-density - 8, 0) if np.isfinite(density) else 0
        assert found[name] == pytest.approx(density, abs=tolerance), at


def test_a_surface_hands_over_the_bursts_that_it_cannot_follow(tmp_path):
    """Narrow DMs and a sharp upper end put an edge across it."""
    cells = {"threshold_jy_ms": 3.0, "time_hr": 500.0, "snr_min": 9.0, "freq_mhz": 1400.0}
    mocks = {"bursts_per_survey": 200, "observe": "snr"}
    surveys = [survey_from("one", cells | {"fov_deg2": 1.0})]
    job = job_on(surveys, tmp_path, MODELS[2], SETTINGS, **mocks)
    whole, part = whole_and_part(job, 2)
    for log_e_star in (40.5, 41.0, 41.4):
        narrow = {"igm_scatter": 0.03, "host_log_sigma": 0.1, "sigma_w": 0.1, "halo_dm": 0}
        at = TRUTH | narrow | {"log_e_star": log_e_star}
        assert_same_densities(whole, part, {name: at[name] for name in whole.parameter_names})
        ways = ways_taken(whole, [at])
        # Six bursts may be off the surface's edges in any case.
        assert ways["surface"] > 20
        assert ways["tables"] + ways["direct"] > 20


@pytest.mark.parametrize(
    "model",
    [
        pytest.param({"igm_scatter": 0}, marks=pytest.mark.slow),
        {"igm_scatter": 0.03, "quantity": "energy"},
        {"igm_scatter": 0.1, "luminosity_function": "power_law"},
    ],
    ids=str,
)
def test_bursts_near_the_highest_dm_need_no_direct_integral(model, tmp_path):
    """Their density falls too steeply with DM for the table's rows, so each has its own row."""
    cells = {"threshold_jy_ms": 0.3, "time_hr": 500.0, "snr_min": 9.0, "freq_mhz": 1400.0}
    surveys = (survey_from("one", cells | {"fov_deg2": 1.0}),)
    job = job_on(surveys, tmp_path, model | {"z_max": 2, "host_log_sigma": 0.2})
    dm_e = job.population().cosmology.igm_dm(2) * np.array([0.8, 0.9, 0.97, 1.01, 1.04, 1.1, 1.25])
    unknown, names = np.full(7, np.nan), tuple("abcdefg")
    columns = unknown, unknown, dm_e, unknown
    catalogue = Catalogue(surveys, names, np.zeros(7, int), *columns, snr=np.geomspace(40, 10, 7))
    likelihood = set_up(job, catalogue).likelihood(SOLO)
    at = {name: TRUTH[name] for name in likelihood.parameter_names}
    assert_agrees_with_dense_sums(job, likelihood, at)
    assert ways_taken(likelihood, [at]) == {"surface": 0, "tables": 7, "direct": 0}


@pytest.mark.parametrize("scatter", [0.03, 0.3])
def test_burst_by_burst_across_sharp_edges(scatter, tmp_path):
    """A thin beam hardly blurs the upper end, nor a narrow host the end at `z_max`."""
    cells = {"threshold_jy_ms": 0.3, "time_hr": 500.0, "snr_min": 9.0, "freq_mhz": 1400.0}
    surveys = [survey_from("one", cells | {"fov_deg2": 1.0, "beam_min": 0.85})]
    model = {"luminosity_function": "power_law", "host_log_sigma": 0.1, "z_max": 1}
    job = job_on(surveys, tmp_path, model | {"igm_scatter": scatter}, bursts_per_survey=100)
    first = likelihood_of_mock(job)
    second = over_redshift(first, job)
    for log_l_star in np.linspace(43, 44.4, 15):
        at = {name: TRUTH[name] for name in first.parameter_names}
        at |= {"alpha": -0.5, "log_l_star": log_l_star, "sigma_w": 0.1}
        # The two ways err independently, so their own tolerances add up.
        assert_same_densities(second, first, at, 0.0125 + 0.005, 2 * 0.002)
        assert second.rates(at) == pytest.approx(first.rates(at), rel=1e-3)


@pytest.mark.parametrize("scatter", [0.03, 1])
@pytest.mark.parametrize("host_log_sigma", [0.1, 1.2])
def test_the_dm_density_far_into_both_its_tails(scatter, host_log_sigma):
    model = {"host": "lognormal", "source_dm_max": 0, "igm_scatter": scatter}
    job = frblf_hpc.load_job(
        JOBS / "default.toml", {"model": model | {"host_log_sigma": host_log_sigma}}
    )
    dm_e, z = np.geomspace(20, 5000, 25)[:, None], np.geomspace(0.01, 3, 12)
    expected = DenseLikelihood(job.model, Catalogue.without_bursts(()), {"halo_dm": 0})
    expected = expected.ln_dm_density(*np.broadcast_arrays(dm_e, z), nodes=8000)
    found, shown = ln_scattered_density(job.population().dispersion, dm_e, z), expected > -300
    assert found[shown] == pytest.approx(expected[shown], rel=1e-3)


@pytest.mark.parametrize(
    "case", ["modern_sampled", "sampled_paper", "sampled_hosts", "sampled_delay"]
)
def test_never_nan_and_the_same_in_any_company(case):
    likelihood = frblf_hpc.build_likelihood(frblf_hpc.load_job(MODERN / f"{case}.toml"))
    values = random_points(likelihood, np.random.default_rng(0), 400)
    batch = likelihood(**values)
    assert (batch < np.inf).all()
    assert np.isfinite(batch).mean() > 0.5
    assert (
        batch[values.get("halo_dm", np.zeros(400)) >= likelihood.catalogue.dm_e.min()] == -np.inf
    ).all()
    one_by_one = [likelihood(**{n: v[i] for n, v in values.items()}) for i in range(60)]
    assert batch[:60].tolist() == one_by_one


@pytest.mark.parametrize(
    "far",
    [
        {"log_e0": 28, "alpha": -2.7},
        {"log_e_star": 49},
        {"sigma_w": 0.03},
        {"igm_scatter": 0.01, "host_log_sigma": 0.05},
        {"hubble_constant": 20, "host_log_median": 4, "host_log_sigma": 1.5},
    ],
    ids=str,
)
@pytest.mark.slow
def test_priors_past_the_usual_ranges_get_wider_grids(far):
    job = frblf_hpc.load_job(MODERN / "modern_sampled.toml")
    at = {name: TRUTH[name] for name in job.population().parameter_names} | {"halo_dm": 10} | far
    spans = {f"priors.{n}": {"uniform": sorted([TRUTH[n], value])} for n, value in far.items()}
    job = frblf_hpc.load_job(MODERN / "modern_sampled.toml", spans)
    assert_agrees_with_dense_sums(job, frblf_hpc.build_likelihood(job), at)


def test_a_setting_outside_its_prior_or_its_domain_is_refused():
    likelihood = frblf_hpc.build_likelihood(frblf_hpc.load_job(MODERN / "sampled_hosts.toml"))
    at = {name: TRUTH[name] for name in likelihood.parameter_names}
    with pytest.raises(InputError, match=r"widen priors\.igm_scatter"):
        likelihood(**at | {"igm_scatter": 0.02})
    job = frblf_hpc.load_job(MODERN / "sampled_hosts.toml", {"priors.igm_scatter.uniform": [0, 1]})
    with pytest.raises(InputError, match=r"igm_scatter must be from 0\.01 to 2"):
        frblf_hpc.build_likelihood(job)


def test_own_functions_equal_the_built_in_ones_that_they_copy(tmp_path):
    (tmp_path / "own.py").write_text(
        "import numpy as np\n"
        "def energies(log_e, alpha, log_e_star):\n"
        "    ratio = 10.0 ** (log_e - log_e_star)\n"
        "    return np.log(10) * ratio ** (alpha + 1) * np.exp(-ratio)\n"
        "def widths(log_w, mu_w, sigma_w):\n"
        "    return np.exp(-0.5 * ((log_w - mu_w) / sigma_w) ** 2) / (2 * np.pi) ** 0.5 / sigma_w\n"
    )
    priors = {
        "priors.log_e_star": {"uniform": [40.5, 44]},
        "priors.sigma_w": {"uniform": [0.1, 0.8]},
    }
    own = {
        "model.luminosity_function": f"{tmp_path}/own.py:energies",
        "model.width_distribution": f"{tmp_path}/own.py:widths",
    }
    built_in, copied = (
        frblf_hpc.build_likelihood(frblf_hpc.load_job(MODERN / "modern_sampled.toml", changes))
        for changes in (priors, priors | own)
    )
    values = random_points(built_in, np.random.default_rng(0), 40) | {"log_phi_star": -3}
    assert_close_in_the_drop(copied(**values), built_in(**values), tolerance=0.02)


def test_counted_bursts_change_only_the_poisson_term():
    job = frblf_hpc.load_job(JOBS / "default.toml")
    listed = frblf_hpc.build_likelihood(job)
    *others, craft = listed.catalogue.surveys
    catalogue = replace(listed.catalogue, surveys=(*others, replace(craft, counted_bursts=18)))
    at = {name: TRUTH[name] for name in listed.parameter_names}
    before, after = listed.terms(**at), set_up(job, catalogue).likelihood(SOLO).terms(**at)
    change = np.log(20 * 19) - 2 * np.log(before.expected_counts["CRAFT"])
    assert after.log_likelihood - before.log_likelihood == pytest.approx(change, abs=1e-4)
    assert after.log_densities == before.log_densities
