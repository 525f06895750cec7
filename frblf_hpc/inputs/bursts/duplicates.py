"""Finding one burst that is listed under two names.

Each value that two bursts share multiplies the odds that they are one, by how much more often
two listings of a burst agree on it than two strangers do. A pair is named when those odds far
outweigh the number of pairs in the catalogue, so a large catalogue needs more evidence.
"""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from frblf_hpc.arrays import Flags, Floats, Ints
from frblf_hpc.inputs.tables.table import name_key

_ODDS_PER_PAIR = 30
"""On average, under one catalogue in this many can have a pair named by chance."""
_NEIGHBOURS = 8
_AGREE, _DISAGREE = 0.6, 0.15
"""How often two listings of a burst share a value, and the odds left where they do not."""
_LN_SPREAD = 2.5
"""Strangers' values are taken to fill this range of ln, unless the catalogue's crowd closer."""
_REFITTED_DM = 0.005
_SAME_PLACE_DEG, _LEAST_CHANCE_OF_PLACE = 0.5, 0.01
# Dispersion sets a burst's times at two frequencies seconds apart.
_SAME_TIME_DAYS, _LEAST_SPAN_DAYS, _OTHER_TIME = 30 / 86_400, 100, 1e-6
_DATED_NAME = re.compile(
    r"(?:r?frb)?[\s_~-]*(?:20)?(\d\d[01]\d[0-3]\d) ?([a-z]{0,3})(?:\.j[\d+-]+)?(?:\s*[*†‡§]|\^\w)*"
)
_DM_OF_NAMESAKES = 0.03
# Tighter, as a burst is dropped on this evidence, and CHIME finds several on most days.
_DM_OF_ONE_BURST = 0.01


def likely_duplicates(
    names: Sequence[str],
    survey: ArrayLike,
    dm: ArrayLike,
    *,
    flux: ArrayLike = np.nan,
    snr: ArrayLike = np.nan,
    width: ArrayLike = np.nan,
    redshift: ArrayLike = np.nan,
    longitude_deg: ArrayLike = np.nan,
    latitude_deg: ArrayLike = np.nan,
    mjd: ArrayLike = np.nan,
) -> list[str]:
    """Each likely pair as "one = other", in the order of the rows. Unknown values are NaN.

    `survey` holds names or indices. The total DM serves best, as two listings may subtract
    different Galaxies. The position may be in any one frame.
    """
    count = len(names)
    if count < 2:
        return []
    given = (dm, flux, snr, width, redshift, longitude_deg, latitude_deg, mjd)
    dm, flux, snr, width, redshift, longitude, latitude, mjd = (
        np.broadcast_to(np.asarray(values, dtype=float), count) for values in given
    )
    surveys = np.unique(np.asarray(survey), return_inverse=True)[1]
    pairs = _candidates(dm, [(snr, flux, dm), (dm, snr), (dm, flux), (dm, mjd), (dm, redshift)])
    evidence = [
        np.fmax(_value_odds(dm, pairs), _value_odds(dm, pairs, _REFITTED_DM) / 2),
        # One is often derived from the other, so they count once.
        np.fmax(_value_odds(flux, pairs), _value_odds(snr, pairs)),
        _value_odds(width, pairs),
        _value_odds(redshift, pairs),
        _place_odds(longitude, latitude, pairs),
        _time_odds(mjd, pairs),
        _survey_odds(surveys, pairs),
    ]
    likely = np.nanprod(evidence, axis=0) > _ODDS_PER_PAIR * count * (count - 1) / 2
    found = {(first, second) for first, second in pairs.T[likely].tolist()} | _namesakes(names, dm)
    return [f"{names[first]} = {names[second]}" for first, second in sorted(found)]


def plain_name(name: str) -> str:
    """The same for FRB 20180924B, frb180924b and 20180924B."""
    dated = _DATED_NAME.fullmatch(name_key(name))
    return dated[1] + dated[2] if dated else name_key(name)


def respelt_names(names: Sequence[str], dm: Sequence[float]) -> dict[int, int]:
    """For each row that lists an earlier burst again under another spelling, that earlier row.

    A date with no letter, as in FRB 180924, names the burst of that day that has the same DM.
    """
    earlier_rows: dict[int, int] = {}
    of_day: dict[str, list[tuple[int, str]]] = {}
    for row, name in enumerate(names):
        if not (dated := _DATED_NAME.fullmatch(name_key(name))):
            continue
        date, letters = dated.groups()
        for other, other_letters in of_day.setdefault(date, []):
            has_same_dm = abs(dm[row] - dm[other]) <= _DM_OF_ONE_BURST * dm[row]
            if letters == other_letters if letters and other_letters else has_same_dm:
                earlier_rows[row] = other
                break
        else:
            of_day[date].append((row, letters))
    return earlier_rows


