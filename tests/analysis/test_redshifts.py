"""Bursts' redshifts and energies under the newer models, against the truth of mocks."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from frblf_hpc.analysis.bursts.estimates import estimate_bursts
from frblf_hpc.analysis.draws import PosteriorDraws
from frblf_hpc.analysis.weighted import POINTS
from frblf_hpc.inputs.jobs.model_settings import ModelSettings
from frblf_hpc.inputs.read_catalogue import read_surveys
from frblf_hpc.report.sections.bursts import burst_section
from frblf_hpc.simulation.mock import simulate_catalogue

SURVEYS = read_surveys(Path(__file__).parents[2] / "jobs/data/telescopes/surveys.csv")
HOSTS = replace(SURVEYS[0], name="hosts", selection="ignored", time_hr=None)
OBSERVE = {"flys_eye": "snr", "array": "snr_and_width", "multibeam": "snr", "cylinder": "snr"}
MODEL = {"host": "lognormal", "source_dm_max": 0, "igm_scatter": 0.32, "evolution": "sfr"}
SETTINGS = {"host_log_median": 2.2, "host_log_sigma": 0.4, "igm_scatter": 0.2, "halo_dm": 60.0}
SETTINGS |= {"hubble_constant": 85.0, "spectral_index": -1.5}
OTHER_SETTINGS = {"host_log_median": 1.6, "halo_dm": 10.0, "hubble_constant": 55.0}
TRUTH = {"log_phi_star": 3.0, "alpha": -1.8, "log_l_star": 44.3, "log_l0": 40.5, "log_e0": 38.0}
TRUTH |= {"log_e_star": 41.3, "mu_w": 0.2, "sigma_w": 0.45, "evolution_index": 1.2, **SETTINGS}


def sure_of(quantity="energy", sampled=(), *changes, **model):
    """A posterior with a draw at the truth, or else one for each of `changes` to it."""
    population = ModelSettings(quantity=quantity, **MODEL | model).population().sampling(sampled)
    points = [TRUTH | change for change in changes or [{}]]
    values = {name: np.array([p[name] for p in points]) for name in population.parameter_names}
    return PosteriorDraws(population, values, {name: points[0][name] for name in values})


def mock_of(draws, each, seed, localised=0.0, surveys=SURVEYS):
    rng, counts = np.random.default_rng(seed), {s.name: each for s in surveys if not s.is_ignored}
    arguments = {"observe": OBSERVE, "redshifts": {"hosts": np.array([0.1, 0.4])}}
    return simulate_catalogue(
        draws.population, surveys, draws.best, rng, counts, localised, **arguments
    )


def worst_miss(band, truth):
    """In standard errors: how far the share of truths under a point is from what it says."""
    return max(
        abs(np.mean(truth < band[point]) - level) / np.sqrt(level * (1 - level) / len(truth))
        for point, level in POINTS.items()
    )


@pytest.mark.parametrize(("quantity", "sampled"), [("energy", tuple(SETTINGS)), ("luminosity", ())])
def test_intervals_hold_the_truth_of_bursts_known_by_snr(quantity, sampled):
    draws = sure_of(quantity, sampled)
    mock = mock_of(draws, 600, seed=1, localised=0.3)
    found = estimate_bursts(draws, mock.catalogue)
    unknown, true_z = np.isnan(mock.catalogue.redshift), mock.true_values["true_redshift"]
    true_log = mock.true_values[f"true_log_{quantity[0]}"]
    for rows in (unknown, ~unknown):
        assert (
            worst_miss({k: v[rows] for k, v in found.population.log_l.items()}, true_log[rows]) < 4
        )
    fitted, paper = (
        worst_miss({k: z[unknown] for k, z in way.redshift.items()}, true_z[unknown])
        for way in (found.population, found.paper)
    )
    assert fitted < 4
    assert paper > 10


def test_each_draw_brings_its_own_settings():
    """The mixture of two draws lies between them, and each is the model fixed at its values."""
    names, changes = tuple(SETTINGS), ({}, OTHER_SETTINGS)
    catalogue = mock_of(sure_of("energy", names), 4, seed=2).catalogue
    alone = []
    for change in changes:
        draws = sure_of("energy", names, change)
        fixed = replace(draws, population=draws.population.at(draws.best))
        found, expected = (estimate_bursts(d, catalogue).population for d in (draws, fixed))
        for point in POINTS:
            assert found.redshift[point] == pytest.approx(expected.redshift[point], rel=0.02)
            assert found.log_l[point] == pytest.approx(expected.log_l[point], abs=0.02)
        alone.append(found.redshift["median"])
    mixed = estimate_bursts(sure_of("energy", names, *changes), catalogue).population.redshift
    assert np.all(np.prod(np.array(alone) - mixed["median"], axis=0) < 0)


@pytest.mark.parametrize(
    ("quantity", "figure", "column"),
    [("energy", "fluence_dm", "log_e"), ("luminosity", "flux_dm", "log_l")],
)
def test_the_section_follows_the_quantity(quantity, figure, column):
    draws = sure_of(quantity)
    catalogue = mock_of(draws, 2, seed=3, surveys=(*SURVEYS, HOSTS)).catalogue
    section = burst_section(draws, catalogue, estimate_bursts(draws, catalogue), 43)
    tables = {table.name: table.columns for table in section.tables}
    assert [picture.name for picture in section.pictures] == ["bursts", figure]
    assert ("repeater_candidates" in tables) == (quantity == "luminosity")
    medians = tables["bursts"][f"population_{column}_median"]
    assert np.array_equal(np.isnan(medians), ~catalogue.is_selected)
    assert "leave out 2 of the 12 bursts" in section.notes[0]
