"""Accepting a result that has changed since it was written, after all the checks that it allows."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

import numpy as np

from frblf_hpc.analysis.campaigns.calibration import summarise_campaign
from frblf_hpc.analysis.fit_summary import summarise_fit
from frblf_hpc.errors import FrblfError, InputError, StorageError, explanation, name_some
from frblf_hpc.parallel.team import SOLO
from frblf_hpc.progress import silenced
from frblf_hpc.storage import hdf5
from frblf_hpc.storage.campaigns.finished import FinishedCampaign
from frblf_hpc.storage.fit_file import FitResult, read_fit
from frblf_hpc.storage.integrity.resealing import (
    sealed_copy,
    unprotected_datasets,
    was_only_left_open,
)
from frblf_hpc.workflows.setup import set_up

_SAMPLES_CHECKED = 32
# A later release may sum the likelihood a little better than the one that made the fit.
_LN_LIKELIHOOD_TOLERANCE = 0.2
_QUANTILES = ("lower95", "lower68", "median", "upper68", "upper95")


@dataclass
class Resealing:
    """What was `checked`, and what could not be. A file that had not changed has neither."""

    was_changed: bool
    checked: list[str] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)


def reseal(path: Path) -> Resealing:
    """If any check fails, the file is left as it is."""
    try:
        hdf5.kind_of(path)
    except hdf5.ChangedResult:
        pass
    else:
        return Resealing(was_changed=False)
    found, file = Resealing(was_changed=True), path.resolve()
    try:
        unprotected = unprotected_datasets(file)
        with sealed_copy(file) as copy:
            if was_only_left_open(file):
                found.checked.append(
                    "it was only left open: every byte of its content is as written"
                )
            else:
                _check_content(copy, unprotected, found)
    except StorageError:
        raise
    except Exception as error:  # A file that is not whole can raise nearly anything.
        raise InputError(
            f"{path}: is damaged, so it is not resealed and is left as it is "
            f"({explanation(error).rpartition('.tmp: ')[2]}). Restore it from a copy, or run its "
            "job again"
        ) from None
    return found


def _check_content(copy: Path, unprotected: list[str], found: Resealing) -> None:
    found.checked.append("all of it can be read, and each array matches its own checksum")
    if unprotected:
        found.unchecked.append(f"these arrays, which have no checksum: {name_some(unprotected)}")
    if hdf5.kind_of(copy) == "campaign":
        found.checked += _check_campaign(FinishedCampaign.open(copy))
        found.unchecked.append("its settings, and any number that was edited to a plausible value")
        return
    fit = read_fit(copy)
    found.checked += _check_samples(fit)
    if fit.job.model.user_keys():
        found.unchecked.append("its job, tables and samples, as that would run your own model")
    else:
        with silenced():
            found.checked += _check_against_job(fit)
    found.unchecked.append("ln Z, the checks of fit, and any other number that was edited")


def _check_samples(fit: FitResult) -> Iterator[str]:
    for name, values in {**fit.samples, "log_likelihood": fit.log_likelihood}.items():
        _require(values.shape == fit.weights.shape, f"{name} has another length than the weights")
        _require(np.isfinite(values).all(), f"{name} has a value that is not finite")
    _require(
        fit.weights.min() >= 0 and abs(fit.weights.sum() - 1) < 1e-9, "its weights have changed"
    )
    summarise_fit(fit)
    yield "its samples are whole, and their weights sum to 1"


def _check_against_job(fit: FitResult) -> Iterator[str]:
    setup = set_up(fit.job, fit.catalogue)
    _require(
        setup.identity() == fit.identity, "its job or its tables are not those that were fitted"
    )
    yield "its job and its tables are those that were fitted"
    likelihood, rows = setup.likelihood(SOLO), fit.draws.sample_index[-_SAMPLES_CHECKED:]
    again = likelihood(**{n: fit.samples[n][rows] for n in likelihood.parameter_names})
    worst = np.abs(again - fit.log_likelihood[rows]).max()
    _require(worst < _LN_LIKELIHOOD_TOLERANCE, f"ln L at its samples is off by up to {worst:.3g}")
    yield f"ln L at {len(rows)} of its samples comes out as it is stored"


def _check_campaign(campaign: FinishedCampaign) -> Iterator[str]:
    header, seen = campaign.header, 0
    for rows, _ in campaign.with_mocks():
        in_order = np.array_equal(header.positions(rows), seen + np.arange(len(rows)))
        _require(in_order, "its realisations are not all there, in order")
        seen += len(rows)
        for name in header.parameters:
            ends = [rows["parameters"][name][key] for key in _QUANTILES]
            is_crossed = any((low > high).any() for low, high in pairwise(ends))
            _require(not is_crossed, f"a median of {name} is outside its own intervals")
    summarise_campaign(campaign)
    yield "every realisation is there, with each median inside its intervals"


def _require(holds: bool | np.bool, fault: str) -> None:
    if not holds:
        raise FrblfError(fault)
