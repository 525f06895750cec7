"""Posteriors of the general method, against those of an independent trial."""

import pytest
from astropy.table import Table
from support import ROOT

import frblf_hpc

pytestmark = pytest.mark.validation


@pytest.mark.parametrize(
    ("shape", "trial"), [("macquart", (0.058, 0.067, 0.076)), ("lognormal", (0.050, 0.054, 0.059))]
)
def test_a_burst_behind_the_galactic_plane_hardly_moves_omega_b(shape, trial, tmp_path):
    made = frblf_hpc.import_catalogue([ROOT / "tests/expected_real/plane_burst.csv"], tmp_path)
    fit = frblf_hpc.fit(frblf_hpc.load_job(made["job"], {"model.igm_distribution": shape}))
    summary = frblf_hpc.summarise(fit)
    found = [summary["parameters"]["omega_b"][point] for point in ("lower68", "median", "upper68")]
    assert found == pytest.approx(trial, abs=0.3 * (trial[2] - trial[0]) / 2)
    assert abs(summary["influence"]["T25"]["shifts"]["omega_b"]) < 0.2


def assert_like(summary, trial):
    """`trial` has each median with its 68% interval, good to about a quarter of a deviation."""
    for name, expected in trial.items():
        found = [summary["parameters"][name][point] for point in ("lower68", "median", "upper68")]
        assert found == pytest.approx(expected, abs=0.3 * (expected[2] - expected[0]) / 2), name


def fit_with_fixed(job, fixed, **changes):
    changes |= {f"priors.{name}": value for name, value in fixed.items()}
    changes |= {"priors.hubble_constant": 67.8, "sampler.effective_samples": 2000}
    return frblf_hpc.summarise(frblf_hpc.fit(frblf_hpc.load_job(job, changes)))


def test_the_scattering_of_the_ics_bursts(public_data, tmp_path):
    files = [public_data / f"zdm/Surveys/CRAFT_ICS_{mhz}.ecsv" for mhz in (892, 1300, 1632)]
    made = frblf_hpc.import_catalogue(files, tmp_path, calibrated=True, with_="scattering")
    surveys = Table.read(tmp_path / "surveys.csv")
    surveys.remove_columns(["time_hr", "counted_bursts"])  # The trial used no count.
    surveys.write(tmp_path / "surveys.csv", overwrite=True)
    fixed = {"alpha": -1.9, "log_e_star": 41.2, "evolution_index": 0.7, "spectral_index": -0.2}
    fixed |= {"host_log_median": 2.25, "host_log_sigma": 0.54}
    trial = {"mu_w": (0.37, 0.83, 1.39), "sigma_w": (0.99, 1.22, 1.41)}
    trial |= {"mu_tau": (0.44, 0.87, 1.46), "sigma_tau": (1.01, 1.26, 1.55)}
    assert_like(fit_with_fixed(made["job"], fixed), trial)


@pytest.mark.parametrize("uses_the_redshift", [False, True])
def test_the_repeaters_of_chime(uses_the_redshift, public_data, tmp_path):
    """The trial left out the one redshift in these files, that of 20180916B.

    The figures with it are from dense sums over redshift and rate, on 65,536 points of the prior.
    """
    files = sorted(public_data.glob("zdm_chime/Surveys/CHIME/*.ecsv"))
    made = frblf_hpc.import_catalogue(files, tmp_path, calibrated=True, with_="repeaters")
    trial = {"repeat_slope": (-2.14, -1.90, -1.49), "log_repeat_max": (0.58, 0.94, 1.67)}
    trial |= {"repeating_fraction": (0.22, 0.33, 0.58), "log_repeat_min": (-4.4, -3.1, -1.8)}
    if not uses_the_redshift:
        bursts = Table.read(tmp_path / "bursts.csv")
        bursts.remove_column("redshift")
        bursts.write(tmp_path / "bursts.csv", overwrite=True)
        trial |= {"repeat_slope": (-2.16, -1.98, -1.71), "log_repeat_max": (0.88, 1.21, 1.86)}
        trial |= {"repeating_fraction": (0.23, 0.35, 0.62)}
    fixed = {"alpha": -1.3, "log_e_star": 41.38, "evolution_index": 0.96, "spectral_index": -1.39}
    fixed |= {"host_log_median": 1.93, "host_log_sigma": 0.41}
    assert_like(fit_with_fixed(made["job"], fixed, **{"model.reference_mhz": 600}), trial)
