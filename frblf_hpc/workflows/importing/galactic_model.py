"""Which model of the Galaxy's DM an imported job subtracts, and the values that it lacks."""

from collections.abc import Sequence
from math import isnan

from frblf_hpc.errors import InputError
from frblf_hpc.inputs.bursts.burst_table import GALACTIC_DM
from frblf_hpc.inputs.importers import galactic_dm
from frblf_hpc.inputs.importers.selection import drop, ignored_surveys, kept
from frblf_hpc.inputs.importers.source import Burst, Drop, Source

_COMPUTABLE = "ne2001"


def settle_galactic_model(source: Source, chosen: str | None, compute: bool) -> str:
    """Calibrated surveys are so under NE2001. Localised bursts follow the others' model."""
    bursts, ignored = kept(source.bursts), ignored_surveys(source.surveys)
    calibrated = [burst for burst in bursts if burst.is_calibrated]
    localised = [burst for burst in bursts if burst.survey in ignored]
    if chosen not in (None, _COMPUTABLE) and (calibrated or compute):
        option = "--calibrated" if calibrated else "--compute-galactic-dm"
        raise InputError(f"--galactic-model {chosen}: cannot go with {option}, which uses NE2001")
    if compute and (calibrated or chosen or galactic_dm.is_incomplete(bursts)):
        _compute(source, bursts)
    selected = [burst for burst in bursts if burst.survey not in ignored]
    best_covered = galactic_dm.best_covered_model(selected or localised)
    model = _COMPUTABLE if calibrated else chosen or best_covered
    with_values = [name for name in GALACTIC_DM if _has_values(bursts, name)]
    if chosen and with_values and chosen not in with_values:
        raise InputError(
            f"--galactic-model {chosen}: no burst has a DM under that model, only under "
            f"{with_values[0]}. --column dm_{chosen}=HEADING names its column"
        )
    if len(with_values) > 1 and not (chosen or calibrated):
        (other,) = GALACTIC_DM.keys() - {model}
        source.notes.append(
            f"both Galactic models are given, and the job subtracts {model.upper()}; "
            f"--galactic-model {other} takes {other.upper()}"
        )
    unknown = galactic_dm.lacking(calibrated, model)
    drop(unknown, Drop.NO_GALACTIC_DM, lambda _: True)
    if not compute:
        source.note_names("--compute-galactic-dm would keep those with a position, of", unknown)
    borrowing = galactic_dm.borrow_other_model(kept(bursts) if calibrated else localised, model)
    source.note_names(f"the job subtracts dm_{model}, which holds the other model's for", borrowing)
    return model


def _has_values(bursts: Sequence[Burst], model: str) -> bool:
    return any(isnan(b.dm_e) and not isnan(galactic_dm.galactic_dm(b, model)) for b in bursts)


def _compute(source: Source, bursts: Sequence[Burst]) -> None:
    computed = galactic_dm.compute_ne2001(bursts)
    source.note_names("dm_ne2001 is computed from the position by mwprop for", computed)
    unplaced = galactic_dm.lacking(bursts, _COMPUTABLE)
    if unplaced and not any(_has_values(bursts, model) for model in GALACTIC_DM):
        raise InputError(
            "--compute-galactic-dm: no burst has a position. Name its columns with "
            "--column ra=HEADING --column dec=HEADING, or with gl and gb"
        )
    source.note_names("NE2001 cannot be computed, as there is no position, for", unplaced)
