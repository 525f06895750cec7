"""The errors that the package raises on purpose, each with the exit code that it gives."""

from collections import Counter
from collections.abc import Iterable
from difflib import get_close_matches

_NAMES_SHOWN = 10


class FrblfError(Exception):
    """The work failed, for a reason that the message gives in full."""

    exit_code = 1


class InputError(FrblfError):
    """A file, setting or argument is wrong. The message names it and the cause."""

    exit_code = 2


class StorageError(FrblfError):
    """A file could not be written, as on a full disk."""


class StoppedEarly(FrblfError):
    """A signal ended the work; the same command resumes it."""

    exit_code = 75


def is_machine_fault(error: BaseException | None) -> bool:
    """Whether it came of a disk, the memory or the like, so that another try may go well."""
    while error is not None and not isinstance(error, OSError | MemoryError | StorageError):
        error = error.__cause__ or error.__context__
    return error is not None


def explanation(error: Exception) -> str:
    """The message, after the kind of error if that is not one of the package's own."""
    return str(error) if isinstance(error, FrblfError) else f"{type(error).__name__}: {error}"


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest choice, or else all of them."""
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = get_close_matches(word.casefold(), by_folded, n=1)
    if nearest:
        return f"did you mean '{by_folded[nearest[0]]}'?"
    return f"the choices are {', '.join(by_folded.values())}"


def name_some(names: Iterable[object]) -> str:
    """The first few names for a message, and a count of the rest."""
    names = list(names)
    rest = f" and {len(names) - _NAMES_SHOWN:,} more" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(map(str, names[:_NAMES_SHOWN])) + rest


def check_range(option: str, value: float, ends: tuple[float, float], meaning: str) -> None:
    if not ends[0] <= value <= ends[1]:
        raise InputError(f"{option} {value:g}: must be {meaning}, from {ends[0]:g} to {ends[1]:g}")


def refuse_repeats(names: Iterable[str]) -> None:
    for name, times in Counter(names).items():
        if times > 1:
            raise InputError(f"{name}: is given twice")
