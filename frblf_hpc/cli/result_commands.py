"""`report`, `forecast` and `compare`."""

import logging
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from frblf_hpc.cli.options import AsJson, Overwrite, ResultFile
from frblf_hpc.cli.output import print_json, print_text
from frblf_hpc.errors import InputError
from frblf_hpc.storage.atomic import check_writable

_log = logging.getLogger(__name__)
_REPEATER_LOG_L = 43.0
_LOG_L_RANGE = (25, 60)
_DISH_RANGE_M = (1, 1000)
_FLUENCE_RANGE_JY_MS = (1e-6, 1e7)
_FREQ_RANGE_MHZ = (10, 100_000)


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
    ] = _REPEATER_LOG_L,
    overwrite: Overwrite = False,
) -> None:
    """Write the page, figures and tables of a fit or a campaign."""
    _check_range(
        "--repeater-log-l", repeater_log_l, _LOG_L_RANGE, "the log of a luminosity in erg/s"
    )
    folder = folder or Path(f"{file.stem}_report")
    check_writable(folder)

    from frblf_hpc.inputs.read_catalogue import read_surveys
    from frblf_hpc.report.campaign_report import campaign_report
    from frblf_hpc.report.fit_report import fit_report
    from frblf_hpc.report.folder import write_report
    from frblf_hpc.storage.campaigns.result import is_campaign, open_campaign
    from frblf_hpc.storage.fit_file import read_fit

    if not is_campaign(file):
        telescopes = read_surveys(surveys) if surveys else ()
        result = read_fit(file)
        if repeater_log_l != _REPEATER_LOG_L and "log_l0" not in result.samples:
            raise InputError(f"{file}: fits no luminosity function, which --repeater-log-l needs")
        document = fit_report(file.name, result, repeater_log_l, telescopes)
    elif surveys or repeater_log_l != _REPEATER_LOG_L:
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
    if freq_mhz is not None:
        if not fluence:
            raise InputError("--freq-mhz is the frequency of --fluence, which is not given")
        _check_range("--freq-mhz", freq_mhz, _FREQ_RANGE_MHZ, "a frequency in MHz")
    if not (surveys or dish or fluence):
        raise InputError("say what to forecast: --surveys TABLE, --dish METRES or --fluence JY_MS")
    for limit in fluence or ():
        _check_range("--fluence", limit, _FLUENCE_RANGE_JY_MS, "a fluence in Jy ms")
    for diameter in dish or ():
        _check_range("--dish", diameter, _DISH_RANGE_M, "a diameter in metres")

    from frblf_hpc.analysis.draws import posterior_draws
    from frblf_hpc.analysis.rates.forecast import forecast_sky, forecast_surveys
    from frblf_hpc.analysis.rates.telescopes import single_dish
    from frblf_hpc.cli.text.results import print_forecast
    from frblf_hpc.inputs.read_catalogue import read_surveys
    from frblf_hpc.storage.fit_file import read_fit

    planned = (*(read_surveys(surveys) if surveys else ()), *map(single_dish, dish or ()))
    _refuse_repeats([survey.name for survey in planned])
    result = read_fit(file)
    for warning in result.warnings:
        _log.warning("%s", warning)
    draws = posterior_draws(result)
    sky = {"all_sky": forecast_sky(draws, fluence, freq_mhz)} if fluence else {}
    found = forecast_surveys(draws, planned, result.job.seed) if planned else {"surveys": {}}
    (print_json if as_json else print_forecast)(found | sky)


def compare(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE.h5 ...", help="Fits of the same data.")
    ],
    as_json: AsJson = False,
) -> None:
    """Set the evidences and parameters of fits side by side."""
    if len(files) < 2:
        raise InputError("compare needs two fits or more; `frblf summary` shows one")
    _refuse_repeats(list(map(str, files)))

    from frblf_hpc.analysis.comparison import compare_fits
    from frblf_hpc.cli.text.results import print_comparison
    from frblf_hpc.storage.fit_file import read_fit

    comparison = compare_fits({str(file): read_fit(file) for file in files})
    (print_json if as_json else print_comparison)(comparison)


def _check_range(option: str, value: float, ends: tuple[float, float], meaning: str) -> None:
    if not ends[0] <= value <= ends[1]:
        raise InputError(f"{option} {value:g}: must be {meaning}, from {ends[0]:g} to {ends[1]:g}")


def _refuse_repeats(names: list[str]) -> None:
    for name, times in Counter(names).items():
        if times > 1:
            raise InputError(f"{name}: is given twice")
