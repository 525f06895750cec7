"""The luminosity or energy function, its integral, and how that compares with other transients."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from frblf_hpc.analysis.bands import Band, band_of, best_with_low_cut, followed_by, with_best_last
from frblf_hpc.analysis.draws import PosteriorDraws
from frblf_hpc.analysis.rates.cumulative_rate import CumulativeRate
from frblf_hpc.analysis.weighted import POINTS
from frblf_hpc.arrays import Floats
from frblf_hpc.physics.quantity import Quantity

# The least that the curves span, about the quantity's own thresholds.
_MARGINS_DEX = (-1, 2)
_POINTS_A_DEX = 50
_HEADROOM_DEX = 4


class Transient(NamedTuple):
    """Rates in Gpc⁻³ yr⁻¹. `central` is None for a range, and `low` too for an upper limit."""

    name: str
    low: float | None
    central: float | None
    high: float


TRANSIENTS = (
    Transient("BH-BH", 9, None, 240),
    Transient("NS-NS", 300, 1500, 4700),
    Transient("NS-BH", 10, None, 100),
    Transient("NS-WD", 5e3, None, 1e4),
    Transient("WD-WD", 1e4, None, 1e5),
    Transient("TDEs", 270, 480, 800),
    Transient("SN Ia", 3e4, 3e4, 3e4),
    Transient("SN Ibc", 2.5e4, 2.5e4, 2.5e4),
    Transient("SN II", 4.5e4, 4.5e4, 4.5e4),
    Transient("SGRs", None, None, 2.5e4),
    Transient("SGRBs", 1.1e3, 1.1e3, 1.1e3),
    Transient("LGRBs", 700, 700, 700),
)
"""As compiled by Luo et al. (2020, section 4.2), who give the source of each."""


class Threshold(NamedTuple):
    """The log L above which bursts are as common as a transient; NaN where there is none.

    The `best` values are the paper's: `best_with_low_cut`, at the highest, central and lowest rate.
    The 95% interval also takes in the posterior. `outnumbers` is the probability that the
    transient's highest rate is above that of all bursts, down to L₀.
    """

    best_from: float
    best: float
    best_to: float
    lower95: float
    upper95: float
    outnumbers: float


@dataclass(frozen=True)
class RateDensity:
    """At z = 0. If φ* was not fitted, the bands are in units of it and `thresholds` is empty.

    Here and in `Threshold`, L stands for the `quantity`, which may be the energy.
    """

    quantity: Quantity
    log_l: Floats
    per_dex: Band
    above: Band
    thresholds: dict[Transient, Threshold]


def rate_density(draws: PosteriorDraws, burst_log_l: Floats) -> RateDensity:
    """The curves span the usual values, and those of the bursts."""
    quantity = draws.population.quantity
    usual = np.array(quantity.rate_thresholds)[[0, -1]] + _MARGINS_DEX
    low = np.floor(np.nanmin(np.append(burst_log_l, usual[0])))
    high = np.ceil(np.nanmax(np.append(burst_log_l + 0.5, usual[1])))
    log_l = np.arange(low * _POINTS_A_DEX, high * _POINTS_A_DEX + 1) / _POINTS_A_DEX
    shape, values = draws.population.luminosity, with_best_last(draws)
    columns = {name: column[:, None] for name, column in values.items()}
    inside = (log_l >= columns[quantity.lower_cut]) & (log_l <= shape.end(columns))
    shares = np.exp(np.where(inside, shape.ln_density(log_l, columns), -np.inf))
    points = followed_by(values, [best_with_low_cut(draws)])
    cumulative = CumulativeRate(shape, points, high + _HEADROOM_DEX, quantity.lower_cut)
    transients = TRANSIENTS if "log_phi_star" in values else ()
    return RateDensity(
        quantity,
        log_l,
        band_of(10.0 ** columns.get("log_phi_star", 0.0) * shares),
        band_of(cumulative.above(log_l)[:-1]),
        {transient: _threshold(cumulative, transient) for transient in transients},
    )


def _threshold(cumulative: CumulativeRate, transient: Transient) -> Threshold:
    """`cumulative` has the draws, then the best sample, then that with its low cut."""
    faintest = cumulative.threshold(transient.high)
    central, brightest = (
        cumulative.threshold(rate) if rate else np.full_like(faintest, np.inf)
        for rate in (transient.central, transient.low)
    )
    ends = [
        np.quantile(log_l[:-2], POINTS[point], method="inverted_cdf")
        for log_l, point in ((faintest, "lower95"), (brightest, "upper95"))
    ]
    found = np.array([faintest[-1], central[-1], brightest[-1], *ends])
    outnumbers = np.mean(faintest[:-2] == -np.inf)
    return Threshold(*np.append(np.where(np.isfinite(found), found, np.nan), outnumbers).tolist())
