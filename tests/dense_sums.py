"""The likelihood of today's samples by dense sums in logarithms, straight from its formulae.

Like `quadrature`, it shares none of the package's physics or numerics. Its host is log-normal.
"""

import math
import re
from functools import cache, cached_property

import numpy as np
from astropy import constants, units
from astropy.cosmology import FlatLambdaCDM
from quadrature import CM_PER_GPC, LN10, SR_YR_PER_DEG2_HR
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline, RegularGridInterpolator
from scipy.optimize import brentq
from scipy.special import log_ndtr, logsumexp, ndtr

LN_DELTA = np.linspace(-2.5, 9, 23_000)


def gauss(edges, order):
    nodes, weights = np.polynomial.legendre.leggauss(order)
    half, shape = np.diff(edges)[..., None] / 2, (*np.shape(edges)[:-1], -1)
    return (edges[..., :-1, None] + half * (nodes + 1)).reshape(shape), (half * weights).reshape(
        shape
    )


def ln_normal(value, mean, deviation):
    return -0.5 * ((value - mean) / deviation) ** 2 - np.log(math.sqrt(2 * math.pi) * deviation)


def ln_macquart(ln_delta, sigma, centre):
    """Per ln Δ and not normalised; the constant in the square is left out."""
    cube = np.exp(-3 * ln_delta)
    return -2 * ln_delta - (cube - 1) * (cube + 1 - 2 * centre) / (18 * sigma**2)


@cache
def macquart_constants():
    """C₀/(1 + 9σ²) and ln of the normalisation, against ln σ."""

    def ln_moment(power, sigma, centre):
        ln_terms = power * LN_DELTA + ln_macquart(LN_DELTA, sigma, centre)
        return logsumexp(ln_terms) + math.log(LN_DELTA[1] - LN_DELTA[0])

    sigmas, rows = np.geomspace(2e-3, 100, 100), []
    for sigma in sigmas:
        ends = (1 - 18 * sigma**2, 1 + 9 * sigma)
        centre = brentq(lambda c, s=sigma: ln_moment(1, s, c) - ln_moment(0, s, c), *ends)
        rows.append((centre / (1 + 9 * sigma**2), ln_moment(0, sigma, centre)))
    return CubicSpline(np.log(sigmas), rows)


