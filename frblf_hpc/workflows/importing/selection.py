"""Which rows an import keeps, and what the user must know of that."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, inf, isnan
from statistics import median

import numpy as np

from frblf_hpc.errors import InputError, check_range, suggest
from frblf_hpc.inputs.bursts.biases import LISTED_TWICE, width_slip
from frblf_hpc.inputs.bursts.burst_table import GALACTIC_DM
from frblf_hpc.inputs.importers import galactic_dm, selection
from frblf_hpc.inputs.importers.columns import stated
from frblf_hpc.inputs.importers.merge import listed_twice
from frblf_hpc.inputs.importers.recognise import SourceFile
from frblf_hpc.inputs.importers.selection import drop, ignored_surveys, kept
from frblf_hpc.inputs.importers.source import Burst, Drop, Source
from frblf_hpc.inputs.tables.table import name_key
from frblf_hpc.physics.parameters import PARAMETERS
from frblf_hpc.physics.telescope.survey import IGNORED
from frblf_hpc.workflows.importing import foreground_errors
from frblf_hpc.workflows.importing.galactic_model import settle_galactic_model

_MOST_HALO_ERROR = 500
_LOST_FROM_THE_COUNT = {
    *(Drop.LIMIT, Drop.NO_WIDTH, Drop.NO_DM, Drop.NO_FLUX, Drop.NO_SNR, Drop.DUPLICATE),
    *(Drop.NO_BRIGHTNESS, Drop.NO_GALACTIC_DM),
}


@dataclass(frozen=True)
class Choices:
    """What to do with the rows, once they are read. With no `halo_dm`, the sources settle it."""

    snr_min: float | None = None
    keep_first_burst: bool = False
    compute_galactic_dm: bool = False
    drop_duplicates: bool = False
    halo_dm: float | None = None
    galactic_model: str | None = None
    galactic_dm_error: float | None = None
    halo_dm_error: float | None = None

    def __post_init__(self) -> None:
        if self.galactic_model not in (None, *GALACTIC_DM):
            hint = suggest(str(self.galactic_model), GALACTIC_DM)
            raise InputError(f"--galactic-model {self.galactic_model}: is unknown; {hint}")
        if self.snr_min is not None and not 0 < self.snr_min < inf:
            raise InputError(f"--snr-min is {self.snr_min:g}, but must be a number above 0")
        if self.galactic_dm_error is not None:
            share = "a share of the Galaxy's DM"
            check_range("--galactic-dm-error", self.galactic_dm_error, (0, 1), share)
        if self.halo_dm_error is not None:
            check_range("--halo-dm-error", self.halo_dm_error, (0, _MOST_HALO_ERROR), "a DM")
        least, most = PARAMETERS["halo_dm"].domain
        if self.halo_dm is not None and not least <= self.halo_dm <= most:
            raise InputError(f"--halo-dm is {self.halo_dm:g}, but must be from {least} to {most}")


def select(
    files: Sequence[SourceFile], source: Source, choices: Choices, halo_dm: float, with_errors: bool
) -> str:
    """Mark the rows that are left out, and return the Galactic model that the rest have.

    Localised bursts get an error on their foreground DM, and `with_errors` all the others do too.
    """
    _allow_snr_for_real_telescopes(files, source)
    ignored = ignored_surveys(source.surveys)
    # In these a repeater counts once, by its first burst that passes every cut.
    once = [b for b in source.bursts if b.is_calibrated or b.survey in ignored]
    others = [b for b in source.bursts if not (b.is_calibrated or b.survey in ignored)]
    selection.drop_repeats(others, choices.keep_first_burst)
    selection.drop_unfit(source.bursts, source.surveys)
    raised: set[str] = set()
    if choices.snr_min is not None:
        raised = selection.cut_on_snr(source.bursts, source.surveys, choices.snr_min)
    model = settle_galactic_model(source, choices.galactic_model, choices.compute_galactic_dm)
    uncertain = [burst for burst in kept(source.bursts) if with_errors or burst.survey in ignored]
    _assume_errors(uncertain, source, choices, model)
    drop(source.bursts, Drop.UNSEARCHED_DM, lambda burst: _is_over_ceiling(burst, source))
    nearby = [burst for burst in kept(source.bursts) if _dm_e(burst, model, halo_dm) <= 0]
    drop(nearby, Drop.GALACTIC, lambda burst: not foreground_errors.has_error(burst, source))
    source.note_names(
        "kept, as the foreground is uncertain, though their DM is not above the Galaxy's plus the "
        "halo:",
        kept(nearby),
    )
    selection.drop_repeats(once, keep_first=True)
    selection.recount(source, raised)
    return model


def _assume_errors(bursts: Sequence[Burst], source: Source, choices: Choices, model: str) -> None:
    share, halo_error = choices.galactic_dm_error, choices.halo_dm_error
    if not bursts and kept(source.bursts) and (share, halo_error) != (None, None):
        raise InputError(
            "--galactic-dm-error and --halo-dm-error would have no effect: they are for localised "
            "bursts, or for --calibrated --with errors"
        )
    share = foreground_errors.GALACTIC_SHARE if share is None else share
    halo_error = foreground_errors.HALO_ERROR if halo_error is None else halo_error
    foreground_errors.set_burst_errors(bursts, source, model, share, halo_error)


def _is_over_ceiling(burst: Burst, source: Source) -> bool:
    """For localised bursts. Calibrated surveys make this cut as they are read."""
    survey = source.surveys[burst.survey]
    is_over = np.fmax(burst.dm, burst.dm_e) > survey.get("dm_max", inf)
    return bool(is_over) and survey.get("selection") == IGNORED


def _dm_e(burst: Burst, model: str, halo_dm: float) -> float:
    if not isnan(burst.dm_e):
        return burst.dm_e
    return burst.dm - galactic_dm.galactic_dm(burst, model) - halo_dm


def _allow_snr_for_real_telescopes(files: Sequence[SourceFile], source: Source) -> None:
    """With a beam or a threshold table among the user's surveys, a fit reads S/N for itself."""
    own = [file.source for file in files if file.is_own_layout]
    surveys = [values for part in own for values in part.surveys.values()]
    if any(values.keys() & {"beam", "threshold_table"} for values in surveys):
        for burst in (burst for part in own for burst in part.bursts):
            burst.may_go_by_snr = True


