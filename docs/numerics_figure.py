"""Draws numerics.png from the package's own nodes and tables: python docs/numerics_figure.py"""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

import frblf_hpc
from frblf_hpc.likelihood.evaluation import Likelihood
from frblf_hpc.likelihood.over_luminosity.axes import (
    FINE_STEP,
    GRID_SCALE,
    PANEL_DEX,
    PANEL_ORDER,
    PANEL_STEPS,
)
from frblf_hpc.likelihood.over_luminosity.burst_kernels import build_kernels
from frblf_hpc.likelihood.over_redshift.method import OverRedshift
from frblf_hpc.parallel.team import SOLO
from frblf_hpc.report.style import BLUE, GREEN, GREY, RED, journal_style

DOCS = Path(__file__).resolve().parent
POINT = {"alpha": -1.8, "log_l_star": 44.5, "log_l0": 40.3, "mu_w": 0.2, "sigma_w": 0.3}
X_RANGE, DM_E = (39.6, 46.0), 500


def draw_kernel(panel: Axes, likelihood: Likelihood) -> None:
    geometry, axes = likelihood.method.geometry, likelihood.method.extent
    kernels = build_kernels(geometry, axes, X_RANGE[0], width_step=0.1)
    number = int(np.argmin(np.abs(geometry.dm_e - DM_E)))
    burst = kernels.bursts[number]

    def density(x):
        z, slope = geometry.redshift(np.array(number), x)
        return slope * geometry.density(np.array(number), z)

    x = np.linspace(X_RANGE[0], burst["brightest"], 3000)
    fine = axes.first_apparent + FINE_STEP * (burst["first"] + np.arange(burst["fine_length"]))
    tail, peak = axes.panel_nodes[: burst["first"] // PANEL_STEPS * PANEL_ORDER], density(x).max()
    for edge in np.arange(axes.first_apparent, X_RANGE[1], PANEL_DEX):
        panel.axvline(edge, color="0.88", lw=0.6, zorder=0)
    panel.semilogy(x, density(x) / peak, color=GREY, lw=0.6)
    panel.plot(tail, density(tail) / peak, "o", color=BLUE, ms=2.2, label="Tail run")
    panel.plot(fine, density(fine) / peak, "|", color=RED, ms=4, mew=0.4, label="Fine run")
    x = np.linspace(*X_RANGE, 1000)
    rate = np.exp(likelihood.population.ln_apparent_rate(x, geometry.beam_dex[number], POINT))
    panel.plot(x, np.maximum(rate / rate.max(), 1e-30), color=GREEN, label="$I(x)$")
    panel.legend(loc="lower center")
    panel.set(xlim=X_RANGE, ylim=(1e-9, 3), xlabel="$x$", ylabel="Over the peak")
    panel.set_title("a. A burst's kernel, and the panels")


def draw_grid(panel: Axes, likelihood: Likelihood) -> None:
    axes = likelihood.method.extent
    grid = likelihood.method.tables(None, SOLO).grids[0, :, 0, : len(axes.panel_nodes)] / GRID_SCALE
    shown = panel.pcolormesh(
        axes.panel_nodes, axes.log_widths, grid, norm=LogNorm(1e-5, 200), cmap="Blues"
    )
    rows = POINT["mu_w"] + POINT["sigma_w"] * np.arange(-5, 7)
    panel.hlines(rows, *X_RANGE, color=RED, lw=0.5, label="Rows for $f_w$")
    panel.legend(loc="lower left")
    panel.figure.colorbar(shown, label="$K$ (Gpc$^3$ sr$^{-1}$)")
    panel.set(xlim=X_RANGE, ylim=(-2.5, 3), xlabel="$x$", ylabel="$y$, log intrinsic width")
    panel.set_title("b. A selection grid")


def draw_dm_table(panel: Axes) -> None:
    model = {"model": {"igm_scatter": 0.32, "host": "lognormal", "source_dm_max": 0}}
    first = frblf_hpc.build_likelihood(frblf_hpc.load_job(DOCS.parent / "jobs/default.toml", model))
    method = OverRedshift.checked(first.population, first.catalogue, first.ranges)
    z, dms = method.tables(None, SOLO).grids[0].z, method.extent.dm_values
    table = dms[:, None] * first.population.dispersion.density(dms[:, None], z)
    shown = panel.pcolormesh(z, dms, table, norm=LogNorm(1e-3, 3), cmap="Blues")
    row = np.searchsorted(dms, DM_E)
    panel.hlines(dms[row - 3 : row + 3], z[0], z[-1], color=RED, lw=0.5, label="A burst's six rows")
    panel.legend(loc="upper left")
    panel.figure.colorbar(shown, label=r"$p(\ln\,\mathrm{DM_E}\,|\,z)$")
    panel.set(xscale="log", yscale="log", xlim=(3e-3, z[-1]), ylim=(10, 3e4), xlabel="$z$")
    panel.set(ylabel=r"DM$_\mathrm{E}$ (pc cm$^{-3}$)", title="c. The DM table")


if __name__ == "__main__":
    paper = frblf_hpc.build_likelihood(frblf_hpc.load_job(DOCS.parent / "jobs/default.toml"))
    with journal_style():
        figure = Figure(figsize=(7.2, 5.2), layout="constrained")
        panels = figure.subplot_mosaic("aa;bc")
        draw_kernel(panels["a"], paper)
        draw_grid(panels["b"], paper)
        draw_dm_table(panels["c"])
        figure.savefig(DOCS / "numerics.png", dpi=130)
