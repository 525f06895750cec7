"""Tables and functions that a job holds itself, where a job file would name a file."""

import re
from collections.abc import Iterator
from typing import Any, Self

_LABEL = re.compile(r"<[\w ]+>")


class InMemory(str):
    """A label, such as <bursts>, that carries its `content`.

    The label alone goes into messages and stored jobs, so one that is read back has no content.
    """

    content: Any

    def __new__(cls, label: str, content: Any = None) -> Self:
        self = super().__new__(cls, label)
        self.content = content
        return self

    def __eq__(self, other: object) -> bool:
        if isinstance(other, InMemory) and self.content != other.content:
            return False
        return super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = str.__hash__

    def __deepcopy__(self, memo: object) -> Self:
        return self


def is_label(value: object) -> bool:
    return isinstance(value, str) and bool(_LABEL.fullmatch(value))


def held_by(settings: Any) -> Iterator[InMemory]:
    """Every one in some nested settings."""
    if isinstance(settings, InMemory):
        yield settings
    elif isinstance(settings, dict | list):
        for value in settings.values() if isinstance(settings, dict) else settings:
            yield from held_by(value)
