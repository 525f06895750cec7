"""frblf import"""

from pathlib import Path
from typing import Annotated, Any

import typer

from frblf_hpc.cli.options import AsJson, Overwrite
from frblf_hpc.cli.output import print_json, print_text
from frblf_hpc.errors import InputError

_FLUX_ORIGINS = {"fluence": "fluence and width", "snr": "S/N and the survey's threshold"}


def import_catalogue(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Catalogues, and any survey table for them."),
    ],
    output: Annotated[Path, typer.Option("-o", "--output", metavar="DIR", help="Where to write.")],
    calibrated: Annotated[
        bool,
        typer.Option(
            "--calibrated",
            help="Give CHIME's and zdm's surveys their own beams, thresholds and cuts, and fit "
            "an energy function to S/N, DM and redshift.",
        ),
    ] = False,
    features: Annotated[
        list[str] | None,
        typer.Option(
            "--with",
            metavar="FEATURE",
            help="Add to calibrated surveys: errors (on the foreground DM), scattering or "
            "repeaters. May be repeated.",
        ),
    ] = None,
    beam_folder: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="zdm's BeamData, if it is not in the file's checkout."),
    ] = None,
    localised: Annotated[
        bool,
        typer.Option("--localised", help="Fit only DMs and redshifts, whatever else a table has."),
    ] = False,
    by_telescope: Annotated[
        bool,
        typer.Option(
            "--by-telescope", help="Make a survey of each telescope, with its DM ceiling."
        ),
    ] = False,
    photo_z_error: Annotated[
        float | None,
        typer.Option(help="For photometric redshifts that have none. By default 0.05 (1 + z)."),
    ] = None,
    galactic_dm_error: Annotated[
        float | None,
        typer.Option(help="The error of the Galaxy's DM, as a share of it. By default 0.3."),
    ] = None,
    halo_dm_error: Annotated[
        float | None, typer.Option(help="The error of the halo's DM. By default 15.")
    ] = None,
    galactic_model: Annotated[
        str | None,
        typer.Option(
            metavar="MODEL", help="ne2001 or ymw16: which to subtract, if both are given."
        ),
    ] = None,
    halo_dm: Annotated[
        float | None,
        typer.Option(help="The DM of the Galaxy's halo, for the job and each dm_foreground."),
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=HEADING", help="Read a column from another: flux_jy=Speak."),
    ] = None,
    unit: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=UNIT", help="The unit of a column in the file: flux_jy=mJy."),
    ] = None,
    table: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Read this sheet or table, of a file with several."),
    ] = None,
    snr_min: Annotated[
        float | None, typer.Option(help="Keep bursts of this S/N or more, and raise thresholds.")
    ] = None,
    keep_first_burst: Annotated[
        bool, typer.Option("--keep-first-burst", help="Keep each repeater's first burst.")
    ] = False,
    drop_duplicates: Annotated[
        bool, typer.Option("--drop-duplicates", help="Keep a repeated name's first listing.")
    ] = False,
    compute_galactic_dm: Annotated[
        bool,
        typer.Option("--compute-galactic-dm", help="Fill a missing Galactic DM from NE2001."),
    ] = False,
    encoding: Annotated[
        str | None, typer.Option(help="The code page of files that are not Unicode: cp1251.")
    ] = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Turn public catalogues into bursts.csv, surveys.csv and job.toml."""
    from frblf_hpc.inputs.importers.read_options import ReadOptions
    from frblf_hpc.workflows.importing.catalogues import Choices, import_catalogues

    reading = ReadOptions(
        headings=_pairs("--column", column),
        units=_pairs("--unit", unit),
        encoding=encoding,
        tables=table or (),
        calibrated=calibrated,
        beam_folder=beam_folder,
        localised=localised,
        by_telescope=by_telescope,
        photo_z_error=photo_z_error,
        features=features or (),
    )
    choices = Choices(
        snr_min=snr_min,
        keep_first_burst=keep_first_burst,
        compute_galactic_dm=compute_galactic_dm,
        drop_duplicates=drop_duplicates,
        halo_dm=halo_dm,
        galactic_model=galactic_model,
        galactic_dm_error=galactic_dm_error,
        halo_dm_error=halo_dm_error,
    )
    account = import_catalogues(files, output, reading, choices, overwrite)
    if as_json:
        print_json(account)
    else:
        _print_account(account, compute_galactic_dm)


def _pairs(option: str, texts: list[str] | None) -> dict[str, str]:
    pairs = {}
    for text in texts or []:
        name, _, value = map(str.strip, text.partition("="))
        if not (name and value):
            raise InputError(f"{option} {text}: write it as NAME=VALUE")
        if name in pairs:
            raise InputError(f"{option} {name}: is given twice")
        pairs[name] = value
    return pairs


def _print_account(account: dict[str, Any], tried_computing: bool) -> None:
    from frblf_hpc.errors import name_some
    from frblf_hpc.inputs.tables.table import FILL_IN

    for source in account["sources"]:
        print_text(f"{source['file']}: {source['format']}")
    if account["rows"]:
        print_text(f"Kept {account['kept']} of {account['rows']} rows.")
    for reason, names in account["dropped"].items():
        print_text(f"  dropped {len(names)}, {reason}: {name_some(dict.fromkeys(names))}")
    for origin, count in account["derived_fluxes"].items():
        print_text(f"  derived {count} fluxes from {_FLUX_ORIGINS.get(origin, origin)}")
    print_text(f"Surveys: {name_some(account['surveys'])}")
    print_text(f"Wrote {account['job']} and its tables.")
    for table, columns in account["to_fill_in"].items():
        print_text(f"Before a fit, replace each {FILL_IN} in {table}:")
        for heading, names in columns.items():
            print_text(f"  {heading} of {name_some(names)}{_other_way(heading, tried_computing)}")


def _other_way(heading: str, tried_computing: bool) -> str:
    if heading in ("dm_ne2001", "dm_ymw16"):
        return (
            " (or give a position)"
            if tried_computing
            else " (or import with --compute-galactic-dm)"
        )
    return " (or empty it and time_hr, for a fit with no rate)" if heading == "fov_deg2" else ""
