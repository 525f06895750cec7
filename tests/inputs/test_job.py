import shutil

import pytest
from support import JOBS

import frblf_hpc
from frblf_hpc.errors import InputError
from frblf_hpc.inputs.jobs.job import Job
from frblf_hpc.workflows.campaigns.plan import plan_campaign
from frblf_hpc.workflows.fit import set_up_fit


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("model.likelyhood=published", "unknown key 'model.likelyhood'; did you mean 'likelihood'"),
        ("live_points=100", "did you mean 'sampler.live_points'"),
        ("model.host=alg_ymw16", "did you mean 'ALG_YMW16'"),
        ("model.likelihood=paper", "'poisson' or 'published'"),
        ("model.host_log_median=2", 'needs host = "lognormal"'),
        ("model.omega_m=nan", "model.omega_m"),
        ("model.spectral_index=-1.5", "no freq_mhz for 'PKS-MC'"),
        ("data.halo_dm=true", "data.halo_dm"),
        ("data.bursts=absent.csv", "absent.csv"),
        ("seed=-1", "seed"),
        ("seed.x=1", "'seed' is a value|seed: should be"),
        ("model=3", "must be a table"),
        ("priors.alpha={uniform=[1,-3]}", "priors.alpha: the ends are swapped"),
        ("priors.alpha.unifrom=[-3,1]", "did you mean 'uniform'"),
        ("priors.alpha={uniform=[1,1]}", "both ends"),
        ("priors.alpha={uniform=[-3,inf]}", "finite"),
        ("priors.alpha={normal=[0,0]}", "deviation"),
        ("priors.alpha={uniform=[-3,1]", "not valid TOML"),
        ("priors.alfa=1", "did you mean 'alpha'"),
        ("priors.evolution_index=1", "needs model.evolution"),
        ("priors.sigma_w={uniform=[0,1]}", "sigma_w must be from 0.02"),
        ("priors.log_l_star={uniform=[1e42,1e47]}", "log_l_star must be from"),
        ("priors.log_l0={uniform=[42.5,43]}", "121102: too faint.*lower priors.log_l0"),
        ("nonsense", "dotted.key=value"),
    ],
)
def test_a_mistake_in_a_fit_is_named(override, message):
    with pytest.raises(InputError, match=message):
        set_up_fit(frblf_hpc.load_job(JOBS / "default.toml", [override]))


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("campaign.truth=priors", 'must be "prior" or a table'),
        ("campaign.truth={alpha=-1}", "no value for log_phi_star"),
        ("campaign.truth.alfa=1", "campaign.truth.alfa.*did you mean 'alpha'"),
        ("campaign.truth.sigma_w=0", "sigma_w must be from"),
        ("campaign.truth.alpha=-2.5", "campaign.sweep replaces it"),
        ("campaign.truth_model.hots=ETG", "campaign.truth_model: unknown key 'hots'"),
        ('campaign.sweep={"model.hots"=["ETG"]}', "did you mean 'host'"),
        ('campaign.sweep={"model.host"=[]}', "needs a list"),
        ('campaign.sweep={"data.halo_dm"=[0,30]}', "cannot be swept"),
        ("campaign.bursts_per_survey={S3=4}", "no survey 'S3'"),
        ("campaign.bursts_per_survey=0", "whole number"),
        ("campaign.bursts_per_survey=1000000000", "max_bursts"),
        ("data.surveys=data/extended_surveys.csv", "'archive' has no exposure"),
    ],
)
def test_a_mistake_in_a_campaign_is_named(override, message):
    with pytest.raises(InputError, match=message):
        plan_campaign(frblf_hpc.load_job(JOBS / "sweep.toml", [override]))


def test_a_localised_burst_with_too_little_dm_is_named_with_the_cure(tmp_path):
    table = "name,survey,flux_jy,width_ms,dm_e,redshift\nfine,CRAFT,30,2,500,0.3\n"
    (tmp_path / "bursts.csv").write_text(table + "low,CRAFT,30,2,400,0.5\n")
    changes = {"data.bursts": tmp_path / "bursts.csv"}
    with pytest.raises(InputError, match=r"model: low: .*model\.igm_scatter"):
        set_up_fit(frblf_hpc.load_job(JOBS / "default.toml", changes))
    set_up_fit(frblf_hpc.load_job(JOBS / "default.toml", changes | {"model.igm_scatter": 0.32}))
    with pytest.raises(InputError, match=r"low: .*model\.z_max"):
        set_up_fit(frblf_hpc.load_job(JOBS / "default.toml", changes | {"model.z_max": 0.4}))


def test_setting_a_prior_replaces_its_kind():
    job = frblf_hpc.load_job(JOBS / "luo2020.toml", ["priors.log_l0.uniform=[38, 41]"])
    assert job.priors["log_l0"].as_written() == {"uniform": [38, 41]}


@pytest.mark.parametrize("path", sorted(JOBS.glob("*.toml")), ids=lambda path: path.stem)
def test_each_example_is_valid_and_has_one_identity_wherever_it_is(path, tmp_path):
    def identity(job):
        return plan_campaign(job).header.identity if job.campaign else set_up_fit(job).identity()

    job = frblf_hpc.load_job(path)
    moved = frblf_hpc.load_job(shutil.copytree(JOBS, tmp_path / "jobs") / path.name)
    assert Job.model_validate(job.as_written()) == job
    assert identity(job) == identity(moved) != identity(frblf_hpc.load_job(path, ["seed=2"]))


def test_a_sweep_changes_both_models_unless_one_is_pinned():
    sweep = {"data": {"surveys": ["data/mock_surveys.csv"]}, "model.likelihood": ["published"]}
    sweep |= {"model.host": ["ETG"], "campaign.truth_model.evolution": ["none", "sfr"]}
    changes = {"campaign.sweep": sweep, "campaign.truth.evolution_index": 1}
    plain, evolving = plan_campaign(frblf_hpc.load_job(JOBS / "sweep.toml", changes)).cells
    assert (plain.fit.job.model.host, plain.truth_model.host) == ("ETG", "ETG")
    assert (plain.fit.population.published, plain.population.published) == (True, False)
    assert (
        evolving.fit.population.has_evolution_index,
        evolving.population.has_evolution_index,
    ) == (False, True)


def test_the_truth_may_have_another_kind_of_host():
    changes = {"model": {"host": "lognormal", "host_log_median": 2}}
    changes |= {"campaign.truth_model.host": "ETG"}
    cell = plan_campaign(frblf_hpc.load_job(JOBS / "sweep.toml", changes)).cells[0]
    assert (cell.fit.job.model.host_log_median, cell.truth_model.host) == (2, "ETG")
