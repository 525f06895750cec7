"""The whole report. Under a launcher, every rank examines its own node."""

from frblf_hpc.errors import InputError
from frblf_hpc.parallel.inspection import installed_mpi, own_place
from frblf_hpc.parallel.launcher import is_first_task
from frblf_hpc.parallel.team import SOLO, Team, world
from frblf_hpc.workflows.doctor import compiler, libraries, ranks, scheduler, store
from frblf_hpc.workflows.doctor.finding import Finding

_GRAVITY = ("ok", "note", "problem")


def examine() -> list[Finding]:
    try:
        team, mismatch = world(), None
    except InputError as error:
        team, mismatch = SOLO, str(error)
    library, place = installed_mpi(), own_place()
    places = team.gather_all(place)
    own = [libraries.mpi(library), *libraries.multinest(library), libraries.blas()]
    own += [compiler.numba(), compiler.code_cache(), store.table_store(place.host, team)]
    return [
        ranks.mismatched(mismatch) if mismatch else ranks.placed(places),
        *_gravest(own, place.host, team),
        *team.on_leader(lambda: _site(library) if is_first_task() else []),
    ]


def _site(library: str | None) -> list[Finding]:
    return [ranks.mpiexec(library), *scheduler.slurm(library)]


def _gravest(own: list[Finding], host: str, team: Team) -> list[Finding]:
    """The worst finding of any rank on each topic, with its host if the ranks disagree."""
    hosts, gravest = team.gather_all(host), []
    for topic in zip(*team.gather_all(own), strict=True):
        worst = max(topic, key=lambda finding: _GRAVITY.index(finding.status))
        if len(set(topic)) > 1:
            found = f"{worst.found} (on {hosts[topic.index(worst)]}; other ranks differ)"
            worst = Finding(worst.topic, worst.status, found, worst.fix)
        gravest.append(worst)
    return gravest
