"""The likelihood by plain quadrature, straight from its formulae.

It takes a job's settings and tables from the package, and shares none of its physics or
numerics. It has no scatter in DM_IGM and no selection on DM.
"""

import math
from functools import cache
from itertools import pairwise

import numpy as np
from astropy import constants, units
from astropy.cosmology import FlatLambdaCDM
from scipy.integrate import cumulative_trapezoid, quad
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from frblf_hpc.physics.dm.host import HOST_FITS

LN10 = math.log(10)
CM_PER_GPC = units.Gpc.to(units.cm)
SR_YR_PER_DEG2_HR = (units.deg**2 * units.hr).to(units.sr * units.yr)


def integral(function, points, tolerance=1e-6):
    pieces = pairwise(sorted(set(points)))
    options = {"epsabs": 0, "epsrel": tolerance, "limit": 100, "full_output": True}
    return sum(quad(function, a, b, **options)[0] for a, b in pieces)


class PlainLikelihood:
    def __init__(self, model, catalogue):
        self.model, self.catalogue = model, catalogue
        self.published = model.likelihood == "published"
        universe = FlatLambdaCDM(H0=model.hubble_constant, Om0=model.omega_m, Tcmb0=0)
        z = np.geomspace(1e-13, model.z_max, 1500)
        distance = [quad(universe.inv_efunc, 0, end)[0] for end in z]
        column = [quad(lambda t: (1 + t) * universe.inv_efunc(t), 0, end)[0] for end in z]
        hubble_gpc = universe.hubble_distance.to_value(units.Gpc)
        density = universe.critical_density0 * model.omega_b * model.f_igm / constants.m_p
        dm_scale = density * model.electron_fraction * universe.hubble_distance
        distance = hubble_gpc * np.array(distance)
        volume = hubble_gpc * distance**2 * universe.inv_efunc(z)
        dm = dm_scale.to_value(units.pc / units.cm**3) * np.array(column)
        self._spline = CubicSpline(np.log(z), np.log([(1 + z) * distance, volume, dm]).T)

    def background(self, z):
        """The luminosity distance, the volume element and DM_IGM."""
        return np.exp(self._spline(np.log(z))).T

    def log_l_of_1_jy(self, z, survey):
        area_cm2 = 4 * np.pi * (self.background(z)[0] * CM_PER_GPC) ** 2
        colour = np.log10((survey.freq_mhz or 1400) * (1 + z) / 1400)
        return np.log10(area_cm2 * 1e9 * 1e-23) - self.model.spectral_index * colour

    def growth(self, z, at):
        def formation(z):
            return (1 + z) ** 2.7 / (1 + ((1 + z) / 2.9) ** 5.6)

        base = {"none": 1, "power_law": 1 + z, "sfr": formation(z) / formation(0)}
        return base[self.model.evolution] ** at.get("evolution_index", 0)

    def phi(self, log_l, at):
        ratio, kind = 10 ** (log_l - at["log_l_star"]), self.model.luminosity_function
        if kind == "schechter":
            return LN10 * ratio ** (at["alpha"] + 1) * math.exp(-ratio)
        if ratio <= 1:
            return LN10 * ratio ** (at["alpha"] + 1)
        return 0.0 if kind == "power_law" else LN10 * ratio ** (at["alpha_high"] + 1)

    def apparent_rate(self, x, survey, at):
        beam = -math.log10(survey.beam_min)
        low, high = max(x, at["log_l0"]), x + beam
        if high <= low or (self.published and x < at["log_l0"]):
            return 0.0
        points = (low, min(max(at["log_l_star"], low), high), high)
        return integral(lambda log_l: self.phi(log_l, at), points) / beam

    def rate_breaks(self, survey, at):
        beam = -math.log10(survey.beam_min)
        return [at[name] - shift for name in ("log_l0", "log_l_star") for shift in (0, beam)]

    def local_density(self, dm, z):
        model = self.model
        if dm <= 0:
            return 0.0
        if model.host == "lognormal":
            growth, key = 1.0, (model.host_log_median, model.host_log_sigma)
        else:
            growth = math.sqrt((0.017 + 0.13 * z) / (1 + (z / 3.3) ** 5.3) / 0.017)
            key = model.host
        host = host_density(key)
        if model.source_dm_max == 0:
            return host(dm / growth) / growth
        ends = (max(dm - model.source_dm_max, 0) / growth, dm / growth)
        return integral(host, ends) / model.source_dm_max

    def burst_density(self, k, at):
        catalogue = self.catalogue
        survey, dm_e = catalogue.surveys[catalogue.survey_index[k]], catalogue.dm_e[k]

        def apparent(z):
            return math.log10(catalogue.flux_jy[k]) + self.log_l_of_1_jy(z, survey)

        def local_dm(z):
            return (dm_e - self.background(z)[2]) * (1 + z)

        def integrand(z):
            volume = self.background(z)[1] / (1 if self.published else 1 + z)
            width = normal(math.log10(catalogue.width_ms[k] / (1 + z)), at["mu_w"], at["sigma_w"])
            dispersion = (1 + z) * self.local_density(local_dm(z), z)
            rate = self.apparent_rate(apparent(z), survey, at)
            return volume * self.growth(z, at) * rate * width * dispersion

        if not math.isnan(catalogue.redshift[k]):
            return integrand(catalogue.redshift[k])
        top = self.model.z_max if local_dm(self.model.z_max) > 0 else self._solve(local_dm, 0)
        points = [top, *(self._solve(apparent, x) for x in self.rate_breaks(survey, at))]
        points += [self._solve(local_dm, dm) for dm in (5, self.model.source_dm_max, 200)]
        ln_points = [math.log(min(z, top)) for z in points]
        return integral(lambda t: math.exp(t) * integrand(math.exp(t)), ln_points, 1e-5)

    def _solve(self, function, value):
        """The z at which `function` has `value`, or the end of the range that comes closest."""
        low, high = 1e-12, self.model.z_max
        ends = function(low) - value, function(high) - value
        if ends[0] * ends[1] > 0:
            return low if abs(ends[0]) < abs(ends[1]) else high
        return brentq(lambda z: function(z) - value, low, high, xtol=1e-300, rtol=1e-12)

    def rate_above(self, survey, at):
        """∫ I dx above each x of a dense grid."""
        breaks = np.array(self.rate_breaks(survey, at))
        x = np.arange(breaks[1], max(breaks) + 3, 0.004)
        x = np.unique([*x, *breaks - 1e-9, *breaks + 1e-9, *x[-1] + np.arange(0, 25, 0.01)])
        rate = np.array([self.apparent_rate(each, survey, at) for each in x])
        return x, cumulative_trapezoid(rate[::-1], -x[::-1], initial=0)[::-1]

    def detection_rates(self, survey, at, rate_above):
        """Per steradian and year, with time dilation and without."""
        z = np.geomspace(1e-10, self.model.z_max, 6000)
        log_w = at["mu_w"] + at["sigma_w"] * np.linspace(-7, 11, 181)[:, None]
        width_ms = 10**log_w * (1 + z)
        effective_ms = np.hypot(width_ms, survey.sample_ms)
        samples = survey.npol * survey.bandwidth_mhz * 1e6 * effective_ms / 1e3
        flux = survey.snr_min * survey.tsys_k / survey.gain_k_jy / np.sqrt(samples)
        x = np.log10(flux * effective_ms / width_ms) + self.log_l_of_1_jy(z, survey)
        seen = np.interp(x, *rate_above) * normal(log_w, at["mu_w"], at["sigma_w"])
        per_z = np.trapezoid(seen, log_w, axis=0) * self.background(z)[1] * self.growth(z, at) * z
        return np.trapezoid(per_z / (1 + z), np.log(z)), np.trapezoid(per_z, np.log(z))

    def terms(self, at):
        """ln L, the expected counts and the bursts' log densities."""
        catalogue, total, counts, norms, tables = self.catalogue, 0.0, {}, [], {}
        for survey, seen in zip(catalogue.surveys, catalogue.counts, strict=True):
            if survey.beam_min not in tables:
                tables[survey.beam_min] = self.rate_above(survey, at)
            dilated, undilated = self.detection_rates(survey, at, tables[survey.beam_min])
            norms.append(undilated if self.published else dilated)
            if survey.time_hr is not None:
                exposure = survey.fov_deg2 * survey.time_hr * SR_YR_PER_DEG2_HR
                counts[survey.name] = count = 10 ** at["log_phi_star"] * exposure * dilated
                total += seen * math.log(count) - count - math.lgamma(seen + 1)
        shares = [
            self.burst_density(k, at) / norms[j] for k, j in enumerate(catalogue.survey_index)
        ]
        with np.errstate(divide="ignore"):
            densities = dict(zip(catalogue.names, np.log(shares), strict=True))
        return total + sum(densities.values()), counts, densities


def normal(value, mean, deviation):
    return np.exp(-0.5 * ((value - mean) / deviation) ** 2) / (math.sqrt(2 * math.pi) * deviation)


@cache
def host_density(key):
    """Of a named fit, or of a log-normal given as (log median, log sigma); normalised by hand."""

    def shape(dm):
        log_dm = math.log10(dm)
        if key not in HOST_FITS:
            return math.exp(-0.5 * ((log_dm - key[0]) / key[1]) ** 2) / dm
        return sum(a * math.exp(-(((log_dm - b) / c) ** 2)) for a, b, c in HOST_FITS[key])

    area = integral(lambda t: math.exp(t) * shape(math.exp(t)), range(-20, 21))
    return lambda dm: shape(dm) / area
