"""What a fit says about each burst."""

import numpy as np

from frblf_hpc.analysis.bursts.estimates import BurstEstimates
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.physics.population import Population
from frblf_hpc.report.document import Columns, Picture, Section, Table, prefixed
from frblf_hpc.report.figures.bursts import estimates_figure, flux_dm_figure
from frblf_hpc.report.style import picture

_MOST_DRAWN = 50
_MEDIANS = (
    "paper_z_median",
    "population_z_median",
    "paper_log_l_median",
    "population_log_l_median",
)
_CANDIDATE_COLUMNS = (
    *("name", "survey", "paper_log_l_median", "paper_log_l_lower95", "paper_log_l_upper95"),
    "population_log_l_median",
)


def burst_section(
    population: Population, catalogue: Catalogue, estimates: BurstEstimates, repeater_log_l: float
) -> Section:
    if not len(catalogue):
        return Section("Bursts", notes=["This fit has no bursts."])
    columns = _burst_columns(catalogue, estimates)
    candidates = estimates.paper.log_l["median"] < repeater_log_l
    caption = (
        "Flux against extragalactic DM. Each curve is the luminosity of a burst on axis at 1400 "
        "MHz if all of its DM is intergalactic."
    )
    pictures = [
        _estimates_picture(catalogue, estimates),
        picture("flux_dm", flux_dm_figure(population, catalogue, candidates), caption),
    ]
    tables = [
        Table(
            "repeater_candidates",
            f"Bursts whose median log L, the paper's way, is under {repeater_log_l:g}. Luo et al. "
            "(2020) suggest that bursts under 10⁴³ erg/s may repeat.",
            {key: np.asarray(values, object)[candidates] for key, values in columns.items()},
            _CANDIDATE_COLUMNS,
        ),
        Table(
            "bursts",
            "Redshifts and luminosities (erg/s), the paper's way and under the fitted population. "
            "The CSV file has the 68% and 95% intervals.",
            columns,
            ("name", "survey", "flux_jy", "dm_e", *_MEDIANS),
        ),
    ]
    return Section("Bursts", pictures, tables)


def _estimates_picture(catalogue: Catalogue, estimates: BurstEstimates) -> Picture:
    count = min(len(catalogue), _MOST_DRAWN)
    spread = np.linspace(0, len(catalogue) - 1, count).round().astype(int)
    shown = np.argsort(catalogue.dm_e, kind="stable")[spread]
    caption = (
        "Medians and 95% intervals, in order of DM. The paper's way weights redshift by volume and "
        "DM alone. The fitted population also knows how common each luminosity and width is."
    )
    if count < len(catalogue):
        caption += (
            f" These are {count} of the {len(catalogue):,} bursts, spread evenly in that order."
        )
    return picture("bursts", estimates_figure(catalogue, estimates, shown), caption)


def _burst_columns(catalogue: Catalogue, estimates: BurstEstimates) -> Columns:
    columns = {
        "name": catalogue.names,
        "survey": [catalogue.surveys[index].name for index in catalogue.survey_index],
        **{key: getattr(catalogue, key) for key in ("flux_jy", "width_ms", "dm_e", "redshift")},
    }
    for name, way in (("paper", estimates.paper), ("population", estimates.population)):
        columns |= prefixed(f"{name}_z", way.redshift) | prefixed(f"{name}_log_l", way.log_l)
    return columns
