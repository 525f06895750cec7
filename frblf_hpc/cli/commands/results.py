"""`report`, `forecast`, `compare` and `export`."""

from pathlib import Path
from typing import Annotated

import typer

from frblf_hpc.cli.options import AsJson, Overwrite, ResultFile
from frblf_hpc.cli.output import print_json, print_text
from frblf_hpc.errors import InputError, refuse_repeats
from frblf_hpc.report.repeaters import REPEATER_LOG_L, check_repeater_log_l
from frblf_hpc.storage.atomic import check_writable


def report(
    file: ResultFile,
    folder: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="DIR", help="Default: FILE_report, here."),
    ] = None,
    surveys: Annotated[
        Path | None,
        typer.Option("--surveys", metavar="TABLE", help="More telescopes for the rate map."),
    ] = None,
    repeater_log_l: Annotated[
        float,
        typer.Option(metavar="LOG_L", help="Fainter bursts are repeater candidates (log erg/s)."),
    ] = REPEATER_LOG_L,
    overwrite: Overwrite = False,
) -> None:
    """Write the page, figures and tables of a fit or a campaign."""
    check_repeater_log_l(repeater_log_l)
    folder = folder or Path(f"{file.stem}_report")
    check_writable(folder)

    from frblf_hpc.inputs.read_catalogue import read_surveys
    from frblf_hpc.parallel.inspection import spare_cores
    from frblf_hpc.report.campaign_report import campaign_report
    from frblf_hpc.report.fit_report import fit_report
    from frblf_hpc.report.folder import write_report
    from frblf_hpc.storage.campaigns.result import is_campaign, open_campaign
    from frblf_hpc.storage.fit_file import read_fit

    if not is_campaign(file):
        telescopes = read_surveys(surveys) if surveys else ()
        result = read_fit(file)
        if repeater_log_l != REPEATER_LOG_L and "log_l0" not in result.samples:
            raise InputError(f"{file}: fits no luminosity function, which --repeater-log-l needs")
        document = fit_report(file.name, result, repeater_log_l, telescopes, spare_cores())
    elif surveys or repeater_log_l != REPEATER_LOG_L:
        raise InputError(f"{file}: holds a campaign; --surveys and --repeater-log-l are for a fit")
    else:
        document = campaign_report(file.name, open_campaign(file))
    print_text(str(write_report(document, folder, overwrite)))


def forecast(
    file: ResultFile,
    surveys: Annotated[
        Path | None, typer.Option("--surveys", metavar="TABLE", help="A survey table.")
    ] = None,
    dish: Annotated[
        list[float] | None,
        typer.Option(metavar="METRES", help="The diameter of a single dish; may be repeated."),
    ] = None,
    as_json: AsJson = False,
    fluence: Annotated[
        list[float] | None,
        typer.Option(metavar="JY_MS", help="Give the all-sky rate above this; may be repeated."),
    ] = None,
    freq_mhz: Annotated[
        float | None,
        typer.Option(metavar="MHZ", help="Of --fluence. Default: the model's reference_mhz."),
    ] = None,
) -> None:
    """Predict the bursts that planned surveys would find, or the rate over the whole sky."""
    from frblf_hpc.cli.text.results import print_forecast
    from frblf_hpc.storage.fit_file import read_fit
    from frblf_hpc.workflows.predictions import Forecast

    wanted = Forecast(surveys, dish or (), fluence or (), freq_mhz)
    (print_json if as_json else print_forecast)(wanted.under(read_fit(file)))


def compare(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE.h5 ...", help="Fits of the same data.")
    ],
    as_json: AsJson = False,
) -> None:
    """Set the evidences and parameters of fits side by side."""
    if len(files) < 2:
        raise InputError("compare needs two fits or more; `frblf summary` shows one")
    refuse_repeats(list(map(str, files)))

    from frblf_hpc.analysis.comparison import compare_fits
    from frblf_hpc.cli.text.results import print_comparison
    from frblf_hpc.storage.fit_file import read_fit

    comparison = compare_fits({str(file): read_fit(file) for file in files})
    (print_json if as_json else print_comparison)(comparison)


def export(
    file: ResultFile,
    kind: Annotated[
        str,
        typer.Option(
            "--format", metavar="csv|getdist|arviz", help="A campaign's realisations are csv only."
        ),
    ],
    output: Annotated[
        Path,
        typer.Option(
            "-o", "--output", metavar="PATH", help="The file, or the root of GetDist's files."
        ),
    ],
    overwrite: Overwrite = False,
) -> None:
    """Write a fit's samples for another tool."""
    from frblf_hpc.report.export import write_export
    from frblf_hpc.storage.campaigns.result import is_campaign, open_campaign
    from frblf_hpc.storage.fit_file import read_fit

    result = open_campaign(file) if is_campaign(file) else read_fit(file)
    for path in write_export(result, kind, output, overwrite):
        print_text(str(path))
