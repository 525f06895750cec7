"""The common table of localised bursts: a DM and a redshift, and no known selection."""

from collections.abc import Mapping

from frblf_hpc.inputs.importers.columns import stated
from frblf_hpc.inputs.importers.own_tables.own_layout import BURSTS
from frblf_hpc.inputs.importers.source import Burst, Format, Source
from frblf_hpc.inputs.tables.table import Column, Table
from frblf_hpc.physics.telescope.survey import IGNORED

BRIGHTNESS = ("flux_jy", "fluence_jy_ms", "width_ms", "snr")
"""The fields that a fit of localised bursts has no use for."""


def describe_surveys(columns: Mapping[str, Column], source: Source, by_telescope: bool) -> None:
    """Give each survey its DM ceiling, and say what the fit will not know."""
    if "dm_max" in columns:
        _set_ceilings(source, by_telescope)
    if unlimited := [name for name, values in source.surveys.items() if "dm_max" not in values]:
        if "telescope" in columns and not by_telescope:
            way = "--by-telescope makes a survey of each telescope, with its own dm_max"
        else:
            way = "fill in dm_max and dm_foreground, or name a column of ceilings with --column"
        source.note_names(f"a search's loss of high DMs is not allowed for ({way}) in", unlimited)
    if "host_probability" not in columns:
        source.notes.append(
            "assumed: every host is certain. If a column gives the chance that it is the right "
            "one, name it with --column host_probability=HEADING"
        )
    if unused := [columns[name].heading for name in BRIGHTNESS if name in columns]:
        source.notes.append(
            f"not fitted: {', '.join(unused)}. To fit the bursts' brightness too, name a survey "
            "table in the same import; it needs an S/N, or a flux with a width"
        )


def _set_ceilings(source: Source, by_telescope: bool) -> None:
    """One telescope's rows may leave it to another row. In a mixed survey they must all agree."""
    differing = []
    for name, values in source.surveys.items():
        bursts = [burst for burst in source.bursts if burst.survey == name]
        ceilings = stated(burst.dm_max for burst in bursts)
        are_same = len(set(ceilings)) == 1
        if ceilings and (by_telescope or (are_same and len(ceilings) == len(bursts))):
            values |= {"dm_max": max(ceilings), "dm_foreground": 0.0}
            differing += [] if are_same else [name]
    source.note_names(
        "the rows give several DM ceilings, and dm_max is the highest, for", differing
    )


def _finish(table: Table, bursts: list[Burst]) -> Source:
    source = BURSTS.finish(table, bursts)
    source.surveys = {name: {"selection": IGNORED} for name in source.surveys}
    source.notes.append(
        "read as localised bursts, whose selection is ignored: each gives only its DM at its "
        "redshift"
    )
    return source


LOCALISED = Format("table of localised bursts", (), BURSTS.columns, _finish)
