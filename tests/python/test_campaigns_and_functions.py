"""Campaigns from Python, and models that are Python functions."""

import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from astropy.table import Table
from scipy.stats import norm
from support import JOBS, launcher_command

import frblf_hpc as frblf
from frblf_hpc.workflows.fit import set_up_fit

TRUTH = {"log_phi_star": 3, "alpha": -1.5}
FIXED = {"log_l_star": 45, "log_l0": 40, "mu_w": 0.4, "sigma_w": 0.3}
SAMPLER = {"name": "importance", "effective_samples": 200}


def schechter(log_l, alpha, log_l_star, scale=1.0):
    ratio = 10 ** (log_l - log_l_star)
    return scale * np.log(10) * ratio ** (alpha + 1) * np.exp(-ratio)


def scaled(scale):
    """Functions with the same name and text, which differ only in what they enclose."""
    return lambda log_l, alpha, log_l_star: schechter(log_l, alpha, log_l_star, scale[0])


def mock_job(model="schechter", surveys=None, **campaign):
    settings = {"priors": FIXED, "sampler": SAMPLER, "model": {"luminosity_function": model}}
    plan = {"truth": TRUTH, "realisations": 2, "bursts_per_survey": 15} | campaign
    surveys = Table.read(JOBS / "data/mock_surveys.csv") if surveys is None else surveys
    return frblf.make_job(settings | {"campaign": plan}, surveys=surveys)


def test_a_function_fits_as_the_built_in_model_and_reopens_without_it(bursts, surveys, tmp_path):
    def job(model):
        settings = {"sampler": SAMPLER, "priors": FIXED, "model.luminosity_function": model}
        return frblf.make_job(settings, bursts, surveys)

    point = TRUTH | FIXED
    expected = frblf.build_likelihood(job("schechter"))(**point)
    assert frblf.build_likelihood(job(scaled([1])))(**point) == pytest.approx(expected, abs=0.02)
    result = frblf.fit(job(scaled([1])), tmp_path / "own.h5")
    stored = frblf.read_result(tmp_path / "own.h5")
    assert "scale[0]" in stored.draws.user_shapes["luminosity_function"].source
    assert frblf.forecast(stored, fluence=5) == frblf.forecast(result, fluence=5)


def test_a_campaign_extends_in_forked_workers_and_notices_changes(tmp_path):
    path, scale = tmp_path / "mocks.h5", [1.0]
    first = frblf.campaign(mock_job(scaled(scale)), path)
    begun, longer = first.table(), mock_job(scaled(scale), realisations=4)
    extended = frblf.campaign(longer, path, workers=2).table()
    assert extended["seconds"][:2].tolist() == begun["seconds"].tolist()
    assert not extended["failed"].any()
    unsaved = frblf.campaign(longer)
    assert unsaved.table()["alpha_median"].tolist() == extended["alpha_median"].tolist()
    assert frblf.summarise(unsaved)["done"] == 4
    assert repr(unsaved) == "<Campaign of 1 cell(s) × 4 realisations, not saved>"
    with pytest.raises(frblf.InputError, match="extended or replaced"):
        first.table()
    surveys = Table.read(JOBS / "data/mock_surveys.csv")
    surveys["tsys_k"][0] += 1
    with pytest.raises(frblf.InputError, match="another job"):
        frblf.campaign(mock_job(scaled(scale), surveys, realisations=4), path)
    scale[0] = 1.001
    with pytest.raises(frblf.InputError, match="another job"):
        frblf.campaign(longer, path)


def test_a_changed_function_of_the_truth_alone_is_noticed(tmp_path):
    def job(scale):
        return mock_job(realisations=1, truth_model={"luminosity_function": scaled([scale])})

    frblf.campaign(job(1), tmp_path / "mocks.h5")
    with pytest.raises(frblf.InputError, match="another job"):
        frblf.campaign(job(2), tmp_path / "mocks.h5")


