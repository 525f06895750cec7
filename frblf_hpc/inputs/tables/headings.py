"""What a column's heading says: a name, qualifiers such as a Galactic model, and a unit."""

import re
import unicodedata
from collections.abc import Iterable, Set
from dataclasses import dataclass
from functools import lru_cache

from frblf_hpc.inputs.tables.formats.latex_text import plain

_LAST_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")
_GALACTIC_MODELS = {
    "ne2001": re.compile(r"ne(?:2001p?|01)(?:model)?"),
    "ymw16": re.compile(r"ymw(?:(?:20)?1[67])?(?:model)?"),
}
# In brackets, these say what is meant anyway: "RA (J2000)" and "RA (FRB)" are both the burst's RA.
_IMPLIED = frozenset(
    {"frb", "burst", "obs", "observed", "measured", "total", "peak", "tns"}
    | {"j2000", "j20000", "icrs", "fk5", "utc", "tdb", "topo", "topocentric", "bary", "barycentric"}
)
# These make it another quantity: "RA (host)" is not the burst's, nor "DM (MW)" its DM.
_TELLING = frozenset(
    {"host", "galaxy", "mw", "milkyway", "gal", "galactic", "ism", "disk", "disc", "halo"}
    | {"ne2025", "igm", "cosmic", "exc", "excess", "exgal", "extragalactic"}
    | {"spec", "spectroscopic", "phot", "photo", "photometric", "dm", "inferred"}
    | {"err", "error", "max", "ox", "path"}
)


@dataclass(frozen=True)
class Heading:
    """`DM_MW (NE2001) [pc/cm3]` has the name "dmmw", the model "ne2001" and the unit "pc/cm3".

    `name` is a `key`, and ends with any qualifier that changes the meaning: `z (host)` and `z_host`
    both have the name "zhost". `stem` is the key of what comes before the brackets.
    """

    name: str
    stem: str
    galactic_model: str = ""
    unit: str = ""

    @property
    def label(self) -> str:
        """All that it says but the unit. Two headings of one quantity have the same."""
        return self.name + self.galactic_model


def key(heading: str) -> str:
    """What is left of a heading without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", heading).casefold())


@lru_cache(maxsize=4096)
def split_heading(heading: str) -> Heading:
    """The last thing in brackets that is no known qualifier is taken for the unit."""
    text = plain(re.sub(r"\\(mid|vert)\b", "|", heading)) if "\\" in heading else heading
    qualifiers: list[str] = []
    unit = ""
    while (brackets := _LAST_BRACKETS.search(text)) and brackets.start():
        text = text[: brackets.start()]
        for part in reversed(re.split("[,;]", brackets[1])):
            if key(part) in _IMPLIED:
                continue
            if unit or key(part) in _TELLING or galactic_model_in(part):
                qualifiers.insert(0, part)
            else:
                unit = part.strip()
    name = key("".join([text, *qualifiers]))
    if model := galactic_model_in(name):
        name = _GALACTIC_MODELS[model].sub("", name)
    return Heading(name, key(text), model, unit)


def galactic_model_in(text: str) -> str:
    """The model of the Galaxy's electrons that a text names, if it names just one."""
    named = [model for model, spelling in _GALACTIC_MODELS.items() if spelling.search(key(text))]
    return named[0] if len(named) == 1 else ""


def known_headings(headings: Iterable[str], known: Set[str]) -> set[str]:
    """Which of the `known` keys these headings have, with or without a unit."""
    return {form for h in headings for form in (key(h), split_heading(h).label)} & set(known)
