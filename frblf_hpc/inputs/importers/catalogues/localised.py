"""The common table of localised bursts: a DM and a redshift, and no known selection."""

from collections.abc import Mapping

from frblf_hpc.inputs.bursts.burst_table import GALACTIC_DM
from frblf_hpc.inputs.importers.columns import find_columns
from frblf_hpc.inputs.importers.own_layout import BURSTS
from frblf_hpc.inputs.importers.source import Burst, Format, Source
from frblf_hpc.inputs.tables.table import Column, Table
from frblf_hpc.physics.telescope.survey import IGNORED

LABEL = "table of localised bursts"
USUAL_HEADINGS = {
    "name": ("FRB", "FRB name", "TNS", "TNS name"),
    "dm": ("DM_obs", "DM_FRB", "DM_total", "DM_tot"),
    "redshift": ("z", "z_host", "z_spec", "host redshift", "host z"),
    "dm_ne2001": ("NE2001", "DM_MW", "DM_ISM", "DM_MW_ISM", "DM_gal", "DMG"),
    "dm_ymw16": ("YMW16",),
}
_GALAXY = {quantity.name for quantity in GALACTIC_DM.values()}
_BRIGHTNESS = ("flux_jy", "fluence_jy_ms", "width_ms")


def as_localised(
    table: Table, headings: Mapping[str, str], units: Mapping[str, str]
) -> Format | None:
    """The format of a table that gives no brightness to fit, if it has DMs and redshifts.

    A bare `z` makes one only beside the Galaxy's DM or a position: with neither, the table more
    likely has its fluxes under headings that are yet to be named.
    """
    own = find_columns(table, BURSTS, headings, units)
    guessed = {
        name: heading
        for name, usual in USUAL_HEADINGS.items()
        if name not in own and not (name in _GALAXY and _GALAXY & own.keys())
        if (heading := next(filter(table.has, usual), None))
    }
    found = own.keys() | guessed.keys()
    has_galaxy = bool(found & {"dm_e", "ra", "gl", *_GALAXY})
    if not (found & {"dm", "dm_e"} and "redshift" in (found if has_galaxy else own)):
        return None
    return Format(
        LABEL,
        (),
        {**BURSTS.columns, **guessed},
        lambda table, bursts: _finish(table, bursts, own, guessed),
    )


def _finish(
    table: Table, bursts: list[Burst], own: Mapping[str, Column], guessed: Mapping[str, str]
) -> Source:
    source = BURSTS.finish(table, bursts)
    source.surveys = {name: {"selection": IGNORED} for name in source.surveys}
    source.notes.append(
        "with no S/N, and no flux with a width, the selection is ignored: each burst gives only "
        "its DM at its redshift. A search's loss of high DMs is not allowed for"
    )
    if unused := [own[name].heading for name in _BRIGHTNESS if name in own]:
        source.notes.append(f"not fitted: {', '.join(unused)}. --column names the others, if any")
    if guessed:
        pairs = ", ".join(f"{heading} as {name}" for name, heading in guessed.items())
        source.notes.append(f"read {pairs}; --column NAME=HEADING says otherwise")
    return source
