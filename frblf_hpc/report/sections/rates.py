"""A fit's luminosity or energy function, and its event-rate density."""

from frblf_hpc.analysis.bursts.estimates import BurstEstimates
from frblf_hpc.analysis.draws import PosteriorDraws
from frblf_hpc.analysis.rates.rate_density import RateDensity, rate_density
from frblf_hpc.physics.quantity import Quantity
from frblf_hpc.report.document import Picture, ReportTable, Section, columns_of, prefixed
from frblf_hpc.report.figures.rates import cumulative_figure, luminosity_figure

NO_RATE = "No survey has an exposure, so φ* was not fitted and there is no absolute rate."


def rate_section(
    draws: PosteriorDraws, estimates: BurstEstimates, rates_above: dict[str, dict[str, float]]
) -> Section:
    """`rates_above` are the summary's."""
    density = rate_density(draws, estimates.population.log_l["median"])
    has_rate = "log_phi_star" in draws.values
    quantity = density.quantity
    kind, axis, cut = quantity.name, _log_name(quantity), quantity.lower_cut
    caption = (
        f"The {kind} function at z = 0, above the highest {quantity.symbol}₀ that the posterior "
        "allows."
    )
    if quantity.is_energy:
        caption += (
            f" E is isotropic, over 1 GHz at {draws.population.reference_mhz:g} MHz in the rest "
            "frame."
        )
    figure = luminosity_figure(density, has_rate, max(draws.values[cut].max(), draws.best[cut]))
    function = Picture(f"{kind}_function", figure, caption)
    unit = "Gpc⁻³ yr⁻¹" if has_rate else "units of φ*"
    points = {
        axis: density.log_l,
        **prefixed("phi" if has_rate else "phi_over_phi_star", density.per_dex),
    }
    curve = ReportTable(f"{kind}_function", f"The {kind} function per dex, in {unit}.", points, ())
    if not has_rate:
        return Section(f"{kind.capitalize()} function", [function], [curve], [NO_RATE])
    caption = (
        f"The rate of bursts above each {kind} at z = 0, beside the rates of other transients as "
        "compiled by Luo et al. (2020). The arrow is an upper limit."
    )
    heading = f"above_{quantity.unit.replace('/', '_')}"
    rates = [{heading: limit, **rate} for limit, rate in rates_above.items()]
    points = {axis: density.log_l, **prefixed("rate", density.above)}
    tables = [
        ReportTable(
            "rates_above",
            f"The rate density above three values of the {kind}, in {unit}.",
            columns_of(rates),
        ),
        _transient_table(density),
        curve,
        ReportTable("cumulative_rate", f"The cumulative rate, in {unit}.", points, ()),
    ]
    pictures = [function, Picture("cumulative_rate", cumulative_figure(density), caption)]
    return Section(f"{kind.capitalize()} function and rate density", pictures, tables)


def _log_name(quantity: Quantity) -> str:
    return f"log_{quantity.symbol.lower()}"


def _transient_table(density: RateDensity) -> ReportTable:
    rows, quantity = [], density.quantity
    for transient, threshold in density.thresholds.items():
        log_l = threshold._asdict()
        outnumbers = log_l.pop("outnumbers")
        rates = {"rate_low": transient.low, "rate": transient.central, "rate_high": transient.high}
        rows.append({"transient": transient.name, **rates, **prefixed(_log_name(quantity), log_l)})
        rows[-1]["p_outnumbers"] = outnumbers
    caption = (
        f"The {quantity.name} above which bursts are as common as each transient (rates in Gpc⁻³ "
        "yr⁻¹). The best columns, like the paper's, use the best sample, with "
        f"{quantity.symbol}₀ as low as the posterior allows, across the transient's range of "
        "rates. The 95% interval takes in the posterior. "
        "p_outnumbers is the probability that rate_high exceeds the rate of all bursts; where that "
        f"leaves no such {quantity.name}, the cell is empty."
    )
    return ReportTable("transients", caption, columns_of(rows))
