"""Posteriors that are sure of a truth, and mocks of it seen through real telescopes."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from frblf_hpc.analysis.draws import PosteriorDraws
from frblf_hpc.inputs.jobs.sections.model_settings import ModelSettings
from frblf_hpc.inputs.read_catalogue import read_surveys
from frblf_hpc.simulation.mock import simulate_catalogue

SURVEYS = read_surveys(Path(__file__).parents[1] / "jobs/data/telescopes/surveys.csv")
HOSTS = replace(SURVEYS[0], name="hosts", selection="ignored", time_hr=None)
OBSERVE = {"flys_eye": "snr", "array": "snr_and_width", "multibeam": "snr", "cylinder": "snr"}
MODEL = {"host": "lognormal", "source_dm_max": 0, "igm_scatter": 0.32, "evolution": "sfr"}
SETTINGS = {"host_log_median": 2.2, "host_log_sigma": 0.4, "igm_scatter": 0.2, "halo_dm": 60.0}
SETTINGS |= {"hubble_constant": 85.0, "spectral_index": -1.5}
OTHER_SETTINGS = {"host_log_median": 1.6, "halo_dm": 10.0, "hubble_constant": 55.0}
TRUTH = {"log_phi_star": 3.0, "alpha": -1.8, "log_l_star": 44.3, "log_l0": 40.5, "log_e0": 38.0}
TRUTH |= {
    "log_e_star": 41.3,
    "mu_w": 0.2,
    "sigma_w": 0.45,
    "evolution_index": 1.2,
    "log_delay": -0.5,
    **SETTINGS,
}


def sure_of(quantity="energy", sampled=(), *changes, **model):
    """A posterior with a draw at the truth, or else one for each of `changes` to it."""
    population = ModelSettings(quantity=quantity, **MODEL | model).population().sampling(sampled)
    points = [TRUTH | change for change in changes or [{}]]
    values = {name: np.array([p[name] for p in points]) for name in population.parameter_names}
    return PosteriorDraws(population, values, {name: points[0][name] for name in values})


def mock_of(draws, each, seed, localised=0.0, surveys=SURVEYS):
    rng, counts = np.random.default_rng(seed), {s.name: each for s in surveys if not s.is_ignored}
    arguments = {"observe": OBSERVE, "hosts": {"hosts": {"redshift": np.array([0.1, 0.4])}}}
    return simulate_catalogue(
        draws.population, surveys, draws.best, rng, counts, localised, **arguments
    )
