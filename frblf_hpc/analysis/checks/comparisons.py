"""Each measured quantity of a survey's bursts, set against bursts simulated from the posterior.

The simulations of several posterior draws are pooled. As the real bursts were also fitted, they lie
nearer to that pool than new ones would, so every test errs towards passing.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from frblf_hpc.analysis.checks.ranks import Ranks
from frblf_hpc.analysis.draws import PosteriorDraws
from frblf_hpc.arrays import Flags, Floats, Ints
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.physics.telescope.redshift_errors import draw_unrelated
from frblf_hpc.physics.width import UNRESOLVED_SHARE
from frblf_hpc.simulation.ignored_survey import with_new_dms
from frblf_hpc.simulation.mock import simulate_catalogue

# The pool has this many simulated bursts for each real one, within these ends. Then a tail in which
# the model expects 10 real bursts holds 200 simulated ones.
_SIMULATED_A_BURST, _POOL_SIZES = 20, (4_000, 400_000)
# A burst's matches are the simulated ones nearest to it in DM or width: at most this share of the
# pool, which is larger for that purpose. All the bursts together have a bounded number.
_MATCHED_SHARE, _POOL_FOR_MATCHES, _MOST_MATCHES = 0.02, 10_000, 500_000
_MATCHES_A_BURST = (20, 400)
# Where the selection is ignored, every match is simulated anew, so there are fewer in all.
_MOST_NEW_DMS = 200_000
# Tables round their values. With more decimals than this, that makes no difference.
_MOST_DECIMALS = 3


@dataclass(frozen=True)
class Comparison:
    """One quantity of the real bursts that have it.

    If it is judged at each burst's own value of another quantity, that is named in `given`.
    Otherwise `simulated` is the pool's values, sorted. `is_possible` is false for a value outside
    the survey's limits, which reading the table has warned of, and which no tail counts.
    """

    values: Floats
    ranks: Ranks
    given: str = ""
    simulated: Floats | None = None
    is_possible: Flags | None = None


class SnrAtDm(NamedTuple):
    """Each real burst's DM and S/N, and [burst, match] the S/N of simulated ones at that DM."""

    dm_e: Floats
    snr: Floats
    matches: Floats
    ranks: Ranks


def compare_modelled(
    draws: PosteriorDraws, bursts: Catalogue, rng: np.random.Generator
) -> tuple[dict[str, Comparison], SnrAtDm]:
    """`bursts` are one survey's, and every one of `draws` is simulated.

    Redshifts are judged at the bursts' own DMs, as hosts may be sought only for low ones.
    Scattering times are judged at their own widths, as they are easier to measure in wide bursts.
    """
    (survey,), population = bursts.surveys, draws.population
    is_localised = ~np.isnan(bursts.redshift)
    has_scattering = ~np.isnan(np.fmin(bursts.scattering_ms, bursts.scattering_limit_ms))
    has_scattering &= population.scattering is not None
    is_matched = bool(np.any(is_localised | has_scattering))
    size = max(_SIMULATED_A_BURST * len(bursts), _POOL_FOR_MATCHES * is_matched)
    pool = _simulate_pool(draws, bursts, int(np.clip(size, *_POOL_SIZES)), rng)

    snr = bursts.implied_snr
    columns = {
        "dm_e": (bursts.dm_e, survey.searches(bursts.dm_e)),
        "snr": (snr, snr >= survey.snr_min),
        "flux_jy": (bursts.measured_flux_jy, ~(snr < survey.snr_min)),
        "width_ms": (bursts.width_ms, bursts.width_ms <= (survey.width_max_ms or np.inf)),
    }
    if population.repeats and survey.source_time_hr:
        columns["times_seen"] = (np.nan_to_num(bursts.times_seen, nan=1), np.ones(len(snr), bool))
    found = {}
    for name, (values, is_possible) in columns.items():
        if (known := ~np.isnan(values)).any():
            simulated = np.sort(pool[name])
            ranks = Ranks.among(*_before_rounding(values[known]), simulated)
            found[name] = Comparison(values[known], ranks, "", simulated, is_possible[known])
    if is_localised.any():
        found["redshift"] = _redshifts(bursts.take(np.flatnonzero(is_localised)), pool, rng)
    if has_scattering.any():
        found["scattering_ms"] = _scattering(bursts.take(np.flatnonzero(has_scattering)), pool)

    dm_e, snr = bursts.dm_e[~np.isnan(snr)], snr[~np.isnan(snr)]
    matches = pool["snr"][_nearest(pool["dm_e"], dm_e[:, None])]
    ranks = Ranks.among_own(*_before_rounding(snr), matches, len(pool["snr"]))
    return found, SnrAtDm(dm_e, snr, matches, ranks)


