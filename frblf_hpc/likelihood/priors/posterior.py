"""The likelihood and the priors together, as a function on the unit cube."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.errors import InputError, name_some
from frblf_hpc.likelihood.evaluation import Likelihood
from frblf_hpc.likelihood.priors.prior import Prior
from frblf_hpc.likelihood.priors.rate_marginal import RateMarginal
from frblf_hpc.parallel.team import Team

# One nearly always serves, and the last is spent only before a job is refused.
_SEARCH_POINTS = (1, 64, 4096)
# Each of these keeps some memory to about 40 MB, however many samples there are.
_MOST_REMEMBERED, _COMPLETED_AT_ONCE = 200_000, 100_000


class CubePosterior:
    """The cube has one axis for each free parameter but φ*, which is integrated out.

    It leaves out the halos that exceed some burst's exact DM, and `log_likelihood` makes up for
    their share of the prior. A sampler then meets no wall there, and the evidence is the same.
    """

    def __init__(self, likelihood: Likelihood, priors: Mapping[str, Prior]) -> None:
        self.likelihood = likelihood
        self.priors = {name: priors[name] for name in likelihood.parameter_names}
        self.cube_names = [name for name in likelihood.shape_names if not priors[name].is_fixed]
        priors, self._ln_share_kept = _with_possible_halo(likelihood, priors)
        self._lows = np.array([priors[name].low for name in likelihood.shape_names])
        self._spans = np.zeros((len(self.cube_names), len(self._lows)))
        self._curved = []
        for axis, name in enumerate(self.cube_names):
            column, prior = likelihood.shape_names.index(name), priors[name]
            self._spans[axis, column] = prior.high - prior.low
            if prior.kind != "uniform":
                self._curved.append((axis, column, prior))
        self.is_costly = likelihood.method.is_costly
        self._unit_counts: dict[bytes, float] = {}
        self._rate = None
        if "log_phi_star" in self.priors:
            self._rate = RateMarginal(
                priors["log_phi_star"],
                likelihood.counted_bursts,
                compiled=likelihood.method.is_compiled,
            )

    def log_likelihood(self, cube: Floats) -> Floats:
        """ln 𝓛 averaged over the prior of φ*."""
        unit_count, rest = self.likelihood.split(self._points(cube))
        rest += self._ln_share_kept
        if self.is_costly:
            self._remember(cube, unit_count)
        return rest if self._rate is None else rest + self._rate.ln_average(unit_count)

    def complete(
        self, cube: Floats, log_likelihood: Floats, rng: np.random.Generator, team: Team
    ) -> tuple[dict[str, Floats], Floats]:
        """Every parameter's values, with φ* drawn, and the full ln 𝓛 from the averaged one."""
        names = self.likelihood.parameter_names
        columns = np.empty((len(names) + 1, len(cube)))
        for start in range(0, len(cube), _COMPLETED_AT_ONCE):
            rows = slice(start, start + _COMPLETED_AT_ONCE)
            columns[:, rows] = self._completed(cube[rows], log_likelihood[rows], rng, team)
        return dict(zip(names, columns[:-1], strict=True)), columns[-1]

    def feasible_point(self) -> Floats:
        """A point at which every burst is possible, tried with the widest range of luminosity."""
        rng = np.random.default_rng(0)
        population = self.likelihood.population
        widest = {population.lower_cut: 0.0, population.luminosity.ends_at: 1.0}
        for count in _SEARCH_POINTS:
            cube = rng.random((count, len(self.cube_names)))
            for axis, name in enumerate(self.cube_names):
                cube[:, axis] = widest.get(name, cube[:, axis])
            values = self.log_likelihood(cube)
            if np.isfinite(values.max()):
                return cube[np.argmax(values)]
        point = dict(zip(self.likelihood.shape_names, self._points(cube)[0].tolist(), strict=True))
        densities = self.likelihood.terms(log_phi_star=0.0, **point).log_densities
        names = name_some([name for name, density in densities.items() if density == -np.inf])
        raise InputError(f"no point of the priors allows these bursts: {names}; widen the priors")

    def _completed(
        self, cube: Floats, log_likelihood: Floats, rng: np.random.Generator, team: Team
    ) -> list[Floats]:
        """A row for each parameter, and one for ln 𝓛."""
        shape, log_likelihood = self._points(cube).T, log_likelihood - self._ln_share_kept
        if self._rate is None:
            return [*shape, log_likelihood]
        unit_count = self._unit_count(cube, team)
        log_phi_star = self._rate.draw(unit_count, rng)
        rest = log_likelihood - self._rate.ln_average(unit_count)
        return [log_phi_star, *shape, self.likelihood.combine(log_phi_star, unit_count, rest)]

    def _remember(self, cube: Floats, unit_counts: Floats) -> None:
        if len(self._unit_counts) > _MOST_REMEMBERED:
            self._unit_counts = dict(list(self._unit_counts.items())[_MOST_REMEMBERED // 2 :])
        self._unit_counts.update(
            zip(map(np.ndarray.tobytes, cube), unit_counts.tolist(), strict=True)
        )

    def _unit_count(self, cube: Floats, team: Team) -> Floats:
        """A at each point. Where it is costly, the ranks pool what they remember first."""
        if not self.is_costly:
            return self.likelihood.unit_count(self._points(cube))
        own = np.array([self._unit_counts.get(point.tobytes(), np.nan) for point in cube])
        known = np.fmax.reduce(team.gather_all(own))
        unknown = np.flatnonzero(np.isnan(known))
        shares = np.array_split(self._points(cube[unknown]), team.size)
        known[unknown] = np.concatenate(team.map(self.likelihood.unit_count, shares))
        return known

    def _points(self, cube: Floats) -> Floats:
        points = cube @ self._spans + self._lows
        for axis, column, prior in self._curved:
            points[:, column] = prior.quantile(cube[:, axis])
        return points


def _with_possible_halo(
    likelihood: Likelihood, priors: Mapping[str, Prior]
) -> tuple[Mapping[str, Prior], float]:
    """The priors, and ln of the share of them that is left."""
    catalogue = likelihood.catalogue
    lowest_dm_e = catalogue.dm_e[catalogue.dm_errors == 0].min(initial=np.inf)
    if "halo_dm" not in likelihood.population.sampled or priors["halo_dm"].high <= lowest_dm_e:
        return priors, 0.0
    halo = priors["halo_dm"]
    return {**priors, "halo_dm": replace(halo, high=lowest_dm_e)}, float(
        np.log(halo.cdf(lowest_dm_e))
    )
