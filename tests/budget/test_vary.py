"""`vary` from end to end, on the paper's 46 bursts."""

import json
import signal
import time
import tomllib

import pytest
from support import JOBS, assert_refused, kill_tree, printed_json, started, wait_for

import frblf_hpc

JOB = f"""
[data]
bursts = "{JOBS}/data/luo2020_bursts.csv"
surveys = "{JOBS}/data/luo2020_surveys.csv"
[sampler]
name = "importance"
effective_samples = 300
"""
ODD_NAME = "../<b>=1+1 $x_ & 50%"
VARIATIONS = f"""
[variations.floor]
data.cuts.snr_min = 13
[variations."{ODD_NAME}"]
"model.luminosity_function" = "power_law"
priors.alpha = {{ uniform = [-2.5, -1] }}
"""


def numbers(budget):
    return {name: fit["parameters"] for name, fit in budget["variations"].items()}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("budget")
    (folder / "job.toml").write_text(JOB + VARIATIONS)
    return folder


@pytest.fixture(scope="module")
def budget(frblf, folder):
    return printed_json(frblf("vary", "job.toml", "-o", "b", "--workers", 2, "--json", cwd=folder))


def test_a_variation_is_an_ordinary_fit(budget, folder):
    job = frblf_hpc.load_job(folder / "job.toml", {"data.cuts.snr_min": 13})
    alone, varied = frblf_hpc.summarise(frblf_hpc.fit(job)), budget["variations"]["floor"]
    stored = frblf_hpc.summarise(frblf_hpc.read_result(folder / varied["file"]))
    assert alone["parameters"] == stored["parameters"]
    assert varied.keys() >= alone.keys()
    for name, each in alone["parameters"].items():
        before = budget["unvaried"]["parameters"][name]
        assert varied["parameters"][name].items() >= each.items()
        assert varied["parameters"][name]["shift"] == pytest.approx(
            (each["median"] - before["median"]) / before["std"]
        )


def test_only_a_subset_is_judged_and_only_the_same_data_get_an_evidence(budget):
    floor, shape = budget["variations"].values()
    assert (floor["is_subset"], floor["delta_log_evidence"]) == (True, None)
    assert floor["parameters"]["alpha"]["expected_scatter"] > 0.3
    assert shape["parameters"]["alpha"]["expected_scatter"] is None
    assert shape["delta_log_evidence"] == shape["log_evidence"] - budget["unvaried"]["log_evidence"]


def test_a_name_stays_text(budget, folder):
    assert (folder / budget["variations"][ODD_NAME]["file"]).parent == folder / "b/variations"
    page, latex = ((folder / "b" / n).read_text() for n in ("index.html", "tables/budget.tex"))
    assert "&lt;b&gt;=1+1" in page
    assert "<b>" not in page
    assert r"{../\textless{}b\textgreater{}=1+1 \$x\_ \& 50\%}" in latex
    assert (
        len({line.replace(r"\&", "").count("&") for line in latex.splitlines() if "&" in line}) == 1
    )
    assert (folder / "b/figures/forest.pdf").read_bytes().startswith(b"%PDF")


def test_more_variations_run_alone_and_a_failure_stops_nothing(budget, folder, frblf):
    (folder / "own.py").write_text(
        "import numpy as np\n"
        "def broken(log_width, mu_w):\n"
        "    if np.size(mu_w) and np.any(np.abs(mu_w - 0.1) < 0.01):\n"
        "        raise RuntimeError('no such width')\n"
        "    return np.exp(-((log_width - mu_w) ** 2) / 0.18) / np.sqrt(0.18 * np.pi)\n"
    )
    more = '[variations.lost]\ndata.bursts = "nowhere.csv"\n'
    more += '[variations.broken]\nmodel.width_distribution = "own.py:broken"\n'
    more += '[variations.ne2001]\ndata.galactic_model = "ne2001"\n'
    (folder / "more.toml").write_text(JOB + VARIATIONS + more)
    before = {path: path.stat().st_mtime_ns for path in folder.glob("b/**/*.h5")}
    run = frblf("vary", "more.toml", "-o", "b", "--json", cwd=folder)
    found = json.loads(run.stdout)
    assert run.returncode == 1
    assert list(found["variations"]) == [*budget["variations"], "ne2001"]
    assert list(found["failed"]) == ["lost", "broken"]
    assert "no such width" in found["failed"]["broken"]
    assert "nowhere.csv" in run.stderr
    assert len(before) == 3
    assert {path: path.stat().st_mtime_ns for path in before} == before
    assert str(folder) not in (folder / "b/index.html").read_text()


