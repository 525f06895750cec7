"""Mocks of energies, measured beams and thresholds, against the likelihood's counts."""

from dataclasses import replace

import numpy as np
import pytest
from random_surveys import job_on
from scipy import stats
from support import JOBS

import frblf_hpc
from frblf_hpc.errors import InputError
from frblf_hpc.inputs.read_catalogue import read_catalogue
from frblf_hpc.inputs.survey_table import survey_from
from frblf_hpc.likelihood.rates import detection_rates
from frblf_hpc.physics.telescope.beam import Beam
from frblf_hpc.physics.telescope.threshold_table import ThresholdTable
from frblf_hpc.simulation.mock import simulate_catalogue
from frblf_hpc.workflows.simulate import find_cell, write_mock

GAPS = Beam((0.6, 0.02, 1e-4), (0.9, 0.1, 3e-3), (1.0, 30.0, 9000.0))
DIPPING = ThresholdTable(
    (100.0, 500.0, 2000.0), (0.5, 2.0, 8.0), ((3.0, 1.0, 4.0), (1.5, 0.3, 2.0), (2.0, 2.5, 3.0))
)
CURVE = ThresholdTable((100.0, 600.0, 3000.0), (), ((2.0,), (0.2,), (1.0,)))
COMMON = {"time_hr": 100.0, "snr_min": 10.0, "freq_mhz": 600.0, "dm_foreground": 40.0}
SURVEYS = {
    "grid": {"beam": GAPS, "threshold_table": DIPPING, "dm_min": 200.0, "dm_max": 2500.0},
    "curve": {"fov_deg2": 2.0, "threshold_table": CURVE, "dm_min": 150.0},
    "radiometer": {"beam": GAPS, "threshold_jy_ms": 0.05, "channel_mhz": 0.4, "sample_ms": 1.0},
}
ENERGY = {"quantity": "energy"}
CASES = {
    "energy": ("grid", ENERGY, ()),
    "luminosity": ("grid", {"evolution": "sfr"}, ()),
    "luminosity at any width": ("curve", {"source_dm_max": 50}, ()),
    "rising spectrum": ("curve", ENERGY | {"spectral_index": 2, "reference_mhz": 300}, ()),
    "no scatter": ("radiometer", ENERGY | {"igm_scatter": 0}, ()),
    "sampled": ("grid", ENERGY, ("halo_dm", "hubble_constant", "omega_b", "host_log_median")),
    "delayed": ("radiometer", ENERGY | {"evolution": "delayed"}, ("halo_dm", "hubble_constant")),
    "own evolution": ("curve", ENERGY | {"evolution": "{folder}/own.py:bump"}, ()),
}
OWN = "import numpy as np\ndef bump(z): return 2 + 9 * np.exp(-((z - 1) / 0.4) ** 2)"
BURSTS = 40_000


def less_sensitive(survey, factor):
    if table := survey.threshold_table:
        values = tuple(tuple(factor * value for value in row) for row in table.threshold_jy_ms)
        return replace(survey, threshold_table=replace(table, threshold_jy_ms=values))
    return replace(survey, threshold_jy_ms=factor * survey.threshold_jy_ms)


def ending_at(population, z_max):
    cosmology = replace(population.cosmology, z_max=z_max)
    return replace(population, dispersion=replace(population.dispersion, cosmology=cosmology))


