"""What `submit` decides before it needs Slurm."""

import subprocess
import tomllib

import pytest
from support import ROOT, assert_refused, printed_json

from frblf_hpc.errors import InputError
from frblf_hpc.inputs.jobs.job import Job
from frblf_hpc.inputs.jobs.job_file import load_job
from frblf_hpc.inputs.jobs.sections.slurm_settings import SlurmSettings, seconds_in
from frblf_hpc.inputs.jobs.site_file import with_site_settings
from frblf_hpc.workflows.campaigns.plan import plan_campaign
from frblf_hpc.workflows.slurm.snapshot import write_snapshot
from frblf_hpc.workflows.slurm.submission import check_request


@pytest.fixture(autouse=True)
def no_slurm(monkeypatch, tmp_path):
    """Only bash is on PATH, so that no test can reach a real cluster."""
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "bash").symlink_to("/bin/bash")
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))


def scripts_for(job, *overrides, output="out.h5"):
    request = check_request(job, overrides, job.parent / output, overwrite=False, vary=False)
    return {script.step: script for script in request.scripts}


def test_dry_run_needs_no_slurm_and_writes_nothing(frblf, examples, tmp_path):
    before = sorted(tmp_path.rglob("*"))
    command = ["submit", "sweep.toml", "--dry-run", "--json", "--set", "slurm.array=7"]
    scripts = printed_json(frblf(*command, cwd=examples))["scripts"]

    assert list(scripts) == ["tables", "campaign", "merge"]
    assert "#SBATCH --array=1-7\n" in scripts["campaign"]
    assert "--array" not in scripts["tables"] + scripts["merge"]
    assert sorted(tmp_path.rglob("*")) == before


def test_mistake_in_the_job_is_found_before_slurm_is_needed(frblf, examples):
    refused = frblf("submit", "luo2020.toml", "--set", "priors.alfa=-1", cwd=examples)
    assert_refused(refused, "alfa", "alpha")


def test_submitting_without_slurm_says_so(frblf, examples):
    failed = frblf("submit", "default.toml", cwd=examples)
    assert (failed.returncode, list(examples.glob("*.h5*"))) == (1, [])
    assert "sbatch is not on PATH" in failed.stderr


@pytest.mark.parametrize(
    ("override", "phrase"),
    [
        ("slurm.partiton=a", "did you mean 'partition'"),
        ("slurm.time=2h", "slurm.time"),
        ("slurm.time=0", "above 0"),
        ("slurm.memory=16", "unit"),
        ("slurm.account=a b", "without spaces"),
        ("slurm.launcher=ssh", "srun, mpirun or mpiexec"),
        ("slurm.launcher=srun '", "slurm.launcher"),
        ('slurm.options=["-N 2"]', "--name=value"),
        ('slurm.options=["--ntasks=2"]', "set slurm.tasks"),
        ('slurm.options=["--depend=afterok:1"]', "--dependency cannot"),
        ('slurm.options=["--comment=a\\nb"]', "--name=value"),
        ('slurm.options=["--comment=a\\rb"]', "cannot hold"),
        ('slurm.setup=["echo \'open"]', "not valid shell"),
        ('slurm.setup=["cat <<END"]', "not valid shell"),
        ("slurm={nodes=4, tasks=2}", "too few"),
        ("slurm.array=2", "this job is a fit"),
    ],
)
def test_bad_settings_are_refused(examples, override, phrase):
    with pytest.raises(InputError, match=phrase):
        scripts_for(examples / "default.toml", override)


@pytest.mark.parametrize(
    ("output", "phrase"),
    [("a\nb.h5", "cannot hold"), ("a\udcffb.h5", "cannot hold"), ("a\\b.h5", "backslash")],
)
def test_names_that_cannot_stay_text_are_refused(examples, output, phrase):
    with pytest.raises(InputError, match=phrase):
        scripts_for(examples / "default.toml", output=output)


def test_another_file_is_not_replaced(examples):
    (examples / "out.h5").write_text("precious")
    with pytest.raises(InputError, match="--overwrite"):
        scripts_for(examples / "default.toml")