def set_foregrounds(
    files: Sequence[SourceFile], source: Source, model: str, halo_dm: float
) -> None:
    """A survey's is its bursts' median Galaxy plus the halo, unless the user's table gives it."""
    given = {name_key(name) for f in files if f.is_survey_table for name in f.source.surveys}
    bursts = kept(source.bursts)
    least_excess_dm = {name: f.source.least_excess_dm for f in files for name in f.source.surveys}
    for name, values in source.surveys.items():
        if "dm_foreground" in values and name_key(name) not in given:
            galaxy = stated(galactic_dm.galactic_dm(b, model) for b in bursts if b.survey == name)
            values["dm_foreground"] = round(median(galaxy or [0]) + halo_dm, 1)
            if values.get("selection") == IGNORED:
                _lower_foreground(source, name, model, halo_dm)
            if excess := least_excess_dm.get(name):
                # The fit compares dm_min with a burst's DM_E plus dm_foreground.
                values["dm_min"] = round(excess - halo_dm + values["dm_foreground"], 6)


def _lower_foreground(source: Source, name: str, model: str, halo_dm: float) -> None:
    """With the typical foreground, a burst just under the ceiling could seem to be over it."""
    values = source.surveys[name]
    of_bursts = stated(_dm_e(b, model, halo_dm) for b in kept(source.bursts) if b.survey == name)
    highest_allowed = values.get("dm_max", inf) - max(of_bursts, default=0)
    if 0 <= highest_allowed <= values["dm_foreground"]:
        values["dm_foreground"] = max(ceil(highest_allowed) - 1.0, 0.0)
        source.notes.append(
            f"dm_foreground of {name} is lowered to {values['dm_foreground']:g}, so that its "
            "highest DM is under dm_max"
        )


def add_notes(
    files: Sequence[SourceFile], source: Source, choices: Choices, halo_dm: float
) -> None:
    bursts = kept(source.bursts)
    limits = [f"{name} of {burst.name}" for burst in bursts for name in burst.limits]
    source.note_names("these are limits in the source, and are left empty:", limits)
    nines = [f"{name} of {burst.name}" for burst in source.bursts for name in burst.placeholders]
    source.note_names("a value such as 9999 is taken to mean unknown:", nines)
    source.note_names(LISTED_TWICE, listed_twice(bursts))
    _add_notes_on_counts(source)
    if hostless := sum(burst.dropped is Drop.NO_REDSHIFT for burst in source.bursts):
        source.notes.append(
            f"{hostless} burst(s) with no redshift are left out: where the selection is ignored, "
            "a burst gives only its DM at a known redshift. If hosts were sought mainly at low "
            "DMs, the rest are biased low"
        )
    ignored = ignored_surveys(source.surveys)
    selected = [burst for burst in bursts if burst.survey not in ignored]
    if choices.snr_min is not None:
        source.note_names(
            f"after the cut, snr_min must be filled in as {choices.snr_min:g} or more for",
            sorted({b.survey for b in selected if "snr_min" not in source.surveys[b.survey]}),
        )
    widths = stated(burst.width_ms for burst in selected)
    if widths and (question := width_slip(np.array(widths))):
        source.notes.append(f"{question} --unit width_ms=UNIT converts them")
    own = [burst for file in files if file.is_own_layout for burst in file.source.bursts]
    with_snr = [b for b in own if b.dropped is Drop.NO_WIDTH and not isnan(b.snr)]
    source.note_names("with --calibrated an S/N needs no width, which would keep", with_snr)
    if halo_dm and choices.halo_dm is None:
        source.notes.append(
            f"assumed: a halo of {halo_dm:g} pc/cm3 for every survey. It is in dm_foreground too, "
            "so change it with --halo-dm"
        )


def _add_notes_on_counts(source: Source) -> None:
    lost = {burst.survey for burst in source.bursts if burst.dropped in _LOST_FROM_THE_COUNT}
    shared = {burst.survey for burst in source.bursts if burst.dropped is Drop.DUPLICATE}
    timed = {n: "counted_bursts" in v for n, v in source.surveys.items() if "time_hr" in v}
    source.note_names(
        "the rate will come out too low, as bursts were dropped from the exposure of",
        [name for name, has_count in timed.items() if name in lost and not has_count],
    )
    source.note_names(
        "counted_bursts still includes the duplicates, so if the observations are the same too, "
        "empty it and time_hr for",
        [name for name, has_count in timed.items() if name in shared and has_count],
    )
