"""The start of a command that may have a thousand ranks."""

from frblf_hpc.parallel.shared_modules import share_modules
from frblf_hpc.parallel.team import world

# These are imported only once a job is known to need them, which most do.
_USUALLY_NEEDED = (
    "frblf_hpc.likelihood.over_luminosity.method",
    "frblf_hpc.likelihood.over_redshift.method",
)


def import_on_leader_first(workflow: str) -> None:
    """Collective. `workflow` is the module that does the command's work."""
    share_modules(world(), (workflow, *_USUALLY_NEEDED))
