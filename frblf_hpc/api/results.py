"""Fits and campaigns as a caller has them."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from frblf_hpc.analysis.campaigns.calibration import summarise_campaign
from frblf_hpc.analysis.campaigns.realisations import realisation_columns
from frblf_hpc.analysis.digits import decimals
from frblf_hpc.analysis.fit_summary import summarise_fit
from frblf_hpc.api.arguments import PathLike, as_path, is_path, wrong
from frblf_hpc.api.calls import public
from frblf_hpc.arrays import Records
from frblf_hpc.errors import InputError
from frblf_hpc.inputs.jobs.job import Job
from frblf_hpc.storage.campaigns.finished import FinishedCampaign
from frblf_hpc.storage.campaigns.result import CampaignResult, is_campaign, open_campaign
from frblf_hpc.storage.campaigns.rows import Batch, CampaignHeader
from frblf_hpc.storage.fit_file import FitResult, read_fit

if TYPE_CHECKING:
    from astropy.table import Table


class Fit(FitResult):
    """A fit. `samples` has an array for each parameter, fixed ones too; `weights` sum to 1."""

    @classmethod
    def _of(cls, result: FitResult) -> "Fit":
        return cls(**{field.name: getattr(result, field.name) for field in fields(result)})

    def __repr__(self) -> str:
        summary = summarise_fit(self)
        title = (
            f"Fit of {len(self.catalogue):,} burst(s) in {len(self.catalogue.surveys):,} survey(s) "
            f"by {self.sampler}: ln Z = {self.log_evidence:.2f} ± "
            f"{summary['log_evidence_error']:.2f}"
        )
        lines = [_estimate(name, numbers) for name, numbers in summary["parameters"].items()]
        if self.checks:
            lines.append(f"checks of fit: {summary['checks']['verdict']}")
        if self.warnings:
            lines.append(f"{len(self.warnings)} warning(s), in .warnings")
        return "<" + "\n  ".join([title, *lines]) + ">"


@dataclass(frozen=True, repr=False, eq=False)
class Campaign:
    """A campaign, finished or not. One that has a file is read from there when it is needed."""

    header: CampaignHeader
    begun_with: str
    path: Path | None
    _rows: tuple[Records, ...] = ()
    resealed: tuple[str, ...] = ()

    def batches(self) -> Iterator[Records]:
        """The realisations in order, as record arrays of bounded size."""
        return iter(self._rows) if self.path is None else self._stored(self.path).batches()

    def with_mocks(self) -> Iterator[Batch]:
        """The same, each with the bursts of its mocks if `campaign.keep_mocks` kept them."""
        stored = self.path and self._stored(self.path)
        if not isinstance(stored, FinishedCampaign):
            raise InputError("only a campaign that is saved and finished gives its mocks")
        return stored.with_mocks()

    def table(self) -> "Table":
        """A row for each realisation, with the swept settings and columns like `alpha_median`."""
        from astropy.table import Table

        return Table(realisation_columns(self))

    def _stored(self, path: Path) -> CampaignResult:
        stored, mine = open_campaign(path), self.header
        if (stored.header.identity, stored.header.total) != (mine.identity, mine.total):
            raise InputError(f"{path}: was extended or replaced; use read_result again")
        return stored

    def __repr__(self) -> str:
        header = self.header
        swept = ", ".join(header.cells[0]["settings"])
        return (
            f"<Campaign of {len(header.cells):,} cell(s) × {header.realisations:,} realisations"
            + (f", sweeping {swept}" if swept else "")
            + (f", in {self.path}>" if self.path else ", not saved>")
        )


@public
def read_result(path: PathLike) -> Fit | Campaign:
    """A fit, or a campaign whether finished or not."""
    file = as_path(path, "path")
    if is_campaign(file):
        stored = open_campaign(file)
        return Campaign(stored.header, stored.begun_with, file.absolute(), (), stored.resealed)
    return Fit._of(read_fit(file))


@public
def summarise(result: Fit | Campaign) -> dict[str, Any]:
    """What `frblf summary --json` prints."""
    found = as_result(result)
    return summarise_fit(found) if isinstance(found, FitResult) else summarise_campaign(found)


def as_result(value: Any) -> FitResult | Campaign:
    if isinstance(value, FitResult | Campaign):
        return value
    raise wrong("result", "a fit or a campaign", value, _way_to_a_result(value))


def as_fit(value: Any) -> FitResult:
    if isinstance(value, FitResult):
        return value
    raise wrong("result", "a fit", value, _way_to_a_result(value))


def _way_to_a_result(value: Any) -> str:
    if is_path(value):
        return f"pass read_result({os.fspath(value)!r})"
    return "pass fit(job)" if isinstance(value, Job) else "get one from fit or read_result"


def _estimate(name: str, numbers: Mapping[str, float]) -> str:
    digits = decimals(name, numbers["std"])
    if "upper_limit95" in numbers:
        return f"{name} < {numbers['upper_limit95']:.{digits}f} (95%)"
    median, low, high = (f"{numbers[key]:.{digits}f}" for key in ("median", "lower68", "upper68"))
    return f"{name} = {median} (68%: {low} to {high})"
