"""The Galaxy's DM: which model a set of bursts has values for, and NE2001 for the rest."""

import io
import logging
import warnings
from collections.abc import Sequence
from contextlib import redirect_stdout
from functools import cache
from math import isnan

from frblf_hpc.errors import InputError
from frblf_hpc.inputs.bursts.burst_table import GALACTIC_DM
from frblf_hpc.inputs.importers.source import Burst

_PAST_THE_GALAXY_KPC = 30
_DISTANCE_TO_DM = -1

log = logging.getLogger(__name__)


def galactic_dm(burst: Burst, model: str) -> float:
    return getattr(burst, GALACTIC_DM[model].name)


def lacking(bursts: Sequence[Burst], model: str) -> list[Burst]:
    """The bursts whose extragalactic DM cannot be had under this model."""
    return [burst for burst in bursts if isnan(burst.dm_e) and isnan(galactic_dm(burst, model))]


def best_covered_model(bursts: Sequence[Burst]) -> str:
    return min(GALACTIC_DM, key=lambda model: len(lacking(bursts, model)))


def is_incomplete(bursts: Sequence[Burst]) -> bool:
    """Whether neither model has a value for every burst that needs one."""
    return all(lacking(bursts, model) for model in GALACTIC_DM)


def borrow_other_model(bursts: Sequence[Burst], model: str) -> list[Burst]:
    """Where only the other model has a value, take it for this one's. Returns those bursts."""
    (other,) = GALACTIC_DM.keys() - {model}
    borrowing = [burst for burst in lacking(bursts, model) if not isnan(galactic_dm(burst, other))]
    for burst in borrowing:
        setattr(burst, GALACTIC_DM[model].name, galactic_dm(burst, other))
    return borrowing


def compute_ne2001(bursts: Sequence[Burst]) -> list[Burst]:
    """Fill in dm_ne2001 from the position, and return the bursts that gained it."""
    placed = [b for b in lacking(bursts, "ne2001") if abs(b.gb) <= 90 and not isnan(b.gl)]
    if placed:
        log.info("computing NE2001 for %d bursts, at a second or two each", len(placed))
    for burst in placed:
        burst.dm_ne2001 = _ne2001(burst.gl, burst.gb)
    return placed


@cache
def _ne2001(longitude_deg: float, latitude_deg: float) -> float:
    # mwprop prints and warns of the clumps that a sight line meets.
    with redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
        try:
            from mwprop.nemod.NE2001 import ne2001
        except ImportError:
            raise InputError(
                "--compute-galactic-dm needs mwprop: pip install mwprop mpmath"
            ) from None
        _, values, *_ = ne2001(
            longitude_deg, latitude_deg, _PAST_THE_GALAXY_KPC, _DISTANCE_TO_DM, classic=False
        )
    return round(float(values["DM"]), 2)
