"""Bursts that the fitted model finds extremely unlikely, as a slip in a table makes them."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr, stdtr

from frblf_hpc.analysis.bursts.tails import Scores, log_over_threshold, score_bursts
from frblf_hpc.analysis.draws import PosteriorDraws
from frblf_hpc.arrays import Flags, Floats
from frblf_hpc.errors import name_some
from frblf_hpc.inputs.catalogue import Catalogue

FALSE_ALARMS = 0.003
"""The share of sound catalogues that may get a warning. All the checks of all bursts divide it."""

_DRAWS = 5
# How many tails of each score are checked. `_is_wild` checks both, in two ways.
_LOOKS = {"width": 4, "dm_at_redshift": 4, "dm": 2, "flux": 1, "redshift": 1}
_MOST_DESCRIBED = 10
# Real bursts do lie a little under a nominal threshold, but not a tenth as bright.
_FAR_UNDER_THRESHOLD_DEX = -1.0
# A burst is set against the others only if the fit itself puts it this many deviations out.
_SUSPECT_SCORE = 2.5
_BURSTS_A_SUSPECT, _MOST_SUSPECTS, _FEWEST_OTHERS = 10, 20, 4


def unlikely_burst_warnings(
    draws: PosteriorDraws, catalogue: Catalogue, rng: np.random.Generator
) -> list[str]:
    """A warning for each such burst, which says what value of it is wild. It never raises."""
    try:
        return _warnings(draws, catalogue, rng) if len(catalogue) else []
    except Exception as error:  # The fit is finished and not yet saved: no check is worth it.
        return [f"the bursts could not be checked for wild values: {error!r}"]


def _warnings(draws: PosteriorDraws, catalogue: Catalogue, rng: np.random.Generator) -> list[str]:
    faults: dict[int, str] = {}
    for wild, fault in _checks(_median_scores(draws, catalogue, rng), catalogue):
        for burst in np.flatnonzero(wild).tolist():
            faults.setdefault(burst, _describe(catalogue, burst, fault))
    bursts = sorted(faults)
    warnings = [
        f"burst {catalogue.names[burst]} is extremely unlikely under the fitted model: "
        f"{faults[burst]}. Check it, as one wild value can move the whole fit"
        for burst in bursts[:_MOST_DESCRIBED]
    ]
    if rest := [catalogue.names[burst] for burst in bursts[_MOST_DESCRIBED:]]:
        warnings.append(
            "so many bursts are extremely unlikely that the model or a survey's row may be at "
            f"fault. The others are {name_some(rest)}"
        )
    return warnings


def _median_scores(draws: PosteriorDraws, catalogue: Catalogue, rng: np.random.Generator) -> Scores:
    chosen = rng.choice(draws.count, min(_DRAWS, draws.count), replace=False)
    scores = [score_bursts(draws.population, draws.point(draw), catalogue) for draw in chosen]
    return Scores(*np.median(scores, axis=0))


def _checks(scores: Scores, catalogue: Catalogue) -> Iterator[tuple[Flags, str]]:
    """Causes come before their effects: a wild width, say, makes the S/N wild as well."""
    looks = sum(count * np.isfinite(getattr(scores, name)).sum() for name, count in _LOOKS.items())
    chance = FALSE_ALARMS / max(looks, 1)

    wild = _is_wild(scores.width, chance)
    yield wild & (scores.width > 0), "{width} is too wide"
    yield wild & (scores.width < 0), "{width} is too narrow"
    wild = _is_wild(scores.dm_at_redshift, chance)
    yield wild & (scores.dm_at_redshift > 0), "{dm} is too high for {redshift}"
    yield wild & (scores.dm_at_redshift < 0), "{dm} is too low for {redshift}"
    yield ndtr(-scores.dm) < chance, "{dm} is too high for {survey}"
    yield ndtr(scores.dm) < chance, "{dm} is too low for {survey}"
    wild = ndtr(-scores.flux) < chance
    yield wild & ~catalogue.has_exact_redshift, "{flux} is too high for {dm}"
    yield wild, "{flux} is too high for {redshift}"
    yield ndtr(scores.redshift) < chance, "{flux} is too low for {redshift}"
    wild = log_over_threshold(catalogue) < _FAR_UNDER_THRESHOLD_DEX
    yield wild, "{flux} is far too low for {survey} to have seen"


def _is_wild(scores: Floats, chance: float) -> Flags:
    """By the fit, or against the other bursts' scores (the generalised ESD test).

    A wild value widens the fitted distribution, which shrinks every score. Student's t of one
    score against the rest undoes that. Suspects are set aside in turn, so that none hides another.
    """
    wild = ndtr(-np.abs(scores)) < chance
    known = np.flatnonzero(~np.isnan(scores))
    order = known[np.argsort(-np.abs(scores[known]))]
    suspects = min(1 + len(order) // _BURSTS_A_SUSPECT, _MOST_SUSPECTS, len(order) - _FEWEST_OTHERS)
    for rank in range(suspects):
        score, others = scores[order[rank]], scores[order[rank + 1 :]]
        if abs(score) < _SUSPECT_SCORE:
            break
        spread = max(others.std(ddof=1), 1e-9) * np.sqrt(1 + 1 / len(others))
        if stdtr(len(others) - 1, -abs(score - others.mean()) / spread) < chance:
            wild[order[: rank + 1]] = True
    return wild


def _describe(catalogue: Catalogue, burst: int, fault: str) -> str:
    flux_jy, snr = catalogue.flux_jy[burst], catalogue.snr[burst]
    return fault.format(
        width=f"its width of {catalogue.width_ms[burst]:g} ms",
        flux=f"its flux of {flux_jy:g} Jy" if np.isnan(snr) else f"its S/N of {snr:g}",
        dm=f"its extragalactic DM of {catalogue.dm_e[burst]:g}",
        redshift=f"its redshift of {catalogue.redshift[burst]:g}",
        survey=f"survey '{catalogue.surveys[catalogue.survey_index[burst]].name}'",
    )
