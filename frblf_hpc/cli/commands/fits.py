"""`init`, `tables`, `evaluate` and `fit`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from frblf_hpc.cli.options import AsJson, JobFile, Output, Overrides, Overwrite
from frblf_hpc.cli.output import print_json, print_table, print_text
from frblf_hpc.errors import InputError
from frblf_hpc.parallel.team import world


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where the examples go.")],
    overwrite: Overwrite = False,
) -> None:
    """Copy the example jobs and their data to a folder."""
    from frblf_hpc.workflows.examples import copy_examples

    for name in copy_examples(folder, overwrite):
        print_text(str(folder / name))


def tables(job_file: JobFile, overrides: Overrides = None, as_json: AsJson = False) -> None:
    """Build a job's selection grids, and nothing else."""
    from frblf_hpc.inputs.jobs.job_file import load_job
    from frblf_hpc.workflows.tables import build_tables

    paths, built = build_tables(load_job(job_file, overrides or ()), world())
    if as_json:
        print_json({"grids": [str(path) for path in paths], "chunks_built": built})
        return
    print_text("\n".join(map(str, paths)))
    print_text(f"{len(paths)} grids: " + (f"built {built} chunks" if built else "all reused"))


def evaluate(
    job_file: JobFile,
    at: Annotated[
        list[str] | None,
        typer.Option("--at", metavar="NAME=VALUE", help="A parameter's value; give one for each."),
    ] = None,
    more: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME=VALUE]...", hidden=True)
    ] = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Print ln L and its terms at one point."""
    from frblf_hpc.inputs.jobs.job_file import load_job
    from frblf_hpc.workflows.evaluate import evaluate

    point = _parse_point([*(at or ()), *(more or ())])
    terms = evaluate(load_job(job_file, overrides or ()), point, world())
    if as_json:
        print_json(asdict(terms))
        return
    print_text(f"ln L = {terms.log_likelihood:.4f}\n")
    counts = [(name, f"{count:.5g}") for name, count in terms.expected_counts.items()]
    print_table(("survey", "expected count"), counts)
    print_text()
    densities = [(name, f"{density:.4f}") for name, density in terms.log_densities.items()]
    print_table(("burst", "ln density"), densities)


def fit(
    job_file: JobFile,
    output: Output = None,
    overrides: Overrides = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Fit a job's bursts, save the result and print its summary. A stopped fit resumes."""
    from frblf_hpc.analysis.fit_summary import summarise_fit
    from frblf_hpc.cli.text.fit import print_fit
    from frblf_hpc.inputs.jobs.job_file import load_job
    from frblf_hpc.workflows.fit import run_fit
    from frblf_hpc.workflows.outputs import default_output

    job = load_job(job_file, overrides or ())
    result = run_fit(job, output or default_output(job_file), overwrite, world())
    (print_json if as_json else print_fit)(summarise_fit(result))


def _parse_point(assignments: list[str]) -> dict[str, float]:
    point: dict[str, float] = {}
    for assignment in assignments:
        name, _, value = (part.strip() for part in assignment.partition("="))
        if name in point:
            raise InputError(f"--at {name}: is given twice")
        try:
            point[name] = float(value.replace("−", "-"))
        except ValueError:
            raise InputError(f"--at {assignment}: write it as NAME=NUMBER") from None
    return point
