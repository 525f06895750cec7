"""Checking a caller's arguments, with errors that say what to pass."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.errors import InputError
from frblf_hpc.inputs.jobs.job import Job
from frblf_hpc.inputs.tables.memory_table import MemoryTable, TableSource


class _HasColumns(Protocol):
    @property
    def columns(self) -> Any: ...


PathLike: TypeAlias = str | os.PathLike[str]
TableLike: TypeAlias = (
    PathLike | _HasColumns | np.ndarray | Mapping[str, Any] | Sequence[Mapping[str, Any]]
)
"""A path, an astropy table, a pandas frame, a record array, columns by name, or a list of rows."""


def wrong(name: str, wanted: str, value: Any, advice: str = "") -> InputError:
    is_short = isinstance(value, str | os.PathLike | int | float | None)
    found = f"{value!r:.80}" if is_short else f"a value of type {type(value).__name__}"
    return InputError(f"{name}: must be {wanted}, not {found}" + (f"; {advice}" if advice else ""))


def is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike) and not isinstance(value, MemoryTable)


def as_job(value: Any) -> Job:
    if isinstance(value, Job):
        return value
    advice = "get one from load_job(path) or make_job(settings, bursts, surveys)"
    if is_path(value):
        advice = f"pass load_job({os.fspath(value)!r})"
    elif isinstance(value, Mapping):
        advice = "pass make_job(settings)"
    raise wrong("job", "a job", value, advice)


def as_path(value: Any, name: str) -> Path:
    if not is_path(value) or not os.fspath(value) or "\0" in os.fsdecode(value):
        raise wrong(name, "a path", value)
    return Path(os.fsdecode(value)).expanduser()


def as_table(value: Any, name: str, label: str | None = None) -> TableSource:
    """One in memory is copied, and messages call it by `label`, or else by `name`."""
    if isinstance(value, MemoryTable):
        return value
    if is_path(value):
        return as_path(value, name)
    from frblf_hpc.inputs.tables.formats.python_objects import is_table, memory_table

    if not is_table(value):
        wanted = "a path, an astropy table, a pandas frame, columns by name or a list of rows"
        raise wrong(name, wanted, value)
    return memory_table(value, label or name)


def as_whole(value: Any, name: str) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise wrong(name, "a whole number", value)
    return int(value)


def as_flag(value: Any, name: str) -> bool:
    if not isinstance(value, int | np.bool_ | None):
        raise wrong(name, "True or False", value)
    return bool(value)


def as_texts(value: Any, name: str) -> list[str]:
    """One text, or several."""
    texts = np.array(value, object).ravel().tolist()
    if not all(isinstance(text, str) for text in texts):
        raise wrong(name, "text, or a list of texts", value)
    return texts


def as_numbers(value: Any, name: str, unit: str) -> Floats:
    """One number or several, in `unit` unless they have their own. Masked ones become NaN."""
    from frblf_hpc.inputs.tables.formats.python_objects import numbers_in

    try:
        return numbers_in(value, unit)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


def as_number(value: Any, name: str, unit: str) -> float:
    numbers = as_numbers(value, name, unit)
    if len(numbers) != 1:
        raise wrong(name, "one number", value)
    return float(numbers[0])
