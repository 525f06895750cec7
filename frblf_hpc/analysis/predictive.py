"""What the fitted model expects a survey to see, set against what it saw."""

import logging
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.stats import ks_2samp, kstwo, poisson

from frblf_hpc.analysis.bands import Band
from frblf_hpc.analysis.bursts.snr import observed_snr
from frblf_hpc.analysis.draws import PosteriorDraws
from frblf_hpc.analysis.weighted import POINTS
from frblf_hpc.arrays import Floats
from frblf_hpc.errors import FrblfError
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.physics.telescope.survey import Survey
from frblf_hpc.simulation.mock import HOST_COLUMNS, simulate_catalogue

QUANTITIES = ("flux_jy", "width_ms", "dm_e", "snr", "redshift")

_log = logging.getLogger(__name__)
# Each draw costs a simulation of the survey, and the p-values are means over them.
_DRAWS = 40
# Many surveys share this many simulations, but each gets at least the fewest draws.
_SIMULATIONS, _FEWEST_DRAWS = 320, 10
# A simulation has four times the survey's bursts, within these ends, so it adds little noise.
_REFERENCE_BURSTS = (400, 20_000)
# A localised burst is set against the simulated ones nearest in DM: at most 1% of them.
_MATCHES, _FEWEST_TO_MATCH = 20, 2000
_REPLICAS_A_DRAW = 50
_CURVE_POINTS = 120


@dataclass(frozen=True)
class Check:
    """`predicted` is the share of bursts under each of `grid`, in catalogues of the same size.

    `p_value` is the chance that such a catalogue is farther from the model than the real one,
    by the Kolmogorov-Smirnov distance, averaged over the posterior.
    """

    observed: Floats
    grid: Floats
    predicted: Band
    p_value: float


