"""Settings that a prior makes into parameters, and users' parameters of the same names."""

import json

import pytest
from support import JOBS

import frblf_hpc
from frblf_hpc.errors import InputError
from frblf_hpc.inputs.jobs.job import Job
from frblf_hpc.parallel.team import SOLO
from frblf_hpc.physics.parameters import PARAMETERS, SETTINGS
from frblf_hpc.workflows.evaluate import evaluate
from frblf_hpc.workflows.setup import read_tables, set_up

HOSTED = {"model.host": "lognormal"}
MODEL = "import numpy as np\ndef peak(log_l, {0}): return np.exp(-(log_l - 43 - {0} / 9) ** 2)"


def job_with(changes):
    return frblf_hpc.load_job(JOBS / "default.toml", changes)


def stored(job):
    return Job.model_validate(json.loads(json.dumps(job.as_written())))


@pytest.mark.parametrize("name", SETTINGS)
def test_a_prior_takes_the_place_of_a_value(name):
    low, high = PARAMETERS[name].domain
    changes = HOSTED | {f"priors.{name}": {"uniform": [low, high]}}
    again = stored(stored(job_with(changes)))
    assert again.population().sampled == (name,)
    key = f"{'data' if name == 'halo_dm' else 'model'}.{name}"
    with pytest.raises(InputError, match=f"{key} cannot give it a value too"):
        job_with(changes | {key: low})


@pytest.mark.parametrize("first", ["model", "priors"])
@pytest.mark.parametrize("second", ["model", "priors"])
def test_the_baryons_have_one_density(first, second):
    with pytest.raises(InputError, match="both set the baryons' density"):
        job_with({f"{first}.omega_b": 0.05, f"{second}.omega_b_h2": 0.022})


def test_a_clash_is_found_beside_a_users_model():
    changes = {"priors.f_igm": {"uniform": [0.5, 1]}, "model.f_igm": 0.8}
    with pytest.raises(InputError, match="cannot give it a value too"):
        frblf_hpc.load_job(JOBS / "own_model.toml", changes).population()


@pytest.mark.parametrize(
    "name", ["spectral_index", "log_e_star", "log_e0", "log_delay", "hubble_constant", "halo_dm"]
)
def test_a_users_parameter_gets_nothing_from_its_name(name, tmp_path):
    """Neither the range, the place nor the meaning that the name has in other models."""

    def own_job(name, **priors):
        (tmp_path / f"{name}.py").write_text(MODEL.format(name))
        return job_with(
            {"model.luminosity_function": f"{tmp_path / name}.py:peak", "priors": priors}
        )

    job = own_job(name, **{name: {"normal": [0, 3]}})
    setup = set_up(job, read_tables(job))
    assert list(setup.ranges.items())[-1] == (name, (-18, 18))
    point = {"log_phi_star": 3, "log_l0": 40, "mu_w": 0.1, "sigma_w": 0.3}
    found, plain = (evaluate(own_job(n), point | {n: -11}, SOLO) for n in (name, "shift"))
    assert found == plain
    with pytest.raises(InputError, match="has no default"):
        set_up(own_job(name), read_tables(job))
