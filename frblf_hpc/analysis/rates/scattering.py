"""What scattering hides: the widths of all bursts and of detected ones, and the share lost."""

from dataclasses import dataclass, replace

import numpy as np

from frblf_hpc.analysis.bands import Band, band_of, with_best_last
from frblf_hpc.analysis.draws import PosteriorDraws
from frblf_hpc.arrays import Floats
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.likelihood.general.method import ModelAtPoint
from frblf_hpc.physics.telescope.survey import Survey
from frblf_hpc.physics.width import log_scattering_factor
from frblf_hpc.simulation.mock import simulate_catalogue

LOG_MS = np.linspace(-4, 5, 181)
"""The logs of the widths and scattering times at which their densities are given."""

# Each of these draws costs a simulation, or two sums over DM and width, for every survey.
_DRAWS, _BURSTS_A_DRAW = 60, 1000
_BIN_DEX, _REDSHIFTS, _FARTHEST_SHARE = 0.25, 40, 1e-3


@dataclass(frozen=True)
class Distribution:
    """Per dex, in the host's frame: of all bursts at `LOG_MS`, and of detected ones in bins."""

    intrinsic: Band
    bin_edges: Floats
    detected: Floats


def width_distributions(
    draws: PosteriorDraws, catalogue: Catalogue, rng: np.random.Generator
) -> dict[str, Distribution]:
    """Of "width" and of "scattering" at 1 GHz. The surveys count by their numbers of bursts."""
    population, few = replace(draws.population, repeats=False), draws.first(_DRAWS)
    assert population.scattering is not None
    weights = np.where(
        [survey.is_ignored for survey in catalogue.surveys], 0, catalogue.counts + 1e-9
    )
    sizes = np.ceil(_BURSTS_A_DRAW * weights / weights.sum()).astype(int)
    found: dict[str, list[Floats]] = {"width": [], "scattering": []}
    for survey, size in zip(catalogue.surveys, sizes.tolist(), strict=True):
        for draw in range(few.count if size else 0):
            alone, count = (replace(survey, time_hr=None),), {survey.name: size}
            true = simulate_catalogue(population, alone, few.point(draw), rng, count).true_values
            factor = log_scattering_factor(true["true_redshift"], survey.freq_mhz or np.nan)
            found["width"].append(np.log10(true["true_width_ms"]))
            found["scattering"].append(np.log10(true["true_scattering_ms"]) - factor)
    columns = {name: column[:, None] for name, column in with_best_last(draws).items()}
    edges, rows = np.arange(LOG_MS[0], LOG_MS[-1] + 0.01, _BIN_DEX), (draws.count + 1, len(LOG_MS))
    distributions = {}
    for name, shape in (("width", population.width), ("scattering", population.scattering)):
        logs, density = np.concatenate(found[name]), np.exp(shape.ln_density(LOG_MS, columns))
        detected = np.histogram(logs, edges)[0] / (len(logs) * _BIN_DEX)
        distributions[name] = Distribution(band_of(np.broadcast_to(density, rows)), edges, detected)
    return distributions


def share_lost(draws: PosteriorDraws, survey: Survey) -> tuple[Floats, Band]:
    """Against redshift: the share lost of the bursts that would be used if none were scattered.

    It is NaN beyond all but a thousandth of those bursts, where the sums are too coarse for it.
    """
    z = np.geomspace(0.01, draws.population.cosmology.z_max, _REDSHIFTS)[None]
    few, alone = draws.first(_DRAWS), Catalogue.without_bursts((survey,))
    scattered = replace(draws.population, repeats=False)
    lost = []
    for values in [*map(few.point, range(few.count)), few.best]:
        with_it, without = (
            ModelAtPoint(population, values, alone)
            .survey_terms(alone)
            .usable_bursts(z)[0]
            .sum(axis=0)
            for population in (scattered, replace(scattered, scattering=None))
        )
        lost.append(1 - with_it / np.maximum(without, 1e-300))
    # The best sample, which came last, says how far the survey sees.
    best = scattered.at(few.best)
    per_ln_z = (
        without * (z * best.volume_weight(z, True) * np.exp(best.ln_evolution(z, few.best)))[0]
    )
    is_seen = np.cumsum(per_ln_z[::-1])[::-1] > _FARTHEST_SHARE * per_ln_z.sum()
    band = band_of(np.array(lost))
    return z[0], {point: np.where(is_seen, shares, np.nan) for point, shares in band.items()}
