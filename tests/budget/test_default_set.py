"""The variations that suit a job, and what each does to it."""

import tomllib
from dataclasses import replace

import numpy as np
import pytest
from checked_mocks import quick_fit
from support import JOBS, ROOT

import frblf_hpc
from frblf_hpc.inputs.jobs.job_file import read_toml
from frblf_hpc.inputs.jobs.sections.variations import checked_variations, variations_toml
from frblf_hpc.workflows.fit import set_up_fit
from frblf_hpc.workflows.variations.default_set import default_variations
from frblf_hpc.workflows.variations.varied_job import set_up_variation

SAMPLED = ROOT / "tests/expected_modern/modern_sampled.toml"


def default_set(path, **changes):
    """With a stand-in for the fit, in which nothing is free."""
    setup = set_up_fit(frblf_hpc.load_job(path, changes))
    paper, _ = quick_fit(set_up_fit(frblf_hpc.load_job(JOBS / "default.toml")), 0, 100)
    return default_variations(setup, replace(paper, samples={}))


def test_a_dry_run_prints_toml_to_copy_and_saves_nothing(frblf, tmp_path):
    narrow = ("--set", "priors.alpha={uniform=[-1.7,-1]}", "--set", "sampler.name=importance")
    run = frblf("vary", JOBS / "default.toml", *narrow, "--dry-run", cwd=tmp_path)
    assert (run.returncode, list(tmp_path.iterdir())) == (0, [])
    found = tomllib.loads(run.stdout)["variations"]
    surveys = ("PKS-MC", "HTRU&SUPERB", "PALFA", "GBTIM", "UTMOST-SS", "CRAFT")
    assert list(found) == [
        *("snr_floor", "snr_ceiling", "dm_floor", "galaxy_ne2001", "larger_halo"),
        *(f"without_{name}" for name in surveys),
        *("power_law", "broken_power_law", "wider_priors"),
    ]
    assert found["snr_floor"]["data"]["cuts"]["snr_min"]["GBTIM"] == 10.4
    assert found["wider_priors"]["priors"]["alpha"] == {"uniform": [-2.05, -1]}


def test_what_a_job_cannot_take_is_left_out():
    assert {"snr_ceiling", "dm_floor"}.isdisjoint(default_set(JOBS / "luo2020.toml"))
    repeaters = default_set(ROOT / "tests/expected_real/repeaters.toml")
    assert {"dm_floor", "igm_lognormal"} <= repeaters.keys()
    assert {"snr_floor", "snr_ceiling", "smaller_halo", "larger_halo"}.isdisjoint(repeaters)
    hosts = default_set(JOBS / "macquart2020.toml")
    assert {"smaller_halo", "larger_halo", "igm_lognormal"} <= hosts.keys()
    assert {"snr_floor", "power_law"}.isdisjoint(hosts)


def test_any_name_and_value_come_back_from_the_toml():
    name = 'a.b "c"\n\\é'
    written = {name: {"data.cuts.snr_min": {name: 12.0}, "data.cuts.surveys": [name, "x"]}}
    text = variations_toml(checked_variations(written))
    assert checked_variations(tomllib.loads(text)["variations"]) == written


def test_a_value_replaces_a_prior_and_a_prior_a_value():
    job = frblf_hpc.load_job(SAMPLED)
    assert "hubble_constant" in read_toml(SAMPLED)["priors"]
    fixed = set_up_variation(job, "a", {"model.hubble_constant": 70.0})
    assert ("hubble_constant" in fixed.priors, fixed.job.model.hubble_constant) == (False, 70)
    freed = set_up_variation(fixed.job, "b", {"priors.hubble_constant": {"uniform": [60, 80]}})
    assert freed.priors["hubble_constant"].high == 80


def test_a_prior_goes_with_its_parameter_unless_the_variation_gives_it():
    shape = {"model.luminosity_function": "broken_power_law", "priors.alpha_high": -3}
    job, back = frblf_hpc.load_job(JOBS / "default.toml", shape), "model.luminosity_function"
    assert "alpha_high" not in set_up_variation(job, "a", {back: "schechter"}).priors
    with pytest.raises(frblf_hpc.InputError, match="alpha_high would have no effect"):
        set_up_variation(job, "a", {back: "schechter", "priors.alpha_high": -2})


@pytest.mark.parametrize("change", [{"data.halo_dm": 55.0}, {"priors.halo_dm": 55.0}])
def test_another_halo_is_that_of_an_import_with_it(change, public_data, tmp_path):
    def imported(halo):
        files, folder = [public_data / "chimefrbcat1.csv"], tmp_path / str(halo)
        made = frblf_hpc.import_catalogue(files, folder, calibrated=True, halo_dm=halo)
        return frblf_hpc.load_job(made["job"])

    varied = set_up_variation(imported(30), "a", change).catalogue
    expected = set_up_fit(imported(55 if "data.halo_dm" in change else 0)).catalogue
    assert varied.dm_e == pytest.approx(expected.dm_e)
    for key in ("dm_foreground", "dm_min"):
        assert getattr(varied.surveys[0], key) == pytest.approx(getattr(expected.surveys[0], key))
    assert np.all(varied.surveys[0].searches(varied.dm_e))
