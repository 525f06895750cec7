"""The report of a fit, from its result file alone."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from frblf_hpc.analysis.bursts.estimates import estimate_bursts
from frblf_hpc.analysis.digits import decimals
from frblf_hpc.analysis.draws import posterior_draws
from frblf_hpc.analysis.fit_summary import summarise_fit
from frblf_hpc.analysis.rates.forecast import foreseeable
from frblf_hpc.physics.telescope.survey import Survey
from frblf_hpc.report.document import Picture, Report, ReportTable, Section, columns_of
from frblf_hpc.report.figures.corner import corner_figure
from frblf_hpc.report.latex import parameter_table
from frblf_hpc.report.sections.bursts import burst_section
from frblf_hpc.report.sections.dispersion import dispersion_section
from frblf_hpc.report.sections.rates import rate_section
from frblf_hpc.report.sections.scattering import scattering_section
from frblf_hpc.report.sections.search import search_section
from frblf_hpc.report.sections.surveys import checks_section, counts_section, influence_section
from frblf_hpc.report.sections.times_seen import times_seen_section
from frblf_hpc.report.style import journal_style
from frblf_hpc.storage.fit_file import FitResult

_SHOWN = ("parameter", "unit", "median", "best", "lower68", "upper68", "lower95", "upper95")
_SHOWN_IF_ANY = ("upper_limit95", "fixed")
_NO_POPULATION = (
    "Every survey's selection is ignored, so only the DMs at the bursts' redshifts were fitted. "
    "There is no luminosity or energy function, and no rate or count."
)


def fit_report(
    name: str, result: FitResult, repeater_log_l: float, telescopes: tuple[Survey, ...] = ()
) -> Report:
    """`telescopes` are marked on the detection-rate map, beside the usual ones."""
    summary, catalogue = summarise_fit(result), result.catalogue
    with journal_style():
        sections = list(fit_sections(result, repeater_log_l, telescopes))
    facts = {
        "Bursts": f"{len(catalogue):,}",
        "Surveys": f"{len(catalogue.surveys):,}",
        "Likelihood": result.job.model.likelihood,
        "Sampler": result.sampler,
        "ln Z": f"{result.log_evidence:.2f} ± {summary['log_evidence_error']:.2f}",
        "Effective samples": f"{summary['ess']:,.0f}",
    }
    if summary["method"]:
        facts["Method"] = summary["method"]
    if (spread := result.diagnostics.get("numerical_spread")) is not None:
        facts["Numerical spread of ln L"] = f"{spread:.1g}"
    return Report(f"Fit {name}", facts, sections, result.job.as_written())


def fit_sections(
    result: FitResult, repeater_log_l: float, telescopes: tuple[Survey, ...]
) -> Iterator[Section]:
    """Each is worked out only when it is asked for, which must be in `journal_style`."""
    summary, draws, catalogue = summarise_fit(result), posterior_draws(result), result.catalogue
    telescopes = foreseeable(draws, telescopes) if telescopes else ()
    parameters = _parameter_section(result, summary)
    if not draws.has_population:
        parameters.notes.insert(0, _NO_POPULATION)
    yield parameters
    estimates = estimate_bursts(draws, catalogue)
    if draws.has_population:
        yield rate_section(draws, estimates, summary["rates_above"])
        yield counts_section(result, summary["surveys"])
    yield checks_section(result)
    if len(catalogue):
        yield influence_section(result)
    yield dispersion_section(draws, catalogue, np.random.default_rng(result.job.seed))
    if draws.has_population and draws.population.scattering:
        yield scattering_section(draws, catalogue, np.random.default_rng(result.job.seed))
    if draws.has_population and draws.population.repeats:
        yield times_seen_section(draws, catalogue)
    yield burst_section(draws, catalogue, estimates, repeater_log_l)
    if draws.has_population:
        yield search_section(draws, telescopes)


def _parameter_section(result: FitResult, summary: dict[str, Any]) -> Section:
    parameters, fixed = summary["parameters"], summary["fixed"]
    numbers = parameters | {name: {"fixed": value} for name, value in fixed.items()}
    rows = [{"parameter": n, "unit": summary["units"][n], **row} for n, row in numbers.items()]
    table = ReportTable(
        "parameters",
        "Intervals are equal-tailed. The CSV file also has the highest-density ones (hdi), which "
        "Luo et al. (2020) quote about their best sample.",
        columns_of(rows, (*_SHOWN, "upper_limit95")),
        (*_SHOWN, *(key for key in _SHOWN_IF_ANY if any(key in row for row in rows))),
        parameter_table(parameters, fixed, result.describe),
        (*(decimals(name, row["std"]) for name, row in parameters.items()), *[None] * len(fixed)),
    )
    caption = (
        "Contours hold 68% and 95% of the posterior. Lines mark the median (solid) and the 68% "
        "(dashed) and 95% (dotted) intervals. Titles give 95%."
    )
    if result.quantity.lower_cut in parameters:
        caption += f" For {result.quantity.symbol}₀, the line is the 95% upper limit."
    pictures = [Picture("corner", corner_figure(result, parameters), caption)] if parameters else []
    return Section("Parameters", pictures, [table], list(result.warnings))
