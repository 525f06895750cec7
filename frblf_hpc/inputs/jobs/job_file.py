"""Reading a job file, changing it by dotted keys, and wording what is wrong with it."""

import copy
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from frblf_hpc.errors import InputError, suggest
from frblf_hpc.inputs.jobs.job import Job
from frblf_hpc.inputs.jobs.sections.variations import split_key
from frblf_hpc.inputs.jobs.toml_text import parse_toml
from frblf_hpc.inputs.tables.text_file import decode, read_bytes

MAX_JOB_MEGABYTES = 1

Model = TypeVar("Model", bound=BaseModel)


def load_job(path: str | Path, overrides: Iterable[str] | Mapping[str, Any] = ()) -> Job:
    """Read and check a job file.

    `overrides` is a mapping from dotted keys to values, or "dotted.key=value" strings.
    """
    path = Path(path)
    changes = list(
        overrides.items() if isinstance(overrides, Mapping) else map(parse_override, overrides)
    )
    job = checked(Job, with_changes(read_toml(path), changes), str(path), path.absolute().parent)
    for key, _ in changes:
        if job.campaign is not None and key in job.campaign.sweep:
            raise InputError(f"setting {key} would have no effect, as campaign.sweep replaces it")
    return job


def read_toml(path: Path) -> dict[str, Any]:
    return parse_toml(decode(read_bytes(path, MAX_JOB_MEGABYTES), path), path)


def parse_override(text: str) -> tuple[str, Any]:
    """The key and value of "dotted.key=value", where the value is TOML or else a bare string."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {text}: write it as dotted.key=value")
    try:
        parsed = tomllib.loads(f"value = {value}")
    except tomllib.TOMLDecodeError as error:
        if value.lstrip().startswith(("{", "[")):
            raise InputError(f"--set {text}: the value is not valid TOML: {error}") from None
        parsed = {}
    return key.strip(), parsed["value"] if len(parsed) == 1 else value.strip()


def with_changes(document: dict[str, Any], changes: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """A copy of a job's tables with the value at each dotted key replaced."""
    document = copy.deepcopy(document)
    for key, value in changes:
        try:
            *parents, last = split_key(key)
        except ValueError as error:
            raise InputError(str(error)) from None
        # A prior is one value: its new kind replaces the old one instead of joining it.
        if len(parents) == 2 and parents[0] == "priors":
            parents, last, value = parents[:1], parents[1], {last: value}
        table = document
        for parent in parents:
            table = table.setdefault(parent, {})
            if not isinstance(table, dict):
                raise InputError(f"cannot set {key}: '{parent}' is a value, not a table")
        table[last] = copy.deepcopy(value)
    return document


def checked(model: type[Model], document: dict[str, Any], source: str, folder: Path) -> Model:
    """`document` as a `model`, or one error that lists every problem. Paths start at `folder`."""
    try:
        return model.model_validate(document, context={"folder": folder})
    except ValidationError as error:
        problems = [f"{source}: {_explain(model, details)}" for details in error.errors()]
        raise InputError("\n".join(problems)) from None


def _explain(model: type[BaseModel], details: ErrorDetails) -> str:
    location = [str(part) for part in details["loc"]]
    key = ".".join(location)
    if details["type"] == "extra_forbidden":
        return f"unknown key '{key}'; {_nearest_key(model, location)}"
    if details["type"] == "missing":
        return f"the key '{key}' is required"
    if details["type"] == "value_error":
        cause = details["msg"].removeprefix("Value error, ")
        return f"{key}: {cause}" if key else cause
    if details["type"] in ("model_type", "dict_type"):
        return f"{key}: must be a table, not {details['input']!r}"
    return f"{key}: {details['msg'].removeprefix('Input ')}, not {details['input']!r}"


def _nearest_key(model: type[BaseModel], location: list[str]) -> str:
    """The same key in another table if there is one, or else the nearest in this table."""
    keys = list(_dotted_keys(model))
    elsewhere = [".".join(key) for key in keys if key[-1] == location[-1]]
    if elsewhere:
        return f"did you mean '{min(elsewhere, key=len)}'?"
    return suggest(location[-1], [key[-1] for key in keys if key[:-1] == location[:-1]])


def _dotted_keys(model: type[BaseModel]) -> Iterable[list[str]]:
    for name, field in model.model_fields.items():
        yield [name]
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                yield from ([name, *rest] for rest in _dotted_keys(kind))
