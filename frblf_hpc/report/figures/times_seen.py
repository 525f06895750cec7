"""Sources against the number of times that each was seen."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from frblf_hpc.analysis.bands import Band
from frblf_hpc.arrays import Ints
from frblf_hpc.report import style

# The axis is linear under this, so that a count of 0 has a place.
_LINEAR_BELOW = 1


def times_seen_figure(labels: Sequence[str], observed: Ints, expected: Band) -> Figure:
    """`expected` also has "count_lower95" and "count_upper95", which take in Poisson scatter."""
    figure = style.new_figure(style.COLUMN_INCHES, 3.3)
    axes, places = figure.add_subplot(), np.arange(len(labels))
    fewest, most = expected["count_lower95"], expected["count_upper95"]
    axes.vlines(places, fewest, most, color=style.BLUE, alpha=0.3, lw=14, label="95% of samples")
    axes.plot(places, expected["median"], "_", color=style.BLUE, ms=14, mew=1.6, label="Expected")
    axes.plot(places, observed, "x", color=style.RED, ms=7, mew=1.6, label="Observed")
    axes.set_yscale("symlog", linthresh=_LINEAR_BELOW, linscale=0.4)
    axes.set(xticks=places, xticklabels=labels, xlabel="Times seen", ylabel="Sources")
    axes.set_ylim(-0.25, 2 * max(most.max(), observed.max(), 1))
    axes.tick_params(axis="x", which="minor", bottom=False, top=False)
    axes.legend(labelspacing=1.0)
    return figure