def check_surveys(
    draws: PosteriorDraws, catalogue: Catalogue, rng: np.random.Generator
) -> dict[str, dict[str, Check]]:
    """For each survey that has bursts and can be simulated, those of `QUANTITIES` that it measured.

    Redshifts are checked at the localised bursts' own DMs, as hosts may be sought only for low
    ones. Where the selection is ignored, only DMs are checked, at the bursts' own redshifts.
    """
    with_bursts = np.flatnonzero(catalogue.counts).tolist()
    count = int(np.clip(_SIMULATIONS // max(len(with_bursts), 1), _FEWEST_DRAWS, _DRAWS))
    draws = replace(draws, values={name: column[:count] for name, column in draws.values.items()})
    checks = {}
    for index in with_bursts:
        survey = catalogue.surveys[index]
        check = _check_ignored if survey.is_ignored else _check_modelled
        if found := check(draws, catalogue, index, rng):
            checks[survey.name] = found
    return checks


def predicted_bursts(
    draws: PosteriorDraws, survey: Survey, count: int, rng: np.random.Generator
) -> dict[str, Floats]:
    """[draw, burst] for each of `QUANTITIES`; none, with a warning, if simulation fails."""
    mocks = _mocks(
        draws,
        replace(survey, time_hr=None),
        rng,
        counts={survey.name: count},
        localised_fraction=1.0,
    )
    if not mocks:
        return {}
    columns = {name: np.array([getattr(mock, name) for mock in mocks]) for name in QUANTITIES}
    return columns | {"snr": np.array([observed_snr(mock, 0) for mock in mocks])}


def count_interval(expected: Floats) -> tuple[int, int]:
    """The 95% range of a Poisson count whose mean has these equally weighted draws."""
    ends = []
    for level in (POINTS["lower95"], POINTS["upper95"]):
        low, high = -1, int(expected.max() + 10 * np.sqrt(expected.max()) + 10)
        while high - low > 1:
            middle = (low + high) // 2
            reached = poisson.cdf(float(middle), expected).mean() >= level
            low, high = (low, middle) if reached else (middle, high)
        ends.append(high)
    return ends[0], ends[1]


def count_p_value(observed: int, expected: Floats) -> float:
    """Twice the smaller tail of that count's distribution."""
    tails = poisson.cdf(observed, expected).mean(), poisson.sf(observed - 1, expected).mean()
    return float(min(1, 2 * min(tails)))


def _mocks(
    draws: PosteriorDraws, survey: Survey, rng: np.random.Generator, **options: Any
) -> list[Catalogue]:
    truths = map(draws.point, range(min(_DRAWS, draws.count)))
    try:
        return [
            simulate_catalogue(draws.population, (survey,), truth, rng, **options).catalogue
            for truth in truths
        ]
    except FrblfError as error:
        _log.warning("the bursts of survey '%s' cannot be predicted: %s", survey.name, error)
        return []


def _check_modelled(
    draws: PosteriorDraws, catalogue: Catalogue, index: int, rng: np.random.Generator
) -> dict[str, Check]:
    own = catalogue.survey_index == index
    columns = {name: getattr(catalogue, name)[own] for name in QUANTITIES}
    columns["flux_jy"] = np.where(np.isnan(columns["snr"]), columns["flux_jy"], np.nan)
    columns["snr"] = observed_snr(catalogue, index)
    z, localised = columns.pop("redshift"), ~np.isnan(catalogue.redshift[own])
    size = max(4 * own.sum(), _FEWEST_TO_MATCH * localised.any())
    size = int(np.clip(size, *_REFERENCE_BURSTS))
    if not (mocks := predicted_bursts(draws, catalogue.surveys[index], size, rng)):
        return {}
    measured = {name: column[~np.isnan(column)] for name, column in columns.items()}
    checks = {name: _check(v, mocks[name], rng) for name, v in measured.items() if len(v)}
    if localised.any():
        matches = _redshifts_at(columns["dm_e"][localised], mocks)
        checks["redshift"] = _matched_check(z[localised], matches, rng, size)
    return checks


def _check_ignored(
    draws: PosteriorDraws, catalogue: Catalogue, index: int, rng: np.random.Generator
) -> dict[str, Check]:
    own, survey = catalogue.survey_index == index, catalogue.surveys[index]
    hosts = {
        survey.name: {c: np.repeat(getattr(catalogue, c)[own], _MATCHES) for c in HOST_COLUMNS}
    }
    if not (mocks := _mocks(draws, survey, rng, hosts=hosts)):
        return {}
    matches = np.array([mock.dm_e.reshape(-1, _MATCHES) for mock in mocks])
    return {"dm_e": _matched_check(catalogue.dm_e[own], matches, rng)}


def _redshifts_at(dm_e: Floats, mocks: dict[str, Floats]) -> Floats:
    """[draw, burst, match]: the redshifts of the simulated bursts on either side of each DM."""
    matches = []
    for dms, z in zip(mocks["dm_e"], mocks["redshift"], strict=True):
        order = np.argsort(dms)
        first = np.clip(np.searchsorted(dms[order], dm_e) - _MATCHES // 2, 0, len(z) - _MATCHES)
        matches.append(z[order][first[:, None] + np.arange(_MATCHES)])
    return np.array(matches)


def _check(observed: Floats, mocks: Floats, rng: np.random.Generator) -> Check:
    grid = _grid(observed, mocks)
    shares = _shares_under(grid, mocks)
    replicas = rng.binomial(len(observed), np.repeat(shares, _REPLICAS_A_DRAW, axis=0))
    p_value = np.mean([ks_2samp(observed, mock, method="asymp").pvalue for mock in mocks])
    predicted = _band(replicas / len(observed)) | {"mean": shares.mean(axis=0)}
    return Check(np.sort(observed), grid, predicted, float(p_value))


def _matched_check(
    observed: Floats, matches: Floats, rng: np.random.Generator, pool: float = np.inf
) -> Check:
    """Each burst has its own distribution, so the distance is that of its rank among `matches`.

    They are [draw, burst, match]. Taken from a finite `pool`, they add noise of their own.
    """
    grid, count = _grid(observed, matches), len(observed)
    replicas = rng.permuted(matches, axis=2).swapaxes(1, 2).reshape(-1, count)
    shares = _shares_under(grid, replicas)
    under = np.sum(matches < observed[:, None], axis=2)
    ranks = np.sort(under + rng.random(under.shape)) / (_MATCHES + 1)
    distances = np.abs(ranks - (np.arange(count) + 0.5) / count).max(axis=1) + 0.5 / count
    p_value = kstwo.sf(distances, round(count / (1 + count / pool))).mean()
    predicted = _band(shares) | {"mean": shares.mean(axis=0)}
    return Check(np.sort(observed), grid, predicted, float(p_value))


def _grid(observed: Floats, simulated: Floats) -> Floats:
    low, high = np.quantile(simulated, [0.003, 0.997])
    ends = min(low, observed.min() / 1.2), max(high, observed.max() * 1.2)
    return np.geomspace(*ends, _CURVE_POINTS)


def _shares_under(grid: Floats, rows: Floats) -> Floats:
    return np.array([np.searchsorted(np.sort(row), grid) for row in rows]) / rows.shape[1]


def _band(replicas: Floats) -> Band:
    # Each band's edge can only rise, so sorting it takes out noise and nothing else.
    points = np.sort(np.quantile(replicas, list(POINTS.values()), axis=0))
    return dict(zip(POINTS, points, strict=True))