def compare_ignored(
    draws: PosteriorDraws, bursts: Catalogue, rng: np.random.Generator
) -> dict[str, Comparison]:
    """Where the selection is ignored, only DMs can be judged, at the bursts' own redshifts."""
    wanted = int(np.clip(_MOST_NEW_DMS // len(bursts), *_MATCHES_A_BURST))
    each = -(-wanted // draws.count)
    copies = bursts.take(np.repeat(np.arange(len(bursts)), each))
    dispersions = (draws.population.at(draws.point(draw)).dispersion for draw in range(draws.count))
    matches = np.hstack(
        [with_new_dms(model, copies, rng)["dm_e"].reshape(-1, each) for model in dispersions]
    )
    ranks = Ranks.among_own(bursts.dm_e, bursts.dm_e, matches, matches.size)
    return {"dm_e": Comparison(bursts.dm_e, ranks, "redshift")}


def _simulate_pool(
    draws: PosteriorDraws, bursts: Catalogue, size: int, rng: np.random.Generator
) -> dict[str, Floats]:
    survey = replace(bursts.surveys[0], time_hr=None)
    counts, parts = {survey.name: -(-size // draws.count)}, []
    for draw in range(draws.count):
        mock = simulate_catalogue(draws.population, (survey,), draws.point(draw), rng, counts)
        seen = mock.catalogue
        parts.append(seen.columns | mock.true_values | {"snr": seen.implied_snr})
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _redshifts(bursts: Catalogue, pool: dict[str, Floats], rng: np.random.Generator) -> Comparison:
    """Each burst's matches get its own errors, and its own chance of a wrong host."""
    (survey,), z, dm_e = bursts.surveys, pool["true_redshift"], pool["dm_e"]
    if survey.redshift_completeness:
        is_localised = rng.random(len(z)) < survey.redshift_completeness.at(z)
        z, dm_e = z[is_localised], dm_e[is_localised]
    shape = (len(bursts), _match_count(len(z), len(bursts)))
    # The pool has the survey's error in its DMs, and a burst may have a larger one.
    extra = np.sqrt(np.maximum(bursts.dm_errors**2 - survey.dm_foreground_error**2, 0))
    matches = z[_nearest(dm_e, bursts.dm_e[:, None] + extra[:, None] * rng.normal(size=shape))]
    matches += np.nan_to_num(bursts.redshift_errors)[:, None] * rng.normal(size=shape)
    is_wrong = rng.random(shape) >= bursts.host_chances[:, None]
    matches[is_wrong] = draw_unrelated(int(is_wrong.sum()), rng)
    ranks = Ranks.among_own(*_before_rounding(bursts.redshift), matches, len(z))
    return Comparison(bursts.redshift, ranks, "dm_e")


def _scattering(bursts: Catalogue, pool: dict[str, Floats]) -> Comparison:
    """As a share of the width, which like the likelihood is not told apart once it is near 1."""
    simulated = np.minimum(pool["true_scattering_ms"] / pool["width_ms"], UNRESOLVED_SHARE)
    matches = simulated[_nearest(pool["width_ms"], bursts.width_ms[:, None])]
    is_limit = np.isnan(bursts.scattering_ms)
    values = np.where(is_limit, bursts.scattering_limit_ms, bursts.scattering_ms)
    highest = np.minimum(values / bursts.width_ms, UNRESOLVED_SHARE)
    ranks = Ranks.among_own(np.where(is_limit, 0, highest), highest, matches, len(simulated))
    return Comparison(values, ranks, "width_ms")


def _match_count(pool: int, bursts: int) -> int:
    wanted = min(_MATCHED_SHARE * pool, _MOST_MATCHES / max(bursts, 1))
    return min(int(np.clip(wanted, *_MATCHES_A_BURST)), pool)


def _nearest(simulated: Floats, values: Floats) -> Ints:
    """[burst, match]: rows of the pool to either side of `values`, which broadcast to that."""
    order, count = np.argsort(simulated), _match_count(len(simulated), len(values))
    first = np.searchsorted(simulated[order], values) - count // 2
    return order[np.clip(first, 0, len(order) - count) + np.arange(count)]


def _before_rounding(listed: Floats) -> tuple[Floats, Floats]:
    """The least and the most that each value may have been, to judge by its last decimal.

    Taken as exact, even two bursts listed at the threshold would be far too many for the model.
    """
    half_step = np.zeros_like(listed)
    for decimals in range(_MOST_DECIMALS, -1, -1):
        half_step[listed.round(decimals) == listed] = 0.5 * 10.0**-decimals
    return listed - half_step, listed + half_step
