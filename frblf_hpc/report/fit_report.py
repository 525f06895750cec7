"""The report of a fit, from its result file alone."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np

from frblf_hpc.analysis.bursts.estimates import estimate_bursts
from frblf_hpc.analysis.digits import decimals
from frblf_hpc.analysis.draws import posterior_draws
from frblf_hpc.analysis.fit_summary import summarise_fit
from frblf_hpc.analysis.rates.forecast import foreseeable
from frblf_hpc.parallel.pools.farm import in_processes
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
    name: str,
    result: FitResult,
    repeater_log_l: float,
    telescopes: tuple[Survey, ...] = (),
    workers: int = 1,
) -> Report:
    """`telescopes` are marked on the detection-rate map, beside the usual ones."""
    summary, catalogue = summarise_fit(result), result.catalogue
    with journal_style():
        sections = in_processes(
            _section_makers(result, repeater_log_l, telescopes, workers > 1), workers
        )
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
    return (make() for make in _section_makers(result, repeater_log_l, telescopes))


def _section_makers(
    result: FitResult,
    repeater_log_l: float,
    telescopes: tuple[Survey, ...],
    will_fork: bool = False,
) -> list[Callable[[], Section]]:
    summary, draws, catalogue = summarise_fit(result), posterior_draws(result), result.catalogue
    telescopes = foreseeable(draws, telescopes) if telescopes else ()
    population = draws.population if draws.has_population else None
    estimates = cache(partial(estimate_bursts, draws, catalogue))
    if will_fork:  # Or each of the two sections that need them would work them out.
        estimates()

    def rng() -> np.random.Generator:
        return np.random.default_rng(result.job.seed)

    makers: list[tuple[object, Callable[[], Section]]] = [
        (True, lambda: _parameter_section(result, summary, draws.has_population)),
        (population, lambda: rate_section(draws, estimates(), summary["rates_above"])),
        (population, lambda: counts_section(result, summary["surveys"])),
        (True, lambda: checks_section(result)),
        (len(catalogue), lambda: influence_section(result)),
        (True, lambda: dispersion_section(draws, catalogue, rng())),
        (population and population.scattering, lambda: scattering_section(draws, catalogue, rng())),
        (population and population.repeats, lambda: times_seen_section(draws, catalogue)),
        (True, lambda: burst_section(draws, catalogue, estimates(), repeater_log_l)),
        (population, lambda: search_section(draws, telescopes)),
    ]
    return [make for applies, make in makers if applies]


def _parameter_section(result: FitResult, summary: dict[str, Any], has_population: bool) -> Section:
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
    notes = [*([] if has_population else [_NO_POPULATION]), *result.warnings]
    return Section("Parameters", pictures, [table], notes)
