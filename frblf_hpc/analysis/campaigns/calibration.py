"""A campaign's verdict: bias, coverage and the uniformity of ranks, in bounded memory."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any

import numpy as np

from frblf_hpc.analysis.checks.ranks import kolmogorov_p_value
from frblf_hpc.analysis.weighted import LEVELS
from frblf_hpc.arrays import Records
from frblf_hpc.progress import with_progress
from frblf_hpc.storage.campaigns.result import CampaignResult

# Binning the ranks lowers their Kolmogorov-Smirnov distance by at most about one over this.
_RANK_BINS = 4096
_ERRORS_SHOWN = 5


def summarise_campaign(campaign: CampaignResult) -> dict[str, Any]:
    """In a cell, `done` counts the fitted realisations, and `failed` those that are not."""
    header = campaign.header
    summaries = {}
    for number, pieces in groupby(_pieces_of_cells(campaign), lambda rows: int(rows["cell"][0])):
        summaries[number] = _summarise_cell(header.cells[number], pieces, header.has_checks)
    cells = [
        summaries.get(number) or _summarise_cell(cell, (), header.has_checks)
        for number, cell in enumerate(with_progress(header.cells, "summing up cells"))
    ]
    done, failed = (sum(cell[key] for cell in cells) for key in ("done", "failed"))
    return {
        "kind": "campaign",
        "finished": done + failed == header.total,
        "realisations": header.realisations,
        "done": done,
        "failed": failed,
        "cells": cells,
        **({"resealed": list(campaign.resealed)} if campaign.resealed else {}),
    }


def _pieces_of_cells(campaign: CampaignResult) -> Iterator[Records]:
    for rows in campaign.batches():
        yield from np.split(rows, np.flatnonzero(np.diff(rows["cell"])) + 1)


def _summarise_cell(
    cell: dict[str, Any], pieces: Iterable[Records], has_checks: bool
) -> dict[str, Any]:
    tally = _CellTally(cell, has_checks)
    for rows in pieces:
        tally.add(rows)
    return tally.summary()


class _CellTally:
    def __init__(self, cell: dict[str, Any], has_checks: bool) -> None:
        self._settings, self._has_checks = cell["settings"], has_checks
        self._parameters = {
            name: _ParameterTally(cell["from_prior"]) for name in cell["parameters"]
        }
        self._totals: Counter[str] = Counter()
        self._samplers: Counter[str] = Counter()
        self._errors: list[dict[str, Any]] = []
        self._seconds = 0.0

    def add(self, rows: Records) -> None:
        failed, fitted = rows[rows["failed"]], rows[~rows["failed"]]
        bursts = fitted["counts"].sum(axis=1)
        self._totals.update(
            done=len(fitted),
            failed=len(failed),
            fallbacks=int(fitted["fell_back"].sum()),
            empty=int(np.sum(bursts == 0)),
            bursts=int(bursts.sum()),
        )
        if self._has_checks:
            self._totals.update(
                checked=int(np.isfinite(fitted["checks"]["p_value"]).sum()),
                warned=int(fitted["checks"]["warned"].sum()),
            )
        self._seconds += float(fitted["seconds"].sum())
        self._samplers.update(name.decode() for name in fitted["sampler"].tolist())
        for row in failed[: _ERRORS_SHOWN - len(self._errors)]:
            self._errors.append(
                {"index": int(row["index"]), "error": row["error"].decode(errors="ignore")}
            )
        for name, tally in self._parameters.items():
            tally.add(fitted["parameters"][name])

    def summary(self) -> dict[str, Any]:
        done = self._totals["done"]
        return {
            "settings": self._settings,
            **{key: self._totals[key] for key in ("done", "failed", "fallbacks", "empty")},
            "mean_bursts": self._totals["bursts"] / done if done else None,
            "mean_seconds": self._seconds / done if done else None,
            "samplers": dict(self._samplers),
            "first_errors": self._errors,
            "parameters": {name: tally.summary() for name, tally in self._parameters.items()},
            **({"checks": self._checks()} if self._has_checks else {}),
        }

    def _checks(self) -> dict[str, float | None]:
        checked, warned = self._totals["checked"], self._totals["warned"]
        share = warned / checked if checked else None
        return {"checked": checked, "warned": warned, "warned_share": share}


class _ParameterTally:
    """The error is the posterior median less the truth."""

    def __init__(self, from_prior: bool) -> None:
        self._count, self._sum, self._squares = 0, 0.0, 0.0
        self._covered = dict.fromkeys(LEVELS, 0)
        self._ranks = np.zeros(_RANK_BINS, np.int32) if from_prior else None

    def add(self, fits: Records) -> None:
        fits = fits[~np.isnan(fits["truth"])]  # The simulating model may lack the parameter.
        truth = fits["truth"]
        self._count += len(fits)
        self._sum += float(np.sum(fits["median"] - truth))
        self._squares += float(np.sum((fits["median"] - truth) ** 2))
        for level in LEVELS:
            inside = (fits[f"lower{level}"] <= truth) & (truth <= fits[f"upper{level}"])
            self._covered[level] += int(inside.sum())
        if self._ranks is not None:
            self._ranks += np.histogram(fits["rank"], _RANK_BINS, range=(0, 1))[0]

    def summary(self) -> dict[str, float | None]:
        count = self._count or np.nan
        bias, mean_square = self._sum / count, self._squares / count
        spread = np.sqrt(max(mean_square - bias**2, 0) / (count - 1)) if count > 1 else np.nan
        numbers = {"bias": bias, "bias_error": spread, "rms": np.sqrt(mean_square)}
        for level, nominal in LEVELS.items():
            numbers[f"coverage{level}"] = self._covered[level] / count
            # At the nominal rate: the scatter to test against, and never zero.
            numbers[f"coverage{level}_error"] = np.sqrt(nominal * (1 - nominal) / count)
        numbers["rank_p"] = self._rank_p()
        return {key: None if np.isnan(value) else float(value) for key, value in numbers.items()}

    def _rank_p(self) -> float:
        """Kolmogorov-Smirnov against a uniform law."""
        if self._ranks is None or not self._count:
            return np.nan
        uniform = np.arange(1, _RANK_BINS + 1) / _RANK_BINS
        distance = np.abs(np.cumsum(self._ranks) / self._count - uniform).max()
        return kolmogorov_p_value(distance, self._count)
