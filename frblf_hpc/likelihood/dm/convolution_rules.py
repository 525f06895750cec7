"""Nodes for the integral that adds DM_IGM to the host's DM.

With A from the IGM, B from the host and the source, and A + B = DM, the density per ln DM is
∫ p(ln A) p(ln B) dt, where t = ln(A/B). The nodes are even in ln(A/DM)/a − ln(B/DM)/b. So they
step by a in ln A where that is the one that changes, by b in ln B at the other end, and are the
same for every DM and z. There is a rule for each a of `IGM_STEPS` and b of `HOST_STEPS`.
"""

from functools import cache
from typing import Any

import numpy as np
from scipy.special import expit, log_expit

from frblf_hpc.arrays import Floats, Ints
from frblf_hpc.likelihood.dm.structures import Convolution
from frblf_hpc.physics.dm.dispersion import Dispersion
from frblf_hpc.physics.dm.igm_scatter import SIGMA_RANGE, InverseScatter

# The first of each resolves the edge of p(Δ), or of a wide host, to 1e-4. The last resolves
# σ = F/√z, or the edge of the source's DM, at the narrowest that a job may have them.
IGM_STEPS = 0.2 * 2 ** (-np.arange(14) / 2)
HOST_STEPS = 0.6 * 2 ** (-np.arange(10) / 2)
STEP_IN_SIGMAS = 1.2
"""The trapezoid rule then follows a normal law to 2e-6."""
TAIL_SIGMAS = 5.5
"""How far under its median a host is followed, which leaves out 2e-8 of it."""
LN_SIGMA_RANGE = (float(np.log(SIGMA_RANGE[0])), float(np.log(SIGMA_RANGE[1])))

ORIGINS: Ints = np.minimum(np.ceil(28 / IGM_STEPS), 1400).astype(np.int64)
"""The node at which each rule has A = B, roughly. The shortest steps need reach less far."""
SHAPE = (len(IGM_STEPS), len(HOST_STEPS), 3, int(ORIGINS.max()) + 1200)
# A straight line between them gives the constants of p(Δ) to 1e-6.
_SCATTER_NODES = 4096
# Its cube is near the largest number in single precision.
_LARGEST_CUBE_ROOT = 6e12


def description() -> dict[str, Any]:
    return {
        "table": "the rules that add DMs",
        "igm": IGM_STEPS.tolist(),
        "host": HOST_STEPS.tolist(),
    }


def rules(levels: slice, host_levels: slice = slice(None)) -> Floats:
    """[IGM level, host level, row, node], with rows ln(dt · (DM/A)²), DM/A and ln(B/DM)."""
    a, b = IGM_STEPS[levels, None, None], HOST_STEPS[host_levels, None]
    wanted = np.arange(SHAPE[3]) - ORIGINS[levels, None, None]
    low, high = np.full_like(a * b * wanted, -40.0), 40 + b * np.maximum(wanted, 0) + 0 * a
    t = np.where(wanted < 0, a, b) * wanted
    for _ in range(12):  # Newton's method, kept inside a bracket.
        excess = log_expit(t) / a - log_expit(-t) / b - wanted
        slope = expit(-t) / a + expit(t) / b
        low, high = np.where(excess < 0, t, low), np.where(excess > 0, t, high)
        trial = t - excess / slope
        t = np.where((trial >= low) & (trial <= high), trial, (low + high) / 2)
    return np.stack([-np.log(slope) - 2 * log_expit(t), 1 / expit(t), log_expit(-t)], axis=2)


def convolution_for(
    dispersion: Dispersion, known_rules: Floats | None = None, for_dm_table: bool = True
) -> Convolution:
    """Only a DM table needs the rules in single precision."""
    is_lognormal = dispersion.local.is_plain_lognormal
    if not dispersion.igm_scatter:
        unused = np.empty((0, 0, 0, 0))
        return Convolution(unused, _in_singles(unused), ORIGINS, np.empty((0, 0)), is_lognormal)
    doubles = _rules_in_memory() if known_rules is None else known_rules
    singles = _in_singles(doubles if for_dm_table else doubles[:0])
    return Convolution(doubles, singles, ORIGINS, _scatter_constants(), is_lognormal)


def _in_singles(doubles: Floats) -> Floats:
    """As the DM table takes them: with the first row in log₂, and the second cubed."""
    singles = doubles.astype(np.float32)
    singles[:, :, :1] /= np.log(2)
    singles[:, :, 1:2] = np.minimum(doubles[:, :, 1:2], _LARGEST_CUBE_ROOT) ** 3
    return singles


@cache
def _rules_in_memory() -> Floats:
    return rules(slice(None))


@cache
def _scatter_constants() -> Floats:
    """Rows C₀/(1 + 9σ²) and ln of the normalisation of p(Δ), at even steps in ln σ."""
    scatter = InverseScatter.for_sigma(np.exp(np.linspace(*LN_SIGMA_RANGE, _SCATTER_NODES)))
    return np.array([scatter.centre / (1 + scatter.variance), scatter.ln_norm])
