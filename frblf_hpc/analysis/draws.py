"""Equally weighted draws from a fit: made when it ends, and used by all that comes after."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import pdist, squareform

from frblf_hpc.analysis.weighted import resample
from frblf_hpc.arrays import Floats, Ints, Numbers
from frblf_hpc.inputs.jobs.sections.model_settings import ModelSettings
from frblf_hpc.likelihood.evaluation import Likelihood
from frblf_hpc.likelihood.interface import Extent
from frblf_hpc.parallel.team import SOLO, Team
from frblf_hpc.physics.population import Population
from frblf_hpc.physics.repetition import REPEAT_PARAMETERS
from frblf_hpc.physics.shape import Shape
from frblf_hpc.physics.telescope.survey import Survey
from frblf_hpc.physics.width import ASSUMED_WIDTHS
from frblf_hpc.storage.fit_file import FitResult, ShapeTable, StoredDraws

# Each end of a derived 95% interval then has 50 draws beyond it.
DRAWS = 2000
# In dex, and under the narrowest feature that a user's model may have, which is 0.03.
_TABLE_STEP = 0.02
_EVOLUTION_NODES = 512
# Stands for -inf in a table, which could not be interpolated.
_LN_ZERO = -1e4


@dataclass(frozen=True)
class PosteriorDraws:
    """A fit's population, with equally weighted `values` of its parameters and the `best` ones.

    A user's model is stood in for by its stored table, whose parameter is the number of the
    draw. `log_phi_star` is absent if no survey had an exposure, and every parameter of the
    population if every selection was ignored. `assumed` names the width parameters that were not
    fitted: they hold the job's fixed values, or else `ASSUMED_WIDTHS`.
    """

    population: Population
    values: dict[str, Floats]
    best: dict[str, float]
    assumed: tuple[str, ...] = ()

    @property
    def has_population(self) -> bool:
        return self.population.lower_cut in self.values

    @property
    def count(self) -> int:
        return len(next(iter(self.values.values())))

    def first(self, count: int) -> "PosteriorDraws":
        """Fewer draws, which are as fair a sample, for work that is costly for each."""
        return replace(self, values={name: column[:count] for name, column in self.values.items()})

    def representative(self, count: int) -> "PosteriorDraws":
        """Fewer draws, chosen to stand for all of them better than several times as many at random.

        Each next one is that which brings the chosen closest to the whole set, by their energy
        distance (Mak & Joseph 2018, Ann. Statist. 46, 2562).
        """
        varying = [v for name, v in self.values.items() if name != "draw" and np.ptp(v) > 0]
        if self.count <= count or not varying:
            return self.first(count)
        # In units of their own covariance, so that a thin ridge is covered across as well as along.
        points = np.column_stack([(v - v.mean()) / v.std() for v in varying])
        distances = squareform(pdist(np.linalg.svd(points, full_matrices=False).U))
        to_all, to_chosen, chosen = distances.mean(axis=0), np.zeros(self.count), []
        for size in range(1, count + 1):
            chosen.append(int(np.argmin(size * to_all - to_chosen)))
            to_chosen += distances[chosen[-1]]
        return replace(self, values={name: column[chosen] for name, column in self.values.items()})

    def with_surveys(self, surveys: Sequence[Survey], seed: int) -> "PosteriorDraws":
        """A flux scale that is uncertain, and was not in the fit, is drawn from its prior."""
        population, rng = self.population.observed_by(surveys), np.random.default_rng(seed)
        errors = {
            name: error for name, error in population.threshold_errors if name not in self.best
        }
        drawn = {name: rng.normal(0, error, self.count) for name, error in errors.items()}
        best = self.best | dict.fromkeys(errors, 0.0)
        return replace(self, population=population, values=self.values | drawn, best=best)

    def point(self, draw: int) -> dict[str, float]:
        return {name: float(column[draw]) for name, column in self.values.items()}


def posterior_draws(result: FitResult) -> PosteriorDraws:
    index, job = result.draws.sample_index, result.job
    values = {name: samples[index] for name, samples in result.samples.items()}
    # A user's model that no term depended on has no table. A built-in one then takes its place.
    untabulated = set(job.model.user_keys()) - result.draws.user_shapes.keys()
    built_in = {key: ModelSettings.model_fields[key].default for key in untabulated}
    job = job.model_copy(update={"model": job.model.model_copy(update=built_in)})
    stand_ins = {}
    for key, table in result.draws.user_shapes.items():
        stand_ins[key] = _stand_in(table, of_redshift=key == "evolution")
        values["draw"] = np.arange(len(index), dtype=float)
        if table.ends_at:
            values["log_l_end"] = values[table.ends_at]
    population = job.model.population(stand_ins).sampling(result.sampled_settings)
    population = population.observed_by(result.catalogue.surveys)
    fixed = {name: prior.numbers[0] for name, prior in job.priors.items() if prior.kind == "fixed"}
    assumed = tuple(name for name in population.width_parameters if name not in values)
    for name in (*assumed, *population.sampled):
        values.setdefault(name, np.full(len(index), (ASSUMED_WIDTHS | fixed).get(name, 0.0)))
    # A fit in which no source could be seen twice knows of repeaters only what the job fixes.
    if population.repeats and fixed.keys() | values.keys() >= set(REPEAT_PARAMETERS):
        values = {n: np.full(len(index), fixed.get(n)) for n in REPEAT_PARAMETERS} | values
    elif population.repeats:
        population = replace(population, repeats=False)
    return PosteriorDraws(
        population,
        {name: column[:-1] for name, column in values.items()},
        {name: float(column[-1]) for name, column in values.items()},
        assumed,
    )


def make_draws(
    likelihood: Likelihood,
    samples: Mapping[str, Floats],
    weights: Floats,
    best: int,
    rng: np.random.Generator,
    team: Team = SOLO,
) -> StoredDraws:
    population, surveys = likelihood.population, likelihood.catalogue.surveys
    index = np.append(resample(weights, DRAWS, rng), best)
    values = {name: column[index] for name, column in samples.items()}
    counts = np.full((len(index), len(surveys)), np.nan)
    rates = np.full((len(index), len(population.quantity.rate_thresholds)), np.nan)
    if "log_phi_star" in values:
        exposures = [survey.exposure_sr_yr or np.nan for survey in surveys]
        counts = _rates_at(likelihood, samples, index, team) * exposures
        thresholds = population.quantity.rate_thresholds
        rates = np.column_stack([population.rate_above(limit, values) for limit in thresholds])
    tables = {
        key: _tabulate(key, population, likelihood.method.extent, values)
        for key, shape in population.user_shapes.items()
        if values.keys() >= {population.lower_cut, *shape.parameters}
    }
    return StoredDraws(index, counts, rates, tables, frozenset(population.shadowed_names))


def _rates_at(
    likelihood: Likelihood, samples: Mapping[str, Floats], index: Ints, team: Team
) -> Floats:
    """A sample that is drawn again is computed once, and the ranks share the rest."""
    distinct, places = np.unique(index, return_inverse=True)
    shares = np.array_split(distinct, min(team.size, len(distinct)))
    rates = team.map(
        lambda rows: likelihood.rates({n: v[rows] for n, v in samples.items()}), shares
    )
    return np.concatenate(rates)[places]


def _tabulate(
    key: str, population: Population, extent: Extent, values: Mapping[str, Floats]
) -> ShapeTable:
    """An evolution is tabulated against log(1+z)."""
    shape, columns = population.user_shapes[key], {n: v[:, None] for n, v in values.items()}
    cut = columns[population.lower_cut]
    if key == "luminosity_function":
        log_values = np.arange(*extent.log_values, _TABLE_STEP)
        asked = np.minimum(np.maximum(log_values, cut), shape.end(columns))
    elif key == "evolution":
        log_values = np.linspace(0, np.log10(1 + population.cosmology.z_max), _EVOLUTION_NODES)
        asked = 10**log_values - 1 + np.zeros_like(cut)
    else:
        log_values = np.arange(extent.log_widths[0], extent.log_widths[-1], _TABLE_STEP / 2)
        asked = log_values + np.zeros_like(cut)
    ln_density = np.maximum(shape.ln_density(asked, columns), _LN_ZERO).astype(np.float32)
    return ShapeTable(shape.source, log_values, ln_density, shape.ends_at or "")


def _stand_in(table: ShapeTable, of_redshift: bool) -> Shape:
    first, step = table.log_values[0], table.log_values[1] - table.log_values[0]

    def interpolate(log_value: Numbers, draw: Numbers) -> Floats:
        log_value = np.log10(1 + log_value) if of_redshift else log_value
        position, row = (log_value - first) / step, np.asarray(draw).astype(int)
        node = np.clip(position, 0, len(table.log_values) - 2).astype(int)
        below, above = table.ln_density[row, node], table.ln_density[row, node + 1]
        ln_density = below + (position - node) * (above - below)
        return np.where(ln_density > _LN_ZERO, ln_density, -np.inf)

    def with_end(log_value: Numbers, draw: Numbers, log_l_end: Numbers) -> Floats:
        return interpolate(log_value, draw)

    function: Callable[..., Floats] = with_end if table.ends_at else interpolate
    return Shape(function, "log_l_end" if table.ends_at else None)
