"""The operations on lanes against NumPy, and that no compiled loop leaves its arrays."""

import os
import subprocess
import sys

import numpy as np
import pytest
import tomli_w
from random_surveys import MODELS, SETTINGS, job_on, random_surveys
from support import ROOT

from frblf_hpc.likelihood.compiled import arithmetic, elementary, lanes
from frblf_hpc.likelihood.compiled.compiler import entry_point
from frblf_hpc.likelihood.compiled.lanes import DOUBLES, SINGLES, doubles, singles, store


@pytest.fixture(autouse=True)
def _fresh_code(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))


def test_powers_of_two_to_the_ends_of_each_precision():
    @entry_point
    def powers(x, wide, narrow):
        for i in range(0, x.size, SINGLES):
            lower, upper = elementary.exp2_doubles(singles(x, i))
            store(wide, (0, i), lower)
            store(wide, (0, i + DOUBLES), upper)
            store(narrow, i, elementary.exp2_single(lanes.at_most(singles(x, i), 127)))
        for i in range(x.size):
            wide[1, i] = elementary.exp2(x[i])

    x = np.append([-np.inf, -1e30, -1023, -127], np.linspace(-1020, 1022, 15_996, dtype=np.float32))
    wide, narrow = np.empty((2, x.size)), np.empty(x.size, np.float32)
    powers(x, wide, narrow)
    assert not wide[:, :3].any()
    assert np.allclose(wide[:, 3:], np.exp2(x[3:]), rtol=6e-6, atol=0)
    assert not narrow[x <= -127].any()
    inside = np.abs(x) < 125
    assert np.allclose(narrow[inside], np.exp2(x[inside]), rtol=6e-6, atol=0)


def test_logarithms():
    @entry_point
    def logs(x, out):
        for i in range(0, x.size, DOUBLES):
            store(out, (0, i), elementary.ln(doubles(x, i)))
        for i in range(x.size):
            out[1, i] = elementary.ln(x[i])

    x = np.append(np.geomspace(1e-307, 1e308, 4000), np.linspace(0.5, 2, 4000))
    logs(x, out := np.empty((2, x.size)))
    assert np.allclose(out, np.log(x), rtol=0, atol=3e-11)


def test_look_ups_block_sums_and_reductions():
    @entry_point
    def work(table, positions, found, sums):
        store(found, 0, arithmetic.linear_at(table, doubles(positions, 0)))
        arithmetic.block_sums(table, 0, 19, sums)
        return lanes.sum_of(singles(table, 3)), lanes.largest_of(doubles(table, 5))

    table, positions = (
        np.random.default_rng(0).random(32),
        np.array([-2, 0, 7.5, 3.1, 30.9, 1, 31, 33]),
    )
    total, largest = work(table, positions, found := np.empty(8), sums := np.empty(32))
    ends = [3 * table[0] - 2 * table[1], *table, 3 * table[-1] - 2 * table[-2]]
    assert found == pytest.approx(np.interp(positions, [-2, *range(32), 33], ends))
    assert sums[:19] == pytest.approx(np.convolve(table, np.ones(DOUBLES), "valid")[:19])
    assert (total, largest) == (pytest.approx(table[3:19].sum()), table[5:13].max())


CHECKED = """
import sys
from collections import Counter
import numpy as np
import pytest
import frblf_hpc
from frblf_hpc.likelihood.compiled.arithmetic import dot
from frblf_hpc.likelihood.compiled.compiler import entry_point
from frblf_hpc.parallel.team import SOLO
from frblf_hpc.workflows.setup import set_up

with pytest.raises(IndexError):
    entry_point(lambda a: dot(a, a, 0, a.size))(np.ones(9))
ways = Counter()
for path in sys.argv[1:]:
    job, rng = frblf_hpc.load_job(path), np.random.default_rng(0)
    if job.data.bursts:
        likelihood = frblf_hpc.build_likelihood(job)
    else:
        likelihood = set_up(job, frblf_hpc.simulate(job).catalogue).likelihood(SOLO)
    low, high = np.array([likelihood.ranges[name] for name in likelihood.shape_names]).T
    points = np.clip(low + (high - low) * rng.uniform(-0.5, 1.5, (300, len(low))), low, high)
    if likelihood.method.name == "over_redshift":
        ways.update(likelihood._sums.bursts_by_way(points))
    elif likelihood.method.is_compiled:
        likelihood.split(points)
assert min(ways[way] for way in ("surface", "tables", "direct")) > 100, ways
"""


def jobs_with_a_surface(folder):
    """Mocks of enough bursts by S/N, for each kind of threshold, with the DM fixed and sampled."""
    surveys = random_surveys(np.random.default_rng(0))
    for number, sampled in enumerate([(), SETTINGS]):
        (own := folder / f"mock{number}").mkdir()
        model = MODELS[number] | {"z_max": 1.5}
        job = job_on(surveys, own, model, sampled, bursts_per_survey=130, observe="snr")
        (own / "job.toml").write_text(tomli_w.dumps(job.as_written()))
        yield own / "job.toml"


@pytest.mark.slow
def test_no_loop_runs_past_its_array_in_any_corner_of_the_priors(tmp_path):
    (tmp_path / "checked.py").write_text(CHECKED)
    jobs = [*sorted((ROOT / "tests").glob("expected*/*.toml")), *jobs_with_a_surface(tmp_path)]
    checking = os.environ | {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, tmp_path / "checked.py", *jobs],
        env=checking,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
