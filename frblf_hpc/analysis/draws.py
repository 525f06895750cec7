"""Equally weighted draws from a fit: made when it ends, and used by all that comes after."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from frblf_hpc.analysis.weighted import resample
from frblf_hpc.arrays import Floats, Numbers, Values
from frblf_hpc.likelihood.axes import Axes
from frblf_hpc.likelihood.evaluation import Likelihood
from frblf_hpc.physics.luminosity import rate_above
from frblf_hpc.physics.population import Population
from frblf_hpc.physics.shape import Shape
from frblf_hpc.storage.fit_file import RATE_THRESHOLDS, Draws, FitResult, ShapeTable

DRAWS = 2000
_TABLE_STEP = 0.02
_LN_ZERO = -1e4


@dataclass(frozen=True)
class PosteriorDraws:
    """A fit's population, with equally weighted `values` of its parameters and the `best` ones.

    A user's model is stood in for by its stored table, whose parameter is the number of the
    draw. `log_phi_star` is absent if no survey had an exposure.
    """

    population: Population
    values: dict[str, Floats]
    best: dict[str, float]


def posterior_draws(result: FitResult) -> PosteriorDraws:
    index = result.draws.sample_index
    values = {name: samples[index] for name, samples in result.samples.items()}
    stand_ins = {}
    for key, table in result.draws.user_shapes.items():
        stand_ins[key] = _stand_in(table)
        values["draw"] = np.arange(len(index), dtype=float)
        if table.ends_at:
            values["log_l_end"] = values[table.ends_at]
    return PosteriorDraws(
        result.job.model.population(stand_ins),
        {name: column[:-1] for name, column in values.items()},
        {name: float(column[-1]) for name, column in values.items()},
    )


def make_draws(
    likelihood: Likelihood,
    samples: Mapping[str, Floats],
    weights: Floats,
    best: int,
    rng: np.random.Generator,
) -> Draws:
    population, surveys = likelihood.geometry.population, likelihood.catalogue.surveys
    index = np.append(resample(weights, DRAWS, rng), best)
    values = {name: column[index] for name, column in samples.items()}
    exposures = np.array([survey.exposure_sr_yr or np.nan for survey in surveys])
    rated: Values = {"log_phi_star": np.nan, **values}
    rates = [rate_above(population.luminosity, log_l, rated) for log_l in RATE_THRESHOLDS]
    tables = {
        key: _tabulate(key, shape, likelihood.axes, values)
        for key, shape in population.user_shapes.items()
    }
    return Draws(index, likelihood.rates(values) * exposures, np.column_stack(rates), tables)


def _tabulate(key: str, shape: Shape, axes: Axes, values: Mapping[str, Floats]) -> ShapeTable:
    columns = {name: column[:, None] for name, column in values.items()}
    if key == "luminosity_function":
        log_values = np.arange(axes.first_apparent, axes.panel_nodes[-1], _TABLE_STEP)
        asked = np.minimum(np.maximum(log_values, columns["log_l0"]), shape.end(columns))
    else:
        log_values = np.arange(axes.log_widths[0], axes.log_widths[-1], _TABLE_STEP / 2)
        asked = log_values + np.zeros_like(columns["log_l0"])
    ln_density = np.maximum(shape.ln_density(asked, columns), _LN_ZERO).astype(np.float32)
    return ShapeTable(shape.source, log_values, ln_density, shape.ends_at or "")


def _stand_in(table: ShapeTable) -> Shape:
    first, step = table.log_values[0], table.log_values[1] - table.log_values[0]

    def interpolate(log_value: Numbers, draw: Numbers) -> Floats:
        position, row = (log_value - first) / step, np.asarray(draw).astype(int)
        node = np.clip(position, 0, len(table.log_values) - 2).astype(int)
        below, above = table.ln_density[row, node], table.ln_density[row, node + 1]
        ln_density = below + (position - node) * (above - below)
        return np.where(ln_density > _LN_ZERO, ln_density, -np.inf)

    def with_end(log_value: Numbers, draw: Numbers, log_l_end: Numbers) -> Floats:
        return interpolate(log_value, draw)

    function: Callable[..., Floats] = with_end if table.ends_at else interpolate
    return Shape(function, "log_l_end" if table.ends_at else None)
