"""Jobs on random beams and threshold tables, and their mocks."""

from dataclasses import replace

import numpy as np
from comparisons import random_points
from support import JOBS

import frblf_hpc
from frblf_hpc.inputs.survey_table import survey_from
from frblf_hpc.inputs.survey_text import survey_columns, survey_files
from frblf_hpc.parallel.team import SOLO
from frblf_hpc.physics.telescope.beam import Beam
from frblf_hpc.physics.telescope.threshold_table import ThresholdTable
from frblf_hpc.workflows.setup import set_up

SETTINGS = {
    "host_log_median": (1, 3),
    "host_log_sigma": (0.1, 1.2),
    "igm_scatter": (0.03, 1),
    "hubble_constant": (45, 110),
    "omega_b": (0.015, 0.095),
    "halo_dm": (0, 120),
    "spectral_index": (-4, 2),
}
TRUTH = {
    "log_phi_star": 2.5,
    "alpha": -1.8,
    "alpha_high": -3,
    "log_l_star": 44.4,
    "log_l0": 40,
    "log_e_star": 41.4,
    "log_e0": 37,
    "mu_w": 0.2,
    "sigma_w": 0.35,
    "evolution_index": 1,
    "log_delay": -0.5,
    "host_log_median": 2.1,
    "host_log_sigma": 0.45,
    "igm_scatter": 0.32,
    "hubble_constant": 70,
    "omega_b": 0.048,
    "halo_dm": 60,
    "spectral_index": -1,
}
MODELS = [
    {"quantity": "energy", "evolution": "sfr"},
    {"reference_mhz": 900},
    {"quantity": "energy", "luminosity_function": "power_law"},
    {"luminosity_function": "broken_power_law", "evolution": "delayed", "source_dm_max": 50},
]


def random_beam(rng):
    """Rows of any length and area, which overlap and leave gaps."""
    rows = rng.integers(1, 7)
    near = rng.uniform(0, 1, rows) ** 2 * rng.uniform(0.1, 3)
    far = near + 10 ** rng.uniform(-1.5, 0.1, rows)
    areas = 10 ** (rng.uniform(-1, 1, rows) + near)
    return Beam(*(tuple(column.tolist()) for column in (10**-far, 10**-near, areas)))


def random_threshold_table(rng, has_widths):
    """A radiometer's, with every value off by a random factor."""
    dms = np.sort(10 ** rng.uniform(1.5, 3.7, rng.integers(1, 6)))
    widths = (
        10 ** (np.cumsum(rng.uniform(0.3, 0.9, rng.integers(1, 5))) - 1)
        if has_widths
        else np.ones(1)
    )
    values = 10 ** rng.uniform(-1, 1) * np.hypot(widths, 1e-3 * dms[:, None]) ** 0.5
    values *= 10 ** rng.normal(0, 0.08, values.shape)
    return ThresholdTable(
        tuple(dms.tolist()),
        tuple(widths.tolist()) if has_widths else (),
        tuple(map(tuple, values.tolist())),
    )


def random_surveys(rng):
    """One for each kind of threshold."""
    thresholds = {
        "grid": {"threshold_table": random_threshold_table(rng, True)},
        "curve": {"threshold_table": random_threshold_table(rng, False)},
        "radiometer": {
            "threshold_jy_ms": 10 ** rng.uniform(-1.5, 1.3),
            "channel_mhz": 0.5,
            "sample_ms": 0.4,
        },
    }
    return tuple(
        survey_from(
            name,
            threshold
            | {"beam": random_beam(rng), "time_hr": 500.0, "snr_min": 9.0}
            | {"freq_mhz": rng.uniform(400, 2000), "dm_foreground": rng.uniform(0, 90)}
            | {"dm_min": rng.choice([None, rng.uniform(50, 300)])}
            | {"dm_max": rng.choice([None, rng.uniform(900, 5000)])},
        )
        for name, threshold in thresholds.items()
    )


def with_pipeline(surveys, ratios):
    """Each saturates at so many times its `snr_min`. The first two share their flux scale."""
    return tuple(
        replace(survey, snr_max=ratio * survey.snr_min, threshold_error_dex=0.2, telescope=name)
        for survey, ratio, name in zip(surveys, ratios, ("a", "a", "b"), strict=True)
    )


def job_on(surveys, folder, model, sampled=(), seed=1, **campaign):
    """With a log-normal host. What is not in `sampled` is fixed at its truth, but for the halo."""
    for name, text in survey_files(survey_columns(surveys), "surveys.csv").items():
        (folder / name).write_text(text)
    fixed = {name: TRUTH[name] for name in SETTINGS.keys() - {*sampled, "halo_dm"}}
    changes = {
        "seed": seed,
        "data.surveys": folder / "surveys.csv",
        "model": {"host": "lognormal", "source_dm_max": 0} | fixed | model,
        "priors": {name: {"uniform": list(SETTINGS[name])} for name in sampled},
    }
    names = frblf_hpc.load_job(JOBS / "calibration.toml", changes).population().parameter_names
    truth = {name: TRUTH[name] for name in names if name in TRUTH}
    truth |= {survey.threshold_shift: 0.1 for survey in surveys if survey.threshold_shift}
    campaign = {"truth": truth} | campaign
    return frblf_hpc.load_job(JOBS / "calibration.toml", changes | {"campaign": campaign})


def likelihood_of_mock(job):
    return set_up(job, frblf_hpc.simulate(job).catalogue).likelihood(SOLO)


def random_case(seed, folder, sampled):
    rng = np.random.default_rng(seed)
    observe = {
        "grid": "snr",
        "curve": "snr",
        "radiometer": ["snr", "flux_and_width"][seed // 4 % 2],
    }
    mocks = {"bursts_per_survey": 3, "localised_fraction": 0.35, "observe": observe}
    job = job_on(random_surveys(rng), folder, MODELS[seed % 4], sampled, seed, **mocks)
    likelihood = likelihood_of_mock(job)
    at = {name: float(value) for name, value in random_points(likelihood, rng).items()}
    if sampled:
        at["halo_dm"] = min(at["halo_dm"], 0.97 * likelihood.catalogue.dm_e.min())
    return job, likelihood, at