@pytest.mark.parametrize("case", CASES)
def test_counts_snr_dm_and_redshift_match_the_likelihood(case, tmp_path):
    """The bursts past a cut are those that a survey, or a universe, with that cut would have."""
    name, model, sampled = CASES[case]
    (tmp_path / "own.py").write_text(OWN)
    model = {k: v.format(folder=tmp_path) if isinstance(v, str) else v for k, v in model.items()}
    survey = survey_from(name, COMMON | SURVEYS[name])
    cell = find_cell(job_on([survey], tmp_path, model, sampled), 0)
    population, (truth, rng) = cell.population, cell.draw_truth(0)

    def expected(population, *surveys):
        return detection_rates(population, surveys, truth)[0] * surveys[0].exposure_sr_yr

    survey = replace(survey, time_hr=survey.time_hr * BURSTS / expected(population, survey)[0])
    mock = simulate_catalogue(population, (survey,), truth, rng, observe={name: "snr"})
    seen, z = mock.catalogue, mock.true_values["true_redshift"]
    factors, dms, redshifts = (1, 1.5, 4, 20), (300.0, 600.0, 1200.0), (0.1, 0.4, 1.2)
    found = [np.sum(seen.snr >= factor * survey.snr_min) for factor in factors]
    found += [np.sum(seen.dm_e + survey.dm_foreground < dm) for dm in dms]
    found += [np.sum(z < limit) for limit in redshifts]
    cut = [less_sensitive(survey, factor) for factor in factors]
    cut += [replace(survey, dm_max=dm) for dm in dms]
    predicted = [*expected(population, *cut)]
    predicted += [expected(ending_at(population, limit), survey)[0] for limit in redshifts]
    assert found[0] == len(seen)
    assert np.abs((np.array(found) - predicted) / np.sqrt(predicted)).max() < 4


@pytest.mark.parametrize("corner", range(12))
def test_no_corner_of_the_priors_is_hopeless(corner):
    cell = find_cell(frblf_hpc.load_job(JOBS / "calibration_sampled.toml"), 0)
    rng = np.random.default_rng(corner)
    truth = {name: rng.choice([law.low, law.high]) for name, law in cell.truths.items()}
    mock = simulate_catalogue(cell.population, cell.surveys.simulated, truth, rng, cell.counts)
    assert len(mock.catalogue) == 100


def test_an_ignored_survey_keeps_its_redshifts_and_its_limits():
    population = frblf_hpc.load_job(JOBS / "macquart2020.toml").population()
    truth = {"omega_b": 0.05, "igm_scatter": 0.3, "host_log_median": 2, "host_log_sigma": 0.5}
    limits = {"selection": "ignored", "dm_min": 350.0, "dm_max": 700.0, "dm_foreground": 50.0}
    surveys, z = (survey_from("A", limits),), np.tile([0.05, 0.3, 0.9], 1000)
    rng = np.random.default_rng(0)
    seen = simulate_catalogue(
        population, surveys, truth, rng, hosts={"A": {"redshift": z}}
    ).catalogue
    assert np.array_equal(seen.redshift, z)
    low, high, under = (population.at(truth).dispersion.cdf(dm, z) for dm in (300, 650, seen.dm_e))
    assert 300 <= seen.dm_e.min() < seen.dm_e.max() <= 650
    assert stats.kstest((under - low) / (high - low), "uniform").pvalue > 1e-3
    with pytest.raises(InputError, match="z = 4 all but never has a DM within the limits"):
        simulate_catalogue(
            population, surveys, truth, rng, hosts={"A": {"redshift": np.array([4.0])}}
        )


def test_a_mock_is_observed_as_asked_and_reads_back_exactly(tmp_path):
    cell = find_cell(frblf_hpc.load_job(JOBS / "calibration_sampled.toml"), 0)
    mock = cell.simulate(1)
    seen = mock.catalogue
    known = {c: np.isfinite(v).reshape(5, 20).mean(axis=1) for c, v in seen.measured.items()}
    assert known["snr"].tolist() == [1, 1, 1, 1, 0]
    assert known["width_ms"].tolist() == known["flux_jy"].tolist() == [0, 1, 0, 0, 1]
    assert seen.counted.tolist() == [20, 8, 20, 20, 20]
    assert seen.surveys[1].time_hr == mock.true_values["arrival_hr"][20 + 7]
    write_mock(tmp_path, cell, mock, False)
    job = frblf_hpc.load_job(tmp_path / "job.toml")
    read = read_catalogue(job.data)
    assert (job.model, job.priors) == (cell.fit.job.model, cell.fit.job.priors)
    assert (read.surveys, read.names) == (seen.surveys, seen.names)
    np.testing.assert_equal(read.measured, seen.measured)
    assert "true_log_e" in read.burst_columns
