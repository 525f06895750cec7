"""The headings that people use for each field, where a table does not have the package's own."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from frblf_hpc.inputs.importers.columns import known_text, with_heading_unit
from frblf_hpc.inputs.tables.headings import galactic_model_in, key, split_heading
from frblf_hpc.inputs.tables.table import Column, Table

SPECTROSCOPIC, PHOTOMETRIC = "a spectroscopic redshift", "a photometric redshift"
KIND_OF_REDSHIFT = "the kind of redshift"
REDSHIFTS = (SPECTROSCOPIC, "redshift", PHOTOMETRIC)
"""The columns that may give a burst's redshift, with the most trusted first."""


def _of_redshifts(*words: str) -> tuple[str, ...]:
    """z_phot, photo-z, z_host (phot) and the like."""
    forms = ("z {}", "{} z", "redshift {}", "{} redshift", "z host {}", "host {} z", "is {} z")
    return tuple(form.format(word) for word in words for form in forms)


# Each field's headings, with the most trusted first. Case and punctuation do not matter.
_USUAL = {
    "name": ("TNS name", "FRB name", "FRB", "TNS", "FRB ID", "burst name", "burst", "source"),
    "dm": ("DM_obs", "DM_FRB", "FRB DM", "DM_total", "DM_tot", "DM_opt", "observed DM"),
    "snr": ("S/N", "S/N ratio", "signal to noise", "detection S/N", "detection SNR"),
    "redshift": ("z_host", "host redshift", "host z", "redshift host", "z", "z_FRB", "z_best"),
    SPECTROSCOPIC: _of_redshifts("spec", "sp", "spectroscopic"),
    PHOTOMETRIC: _of_redshifts("phot", "photo", "ph", "photometric"),
    KIND_OF_REDSHIFT: _of_redshifts("type", "kind", "method", "source", "origin", "flag", "note"),
    "host_probability": (
        *("P(O|x)", "PATH P(O|x)", "P(O|x) PATH", "P_PATH", "P_host", "host P(O|x)", "P_assoc"),
        *("PATH probability", "PATH prob", "PATH posterior", "host prob", "prob host"),
        *("association probability", "P_association", "PATH"),
    ),
    "galactic_dm_error": tuple(
        form.format(galaxy)
        for galaxy in ("DM_ISM", "DM_MW", "DM_gal")
        for form in ("{}_err", "{}_error", "e_{}", "sigma_{}")
    ),
    "dm_max": ("max DM", "maximum DM", "DM ceiling", "DM_max search", "DM search limit"),
    "telescope": (
        *("instrument", "facility", "observatory", "tel", "discovery telescope", "discovered by"),
        *("discovery instrument", "Disc. Instrument/s", "Reporting Group/s"),
    ),
    "ra": ("RA_FRB", "FRB RA", "RA_deg", "RAJ", "RA J2000", "right ascension", "α", "alpha J2000"),
    "dec": ("Dec_FRB", "FRB Dec", "Dec_deg", "DE_deg", "DecJ", "Dec J2000", "Decl", "declination"),
    "gl": ("Gal. l", "Gal. long.", "Galactic longitude", "l", "ℓ"),
    "gb": ("Gal. b", "Gal. lat.", "Galactic latitude", "b"),
    "repeater_name": ("repeater of primary burst", "rep"),
}
_GALACTIC_DM = (
    *("DM_MW_ISM", "DM_ISM_MW", "DM_ISM", "ISM DM", "DM_MW_disk", "DM_MW_disc", "DM_disk"),
    *("DM_MW", "MW DM", "DM_gal", "DM_Galactic", "DM_Galaxy", "DM Milky Way", "DMG"),
    *("Galactic DM", "Gal. DM", "Galactic DM limit", "Gal. DM limit", "MW DM limit"),
)
_GALACTIC_MODEL = ("Galactic DM model", "Gal. DM model", "Galactic model", "DM_MW model")
_EXTRAGALACTIC_DM = (
    *("DM_exgal", "DM_extragalactic", "extragalactic DM", "DM_EG", "DM_ext", "DM_ex", "DM_exc"),
    *("DM_excess", "excess DM"),
)
_NEWER_MODEL = "ne2025"
_MODEL_IN_CELL = re.compile(r"\s*\(\s*(NE|YMW)[^()]*\)$", re.I)
# astropy writes a SkyCoord called `position` as `position.ra` and `position.dec`.
_PARTS_OF_A_SKYCOORD = {"ra": ".ra", "dec": ".dec", "gl": ".l", "gb": ".b"}

