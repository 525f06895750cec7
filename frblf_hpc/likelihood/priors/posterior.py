"""The likelihood and the priors together, as a function on the unit cube."""

from collections.abc import Mapping

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.errors import InputError, name_some
from frblf_hpc.likelihood.evaluation import Likelihood
from frblf_hpc.likelihood.priors.prior import Prior
from frblf_hpc.likelihood.priors.rate_marginal import RateMarginal

_SEARCH_POINTS = (1, 64, 4096)


class Posterior:
    """The cube has one axis for each free parameter but φ*, which is integrated out."""

    def __init__(self, likelihood: Likelihood, priors: Mapping[str, Prior]) -> None:
        self.likelihood = likelihood
        self.priors = {name: priors[name] for name in likelihood.parameter_names}
        self.cube_names = [name for name in likelihood.shape_names if not priors[name].is_fixed]
        self._lows = np.array([priors[name].low for name in likelihood.shape_names])
        self._spans = np.zeros((len(self.cube_names), len(self._lows)))
        self._curved = []
        for axis, name in enumerate(self.cube_names):
            column, prior = likelihood.shape_names.index(name), priors[name]
            self._spans[axis, column] = prior.high - prior.low
            if prior.kind != "uniform":
                self._curved.append((axis, column, prior))
        self._rate = None
        if "log_phi_star" in self.priors:
            self._rate = RateMarginal(priors["log_phi_star"], likelihood.counted_bursts)

    def log_likelihood(self, cube: Floats) -> Floats:
        """ln 𝓛 averaged over the prior of φ*."""
        unit_count, rest = self.likelihood.split(self._points(cube))
        return rest if self._rate is None else rest + self._rate.ln_average(unit_count)

    def complete(
        self, cube: Floats, log_likelihood: Floats, rng: np.random.Generator
    ) -> tuple[dict[str, Floats], Floats]:
        """Every parameter's values, with φ* drawn, and the full ln 𝓛 from the averaged one."""
        points = self._points(cube)
        values = dict(zip(self.likelihood.shape_names, points.T.copy(), strict=True))
        if self._rate is None:
            return values, log_likelihood
        unit_count = self.likelihood.unit_count(points)
        log_phi_star = self._rate.draw(unit_count, rng)
        rest = log_likelihood - self._rate.ln_average(unit_count)
        full = self.likelihood.combine(log_phi_star, unit_count, rest)
        return {"log_phi_star": log_phi_star, **values}, full

    def feasible_point(self) -> Floats:
        """A point at which every burst is possible, tried with the widest range of luminosity."""
        rng = np.random.default_rng(0)
        population = self.likelihood.population
        widest = {population.lower_cut: 0.0, population.luminosity.ends_at: 1.0, "halo_dm": 0.0}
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

    def _points(self, cube: Floats) -> Floats:
        points = cube @ self._spans + self._lows
        for axis, column, prior in self._curved:
            points[:, column] = prior.quantile(cube[:, axis])
        return points
