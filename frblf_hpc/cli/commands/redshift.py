"""`redshift`."""

import io
from math import isfinite
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from frblf_hpc.cli.options import AsJson, Overwrite, ResultFile
from frblf_hpc.cli.output import print_json
from frblf_hpc.errors import InputError
from frblf_hpc.storage.atomic import check_writable, write_atomically

if TYPE_CHECKING:
    from frblf_hpc.analysis.bursts.new_redshifts import BurstRedshifts

_PLOT_SUFFIXES = (".png", ".pdf", ".svg")


def redshift(
    file: ResultFile,
    survey: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The survey that found it, if the fit has several."),
    ] = None,
    dm_e: Annotated[
        float | None,
        typer.Option(metavar="DM", help="The extragalactic DM, as the fit defines it (pc/cm^3)."),
    ] = None,
    snr: Annotated[float | None, typer.Option(metavar="S", help="Its S/N in the search.")] = None,
    width_ms: Annotated[
        float | None, typer.Option(metavar="MS", help="Its width, before the search's smearing.")
    ] = None,
    flux_jy: Annotated[
        float | None, typer.Option(metavar="JY", help="Its peak flux, in place of the S/N.")
    ] = None,
    dm_foreground_error: Annotated[
        float | None,
        typer.Option(metavar="DM", help="The error of its foreground DM; default: its survey's."),
    ] = None,
    bursts: Annotated[
        Path | None,
        typer.Option(metavar="TABLE", help="A burst table, which needs only the DM's columns."),
    ] = None,
    surveys: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="Surveys that were not in the fit.")
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The tables' code page, if not UTF-8.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE.csv", help="Also write a table.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE.png", help="Draw p(z), as PNG, PDF or SVG.")
    ] = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Give the redshift distribution of a new burst, or of a table of them."""
    given = {"dm_e": dm_e, "snr": snr, "width_ms": width_ms, "flux_jy": flux_jy}
    given["dm_foreground_error"] = dm_foreground_error
    _check_given(given, has_table=bursts is not None)
    _check_outputs(output, plot, (file, bursts, surveys), overwrite)

    from frblf_hpc.analysis.bursts.new_redshifts import predict_redshifts
    from frblf_hpc.cli.text.redshift import print_redshifts
    from frblf_hpc.inputs.bursts.new_bursts import read_new_bursts
    from frblf_hpc.inputs.tables.table_text import csv_text
    from frblf_hpc.storage.fit_file import read_fit
    from frblf_hpc.workflows.predictions import read_other_surveys, warn_of_redshifts

    result = read_fit(file)
    others = read_other_surveys(result, surveys, encoding)
    columns: dict[str, Any] = {**given, "survey": survey}
    if bursts is not None:
        known = (*result.catalogue.surveys, *others)
        columns = read_new_bursts(bursts, result.job.data, known, survey, encoding)
    found = predict_redshifts(result, **columns, other_surveys=others)
    if bursts is None and not found.bursts[0].is_possible:
        raise InputError(f"--dm-e {dm_e:g}: {'; '.join(found.bursts[0].notes)}")
    warn_of_redshifts(result, found, with_names=bursts is not None)
    if plot:
        write_atomically(plot, _drawn(found, plot.suffix[1:].lower()))
    if output:
        write_atomically(output, csv_text(found.columns()))
    if as_json:
        print_json(found.summary())
    else:
        print_redshifts(found, with_names=bursts is not None)


def _check_given(given: dict[str, float | None], has_table: bool) -> None:
    options = {f"--{k.replace('_', '-')}": value for k, value in given.items() if value is not None}
    if has_table and options:
        raise InputError(f"{', '.join(options)}: is for one burst; with --bursts, use a column")
    if not has_table and "--dm-e" not in options:
        raise InputError("say which burst: --dm-e DM, or --bursts TABLE")
    for option, value in options.items():
        # Whether these two may be 0 or less depends on each other and on the survey.
        is_signed = option in ("--dm-e", "--dm-foreground-error")
        if not isfinite(value) or (value <= 0 and not is_signed):
            raise InputError(f"{option} {value:g}: must be a number above 0")
    if "--flux-jy" in options and ("--snr" in options or "--width-ms" not in options):
        raise InputError("--flux-jy needs --width-ms, and takes the place of --snr")


def _check_outputs(
    table: Path | None, plot: Path | None, inputs: tuple[Path | None, ...], overwrite: bool
) -> None:
    if plot and plot.suffix.lower() not in _PLOT_SUFFIXES:
        raise InputError(f"--plot {plot}: must end in one of {', '.join(_PLOT_SUFFIXES)}")
    if table and table.suffix.lower() in _PLOT_SUFFIXES:
        raise InputError(f"-o {table}: is for the CSV table; a figure is written by --plot")
    for path in filter(None, (table, plot)):
        check_writable(path.parent)
        if path.is_dir():
            raise InputError(f"{path}: is a folder, where a file must go")
        if path.resolve() in [each.resolve() for each in inputs if each]:
            raise InputError(f"{path}: is also an input; write to another file")
        if path.exists() and not overwrite:
            raise InputError(f"{path}: exists; pass --overwrite to replace it")


def _drawn(found: "BurstRedshifts", file_format: str) -> bytes:
    from frblf_hpc.report.figures.redshifts import redshift_figure
    from frblf_hpc.report.style import journal_style

    content = io.BytesIO()
    with journal_style():
        redshift_figure(found).savefig(content, format=file_format)
    return content.getvalue()
