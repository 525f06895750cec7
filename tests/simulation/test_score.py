"""If the likelihood is that of the simulator, its slope at the truth is zero on average.

This needs no sampler, so it can afford a hundred times the bursts of a calibration.
"""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from support import JOBS

import frblf_hpc
from frblf_hpc.parallel.team import SOLO
from frblf_hpc.workflows.campaigns.plan import plan_campaign

# These move the edge of what is possible, where the identity does not hold.
EDGES = ("log_e0", "log_l0", "halo_dm")
LIMIT = 3.5


def scores(cell, index, misread):
    """By parameter: the slope of ln L, and its variance, from the scatter of the bursts' slopes."""
    truth, catalogue = cell.values_to_recover(index), misread(cell.simulate(index).catalogue)
    likelihood = cell.fit.with_bursts(catalogue).likelihood(SOLO)
    at, found = {name: truth[name] for name in likelihood.parameter_names}, {}
    has_edge = (catalogue.dm_errors == 0).any()
    counted = dict(
        zip([survey.name for survey in catalogue.surveys], catalogue.counted, strict=True)
    )
    for name in at.keys() - {edge for edge in EDGES if has_edge or edge != "halo_dm"}:
        low, high = likelihood.ranges.get(name, (-9, 9))
        if (step := min(0.002 * (high - low), at[name] - low, high - at[name])) == 0:
            continue
        below, above = (likelihood.terms(**at | {name: at[name] + s}) for s in (-step, step))
        changes = [above.log_densities[b] - below.log_densities[b] for b in catalogue.names]
        changes += [
            np.sqrt(counted[survey]) * np.log(count / below.expected_counts[survey])
            for survey, count in above.expected_counts.items()
        ]
        slope = (above.log_likelihood - below.log_likelihood) / (2 * step)
        found[name] = slope, np.sum(np.square(changes)) / (2 * step) ** 2
    return found


def sigmas_from_zero(job, mocks, bursts, misread=lambda catalogue: catalogue, **changes):
    """Each mock has its own truth from the priors."""
    changes |= {"campaign.bursts_per_survey": bursts} if bursts else {}
    cell = plan_campaign(frblf_hpc.load_job(JOBS / f"{job}.toml", changes)).cells[0]
    totals, variances = Counter(), Counter()
    for index in range(mocks):
        for name, (slope, variance) in scores(cell, index, misread).items():
            totals[name] += slope
            variances[name] += variance
    return {name: totals[name] / np.sqrt(variances[name]) for name in totals}


def assert_zero(found):
    assert found == pytest.approx(dict.fromkeys(found, 0), abs=LIMIT)


def assert_not_zero(found):
    assert max(map(abs, found.values())) > LIMIT


def without_completeness(catalogue):
    surveys = tuple(replace(survey, redshift_completeness=None) for survey in catalogue.surveys)
    return replace(catalogue, surveys=surveys)


def validation(*case):
    return pytest.param(*case, marks=pytest.mark.validation)


def slow(*case):
    return pytest.param(*case, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("job", "mocks", "bursts"),
    [
        ("calibration_sampled", 12, 200),
        ("calibration_pipeline", 4, 300),
        ("calibration_hosts", 20, None),
        ("calibration_scattering", 4, 200),
        ("calibration_repeaters", 6, 500),
        ("uncertain", 6, 600),
        slow("everything", 2, 100),
        validation("calibration_telescopes", 400, 200),
        validation("calibration_sampled", 400, 200),
        validation("uncertain", 60, 1000),
        validation("everything", 30, 200),
    ],
)
def test_the_mean_score_is_zero(job, mocks, bursts):
    assert_zero(sigmas_from_zero(job, mocks, bursts))


@pytest.mark.parametrize(("index", "mocks"), [(-2.5, 12), validation(-1.2, 100)])
def test_it_is_not_with_a_wrong_spectrum(index, mocks):
    wrong = {"campaign.truth_model": {"spectral_index": index}}
    assert_not_zero(sigmas_from_zero("calibration_telescopes", mocks, 200, **wrong))


@pytest.mark.parametrize(("mocks", "bursts"), [slow(15, 600), validation(60, 1000)])
def test_it_is_not_when_the_completeness_is_left_out(mocks, bursts):
    assert_not_zero(sigmas_from_zero("uncertain", mocks, bursts, without_completeness))
