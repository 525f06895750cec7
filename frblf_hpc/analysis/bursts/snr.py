"""Bursts' S/N, whether it was given or follows from a flux."""

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.inputs.catalogue import Catalogue


def observed_snr(catalogue: Catalogue, survey_index: int) -> Floats:
    """For the bursts of one survey, whose selection must be modelled."""
    own, survey = catalogue.survey_index == survey_index, catalogue.surveys[survey_index]
    of_flux = survey.snr_of_flux(
        catalogue.flux_jy[own], catalogue.width_ms[own], catalogue.dm_e[own]
    )
    return np.where(np.isnan(catalogue.snr[own]), of_flux, catalogue.snr[own])