def test_a_changed_variation_needs_overwrite_which_keeps_the_rest(budget, folder, frblf):
    command = ("vary", "job.toml", "-o", "b", "--set", "variations.floor.data.cuts.snr_min=16")
    unvaried = (folder / "b/unvaried.h5").stat().st_mtime_ns
    assert_refused(frblf(*command, cwd=folder), "floor.h5", "--overwrite")
    run = frblf(*command, "--overwrite", cwd=folder)
    assert "1 of 3 fits to do" in run.stderr
    assert all(word in run.stdout for word in ("floor", "alpha", "ln Z", "passed"))
    assert (folder / "b/unvaried.h5").stat().st_mtime_ns == unvaried


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGUSR1])
def test_stopped_and_resumed_on_ranks_it_gives_the_same_numbers(number, budget, frblf, tmp_path):
    (tmp_path / "job.toml").write_text(JOB + VARIATIONS)
    with started("vary", "job.toml", "-o", "b", cwd=tmp_path) as process:
        wait_for((tmp_path / "b/unvaried.h5").exists)
        kill_tree(process) if number == signal.SIGKILL else process.send_signal(number)
        assert process.wait(60) in (75, -signal.SIGKILL)
    assert len(list(tmp_path.glob("b/**/*.h5"))) < 3
    resumed = printed_json(frblf("vary", "job.toml", "-o", "b", "--json", cwd=tmp_path, ranks=3))
    assert numbers(resumed) == numbers(budget)


@pytest.mark.slow
def test_a_short_nested_fit_that_is_stopped_keeps_no_checkpoint(tmp_path):
    """So it starts again, and repeats exactly."""
    (tmp_path / "job.toml").write_text(JOB.replace("importance", "ultranest") + VARIATIONS)
    with started("vary", "job.toml", "-o", "b", cwd=tmp_path) as process:
        wait_for(lambda: "fits to do" in (tmp_path / "stderr.log").read_text())
        time.sleep(4)
        process.send_signal(signal.SIGUSR1)
        assert process.wait(60) == 75
    assert not list(tmp_path.rglob("checkpoint.zip"))


def test_from_python_with_tables_in_memory(budget, folder):
    rows = (JOBS / "data/luo2020_surveys.csv").read_text().splitlines()
    columns = zip(*(row.split(",") for row in rows), strict=True)
    surveys = {heading: cells for heading, *cells in columns}
    settings = tomllib.loads(JOB) | {"variations": {"floor": {"data.surveys": surveys}}}
    settings["variations"]["floor"]["data"] = {"cuts": {"snr_min": 13}}
    found = frblf_hpc.vary(frblf_hpc.make_job(settings))
    assert numbers(found) == {"floor": numbers(budget)["floor"]}
    assert found["variations"]["floor"]["file"] is None


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("[variations.a]\nmodel.igm_scater = 0.3", "variations.a: unknown key 'model.igm_scater'"),
        ("[variations.a]\nslurm.tasks = 3", "may set only"),
        ("[variations.a]\nmodel = 3", "variations.a: model: must be a table"),
        ("[variations.a]", "sets no key"),
        ("[variations]\na = 3", "must be a table of the keys"),
        ("[variations.unvaried]\nseed = 2", "cannot be called"),
    ],
)
def test_a_mistake_in_the_keys_is_refused_before_any_fit(table, cause, tmp_path):
    (tmp_path / "job.toml").write_text(JOB + table)
    with pytest.raises(frblf_hpc.InputError, match=cause):
        frblf_hpc.vary(frblf_hpc.load_job(tmp_path / "job.toml"), tmp_path / "b")
    assert not (tmp_path / "b").exists()


def test_someone_elses_page_is_not_replaced(tmp_path):
    (tmp_path / "job.toml").write_text(JOB + VARIATIONS)
    (tmp_path / "index.html").write_text("mine")
    with pytest.raises(frblf_hpc.InputError, match="not a budget's"):
        frblf_hpc.vary(frblf_hpc.load_job(tmp_path / "job.toml"), tmp_path)


def test_a_job_with_nothing_free_gets_a_page_without_a_plot(frblf, tmp_path):
    fixed = "log_phi_star = 2.5\nalpha = -1.8\nlog_l_star = 44.5\nlog_l0 = 40\nmu_w = 0.1\n"
    variation = "[variations.halo]\ndata.halo_dm = 10\n"
    (tmp_path / "job.toml").write_text(f"{JOB}[priors]\n{fixed}sigma_w = 0.33\n{variation}")
    budget = printed_json(frblf("vary", "job.toml", "-o", "b", "--json", cwd=tmp_path))
    assert numbers(budget) == {"halo": {}}
    assert "<img" not in (tmp_path / "b/index.html").read_text()
