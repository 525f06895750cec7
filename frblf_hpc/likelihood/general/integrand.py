"""What one survey sees from each redshift, at one point of the parameters.

Per steradian and year, for φ* = 1, the integrand of a burst's density is

    dV/dz dΩ / (1+z) × growth(z) × I(x) × f(log w | z) × p(DM_E | z).

This file has all of it but the last factor. I(x) is the luminosity or energy function averaged over
the beam, and x is the apparent log luminosity or energy that gives the burst's signal from z. The
signal is its flux, or for an energy its fluence. f is the density of observed widths.

Arrays are [burst, z] or [burst, z, width]. An axis along which nothing changes has one element.
"""

from collections.abc import Mapping
from functools import cached_property
from math import ceil

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.likelihood.general.axis import Axis, rule_between
from frblf_hpc.physics.population import Population
from frblf_hpc.physics.repetition import Repeaters
from frblf_hpc.physics.telescope.apparent_rate import STEP_DEX, ApparentRate
from frblf_hpc.physics.telescope.survey import Survey
from frblf_hpc.physics.width import UNRESOLVED_SHARE, ObservedWidths

# At a resolution of 1, a panel in log width is at most so many dex and so many of the deviations of
# its distribution. With no sum over z to smooth I(x), panels are this many times shorter.
_WIDTH_PANEL_DEX, _WIDTH_PANEL_SIGMAS, _FINER_AT_KNOWN_Z = 1.0, 2.6, 4
# In e-folds a dex. A count grows at most as the threshold to the power −1.5. The fluence that is
# needed goes as √w, and the flux as up to 1/w.
_WIDTH_TILTS = {"energy": 2.0, "luminosity": 3.5}
_HIGH_DM_E = 1e5
_SHARES_OF_Z_MAX = np.geomspace(2e-4, 1, 16)


