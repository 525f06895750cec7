"""`compare`, and what it takes to be the same data."""

from dataclasses import replace
from math import hypot

import numpy as np
import pytest
from support import assert_refused

from frblf_hpc.analysis.comparison import compare_fits
from frblf_hpc.errors import InputError
from frblf_hpc.storage.fit_file import read_fit, write_fit


@pytest.fixture(scope="module")
def first(plain_fit):
    return read_fit(plain_fit)


def chosen(catalogue, rows):
    return catalogue.take(np.arange(len(catalogue))[rows])


def with_first_survey(catalogue, **changes):
    head, *rest = catalogue.surveys
    return replace(catalogue, surveys=(replace(head, **changes), *rest))


def test_evidences_side_by_side(frblf, fit_file, plain_fit, first):
    file = fit_file("priors.alpha=-2.4")
    second = read_fit(file)
    rows = compare_fits({"a": first, "b": second})["fits"]
    assert rows[1]["delta_log_evidence"] == second.log_evidence - first.log_evidence < -5
    error = hypot(first.log_evidence_error, second.log_evidence_error)
    assert [row["delta_log_evidence_error"] for row in rows] == [0, error]
    assert rows[1]["settings"] == {"priors.alpha": -2.4}
    text = frblf("compare", plain_fit, file).stdout
    assert f"{rows[1]['delta_log_evidence']:.2f} +/- {error:.2f}" in text
    assert "fixed at -2.4" in text


def test_order_names_and_rounding_are_not_data(first):
    other = chosen(first.catalogue, np.arange(len(first.catalogue))[::-1])
    other = replace(
        other,
        surveys=other.surveys[::-1],
        survey_index=1 - other.survey_index,
        names=tuple(f"FRB {name}" for name in other.names),
        dm_e=other.dm_e.round(1),
    )
    rows = compare_fits({"a": first, "b": replace(first, catalogue=other)})["fits"]
    assert rows[1]["delta_log_evidence"] == 0


@pytest.mark.parametrize(
    ("change", "phrase"),
    [
        (lambda c: chosen(c, np.arange(1, len(c))), "39 and 38 bursts"),
        (lambda c: replace(c, dm_e=c.dm_e - 30), "the dm_e of 090625"),
        (lambda c: replace(c, measured_flux_jy=c.flux_jy[::-1]), "the values of 090625"),
        (lambda c: replace(c, redshift=np.append(0.5, c.redshift[1:])), "redshift of 090625[.]"),
        (lambda c: with_first_survey(c, time_hr=None), "time_hr of HTRU"),
        (lambda c: with_first_survey(c, snr_min=12), "snr_min of HTRU"),
        (lambda c: with_first_survey(c, name="new"), "only one of them has the survey"),
    ],
)
def test_different_data_are_refused(first, change, phrase):
    with pytest.raises(InputError, match=f"a and b .*{phrase}"):
        compare_fits({"a": first, "b": replace(first, catalogue=change(first.catalogue))})


def test_a_fitted_halo_is_the_same_data_as_a_fixed_one(first):
    def with_halo(halo, foreground):
        job = first.job.as_written()
        del job["data"]["halo_dm"]
        job["data" if halo else "priors"]["halo_dm"] = halo or {"uniform": [0, 100]}
        catalogue = replace(first.catalogue, dm_e=first.catalogue.dm_e - halo)
        catalogue = with_first_survey(catalogue, dm_max=3000.0, dm_foreground=foreground)
        return replace(first, job=type(first.job).model_validate(job), catalogue=catalogue)

    assert compare_fits({"a": with_halo(0, 40), "b": with_halo(30, 70)})["bursts"] == 39
    with pytest.raises(InputError, match="dm_foreground of HTRU"):
        compare_fits({"a": with_halo(0, 40), "b": with_halo(30, 40)})


def test_the_command_refuses_and_names_the_setting(frblf, plain_fit, first, tmp_path):
    data = first.job.data.model_copy(update={"halo_dm": 30.0})
    catalogue = replace(first.catalogue, dm_e=first.catalogue.dm_e - 30)
    job = first.job.model_copy(update={"data": data})
    write_fit(tmp_path / "halo.h5", replace(first, job=job, catalogue=catalogue))
    done = frblf("compare", plain_fit, tmp_path / "halo.h5")
    assert_refused(done, "different data", "data.halo_dm")
    assert done.stdout == ""
    assert_refused(frblf("compare", plain_fit), "two fits or more")