def _candidates(dm: Floats, orders: Sequence[tuple[Floats, ...]]) -> Ints:
    """Two rows of indices: bursts of like DM that lie close in an order, given last key first."""
    codes = [np.empty(0, dtype=np.int64)]
    reach = np.maximum(_last_place(dm), _REFITTED_DM * dm)
    for keys in orders:
        order = np.lexsort(keys)
        order = order[np.isfinite(keys[-1][order])]
        for gap in range(1, _NEIGHBOURS + 1):
            low, high = np.sort([order[:-gap], order[gap:]], axis=0)
            near = np.abs(dm[low] - dm[high]) <= np.maximum(reach[low], reach[high])
            codes.append(low[near] * len(dm) + high[near])
    return np.array(np.divmod(np.unique(np.concatenate(codes)), len(dm)))


def _last_place(values: Floats) -> Floats:
    """The step to which each value is rounded: 0.1 for 313.4. None is trusted past 7 figures."""
    step = np.abs(values) * 1e-7
    for decimals in range(6, -1, -1):
        is_round = np.isclose(np.round(values, decimals), values, rtol=1e-13, atol=0)
        step = np.where(is_round, np.maximum(step, 10.0**-decimals), step)
    return step


def _value_odds(values: Floats, pairs: Ints, relative: float = 0.0) -> Floats:
    """Two values agree if one is the other rounded, or they are within a `relative` distance."""
    values = np.where(values > 0, values, np.nan)
    size = values[pairs].mean(axis=0)
    reach = np.maximum(0.501 * _last_place(values)[pairs].max(axis=0), relative * size)
    return _odds_within(values, pairs, reach, 2 * reach / (_LN_SPREAD * size), _DISAGREE)


def _time_odds(mjd: Floats, pairs: Ints) -> Floats:
    step = _last_place(np.round(mjd % 1, 9))
    reach = np.maximum(step[pairs].max(axis=0), _SAME_TIME_DAYS)
    return _odds_within(mjd, pairs, reach, 2 * reach / _LEAST_SPAN_DAYS, _OTHER_TIME)


def _odds_within(
    values: Floats, pairs: Ints, reach: Floats, least_chance: Floats, otherwise: float
) -> Floats:
    """NaN where either value is unknown."""
    first, second = values[pairs]
    known, middle = np.sort(values[np.isfinite(values)]), (first + second) / 2
    crowd = np.searchsorted(known, middle + reach, "right") - np.searchsorted(known, middle - reach)
    odds = _AGREE / np.clip(_share_of_others(crowd, len(known)), least_chance, _AGREE)
    return _by_agreement(np.abs(first - second), reach, odds, otherwise)


def _place_odds(longitude_deg: Floats, latitude_deg: Floats, pairs: Ints) -> Floats:
    longitude, latitude = np.radians(longitude_deg), np.radians(latitude_deg)
    across = np.cos(latitude)
    points = np.degrees([across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)])
    placed = np.isfinite(points).all(axis=0)
    # A survey that stares at one field has all its bursts in a few cells.
    cells = np.nan_to_num(np.round(points / (4 * _SAME_PLACE_DEG)), nan=99).T @ [1, 200, 200**2]
    crowd = _sharing(cells)[pairs].max(axis=0)
    chance = np.clip(_share_of_others(crowd, int(placed.sum())), _LEAST_CHANCE_OF_PLACE, _AGREE)
    apart = np.linalg.norm(points[:, pairs[0]] - points[:, pairs[1]], axis=0)
    return _by_agreement(apart, _SAME_PLACE_DEG, _AGREE / chance, _DISAGREE)


def _survey_odds(surveys: Ints, pairs: Ints) -> Floats:
    share = _sharing(surveys)[pairs[0]] / len(surveys)
    same: Flags = surveys[pairs[0]] == surveys[pairs[1]]
    return np.where(same, np.maximum(_AGREE / share, 1), 1 - _AGREE)


def _sharing(labels: ArrayLike) -> Ints:
    """How many rows have each row's label."""
    _, groups, sizes = np.unique(np.asarray(labels), return_inverse=True, return_counts=True)
    return sizes[groups]


def _share_of_others(crowd: Ints, known: int) -> Floats:
    return (crowd - 2) / max(known - 2, 1)


def _by_agreement(apart: Floats, reach: Floats | float, odds: Floats, otherwise: float) -> Floats:
    return np.where(np.isnan(apart), np.nan, np.where(apart <= reach, odds, otherwise))


def _namesakes(names: Sequence[str], dm: Floats) -> set[tuple[int, int]]:
    """FRB 20180924B is 20180924B, and it is 180924 too unless their DMs differ."""
    first_rows: dict[tuple[str, str], int] = {}
    dated = [
        (row, match[1], match[2])
        for row, name in enumerate(names)
        if (match := _DATED_NAME.fullmatch(name.casefold()))
    ]
    for row, date, letters in dated:
        first_rows.setdefault((date, letters), row)
    return {
        (min(row, other), max(row, other))
        for row, date, letters in dated
        for other in (first_rows[date, letters], first_rows.get((date, ""), row))
        if other != row and not abs(dm[row] - dm[other]) > _DM_OF_NAMESAKES * dm[row]
    }
