"""A right model's subsets are flagged as rarely as is stated, and a wrong one's are flagged."""

from dataclasses import replace

import pytest
from checked_mocks import cylinder_cell, quick_fit
from scipy import stats
from support import JOBS

import frblf_hpc
from frblf_hpc.analysis.budget.subsets import FALSE_FLAGS
from frblf_hpc.analysis.budget.summary import Budget, summarise_budget
from frblf_hpc.inputs.cuts import cut_catalogue
from frblf_hpc.inputs.jobs.sections.cut_settings import CutSettings
from frblf_hpc.workflows.campaigns.plan import plan_campaign

CUTS = {
    "snr_floor": CutSettings(snr_min=13),
    "snr_ceiling": CutSettings(snr_max=30),
    "dm_floor": CutSettings(dm_min=200),
    "without_S1": CutSettings(surveys=["S2"]),
    "without_S2": CutSettings(surveys=["S1"]),
}
CYLINDER_CUTS = {
    "snr_floor": CutSettings(snr_min=15.6),
    "snr_ceiling": CutSettings(snr_max=36),
    "dm_floor": CutSettings(dm_min=290),
}


def papers_cell():
    job = frblf_hpc.load_job(JOBS / "mock_sample_1.toml", {"model.likelihood": "poisson"})
    return plan_campaign(job).cells[0]


def budgets(cell, mocks, cuts, spoil=lambda bursts: bursts, samples=1000):
    """The fits leave out their checks, which no flag uses."""
    for index in range(mocks):
        whole = spoil(cell.simulate(index).catalogue)
        parts = {None: whole} | {name: cut_catalogue(whole, cut) for name, cut in cuts.items()}
        fits = {n: quick_fit(cell.fit.with_bursts(p), index, samples)[0] for n, p in parts.items()}
        changes = {name: {} for name in cuts}
        yield summarise_budget(Budget(fits.pop(None), fits, changes, {}, {}))["variations"]


def assert_flagged_at_the_stated_rate(all_variations):
    subsets = [each for variations in all_variations for each in variations.values()]
    assert all(each["is_subset"] for each in subsets)
    flagged = sum(each["flagged"] for each in subsets)
    assert stats.binomtest(flagged, len(subsets), FALSE_FLAGS).pvalue > 0.001


@pytest.mark.parametrize(
    "mocks",
    [pytest.param(6, marks=pytest.mark.slow), pytest.param(100, marks=pytest.mark.validation)],
)
def test_a_right_models_subsets_are_flagged_at_about_the_stated_rate(mocks):
    assert_flagged_at_the_stated_rate(budgets(papers_cell(), mocks, CUTS))


@pytest.mark.validation
def test_so_they_are_where_the_posterior_is_far_from_normal():
    assert_flagged_at_the_stated_rate(budgets(cylinder_cell(1300), 24, CYLINDER_CUTS, samples=500))


def test_a_wrong_exposure_of_one_survey_is_flagged():
    def overstated(bursts):
        first, second = bursts.surveys
        return replace(bursts, surveys=(replace(first, time_hr=3 * first.time_hr), second))

    (variations,) = budgets(
        papers_cell(), 1, {n: CUTS[n] for n in ("without_S1", "without_S2")}, overstated
    )
    assert any(each["flagged"] for each in variations.values())


@pytest.mark.validation
def test_catalog_2_without_its_ceiling_singles_that_out(public_data, tmp_path):
    made = frblf_hpc.import_catalogue([public_data / "chimefrbcat2.csv"], tmp_path, calibrated=True)
    job = frblf_hpc.load_job(made["job"], {"data.ignore_columns": ["snr_max"]})
    budget = frblf_hpc.vary(job, workers=2)
    assert budget["stands_out"][0] == "snr_ceiling"
    assert budget["variations"]["snr_ceiling"]["parameters"]["alpha"]["flagged"]
