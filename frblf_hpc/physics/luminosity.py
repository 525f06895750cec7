"""Luminosity functions, per dex and per unit φ*, and the integrals over them.

An energy function has the same form, with E in place of L.
"""

import numpy as np

from frblf_hpc.arrays import Floats, Numbers, Values
from frblf_hpc.physics.quadrature import composite_rule
from frblf_hpc.physics.quantity import Quantity
from frblf_hpc.physics.shape import Shape

LN10 = float(np.log(10))
LN_LN10 = float(np.log(LN10))
SCHECHTER_REACH_DEX = 2.85
"""This far above L*, exp(−L/L*) underflows."""

# Integrals place their nodes at these fractions of the range. The crowding at the faint end
# follows an exponential cut-off, however far below the range it set in.
_BEAM_EDGES = np.array([0, 0.004, 0.04, 0.25, 0.5, 0.75, 1])
_RATE_EDGES = np.array([0, *np.geomspace(1e-5, 1 / 256, 8), *np.linspace(2 / 256, 1, 255)])
_RATE_SPAN_DEX = 24.0


def power_law(log_l: Numbers, alpha: Numbers, log_l_star: Numbers) -> Floats:
    """ln of φ/φ* = ln10 (L/L*)^(α+1)."""
    return np.asarray(LN_LN10 + LN10 * (alpha + 1) * (log_l - log_l_star))


def schechter(log_l: Numbers, alpha: Numbers, log_l_star: Numbers) -> Floats:
    """ln of φ/φ* = ln10 (L/L*)^(α+1) exp(−L/L*) (Luo et al. 2020, section 2.2.1)."""
    return power_law(log_l, alpha, log_l_star) - np.exp(LN10 * (log_l - log_l_star))


def broken_power_law(
    log_l: Numbers, alpha: Numbers, log_l_star: Numbers, alpha_high: Numbers
) -> Floats:
    """ln of φ/φ* = ln10 (L/L*)^(α+1), with `alpha_high` in place of α above L*."""
    excess = np.maximum(log_l - log_l_star, 0)
    return power_law(log_l, alpha, log_l_star) + LN10 * (alpha_high - alpha) * excess


def luminosity_functions(quantity: Quantity) -> dict[str, Shape]:
    renamed = (("log_l_star", quantity.star),)
    return {
        "schechter": Shape(schechter, renamed=renamed),
        "power_law": Shape(power_law, ends_at=quantity.star, renamed=renamed),
        "broken_power_law": Shape(broken_power_law, renamed=renamed),
    }


def ln_integral(shape: Shape, low: Numbers, high: Numbers, edges: Floats, values: Values) -> Floats:
    """ln ∫ φ/φ* dlog L from `low` to `high`, on panels at the fractions `edges` of that range."""
    high = np.minimum(high, shape.end(values))
    span = np.maximum(high - low, 0)
    fractions, weights = composite_rule(edges, 4)
    nodes = np.asarray(low)[..., None] + span[..., None] * fractions
    ln_density = shape.ln_density(nodes, {k: np.asarray(v)[..., None] for k, v in values.items()})
    peak = np.nan_to_num(ln_density.max(axis=-1), neginf=0)
    with np.errstate(divide="ignore"):
        return peak + np.log(span * (np.exp(ln_density - peak[..., None]) @ weights))


def ln_beam_average(
    shape: Shape, apparent: Numbers, beam_dex: Numbers, lowest: Numbers, values: Values
) -> Floats:
    """ln ⟨φ(x − log ε)⟩/φ*, for log ε uniform on [−beam_dex, 0] and no log L under `lowest`."""
    low = np.maximum(apparent, lowest)
    return ln_integral(shape, low, apparent + beam_dex, _BEAM_EDGES, values) - np.log(beam_dex)


def rate_above(shape: Shape, log_l: Numbers, lower_cut: Numbers, values: Values) -> Floats:
    """The rate of bursts brighter than `log_l` at z = 0, in Gpc⁻³ yr⁻¹.

    For a Schechter function it is φ* Γ(α+1, max(L, L₀)/L*). Past the integral's span, a tail
    that is still there is carried on as a power law.
    """
    low = np.maximum(log_l, lower_cut)
    high = low + _RATE_SPAN_DEX
    rate = np.exp(ln_integral(shape, low, high, _RATE_EDGES, values))
    if shape.ends_at is None:
        ln_last = shape.ln_density(high, values)
        with np.errstate(invalid="ignore", divide="ignore"):
            fall_per_dex = shape.ln_density(high - 1, values) - ln_last
            rate = rate + np.where(fall_per_dex > 0, np.exp(ln_last) / fall_per_dex, 0)
    return 10.0 ** values["log_phi_star"] * rate
