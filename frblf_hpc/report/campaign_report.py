"""The report of a campaign, finished or not."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from frblf_hpc.analysis.campaigns.calibration import summarise_campaign
from frblf_hpc.analysis.campaigns.recovery import Recovery, gather_recoveries
from frblf_hpc.report.document import Columns, Picture, Report, ReportTable, Section, columns_of
from frblf_hpc.report.figures import campaign as figures
from frblf_hpc.report.style import journal_style
from frblf_hpc.storage.campaigns.result import CampaignResult
from frblf_hpc.storage.campaigns.rows import CampaignHeader
from frblf_hpc.storage.hdf5 import resealed_warning

_CELLS_DRAWN = 8
_SHOWN = ("cell", "parameter", "bias", "bias_error", "rms", "coverage68", "coverage95", "rank_p")
_FIXED_TRUTH = (
    "The truth is fixed, so coverage and ranks need not be nominal even if the fit is right, as "
    'for a parameter that its prior dominates. Only truth = "prior" tests calibration.'
)


def campaign_report(name: str, campaign: CampaignResult) -> Report:
    summary = summarise_campaign(campaign)
    cells = summary["cells"]
    started = [number for number, cell in enumerate(cells) if cell["done"]]
    drawn = started[:_CELLS_DRAWN]
    recoveries = gather_recoveries(campaign, drawn)
    notes = [] if summary["finished"] else ["This campaign has not finished."]
    if campaign.resealed:
        notes.append(resealed_warning(campaign.resealed))
    if summary["failed"]:
        notes.append(
            f"{summary['failed']:,} realisations failed, and are in none of these numbers."
        )
    if len(started) > len(drawn):
        notes.append(f"Only the first {len(drawn)} cells get figures and curves of their own.")
    with journal_style():
        sections = [Section("All cells", [], _tables(cells, recoveries), notes)]
        biases = [(n, each["bias"]) for cell in cells for n, each in cell["parameters"].items()]
        names = list(dict.fromkeys(parameter for parameter, bias in biases if bias is not None))
        if len(cells) > 1 and names:
            caption = "The mean of the posterior median less the truth, with its standard error."
            figure = figures.bias_figure(cells, list(map(campaign.header.describe, names)))
            sections[0].pictures.append(Picture("bias", figure, caption))
        sections += [
            _cell_section(number, campaign.header, recoveries[number])
            for number in drawn
            if recoveries[number]
        ]
    facts = {
        "Cells": f"{len(cells):,}",
        "Realisations done": f"{summary['done']:,} of {campaign.header.total:,}",
        "Failed": f"{summary['failed']:,}",
    }
    return Report(f"Campaign {name}", facts, sections, campaign.header.job)


def _tables(
    cells: list[dict[str, Any]], recoveries: dict[int, dict[str, Recovery]]
) -> list[ReportTable]:
    tallies = ("done", "failed", "fallbacks", "empty", "mean_bursts", "mean_seconds")
    described = [
        {"cell": number}
        | {key: figures.setting_text(value) for key, value in cell["settings"].items()}
        | {key: cell[key] for key in tallies}
        for number, cell in enumerate(cells)
    ]
    verdicts = [
        {"cell": number, "parameter": name, **numbers}
        for number, cell in enumerate(cells)
        for name, numbers in cell["parameters"].items()
    ]
    return [
        ReportTable("cells", "Each cell's settings and realisations.", columns_of(described)),
        ReportTable(
            "recovery",
            "The error is the posterior median less the truth. rank_p tests that the ranks are "
            "uniform, for truths drawn from the prior.",
            columns_of(verdicts, _SHOWN),
            _SHOWN,
        ),
        ReportTable(
            "coverage", "The coverage curves.", _stacked(recoveries, _coverage_columns), ()
        ),
        ReportTable("ranks", "The rank histograms.", _stacked(recoveries, _rank_columns), ()),
    ]


def _stacked(
    recoveries: dict[int, dict[str, Recovery]], curve: Callable[[Recovery], Columns]
) -> Columns:
    stacked: defaultdict[str, list[Any]] = defaultdict(list, cell=[], parameter=[])
    for number, cell in recoveries.items():
        for name, recovery in cell.items():
            for key, values in curve(recovery).items():
                stacked[key] += values.tolist()
            stacked["cell"] += [number] * len(values)
            stacked["parameter"] += [name] * len(values)
    return stacked


def _coverage_columns(recovery: Recovery) -> Columns:
    return dict(zip(("nominal", "coverage"), recovery.coverage(), strict=True))


def _rank_columns(recovery: Recovery) -> Columns:
    counts = recovery.histogram()
    edges = np.arange(len(counts) + 1) / len(counts)
    return {"rank_from": edges[:-1], "rank_to": edges[1:], "realisations": counts}


def _cell_section(number: int, header: CampaignHeader, recoveries: dict[str, Recovery]) -> Section:
    cell = header.cells[number]
    described = {header.describe(name): recovery for name, recovery in recoveries.items()}
    drawings = {
        "recovered": (
            figures.recovered_figure,
            "The posterior medians of the first realisations, with the truth as a line. Bars are "
            "68% intervals.",
        ),
        "coverage": (
            figures.coverage_figure,
            "How often an equal-tailed interval held the truth. A curve under the band means "
            "intervals that are too narrow or misplaced.",
        ),
        "ranks": (
            figures.ranks_figure,
            "The posterior probability below the truth. A slope means bias, and a U intervals that "
            "are too narrow. One bin in 20 may leave the band by chance.",
        ),
    }
    pictures = [
        Picture(f"{name}_cell{number}", draw(described), caption)
        for name, (draw, caption) in drawings.items()
    ]
    settings = figures.settings_text(cell["settings"])
    title = f"Cell {number}" + (f": {settings}" if settings else "")
    return Section(title, pictures, notes=[] if cell["from_prior"] else [_FIXED_TRUTH])
