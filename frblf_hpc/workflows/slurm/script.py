"""A step's batch script: the bundled template, with its block of settings filled in."""

import re
import shlex
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from frblf_hpc.errors import InputError
from frblf_hpc.inputs.jobs.sections.slurm_settings import SlurmSettings, seconds_in
from frblf_hpc.resources import bundled_folder
from frblf_hpc.workflows.campaigns.work import PROGRESS_FILE
from frblf_hpc.workflows.slurm.steps import Step

_SETTINGS_BLOCK = re.compile(r"^# >>>.*?^# <<<[^\n]*", re.MULTILINE | re.DOTALL)
# Control characters, and bytes of a file name that are not UTF-8.
_NOT_TEXT = re.compile("[\x00-\x1f\x7f\ud800-\udfff]")
_LONGEST_WARNING_S = 120


@dataclass(frozen=True)
class Script:
    """`logs` is the step's log file, with * for the number of an array's member."""

    step: str
    options: list[str]
    text: str
    logs: str

    @property
    def file_name(self) -> str:
        return f"{self.step}.sbatch"


def make_script(step: Step, slurm: SlurmSettings, name: str, log_folder: Path) -> Script:
    logs = f"{name}-{step.name}{'-*' if step.is_array else ''}.log"
    options = _sbatch_options(step, slurm, name, log_folder)
    lines = [
        *(f"#SBATCH {_directive(option)}" for option in options),
        "",
        "set -e",
        *_checked_setup(slurm.setup),
        "",
        *_run_lines(step),
        f"outcome={_words(str(log_folder / f'.{name}-{step.name}.outcome'))}",
        f"max_requeues={slurm.max_requeues}",
        f"seconds_to_stop={_warning_s(slurm) // 2}",
    ]
    template = (bundled_folder("slurm") / "job.sbatch").read_text()
    text = _SETTINGS_BLOCK.sub(lambda _: "\n".join(lines), template, count=1)
    return Script(step.name, options, text, str(log_folder / logs))


def _sbatch_options(step: Step, slurm: SlurmSettings, name: str, log_folder: Path) -> list[str]:
    log = _log_pattern(log_folder / f"{name}-{step.name}") + ("-%a" if step.is_array else "")
    values = {
        "job-name": f"{name}-{step.name}",
        "nodes": step.nodes,
        "ntasks": step.tasks,
        "array": f"1-{step.shares}" if step.is_array else None,
        "time": slurm.time,
        "mem": slurm.memory,
        "partition": slurm.partition,
        "account": slurm.account,
        "output": f"{log}.log",
        "open-mode": "append",
        "signal": f"B:USR1@{_warning_s(slurm)}",
    }
    given = [f"--{option}={value}" for option, value in values.items() if value is not None]
    return [*given, "--requeue", *slurm.options]


def _warning_s(slurm: SlurmSettings) -> int:
    """How long before the time limit, which is a minute at least, the run is told to stop."""
    limit_s = seconds_in(slurm.time or "")
    return min(_LONGEST_WARNING_S, max(limit_s, 60) // 4) if limit_s else _LONGEST_WARNING_S


def _log_pattern(path: Path) -> str:
    if "\\" in str(path):
        raise InputError(f"{path}: Slurm cannot write a log under a name with a backslash")
    return str(path).replace("%", "%%")


def _directive(option: str) -> str:
    """sbatch has quoting rules of its own, and expands nothing."""
    if re.fullmatch(r"[\w%+,./:=@-]+", _as_text(option)):
        return option
    name, _, value = option.partition("=")
    return name + '="' + re.sub(r'(["\\])', r"\\\1", value) + '"'


def _run_lines(step: Step) -> list[str]:
    # -P keeps a stray module in the working folder from being imported.
    run = _words(*step.launcher, sys.executable, "-P", "-m", "frblf_hpc", *step.arguments)
    folder, *patterns = map(_words, map(str, step.saved))
    if step.shares:
        number = "${SLURM_ARRAY_TASK_ID}" if step.is_array else "1"
        run += f' --share "{number}/{step.shares}"'
        patterns = [f'"{PROGRESS_FILE.format(number, step.shares)}"']
    tests = " -o ".join(f"-name {pattern}" for pattern in patterns)
    return [f"run=({run})", f"saved=({folder} '(' {tests} ')')"]


def _words(*words: str) -> str:
    return shlex.join(map(_as_text, words))


def _as_text(word: str) -> str:
    if found := _NOT_TEXT.search(word):
        raise InputError(f"{word!r}: a batch script cannot hold the character {found[0]!r}")
    return word


def _checked_setup(lines: list[str]) -> list[str]:
    """These alone are shell code. An open quote in them would swallow the rest of the script."""
    code = "\n".join(lines)
    _as_text(re.sub("[\n\t]", " ", code))
    parsed = subprocess.run(["bash", "-n"], input=code, capture_output=True, text=True, check=False)
    if parsed.returncode or "here-document" in parsed.stderr:
        raise InputError(f"slurm.setup: is not valid shell code: {parsed.stderr.strip()}")
    return lines
