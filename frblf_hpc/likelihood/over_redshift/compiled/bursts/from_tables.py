"""One burst's density from the shared tables, with a check that they resolve it."""

import math

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.likelihood.compiled.arithmetic import cubic_weights, dot
from frblf_hpc.likelihood.compiled.compiler import inner, routine
from frblf_hpc.likelihood.compiled.elementary import ln
from frblf_hpc.likelihood.compiled.lanes import (
    DOUBLES,
    all_doubles,
    at_least,
    doubles,
    store,
    sum_of,
)
from frblf_hpc.likelihood.compiled.records import Record
from frblf_hpc.likelihood.over_redshift.compiled.apparent_rate import add_lookups
from frblf_hpc.likelihood.over_redshift.compiled.structures import X_STEP, SurveyContext
from frblf_hpc.likelihood.over_redshift.compiled.survey_grid import nodes_reached, sum_over_widths
from frblf_hpc.likelihood.over_redshift.compiled.widths import (
    fill_width_density,
    ln_width_density,
)

SMALLEST_SUM = 1e-200
"""Under this, what has underflowed in the tables may count."""
# The largest differences of ln λ between rows of the DM table. A quintic is then good to 0.002.
_LARGEST_FOURTH_DIFFERENCE, _LARGEST_FIFTH_DIFFERENCE = 0.6, 0.2
# The sum over z is good to about 0.5% if its integrand's fourth differences add up to this share
# of it; or, on the trapezoid rule, if its even and odd nodes agree and none stands out.
_SMOOTH, _AGREEMENT, _LARGEST_SHARE = 0.4, 0.02, 0.4
# With more than this on the node at `z_max`, the integrand rises too steeply for the end weights.
_LARGEST_END_SHARE = 0.25


@routine
def ln_unlocalised(
    context: SurveyContext, burst: Record, dm_table: Floats, workspace: Floats
) -> float:
    """ln λ/(Ω t), or NaN where the grids are too coarse for this burst.

    Its sum over z is taken with six rows of the DM table, and interpolated to its own DM in logs.
    """
    grid, first = context.grid, context.survey_grid.first
    dm_value = burst.dm_e - context.point.halo_dm
    if dm_value <= 0:
        return -np.inf
    ln_dm = ln(dm_value)
    position = (ln_dm - grid.first_ln_dm) / grid.ln_dm_step
    if not 2 <= position < grid.dm_weights.size - 3:
        return np.nan
    row, integrand, sums = int(position), workspace[0], workspace[2]
    nodes = nodes_reached(context, dm_table, row + 3)
    ln_factor = _fill_integrand(context, burst, nodes, integrand, workspace[1])
    for m in range(6):
        sums[m] = dot(dm_table[row - 2 + m], integrand, first, nodes)
        if not SMALLEST_SUM < sums[m] < np.inf:
            return np.nan
    if not _is_resolved(context, dm_table[row], integrand, nodes, sums[2]):
        return np.nan
    store(sums, 0, ln(doubles(sums, 0)))
    lower = sums[0] - 4 * sums[1] + 6 * sums[2] - 4 * sums[3] + sums[4]
    upper = sums[1] - 4 * sums[2] + 6 * sums[3] - 4 * sums[4] + sums[5]
    if abs(lower) > _LARGEST_FOURTH_DIFFERENCE or abs(upper - lower) > _LARGEST_FIFTH_DIFFERENCE:
        return np.nan
    f = position - row
    w0, w1, w2, w3 = cubic_weights(f)
    quintic = (f + 1) * f * (f - 1) * (f - 2) * ((3 - f) * lower + (f + 2) * upper) / 120
    ln_sum = w0 * sums[1] + w1 * sums[2] + w2 * sums[3] + w3 * sums[4] + quintic
    return ln_sum + ln_factor + context.rate.ln_scale - ln_dm


@inner
def _fill_integrand(
    context: SurveyContext, burst: Record, nodes: int, out: Floats, scratch: Floats
) -> float:
    """Fill `out` with all the integrand but p(DM_E | z). Returns ln of a factor left out of it."""
    survey_grid, rate, point = context.survey_grid, context.rate, context.point
    if math.isnan(burst.log_width):
        sum_over_widths(context, rate.density, burst.dm_e, burst.signal, nodes, out)
        return 0.0
    # Far out in f_w's tail, the sum is scaled up so that it does not underflow.
    nearest = min(max(point.mu_w, burst.log_width - context.grid.log_stretch[-1]), burst.log_width)
    ln_factor = 0.0 if context.ln_width.size else ln_width_density(point, context.ln_width, nearest)
    span = (survey_grid.first, nodes)
    fill_width_density(
        point, context.ln_width, context.grid, burst.log_width, -ln_factor, span, scratch
    )
    for i in range(survey_grid.first, nodes, DOUBLES):
        store(out, i, all_doubles(0.0))
        store(scratch, i, doubles(scratch, i) * doubles(survey_grid.volumes, i))
    add_lookups(rate.density, survey_grid.positions, burst.signal / X_STEP, scratch, span, out)
    return ln_factor


@inner
def _is_resolved(
    context: SurveyContext, weights: Floats, integrand: Floats, nodes: int, total: float
) -> bool:
    """False where a cut or a steep fall meets the edge of p(DM_E | z) between two nodes."""
    first = context.survey_grid.first
    if abs(weights[nodes - 1] * integrand[nodes - 1]) > _LARGEST_END_SHARE * total:
        return False
    g, roughness = integrand, all_doubles(0.0)
    for i in range(nodes - DOUBLES - 2, first + 1, -DOUBLES):
        outer, inner_pair = (
            doubles(g, i - 2) + doubles(g, i + 2),
            doubles(g, i - 1) + doubles(g, i + 1),
        )
        weighted = doubles(weights, i) * (outer - 4 * inner_pair + 6 * doubles(g, i))
        roughness += at_least(weighted, 0 - weighted)
    nearest = 0.0
    for i in range(first + 2, first + DOUBLES - 2):
        nearest += abs(weights[i] * (g[i - 2] + g[i + 2] - 4 * (g[i - 1] + g[i + 1]) + 6 * g[i]))
    if sum_of(roughness) + nearest < _SMOOTH * total:
        return True
    even, odd, largest = 0.0, 0.0, 0.0
    for i in range(first, nodes):
        even, odd = odd, even + weights[i] * integrand[i]
        largest = max(largest, weights[i] * integrand[i])
    agree = abs(even - odd) < _AGREEMENT * total and largest < _LARGEST_SHARE * total
    return agree and context.point.igm_scatter > 0
