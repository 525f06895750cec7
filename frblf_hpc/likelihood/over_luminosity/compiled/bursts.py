"""Each burst's density: its kernel, summed against I(x), f_w and the growth of the rate."""

import math

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.likelihood.compiled.arithmetic import LOG2_E, SQRT_2PI, exp2
from frblf_hpc.likelihood.compiled.compiler import (
    float32,
    inner,
    uint64,
)
from frblf_hpc.likelihood.over_luminosity.axes import (
    FINE_STEP,
    PANEL_ORDER,
    PANEL_STEPS,
)
from frblf_hpc.likelihood.over_luminosity.burst_kernels import LANES, BurstKernels
from frblf_hpc.likelihood.over_luminosity.compiled.structures import Model, Point

_UNDERFLOW = 1e-280
_LOCALISED_CURVATURE = 0.02


@inner
def _run_sum(
    nodes: Floats, start: int, length: int, rate: Floats, first: int, exponent: tuple[float, ...]
) -> float:
    """Σ weight · I · f_w · growth over one run of a burst's nodes."""
    mu, curvature, index, shift = exponent
    total = 0.0
    for i in range(uint64(length)):
        j = uint64(start) + i
        distance = nodes[1, j] - mu
        log2_term = nodes[0, j] + shift - curvature * distance * distance + index * nodes[2, j]
        total += rate[uint64(first) + i] * exp2(log2_term)
    return total


@inner
def _ln_rate_at(rate: Floats, position: float) -> float:
    """ln I between fine nodes, or NaN where a cut or a steep fall makes that unsafe."""
    node = int(position)
    if min(rate[node - 1], rate[node], rate[node + 1], rate[node + 2]) < _UNDERFLOW:
        return np.nan
    rise = rate[node + 1] / rate[node]
    bend_before = rise * rate[node - 1] / rate[node]
    bend_after = rate[node + 2] / rate[node + 1] / rise
    if max(abs(bend_before - 1), abs(bend_after - 1)) > _LOCALISED_CURVATURE:
        return np.nan
    return math.log(rate[node]) + (position - node) * math.log(rise)


@inner
def burst_densities(
    model: Model,
    kernels: BurstKernels,
    nodes: Floats,
    point: Point,
    rates: Floats,
    moments: Floats,
    ln_scale: float,
    sums: Floats,
    out: Floats,
) -> None:
    """ln λ/(Ω t) of each burst; NaN where it needs the direct integral instead."""
    mu, curvature = point.mu_w, 0.5 * LOG2_E / point.sigma_w**2
    index = LOG2_E * point.evolution_index
    if curvature > 0:
        ln_scale -= math.log(SQRT_2PI * point.sigma_w)
    stop = 0
    for k in range(out.size):
        first, fine, tail = kernels.runs[k, 0], kernels.runs[k, 1], kernels.runs[k, 2]
        start, stop, beam = stop, stop + fine + tail, model.burst_beams[k]
        cut = point.log_l0 - (0.0 if model.published else FINE_STEP * model.beams[beam])
        safe, brightest = kernels.edges[k, 0], kernels.edges[k, 1]
        sums[k] = 1.0
        if cut > brightest:
            out[k] = -np.inf
        elif kernels.is_localised[k]:
            log2_term = nodes[0, start] - curvature * (nodes[1, start] - mu) ** 2
            ln_rate = _ln_rate_at(rates[beam], (brightest - model.first_apparent) / FINE_STEP)
            out[k] = (log2_term + index * nodes[2, start]) / LOG2_E + ln_rate + ln_scale
        elif cut > safe:
            out[k] = np.nan
        else:
            # Far out in f_w's tail, the sum is scaled up so that it does not underflow.
            shift = curvature * max(abs(nodes[1, start] - mu) - 1, 0.0) ** 2
            exponent = (float32(mu), float32(curvature), float32(index), float32(shift))
            total = _run_sum(nodes, start, fine, rates[beam], first, exponent)
            lowest = kernels.first_tail_panel * PANEL_ORDER
            cut_panel = int(((cut - model.first_apparent) / FINE_STEP - 2) / PANEL_STEPS)
            skip = min(max(cut_panel * PANEL_ORDER - lowest, 0) // LANES * LANES, tail)
            total += _run_sum(
                nodes, start + fine + skip, tail - skip, moments[beam], lowest + skip, exponent
            )
            sums[k] = total if _UNDERFLOW < total < np.inf else np.nan
            out[k] = ln_scale - shift / LOG2_E
    for k in range(out.size):  # Inside the loop above, this call would stall the vector units.
        out[k] += math.log(sums[k])
