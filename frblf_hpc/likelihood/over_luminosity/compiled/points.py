"""The entry point: the terms of ln 𝓛 for a batch of points."""

import math

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.likelihood.compiled.arithmetic import clear
from frblf_hpc.likelihood.compiled.compiler import (
    entry_point,
)
from frblf_hpc.likelihood.over_luminosity.burst_kernels import LANES, BurstKernels
from frblf_hpc.likelihood.over_luminosity.compiled.apparent_rate import fill_cells, fill_rate
from frblf_hpc.likelihood.over_luminosity.compiled.bursts import burst_densities
from frblf_hpc.likelihood.over_luminosity.compiled.counts import (
    choose_rows,
    detection_rate,
    lognormal_weights,
)
from frblf_hpc.likelihood.over_luminosity.compiled.structures import Model, UserTables, read_point


@entry_point
def evaluate_points(
    values: Floats, model: Model, kernels: BurstKernels, user: UserTables
) -> tuple[Floats, Floats]:
    """For each row of `values`: ln Λ/(Ω t) on each grid, and ln λ/(Ω t) of each burst."""
    grids, widths, indices, panel_nodes = model.grids.shape
    flat = model.grids.reshape(grids, widths * indices, panel_nodes)
    ln_rates = np.empty((len(values), grids))
    ln_densities = np.empty((len(values), len(kernels.runs)))
    room = model.cells + int(model.beams.max()) + 2 * LANES
    cells, spare = np.empty(room), np.empty((2, room))
    rates, moments = np.empty((model.beams.size, room)), np.empty((model.beams.size, room // 4))
    weights, sums = np.empty(widths), np.empty(len(kernels.runs))
    rows, shares = np.empty(4 * widths + 4, np.int64), np.empty(4 * widths + 4, np.float32)
    nodes = kernels.nodes.copy() if len(user.log2_width_density) else kernels.nodes
    for p in range(len(values)):
        point = read_point(values[p], model.columns)
        clear(cells)
        table = user.luminosity[p] if len(user.luminosity) else cells[:0]
        first, stop, ln_scale = fill_cells(model, point, table, cells)
        if len(user.width_weights):
            for b in range(widths):
                weights[b] = user.width_weights[p, b]
        else:
            lognormal_weights(model, point, weights)
        used = choose_rows(model, point, weights, rows, shares)
        if len(user.log2_width_density):  # Their f_w goes into the weights.
            for j in range(nodes.shape[1]):
                nodes[0, j] = kernels.nodes[0, j] + user.log2_width_density[p, j]
        for beam in range(model.beams.size):
            low, high = fill_rate(
                model,
                point,
                model.beams[beam],
                cells,
                first,
                stop,
                spare,
                rates[beam],
                moments[beam],
            )
            for g in range(grids):
                if model.grid_beams[g] == beam:
                    rate = detection_rate(flat[g], rows[:used], shares, moments[beam], low, high)
                    ln_rates[p, g] = math.log(rate) + ln_scale if rate > 0 else -np.inf
        burst_densities(
            model, kernels, nodes, point, rates, moments, ln_scale, sums, ln_densities[p]
        )
    return ln_rates, ln_densities
