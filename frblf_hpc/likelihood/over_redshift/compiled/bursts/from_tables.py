"""One burst's density from the shared tables, with a check that they resolve it."""

import math

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.likelihood.compiled.arithmetic import cubic_weights, dot
from frblf_hpc.likelihood.compiled.compiler import inner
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
from frblf_hpc.likelihood.over_redshift.compiled.widths import fill_width_density, ln_width_density

SMALLEST_SUM = 1e-200
"""Under this, what has underflowed in the tables may count."""
# The largest differences of ln λ between rows of the DM table. A quintic is then good to 0.002.
_LARGEST_FOURTH_DIFFERENCE, _LARGEST_FIFTH_DIFFERENCE = 0.6, 0.2
# The sum over z is good to about 0.5% if its integrand's fourth differences add up to this share
# of it; or, on the trapezoid rule, if its even and odd nodes agree and none stands out.
_SMOOTH, _AGREEMENT, _LARGEST_SHARE = 0.4, 0.02, 0.4
# With more than this on the node at `z_max`, the integrand rises too steeply for the end weights.
_LARGEST_END_SHARE = 0.25
# A burst's own row has its weight on so few nodes that their errors do not average out.
_SMOOTH_ON_OWN_ROW = 0.08
# A cubic errs by up to 0.042 of a fourth difference in its end step, and by 0.015 on average.
_END_PENALTY = 3.0


@inner
def ln_unlocalised(
    context: SurveyContext, burst: Record, dm_table: Floats, scratch: Floats
) -> float:
    """ln λ/(Ω t), or NaN where the grids are too coarse for this burst."""
    grid, dm_value = context.grid, burst.dm_e - context.point.halo_dm
    if dm_value <= 0:
        return -np.inf
    ln_dm = ln(dm_value)
    position = (ln_dm - grid.first_ln_dm) / grid.ln_dm_step
    if not 2 <= position < grid.dm_weights.size - 3:
        return np.nan
    has_own_row, integrand = burst.own_dm_row >= 0, scratch[0]
    nodes = grid.z.size if has_own_row else nodes_reached(context, dm_table, int(position) + 3)
    ln_factor = _fill_integrand(context, burst, nodes, integrand, scratch[1])
    ln_sum = _ln_between_rows(context, dm_table, position, integrand, nodes, scratch[2])
    if has_own_row and math.isnan(ln_sum):
        ln_sum = _ln_with_own_row(context, context.model.own_dm_rows[burst.own_dm_row], integrand)
    return ln_sum + ln_factor + context.rate.ln_scale - ln_dm


@inner
def _ln_with_own_row(context: SurveyContext, weights: Floats, integrand: Floats) -> float:
    """ln of the sum over z, or NaN if cubics do not follow the integrand where it has weight."""
    first, nodes = context.survey_grid.first, weights.size
    total = dot(weights, integrand, first, nodes)
    # The last two nodes have no fourth difference of their own, and a cubic errs more at an end.
    end_weight = _END_PENALTY * (abs(weights[nodes - 2]) + abs(weights[nodes - 1]))
    roughness = _roughness(weights, integrand, first, nodes)
    roughness += end_weight * abs(_fourth_difference(integrand, nodes - 3))
    is_resolved = SMALLEST_SUM < total < np.inf and roughness < _SMOOTH_ON_OWN_ROW * total
    return ln(total) if is_resolved else np.nan


@inner
def _ln_between_rows(
    context: SurveyContext,
    dm_table: Floats,
    position: float,
    integrand: Floats,
    nodes: int,
    sums: Floats,
) -> float:
    """ln of the sum over z with six rows of the DM table, interpolated to a position among them."""
    row, first = int(position), context.survey_grid.first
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
    return w0 * sums[1] + w1 * sums[2] + w2 * sums[3] + w3 * sums[4] + quintic


@inner
def _fill_integrand(
    context: SurveyContext, burst: Record, nodes: int, out: Floats, scratch: Floats
) -> float:
    """Fill `out` with all the integrand but p(DM_E | z). Returns ln of a factor left out of it."""
    survey_grid, rate, point = context.survey_grid, context.rate, context.point
    if math.isnan(burst.log_width):
        sum_over_widths(context, rate.density, burst.dm_e, (burst.signal, np.inf), nodes, out)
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
def _fourth_difference(values: Floats, i: int) -> float:
    return values[i - 2] + values[i + 2] - 4 * (values[i - 1] + values[i + 1]) + 6 * values[i]


@inner
def _roughness(weights: Floats, g: Floats, first: int, nodes: int) -> float:
    """Σ |weight × fourth difference of g|, over all but the two nodes at either end."""
    total = all_doubles(0.0)
    for i in range(nodes - DOUBLES - 2, first + 1, -DOUBLES):
        outer_pair = doubles(g, i - 2) + doubles(g, i + 2)
        inner_pair = doubles(g, i - 1) + doubles(g, i + 1)
        weighted = doubles(weights, i) * (outer_pair - 4 * inner_pair + 6 * doubles(g, i))
        total += at_least(weighted, 0 - weighted)
    nearest = 0.0
    for i in range(first + 2, first + DOUBLES - 2):
        nearest += abs(weights[i] * _fourth_difference(g, i))
    return sum_of(total) + nearest


@inner
def _is_resolved(
    context: SurveyContext, weights: Floats, integrand: Floats, nodes: int, total: float
) -> bool:
    """False where a cut or a steep fall meets the edge of p(DM_E | z) between two nodes."""
    first = context.survey_grid.first
    if abs(weights[nodes - 1] * integrand[nodes - 1]) > _LARGEST_END_SHARE * total:
        return False
    if _roughness(weights, integrand, first, nodes) < _SMOOTH * total:
        return True
    even, odd, largest = 0.0, 0.0, 0.0
    for i in range(first, nodes):
        even, odd = odd, even + weights[i] * integrand[i]
        largest = max(largest, weights[i] * integrand[i])
    agree = abs(even - odd) < _AGREEMENT * total and largest < _LARGEST_SHARE * total
    return agree and context.point.igm_scatter > 0
