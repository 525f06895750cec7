"""The distribution of intrinsic widths, and the step that resolves it."""

import math

from frblf_hpc.arrays import Floats
from frblf_hpc.likelihood.compiled.arithmetic import linear_at
from frblf_hpc.likelihood.compiled.compiler import inner, routine
from frblf_hpc.likelihood.compiled.elementary import LOG2_E, exp2
from frblf_hpc.likelihood.compiled.lanes import DOUBLES, doubles, store
from frblf_hpc.likelihood.compiled.records import Record
from frblf_hpc.likelihood.over_redshift.compiled.structures import (
    FIRST_WIDTH,
    WIDTH_STEP,
    RedshiftGrid,
)

MOST_WIDTHS = 4096
"""Enough for the widest law in the finest steps that any but a jagged threshold table needs."""
STEP_IN_WIDTH_SCALES = 1.2
"""The trapezoid rule then follows a normal law to 2e-6."""
KINK_ALLOWANCE = 0.01
"""The limit on step² × a threshold table's change of slope / width scale, for an error of 0.1%."""


@inner
def width_step(point: Record, survey: Record) -> float:
    past_kinks = math.sqrt(KINK_ALLOWANCE * point.width_scale / survey.width_kink)
    return min(STEP_IN_WIDTH_SCALES * point.width_scale, survey.width_step, past_kinks)


@inner
def ln_width_density(point: Record, ln_width: Floats, log_width: float) -> float:
    if ln_width.size:
        return linear_at(ln_width, (log_width - FIRST_WIDTH) / WIDTH_STEP)
    score = (log_width - point.mu_w) / point.sigma_w
    return -0.5 * score * score + point.ln_width_peak


@routine
def fill_width_density(
    point: Record,
    ln_width: Floats,
    grid: RedshiftGrid,
    observed: float,
    ln_factor: float,
    span: tuple[int, int],
    out: Floats,
) -> None:
    """Fill `out` with e^`ln_factor` f_w for the `observed` log width, over a span of nodes in z."""
    stretch = grid.log_stretch
    if ln_width.size:
        for i in range(span[0], span[1]):
            ln_density = ln_width_density(point, ln_width, observed - stretch[i])
            out[i] = exp2(LOG2_E * (ln_factor + ln_density))
        return
    offset, sharpness = observed - point.mu_w, math.sqrt(0.5 * LOG2_E) / point.sigma_w
    log2_height = LOG2_E * (ln_factor + point.ln_width_peak)
    for i in range(span[0], span[1], DOUBLES):
        scores = sharpness * (offset - doubles(stretch, i))
        store(out, i, exp2(log2_height - scores * scores))
