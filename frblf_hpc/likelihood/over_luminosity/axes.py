"""The axes on which the likelihood is tabulated.

The apparent log luminosity x has two levels. Fine nodes lie at whole multiples of `FINE_STEP`
and resolve cuts and sharp peaks. Panels of `PANEL_STEPS` fine steps carry `PANEL_ORDER` Gauss
nodes each, for functions that are smooth.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, floor, log10

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.errors import InputError
from frblf_hpc.likelihood.interface import Ranges
from frblf_hpc.physics.luminosity import schechter
from frblf_hpc.physics.population import Population
from frblf_hpc.physics.quadrature import composite_rule, unit_rule
from frblf_hpc.physics.telescope.survey import Survey

# A half-power beam is then one panel deep, and a whole number of fine steps.
PANEL_DEX = log10(2)
# Where ln I(x) has a slope of k a dex, the error is (k × FINE_STEP)²/12, or 2e-4 at k = 5.
PANEL_STEPS = 32
# A cubic follows a panel of z³, the density of a near burst, to 0.1%. Its mean is far better.
PANEL_ORDER = 4
FINE_STEP = PANEL_DEX / PANEL_STEPS
# One σ of the narrowest default law. A narrower one is interpolated between the rows.
WIDTH_STEP = 0.1

GRID_SCALE = 2.0**32
"""Grids are held in single precision, to fit the cache; this centres them in its range."""

PANEL_BASIS = np.linalg.inv(np.vander(unit_rule(PANEL_ORDER)[0], increasing=True))
"""[k, a] is the coefficient of f^k in the polynomial that is 1 at node a and 0 at the others."""

# The sum over widths reaches so many σ, which leaves out 3e-7 of the bursts on either side.
WIDTH_SIGMAS = 5.0
WIDTH_TILT = 4.0
"""Wide bursts are easier to see, which moves the integrand up by at most this many σ²."""

# Jobs share a grid as long as they fit the usual extent; beyond it, it grows in whole steps.
_USUAL_APPARENT, _APPARENT_STEP = (35.0, 52.0), 3.0
_USUAL_WIDTH, _WIDTH_GROWTH, _WIDEST = (-6.5, 11.5), 4.0, 60.0
_USUAL_INDEX, _INDEX_GROWTH = (-2.0, 5.0), 2.0
# The axis goes so far above L*, for a broken power law to reach the x at which every burst is seen.
_DEX_ABOVE_STAR = 5.0
# In log(width/ms), for a user's law, whose own lower end is not known here.
_USUAL_NARROW_WIDTH = -4.0


@dataclass(frozen=True)
class Axes:
    """The extent of x in panels, of log intrinsic width, and of the evolution index."""

    first_panel: int
    panels: int
    first_width: float
    widths: int
    first_index: float = 0.0
    index_step: float = 1.0
    indices: int = 1

    @property
    def first_apparent(self) -> float:
        return self.first_panel * PANEL_DEX

    @property
    def fine_nodes(self) -> int:
        return self.panels * PANEL_STEPS + 1

    @property
    def panel_nodes(self) -> Floats:
        edges = self.first_apparent + PANEL_DEX * np.arange(self.panels + 1)
        return composite_rule(edges, PANEL_ORDER)[0]

    @property
    def log_values(self) -> tuple[float, float]:
        return self.first_apparent, float(self.panel_nodes[-1])

    @property
    def log_widths(self) -> Floats:
        return self.first_width + WIDTH_STEP * np.arange(self.widths)

    @property
    def evolution_indices(self) -> Floats:
        return self.first_index + self.index_step * np.arange(self.indices)


def axes_for(
    population: Population, surveys: Sequence[Survey], ranges: Ranges, brightest: float = 0.0
) -> Axes:
    """Axes that cover `ranges`, and bursts whose x may be as high as `brightest`."""
    faintest = ranges["log_l0"][0] - max(survey.beam_dex for survey in surveys)
    top_names = ["log_l0", "log_l_star", population.luminosity.ends_at or ""]
    top = max(ranges[name][1] for name in top_names if name in ranges) + _DEX_ABOVE_STAR
    if population.luminosity.ends_at is None and population.luminosity.function is not schechter:
        top = max(top, *(_seen_everywhere(population, survey, ranges) for survey in surveys))
    needed = (faintest - 2 * PANEL_DEX, max(top, brightest + 3 * PANEL_DEX))
    low, high = _widened(_USUAL_APPARENT, needed, _APPARENT_STEP)
    first_panel = floor(low / PANEL_DEX)
    first_width, last_width = _width_extent(ranges)
    widths = round((last_width - first_width) / WIDTH_STEP) + 1
    extent = (first_panel, ceil(high / PANEL_DEX) - first_panel, first_width, widths)
    if not population.has_evolution_index:
        return Axes(*extent)
    first_index, last_index = _widened(_USUAL_INDEX, ranges["evolution_index"], _INDEX_GROWTH)
    least, most = growth_range(population)
    step = min(0.5, 0.56 / (most - least))  # Cubic interpolation is then good to 1.4e-4.
    return Axes(*extent, first_index - step, step, ceil((last_index - first_index) / step) + 4)


def growth_range(population: Population) -> tuple[float, float]:
    growth = population.ln_growth(np.linspace(0, population.cosmology.z_max, 200))
    return float(growth.min()), float(growth.max())


def _seen_everywhere(population: Population, survey: Survey, ranges: Ranges) -> float:
    """An x above which even narrow bursts are all detected, as an open tail's sum assumes."""
    z_max, narrow = population.cosmology.z_max, _USUAL_NARROW_WIDTH
    if {"mu_w", "sigma_w"} <= ranges.keys():
        narrow = ranges["mu_w"][0] - 3 * ranges["sigma_w"][1]
    dm_e = min(float(population.cosmology.igm_dm(z_max)), survey.dm_e_limit)
    flux_jy = survey.flux_threshold_jy(10**narrow * (1 + z_max), dm_e)
    return (
        float(population.apparent_of_unit_signal(z_max, survey.freq_mhz) + np.log10(flux_jy))
        + PANEL_DEX
    )


def _width_extent(ranges: Ranges) -> tuple[float, float]:
    if not {"mu_w", "sigma_w"} <= ranges.keys():
        return _USUAL_WIDTH
    (lowest, highest), sigma = ranges["mu_w"], ranges["sigma_w"][1]
    reach = WIDTH_SIGMAS * sigma + 4 * WIDTH_STEP
    needed = (lowest - reach, highest + reach + WIDTH_TILT * sigma**2)
    if needed[1] > _WIDEST:
        raise InputError(f"sigma_w up to {sigma:g} with mu_w up to {highest:g} is past any grid")
    return _widened(_USUAL_WIDTH, needed, _WIDTH_GROWTH)


def _widened(
    usual: tuple[float, float], needed: tuple[float, float], step: float
) -> tuple[float, float]:
    below = max(0, ceil((usual[0] - needed[0]) / step - 1e-9))
    above = max(0, ceil((needed[1] - usual[1]) / step - 1e-9))
    return usual[0] - step * below, usual[1] + step * above
