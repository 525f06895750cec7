"""The columns for saturation, errors, scattering and repeaters: their meaning, and bad input."""

import logging

import numpy as np
import pytest

import frblf_hpc
from frblf_hpc.inputs.survey_text import survey_columns, survey_files
from frblf_hpc.workflows.fit import set_up_fit

SURVEY = {"name": "A", "fov_deg2": 1, "time_hr": 100, "threshold_jy_ms": 1, "snr_min": 10}
SURVEY |= {"freq_mhz": 1400}
BURST = {"name": "one", "survey": "A", "snr": 15, "width_ms": 2, "dm_e": 500}
MODEL = {"quantity": "energy", "igm_scatter": 0.32}
SCATTERING, REPETITION = {"scattering": "lognormal"}, {"repetition": "power_law"}


@pytest.fixture
def read(tmp_path):
    """The setup of a job whose rows are the usual ones with these changes."""

    def write(name, usual, rows):
        rows = [usual | row for row in (rows if isinstance(rows, list) else [rows])]
        headings = list(dict.fromkeys(heading for row in rows for heading in row))
        lines = [headings, *([str(row.get(heading, "")) for heading in headings] for row in rows)]
        (tmp_path / name).write_text("\n".join(map(",".join, lines)))
        return tmp_path / name

    def setup(surveys=None, bursts=None, model=None, data=None, **tables):
        paths = {"surveys": write("surveys.csv", SURVEY, surveys or {})}
        paths["bursts"] = write("bursts.csv", BURST, bursts or {})
        job = {"model": MODEL | (model or {}), "data": data or {}, **tables}
        return set_up_fit(frblf_hpc.make_job(job, **paths))

    return setup


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"surveys": {"snr_max": 10}}, "snr_max must be above snr_min"),
        ({"surveys": {"snr_max": 40, "snr_min": ""}}, "snr_max needs snr_min"),
        ({"surveys": {"threshold_error_dex": 20}}, "threshold_error_dex is 20, but must be"),
        (
            {
                "surveys": [
                    {"telescope": "T", "threshold_error_dex": 0.1},
                    {"name": "B", "telescope": "T", "threshold_error_dex": 0.2},
                ]
            },
            "differs from that of 'A'",
        ),
        (
            {
                "surveys": [
                    {"telescope": "T-1", "threshold_error_dex": 0.1},
                    {"name": "T 1", "threshold_error_dex": 0.1},
                ]
            },
            "would both have the parameter threshold_shift_T_1",
        ),
        (
            {"priors": {"threshold_shift_A": 0.0}},
            "no survey or telescope of that name has a threshold_error_dex",
        ),
        (
            {"surveys": {"redshift_completeness": "none.csv"}},
            "its redshift_completeness cannot be used",
        ),
        (
            {"bursts": {"dm_e": -3}},
            "dm_e is -3, but must be above 0 where it has no dm_foreground_error",
        ),
        (
            {
                "surveys": {"dm_foreground_error": 20},
                "bursts": {"dm_e": -3, "dm_foreground_error": 0},
            },
            "dm_e is -3",
        ),
        ({"bursts": {"dm_e": "NA"}}, "dm has no value and neither has dm_e"),
        (
            {"bursts": {"redshift": -0.01}},
            "redshift is -0.01, but must be above 0 where it has no photo_z_error",
        ),
        (
            {"bursts": {"redshift": 0.3, "host_probability": 90}},
            "host_probability is 90, but must be",
        ),
        ({"bursts": {"redshift": 0.3, "photo_z_error": -0.1}}, "photo_z_error is -0.1"),
        (
            {"bursts": {"dm_foreground_error": 20}, "model": {"igm_scatter": 0}},
            "dm_foreground_error: can be fitted only with scatter.*data.ignore_columns",
        ),
        ({"bursts": {"times_seen": 0}, "model": REPETITION}, "times_seen is 0"),
        ({"bursts": {"times_seen": 1.5}, "model": REPETITION}, "times_seen must be a whole number"),
        (
            {"bursts": {"times_seen": 2}, "model": REPETITION},
            "only with source_time_hr, which the survey 'A' lacks",
        ),
        (
            {"surveys": {"source_time_hr": 5, "snr_max": 15}, "model": REPETITION},
            "at or over snr_max .15., but with repetition",
        ),
        (
            {
                "surveys": {"source_time_hr": 5},
                "model": REPETITION,
                "priors": {"log_repeat_min": 1.0, "log_repeat_max": 0.0},
            },
            "log_repeat_min, which reaches 1, must never be above log_repeat_max",
        ),
        (
            {"surveys": {"freq_mhz": ""}, "model": SCATTERING},
            "model.scattering needs each survey's frequency",
        ),
        (
            {"model": SCATTERING | {"quantity": "luminosity"}},
            'scattering needs quantity = "energy"',
        ),
        (
            {"bursts": {"scattering_ms": 1, "width_ms": ""}, "model": SCATTERING},
            "scattering time or its limit needs width_ms",
        ),
        (
            {"bursts": {"scattering_ms": 1, "scattering_limit_ms": 2}, "model": SCATTERING},
            "give one or the other",
        ),
        ({"bursts": {"scattering_ms": ">1"}, "model": SCATTERING}, "limit"),
        (
            {"priors": {"mu_tau": 0.0}},
            "priors.mu_tau would have no effect: it needs model.scattering",
        ),
        ({"data": {"ignore_columns": ["snr_mx"]}}, "did you mean 'snr_max'"),
    ],
)
def test_bad_input_names_its_cause(read, given, cause):
    with pytest.raises(frblf_hpc.InputError, match=cause):
        read(**given)


