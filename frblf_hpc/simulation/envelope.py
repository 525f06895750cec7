"""Candidate bursts for one survey, from a rate that is nowhere below that of its detections.

The envelope is constant in small cells of log z, log width and log L. For each pair of a
redshift cell and a width cell it leaves out the luminosities too faint to be seen from anywhere
in them, so few candidates are wasted however steep the luminosity function is. A measured beam is
cut into bands, each with its own limit, so that its faint edge wastes none either. Keeping each
candidate with the ratio of the true rate to the envelope makes the draw exact.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from frblf_hpc.arrays import Flags, Floats, Ints, Numbers
from frblf_hpc.errors import FrblfError, InputError
from frblf_hpc.physics.luminosity import LN10
from frblf_hpc.physics.population import Population
from frblf_hpc.physics.shape import Shape
from frblf_hpc.physics.telescope.survey import Survey

# A cell's bound is the highest of a few samples, raised to cover a peak between them.
_SAMPLES = np.linspace(0, 1, 5)
_LN_MARGIN = 0.05
# The steps of the cells decide only how many candidates are wasted, never what is drawn.
_LOWEST_LOG_Z, _LOG_Z_STEP = -12.0, 0.06
_WIDTH_EDGES = np.arange(-30, 50, 0.04)
_LOG_L_STEPS = np.concatenate([np.arange(0, 16, 0.02), np.arange(16, 120, 0.25)])
# Widths this far under the peak, 1e-13, are never drawn.
_LN_NEGLIGIBLE = -30.0
_BAND_DEX, _UNDER_CUT_STEP = 0.15, 0.02
_TOO_NARROW = "the model has a peak too narrow to simulate exactly"
# An error in the DM is never as many deviations as this.
_MOST_SIGMAS = 8.0


class Candidates(NamedTuple):
    """`kept` are the candidates that are real bursts, detected or not. `log_l` may be an energy.

    `log_scattering` is at 1 GHz in the host's frame, and -inf in a model without scattering.
    """

    z: Floats
    log_width: Floats
    log_l: Floats
    log_response: Floats
    log_scattering: Floats
    kept: Flags


@dataclass(frozen=True)
class _Steps:
    """A bound, constant in each cell, on a density of one variable."""

    ln_density: Callable[[Floats], Floats]
    edges: Floats
    ln_heights: Floats

    @classmethod
    def over(cls, ln_density: Callable[[Floats], Floats], edges: Floats) -> "_Steps":
        samples = edges[:-1, None] + np.diff(edges)[:, None] * _SAMPLES
        return cls(ln_density, edges, ln_density(samples).max(axis=1) + _LN_MARGIN)

    def trimmed(self) -> "_Steps":
        """Without the ends that hold nothing."""
        first, last = np.flatnonzero(self.ln_heights >= self.ln_heights.max() + _LN_NEGLIGIBLE)[
            [0, -1]
        ]
        return _Steps(
            self.ln_density, self.edges[first : last + 2], self.ln_heights[first : last + 1]
        )

    @property
    def masses(self) -> Floats:
        return np.exp(self.ln_heights) * np.diff(self.edges)

    def draw(self, cells: Ints, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """A value in each cell, and ln of the density over the bound there."""
        values = rng.uniform(self.edges[cells], self.edges[cells + 1])
        return values, self.ln_density(values) - self.ln_heights[cells]

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """From the density itself, by rejection."""
        found, cumulative = np.empty(0), np.cumsum(self.masses)
        while (wanted := count - len(found)) > 0:
            cells = np.searchsorted(cumulative, cumulative[-1] * (1 - rng.random(wanted)))
            values, ln_ratio = self.draw(cells, rng)
            if ln_ratio.max() > 0:
                raise FrblfError(_TOO_NARROW)
            found = np.append(found, values[-rng.exponential(size=wanted) < ln_ratio])
        return found


class Envelope:
    """`rate` is its candidates per steradian and year, for φ* = 1."""

    def __init__(
        self, population: Population, survey: Survey, truth: Mapping[str, float], dilated: bool
    ) -> None:
        self._redshifts = _redshift_steps(population, survey, truth, dilated)
        self._widths = _width_steps(population.width, truth)
        self._scattering = population.scattering and _width_steps(population.scattering, truth)
        self._luminosities = _luminosity_steps(population, truth)
        # Summed from the bright end, where the small terms are.
        self._brighter = np.append(np.cumsum(self._luminosities.masses[::-1])[::-1], 0)
        self._beam, depths = survey.response, _band_depths(survey)
        self._band_edges = np.append(self._beam.share_above(depths), 1)
        edges = self._luminosities.edges
        under_cut = np.arange(-depths[-1], -_UNDER_CUT_STEP / 2, _UNDER_CUT_STEP)
        limits = np.append(edges[0] + under_cut, edges)
        # [band, limit]: the faintest cell that reaches a limit on x, and the rate up to that band.
        self._first_cells = _cell_of(edges, limits + depths[:, None])
        shares = np.diff(self._band_edges)[:, None]
        self._band_rates = np.cumsum(shares * self._brighter[self._first_cells], axis=0)
        self._limits = _cell_of(
            limits, self._lowest_apparent(population, survey) + survey.shift_dex(truth)
        )
        masses = np.outer(self._redshifts.masses, self._widths.masses)
        self._cumulative = np.cumsum(masses * self._band_rates[-1, self._limits])
        self.rate = float(self._cumulative[-1])

    def draw(self, count: int, rng: np.random.Generator) -> Candidates:
        return self._draw_in(self.rate * (1 - rng.random(count)), None, rng)

    def rate_density_at(self, z: Floats) -> Floats:
        """Of the candidates of `draw_at`, in units of φ* and before any evolution."""
        return (self._band_rates[-1, self._limits] @ self._widths.masses)[self._z_cell(z)]

    def draw_at(self, z: Floats, rng: np.random.Generator) -> Candidates:
        """One candidate at each redshift."""
        ends = np.append(0, self._cumulative.reshape(self._limits.shape)[:, -1])
        low, high = ends[self._z_cell(z)], ends[self._z_cell(z) + 1]
        return self._draw_in(high - (high - low) * rng.random(len(z)), z, rng)

    def _z_cell(self, z: Floats) -> Ints:
        return np.minimum(_cell_of(self._redshifts.edges, np.log10(z)), len(self._limits) - 1)

    def _draw_in(self, marks: Floats, z: Floats | None, rng: np.random.Generator) -> Candidates:
        """In the cells of redshift and width at which the cumulative rate passes `marks`."""
        count, pairs = len(marks), np.searchsorted(self._cumulative, marks)
        z_cells, width_cells = np.divmod(pairs, self._limits.shape[1])
        limits, bands = self._limits[z_cells, width_cells], np.zeros(count, np.intp)
        if len(self._band_rates) > 1:
            rates = self._band_rates[:, limits]
            bands = np.sum(rates < rates[-1] * (1 - rng.random(count)), axis=0)
        brighter = self._brighter[self._first_cells[bands, limits]] * (1 - rng.random(count))
        l_cells = np.searchsorted(-self._brighter, -brighter, side="right") - 1
        ln_z_ratio: Numbers = 0.0
        if z is None:
            log_z, ln_z_ratio = self._redshifts.draw(z_cells, rng)
            z = 10**log_z
        log_width, ln_width_ratio = self._widths.draw(width_cells, rng)
        log_l, ln_l_ratio = self._luminosities.draw(l_cells, rng)
        ln_ratio = ln_z_ratio + ln_width_ratio + ln_l_ratio
        if ln_ratio.max() > 0:
            raise FrblfError(_TOO_NARROW)
        kept = -rng.exponential(size=count) < ln_ratio
        inner, outer = self._band_edges[bands], self._band_edges[bands + 1]
        depth = self._beam.depth_at(outer - (outer - inner) * rng.random(count))
        log_scattering = (
            self._scattering.sample(count, rng) if self._scattering else np.full(count, -np.inf)
        )
        return Candidates(z, log_width, log_l, -depth, log_scattering, kept)

    def _lowest_apparent(self, population: Population, survey: Survey) -> Floats:
        """[z cell, width cell]: an x under which nothing in them is detected."""
        z, widths = 10 ** self._redshifts.edges[:, None], 10**self._widths.edges
        least_dm: Numbers = population.cosmology.igm_dm(z[:-1]) * (
            population.dispersion.igm_scatter == 0
        )
        if survey.dm_foreground_error:
            least_dm = least_listed_dm_e(survey)

        def log_signal(width_ms: Floats) -> Floats:
            flux_jy = survey.lowest_flux_threshold_jy(width_ms, least_dm)
            return np.log10(population.quantity.signal(flux_jy, width_ms))

        narrowest, widest = widths[:-1] * (1 + z[:-1]), widths[1:] * (1 + z[1:])
        if (table := survey.threshold_table) is not None:  # Its least may lie between the ends.
            dip = np.ptp(table.lowest.width_slopes) / 2 * np.log10(widest / narrowest)
            signal = np.minimum(log_signal(narrowest), log_signal(widest)) - dip
            if population.scattering:  # Which can widen a burst to any of the wider widths.
                for width_ms in table.width_ms:
                    at_width = np.minimum(signal, log_signal(np.array(width_ms)))
                    signal = np.where(width_ms > narrowest, at_width, signal)
        else:
            signal = log_signal(narrowest if population.quantity.is_energy else widest)
        # With a rising spectrum, the energy of a given fluence peaks at some z and then falls.
        apparent = population.apparent_of_unit_signal(z, survey.freq_mhz)
        return np.minimum(apparent[:-1], apparent[1:]) + signal


def least_listed_dm_e(survey: Survey) -> float:
    """No listed DM_E has less smearing than this one. Only an error can make one negative."""
    return -survey.dm_foreground if survey.dm_foreground_error else 0.0


def _width_steps(shape: Shape, truth: Mapping[str, float]) -> _Steps:
    return _Steps.over(lambda log_ms: shape.ln_density(log_ms, truth), _WIDTH_EDGES).trimmed()


def _band_depths(survey: Survey) -> Floats:
    """Where each band of the beam begins, as −log ε."""
    depths = survey.response.steps[0]
    return np.arange(depths[0], depths[-1], _BAND_DEX) if survey.beam else depths[:1]


def _cell_of(edges: Floats, values: Floats) -> Ints:
    return np.maximum(np.searchsorted(edges, values, side="right") - 1, 0)


def _redshift_steps(
    population: Population, survey: Survey, truth: Mapping[str, float], dilated: bool
) -> _Steps:
    def ln_density(log_z: Floats) -> Floats:
        z = 10**log_z
        growth = population.ln_evolution(z, truth)
        return np.log(LN10 * z * population.volume_weight(z, dilated)) + growth

    farthest = population.cosmology.z_max
    if survey.dm_max is not None:
        highest_dm_e = survey.dm_e_limit + _MOST_SIGMAS * survey.dm_foreground_error
        farthest = float(population.dispersion.highest_redshift(np.array(highest_dm_e)))
    top = np.log10(max(farthest, 1e-9))
    return _Steps.over(ln_density, np.arange(top, _LOWEST_LOG_Z, -_LOG_Z_STEP)[::-1])


def _luminosity_steps(population: Population, truth: Mapping[str, float]) -> _Steps:
    shape, lowest = population.luminosity, truth[population.lower_cut]
    end = float(shape.end(truth))
    if end <= lowest:
        return _Steps(np.zeros_like, np.array([lowest, lowest + 1]), np.array([-np.inf]))
    edges = np.unique(np.minimum(lowest + _LOG_L_STEPS, end))
    steps = _Steps.over(lambda log_l: shape.ln_density(log_l, truth), edges)
    if end > edges[-1] and steps.ln_heights[-1] > steps.ln_heights[edges[1:] > 48].max() - 12:
        raise InputError(
            f"the {population.quantity.name} function falls off too slowly to simulate: bursts "
            f"above 1e{edges[-1]:.0f} {population.quantity.unit} would still count"
        )
    return steps
