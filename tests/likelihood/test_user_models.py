import shutil

import numpy as np
import pytest
from support import JOBS, assert_refused, need_sampler, printed_json, settings

import frblf_hpc
from frblf_hpc.analysis.draws import posterior_draws
from frblf_hpc.errors import FrblfError, InputError
from frblf_hpc.likelihood.rates import detection_rates
from frblf_hpc.parallel.team import SOLO
from frblf_hpc.workflows.evaluate import evaluate
from frblf_hpc.workflows.fit import set_up_fit

MODELS = """
import os
import numpy as np

def schechter(log_l, slope, knee):
    ratio = 10 ** (log_l - knee)
    return np.log(10) * ratio ** (slope + 1) * np.exp(-ratio)

def cut(log_l, slope, knee):
    return np.log(10) * 10 ** ((log_l - knee) * (slope + 1))
cut.ends_at = "knee"

def undeclared_cut(log_l, slope, knee):
    return np.where(log_l < knee, cut(log_l, slope, knee), 0)

def rising(log_l, slope, knee):
    return 10 ** (0.1 * (log_l - knee))

def negative(log_l, slope, knee):
    return schechter(log_l, slope, knee) - 1

def gauss(log_w, centre, sigma_w):
    return np.exp(-0.5 * ((log_w - centre) / sigma_w) ** 2) / np.sqrt(2 * np.pi) / sigma_w

def unnormalised(log_w, centre):
    return np.exp(-0.5 * (log_w - centre) ** 2)

def heavy(log_w, centre):
    return 8 / (3 * np.pi) / (1 + (log_w - centre) ** 2) ** 3

def box(log_w, centre):
    return (abs(log_w - centre) < 2) / 4

calls = 0
def failing_late(log_l, slope, knee):
    global calls
    calls += 1
    rank = os.environ.get("OMPI_COMM_WORLD_RANK", os.environ.get("PMI_RANK", "1"))
    if calls > 30 and rank == "1":
        raise ZeroDivisionError("on purpose")
    return schechter(log_l, slope, knee)
"""
OWN_PRIORS = {"slope": {"uniform": [-3, 1.1]}, "knee": {"uniform": [42, 47]}}
WIDTH_PRIORS = {"centre": {"uniform": [-1, 2]}}


@pytest.fixture
def models(tmp_path):
    (tmp_path / "mine.py").write_text(MODELS)
    return tmp_path / "mine.py"


def likelihood_of(**changes):
    return frblf_hpc.build_likelihood(frblf_hpc.load_job(JOBS / "default.toml", changes))


@pytest.mark.parametrize("convention", ["poisson", "published"])
@pytest.mark.parametrize(("own", "built_in"), [("schechter", "schechter"), ("cut", "power_law")])
def test_a_copy_of_a_built_in_model_gives_its_likelihood(models, own, built_in, convention):
    shapes = {"luminosity_function": f"{models}:{own}", "width_distribution": f"{models}:gauss"}
    theirs = likelihood_of(
        model=shapes | {"likelihood": convention}, priors=OWN_PRIORS | WIDTH_PRIORS
    )
    ours = likelihood_of(model={"luminosity_function": built_in, "likelihood": convention})
    rng = np.random.default_rng(0)
    values = {name: rng.uniform(*ours.ranges[name], 200) for name in ours.parameter_names}
    renamed = {"alpha": "slope", "log_l_star": "knee", "mu_w": "centre"}
    found = theirs(**{renamed.get(name, name): column for name, column in values.items()})
    assert found == pytest.approx(ours(**values), rel=2e-4, abs=0.01)


