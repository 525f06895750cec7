"""The checks as fits and campaigns run, store and show them."""

import logging

import numpy as np
import pytest
from support import JOBS, ROOT, printed_json, settings

import frblf_hpc
from frblf_hpc.analysis.checks import influence, surveys
from frblf_hpc.analysis.checks.verdict import verdict
from frblf_hpc.report.sections.surveys import checks_section, counts_section, influence_section
from frblf_hpc.workflows.campaigns.plan import plan_campaign

QUICK = {"sampler.name": "importance", "sampler.effective_samples": 300}


def quick_job():
    return frblf_hpc.load_job(JOBS / "default.toml", QUICK)


def test_a_result_keeps_its_checks_and_the_report_shows_them(frblf, tmp_path):
    fit = frblf_hpc.fit(quick_job(), tmp_path / "fit.h5")
    stored, summary = frblf_hpc.read_result(tmp_path / "fit.h5"), frblf_hpc.summarise(fit)
    assert (
        printed_json(frblf("summary", tmp_path / "fit.h5", "--json"))["checks"] == summary["checks"]
    )
    assert frblf_hpc.summarise(stored)["influence"] == summary["influence"]
    assert set(summary["influence"]) == set(fit.catalogue.names)
    assert summary["checks"]["passed"]
    text = frblf("summary", tmp_path / "fit.h5").stdout
    assert f"checks of fit: {verdict(fit.checks)}" in text
    assert f"matters most is {next(iter(summary['influence']))}" in text
    _, tests = checks_section(stored).tables
    assert tests.columns["p_value"] == [test["p_value"] for test in summary["checks"]["tests"]]
    assert influence_section(stored).tables[0].columns["burst"] == list(summary["influence"])


@pytest.mark.slow
def test_ranks_make_no_difference(frblf):
    quick = settings(**QUICK)
    alone, shared = (
        printed_json(frblf("fit", JOBS / "default.toml", *quick, "--json", ranks=ranks))
        for ranks in (1, 2)
    )
    assert alone["checks"]["tests"]
    for key in ("checks", "influence", "warnings"):
        assert alone[key] == shared[key]


def test_checks_that_break_lose_no_fit(monkeypatch, tmp_path, caplog):
    monkeypatch.setattr(surveys, "compare_modelled", lambda *_: 1 / 0)
    monkeypatch.setattr(influence, "softmax", lambda *_, **__: 1 / 0)
    with caplog.at_level(logging.WARNING):
        frblf_hpc.fit(quick_job(), tmp_path / "fit.h5")
    stored = frblf_hpc.read_result(tmp_path / "fit.h5")
    assert stored.influence is None
    assert "not checked" in verdict(stored.checks)
    for phrase in ("could not be checked against", "influence of each burst could not"):
        assert phrase in caplog.text
        assert any(phrase in warning for warning in stored.warnings)
    assert not checks_section(stored).pictures


@pytest.mark.parametrize("version", [1, 2])
def test_an_older_result_is_checked_by_its_report(version):
    result = frblf_hpc.read_result(ROOT / f"tests/fixtures/format_{version}/fit.h5")
    assert frblf_hpc.summarise(result)["checks"] is None
    section = checks_section(result)
    assert section.pictures[0].name == "predictive_checks"
    assert any(section.tables[0].columns["p_dm_e"])
    assert "Fit again" in influence_section(result).notes[0]


def test_counts_are_not_shown_without_an_exposure():
    result = frblf_hpc.read_result(ROOT / "tests/fixtures/format_2/fit.h5")
    counts = frblf_hpc.summarise(result)["surveys"]
    assert counts_section(result, counts).tables[0].shown
    unknown = {name: row | {"expected": None} for name, row in counts.items()}
    assert counts_section(result, unknown).tables == []


@pytest.mark.slow
def test_a_campaign_is_checked_only_if_it_asks(frblf, tmp_path):
    changes = {"campaign.realisations": 3, "sampler.effective_samples": 100}
    # The second cell's mocks have widths of a kind that its fits are not allowed.
    changes |= {"campaign.sweep": {"priors.sigma_w": [{"uniform": [0.1, 1]}, 0.15]}}

    def job(**more):
        return frblf_hpc.load_job(JOBS / "mock_sample_1.toml", changes | more)

    asking = job(**{"campaign.checks": True})
    identities = [
        plan_campaign(j).header.identity for j in (job(), job(**{"campaign.checks": False}), asking)
    ]
    assert identities[0] == identities[1] != identities[2]
    plain, checked = frblf_hpc.campaign(job()), frblf_hpc.campaign(asking, tmp_path / "c.h5")
    assert "checks" not in frblf_hpc.summarise(plain)["cells"][0]
    before, after = plain.table(), checked.table()
    assert after.colnames == [*before.colnames, "checks_p_value", "checks_warned"]
    assert np.array_equal(before["alpha_median"], after["alpha_median"])
    assert np.array_equal(after["checks_warned"], after["checks_p_value"] < 0.01)
    shares = [cell["checks"]["warned_share"] for cell in frblf_hpc.summarise(checked)["cells"]]
    assert shares == [0, 1]
    assert "3 of 3 checked fits warned of misfit" in frblf("summary", tmp_path / "c.h5").stdout
