"""The input files that a job names, wherever in it they stand."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from frblf_hpc.inputs.in_memory import is_label
from frblf_hpc.inputs.jobs.sections.model_settings import BUILT_IN_MODELS
from frblf_hpc.inputs.jobs.user_models import moved_reference

Move = Callable[[Path], Path]


def with_files_moved(
    written: Any, move: Move, move_surveys: Move | None = None, key: str = ""
) -> Any:
    """A copy of a job as written, or of a part of one, with `move` applied to each input file.

    A survey table, which may name files in its turn, can have its own `move_surveys`.
    """
    if "cuts" in key.split("."):  # Its `surveys` are names.
        return written
    if key == "variations" and isinstance(written, dict):  # Whose own names may be any.
        return {name: with_files_moved(each, move, move_surveys) for name, each in written.items()}
    if isinstance(written, dict):
        return {k: with_files_moved(value, move, move_surveys, k) for k, value in written.items()}
    if isinstance(written, list):
        return [with_files_moved(value, move, move_surveys, key) for value in written]
    if is_label(written):
        return written
    last = key.rpartition(".")[2]
    tables = {"bursts": move} | dict.fromkeys(("surveys", "truth_surveys"), move_surveys or move)
    if isinstance(written, str) and last in tables:
        return str(tables[last](Path(written)))
    if isinstance(written, str) and last in BUILT_IN_MODELS:
        return moved_reference(written, move)
    return written


def without_folders(written: Any) -> Any:
    """With only each file's name, for a page that is passed on to others."""
    return with_files_moved(written, lambda path: Path(path.name))
