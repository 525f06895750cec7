"""The entry point: the terms of ln 𝓛 for a batch of points."""

import math

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.likelihood.compiled.compiler import entry_point
from frblf_hpc.likelihood.over_luminosity.burst_kernels import BurstKernels
from frblf_hpc.likelihood.over_luminosity.compiled.apparent_rate import (
    clear_rate,
    fill_cells,
    fill_rate,
)
from frblf_hpc.likelihood.over_luminosity.compiled.bursts import burst_densities
from frblf_hpc.likelihood.over_luminosity.compiled.counts import (
    choose_rows,
    detection_rate,
    lognormal_weights,
)
from frblf_hpc.likelihood.over_luminosity.compiled.structures import (
    MOMENTS_MARGIN,
    LuminositySumsModel,
    LuminosityWorkspace,
    UserTables,
    read_point,
)


@entry_point
def evaluate_points(
    values: Floats,
    model: LuminositySumsModel,
    kernels: BurstKernels,
    user: UserTables,
    workspace: LuminosityWorkspace,
    ln_rates: Floats,
    ln_densities: Floats,
) -> None:
    """For each row of `values`: ln Λ/(Ω t) on each grid, and ln λ/(Ω t) of each burst."""
    for p in range(len(values)):
        point, nodes = read_point(values[p], model.columns), kernels.nodes
        table = user.luminosity[p] if len(user.luminosity) else workspace.cells[:0]
        first, stop, ln_scale = fill_cells(model, point, table, workspace.cells)
        weights, widths = workspace.weights, (0, workspace.weights.size, 1)
        if len(user.width_weights):
            weights, nodes = user.width_weights[p], workspace.nodes
            for j in range(nodes.shape[1]):  # Their f_w goes into the kernels' weights.
                nodes[0, j] = kernels.nodes[0, j] + user.log2_width_density[p, j]
        else:
            widths = lognormal_weights(model, point, weights)
        rows = workspace.rows[
            : choose_rows(model, point, weights, widths, workspace.rows, workspace.shares)
        ]
        for beam in range(model.beams.size):
            rate, moments = workspace.rates[beam], workspace.moments[beam][MOMENTS_MARGIN:]
            clear_rate(workspace.reached[beam, 0], workspace.reached[beam, 1], rate, moments)
            low, high = fill_rate(
                model,
                point,
                model.beams[beam],
                workspace.cells,
                first,
                stop,
                workspace.scratch,
                rate,
                moments,
            )
            workspace.reached[beam, 0], workspace.reached[beam, 1] = low, high
            for g in range(len(model.grids)):
                if model.grid_beams[g] == beam:
                    detected = detection_rate(
                        model.grids[g], rows, workspace.shares, moments, low, high
                    )
                    ln_rates[p, g] = math.log(detected) + ln_scale if detected > 0 else -np.inf
        burst_densities(model, kernels, nodes, point, ln_scale, workspace, ln_densities[p])
