"""A user's model that was given as a Python function."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any, Self

from frblf_hpc.errors import InputError
from frblf_hpc.inputs.in_memory import InMemory


class OwnFunction(InMemory):
    """`source` is its text as it was when it was given, as far as Python has that."""

    source: str

    def __new__(cls, label: str, content: Any = None) -> Self:
        self = super().__new__(cls, label, content)
        self.source = _source_of(content) or f"# The text of {label} was not available.\n"
        return self

    def function(self) -> Callable[..., Any]:
        if self.content is None:
            raise InputError(
                f"{self}: stands for a function that was in memory; give it to make_job again"
            )
        return self.content


def open_signature(function: Callable[..., Any]) -> inspect.Signature:
    """Without the arguments that `functools.partial` has bound. Empty if Python knows none."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return inspect.Signature()
    bound = function.keywords if isinstance(function, partial) else {}
    return signature.replace(
        parameters=[each for name, each in signature.parameters.items() if name not in bound]
    )


def _source_of(function: Any) -> str:
    inner = function.func if isinstance(function, partial) else function
    for candidate in (inner, type(inner)):
        try:
            return inspect.getsource(candidate)
        except (OSError, TypeError, SyntaxError):
            continue
    return ""
