"""The common table of localised bursts: a DM and a redshift, and no known selection."""

from collections.abc import Mapping

from frblf_hpc.inputs.importers.own_tables.own_layout import BURSTS
from frblf_hpc.inputs.importers.source import Burst, Format, Source
from frblf_hpc.inputs.tables.table import Column, Table
from frblf_hpc.physics.telescope.survey import IGNORED

BRIGHTNESS = ("flux_jy", "fluence_jy_ms", "width_ms", "snr")
"""The fields that a fit of localised bursts has no use for."""


def note_on_brightness(columns: Mapping[str, Column]) -> list[str]:
    unused = [columns[name].heading for name in BRIGHTNESS if name in columns]
    if not unused:
        return []
    return [
        f"not fitted: {', '.join(unused)}. To fit the bursts' brightness too, name a survey table "
        "in the same import; it needs an S/N, or a flux with a width"
    ]


def _finish(table: Table, bursts: list[Burst]) -> Source:
    source = BURSTS.finish(table, bursts)
    source.surveys = {name: {"selection": IGNORED} for name in source.surveys}
    source.notes.append(
        "read as localised bursts, whose selection is ignored: each gives only its DM at its "
        "redshift. A search's loss of high DMs is not allowed for"
    )
    return source


LOCALISED = Format("table of localised bursts", (), BURSTS.columns, _finish)
