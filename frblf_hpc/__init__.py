"""The luminosity function and event-rate density of fast radio bursts.

The names in `__all__` are the whole public interface; `frblf_hpc.api` describes them.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from frblf_hpc.errors import FrblfError, InputError
from frblf_hpc.version import __version__

if TYPE_CHECKING:
    from frblf_hpc.api import (
        Campaign,
        Fit,
        Job,
        Posterior,
        Redshifts,
        build_likelihood,
        build_posterior,
        campaign,
        export,
        figures,
        fit,
        forecast,
        import_catalogue,
        load_job,
        make_job,
        read_result,
        redshift,
        simulate,
        summarise,
        vary,
    )

__all__ = [
    "Campaign",
    "Fit",
    "FrblfError",
    "InputError",
    "Job",
    "Posterior",
    "Redshifts",
    "__version__",
    "build_likelihood",
    "build_posterior",
    "campaign",
    "export",
    "figures",
    "fit",
    "forecast",
    "import_catalogue",
    "load_job",
    "make_job",
    "read_result",
    "redshift",
    "simulate",
    "summarise",
    "vary",
]


def __getattr__(name: str) -> Any:
    """These load on first use, so that the command starts quickly."""
    if name in __all__:
        return getattr(import_module("frblf_hpc.api"), name)
    raise AttributeError(f"module 'frblf_hpc' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
