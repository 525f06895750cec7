"""What a fit says about where to look next."""

from frblf_hpc.analysis.draws import PosteriorDraws
from frblf_hpc.analysis.rates.forecast import caveats
from frblf_hpc.analysis.rates.search_plan import (
    DIAMETERS_M,
    SearchPlan,
    best_diameter_m,
    plan_search,
)
from frblf_hpc.physics.telescope.survey import Survey
from frblf_hpc.report.document import Picture, ReportTable, Section, prefixed
from frblf_hpc.report.figures.search import dish_figure, map_figure
from frblf_hpc.report.sections.rates import NO_RATE

_TITLE = "Detection rates"
_TELESCOPES_SHOWN = (
    *("telescope", "threshold_jy", "fov_deg2", "per_day_median", "per_day_lower95"),
    *("per_day_upper95",),
)


def search_section(draws: PosteriorDraws, telescopes: tuple[Survey, ...]) -> Section:
    if "log_phi_star" not in draws.values:
        return Section(_TITLE, notes=[NO_RATE])
    plan = plan_search(draws, telescopes)
    on_map = (
        "The posterior median rate of an ideal search at 1400 MHz, with no smearing or scattering. "
        "The named telescopes are placed at an S/N of 10."
    )
    if any(telescope.beam or telescope.threshold_table for telescope in telescopes):
        on_map += (
            " A measured telescope is marked at its whole field and its lowest threshold, so its "
            "rate is not the map's: see the table."
        )
    on_dish = (
        "A single beam at 1400 MHz, with 300 MHz of bandwidth, a system temperature of 25 K, an "
        "aperture efficiency of 0.7 and an S/N of 10. Dots mark the optimum."
    )
    if plan.dish_by_slope:
        on_dish += (
            " The broken curves are the best sample with α at the paper's three values, and L₀ "
            "as low as the posterior allows. The band takes in the whole posterior, L₀ too."
        )
    pictures = [
        Picture("rate_map", map_figure(plan), on_map),
        Picture("dish", dish_figure(plan), on_dish),
    ]
    per_deg2 = {"threshold_jy": plan.thresholds_jy, **prefixed("per_day_per_deg2", plan.per_deg2)}
    map_table = ReportTable("rate_map", "The map, for one square degree.", per_deg2, ())
    beside_paper = not draws.population.quantity.is_energy
    tables = [_telescope_table(plan, beside_paper), *_dish_tables(plan), map_table]
    notes = [f"Note that {caveat}." for caveat in caveats(draws, plan.telescopes)]
    return Section(_TITLE, pictures, tables, notes)


def _telescope_table(plan: SearchPlan, beside_paper: bool) -> ReportTable:
    columns = {
        "telescope": [telescope.name for telescope in plan.telescopes],
        "threshold_jy": [telescope.flux_limit_1ms_jy for telescope in plan.telescopes],
        "fov_deg2": [telescope.fov_deg2 for telescope in plan.telescopes],
        **prefixed("per_day", plan.telescope_rates),
    }
    caption = "Bursts in a day of observing. The usual seven are ideal, and taken at 1400 MHz."
    if not beside_paper:
        return ReportTable("telescopes", caption, columns, _TELESCOPES_SHOWN)
    caption += (
        " The last column is to set beside the paper: the best sample, with L₀ as low as the "
        "posterior allows."
    )
    return ReportTable("telescopes", caption, columns, (*_TELESCOPES_SHOWN, "per_day_best_low_cut"))


def _dish_tables(plan: SearchPlan) -> list[ReportTable]:
    by_slope = {f"alpha_{slope:g}": rates for slope, rates in plan.dish_by_slope.items()}
    curves = {"median": plan.dish["median"]} | by_slope
    diameters = [best_diameter_m(rates) for rates in curves.values()]
    optimum = {
        "curve": list(curves),
        "diameter_m": diameters,
        "per_day": [d and rates.max() for d, rates in zip(diameters, curves.values(), strict=True)],
    }
    caption = f"The best diameter, if it lies between {DIAMETERS_M[0]:g} and {DIAMETERS_M[-1]:g} m."
    points = {"diameter_m": DIAMETERS_M, **prefixed("per_day", plan.dish | by_slope)}
    return [
        ReportTable("dish_optimum", caption, optimum),
        ReportTable("dish", "The rate of each dish.", points, ()),
    ]