def test_bash_reads_the_command_as_it_was_meant(examples):
    name = 'it\'s "$(echo no)" `echo no` $HOME * \\1.toml'
    job = (examples / "default.toml").rename(examples / name)
    text = scripts_for(job, "slurm.launcher=mpirun --bind-to core", "slurm.tasks=3")["fit"].text
    shown = text.partition("\n# The rest")[0] + '\nprintf "%s\\n" "${run[@]}"'
    words = subprocess.check_output(["bash", "-c", shown], text=True).splitlines()

    assert words[:5] == ["mpirun", "--bind-to", "core", "-n", "3"]
    assert words[words.index("fit") + 1] == str(job)


def test_only_the_run_asks_for_the_whole_allocation(examples):
    scripts = scripts_for(examples / "calibration.toml", "slurm={nodes=8, tasks=512}")
    sizes = {
        step: [option for option in script.options if option.startswith(("--nodes", "--ntasks"))]
        for step, script in scripts.items()
    }
    assert sizes == {
        "tables": ["--nodes=1", "--ntasks=64"],
        "campaign": ["--nodes=8", "--ntasks=512"],
        "merge": ["--nodes=1", "--ntasks=1"],
    }


@pytest.mark.parametrize(
    ("time", "seconds"),
    [("5", 300), ("5:30", 330), ("2:00:01", 7201), ("1-2", 93_600), ("1-0:30", 88_200)],
)
def test_time_limits_are_read_as_sbatch_reads_them(time, seconds):
    assert seconds_in(time) == seconds


def test_values_typed_without_quotes_survive_a_result_file(examples):
    job = load_job(examples / "default.toml", ["slurm.time=02:00:00", "slurm.account=1234"])
    assert (job.slurm.time, job.slurm.account) == ("02:00:00", "1234")
    assert Job.model_validate(job.as_written()) == job


def test_site_file_supplies_what_the_job_leaves_out(monkeypatch, tmp_path):
    site = tmp_path / "site.toml"
    site.write_text('[slurm]\naccount = "a"\ntime = "5"\nmax_requeues = 3\nsetup = ["first"]')
    monkeypatch.setenv("FRBLF_SITE_FILE", str(site))

    merged = with_site_settings(SlurmSettings(time="9", setup=["second"]))
    assert merged == SlurmSettings(account="a", time="9", max_requeues=3, setup=["first", "second"])
    assert with_site_settings(SlurmSettings(max_requeues=10)).max_requeues == 10

    site.write_text("[slurm]\nacount = 'a'")
    with pytest.raises(InputError, match=r"site\.toml: unknown key 'slurm\.acount'"):
        with_site_settings(SlurmSettings())
    site.unlink()
    with pytest.raises(InputError, match=r"site\.toml"):
        with_site_settings(SlurmSettings())


def test_example_site_file_works_where_it_says_to_put_it(configuration_folder):
    folder = configuration_folder / "frblf_hpc"
    folder.mkdir()
    (folder / "site.toml").write_bytes((ROOT / "slurm" / "site.toml").read_bytes())
    assert with_site_settings(SlurmSettings()).launcher == "srun --mpi=pmix"


def test_snapshot_holds_swept_files_of_one_name_and_pins_the_store(examples, table_store, tmp_path):
    surveys = (examples / "data" / "mock_surveys.csv").read_text()
    (examples / "mock_surveys.csv").write_text(surveys.replace("15149", "100"))
    sweep = {"data.surveys": ["mock_surveys.csv", "data/mock_surveys.csv"]}
    job = load_job(examples / "calibration.toml", {"campaign.sweep": sweep})
    identity = plan_campaign(job).header.identity

    write_snapshot(job, tmp_path / "copy")
    examples.rename(tmp_path / "gone")
    copy = tmp_path / "copy" / "job.toml"
    assert plan_campaign(load_job(copy)).header.identity == identity
    assert tomllib.loads(copy.read_text())["tables"]["store"] == str(table_store)
