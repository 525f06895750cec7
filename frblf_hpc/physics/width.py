"""The distributions of intrinsic widths and scattering times, and of the widths that they make.

At redshift z a survey sees the intrinsic width as u = wᵢ(1+z), and a scattering time
τ = τ₀ (ν/GHz)⁻⁴ (1+z)⁻³. The observed width is w, with w² = u² + τ². All logs are of ms.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import ceil
from typing import NamedTuple

import numpy as np

from frblf_hpc.arrays import Floats, Numbers
from frblf_hpc.physics.luminosity import LN10
from frblf_hpc.physics.quadrature import composite_rule, ln_sum_exp
from frblf_hpc.physics.shape import Shape

UNRESOLVED_SHARE = 0.9
"""With a scattering time of this share of the width or more, the intrinsic width is unresolved."""

_LOG_WIDTHS = np.arange(-24, 40, 0.02)
# A width matters while a survey's preference for it can bring it within this many e-folds of the
# commonest.
_E_FOLDS = 10.0
# Which is about the narrowest feature that a user's function may have, in dex.
_NARROWEST_SCALE = 0.02
# In s = log(τ/u). Within these of 0, both u and τ change.
_EDGES_NEAR_EQUALITY = np.array([0.0, -0.3, -0.7, -1.3])
_PANELS_IN_SPAN = 4


def lognormal(log_width: Numbers, mu_w: Numbers, sigma_w: Numbers) -> Floats:
    """ln f_w, where log(width/ms) is normal (Luo et al. 2020, section 2.2.2)."""
    return -0.5 * ((log_width - mu_w) / sigma_w) ** 2 - np.log(np.sqrt(2 * np.pi) * sigma_w)


PAPER_WIDTHS = {"mu_w": 0.13, "sigma_w": 0.33}
"""The best fit of Luo et al. (2020). It stands in where the data say nothing of widths."""
ASSUMED_WIDTHS = PAPER_WIDTHS | {"mu_tau": 0.0, "sigma_tau": 1.1}
"""The same, with the middles of the default priors for the scattering."""

WIDTH_DISTRIBUTIONS = {"lognormal": Shape(lognormal)}
SCATTERING_DISTRIBUTIONS = {
    "lognormal": Shape(lognormal, renamed=(("mu_w", "mu_tau"), ("sigma_w", "sigma_tau")))
}


def log_scattering_factor(z: Numbers, freq_mhz: float) -> Floats:
    """log(τ/τ₀)."""
    return -4 * np.log10(freq_mhz / 1000) - 3 * np.log10(1 + z)


class Span(NamedTuple):
    """The range of a distribution that matters, and the deviation of its narrowest feature."""

    low: float
    high: float
    scale: float

    @classmethod
    def of(cls, shape: Shape, values: Mapping[str, float], tilt: float = 0.0) -> "Span":
        return cls._shared(shape, tuple((name, values[name]) for name in shape.parameters), tilt)

    @classmethod
    @lru_cache(maxsize=8)
    def _shared(cls, shape: Shape, pairs: tuple[tuple[str, float], ...], tilt: float) -> "Span":
        """Every survey asks for the same one."""
        values = dict(pairs)
        ln_density = np.maximum(shape.ln_density(_LOG_WIDTHS, values), -1e6)
        tilted = ln_density + np.array([[-tilt], [0], [tilt]]) * _LOG_WIDTHS
        matters = (tilted > tilted.max(axis=1, keepdims=True) - _E_FOLDS).any(axis=0)
        low, high = _LOG_WIDTHS[matters][[0, -1]]
        in_bulk, step = ln_density[1:-1] > ln_density.max() - 5, _LOG_WIDTHS[1] - _LOG_WIDTHS[0]
        bend = np.abs(np.diff(ln_density, n=2))[in_bulk].max(initial=1e-6)
        return cls(low - step, high + step, max(step / np.sqrt(bend), _NARROWEST_SCALE))


@dataclass(frozen=True)
class ObservedWidths:
    """The density of observed widths at one point, for a survey at `freq_mhz`."""

    intrinsic: Shape
    scattering: Shape | None
    values: Mapping[str, float]
    freq_mhz: float
    resolution: float = 1.0

    def span(self, z_low: float, z_high: float, tilt: float) -> Span:
        """Of the log w that count, from any redshift between these.

        The survey may favour wide or narrow bursts by up to `tilt` e-folds a dex.
        """
        low, high, scale = Span.of(self.intrinsic, self.values, tilt)
        low, high = low + np.log10(1 + z_low), high + np.log10(1 + z_high)
        if self.scattering is None:
            return Span(low, high, scale)
        tau = Span.of(self.scattering, self.values, tilt)
        weakest, strongest = log_scattering_factor(np.array([z_high, z_low]), self.freq_mhz)
        highest = max(high, tau.high + strongest) + np.log10(2) / 2
        return Span(max(low, tau.low + weakest), highest, min(scale, tau.scale))

    def ln_density(
        self, log_width: Floats, z: Floats, least: Numbers = 0.0, most: Numbers = 1.0
    ) -> Floats:
        """Per unit log w, of the bursts whose τ/w is from `least` to `most`.

        With s = log(τ/u), the map from (log u, log τ) to (log w, s) has a Jacobian of 1, so this
        is ∫ f_w f_τ ds. The arguments broadcast.
        """
        if self.scattering is None:
            return self.intrinsic.ln_density(log_width - np.log10(1 + z), self.values)
        log_width, z, lowest, highest = (
            array[..., None]
            for array in np.broadcast_arrays(log_width, z, _s_of_share(least), _s_of_share(most))
        )
        intrinsic, tau = self._spans
        # Under s = 0 it is mostly τ that changes with s, and above it mostly u.
        tau_offset = log_scattering_factor(z, self.freq_mhz) - log_width
        under = self._edges(tau, tau_offset, highest)
        over = -self._edges(intrinsic, np.log10(1 + z) - log_width, -lowest)[..., ::-1]
        edges = np.clip(np.concatenate([under, over], axis=-1), lowest, highest)
        s, weights = composite_rule(edges, ceil(4 * self.resolution))
        with np.errstate(divide="ignore"):
            return ln_sum_exp(np.log(weights) + self._ln_joint(log_width, s, z))

    def ln_joint_density(self, log_width: Floats, z: Floats, share: Floats) -> Floats:
        """f_w f_τ, per unit log w and s, where τ/w is `share`."""
        return self._ln_joint(log_width, _s_of_share(share), z)

    def _ln_joint(self, log_width: Floats, s: Floats, z: Floats) -> Floats:
        assert self.scattering is not None
        log_u = log_width - np.log1p(np.exp(2 * LN10 * s)) * (0.5 / LN10)
        log_tau0 = log_u + s - log_scattering_factor(z, self.freq_mhz)
        ln_intrinsic = self.intrinsic.ln_density(log_u - np.log10(1 + z), self.values)
        return ln_intrinsic + self.scattering.ln_density(log_tau0, self.values)

    @cached_property
    def _spans(self) -> tuple[Span, Span]:
        assert self.scattering is not None
        return Span.of(self.intrinsic, self.values), Span.of(self.scattering, self.values)

    def _edges(self, span: Span, offset: Floats, limit: Floats) -> Floats:
        """Panels in the log of the smaller part over the larger, which end at 0 or at `limit`.

        `offset` turns a value of the smaller part's own distribution into that ratio.
        """
        end = np.minimum(limit, 0)
        high = np.minimum(span.high + offset + np.log10(2) / 2, end)
        low = np.minimum(span.low + offset, high - 3 * span.scale)
        panels = max(_PANELS_IN_SPAN, ceil((span.high - span.low) / (2.5 * span.scale)))
        even = low + (high - low) * np.linspace(0, 1, panels + 1)
        near_end = np.maximum(end + _EDGES_NEAR_EQUALITY, low)
        return np.sort(np.concatenate([even, near_end], axis=-1))


def _s_of_share(share: Numbers) -> Floats:
    """s from τ/w. Both ends are held to numbers that are far past any distribution."""
    share = np.clip(share, 1e-60, 1)
    return np.log10(share) - np.log10(np.maximum(1 - share**2, 1e-120)) / 2
