"""FRBCAT (Petroff et al. 2016): its web export, and its full dump with every analysis."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from datetime import datetime, timedelta
from math import isnan

import numpy as np

from frblf_hpc.inputs.importers.columns import agreed_values, numbers_of
from frblf_hpc.inputs.importers.source import Burst, Drop, Format, Source
from frblf_hpc.inputs.tables.table import Table, key
from frblf_hpc.inputs.tables.units import DM_UNIT

_MJD_ZERO = datetime(1858, 11, 17)
# Analyses time a burst at different frequencies, which its dispersion sets seconds apart.
_SAME_BURST_DAYS = 30 / 86_400


def _finish(table: Table, bursts: list[Burst]) -> Source:
    _set_galactic_dm(table, bursts)
    _set_times(table, bursts)
    analyses = np.nan_to_num(numbers_of(table, number=("rmp_id", ""))["number"])
    rows_by_name = defaultdict(list)
    for row, burst in enumerate(bursts):
        rows_by_name[burst.name].append(row)
    for rows in rows_by_name.values():
        events = _events(bursts, rows)
        for event in events:
            best = max(event, key=lambda row: (_completeness(bursts[row]), analyses[row]))
            for row in event:
                bursts[row].dropped = None if row == best else Drop.REANALYSIS
                bursts[row].repeater_name = bursts[row].name if len(events) > 1 else ""
    telescopes = numbers_of(
        table,
        gain_k_jy=("rop_gain", "K / Jy"),
        tsys_k=("rop_tsys", "K"),
        bandwidth_mhz=("rop_bandwidth", "MHz"),
        npol=("rop_npol", ""),
        freq_mhz=("rop_centre_frequency", "MHz"),
    )
    source = Source(bursts, agreed_values(bursts, telescopes))
    source.survey_notes.append(
        "FRBCAT names telescopes, not surveys: each became one survey with no exposure, and "
        "with the values that all of its rows agree on"
    )
    if len(rows_by_name) == len(bursts):
        source.notes.append(
            "this export has one row a source, so its repeaters cannot be told apart"
        )
    return source


def _set_galactic_dm(table: Table, bursts: list[Burst]) -> None:
    """Each value goes under the model that gave it, so that a fit never mixes the two."""
    values = numbers_of(table, dm=("rop_mw_dm_limit", DM_UNIT))["dm"]
    models = map(key, table.texts("rop_galactic_electron_model"))
    for burst, model, value in zip(bursts, models, values, strict=True):
        if model in ("ne2001", "ymw16") and value > 0:
            setattr(burst, f"dm_{model}", float(value))


def _set_times(table: Table, bursts: list[Burst]) -> None:
    """Times serve only to tell apart the rows of one name."""
    names = table.texts("frb_name")
    shared = {name for name, count in Counter(names).items() if count > 1}
    for row, cell in enumerate(table.texts("utc")):
        try:
            moment = datetime.fromisoformat(cell.replace("/", "-")).replace(tzinfo=None)
            bursts[row].mjd = (moment - _MJD_ZERO) / timedelta(days=1)
        except ValueError:
            if names[row] in shared:
                table.add_fault(row, f"utc is {cell[:40]!r}; write it as 2001/07/24 19:50:01")


def _events(bursts: list[Burst], rows: Iterable[int]) -> list[list[int]]:
    """The rows of one source, grouped by the burst that they describe."""
    events: list[list[int]] = []
    for row in sorted(rows, key=lambda row: bursts[row].mjd):
        if events and bursts[row].mjd - bursts[events[-1][0]].mjd < _SAME_BURST_DAYS:
            events[-1].append(row)
        else:
            events.append([row])
    return events


def _completeness(burst: Burst) -> tuple[bool, ...]:
    needed = (burst.dm + burst.width_ms, burst.flux_jy, burst.fluence_jy_ms)
    can_fit, has_flux, has_fluence = (not isnan(value) for value in needed)
    return can_fit, has_flux, has_flux or has_fluence


FRBCAT = Format(
    "FRBCAT export",
    ("frb_name", "telescope", "rmp_dm"),
    {
        "name": "frb_name",
        "survey": "telescope",
        "flux_jy": "rmp_flux",
        "width_ms": "rmp_width",
        "fluence_jy_ms": "rmp_fluence",
        "snr": "rmp_snr",
        "dm": "rmp_dm",
        "redshift": "rmp_redshift_host",
        "gl": "rop_gl",
        "gb": "rop_gb",
    },
    _finish,
)
