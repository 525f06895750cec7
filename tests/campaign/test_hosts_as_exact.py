"""What is lost by fitting uncertain DMs and hosts as if they were exact."""

from dataclasses import replace

import numpy as np
import pytest
from checked_mocks import quick_fit
from support import JOBS

import frblf_hpc
from frblf_hpc.workflows.campaigns.plan import plan_campaign

MOCKS = 100


def as_if_exact(bursts):
    """A DM or a redshift that is not above zero cannot be exact, so its burst is left out."""
    none = np.full(len(bursts), np.nan)
    bursts = bursts.with_columns(
        dm_foreground_error=none, photo_z_error=none, host_probability=none
    )
    surveys = tuple(replace(survey, dm_foreground_error=0.0) for survey in bursts.surveys)
    possible = np.flatnonzero((bursts.dm_e > 0) & (bursts.redshift > 0))
    return replace(bursts, surveys=surveys).take(possible)


@pytest.mark.validation
def test_the_intervals_then_miss_the_truth():
    """`pytest -s` prints the bias and the coverage of each parameter."""
    cell = plan_campaign(frblf_hpc.load_job(JOBS / "calibration_hosts.toml")).cells[0]
    ranks, errors = (np.empty((MOCKS, len(cell.fitted_names))) for _ in range(2))
    for index in range(MOCKS):
        mock = cell.simulate(index)
        fit, _ = quick_fit(cell.fit.with_bursts(as_if_exact(mock.catalogue)), index)
        for column, name in enumerate(cell.fitted_names):
            offsets = fit.samples[name] - mock.truth[name]
            ranks[index, column] = fit.weights @ (offsets < 0)
            errors[index, column] = fit.weights @ offsets
    coverage95 = np.mean(np.abs(ranks - 0.5) < 0.475, axis=0)
    for row in zip(cell.fitted_names, errors.mean(axis=0), coverage95, strict=True):
        print("{}: bias {:+.4f}, 95% coverage {:.2f}".format(*row))  # noqa: T201
    assert coverage95.min() < 0.95 - 3 * np.sqrt(0.95 * 0.05 / MOCKS)
