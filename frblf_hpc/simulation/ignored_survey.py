"""New DMs for the bursts of a survey whose selection is ignored."""

import numpy as np
from scipy.stats import truncnorm

from frblf_hpc.arrays import Floats, Ints, Records
from frblf_hpc.errors import InputError
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.physics.dm.dispersion import Dispersion
from frblf_hpc.physics.telescope.redshift_errors import draw_unrelated
from frblf_hpc.simulation.burst_records import DM_COLUMNS, blank_bursts

_MOST_TRIES, _LARGEST_BATCH = 1 << 20, 1 << 16


def with_new_dms(dispersion: Dispersion, listed: Catalogue, rng: np.random.Generator) -> Records:
    """`listed` has the one survey, and its bursts' redshifts and errors.

    Each burst draws its true redshift and then its DM, and draws both again until that DM is within
    the survey's limits.
    """
    (survey,), z_max = listed.surveys, dispersion.cosmology.z_max
    bursts, pending, tries = blank_bursts(len(listed)), np.arange(len(listed)), 1
    while pending.size:
        if tries > _MOST_TRIES:
            raise InputError(
                f"under this truth, a burst at z = {listed.redshift[pending[0]]:g} all but never "
                f"has a DM within the limits of survey '{survey.name}'"
            )
        rows = np.repeat(pending[: max(_LARGEST_BATCH // tries, 1)], tries)
        z = _true_redshifts(listed, rows, z_max, rng)
        parts = dispersion.draw(np.minimum(z, z_max), rng)
        if listed.dm_errors.any():
            parts = parts._replace(extragalactic=rng.normal(parts[0], listed.dm_errors[rows]))
        inside = survey.searches(parts.extragalactic) & (z <= z_max)
        for column, values in zip(("true_redshift", *DM_COLUMNS), (z, *parts), strict=True):
            bursts[column][rows[inside]] = values[inside]
        pending = np.flatnonzero(np.isnan(bursts["dm_e"]))
        tries *= 1 if inside.any() else 4
    return bursts


def _true_redshifts(
    listed: Catalogue, rows: Ints, z_max: float, rng: np.random.Generator
) -> Floats:
    z, errors, chances = (
        listed.redshift[rows],
        listed.redshift_errors[rows],
        listed.host_chances[rows],
    )
    if (has_error := ~np.isnan(errors)).any():
        centre, deviation = z[has_error], errors[has_error]
        low, high = -centre / deviation, (z_max - centre) / deviation
        z[has_error] = truncnorm.ppf(1 - rng.random(len(centre)), low, high, centre, deviation)
    if (chances < 1).any():
        z = np.where(rng.random(len(z)) < chances, z, draw_unrelated(len(z), rng))
    return z
