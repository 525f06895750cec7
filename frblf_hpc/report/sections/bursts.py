"""What a fit says about each burst."""

import numpy as np

from frblf_hpc.analysis.bursts.estimates import BurstEstimates
from frblf_hpc.analysis.draws import PosteriorDraws
from frblf_hpc.arrays import Flags, Floats
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.physics.quantity import Quantity
from frblf_hpc.report.document import Columns, Picture, ReportTable, Section, prefixed
from frblf_hpc.report.figures.bursts import estimates_figure, signal_dm_figure

_MOST_DRAWN = 50
_WAYS = ("paper", "population")
_CANDIDATE_COLUMNS = (
    *("name", "survey", "paper_log_l_median", "paper_log_l_lower95", "paper_log_l_upper95"),
    "population_log_l_median",
)


def burst_section(
    draws: PosteriorDraws, catalogue: Catalogue, estimates: BurstEstimates, repeater_log_l: float
) -> Section:
    if not len(catalogue):
        return Section("Bursts", notes=["This fit has no bursts."])
    quantity, measured = draws.population.quantity, _measured_columns(catalogue)
    if not catalogue.is_selected.any():
        note = f"The selection of every burst is ignored, so no {quantity.name} is estimated."
        shown = ("name", "survey", "dm_e", "redshift")
        return Section(
            "Bursts", [], [ReportTable("bursts", "The bursts.", measured, shown)], [note]
        )
    columns, notes, tables = {**measured, **_estimate_columns(estimates, quantity)}, [], []
    if ignored := np.count_nonzero(~catalogue.is_selected):
        notes.append(
            f"No {quantity.name} is estimated where the selection is ignored, so the figures "
            f"leave out {ignored:,} of the {len(catalogue):,} bursts."
        )
    candidates = np.zeros(len(catalogue), bool)
    if quantity.is_energy:
        notes.append("Repeater candidates are chosen by luminosity, so an energy fit lists none.")
    else:
        candidates = estimates.paper.log_l["median"] < repeater_log_l
        tables.append(_candidate_table(columns, candidates, repeater_log_l))
    pictures = [_estimates_picture(catalogue, estimates, quantity)]
    signal = _signals(catalogue, quantity)
    if np.isnan(signal).all():
        notes.append(
            f"An S/N gives no {_signal_name(quantity)} here without a width, so there is no "
            f"figure of {_signal_name(quantity)} against DM."
        )
    else:
        pictures.append(_signal_picture(draws, catalogue, signal, candidates))
    return Section("Bursts", pictures, [*tables, _burst_table(columns, quantity)], notes)


def _estimates_picture(
    catalogue: Catalogue, estimates: BurstEstimates, quantity: Quantity
) -> Picture:
    order = np.argsort(catalogue.dm_e, kind="stable")
    order = order[catalogue.is_selected[order]]
    count = min(len(order), _MOST_DRAWN)
    shown = order[np.linspace(0, len(order) - 1, count).round().astype(int)]
    caption = (
        "Medians and 95% intervals, in order of DM. The paper's way weights redshift by volume and "
        f"DM alone. The fitted population also knows how common each {quantity.name} and width is."
    )
    if count < len(order):
        caption += f" These are {count} of the {len(order):,} bursts, spread evenly in that order."
    return Picture("bursts", estimates_figure(catalogue, estimates, shown, quantity), caption)


def _signal_name(quantity: Quantity) -> str:
    return "fluence" if quantity.is_energy else "flux"


def _signals(catalogue: Catalogue, quantity: Quantity) -> Floats:
    """NaN where unknown, or where the DM is off a log axis.

    An S/N alone gives a fluence if the threshold holds at every width.
    """
    signal = quantity.signal(catalogue.flux_jy, catalogue.width_ms)
    signal = np.where(catalogue.is_selected, signal, np.nan)
    for index, survey in enumerate(catalogue.surveys):
        if quantity.is_energy and not survey.is_ignored and not survey.fluence_limit_follows_width:
            own = (catalogue.survey_index == index) & np.isnan(signal)
            signal[own] = survey.flux_of_snr_jy(catalogue.snr[own], 1.0, catalogue.dm_e[own])
    return np.where(catalogue.dm_e > 0, signal, np.nan)


def _signal_picture(
    draws: PosteriorDraws, catalogue: Catalogue, signal: Floats, candidates: Flags
) -> Picture:
    population, known = draws.population.at(draws.best), ~np.isnan(signal)
    name = _signal_name(population.quantity)
    but_halo = " but the halo's" if "halo_dm" in draws.population.sampled else ""
    caption = (
        f"{name.capitalize()} against extragalactic DM. Each curve is the "
        f"{population.quantity.name} of a burst on axis at {population.reference_mhz:g} MHz if "
        f"all of its DM{but_halo} is intergalactic."
    )
    if draws.population.sampled:
        caption += " The curves are those of the best sample."
    if missing := np.count_nonzero(catalogue.is_selected & ~known):
        also = ", or whose DM is not above 0," if (catalogue.dm_e <= 0).any() else ""
        caption += (
            f" Bursts whose S/N gives no {name} without a width{also} are left out: {missing:,}."
        )
    figure = signal_dm_figure(population, catalogue, signal, candidates & known)
    return Picture(f"{name}_dm", figure, caption)


def _candidate_table(columns: Columns, candidates: Flags, repeater_log_l: float) -> ReportTable:
    return ReportTable(
        "repeater_candidates",
        f"Bursts whose median log L, the paper's way, is under {repeater_log_l:g}. Luo et al. "
        "(2020) suggest that bursts under 10⁴³ erg/s may repeat.",
        {key: np.asarray(values, object)[candidates] for key, values in columns.items()},
        _CANDIDATE_COLUMNS,
    )


def _burst_table(columns: Columns, quantity: Quantity) -> ReportTable:
    signals = [key for key in ("flux_jy", "snr") if not np.isnan(columns.get(key, np.nan)).all()]
    medians = [f"{way}_{of}_median" for of in ("z", _log_key(quantity)) for way in _WAYS]
    return ReportTable(
        "bursts",
        f"Redshifts and {quantity.name[:-1]}ies ({quantity.unit}), the paper's way and under the "
        "fitted population. The CSV file has the 68% and 95% intervals.",
        columns,
        ("name", "survey", *signals, "dm_e", *medians),
    )


def _log_key(quantity: Quantity) -> str:
    return f"log_{quantity.symbol.lower()}"


def _measured_columns(catalogue: Catalogue) -> Columns:
    surveys = [catalogue.surveys[index].name for index in catalogue.survey_index]
    return {"name": catalogue.names, "survey": surveys, **catalogue.measured}


def _estimate_columns(estimates: BurstEstimates, quantity: Quantity) -> Columns:
    columns: dict[str, Floats] = {}
    for name, way in zip(_WAYS, (estimates.paper, estimates.population), strict=True):
        columns |= prefixed(f"{name}_z", way.redshift)
        columns |= prefixed(f"{name}_{_log_key(quantity)}", way.log_l)
    return columns