DM_HEADINGS = ("dm", "dm_e", *_USUAL["dm"], *_EXTRAGALACTIC_DM)
ALL_USUAL_HEADINGS = (
    *(heading for headings in _USUAL.values() for heading in headings),
    *(*_GALACTIC_DM, *_EXTRAGALACTIC_DM, "NE2001", "YMW16"),
)


def usual_columns(table: Table, found: Mapping[str, Column]) -> dict[str, Column]:
    """The columns of the fields that are not yet `found`. No column serves for two fields."""
    taken = {column.heading for column in found.values()}
    free = [column for column in table.columns if column.heading not in taken]
    usual = {
        name: column
        for name, headings in _USUAL.items()
        if name not in found and (column := first_column(free, headings) or _coordinate(free, name))
    }
    if "host_probability" in usual and not _has_numbers(usual["host_probability"]):
        del usual["host_probability"]  # A column called PATH may also name files.
    for pair in ({"ra", "dec"}, {"gl", "gb"}):
        # Alone, a `b` is more likely the axis of an error ellipse.
        if not pair <= usual.keys() | found.keys():
            usual = {name: column for name, column in usual.items() if name not in pair}
    usual |= _galactic_columns(free, found)
    fields = usual.keys() | found.keys()
    has_dm_e = "dm_e" in fields or ("dm" in fields and fields & {"dm_ne2001", "dm_ymw16"})
    if not has_dm_e and (excess := _named(free, _EXTRAGALACTIC_DM)):
        usual["dm_e"] = excess[0]
    return usual


def method_in_heading(heading: str) -> str:
    """`SPECTROSCOPIC` or `PHOTOMETRIC` if a heading says so, or else ""."""
    name = split_heading(heading).name
    return next(
        (kind for kind in (SPECTROSCOPIC, PHOTOMETRIC) if name in map(key, _USUAL[kind])), ""
    )


def _has_numbers(column: Column) -> bool:
    return any(re.match(r"\W*\d", cell) for cell in column.cells)


def first_column(columns: Sequence[Column], headings: Iterable[str]) -> Column | None:
    """The column under the first of these headings that has anything in it, or else is there."""
    there = [c for c in _named(columns, headings) if not split_heading(c.heading).galactic_model]
    filled = (column for column in there if any(map(known_text, column.cells)))
    return next(filled, there[0] if there else None)


def _named(columns: Sequence[Column], headings: Iterable[str]) -> list[Column]:
    """In the order of `headings`, and whatever Galactic model a column adds to its own."""
    return [
        with_heading_unit(column) if split_heading(column.heading).name == wanted else column
        for wanted in map(key, headings)
        for column in columns
        if wanted in (key(column.heading), split_heading(column.heading).name)
    ]


def _coordinate(columns: Sequence[Column], name: str) -> Column | None:
    ending = _PARTS_OF_A_SKYCOORD.get(name)
    parts = [c for c in columns if ending and c.heading.endswith(ending)]
    return next((part for part in parts if "host" not in key(part.heading)), None)


def _galactic_columns(free: Sequence[Column], found: Mapping[str, Column]) -> dict[str, Column]:
    """Each value goes under the model that its heading or its row names, or else under NE2001."""
    named: dict[str, Column] = {}
    for column in _named(free, ("DM", "", *_GALACTIC_DM)):
        if model := split_heading(column.heading).galactic_model:
            named.setdefault(f"dm_{model}", column)
    unnamed = first_column(free, [*_GALACTIC_DM, *(h + _NEWER_MODEL for h in ("", "DM", "DM_MW"))])
    if unnamed and not found.keys() & {"dm_ne2001", "dm_ymw16"}:
        named = _by_each_rows_model(unnamed, first_column(free, _GALACTIC_MODEL)) | named
    return {name: column for name, column in named.items() if name not in found}


def _by_each_rows_model(column: Column, models: Column | None) -> dict[str, Column]:
    """The TNS names the model in a column of its own, or after the value: 41 (NE2001)."""
    of_rows = [galactic_model_in(text) or "ne2001" for text in (models or column).cells]
    values = [_MODEL_IN_CELL.sub("", cell) for cell in column.cells]
    return {
        f"dm_{model}": replace(
            column,
            cells=[value * (own == model) for value, own in zip(values, of_rows, strict=True)],
        )
        for model in dict.fromkeys(of_rows)
    }
