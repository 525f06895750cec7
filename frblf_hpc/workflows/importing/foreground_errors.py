"""The error that an import assumes for the DM of the Galaxy and its halo."""

from collections.abc import Sequence
from math import hypot, isnan
from statistics import median

from frblf_hpc.inputs.importers.galactic_dm import galactic_dm
from frblf_hpc.inputs.importers.selection import kept
from frblf_hpc.inputs.importers.source import Burst, Source

GALACTIC_SHARE = 0.3
HALO_ERROR = 15.0


def set_burst_errors(
    bursts: Sequence[Burst], source: Source, model: str, share: float, halo_error: float
) -> None:
    """Give these bursts a `dm_foreground_error`, unless they or their survey have one."""
    lacking = [
        burst
        for burst in bursts
        if isnan(burst.dm_foreground_error)
        and not source.surveys[burst.survey].get("dm_foreground_error")
    ]
    without_galaxy = []
    for burst in lacking:
        of_galaxy = burst.galactic_dm_error
        if isnan(of_galaxy):
            of_galaxy = share * _galaxy(burst, model)
        if isnan(of_galaxy):
            of_galaxy = 0.0
            without_galaxy.append(burst)
        if error := round(hypot(of_galaxy, halo_error), 2):
            burst.dm_foreground_error = error
    if any(not isnan(burst.dm_foreground_error) for burst in lacking):
        has_own = any(not isnan(burst.galactic_dm_error) for burst in lacking)
        source.notes.append(
            f"assumed: dm_foreground_error is √(({share:g} × the Galaxy's DM)² + {halo_error:g}²) "
            "for each burst, and their median for the survey. --galactic-dm-error and "
            "--halo-dm-error change the two numbers"
            + (
                ". The table's own error replaces the first term, where it has one"
                if has_own
                else ""
            )
        )
        source.note_names(
            "with the Galaxy's DM unknown, that error is only the halo's, and so too small, for",
            without_galaxy,
        )


def set_survey_errors(source: Source) -> None:
    errors: dict[str, list[float]] = {}
    for burst in kept(source.bursts):
        if not isnan(burst.dm_foreground_error):
            errors.setdefault(burst.survey, []).append(burst.dm_foreground_error)
    for name, of_bursts in errors.items():
        if not source.surveys[name].get("dm_foreground_error"):
            source.surveys[name]["dm_foreground_error"] = round(median(of_bursts), 2)


def has_error(burst: Burst, source: Source) -> bool:
    """Whether its DM_E is uncertain, and so may be zero or negative."""
    if isnan(burst.dm_foreground_error):
        return bool(source.surveys[burst.survey].get("dm_foreground_error"))
    return burst.dm_foreground_error > 0


def _galaxy(burst: Burst, model: str) -> float:
    """Its DM, or else what the table subtracted to give dm_e. NaN if neither is known."""
    listed = galactic_dm(burst, model)
    return abs(burst.dm - burst.dm_e) if isnan(listed) else listed
