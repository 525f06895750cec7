"""The input files that a job names, wherever in it they stand."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from frblf_hpc.inputs.model_settings import BUILT_IN_SHAPES
from frblf_hpc.inputs.user_models import moved_reference

_TABLE_KEYS = ("bursts", "surveys")


def with_files_moved(written: Any, move: Callable[[Path], Path], key: str = "") -> Any:
    """A copy of a job as written, or of a part of one, with `move` applied to each input file."""
    if isinstance(written, dict):
        return {name: with_files_moved(value, move, name) for name, value in written.items()}
    if isinstance(written, list):
        return [with_files_moved(value, move, key) for value in written]
    last = key.rpartition(".")[2]
    if isinstance(written, str) and last in _TABLE_KEYS:
        return str(move(Path(written)))
    if isinstance(written, str) and last in BUILT_IN_SHAPES:
        return moved_reference(written, move)
    return written
