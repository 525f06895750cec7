"""Mocks whose truth is known, and quick fits of them that are checked as any fit is."""

from dataclasses import replace

import numpy as np
from support import JOBS

import frblf_hpc
from frblf_hpc.analysis.draws import PosteriorDraws, make_draws
from frblf_hpc.likelihood.priors.posterior import CubePosterior
from frblf_hpc.parallel.team import SOLO
from frblf_hpc.samplers.choice import choose_sampler
from frblf_hpc.samplers.interface import RunOptions
from frblf_hpc.workflows.campaigns.plan import plan_campaign
from frblf_hpc.workflows.checking import unchecked_result, with_checks
from frblf_hpc.workflows.sampling import sample_posterior

TELESCOPES = JOBS / "data/telescopes"
SURVEY = {"name": ["cylinder"], "snr_min": [12], "freq_mhz": [600], "dm_foreground": [80]}
SURVEY |= {"dm_min": [130], "dm_max": [5000], "beam": [str(TELESCOPES / "cylinder_beam.csv")]}
SURVEY |= {"threshold_table": [str(TELESCOPES / "cylinder_threshold.csv")]}
MODEL = {"quantity": "energy", "evolution": "sfr", "igm_scatter": 0.32, "host": "lognormal"}
MODEL |= {"source_dm_max": 0, "reference_mhz": 600}
PRIORS = {"host_log_median": [1, 3], "host_log_sigma": [0.1, 1.2], "spectral_index": [-4, 2]}
TRUTH = {"log_phi_star": 3.0, "alpha": -1.6, "log_e_star": 41.5, "log_e0": 37.0}
TRUTH |= {"evolution_index": 0.85, "spectral_index": -1.7}
TRUTH |= {"host_log_median": 1.8, "host_log_sigma": 0.5}


FEATURES = {
    "pipeline": "calibration_pipeline.toml",
    "uncertain": "uncertain.toml",
    "hosts": "calibration_hosts.toml",
    "scattering": "calibration_scattering.toml",
    "repeaters": "calibration_repeaters.toml",
    "everything": "everything.toml",
}


def mock_with(features, bursts, index=0, host_copies=1):
    """A mock of one of those jobs, after a posterior that is sure of the truth that it drew."""
    size = {} if features == "hosts" else {"campaign.bursts_per_survey": bursts}
    cell = plan_campaign(frblf_hpc.load_job(JOBS / FEATURES[features], size)).cells[0]
    hosts = {
        survey: {name: np.tile(column, host_copies) for name, column in columns.items()}
        for survey, columns in cell.surveys.hosts.items()
    }
    surveys = replace(cell.surveys, hosts=hosts)
    mock = replace(cell, surveys=surveys).simulate(index)
    values = {name: np.array([value]) for name, value in mock.truth.items()}
    return PosteriorDraws(cell.population, values, mock.truth), mock.catalogue


def cylinder_cell(bursts):
    """A survey like CHIME, with the population and the hosts free as in an import of that."""
    settings = {
        "model": MODEL,
        "priors": {name: {"uniform": ends} for name, ends in PRIORS.items()},
        "campaign": {"truth": TRUTH, "bursts_per_survey": bursts, "observe": "snr"},
    }
    return plan_campaign(frblf_hpc.make_job(settings, surveys=SURVEY)).cells[0]


def quick_fit(setup, seed, effective_samples=200):
    """The result before its checks, and its likelihood."""
    likelihood = setup.likelihood(SOLO)
    options = RunOptions(np.random.SeedSequence(seed), 200, effective_samples)
    sampler = choose_sampler("importance", SOLO, parallel=False)
    found = sample_posterior(CubePosterior(likelihood, setup.priors), sampler, options)
    best, rng = int(np.argmax(found.log_likelihood)), np.random.default_rng(seed)
    draws = make_draws(likelihood, found.values, found.weights, best, rng)
    return unchecked_result(setup, found, draws), likelihood


def checked_fit(cell, index, spoil=lambda bursts: bursts):
    setup = cell.fit.with_bursts(spoil(cell.simulate(index).catalogue))
    return with_checks(*quick_fit(setup, index), SOLO)


def capped_at_80(bursts):
    return bursts.with_columns(snr=np.minimum(bursts.snr, 80))


def lost_over_80(bursts):
    return bursts.take(np.flatnonzero(bursts.snr <= 80))


def without_highest_dms(bursts):
    return bursts.take(np.flatnonzero(bursts.dm_e <= np.quantile(bursts.dm_e, 0.98)))