@pytest.mark.parametrize(
    ("key", "function", "error", "message"),
    [
        ("luminosity_function", "undeclared_cut", InputError, "ends_at"),
        ("luminosity_function", "rising", InputError, "does not fall off"),
        ("luminosity_function", "negative", FrblfError, "which is no density, at"),
        ("luminosity_function", "schecter", InputError, "did you mean 'schechter'"),
        ("width_distribution", "unnormalised", InputError, "integrates to 1"),
        ("width_distribution", "heavy", InputError, "has a tail past"),
        ("width_distribution", "box", InputError, "jumps"),
    ],
)
def test_a_model_that_cannot_be_integrated_is_refused(models, key, function, error, message):
    priors = OWN_PRIORS if key == "luminosity_function" else WIDTH_PRIORS
    with pytest.raises(error, match=message):
        likelihood = likelihood_of(model={key: f"{models}:{function}"}, priors=priors)
        likelihood(
            **{name: np.mean(likelihood.ranges[name]) for name in likelihood.parameter_names}
        )


def test_an_energy_function_does_not_take_the_prior_of_a_luminosity(tmp_path):
    (tmp_path / "own.py").write_text(
        "def f(log_e, log_l_star): return 10.0 ** (log_l_star - log_e)"
    )
    model = {"quantity": "energy", "luminosity_function": f"{tmp_path / 'own.py'}:f"}
    with pytest.raises(InputError, match=r"priors\.log_l_star.* is required"):
        likelihood_of(model=model)


def test_an_own_parameter_needs_a_prior(models, frblf):
    chosen = settings(model__luminosity_function=f"{models}:schechter")
    assert_refused(frblf("fit", JOBS / "default.toml", *chosen), "priors.slope is required")


@pytest.mark.slow
def test_fit_under_mpi_needs_the_model_file_no_longer_than_it_runs(frblf, tmp_path):
    shutil.copytree(JOBS, tmp_path / "jobs")
    quick = settings(sampler__name="importance")
    summary = printed_json(
        frblf("fit", "jobs/own_model.toml", *quick, "--json", cwd=tmp_path, ranks=2)
    )
    assert {"log_l_peak", "spread"} < summary["parameters"].keys()
    shutil.rmtree(tmp_path / "jobs")
    result = frblf_hpc.read_result(tmp_path / "own_model.h5")
    draws, surveys = posterior_draws(result), result.catalogue.surveys
    rates = detection_rates(draws.population, surveys[:1], draws.values)[:, 0]
    expected = result.draws.expected_counts[:-1, 0]
    assert rates * surveys[0].exposure_sr_yr == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("sampler", ["multinest", "ultranest"])
@pytest.mark.slow
def test_an_exception_in_the_callback_of_one_rank_fails_the_fit(models, sampler, ranks, frblf):
    need_sampler(sampler, ranks)
    chosen = settings(
        model__luminosity_function=f"{models}:failing_late",
        priors__slope="{uniform=[-3,1]}",
        priors__knee="{uniform=[42,47]}",
        sampler__name=sampler,
        sampler__live_points=100,
    )
    done = frblf("fit", JOBS / "default.toml", *chosen, cwd=models.parent, ranks=ranks, timeout=120)
    assert done.returncode == 1
    assert "ZeroDivisionError: on purpose" in done.stderr
    assert not (models.parent / "default.h5").exists()


def test_a_narrow_peak_is_refused_at_a_priors_end_and_at_an_evaluated_point():
    job = frblf_hpc.load_job(JOBS / "own_model.toml", {"priors.spread": {"uniform": [0.001, 2]}})
    with pytest.raises(InputError, match="too narrow"):
        frblf_hpc.build_likelihood(job)
    at = {"log_phi_star": 4, "log_l0": 40, "mu_w": 0, "sigma_w": 0.3, "log_l_peak": 43}
    with pytest.raises(InputError, match="too narrow"):
        evaluate(frblf_hpc.load_job(JOBS / "own_model.toml"), at | {"spread": 0.002}, SOLO)


def test_an_edit_during_a_fit_is_not_taken_for_the_fitted_model(models):
    changes = {"model.luminosity_function": f"{models}:schechter", "priors": OWN_PRIORS}
    job = frblf_hpc.load_job(JOBS / "default.toml", changes)
    setup = set_up_fit(job)
    identity = setup.identity()
    models.write_text(MODELS.replace("np.log(10) *", "100 *"))
    assert setup.population.luminosity.source == MODELS
    assert setup.identity() == identity != set_up_fit(job).identity()