@pytest.mark.parametrize(
    ("key", "function"),
    [
        ("evolution", lambda z, power: (1 + z) ** power),
        ("width_distribution", lambda log_w, mean: norm.pdf(log_w, mean, 0.3)),
    ],
)
def test_any_kind_of_function_is_known_by_its_values(key, function, bursts, surveys):
    def identity(own):
        settings = {"model": {key: own, "igm_scatter": 0.32}}
        return set_up_fit(frblf.make_job(settings, bursts, surveys)).identity()

    first = identity(lambda x: function(x, 0.4))
    assert identity(lambda value: function(value, 0.1 + 0.3)) == first
    assert identity(lambda x: function(x, 0.401)) != first


def test_tables_and_functions_can_be_swept(tmp_path):
    both = Table.read(JOBS / "data/mock_surveys.csv")
    sweep = {
        "data.surveys": [both, both[:1].to_pandas()],
        "model": {"luminosity_function": [scaled([1]), scaled([100])]},
    }
    result = frblf.campaign(mock_job(realisations=1, sweep=sweep), tmp_path / "mocks.h5")
    table = frblf.read_result(tmp_path / "mocks.h5").table()
    assert table["counts"].tolist() == [[15, 15]] * 2 + [[15, 0]] * 2
    assert len({(row["data.surveys"], row["model.luminosity_function"]) for row in table}) == 4
    assert np.log10(table["time_hr"][0, 0] / table["time_hr"][1, 0]) == pytest.approx(2, abs=0.6)
    assert np.all(abs(table["log_phi_star_median"] - 3) < 4 * table["log_phi_star_std"])
    assert len(frblf.figures(result, "bias")["bias"].axes) == 2
    frblf.export(result, "csv", tmp_path / "mocks.csv")
    written = Table.read(tmp_path / "mocks.csv")
    assert written["alpha_median"].tolist() == table["alpha_median"].tolist()
    assert written["counts_1"].tolist() == [15, 15, 0, 0]
    with pytest.raises(frblf.InputError, match="exported as csv"):
        frblf.export(result, "arviz")


def test_an_argument_that_partial_binds_is_no_parameter():
    times = [
        frblf.simulate(mock_job(partial(schechter, scale=scale))).catalogue.surveys[0].time_hr
        for scale in (1, 10)
    ]
    assert times[0] == pytest.approx(10 * times[1])


SCRIPT = """
import sys
import frblf_hpc as frblf
from mpi4py import MPI
sys.path[:0] = {folders!r}
from test_campaigns_and_functions import JOBS, Table, mock_job, scaled

rank = MPI.COMM_WORLD.rank
frblf.campaign(mock_job(scaled([1])), "mocks.h5")
frblf.campaign(mock_job(scaled([1]))).table()["alpha_median",].write(f"{{rank}}.csv")
surveys = Table.read(JOBS / "data/mock_surveys.csv")
surveys["tsys_k"] += rank
for job in (mock_job(surveys=surveys), mock_job(scaled([1 + rank]))):
    try:
        frblf.campaign(job)
    except frblf.InputError as error:
        print(error, flush=True)
"""


@pytest.mark.slow
def test_under_a_launcher_every_rank_gets_the_same_campaign(tmp_path):
    folders = [str(JOBS.parent / "tests" / name) for name in ("", "python")]
    command = [*launcher_command(2), sys.executable, "-c", SCRIPT.format(folders=folders)]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert run.returncode == 0, run.stderr
    assert run.stdout.count("the ranks were given different") == 4
    # Another process knows the function again, and so has nothing to do.
    before = (tmp_path / "mocks.h5").read_bytes()
    saved = frblf.campaign(mock_job(scaled([1])), tmp_path / "mocks.h5").table()
    assert (tmp_path / "mocks.h5").read_bytes() == before
    for rank in (0, 1):
        found = Table.read(tmp_path / f"{rank}.csv")
        assert found["alpha_median"].tolist() == saved["alpha_median"].tolist()
