"""Real telescopes, sampled settings and the public catalogues."""

import json
import os
import time
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

import frblf_hpc
from benchmarks.fits import timed_fit
from benchmarks.likelihood import mock_setup
from benchmarks.measure import FRBLF, JOBS, Figure, fastest, run
from frblf_hpc.likelihood.priors.posterior import CubePosterior
from frblf_hpc.parallel.signals import StopRequest
from frblf_hpc.parallel.team import SOLO
from frblf_hpc.samplers.choice import choose_sampler
from frblf_hpc.samplers.multinest_library import why_unavailable
from frblf_hpc.workflows.campaigns.plan import plan_campaign
from frblf_hpc.workflows.campaigns.realisation import Worker
from frblf_hpc.workflows.setup import Setup

FIXED_TRUTH = {"log_phi_star": 2.2, "alpha": -1.9, "log_e_star": 41.3, "log_e0": 37.0}
FIXED_TRUTH |= {"mu_w": 0.13, "sigma_w": 0.33}
TRUTH = FIXED_TRUTH | {"evolution_index": 1.0, "spectral_index": -1.0, "hubble_constant": 70.0}
TRUTH |= {"host_log_median": 2.2, "host_log_sigma": 0.5, "igm_scatter": 0.32, "halo_dm": 30.0}
THRESHOLDS = {
    "a threshold against DM": ("threshold_table", JOBS / "data/telescopes/cylinder_threshold.csv"),
    "a radiometer": ("threshold_jy_ms,channel_mhz,sample_ms", "4.4,1,1.2"),
}
FIVE_SURVEYS = (
    *("CRAFT_class_I_and_II", "CRAFT_ICS_892", "CRAFT_ICS_1300", "CRAFT_ICS_1632"),
    "parkes_mb_class_I_and_II",
)


def _costs(
    label: str, setup: Setup, truth: dict[str, float], targets: tuple[float, float]
) -> Iterator[Figure]:
    """Near the truth is within 5% of each prior's range, where a fit spends most of its calls."""
    posterior, rng = CubePosterior(setup.likelihood(SOLO), setup.priors), np.random.default_rng(0)
    size = (300, len(posterior.cube_names))
    centre = [setup.priors[name].cdf(truth[name]) for name in posterior.cube_names]
    cubes = {
        "near the truth": np.clip(rng.normal(centre, 0.05, size), 0, 1),
        "over the whole prior": rng.random(size),
    }
    for (place, cube), target in zip(cubes.items(), targets, strict=True):
        seconds = fastest(partial(posterior.log_likelihood, cube), 9) / len(cube)
        yield Figure(f"{label}, {place}", 1e3 * seconds, "ms a point", at_most=target)


def likelihoods(folder: Path) -> Iterator[Figure]:
    setup = mock_setup("calibration_sampled.toml", {"campaign.truth": TRUTH})
    yield from _costs("100 bursts in five surveys, everything sampled", setup, TRUTH, (0.25, 0.5))
    ends = np.geomspace(1e-3, 1, 401)
    rows = [f"{low},{high},{0.3 + 0.2 * np.sin(2 * np.log(low))}" for low, high in pairwise(ends)]
    (folder / "beam.csv").write_text("\n".join(["response_min,response_max,area_deg2", *rows]))
    for threshold, (columns, cells) in THRESHOLDS.items():
        (folder / "surveys.csv").write_text(
            f"name,time_hr,snr_min,freq_mhz,beam,dm_min,dm_max,dm_foreground,{columns}\n"
            f"one,100,10,800,beam.csv,100,4000,80,{cells}\n"
        )
        changes = {"data.surveys": folder / "surveys.csv", "campaign.bursts_per_survey": 2000}
        changes |= {"campaign.observe": "snr", "campaign.localised_fraction": 0}
        for kind, job, truth, target in (
            ("DM fixed", "calibration_telescopes.toml", FIXED_TRUTH, 0.3),
            ("everything sampled", "calibration_sampled.toml", TRUTH, 2),
        ):
            setup = mock_setup(job, changes | {"campaign.truth": truth})
            yield from _costs(
                f"2,000 bursts by S/N, {threshold}, {kind}", setup, truth, (target, target)
            )


def recovery(_folder: Path) -> Iterator[Figure]:
    plan = plan_campaign(frblf_hpc.load_job(JOBS / "calibration_sampled.toml"))
    worker = Worker(plan, {"auto": choose_sampler("importance", SOLO, False)}, StopRequest())
    worker.warm_up()
    seconds = []
    for index in range(11):
        start = time.perf_counter()
        worker.realise(plan.cells[0], index)
        seconds.append(time.perf_counter() - start)
    yield Figure("A 13-parameter realisation, median of 11", np.median(seconds), "s", at_most=5)


def ranks(folder: Path) -> Iterator[Figure]:
    if why_unavailable(parallel=False):
        return
    truth = ",".join(f"{name}={value}" for name, value in TRUTH.items())
    changes = ["--set", f"campaign.truth={{{truth}}}", "--set", "sampler.live_points=1000"]
    run([*FRBLF, "simulate", JOBS / "calibration_sampled.toml", "-o", ".", *changes], folder)
    run([*FRBLF, "tables", "job.toml"], folder)
    command = [*FRBLF, "fit", folder / "job.toml", "--set", "sampler.name=multinest", "--json"]
    alone, shared = (run([*command, "--overwrite"], folder, count) for count in (1, 2))
    calls = [json.loads(usage.output)["likelihood_calls"] for usage in (alone, shared)]
    gain = alone.seconds / shared.seconds
    yield Figure("13 parameters on MultiNest", alone.seconds, "s")
    yield Figure("That fit on two ranks", gain, "× faster", at_least=1.7)
    yield Figure("Its calls, which differ by chance", calls[1] / calls[0], "× as many")
    yield Figure("Peak memory", max(alone.largest_mb, shared.largest_mb), "MB a rank", at_most=1000)


def catalogues(folder: Path) -> Iterator[Figure]:
    """Needs the public catalogues, in the folder that FRBLF_TEST_DATA names."""
    if not (data := os.environ.get("FRBLF_TEST_DATA")):
        return
    five = [Path(data, "zdm", "Surveys", f"{name}.ecsv") for name in FIVE_SURVEYS]
    sources = {
        "zdm's five surveys": (five, 30),
        "CHIME Catalog 1": ([Path(data, "chimefrbcat1.csv")], 30),
        "CHIME Catalog 2": ([Path(data, "chimefrbcat2.csv")], 90),
    }
    for label, (files, target) in sources.items():
        run([*FRBLF, "import", *files, "--calibrated", "-o", "job", "--overwrite"], folder)
        run([*FRBLF, "tables", folder / "job" / "job.toml"], folder)
        usage = timed_fit(folder / "job" / "job.toml", "importance", folder)
        yield Figure(f"The fit of {label}", usage.seconds, "s", at_most=target)
