"""What is made of a job or a fit: a systematic error budget, and many bursts' redshifts."""

import os
import tomllib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import tomli_w

from benchmarks.fits import timed_fit
from benchmarks.measure import FRBLF, JOBS, Figure, run
from frblf_hpc.inputs.tables.table_text import csv_text

_NEW_BURSTS = 5000


def budget(folder: Path) -> Iterator[Figure]:
    """Needs the public catalogues, in the folder that FRBLF_TEST_DATA names."""
    if not (data := os.environ.get("FRBLF_TEST_DATA")):
        return
    run([*FRBLF, "import", Path(data, "chimefrbcat2.csv"), "--calibrated", "-o", "."], folder)
    dry_run = run([*FRBLF, "vary", "job.toml", "--dry-run"], folder)
    default_set = tomllib.loads(dry_run.output)
    del default_set["variations"]["igm_lognormal"]  # The one that needs the general method.
    with (folder / "job.toml").open("a") as job:
        job.write("\n" + tomli_w.dumps(default_set))
    usage = run([*FRBLF, "vary", "job.toml", "--workers", 2], folder)
    fits = len(default_set["variations"]) + 1
    yield Figure("The default set of Catalog 2, made and printed", dry_run.seconds, "s")
    yield Figure(f"Its {fits} compiled fits, on two workers", usage.seconds, "s", at_most=120)


def redshifts(folder: Path) -> Iterator[Figure]:
    """Bursts with no width, which makes each one a sum over widths."""
    rng = np.random.default_rng(0)
    bursts = {
        "dm_e": rng.lognormal(6.1, 0.6, _NEW_BURSTS),
        "snr": 12 * rng.random(_NEW_BURSTS) ** -0.67,
    }
    (folder / "new.csv").write_text(csv_text(bursts))
    run([*FRBLF, "simulate", JOBS / "calibration_sampled.toml", "-o", "mock"], folder)
    fits = {
        "the paper's model": (JOBS / "default.toml", "CRAFT"),
        "13 parameters": (folder / "mock" / "job.toml", "array"),
    }
    for label, (job, survey) in fits.items():
        timed_fit(job, "importance", folder)
        options = ["--bursts", "new.csv", "--survey", survey, "-o", "z.csv", "--overwrite"]
        usage = run([*FRBLF, "redshift", f"{job.stem}.h5", *options], folder)
        yield Figure(f"5,000 new bursts' redshifts, {label}", usage.seconds, "s", at_most=30)
        yield Figure("Their peak memory", usage.largest_mb, "MB")
