"""What the burst and survey tables must hold, and what they warn of."""

import pytest
from support import JOBS

from frblf_hpc.errors import InputError
from frblf_hpc.inputs.jobs.job import DataSettings
from frblf_hpc.inputs.read_catalogue import read_catalogue

BURSTS = "name,survey,flux_jy,width_ms,dm_e\n"
WITH_GALAXY = "name,survey,flux_jy,width_ms,dm,dm_ne2001,dm_ymw16\na,deep,1,2,500,40,60\n"
SURVEY = {
    "name": "deep",
    "fov_deg2": 1,
    "time_hr": 100,
    "gain_k_jy": 10,
    "tsys_k": 20,
    "bandwidth_mhz": 500,
    "snr_min": 8,
    "npol": 2,
}


def survey_table(**changes):
    row = {name: value for name, value in (SURVEY | changes).items() if value is not None}
    return ",".join(row) + "\n" + ",".join(map(str, row.values())) + "\n"


def test_the_papers_sample_warns_only_of_its_two_faint_bursts(read, caplog):
    catalogue = read(JOBS / "data/luo2020_bursts.csv", JOBS / "data/luo2020_surveys.csv")
    assert catalogue.counts.tolist() == [2, 19, 1, 1, 3, 20]
    (warning,) = caplog.messages
    assert warning.endswith("nominal threshold: 110626, 170428")


def test_the_chosen_galaxy_and_the_halo_are_subtracted(read):
    assert read(WITH_GALAXY).dm_e.tolist() == [440]
    assert read(WITH_GALAXY, galactic_model="ne2001", halo_dm=30.0).dm_e.tolist() == [430]


def test_dm_e_is_used_as_given_row_by_row(read, caplog):
    table = "name,survey,flux_jy,width_ms,dm_e,dm,dm_ymw16\na,deep,1,2,300,,\nb,deep,1,2,,500,60\n"
    assert read(table, halo_dm=30.0).dm_e.tolist() == [300, 410]
    assert caplog.messages[0].endswith("halo_dm = 30 is not subtracted for a")


def test_a_table_with_no_rows_is_an_empty_catalogue(read):
    assert read(BURSTS).counts.tolist() == [0, 0]


def test_a_job_with_no_burst_table_is_refused():
    with pytest.raises(InputError, match=r"data\.bursts"):
        read_catalogue(DataSettings(surveys="surveys.csv"))


def test_other_columns_are_carried_along_as_text(read):
    catalogue = read(BURSTS[:-1] + ",Ref\na,deep,1,2,300,007\n", survey_table(site="a b"))
    assert catalogue.burst_columns == {"Ref": ("007",)}
    assert catalogue.survey_columns == {"site": ("a b",)}


def test_every_bad_row_of_both_tables_is_reported_at_once(read):
    rows = {
        "a,deep,0,2,300": "flux_jy is 0, but must be above 0",
        "b,deep,1,-2,300": "width_ms is -2, but must be above 0",
        "c,deep,bright,2,300": "flux_jy is 'bright', which is not a number",
        "d,deep,nan,2,300": "flux_jy has no value",
        "e,deep,1,<0.1,300": "width_ms is '<0.1', which is a limit, not a measurement",
        "f,deap,1,2,300": "the survey 'deap' is not in surveys.csv; did you mean 'deep'?",
        "A,deep,1,2,300": "the name 'A' is a duplicate of the one in line 2",
        ",deep,1,2,300": "has no name",
        "g,deep,1e999,2,300": "flux_jy is '1e999', which is too large",
        "h,deep,1,2,": "dm has no value and neither has dm_e",
        "i,deep,1,2": "has 4 of the header's 5 cells",
    }
    with pytest.raises(InputError) as caught:
        read(BURSTS + "\n".join(rows), survey_table(tsys_k=-1))
    assert "surveys.csv, line 2: tsys_k is -1" in str(caught.value)
    for line, cause in enumerate(rows.values(), 2):
        assert f"bursts.csv, line {line}: {cause}" in str(caught.value)


def test_a_flood_of_bad_rows_is_counted(read):
    with pytest.raises(InputError, match="and 100 more faults, in lines 202 to 301"):
        read(BURSTS + "".join(f"b{row},deep,0,1,300\n" for row in range(300)))


