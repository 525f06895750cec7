"""From a job and one variation's keys to a job of its own."""

from pathlib import Path
from typing import Any

from frblf_hpc.inputs.jobs.job import Job
from frblf_hpc.inputs.jobs.job_file import checked, with_changes
from frblf_hpc.inputs.jobs.sections.model_settings import BARYON_KEYS
from frblf_hpc.inputs.jobs.sections.variations import Changes, dotted, split_key
from frblf_hpc.physics.parameters import SETTINGS
from frblf_hpc.progress import silenced
from frblf_hpc.workflows.fit import set_up_fit
from frblf_hpc.workflows.setup import Setup, read_tables


def unvaried_job(job: Job) -> Job:
    return job.model_copy(update={"variations": None, "campaign": None})


def check_keys(job: Job, name: str, changes: Changes) -> Job:
    """The varied job, as far as it can be known without reading a file."""
    tables = with_changes({"data": {}, "model": {}, "priors": {}}, changes.items())
    document = unvaried_job(job).as_given()
    if all(isinstance(tables[key], dict) for key in ("data", "model", "priors")):
        document["model"] = job.model.changed(tables["model"])
        _make_way(document, values={*tables["data"], *tables["model"]}, priors={*tables["priors"]})
    document = with_changes(document, changes.items())
    source = dotted("variations", name)
    varied = checked(Job, document, source, Path.cwd())
    if varied.data.halo_dm == job.data.halo_dm or varied.data.tables_halo_dm is not None:
        return varied
    # The tables were written for the job's own halo, which is in each survey's dm_foreground.
    data = varied.data.model_copy(update={"tables_halo_dm": job.data.halo_dm})
    return varied.model_copy(update={"data": data})


def set_up_variation(job: Job, name: str, changes: Changes) -> Setup:
    """A prior of the job's is dropped if the variation leaves no such parameter."""
    varied = check_keys(job, name, changes)
    own = {parts[-1] for parts in map(split_key, changes) if parts[0] == "priors"}
    with silenced():  # The fit gives these warnings again, and stores them.
        surveys = read_tables(varied, needs_bursts=False).surveys
        known = own.union(varied.population(surveys).parameter_names)
        priors = {key: prior for key, prior in varied.priors.items() if key in known}
        return set_up_fit(varied.model_copy(update={"priors": priors}))


def _make_way(document: dict[str, Any], values: set[str], priors: set[str]) -> None:
    """A setting has a value or a prior, so a variation that gives one removes the job's other."""
    for names, tables in ((values, ["priors"]), (priors, ["data", "model"])):
        replaced = names.intersection(SETTINGS)
        for table in tables:
            for name in replaced:
                document[table].pop(name, None)
    # The baryons' density has two names, and only one may be given.
    if (values | priors).intersection(BARYON_KEYS):
        for name in BARYON_KEYS:
            document["model"].pop(name, None)
            document["priors"].pop(name, None)