class DenseLikelihood:
    """At one point. A setting is taken from `at` if it is there, and else from the model."""

    def __init__(self, model, catalogue, at):
        self.model, self.catalogue = model, catalogue
        self.at = at = {"mu_w": 0.0, "sigma_w": 0.3, "halo_dm": 0.0} | model.model_dump() | at
        self.is_energy = model.quantity == "energy"
        self.star, self.cut = (
            at.get(name)
            for name in (("log_e_star", "log_e0") if self.is_energy else ("log_l_star", "log_l0"))
        )
        self.universe = FlatLambdaCDM(H0=at["hubble_constant"], Om0=model.omega_m, Tcmb0=0)
        omega_b = (
            at["omega_b"] if at["omega_b_h2"] is None else at["omega_b_h2"] / self.universe.h**2
        )
        z = np.geomspace(1e-13, model.z_max, 20_000)
        per_ln_z = z * self.universe.inv_efunc(z) * np.array([np.ones_like(z), 1 + z])
        distance, column = z[0] + cumulative_trapezoid(per_ln_z, np.log(z), initial=0)
        electrons = self.universe.critical_density0 * omega_b * at["f_igm"] / constants.m_p
        dm_scale = electrons * model.electron_fraction * self.universe.hubble_distance
        hubble_gpc = self.universe.hubble_distance.to_value(units.Gpc)
        volume = hubble_gpc**3 * distance**2 * self.universe.inv_efunc(z) / (1 + z)
        rows = [hubble_gpc * distance, volume, dm_scale.to_value("pc/cm3") * column]
        self._background = CubicSpline(np.log(z), np.log(rows), axis=1)
        self._rate_tables = {}

    def igm_dm(self, z):
        return np.exp(self._background(np.log(z))[2])

    def ln_volume(self, z):
        """Time-dilated, and with the evolution."""
        if self.model.evolution == "delayed":
            ln_rate = self._ln_delayed
            growth = ln_rate(z) - ln_rate(0)
        else:
            base = {"none": 1, "power_law": 1 + z, "sfr": formation(z) / formation(0)}
            growth = self.at.get("evolution_index", 0) * np.log(base[self.model.evolution])
        return self._background(np.log(z))[1] + growth

    @cached_property
    def _ln_delayed(self):
        z = np.expm1(np.linspace(0, np.log1p(self.model.z_max), 80))
        earlier = z[:, None] + np.geomspace(1e-9, 300, 6000)
        ages = self.universe.age(earlier).value
        log_tau = np.log10(self.universe.age(z).value[:, None] - ages)
        ln_terms = ln_normal(log_tau, self.at["log_delay"], self.model.delay_sigma)
        return CubicSpline(z, np.log(np.trapezoid(formation(earlier) * np.exp(ln_terms), log_tau)))

    def apparent(self, z, survey, fluence_jy_ms, width_ms):
        area_cm2 = 4 * np.pi * (np.exp(self._background(np.log(z))[0]) * CM_PER_GPC) ** 2
        observed = (
            fluence_jy_ms * 1e-3 if self.is_energy else fluence_jy_ms / width_ms * (1 + z) ** 2
        )
        colour = np.log10((survey.freq_mhz or 1) * (1 + z) / self.model.reference_mhz)
        listed = np.log10(area_cm2 * 1e9 * 1e-23 * observed) - self.at["spectral_index"] * colour
        if not survey.threshold_error_dex:
            return listed
        telescope = re.sub(r"\W", "_", survey.telescope or survey.name)
        return listed + self.at[f"threshold_shift_{telescope}"]

    def ln_phi(self, log_l):
        above, alpha = LN10 * (log_l - self.star), self.at["alpha"]
        ln_phi = math.log(LN10) + (alpha + 1) * above
        if self.model.luminosity_function == "schechter":
            return ln_phi - np.exp(above)
        return ln_phi + (self.at.get("alpha_high", alpha) - alpha) * np.maximum(above, 0)

    def ln_rate(self, x, survey):
        """ln I(x), as the mean of the beam's rows."""
        beam, x = survey.beam, np.asarray(x)[..., None]
        rows = (
            (beam.response_min, beam.response_max, beam.area_deg2)
            if beam
            else ([survey.beam_min], [1], [1])
        )
        far, near, area = -np.log10(rows[0]), -np.log10(rows[1]), np.array(rows[2])
        end = self.star if self.model.luminosity_function == "power_law" else np.inf
        low = np.maximum(x + near, self.cut)
        span = np.maximum(np.minimum(x + far, end) - low, 0)
        fractions, weights = gauss(np.append(0, np.geomspace(1e-5, 1, 9)), 5)
        ln_terms = self.ln_phi(low[..., None] + span[..., None] * fractions)
        scale = (span * area / area.sum() / (far - near))[..., None] * weights
        with np.errstate(divide="ignore"):
            return logsumexp(ln_terms + np.log(scale), axis=(-2, -1))

    def rate_table(self, survey):
        """x, ln I and ∫ I dx above x."""
        if survey.name not in self._rate_tables:
            depth = -math.log10(min(survey.beam.response_min) if survey.beam else survey.beam_min)
            x = np.arange(self.cut - depth, max(self.cut, self.star) + 3, 0.002)
            x = np.append(x, x[-1] + np.arange(0.01, 16, 0.01))
            ln_rate = self.ln_rate(x, survey)
            above = cumulative_trapezoid(np.exp(ln_rate[::-1]), -x[::-1], initial=0)[::-1]
            self._rate_tables[survey.name] = x, ln_rate, above
        return self._rate_tables[survey.name]

    def ln_rate_from_table(self, x, survey):
        nodes, ln_rate, _ = self.rate_table(survey)
        return np.interp(x, nodes, np.maximum(ln_rate, -1e30), -1e30, -1e30)

    def fluence_limit(self, survey, width_ms, dm_e):
        dm, table = dm_e + survey.dm_foreground, survey.threshold_table
        if table is None:
            smearing = 8.3e-3 * dm * survey.channel_mhz / ((survey.freq_mhz or 1) / 1e3) ** 3
            effective_ms = np.sqrt(width_ms**2 + survey.sample_ms**2 + smearing**2)
            samples = survey.npol * survey.bandwidth_mhz * 1e3
            limit = (
                survey.threshold_jy_ms
                or survey.snr_min * survey.tsys_k / survey.gain_k_jy / samples**0.5
            )
            return limit * np.sqrt(effective_ms)
        widths = table.width_ms or (1e30,)
        # A second copy of the last row and column lets a table have only one.
        axes = [np.log([*ends, 2 * ends[-1]]) for ends in (table.dm, widths)]
        values = np.pad(np.log(table.threshold_jy_ms), ((0, 1), (0, 1)), mode="edge")
        inside = np.clip(dm, table.dm[0], table.dm[-1]), np.clip(width_ms, widths[0], widths[-1])
        ln_limit = RegularGridInterpolator(axes, values)(tuple(map(np.log, inside)))
        return np.exp(ln_limit) * np.sqrt(np.maximum(width_ms / widths[-1], 1))

    def ln_scatter(self, ln_delta, z):
        sigma = np.minimum(self.at["igm_scatter"] / np.sqrt(z), 100)
        centre, ln_norm = np.moveaxis(macquart_constants()(np.log(sigma)), -1, 0)
        return ln_macquart(ln_delta, sigma, centre * (1 + 9 * sigma**2)) - ln_norm

    def _score(self, host_dm):
        return (np.log10(np.maximum(host_dm, 1e-300)) - self.at["host_log_median"]) / self.at[
            "host_log_sigma"
        ]

    def ln_local(self, dm):
        """Per unit DM_host + DM_src."""
        source, upper = self.model.source_dm_max, self._score(dm)
        if not source:
            return ln_normal(upper, 0, 1) - np.log(LN10 * self.at["host_log_sigma"] * dm)
        lower = self._score(dm - source)
        side = np.where(lower > 0, -1, 1)
        one, other = np.sort([log_ndtr(side * lower), log_ndtr(side * upper)], axis=0)
        return other + np.log(-np.expm1(one - other - 1e-300) / source)

    def local_cdf(self, dm):
        shares, weights = gauss(np.linspace(0, 1, 4), 3) if self.model.source_dm_max else ([0], [1])
        parts = zip(shares, weights, strict=True)
        return sum(w * ndtr(self._score(dm - f * self.model.source_dm_max)) for f, w in parts)

    def ln_dm_density(self, dm_e, z, nodes=600):
        """Over ln of the IGM's DM up to half of the whole, and then over ln of the host's."""
        dm, z = np.asarray(dm_e - self.at["halo_dm"])[..., None], np.asarray(z)[..., None]
        if dm.min() <= 0:
            return np.full(np.broadcast_shapes(dm.shape, z.shape)[:-1], -np.inf)
        if not self.at["igm_scatter"]:
            left = ((dm - self.igm_dm(z)) * (1 + z))[..., 0]
            ln_local = self.ln_local(np.maximum(left, 1e-9)) + np.log1p(z[..., 0])
            return np.where(left > 0, ln_local, -np.inf)
        t, weights = gauss(np.linspace(0, 1, nodes // 8), 4)
        mean, halves = self.igm_dm(z), []
        for depth, of_igm in ((np.maximum(np.log(dm / mean), 0) + 2.5, True), (26, False)):
            small = dm / 2 * np.exp(-depth * t**2)
            igm, host = (small, dm - small) if of_igm else (dm - small, small)
            ln_terms = self.ln_scatter(np.log(igm / mean), z) + self.ln_local(host * (1 + z))
            halves.append(
                logsumexp(ln_terms + np.log(small / igm * (1 + z) * 2 * depth * t * weights), -1)
            )
        return np.logaddexp(*halves)

    def dm_cdf(self, dm_e, z):
        """[z, dm_e]"""
        dm, z = np.maximum(dm_e - self.at["halo_dm"], 1e-9)[:, None], z[:, None, None]
        mean, sigma = self.igm_dm(z), self.at["igm_scatter"] / np.sqrt(z)
        if not self.at["igm_scatter"]:
            return self.local_cdf((dm - mean) * (1 + z))[..., 0]
        low = np.maximum(-6 * sigma, -1.7)
        high = np.maximum(
            np.minimum(np.log(dm / mean), np.where(sigma < 0.05, 12 * sigma, 12)), low
        )
        t, weights = gauss(
            np.array([*np.linspace(0, 0.4, 13), *np.linspace(0.5, 0.9, 5), 0.96, 0.99, 1]), 6
        )
        ln_delta = low + (high - low) * t
        below = self.local_cdf((dm - mean * np.exp(ln_delta)) * (1 + z))
        return (np.exp(self.ln_scatter(ln_delta, z)) * below * (high - low)) @ weights

    def redshift_rule(self, order):
        """With no scatter, p(DM | z) is as narrow as the host, and needs more nodes."""
        order *= 1 if self.at["igm_scatter"] else 4
        edges = np.append(
            np.geomspace(1e-10, 0.02, 64)[:-1],
            np.linspace(0.02**0.5, self.model.z_max**0.5, 60) ** 2,
        )
        ln_z, weights = gauss(np.log(edges), order)
        return np.exp(ln_z), weights * np.exp(ln_z)

    def width_rule(self, nodes):
        scores, sigma = np.linspace(-9, 9, nodes), self.at["sigma_w"]
        return self.at["mu_w"] + sigma * scores, ln_normal(scores, 0, 1) + np.log(18 / (nodes - 1))

    def limits(self, survey):
        low = max((survey.dm_min or 0) - survey.dm_foreground, self.at["halo_dm"])
        return low, (survey.dm_max or 1e9) - survey.dm_foreground

    def detection_rate(self, survey):
        (z, weights), (low, high) = self.redshift_rule(3), self.limits(survey)
        ends = [
            0,
            *np.geomspace(0.1, 9, 8),
            *np.geomspace(10, 3e4, 130),
            *np.geomspace(4e4, 1e9, 20),
        ]
        edges = np.unique(np.clip(self.at["halo_dm"] + np.array(ends), low, high))
        shares = np.diff(self.dm_cdf(edges, z))
        (log_w, ln_weights), (x, _, above) = self.width_rule(181), self.rate_table(survey)
        total = 0.0
        for dm_e, share in zip((edges[:-1] + edges[1:]) / 2, shares.T, strict=True):
            width_ms = 10 ** log_w[:, None] * (1 + z)
            limit = self.apparent(z, survey, self.fluence_limit(survey, width_ms, dm_e), width_ms)
            used = np.interp(limit, x, above)
            if survey.snr_max:
                used -= np.interp(limit + math.log10(survey.snr_max / survey.snr_min), x, above)
            seen = np.exp(ln_weights) @ used
            total += seen @ (share * weights * np.exp(self.ln_volume(z)))
        return total

    def ln_burst_density(self, k):
        catalogue = self.catalogue
        survey, dm_e, known = (
            catalogue.surveys[catalogue.survey_index[k]],
            catalogue.dm_e[k],
            catalogue.redshift[k],
        )
        if survey.is_ignored:
            return self.ln_dm_density(dm_e, known, 8000) - self.ln_share_searched(survey, known)
        is_known = not math.isnan(known)
        z, weights = (np.array([known]), 1) if is_known else self.redshift_rule(8)
        ln_rate = self.ln_rate if is_known else self.ln_rate_from_table
        fluence = catalogue.flux_jy[k] * catalogue.width_ms[k]
        if math.isnan(catalogue.width_ms[k]):
            log_w, ln_widths = (a[:, None] for a in self.width_rule(3001 if is_known else 301))
            width_ms = 10**log_w * (1 + z)
        else:
            width_ms = catalogue.width_ms[k, None, None]
            ln_widths = ln_normal(np.log10(width_ms / (1 + z)), self.at["mu_w"], self.at["sigma_w"])
        if not math.isnan(catalogue.snr[k]):
            fluence = catalogue.snr[k] / survey.snr_min * self.fluence_limit(survey, width_ms, dm_e)
        ln_signal = logsumexp(
            ln_widths + ln_rate(self.apparent(z, survey, fluence, width_ms), survey), axis=0
        )
        ln_dm = self.ln_dm_density(dm_e, z, 8000 if is_known else 800)
        total = logsumexp(ln_signal + ln_dm + self.ln_volume(z) + np.log(weights))
        return total if total > -1e29 else -np.inf

    def ln_share_searched(self, survey, z):
        if survey.dm_min is None and survey.dm_max is None:
            return 0.0
        low, high = self.limits(survey)
        crowded = np.geomspace(1e-9 if high > 1e8 else 1e-6, 0.5, 250)
        dm_e, weights = gauss(low + (high - low) * np.unique([*crowded, *1 - crowded[::3]]), 3)
        return logsumexp(self.ln_dm_density(dm_e, z, 1600) + np.log(weights))

    def terms(self):
        """ln L, the expected counts and the bursts' log densities."""
        catalogue, total, counts, ln_norms = self.catalogue, 0.0, {}, []
        for survey, listed in zip(catalogue.surveys, catalogue.counts, strict=True):
            rate = 1.0 if survey.is_ignored else self.detection_rate(survey)
            ln_norms.append(math.log(rate))
            if survey.time_hr is not None:
                field = sum(survey.beam.area_deg2) if survey.beam else survey.fov_deg2
                count = (
                    10 ** self.at["log_phi_star"]
                    * field
                    * survey.time_hr
                    * SR_YR_PER_DEG2_HR
                    * rate
                )
                seen = listed if survey.counted_bursts is None else survey.counted_bursts
                total += seen * math.log(count) - count - math.lgamma(seen + 1)
                counts[survey.name] = count
        densities = {
            name: float(self.ln_burst_density(k)) - ln_norms[catalogue.survey_index[k]]
            for k, name in enumerate(catalogue.names)
        }
        return total + sum(densities.values()), counts, densities


def formation(z):
    return (1 + z) ** 2.7 / (1 + ((1 + z) / 2.9) ** 5.6)
