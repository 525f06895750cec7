"""What follows from a result: figures, forecasts, redshifts and exports."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Literal

from numpy.typing import ArrayLike

from frblf_hpc.analysis.bursts import new_redshifts
from frblf_hpc.api.arguments import (
    PathLike,
    TableLike,
    as_flag,
    as_number,
    as_numbers,
    as_path,
    as_table,
    as_texts,
    wrong,
)
from frblf_hpc.api.calls import public
from frblf_hpc.api.results import Campaign, Fit, as_fit, as_result
from frblf_hpc.errors import InputError, suggest
from frblf_hpc.inputs.bursts.new_bursts import read_new_bursts
from frblf_hpc.inputs.read_catalogue import read_surveys
from frblf_hpc.inputs.tables.units import DM_UNIT
from frblf_hpc.parallel.threads import single_threaded_blas
from frblf_hpc.physics.telescope.survey import Survey
from frblf_hpc.report import export as exports
from frblf_hpc.report.repeaters import REPEATER_LOG_L, check_repeater_log_l
from frblf_hpc.storage.fit_file import FitResult
from frblf_hpc.workflows.predictions import Forecast, read_other_surveys, warn_of_redshifts

if TYPE_CHECKING:
    from astropy.table import Table
    from matplotlib.figure import Figure

    from frblf_hpc.report.document import Section

_BURST_UNITS = {
    "dm_e": DM_UNIT,
    "snr": "",
    "width_ms": "ms",
    "flux_jy": "Jy",
    "dm_foreground_error": DM_UNIT,
}


class Redshifts(new_redshifts.BurstRedshifts):
    """p(z) of new bursts. `summary()` has the curves."""

    def table(self) -> "Table":
        """A row for each burst, as `frblf redshift -o` writes it."""
        from astropy.table import Table

        return Table(self.columns())

    def figure(self) -> "Figure":
        from frblf_hpc.report.figures.redshifts import redshift_figure

        return redshift_figure(self)

    def __repr__(self) -> str:
        if len(self.bursts) > 1:
            return f"<Redshifts of {len(self.bursts):,} bursts: see .table()>"
        z = self.bursts[0].points
        return f"<Redshifts: z = {z['median']:.3g} (95%: {z['lower95']:.3g} to {z['upper95']:.3g})>"


@public
def figures(
    result: Fit | Campaign,
    names: str | Sequence[str] | None = None,
    *,
    surveys: TableLike | None = None,
    repeater_log_l: float = REPEATER_LOG_L,
) -> dict[str, "Figure"]:
    """The report's figures, by the names of its files: those in `names`, or else all.

    `surveys` and `repeater_log_l` are as for `frblf report`.
    """
    from frblf_hpc.report.style import journal_style

    wanted = None if names is None else as_texts(names, "names")
    repeater_log_l = as_number(repeater_log_l, "repeater_log_l", "")
    found: dict[str, Figure] = {}
    with journal_style(), single_threaded_blas():
        for section in _sections(as_result(result), _surveys(surveys), repeater_log_l):
            found |= {picture.name: picture.figure for picture in section.pictures}
            if wanted is not None and found.keys() >= set(wanted):
                break
    for name in wanted or ():
        if name not in found:
            raise InputError(f"this result has no figure '{name}'; {suggest(name, found)}")
    return found if wanted is None else {name: found[name] for name in wanted}


@public
def forecast(
    result: Fit,
    surveys: TableLike | None = None,
    *,
    dish: ArrayLike = (),
    fluence: ArrayLike = (),
    freq_mhz: float | None = None,
) -> dict[str, Any]:
    """What `frblf forecast --json` prints. `dish` is in metres, and `fluence` in Jy ms."""
    fit = as_fit(result)
    wanted = Forecast(
        None if surveys is None else as_table(surveys, "surveys"),
        as_numbers(dish, "dish", "m").tolist(),
        as_numbers(fluence, "fluence", "Jy ms").tolist(),
        None if freq_mhz is None else as_number(freq_mhz, "freq_mhz", "MHz"),
    )
    with single_threaded_blas():
        return wanted.under(fit)


@public
def redshift(
    result: Fit,
    bursts: TableLike | None = None,
    *,
    survey: str | None = None,
    dm_e: ArrayLike | None = None,
    snr: ArrayLike | None = None,
    width_ms: ArrayLike | None = None,
    flux_jy: ArrayLike | None = None,
    dm_foreground_error: ArrayLike | None = None,
    surveys: TableLike | None = None,
) -> Redshifts:
    """p(z) of a table of new `bursts`, or of those whose numbers are given.

    `survey` names the one that found them: one of the fit's, or of the table `surveys`.
    """
    fit = as_fit(result)
    others = read_other_surveys(fit, None if surveys is None else as_table(surveys, "surveys"))
    if not isinstance(survey, str | None):
        raise wrong("survey", "one name", survey, "for several, give `bursts` a column survey")
    given = zip(
        _BURST_UNITS.items(), (dm_e, snr, width_ms, flux_jy, dm_foreground_error), strict=True
    )
    columns: dict[str, Any] = {
        name: as_numbers(values, name, unit) for (name, unit), values in given if values is not None
    }
    if bursts is not None:
        if columns:
            raise InputError(f"{', '.join(columns)}: with a table of bursts, make it a column")
        known = (*fit.catalogue.surveys, *others)
        columns = read_new_bursts(as_table(bursts, "bursts"), fit.job.data, known, survey)
    elif "dm_e" in columns:
        columns["survey"] = survey
    else:
        raise InputError("say which bursts: give dm_e, or a table of bursts")
    with single_threaded_blas():
        found = new_redshifts.predict_redshifts(fit, **columns, other_surveys=others)
    warn_of_redshifts(fit, found, with_names=len(found.bursts) > 1)
    return Redshifts(found.dm_e_meaning, found.bursts)


@public
def export(
    result: Fit | Campaign,
    format: Literal["csv", "getdist", "arviz"],
    output: PathLike | None = None,
    overwrite: bool = False,
) -> Any:
    """Write what `frblf export` does to `output`, and return None.

    With no `output`, return an astropy table, GetDist's `MCSamples` or ArviZ's `InferenceData`.
    """
    found = as_result(result)
    if not isinstance(format, str):
        raise wrong("format", f"one of {', '.join(exports.FORMATS)}", format)
    if output is not None:
        path = as_path(output, "output")
        exports.write_export(found, format, path, as_flag(overwrite, "overwrite"))
        return None
    exports.check_format(found, format)
    if isinstance(found, Campaign):
        return found.table()
    if format == "csv":
        from astropy.table import Table

        return Table(exports.sample_columns(found))
    return exports.getdist_samples(found) if format == "getdist" else exports.arviz_data(found)


def _surveys(table: TableLike | None) -> tuple[Survey, ...]:
    return () if table is None else read_surveys(as_table(table, "surveys"))


def _sections(
    result: FitResult | Campaign, telescopes: tuple[Survey, ...], repeater_log_l: float
) -> Iterable["Section"]:
    from frblf_hpc.report.campaign_report import campaign_report
    from frblf_hpc.report.fit_report import fit_sections

    check_repeater_log_l(repeater_log_l)
    if isinstance(result, Campaign):
        if telescopes or repeater_log_l != REPEATER_LOG_L:
            raise InputError("surveys and repeater_log_l are for a fit, and this is a campaign")
        return campaign_report("", result).sections
    if repeater_log_l != REPEATER_LOG_L and "log_l0" not in result.samples:
        raise InputError("this fit has no luminosity function, which repeater_log_l needs")
    return fit_sections(result, repeater_log_l, telescopes)
