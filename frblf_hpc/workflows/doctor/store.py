"""Findings on the table store, as each rank sees it."""

import uuid
from contextlib import suppress
from pathlib import Path

from frblf_hpc.errors import InputError, name_some
from frblf_hpc.inputs.jobs.job import STORE_VARIABLE, TableSettings
from frblf_hpc.parallel.team import Team
from frblf_hpc.storage.atomic import check_writable
from frblf_hpc.workflows.doctor.finding import Finding

_FIX = f"set {STORE_VARIABLE} to a folder that all nodes can write, or they build their own tables"


def table_store(host: str, team: Team) -> Finding:
    """Collective."""
    folder = TableSettings().folder()
    apart = _hosts_apart(folder, host, team)
    try:
        check_writable(folder)
    except InputError as error:
        return Finding("table_store", "note", f"{folder} cannot be written: {error}", _FIX)
    if apart:
        found = f"{folder} is not the same folder on {name_some(apart)} as on the first rank's host"
        return Finding("table_store", "note", found, _FIX)
    return Finding("table_store", "ok", str(folder))


def _hosts_apart(folder: Path, host: str, team: Team) -> list[str]:
    """Those that do not see a file that the leader puts in the store."""
    if team.size == 1 or (name := team.on_leader(lambda: _leave_mark(folder))) is None:
        return []
    hosts = team.gather_all(None if list(folder.glob(name)) else host)
    team.on_leader(lambda: (folder / name).unlink(missing_ok=True))
    return list(dict.fromkeys(filter(None, hosts)))


def _leave_mark(folder: Path) -> str | None:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        (mark := folder / f".frblf-{uuid.uuid4().hex}.tmp").touch()
        return mark.name
    return None
