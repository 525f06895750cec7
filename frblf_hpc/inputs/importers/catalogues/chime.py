"""CHIME/FRB Catalog 1 (arXiv:2106.04352), and Catalog 2, which keeps its column names."""

import re
from math import nan

from frblf_hpc.inputs.importers.columns import is_set, known_text, numbers_of, stated
from frblf_hpc.inputs.importers.source import Burst, Drop, Format, Source
from frblf_hpc.inputs.tables.table import Table
from frblf_hpc.inputs.tables.units import DM_UNIT

# The catalogue states none of these. They are from the survey table of frbpoppy
# (github.com/TRASAL/frbpoppy), with the two polarisations that CHIME's feeds have.
_TELESCOPE = {
    "fov_deg2": 164.15,
    "gain_k_jy": 1.0,
    "tsys_k": 55.0,
    "bandwidth_mhz": 400.0,
    "npol": 2,
    "freq_mhz": 600.0,
}
# Catalog 1 has no flag for these bursts, and says it only in its notes.
_FAR_SIDE_LOBE = re.compile(r"far[ -]side[ -]?lobe", re.I)
_NOTE_COLUMNS = ("ra_notes", "dec_notes", "flux_notes", "fluence_notes")
_BIAS = "CHIME's fluxes are lower limits (arXiv:2305.11302), which biases the luminosities low"
_SURVEY_NOTES = [
    "CHIME's exposure depends on declination and is left empty: a fit gives the shape of the "
    "luminosity function, and no rate",
    "CHIME's gain, receiver temperature, band and field are from frbpoppy's survey table, not "
    "from the catalogue; snr_min is the file's lowest S/N, or the cut",
]


def _finish(table: Table, bursts: list[Burst]) -> Source:
    numbers = numbers_of(
        table,
        part=("sub_num", ""),
        ymw16=(_excess_heading(table, "ymw16"), DM_UNIT),
        ne2001=(_excess_heading(table, "ne2001"), DM_UNIT),
    )
    flags = zip(table.texts("excluded_flag"), table.texts("sidelobe_flag"), strict=True)
    notes = ["\n".join(cells) for cells in zip(*map(table.texts, _NOTE_COLUMNS), strict=True)]
    events = table.texts("event_id")
    for row, (burst, row_flags) in enumerate(zip(bursts, flags, strict=True)):
        burst.name = burst.name or known_text(events[row])
        burst.dm_ymw16 = _galactic_dm(burst.dm, numbers["ymw16"][row])
        burst.dm_ne2001 = _galactic_dm(burst.dm, numbers["ne2001"][row])
        burst.flagged = any(map(is_set, row_flags)) or bool(_FAR_SIDE_LOBE.search(notes[row]))
        burst.flux_is_lower_limit = "yes"
        if numbers["part"][row] > 0:
            burst.dropped = Drop.SUB_BURST
    ratios = stated(burst.snr for burst in bursts)
    telescope = _TELESCOPE | ({"snr_min": min(ratios)} if ratios else {})
    surveys = {burst.survey: dict(telescope) for burst in bursts}
    return Source(bursts, surveys, notes=[_BIAS], survey_notes=_SURVEY_NOTES)


def _excess_heading(table: Table, model: str) -> str:
    """The catalogue of repeaters numbers these columns, as a source may have two positions."""
    return next(filter(table.has, (f"dm_exc_{model}", f"dm_exc_1_{model}")), f"dm_exc_{model}")


def _galactic_dm(dm: float, excess: float) -> float:
    return round(dm - float(excess), 6) if excess < dm else nan


CHIME = Format(
    "CHIME/FRB catalogue",
    ("tns_name", "sub_num", "bonsai_snr", "dm_fitb"),
    {
        "name": "tns_name",
        "repeater_name": "repeater_name",
        "flux_jy": "flux",
        "width_ms": "bc_width",  # The boxcar width is the one that goes with the flux.
        "fluence_jy_ms": "fluence",
        "snr": "bonsai_snr",
        "dm": "dm_fitb",
        "mjd": "mjd_400",
        "gl": "gl",
        "gb": "gb",
    },
    _finish,
    units={"width_ms": "s"},
    survey="CHIME",
)
