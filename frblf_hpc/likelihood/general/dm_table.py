"""p(DM_E | z) at one point: tabulated once, and then shared by every burst and survey.

The listed DM_E is the true one plus a normal error. So where there is an error σ,

    p(listed | z) = ∫ p(true | z) Normal(listed − true; σ) d true.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from frblf_hpc.arrays import Floats
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.likelihood.general.axis import Axis, rule_between
from frblf_hpc.physics.dm.dispersion import Dispersion
from frblf_hpc.physics.quadrature import normal_between

# At a resolution of 1. This many steps in an e-fold follow the steep low side of p(Δ).
_STEPS_AN_E_FOLD = 6.0
# The table leaves out what is this many e-folds under the hosts' peak, which is 1e-5 of them, and
# what is above this many times the largest mean DM_IGM, which is 1e-4 of the farthest bursts.
_HOST_E_FOLDS, _IGM_REACH = 10.0, 20.0
_LOWEST_DM = 1e-3
# A true DM is sought this many deviations under and over the listed one. The second is further, as
# a true DM under the IGM's is all but impossible, which forces a low burst's error to be large.
_ERROR_REACH = (-5.5, 7.5)
# A panel is at most this many of those deviations long.
_ERROR_PANEL = 3.0
_EXACT_RESOLUTION = 4.0
_CEILING = 30.0


def _flatten(ln_p: Floats) -> Floats:
    """ln p plunges exponentially on its low side, which no polynomial follows. This does not."""
    return np.log(_CEILING - ln_p)


def _unflatten(flat: Floats) -> Floats:
    return _CEILING - np.exp(flat)


@dataclass(frozen=True)
class RedshiftCurves:
    """A probability against z for each of some DMs. `flat` is [DM, node of `axis`]."""

    axis: Axis
    flat: Floats
    ln_factor: Floats

    def ln_at(self, z: Floats) -> Floats:
        """[DM, z]. `z` has a row for each DM, or one for all."""
        return _unflatten(self.axis.along(self.flat, z)) + self.ln_factor[:, None]


class DmTable:
    """It resolves DM_E from `least_dm_e`, or from where bursts are common if that is lower.

    It reaches `most_dm_e`, and if it must hold `all_bursts`, their highest DMs too.
    """

    def __init__(
        self,
        dispersion: Dispersion,
        resolution: float,
        least_dm_e: float,
        most_dm_e: float,
        all_bursts: bool,
    ) -> None:
        self._dispersion, self._resolution, self._halo = dispersion, resolution, dispersion.halo_dm
        cosmology, local = dispersion.cosmology, dispersion.local
        least = max(least_dm_e - self._halo, 10 * _LOWEST_DM)
        host_low, host_high = np.exp(local.ln_span(_HOST_E_FOLDS, 1.0))
        farthest = float(cosmology.igm_dm(cosmology.z_max))
        # A part of the DM that is well under this is too small to need close nodes.
        small = min(float(np.exp(local.ln_span(1.0, 1.0)[0])), least) / 2

        def igm_steps(z: Floats) -> Floats:
            return np.hypot(_STEPS_AN_E_FOLD, np.sqrt(z) / dispersion.igm_scatter)

        def dm_steps(dm: Floats) -> Floats:
            matters = dm / (dm + small) / (1 + (dm / (4 * farthest)) ** 2)
            of_igm = igm_steps(cosmology.z_max * dm / np.hypot(dm, farthest)) * matters
            return resolution * np.hypot(np.hypot(of_igm, 1 / local.narrowest_ln_feature), 2.0)

        def z_steps(z: Floats) -> Floats:
            igm_dm = farthest * z / cosmology.z_max
            return resolution * np.hypot(igm_steps(z) * igm_dm / (igm_dm + small), 1.0)

        lowest = max(min(host_low, least / 2), _LOWEST_DM)
        highest = max(host_high, _IGM_REACH * farthest) if all_bursts else 0.0
        self._dms = Axis(lowest, max(highest, 1.5 * most_dm_e, 10 * lowest), dm_steps)
        nearest = cosmology.z_max * min(1e-3 * small / farthest / resolution, 1e-3)
        self.redshifts = Axis(nearest, cosmology.z_max, z_steps)

    def densities(self, dm_e: Floats, errors: Floats) -> RedshiftCurves:
        """p(listed DM_E | z) per pc/cm³. Either all of the `errors` are 0, or none is."""
        dm = dm_e - self._halo
        if not errors.any():
            flat = self._dms.interpolate(self._flat, dm)
            return RedshiftCurves(self.redshifts, flat, np.where(dm > 0, 0.0, -np.inf))
        true, weights = self._rule_about(dm, errors)
        exponents = -0.5 * ((true - dm[:, None]) / errors[:, None]) ** 2
        peaks = exponents.max(axis=1)
        weights = weights * np.exp(np.maximum(exponents - peaks[:, None], -300.0))
        sums = weights @ self._true_densities(true)
        return self._curves(sums / errors[:, None], peaks - np.log(2 * np.pi) / 2)

    def chances_between(self, low: float, high: float, errors: Floats) -> RedshiftCurves:
        """The chance of a listed DM_E from `low` to `high`, for each of the `errors`."""
        low, high = low - self._halo, high - self._halo
        # Panels shrink towards each limit, until they resolve both its error and a far tail.
        shares = 2.0 ** -np.arange(1, 9)
        limits = np.array([limit for limit in (low, high) if np.isfinite(limit)])[:, None]
        scales = np.maximum(np.abs(limits), 8 * errors.max())
        kinks = limits + scales * np.concatenate([-shares, [0], shares])
        (true,), (weights,) = self._dms.rule(self._dms.low, self._dms.high, kinks.ravel())
        errors = np.maximum(errors, 1e-9)[:, None]
        inside = normal_between((low - true) / errors, (high - true) / errors)
        return self._curves((inside * weights) @ self._true_densities(true), np.zeros(len(errors)))

    def listed_dm_rule(
        self, low: float, high: float, error: float, kinks: ArrayLike
    ) -> tuple[Floats, Floats]:
        """Nodes and weights for an integral of `densities` over the listed DM_E."""
        first = _ERROR_REACH[0] * error if error else self._dms.low
        low, high = max(low - self._halo, first), min(high - self._halo, self._dms.high)
        # An error spreads the lowest DMs out, to either side of zero.
        spread = error * np.arange(-4, 5, 2 / self._resolution) if error else ()
        edges = self._dms.edges(low, max(low, high))[0]
        edges = edges[(edges >= 4 * error) | (edges == edges[0]) | (edges == edges[-1])]
        kinks = np.append(np.subtract(kinks, self._halo), spread)
        (dm,), (weights,) = rule_between(edges[None], kinks)
        return dm + self._halo, weights

    def _rule_about(self, dm: Floats, errors: Floats) -> tuple[Floats, Floats]:
        """One rule in the true DM that resolves both the table and each of these errors.

        Near each DM, panels end at the multiples of a power of two, so close DMs share them.
        """
        lengths = 2 ** np.floor(np.log2(_ERROR_PANEL * errors / self._resolution))[:, None]
        centres = np.maximum(dm, self._dms.low)[:, None]
        first, last = ((centres + reach * errors[:, None]) / lengths for reach in _ERROR_REACH)
        multiples = np.floor(first) + np.arange(np.max(last - first) + 2)
        ends = np.unique(np.minimum(multiples, np.ceil(last)) * lengths)
        (true,), (weights,) = self._dms.rule(max(ends[0], self._dms.low), ends[-1], ends)
        return true, weights

    @cached_property
    def _flat(self) -> Floats:
        """[DM node, z node]."""
        dm_e, z = self._dms.nodes + self._halo, self.redshifts.nodes[:, None]
        ln_density = self._dispersion.ln_density(dm_e, z, self._resolution)
        return np.ascontiguousarray(_flatten(np.clip(ln_density, -1e200, _CEILING - 1)).T)

    def _true_densities(self, dm: Floats) -> Floats:
        """With a new last axis, along the nodes in z."""
        return np.exp(np.maximum(_unflatten(self._dms.interpolate(self._flat, dm)), -300.0))

    def _curves(self, probabilities: Floats, ln_factor: Floats) -> RedshiftCurves:
        ln_p = np.log(np.maximum(probabilities, 1e-300))
        return RedshiftCurves(self.redshifts, _flatten(ln_p), ln_factor)


class DmDensities:
    """ln p(listed DM_E | z) of a catalogue's bursts, each by the way that suits it."""

    def __init__(self, dispersion: Dispersion, catalogue: Catalogue, resolution: float) -> None:
        self._dispersion, self._catalogue, self._resolution = dispersion, catalogue, resolution

    @cached_property
    def table(self) -> DmTable:
        dm_e, errors = self._catalogue.dm_e, self._catalogue.dm_errors
        least = np.maximum(dm_e, errors + self._dispersion.halo_dm).min(initial=np.inf)
        limited = [survey for survey in self._catalogue.surveys if survey.selects_on_dm]
        limits = [survey.dm_e_limit for survey in limited if survey.dm_max is not None]
        widest_error = max([errors.max(initial=0), *(s.dm_foreground_error for s in limited)])
        most = max([dm_e.max(initial=0), *limits]) + _ERROR_REACH[1] * widest_error
        all_bursts = len(limits) < len(limited)
        return _shared_table(self._dispersion, self._resolution, least, most, all_bursts)

    def of(self, bursts: Catalogue) -> Callable[[Floats], Floats]:
        """The function of z for some of them, of which all have an error in their DM, or none."""
        curves = cache(lambda: self.table.densities(bursts.dm_e, bursts.dm_errors))

        def ln_density(z: Floats) -> Floats:
            if z.shape[1] > 1 or bursts.dm_errors.any():
                return curves().ln_at(z)
            pairs = zip(bursts.dm_e.tolist(), bursts.redshift.tolist(), strict=True)
            return np.array([[self._at_listed_redshifts[pair]] for pair in pairs])

        return ln_density

    @cached_property
    def _at_listed_redshifts(self) -> dict[tuple[float, float], float]:
        """By DM_E and z. These few need no table, and can afford the nodes for a far tail."""
        exact = (self._catalogue.redshift > 0) & (self._catalogue.dm_errors == 0)
        dm_e, z = self._catalogue.dm_e[exact], self._catalogue.redshift[exact]
        reached = np.minimum(z, self._dispersion.cosmology.z_max)
        found = self._dispersion.ln_density(dm_e, reached, _EXACT_RESOLUTION * self._resolution)
        return dict(zip(zip(dm_e.tolist(), z.tolist(), strict=True), found.tolist(), strict=True))


# Where no setting of the DM is sampled, every point gets the same table.
_shared_table = lru_cache(maxsize=2)(DmTable)