def test_bursts_at_or_over_snr_max_are_left_out_and_counted(read, caplog):
    by_flux = {"name": "flux", "snr": "", "flux_jy": 3.0}  # Which is an S/N of 42.
    bursts = [{}, {"name": "at", "snr": 40}, {"name": "under", "snr": 39.9}, by_flux]
    catalogue = read({"snr_max": 40}, bursts).catalogue
    assert (catalogue.names, catalogue.counted.tolist()) == (("one", "under"), [2])
    assert "2 burst(s) of A are left out, as their S/N is at or over snr_max (40)" in caplog.text


def test_a_telescope_has_one_shift_with_a_normal_prior(read):
    surveys = [
        {"telescope": "north-1", "threshold_error_dex": 0.2},
        {"name": "B", "telescope": "north-1"},
    ]
    surveys += [{"name": "C é", "threshold_error_dex": 0.1}, {"name": "D"}]
    setup = read(surveys)
    shifts = [survey.threshold_shift for survey in setup.catalogue.surveys]
    assert shifts == ["threshold_shift_north_1"] * 2 + ["threshold_shift_C_é", None]
    prior = setup.priors["threshold_shift_north_1"]
    assert (prior.kind, prior.mean, prior.deviation) == ("normal", 0, 0.2)
    assert read(surveys, priors={shifts[0]: 0.05}).priors[shifts[0]].low == 0.05


def test_an_error_lets_a_dm_or_a_redshift_be_negative(read):
    bursts = [
        {"dm_e": -10},
        {"name": "two", "redshift": -0.02, "photo_z_error": 0.05, "dm_foreground_error": 5},
    ]
    catalogue = read({"dm_foreground_error": 30}, bursts).catalogue
    assert (catalogue.dm_e.tolist(), catalogue.dm_errors.tolist()) == ([-10, 500], [30, 5])


def test_an_upper_limit_under_the_scattering_time_is_a_limit(read):
    bursts = [{"scattering_ms": "<0.1"}, {"name": "two", "scattering_ms": 0.4}]
    catalogue = read(None, bursts, SCATTERING).catalogue
    np.testing.assert_equal(catalogue.scattering_ms, [np.nan, 0.4])
    np.testing.assert_equal(catalogue.scattering_limit_ms, [0.1, np.nan])


@pytest.mark.parametrize(
    "given",
    [
        {"surveys": {"telescope": "Parkes", "source_time_hr": "long"}},
        {"bursts": {"scattering_ms": -1, "scattering_limit_ms": "?", "times_seen": "many"}},
        {
            "surveys": {"snr_max": "high"},
            "bursts": {"photo_z_error": "big"},
            "data": {"ignore_columns": ["snr_max", "photo_z_error"]},
        },
    ],
)
def test_a_column_with_no_effect_leaves_the_job_as_it_was(read, given):
    setup = read(**given)
    assert (setup.identity(), setup.method.name) == (read().identity(), "over_redshift")
    carried = {*setup.catalogue.burst_columns, *setup.catalogue.survey_columns, "telescope"}
    assert carried >= {*given.get("surveys", ()), *given.get("bursts", ())}


def test_each_column_that_counts_changes_the_identity_and_is_named(read, caplog):
    caplog.set_level(logging.INFO, "frblf_hpc")
    localised = {"redshift": 0.4}
    changes = [
        {"surveys": {name: 0.3 if "dex" in name else 30}}
        for name in ("snr_max", "threshold_error_dex", "dm_foreground_error", "width_max_ms")
    ]
    changes += [
        {"bursts": localised | {name: 0.5}}
        for name in ("dm_foreground_error", "photo_z_error", "host_probability")
    ]
    identities = {read(bursts=localised).identity()}
    for given in changes:
        caplog.clear()
        identities.add(read(**{"bursts": localised} | given).identity())
        (table, row), *_ = given.items()
        assert f"{table}.csv: uses {list(row)[-1]};" in caplog.text
    assert len(identities) == len(changes) + 1


def test_a_completeness_is_read_in_any_order_and_written_back(read, tmp_path):
    (tmp_path / "c.csv").write_text("Redshift,Completeness\n1,0.2\n0,1\n")
    (survey,) = read({"redshift_completeness": "c.csv"}).catalogue.surveys
    assert survey.redshift_completeness.at(np.array([0.5, 3])) == pytest.approx([0.6, 0.2])
    files = survey_files(survey_columns([survey]), "surveys.csv")
    (tmp_path / "again.csv").write_text(files["redshift_completeness_1.csv"])
    assert read({"redshift_completeness": "again.csv"}).catalogue.surveys == (survey,)
    for rows, cause in (
        ("0,1\n0,0.5", "redshift 0 has a row already"),
        ("0,80", "completeness is 80"),
    ):
        (tmp_path / "c.csv").write_text(f"redshift,completeness\n{rows}\n")
        with pytest.raises(frblf_hpc.InputError, match=cause):
            read({"redshift_completeness": "c.csv"})


def test_a_completeness_may_be_a_table_in_memory():
    survey = SURVEY | {
        "redshift_completeness": {"redshift": [0.0, 1.0], "completeness": [1.0, 0.2]}
    }
    setup = set_up_fit(frblf_hpc.make_job({"model": MODEL}, [BURST], [survey]))
    assert setup.catalogue.surveys[0].redshift_completeness.completeness == (1.0, 0.2)


def test_a_survey_table_needs_no_column_of_times():
    survey = {name: value for name, value in SURVEY.items() if name not in ("time_hr", "fov_deg2")}
    assert not set_up_fit(
        frblf_hpc.make_job({"model": MODEL}, [BURST], [survey])
    ).catalogue.has_exposure