def test_a_dm_under_the_galaxys_is_refused(read):
    with pytest.raises(InputError, match=r"dm 500 of a is not above .*60 plus halo_dm 440"):
        read(WITH_GALAXY, halo_dm=440.0)


def test_a_missing_column_is_named_with_the_way_out(read):
    with pytest.raises(InputError, match=r"no column width_ms \(is it 'widht_ms'\?\)"):
        read(BURSTS.replace("width", "widht"))
    with pytest.raises(InputError, match='galactic_model = "ne2001"'):
        read("name,survey,flux_jy,width_ms,dm,dm_ne2001\n")


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"time_hr": None, "time": 100}, "has no column time_hr"),
        ({"time_hr": 0}, "time_hr is 0"),
        ({"fov_deg2": ""}, "fov_deg2 has no value"),
        ({"fov_deg2": 50_000}, "at most 41253"),
        ({"gain_k_jy": ""}, "gain_k_jy has no value"),
        ({"gain_k_jy": "FILL_IN"}, "gain_k_jy is still FILL_IN"),
        ({"sample_ms": "1e300"}, "too large"),
        ({"gain_k_jy": "1e-320"}, "too small"),
        ({"npol": 1.5}, "must be 1 or 2"),
        ({"channel_mhz": 1}, "channel_mhz needs freq_mhz"),
        ({"dm_max": 50, "dm_foreground": 50}, "dm_max must be above dm_foreground"),
        ({"beam_min": 1}, "beam_min is 1"),
        ({"threshold_jy_ms": 1}, "give one or the other"),
    ],
)
def test_a_bad_survey_is_refused(read, changes, cause):
    with pytest.raises(InputError, match=cause):
        read(BURSTS, survey_table(**changes))


def test_a_survey_may_have_no_exposure(read):
    assert not read(BURSTS, survey_table(fov_deg2="", time_hr="")).has_exposure


def test_a_threshold_stands_in_for_the_radiometer_terms(read):
    (survey,) = read(BURSTS, "name,fov_deg2,time_hr,threshold_jy_ms\ndeep,1,10,3\n").surveys
    assert survey.flux_threshold_jy(4.0) == 1.5


@pytest.mark.parametrize(
    ("bursts", "changes", "warning"),
    [
        (BURSTS + "a,deep,1,0.002,300", {}, "in deep, the median width is under"),
        (BURSTS + "a,deep,50,2,300", {}, "are the fluxes in mJy?"),
        (BURSTS[:-1] + ",fluence_jy_ms\na,deep,1,2,300,2000", {}, "off flux × width: a"),
        (BURSTS[:-1] + ",redshfit", {}, "'redshfit' (did you mean redshift?)"),
        (BURSTS[:-1] + ",z", {}, "'z' (did you mean redshift?)"),
        (BURSTS, {"dm_maxx": 900}, "'dm_maxx' (did you mean dm_max?)"),
        (BURSTS, {"bandwidth_mhz": 0.5}, "bandwidth_mhz = 0.5 for deep"),
        (BURSTS[:-1] + ",flux_is_lower_limit\na,deep,1,2,300,yes", {}, "lower limits"),
        (BURSTS[:-1] + ",flux_derived_from\na,deep,1,2,300,snr", {}, "not measured: a"),
    ],
)
def test_doubtful_values_are_warned_of_once(read, caplog, bursts, changes, warning):
    read(bursts, survey_table(**changes))
    assert sum(warning in message for message in caplog.messages) == 1


def test_a_warning_names_ten_bursts_and_counts_the_rest(read, caplog):
    read(BURSTS + "".join(f"b{row},deep,0.001,1,300\n" for row in range(25)))
    assert caplog.messages[0].endswith("b8, b9 and 15 more")


def test_a_row_of_totals_among_the_surveys_is_warned_of(read, caplog):
    surveys = "name,fov_deg2,time_hr,threshold_jy_ms\na,1,100,2\nb,2,50,3\nTotal,3,150,5\n"
    read("name,survey,flux_jy,width_ms,dm_e\nx,a,9,2,300\n", surveys)
    assert "Total is fitted as one more survey" in caplog.text
