"""The luminosity function and event-rate density of fast radio bursts.

The names in `__all__` are the whole public interface; `frblf_hpc.api` describes them.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from frblf_hpc.errors import FrblfError, InputError
from frblf_hpc.version import __version__

if TYPE_CHECKING:
    from frblf_hpc.api import build_likelihood, fit, load_job, read_result, simulate, summarise

__all__ = [
    "FrblfError",
    "InputError",
    "__version__",
    "build_likelihood",
    "fit",
    "load_job",
    "read_result",
    "simulate",
    "summarise",
]


def __getattr__(name: str) -> Any:
    """The functions load on first use, so that the command starts quickly."""
    if name in __all__:
        return getattr(import_module("frblf_hpc.api"), name)
    raise AttributeError(f"module 'frblf_hpc' has no attribute '{name}'")
