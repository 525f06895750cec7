"""The failures of the libraries that read users' files, as errors that name the file."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from frblf_hpc.errors import InputError


@contextmanager
def reading(path: Path, kind: str, losses: Iterable[type[Warning]] = ()) -> Iterator[None]:
    """A damaged file raises errors of many types. Of lost values, astropy only warns: `losses`."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.filterwarnings("error", message=".*truncated")
        for category in losses:
            warnings.simplefilter("error", category)
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            cause = error.__cause__ or error
            raise InputError(f"{path}: is not a valid {kind} table: {cause}") from None
