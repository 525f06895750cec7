"""What surrounds every call: warnings shown once, progress, and errors in Python's terms."""

import logging
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from inspect import signature
from typing import ParamSpec, TypeVar

from frblf_hpc.api.notebook import showing_progress
from frblf_hpc.errors import InputError

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

_OPTION = re.compile(r"(?<![\w'/-])(?:--([a-z][a-z-]*)|-o)(?![\w/-])(?: (\w+)=(\w+))?")
_KEYWORDS = {"column": "columns", "unit": "units", "table": "tables", None: "output"}


def public(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    parameters = signature(function).parameters

    def as_keyword(option: re.Match[str]) -> str:
        name = _KEYWORDS.get(option[1]) or option[1].replace("-", "_")
        if name not in parameters:
            return option[0]
        if option[2]:
            return f"{name}={{{option[2]!r}: {option[3]!r}}}"
        return f"{name}=True" if parameters[name].default is False else f"`{name}`"

    @wraps(function)
    def call(*arguments: Arguments.args, **options: Arguments.kwargs) -> Value:
        try:
            with _warning_once(), showing_progress(function.__name__):
                return function(*arguments, **options)
        except InputError as error:
            # The message is the whole story, so a notebook need not show the package's frames.
            error.args = (_OPTION.sub(as_keyword, str(error)),)
            raise error.with_traceback(None) from error.__cause__

    return call


@contextmanager
def _warning_once() -> Iterator[None]:
    """Unless the program has set up logging. Each cell of a sweep may give the same warning."""
    package, printer, seen = logging.getLogger("frblf_hpc"), logging.StreamHandler(), set[str]()

    def is_new(record: logging.LogRecord) -> bool:
        known = record.getMessage() in seen
        seen.add(record.getMessage())
        return not known

    printer.setLevel(logging.WARNING)
    printer.addFilter(is_new)
    if not package.hasHandlers():
        package.addHandler(printer)
    try:
        yield
    finally:
        package.removeHandler(printer)
