"""CHIME's catalogues and zdm's surveys, from --calibrated to their posteriors."""

import numpy as np
import pytest
from support import need_sampler, printed_json, settings

from frblf_hpc.parallel.team import world
from frblf_hpc.workflows.setup import set_up

FIVE_SURVEYS = [
    *(f"zdm/Surveys/CRAFT_{name}.ecsv" for name in ("class_I_and_II", "ICS_892", "ICS_1300")),
    *("zdm/Surveys/CRAFT_ICS_1632.ecsv", "zdm/Surveys/parkes_mb_class_I_and_II.ecsv"),
]
JAMES_PRIORS = {
    "alpha": [-2.5, -1.5],
    "log_e_star": [40.5, 42.5],
    "host_log_median": [1.5, 2.6],
    "host_log_sigma": [0.3, 1.1],
    "hubble_constant": [55, 101],
    "evolution_index": [0, 3],
    "spectral_index": [-2, 0],
}
# Medians and 68% intervals from an independent program, good to about 0.25 of a deviation.
OF_FIVE_SURVEYS = {
    "alpha": (-1.88, -2.00, -1.76),
    "log_e_star": (41.24, 41.07, 41.44),
    "host_log_median": (2.25, 2.12, 2.36),
    "host_log_sigma": (0.54, 0.46, 0.64),
    "hubble_constant": (65.2, 59.8, 71.5),
    "evolution_index": (0.72, 0.39, 1.06),
    "spectral_index": (-0.17, -0.39, -0.05),
    "rate": (19_000, 14_800, 25_300),
}
# With the shift of the threshold fixed at 0, and Catalog 1's threshold at 3.5 Jy ms.
OF_CATALOG_1 = {
    "alpha": (-1.95, -2.25, -1.54),
    "log_e_star": (41.8, 41.1, 42.5),
    "evolution_index": (1.55, 0.62, 2.48),
    "spectral_index": (-1.9, -3.3, -0.7),
    "host_log_median": (1.63, 1.19, 2.23),
}
OF_CATALOG_2 = {
    "alpha": (-1.59, -1.81, -1.37),
    "log_e_star": (41.51, 41.23, 41.87),
    "evolution_index": (0.85, 0.52, 1.23),
    "spectral_index": (-1.69, -2.37, -1.19),
    "host_log_median": (1.78, 1.38, 2.08),
}


@pytest.fixture
def calibrated(run, public_data):
    def imported(*files, **choices):
        paths = [public_data / file for file in files]
        return run(*paths, names=files, calibrated=True, **choices)

    return imported


@pytest.mark.parametrize(("catalog", "written", "fitted"), [(1, 215, 182), (2, 1504, 1257)])
def test_the_cuts(calibrated, catalog, written, fitted):
    imported = calibrated(f"chimefrbcat{catalog}.csv")
    catalogue = imported.catalogue()
    assert (len(catalogue), catalogue.has_exposure) == (fitted, catalog == 1)
    assert imported.account["kept"] == written
    assert not imported.has_note("rate will be wrong")


def test_catalog_1_is_shins_sample_less_the_further_cuts(calibrated, public_data):
    lines = (public_data / "shin2023_sample.dat").read_text().splitlines()[1:]
    theirs = {line.split()[0] for line in lines}
    imported = calibrated("chimefrbcat1.csv")
    ours, dropped = set(imported.column("bursts", "name")), imported.account["dropped"]
    assert len(theirs) == 225
    assert ours <= theirs
    further = {*dropped["Galactic DM of 100 or more"], *dropped["DM less than 80 over NE2001's"]}
    assert theirs - ours <= further


def test_the_five_surveys_join_catalog_1(calibrated, caplog):
    imported = calibrated(*FIVE_SURVEYS, "chimefrbcat1.csv")
    catalogue = imported.catalogue()
    assert "not used" not in caplog.text
    assert catalogue.counts.tolist() == [25, 21, 19, 3, 23, 182]
    assert catalogue.counted.tolist() == [20, 15, 19, 3, 12, 182]
    assert imported.job().data.halo_dm == 30


