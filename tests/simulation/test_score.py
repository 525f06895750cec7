"""If the likelihood is that of the simulator, its slope at the truth is zero on average.

This needs no sampler, so it can afford a hundred times the bursts of a calibration.
"""

import numpy as np
import pytest
from support import JOBS

import frblf_hpc
from frblf_hpc.parallel.team import SOLO
from frblf_hpc.workflows.campaigns.plan import plan_campaign

# These move the edge of what is possible, where the identity does not hold.
EDGES = ("log_e0", "halo_dm")


def scores(cell, index):
    truth = cell.values_to_recover(index)
    likelihood = cell.fit.with_bursts(cell.simulate(index).catalogue).likelihood(SOLO)
    at, slopes = {name: truth[name] for name in likelihood.parameter_names}, {}
    for name in at.keys() - EDGES:
        low, high = likelihood.ranges.get(name, (-9, 9))
        step = min(0.002 * (high - low), at[name] - low, high - at[name])
        below, above = likelihood(**at | {name: at[name] + np.array([-step, step])})
        slopes[name] = (above - below) / (2 * step)
    return slopes


def sigmas_from_zero(job, mocks, **changes):
    changes |= {"campaign.bursts_per_survey": 200}
    cell = plan_campaign(frblf_hpc.load_job(JOBS / f"{job}.toml", changes)).cells[0]
    rows = [scores(cell, index) for index in range(mocks)]
    columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    return {name: each.sum() / np.linalg.norm(each) for name, each in columns.items()}


@pytest.mark.validation
@pytest.mark.parametrize("job", ["calibration_telescopes", "calibration_sampled"])
def test_the_mean_score_is_zero(job):
    found = sigmas_from_zero(job, 400)
    assert found == pytest.approx(dict.fromkeys(found, 0), abs=3.5)


@pytest.mark.validation
def test_it_is_not_with_a_slightly_wrong_spectrum():
    wrong = {"campaign.truth_model": {"spectral_index": -1.2}}
    assert max(map(abs, sigmas_from_zero("calibration_telescopes", 100, **wrong).values())) > 3.5