class SurveyIntegrand:
    """`population` has no sampled settings left. `bursts` are all that it will be asked about.

    Rates are in units of exp(`ln_scale`), which keeps them from underflowing.
    """

    def __init__(
        self,
        population: Population,
        values: Mapping[str, float],
        survey: Survey,
        bursts: Catalogue,
        resolution: float = 1.0,
        repeaters: Repeaters | None = None,
    ) -> None:
        self.population, self.values, self.survey = population, values, survey
        self.resolution, self._bursts = resolution, bursts
        self.repeaters = repeaters if survey.source_time_hr else None
        self._widths = ObservedWidths(
            population.width, population.scattering, values, survey.freq_mhz or np.nan, resolution
        )
        self._last_z: Floats | None = None
        self._last_unit_x: Floats = np.empty(0)
        z = population.cosmology.z_max * _SHARES_OF_Z_MAX
        highest_x = self.unit_apparent(z).max() + self.brightest_signal
        step_dex = STEP_DEX / resolution
        self.rate = ApparentRate(population, values, survey.response, highest_x, step_dex)
        self.ln_scale = self.rate.ln_scale

    def ln_burst_rate(self, bursts: Catalogue, z: Floats) -> Floats:
        """ln of the integrand without p(DM_E | z). All of `bursts` have a width, or none has.

        With repeaters, a burst stands for its source, and the rate is that of such sources.
        """
        x, ln_factor, shares = self.signals(bursts, z)
        rates = self.mean_rate(bursts, x, shares) * self.sources_seen_so_often(bursts, z)
        with np.errstate(divide="ignore"):
            return np.log(rates) + ln_factor

    def mean_rate(self, bursts: Catalogue, x: Floats, shares: Floats) -> Floats:
        """I(x), summed over the widths. With no flux or S/N, its integral over all usable ones."""
        rates = self.rate.density(x) if bursts.has_signal.all() else self._usable_above(x)
        return np.einsum("...w,...w->...", rates, shares)

    def signals(self, bursts: Catalogue, z: Floats) -> tuple[Floats, Floats, Floats]:
        """x; ln of all the factors that are the same for any width; and each width's weight.

        A burst with only an S/N may have any width, and its signal then follows the threshold.
        For one with neither a flux nor an S/N, x is that of the threshold itself.
        """
        ln_factor = self.ln_volume(z, dilated=not self.population.published)
        if np.isnan(bursts.width_ms[0]):
            log_widths, shares = self._width_shares(z)
        else:
            log_widths, shares = np.log10(bursts.width_ms)[:, None], np.ones((1, 1, 1))
            ln_factor = ln_factor + self._ln_width_density(bursts, z)
        over_threshold = np.where(
            np.isnan(bursts.snr), 0, np.log10(bursts.snr / self.survey.snr_min)
        )
        log_signals = self._log_threshold(log_widths, bursts.dm_e) + over_threshold[:, None]
        measured = np.log10(
            self.population.quantity.signal(bursts.measured_flux_jy, bursts.width_ms)
        )
        log_signals = np.where(np.isnan(measured)[:, None], log_signals, measured[:, None])
        return log_signals[:, None] + self.unit_apparent(z)[..., None], ln_factor, shares

    def usable_rate(self, dm_e: Floats, z: Floats) -> Floats:
        """[DM, z]: the rate density of the bursts that pass the limits on S/N and width."""
        log_widths, shares = self._width_shares(z)
        x = self._log_threshold(log_widths, dm_e)[:, None] + self.unit_apparent(z)[..., None]
        return np.einsum("...w,...w->...", self._usable_above(x), shares)

    def sources_seen_so_often(self, bursts: Catalogue, z: Floats) -> Floats | float:
        """Per usable burst: the sources that are seen just as many times as each of these was."""
        if self.repeaters is None:
            return 1.0
        m = self.bursts_seen_per_rate(self.usable_rate(bursts.dm_e, z), z)
        times_seen, sources = np.fmax(bursts.times_seen, 1).astype(int), np.empty_like(m)
        for times in np.unique(times_seen).tolist():
            sources[times_seen == times] = self.repeaters.seen_exactly(
                times, m[times_seen == times]
            )
        return sources

    def sources_per_burst(self, dm_e: Floats, z: Floats) -> Floats | float:
        """Per usable burst: all the sources that are seen, however often."""
        if self.repeaters is None:
            return 1.0
        return self.repeaters.seen_at_all(self.bursts_seen_per_rate(self.usable_rate(dm_e, z), z))

    def bursts_seen_per_rate(self, usable_rate: Floats, z: Floats) -> Floats:
        """m: a source whose rate is R a day gives mR usable bursts."""
        days = (self.survey.source_time_hr or 0) / 24
        return days / (1 + z) * usable_rate * self._per_reference_rate

    def ln_volume(self, z: Floats, dilated: bool) -> Floats:
        """ln of dV/dz dΩ × growth(z), over 1+z if time is `dilated`."""
        volume = self.population.volume_weight(z, dilated)
        return np.log(volume) + self.population.ln_evolution(z, self.values)

    def unit_apparent(self, z: Floats) -> Floats:
        """x of a listed signal of 1 Jy or 1 Jy ms, whose true signal is 10^δ times that."""
        if z is not self._last_z:  # A count and its bursts mostly have the very same nodes.
            apparent = self.population.apparent_of_unit_signal(z, self.survey.freq_mhz)
            self._last_z, self._last_unit_x = z, apparent + self.survey.shift_dex(self.values)
        return self._last_unit_x

    @cached_property
    def brightest_signal(self) -> float:
        """The log of a signal that no burst and no limit of the survey exceeds."""
        bursts, survey = self._bursts, self.survey
        snr = np.fmax.reduce(bursts.snr, initial=survey.snr_max or survey.snr_min)
        dms = np.array([0, 1e2, 1e3, min(survey.dm_e_limit, _HIGH_DM_E)])
        threshold = self._log_threshold(self._usual_width_rule[0], dms).max()
        measured = np.log10(self.population.quantity.signal(bursts.flux_jy, bursts.width_ms))
        excess = np.fmax(np.log10(snr / survey.snr_min), 0)
        return float(np.fmax.reduce(measured, initial=threshold + excess))

    def _log_threshold(self, log_widths: Floats, dm_e: Floats) -> Floats:
        """[DM, width]: the log of the signal that gives `snr_min` at response 1."""
        width_ms = 10**log_widths
        flux_jy = self.survey.flux_threshold_jy(width_ms, dm_e[:, None])
        log_signal = np.log10(self.population.quantity.signal(flux_jy, width_ms))
        return log_signal + np.zeros((len(dm_e), 1))

    def _usable_above(self, x_threshold: Floats) -> Floats:
        rate = self.rate.above(x_threshold)
        if self.survey.snr_max is None:
            return rate
        return np.maximum(rate - self.rate.above(x_threshold + self.survey.snr_range_dex), 0)

    @cached_property
    def _per_reference_rate(self) -> float:
        """A source's rate counts its bursts above the first of the quantity's thresholds."""
        rate = self.population.unit_reference_rate(self.values)
        return float(np.exp(min(self.ln_scale - np.log(max(rate, 1e-300)), 200.0)))

    def _ln_width_density(self, bursts: Catalogue, z: Floats) -> Floats:
        """For known widths, and for what is known of the scattering times."""
        log_width = np.log10(bursts.width_ms)[:, None]
        if self.population.scattering is None:
            return self._widths.ln_density(log_width, z)
        share = (bursts.scattering_ms / bursts.width_ms)[:, None]
        least = np.where(share >= UNRESOLVED_SHARE, UNRESOLVED_SHARE, 0.0)
        most = np.fmin(bursts.scattering_limit_ms / bursts.width_ms, 1.0)[:, None]
        is_measured = share < UNRESOLVED_SHARE
        ln_density = self._widths.ln_joint_density(log_width, z, np.where(is_measured, share, 0.5))
        if not len(rows := np.flatnonzero(~is_measured)):
            return ln_density
        log_width, least, most, z = (
            log_width[rows],
            least[rows],
            most[rows],
            z if len(z) == 1 else z[rows],
        )
        if z.shape[1] == 1:
            ln_density[rows] = self._widths.ln_density(log_width, z, least, most)
        else:
            at_nodes = self._widths.ln_density(log_width, self._stretches.nodes - 1, least, most)
            peaks = np.maximum(at_nodes.max(axis=1, keepdims=True), -1e6)
            # A user's function may be 0, and a polynomial would swing wildly about its log.
            relative = self._stretches.along(np.maximum(at_nodes - peaks, -200), 1 + z)
            ln_density[rows] = peaks + np.minimum(relative, 1)
        return ln_density

    def _width_shares(self, z: Floats) -> tuple[Floats, Floats]:
        """Nodes in log w up to `width_max_ms`, and the share of bursts from each z at each."""
        is_known = z.shape[1] == 1
        log_widths, weights = (
            self._width_rule(_FINER_AT_KNOWN_Z) if is_known else self._usual_width_rule
        )
        if len(log_widths) == 1:
            return log_widths, np.ones((1, 1, 1))
        if self.population.scattering is None or is_known:
            return log_widths, weights * np.exp(self._widths.ln_density(log_widths, z[..., None]))
        return log_widths, weights * np.maximum(
            self._stretches.interpolate(self._f_table, 1 + z), 0
        )

    @cached_property
    def _stretches(self) -> Axis:
        """With scattering f is costly, but it is smooth in 1+z, so it is tabulated along that."""
        # τ falls as (1+z)⁻³, so an e-fold moves it by 1.3 dex. That is two steps to a deviation.
        steps = self.resolution * 2 * 1.3 / self._width_span[2]
        return Axis(1.0, 1 + self.population.cosmology.z_max, lambda _: steps)

    @cached_property
    def _f_table(self) -> Floats:
        z = self._stretches.nodes[:, None] - 1
        return np.exp(self._widths.ln_density(self._usual_width_rule[0], z))

    @cached_property
    def _width_span(self) -> tuple[float, float, float]:
        return self._widths.span(
            0.0, self.population.cosmology.z_max, _WIDTH_TILTS[self.population.quantity.name]
        )

    @cached_property
    def _usual_width_rule(self) -> tuple[Floats, Floats]:
        return self._width_rule(1)

    def _width_rule(self, fineness: int) -> tuple[Floats, Floats]:
        """A single node serves where nothing depends on the width."""
        survey, table = self.survey, self.survey.threshold_table
        if self.population.quantity.is_energy and not survey.fluence_limit_follows_width:
            return np.zeros(1), np.ones(1)
        low, high, scale = self._width_span
        if fineness > 1:  # At a known z, a far tail of the widths may be all that explains an S/N.
            low, high = low - 3 * scale, high + 3 * scale
        high = min(high, np.log10(survey.width_max_ms or np.inf))
        low = min(low, high - 3 * scale)
        panel = min(_WIDTH_PANEL_DEX, _WIDTH_PANEL_SIGMAS * scale) / (self.resolution * fineness)
        edges = np.linspace(low, high, ceil((high - low) / panel) + 1)
        (nodes,), (weights,) = rule_between(edges[None], table.logs[1] if table else ())
        return nodes, weights