def test_the_ics_surveys_with_scattering(calibrated):
    files = [file for file in FIVE_SURVEYS if "ICS" in file]
    catalogue = calibrated(*files, features=["scattering"]).catalogue()
    assert (len(catalogue), np.isfinite(catalogue.scattering_ms).sum()) == (43, 36)
    assert [survey.width_max_ms for survey in catalogue.surveys] == [14.775] * 3


def test_chimes_six_bands_with_repeaters(calibrated):
    files = [f"zdm_chime/Surveys/CHIME/CHIME_decbin_{n}_of_6.ecsv" for n in range(6)]
    catalogue = calibrated(*files, features=["repeaters"]).catalogue()
    assert (len(catalogue), catalogue.counted.sum()) == (492, 492)
    assert (catalogue.times_seen > 1).sum() == 16
    assert all(survey.source_time_hr == survey.time_hr for survey in catalogue.surveys)


@pytest.mark.slow
def test_every_zdm_survey_gives_a_finite_likelihood(calibrated, public_data):
    files = sorted((public_data / "zdm/Surveys").rglob("*.ecsv"))
    assert files
    for file in files:
        imported = calibrated(file)
        assert not imported.account["to_fill_in"], file
        setup = set_up(imported.job(), imported.catalogue())
        likelihood = setup.likelihood(world())
        point = {name: sum(ends) / 2 for name, ends in setup.ranges.items()}
        point |= {"log_phi_star": 2.0, "alpha": -2.0}
        ln_likelihood = likelihood(**{name: point[name] for name in likelihood.parameter_names})
        assert np.isfinite(ln_likelihood), file


def assert_posterior(summary, expected):
    found = summary["parameters"] | {"rate": (summary.get("rates_above") or {}).get("1e39")}
    for name, (median, lower, upper) in expected.items():
        assert found[name]["median"] == pytest.approx(median, abs=0.3 * (upper - lower) / 2), name


@pytest.fixture
def fitted(calibrated, frblf):
    """The summary and the result's path."""

    def fit(files, priors, ranks=1, **changes):
        changes |= {f"priors__{name}": f"{{uniform={ends}}}" for name, ends in priors.items()}
        folder = calibrated(*files).folder
        options = ["-o", folder / "fit.h5", "--json", *settings(**changes)]
        done = frblf("fit", folder / "job.toml", *options, ranks=ranks, timeout=1200)
        return printed_json(done), folder / "fit.h5"

    return fit


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sampler", "ranks"),
    [("importance", 1), pytest.param("multinest", 2, marks=pytest.mark.validation)],
)
def test_the_five_surveys(fitted, sampler, ranks):
    need_sampler(sampler, ranks)
    changes = {"sampler__name": sampler, "sampler__live_points": 400}
    summary, _ = fitted(FIVE_SURVEYS, JAMES_PRIORS, ranks, **changes)
    assert summary["sampler"] == sampler
    assert_posterior(summary, OF_FIVE_SURVEYS)


@pytest.mark.slow
def test_catalog_1_and_its_rate_over_the_sky(fitted, frblf):
    summary, path = fitted(["chimefrbcat1.csv"], {}, priors__threshold_shift_CHIME=0)
    assert summary["sampler"] == "importance"
    assert_posterior(summary, OF_CATALOG_1)
    forecast = printed_json(frblf("forecast", path, "--fluence", 5, "--freq-mhz", 600, "--json"))
    # CHIME/FRB Collaboration (2023) give 525 ± 30, before their systematic error.
    assert forecast["all_sky"][0]["bursts_per_day"]["median"] == pytest.approx(525, abs=30)


@pytest.mark.slow
def test_catalog_2(fitted):
    summary, _ = fitted(["chimefrbcat2.csv"], {}, priors__threshold_shift_CHIME=0)
    assert summary["sampler"] == "importance"
    assert_posterior(summary, OF_CATALOG_2)
