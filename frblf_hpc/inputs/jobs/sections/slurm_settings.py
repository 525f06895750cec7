"""The [slurm] table of the job file and of the site file."""

import datetime
import re
import shlex
from pathlib import Path
from typing import Any

from pydantic import Field, field_validator

from frblf_hpc.inputs.jobs.settings import Settings

_TIME = re.compile(r"(?:(?P<days>[0-9]{1,5})-)?(?P<clock>[0-9]{1,7}(?::[0-9]{1,2}){0,2})")
_LAUNCHERS = ("srun", "mpirun", "mpiexec")
_KEY_FOR_OPTION = {"nodes": "nodes", "ntasks": "tasks", "array": "array", "time": "time"}
# The chain of steps, its logs and its requeuing rest on these.
_RESERVED_OPTIONS = (
    *("dependency", "error", "hold", "kill-on-invalid-dep", "no-requeue", "open-mode", "output"),
    *("quiet", "test-only", "wait", "wrap"),
)


class SlurmSettings(Settings):
    """`nodes` and `tasks` size one allocation, or each member of an array; `memory` is a node's."""

    nodes: int | None = Field(None, ge=1)
    tasks: int | None = Field(None, ge=1)
    array: int | None = Field(None, ge=1)
    time: str | None = None
    memory: str | None = None
    partition: str | None = None
    account: str | None = None
    options: list[str] = Field(default_factory=list)
    setup: list[str] = Field(default_factory=list)
    launcher: str | None = None
    max_requeues: int = Field(10, ge=0, le=10_000)

    @field_validator("time", "memory", "partition", "account", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> Any:
        """Without quotes, TOML reads 02:00:00 as a time of day and an account 1234 as a number."""
        return str(value) if type(value) in (int, datetime.time) else value

    @field_validator("time")
    @classmethod
    def _time_limit(cls, time: str) -> str:
        if not seconds_in(time):
            raise ValueError(f"write it as minutes, H:MM:SS or D-HH:MM:SS, above 0, not {time!r}")
        return time

    @field_validator("memory")
    @classmethod
    def _size(cls, memory: str) -> str:
        if not re.fullmatch(r"0|[0-9]+[KMGT]B?", memory, re.IGNORECASE):
            raise ValueError(f'write a whole number and its unit, such as "16G", not {memory!r}')
        return memory

    @field_validator("partition", "account")
    @classmethod
    def _one_word(cls, name: str) -> str:
        if not re.fullmatch(r"\S+", name):
            raise ValueError(f"must be a name without spaces, not {name!r}")
        return name

    @field_validator("options")
    @classmethod
    def _long_options(cls, options: list[str]) -> list[str]:
        for option in options:
            if not (match := re.fullmatch(r"--([a-z][a-z0-9-]+)(=.*)?", option)):
                raise ValueError(f'write each as "--name" or "--name=value", not {option!r}')
            for name in (*_KEY_FOR_OPTION, *_RESERVED_OPTIONS):
                if name.startswith(match[1]):  # sbatch takes abbreviations.
                    key = _KEY_FOR_OPTION.get(name)
                    advice = (
                        f"set slurm.{key} instead" if key else "the chain of jobs needs its own"
                    )
                    raise ValueError(f"--{name} cannot be given here; {advice}")
        return options

    @field_validator("launcher")
    @classmethod
    def _known_launcher(cls, launcher: str) -> str:
        words = shlex.split(launcher)
        if not words or Path(words[0]).name.partition(".")[0] not in _LAUNCHERS:
            raise ValueError(
                f'must be srun, mpirun or mpiexec with its options, such as "srun --mpi=pmix", '
                f"not {launcher!r}"
            )
        return launcher


def seconds_in(time: str) -> int | None:
    """A time limit as sbatch reads it: M, M:S, H:M:S, D-H, D-H:M or D-H:M:S."""
    if not (match := _TIME.fullmatch(time)):
        return None
    fields = [int(field) for field in match["clock"].split(":")]
    units = (3600, 60, 1) if match["days"] or len(fields) == 3 else (60, 1)
    clock = sum(field * unit for field, unit in zip(fields, units, strict=False))
    return 86_400 * int(match["days"] or 0) + clock
