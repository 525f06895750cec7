"""The likelihood and its priors, for a sampler of the caller's choice."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from frblf_hpc.api.arguments import as_whole, wrong
from frblf_hpc.api.calls import public
from frblf_hpc.api.runs import on_every_rank
from frblf_hpc.arrays import Floats
from frblf_hpc.errors import InputError
from frblf_hpc.inputs.jobs.job import Job
from frblf_hpc.likelihood.evaluation import Likelihood
from frblf_hpc.likelihood.priors.prior import Prior
from frblf_hpc.parallel.threads import single_threaded_blas
from frblf_hpc.physics.luminosity import LN10
from frblf_hpc.workflows.fit import set_up_fit
from frblf_hpc.workflows.setup import read_tables, set_up

_TRIES_A_START = 200


class Posterior:
    """ln(prior × 𝓛), with every constant, so that its integral is a fit's evidence.

    A point has a value for each of `parameter_names`, which are the free ones. Every method takes
    one point or an array of them, and a density is -inf outside `bounds`.
    """

    def __init__(self, likelihood: Likelihood, priors: Mapping[str, Prior]) -> None:
        used = {name: priors[name] for name in likelihood.parameter_names}
        self._likelihood = likelihood
        self._fixed = {name: prior.low for name, prior in used.items() if prior.is_fixed}
        self._priors = [prior for prior in used.values() if not prior.is_fixed]
        if not self._priors:
            raise InputError("the job fixes every parameter, so there is nothing to sample")
        self.parameter_names = tuple(name for name in used if name not in self._fixed)
        self.bounds = tuple((prior.low, prior.high) for prior in self._priors)

    def __call__(self, points: ArrayLike) -> Floats:
        return self.log_prior(points) + self.log_likelihood(points)

    def log_prior(self, points: ArrayLike) -> Floats:
        return self._where_allowed(points, self._log_prior)

    def log_likelihood(self, points: ArrayLike) -> Floats:
        return self._where_allowed(points, self._log_likelihood)

    def prior_transform(self, cube: ArrayLike) -> Floats:
        """From the unit cube to the parameters, for a nested sampler."""
        shares = self._checked(cube, "cube")
        if not ((shares >= 0) & (shares <= 1)).all():
            raise InputError("cube: every value must be from 0 to 1")
        return np.stack([p.quantile(shares[..., i]) for i, p in enumerate(self._priors)], axis=-1)

    def starting_points(self, count: int, seed: int = 0) -> Floats:
        """For walkers: the likeliest of many draws from the priors, all distinct and possible."""
        count, seed = as_whole(count, "count"), as_whole(seed, "seed")
        if count < 1 or seed < 0:
            raise InputError("count must be 1 or more, and seed 0 or more")
        cube = np.random.default_rng(seed).random((_TRIES_A_START * count, len(self._priors)))
        points = self.prior_transform(cube)
        levels = self.log_likelihood(points)
        best = np.argsort(-levels)[:count]
        if not np.isfinite(levels[best]).all():
            raise InputError(
                f"under 1 in {_TRIES_A_START} points of the priors allows every burst; narrow the "
                "priors, or start from a fit's samples"
            )
        return points[best]

    def __repr__(self) -> str:
        return f"<Posterior of {', '.join(self.parameter_names)}>"

    def _log_prior(self, columns: Floats) -> Floats:
        return np.sum(list(map(_ln_density, self._priors, columns)), axis=0)

    def _log_likelihood(self, columns: Floats) -> Floats:
        free = dict(zip(self.parameter_names, columns, strict=True))
        return self._likelihood(**free, **self._fixed)

    def _where_allowed(self, points: ArrayLike, density: Callable[[Floats], Floats]) -> Floats:
        values, (low, high) = self._checked(points, "points"), np.transpose(self.bounds)
        inside = ((values >= low) & (values <= high)).all(axis=-1)
        found = np.full(inside.shape, -np.inf)
        if inside.any():
            found[inside] = density(values[inside].T)
        return found[()]

    def _checked(self, points: ArrayLike, name: str) -> Floats:
        wanted = f"numbers, whose last axis runs over {', '.join(self.parameter_names)}"
        try:
            values = np.asarray(points, float)
        except (TypeError, ValueError):
            raise wrong(name, wanted, points) from None
        if values.shape[-1:] != (len(self._priors),):
            raise InputError(f"{name}: must be {wanted}, but has the shape {values.shape}")
        return values


@public
def build_likelihood(job: Job) -> Likelihood:
    """The job's likelihood, valid over its priors. Under a launcher, every rank must call this.

    `likelihood(alpha=..., ...)` takes numbers or arrays for its `parameter_names` and gives ln 𝓛.
    `likelihood.terms(...)` gives the counts and the bursts' densities at one point.
    """
    with on_every_rank(job) as team, single_threaded_blas():
        return set_up(job, read_tables(job)).likelihood(team)


@public
def build_posterior(job: Job) -> Posterior:
    """What `fit` samples, for another sampler. Under a launcher, every rank must call this."""
    with on_every_rank(job) as team, single_threaded_blas():
        setup = set_up_fit(job)
        return Posterior(setup.likelihood(team), setup.priors)


def _ln_density(prior: Prior, values: Floats) -> Floats:
    if prior.kind == "normal":
        ends = (np.array([prior.low, prior.high]) - prior.mean) / prior.deviation
        norm = np.sqrt(2 * np.pi) * prior.deviation * np.diff(ndtr(ends))
        return -0.5 * ((values - prior.mean) / prior.deviation) ** 2 - np.log(norm)
    if prior.kind == "linear_uniform":
        norm = -np.expm1(LN10 * (prior.low - prior.high)) / LN10
        return LN10 * (values - prior.high) - np.log(norm)
    return np.full(len(values), -np.log(prior.high - prior.low))
