"""Python's values as settings, and what a wrong argument is told."""

import re

import astropy.units as u
import numpy as np
import pytest
from support import JOBS, ROOT

import frblf_hpc as frblf

JOB, SURVEYS = JOBS / "default.toml", JOBS / "data/mock_surveys.csv"


def test_numpy_numbers_and_any_sequence_are_settings():
    def settings(whole, number, flag, listed):
        sweep = {"campaign.bursts_per_survey": listed([5, 6]), "model.host": listed(["ETG"])}
        return {
            "seed": whole(3),
            "model.z_max": number(4.1),
            "priors": {"alpha": {"uniform": listed([-2.5, -1])}, "mu_w": whole(1)},
            "campaign": {"truth": {"alpha": number(-1.7)}, "keep_mocks": flag(1), "sweep": sweep},
        }

    kinds = [(int, float, bool, list), (np.int32, np.float32, np.bool_, np.array)]
    kinds.append((np.uint8, np.array, bool, tuple))
    jobs = [frblf.make_job(settings(*each), surveys=SURVEYS).as_written() for each in kinds]
    assert jobs[0] == jobs[1] == jobs[2]
    assert jobs[1]["model"]["z_max"] == 4.1
    assert frblf.load_job(JOB, {"seed": np.int64(7)}).seed == frblf.load_job(JOB, "seed=7").seed


def job_of(settings, bursts=None):
    return frblf.make_job(settings, bursts, SURVEYS)


WRONG = {
    "pass load_job('job.toml')": lambda fit: frblf.fit("job.toml"),
    "pass make_job(settings)": lambda fit: frblf.campaign({"seed": 1}),
    "job: must be a job, not a value of type Fit": lambda fit: frblf.simulate(fit),
    "job: must be a job, not None": lambda fit: frblf.build_likelihood(None),
    "pass read_result('fit.h5')": lambda fit: frblf.summarise("fit.h5"),
    "pass fit(job)": lambda fit: frblf.forecast(job_of({}), dish=30),
    "path: must be a path": lambda fit: frblf.read_result(fit),
    "make_job takes settings": lambda fit: frblf.load_job({}),
    "overrides: must be text": lambda fit: frblf.load_job(JOB, 3),
    "load_job reads a job file": lambda fit: frblf.make_job(JOB),
    "needs a survey table": lambda fit: frblf.make_job({}),
    "are both given": lambda fit: job_of({"data": {"surveys": SURVEYS}}),
    "must be a path, an astropy table": lambda fit: job_of({}, np.ones((3, 3))),
    "'name' has 2, 'dm' has 1": lambda fit: job_of({}, {"name": ["a", "b"], "dm": [1]}),
    "column 'name' must be a list": lambda fit: job_of({}, {"name": "a"}),
    "did you mean 'model.host'": lambda fit: job_of({"host": "ETG"}),
    "each key of priors: must be text": lambda fit: job_of({"priors": {1: 2}}),
    "data.halo_dm: must be a plain number": lambda fit: job_of({"data.halo_dm": 30 * u.pc}),
    "seed: should be a valid integer": lambda fit: job_of({"seed": np.True_}),
    "each parameter by name": lambda fit: job_of({"model.evolution": lambda *values: 1}),
    "output: must be a path, not 2": lambda fit: frblf.campaign(job_of({}), 2),
    "workers: must be 1 or more": lambda fit: frblf.campaign(job_of({}), workers=0),
    "no [campaign] table": lambda fit: frblf.campaign(job_of({})),
    "overwrite: must be True or False": lambda fit: frblf.fit(job_of({}), overwrite="no"),
    "index: must be a whole number": lambda fit: frblf.simulate(job_of({}), index=0.5),
    "`dish` 0.1: must be a diameter": lambda fit: frblf.forecast(fit, dish=10 * u.cm),
    "dish: its unit 's' cannot be converted": lambda fit: frblf.forecast(fit, dish=30 * u.s),
    "dm_e: must be numbers": lambda fit: frblf.redshift(fit, dm_e="high"),
    "say which bursts": lambda fit: frblf.redshift(fit),
    "make it a column": lambda fit: frblf.redshift(fit, {"dm_e": [300]}, snr=20),
    "did you mean 'getdist'": lambda fit: frblf.export(fit, "GetDist"),
    "files: names no catalogue": lambda fit: frblf.import_catalogue([], "imported"),
}


@pytest.mark.parametrize("phrase", WRONG)
def test_a_wrong_argument_is_told_what_to_do(phrase, fitted):
    with pytest.raises(frblf.InputError, match=re.escape(phrase)):
        WRONG[phrase](fitted)


def test_reprs_are_short_and_say_what_matters(fitted):
    job = frblf.load_job(JOBS / "mock_sample_1.toml")
    alpha = frblf.summarise(fitted)["parameters"]["alpha"]["median"]
    for thing, *phrases in (
        (job, "mock_surveys.csv", "published", "200 realisations"),
        (fitted, "46 burst", f"alpha = {alpha:.2f}", "log_l0 < "),
        (frblf.simulate(job), "200 burst", "'alpha': -1.5"),
        (frblf.build_likelihood(frblf.load_job(JOB)), "46 burst", "log_l_star"),
    ):
        assert repr(thing) == str(thing)
        assert len(repr(thing)) < 500
        assert all(phrase in repr(thing) for phrase in phrases), repr(thing)


def test_the_manual_has_every_public_name():
    page = (ROOT / "docs/python.md").read_text()
    for name in set(dir(frblf)) - {"__version__"}:
        assert getattr(frblf, name).__doc__
        assert f"`{name}" in page
