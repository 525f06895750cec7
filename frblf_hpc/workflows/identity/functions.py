"""Knowing a Python function again, by its values.

Its text would not do: a notebook's function also reads globals, and a closure what it encloses.
"""

import hashlib

import numpy as np

from frblf_hpc.arrays import Floats, Values
from frblf_hpc.inputs.jobs.sections.model_settings import ModelSettings
from frblf_hpc.inputs.own_function import OwnFunction
from frblf_hpc.likelihood.interface import Extent, Ranges
from frblf_hpc.physics.population import Population

_DRAWS = 32
_STEP = 0.02  # In dex; a model may be no narrower than 0.03.
# Of ln density. Far coarser than the last digits, in which machines differ.
_DECIMALS, _FLOOR = 5, -600


def function_identities(
    settings: ModelSettings, population: Population, ranges: Ranges, extent: Extent
) -> list[list[str | None]]:
    """One for each of the model's functions in memory that has an effect within `ranges`."""
    found = []
    for key, shape in population.user_shapes.items():
        names = sorted({population.lower_cut, *shape.parameters})
        if isinstance(getattr(settings, key), OwnFunction) and ranges.keys() >= set(names):
            values = _test_points({name: ranges[name] for name in names})
            ln_density = shape.ln_density(_arguments(key, population, extent, values), values)
            steps = np.rint(np.maximum(ln_density, _FLOOR) * 10**_DECIMALS).astype("<i8")
            found.append([key, shape.ends_at, hashlib.sha256(steps.tobytes()).hexdigest()])
    return found


def _test_points(ranges: Ranges) -> Values:
    """They fill the ranges and reach both ends. No random generator is stable for good."""
    values = {}
    for axis, (name, (low, high)) in enumerate(ranges.items()):
        shares = np.arange(_DRAWS)[:, None] * np.sqrt(np.pi + axis) % 1
        values[name] = low + (high - low) * np.clip(1.2 * shares - 0.1, 0, 1)
    return values


def _arguments(key: str, population: Population, extent: Extent, values: Values) -> Floats:
    """Only those at which the likelihood would call it too."""
    if key == "evolution":
        return np.append(0, population.cosmology.z_max * 10 ** np.arange(0, -4, -_STEP / 2))
    if key == "width_distribution":
        return np.arange(extent.log_widths[0], extent.log_widths[-1], _STEP)
    lowest, highest = extent.log_values
    log_values = values[population.lower_cut] + np.arange(0, highest - lowest, _STEP)
    return np.minimum(log_values, np.minimum(population.luminosity.end(values), highest))
