"""Timing calls and commands, and the figures that come of it."""

import logging
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import psutil

JOBS = Path(__file__).resolve().parent.parent / "jobs"
FRBLF = (sys.executable, "-m", "frblf_hpc")

logging.getLogger("frblf_hpc").setLevel(logging.ERROR)


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    unit: str
    at_most: float | None = None
    at_least: float | None = None

    def as_row(self) -> str:
        target = verdict = ""
        if self.at_most is not None:
            target, verdict = f"≤ {self.at_most:,g}", _verdict(self.value <= self.at_most)
        if self.at_least is not None:
            target, verdict = f"≥ {self.at_least:,g}", _verdict(self.value >= self.at_least)
        value = f"{self.value:,.0f}" if self.value >= 100 else f"{self.value:.3g}"
        return f"| {self.name} | {value} {self.unit} | {target} | {verdict} |"


class Usage(NamedTuple):
    """Peak resident memory: of the process that was started, and of the largest under it too."""

    seconds: float
    first_mb: float
    largest_mb: float
    output: str


def fastest(call: Callable[[], object], repeats: int = 5) -> float:
    """Seconds for the quickest of a few calls, which is the one least disturbed."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def mpiexec() -> str:
    return shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"


def run(command: Sequence[object], folder: Path, ranks: int = 1) -> Usage:
    launcher = [mpiexec(), "-n", str(ranks)] if ranks > 1 else []
    out, log, peaks = folder / "stdout.txt", folder / "stderr.txt", {}
    start = time.perf_counter()
    with out.open("w") as stdout, log.open("w") as stderr:
        words = [*launcher, *map(str, command)]
        process = psutil.Popen(words, cwd=folder, stdout=stdout, stderr=stderr)
        family, next_census = [process], start + 1
        while process.poll() is None:
            with suppress(psutil.Error):
                if time.perf_counter() > next_census:
                    family, next_census = [process, *process.children(True)], next_census + 2
                for member in family:
                    peaks[member.pid] = max(peaks.get(member.pid, 0), member.memory_info().rss)
            time.sleep(0.03)
    seconds = time.perf_counter() - start
    if process.returncode:
        raise subprocess.SubprocessError(f"{' '.join(words)} failed:\n{log.read_text()}")
    return Usage(seconds, peaks[process.pid] / 1e6, max(peaks.values()) / 1e6, out.read_text())


def _verdict(met: bool) -> str:
    return "met" if met else "**missed**"
