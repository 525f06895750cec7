"""Surveys and bursts as the records and arrays that the compiled sums read."""

from functools import lru_cache
from itertools import pairwise
from math import ceil, log10

import numpy as np

from frblf_hpc.arrays import Flags, Floats, Ints, Records
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.likelihood.compiled.lanes import DOUBLES, whole_lanes
from frblf_hpc.likelihood.compiled.records import Record
from frblf_hpc.likelihood.over_redshift.compiled import structures
from frblf_hpc.likelihood.over_redshift.compiled.apparent_rate import MARGIN
from frblf_hpc.likelihood.over_redshift.compiled.bursts.surface import (
    BORDER,
    REFERENCE_LOG_WIDTH,
    SIGNAL_STEP,
)
from frblf_hpc.likelihood.over_redshift.compiled.structures import (
    PANEL_SOFTENING_DM,
    X_STEP,
    RedshiftGrid,
    RedshiftSumsModel,
)
from frblf_hpc.likelihood.over_redshift.grids import background_at, own_dm_rows
from frblf_hpc.likelihood.over_redshift.layout import GridLayout, longest_width_step
from frblf_hpc.physics.population import Population
from frblf_hpc.physics.telescope.beam import Beam
from frblf_hpc.physics.telescope.survey import Survey

# A panel spans at most this in ln DM, and this change of the log threshold. It has one node, and
# one more for each of the last three numbers that its change exceeds. A count is then good to 3e-4.
_LONGEST_PANEL, _LARGEST_CHANGE_DEX, _ORDER_LIMITS_DEX = 2.2, 0.5, (1e-5, 0.02, 0.1)
# A beam's weights are taken as equal if they differ by no more than this share.
_EVEN = 1e-9
_SURFACE_BURSTS = 120
"""From this many on, a surface costs less than the bursts one by one."""
_OUTLIERS = 2
"""A surface need not cover so many of the brightest bursts, nor of the lowest and highest DMs."""
# A burst is interpolated between three rows of the DM table on either side; this is one more.
_EDGE_ROWS = 4


class _JoinedArrays:
    """Many arrays laid end to end. `add` returns where the new one starts."""

    def __init__(self) -> None:
        self.arrays: list[Floats] = [np.empty(0)]
        self._size = 0

    def add(self, values: Floats) -> int:
        self.arrays.append(np.ravel(values))
        self._size += np.size(values)
        return self._size - np.size(values)


def pack_model(
    reference: Population, catalogue: Catalogue, layout: GridLayout, grid: RedshiftGrid
) -> RedshiftSumsModel:
    """`grid` is the layout's first, and its only one if the DM is fixed."""
    numbers = _JoinedArrays()
    panels: list[tuple[float, float, int]] = []
    modelled = [survey for survey in catalogue.surveys if not survey.is_ignored]
    beam_numbers = {beam: n for n, beam in enumerate(dict.fromkeys(s.response for s in modelled))}
    terms: list[tuple[float, int, bool]] = []
    beams = [_pack_beam(beam, terms, numbers) for beam in beam_numbers]
    surveys = np.zeros(len(catalogue.surveys), structures.SURVEY)
    bursts = _pack_bursts(reference, catalogue)
    starts = np.cumsum(catalogue.counts) - catalogue.counts
    for number, (survey, record) in enumerate(zip(catalogue.surveys, surveys, strict=True)):
        record["number"], record["beam"] = number, -1
        record["first_burst"], record["bursts"] = starts[number], catalogue.counts[number]
        record["is_ignored"], record["selects_on_dm"] = survey.is_ignored, survey.selects_on_dm
        for name in ("dm_foreground", "dm_e_floor", "dm_e_limit", "snr_range_dex"):
            record[name] = getattr(survey, name)
        if survey.is_ignored:
            continue
        record["beam"] = beam_numbers[survey.response]
        _pack_threshold(record, reference, survey, layout, numbers)
        own = _panels(survey, 2 * layout.dm_values[-1] + 2000)
        record["first_panel"], record["panels"] = len(panels), len(own)
        panels += own
        _pack_signals(record, reference, survey, bursts[starts[number] :][: record["bursts"]])
    at_edge = _near_highest_dm(reference, layout, bursts)
    bursts["own_dm_row"] = np.where(at_edge, np.cumsum(at_edge) - 1, -1)
    return RedshiftSumsModel(
        reference.quantity.is_energy,
        not grid.fixed_table.size,
        surveys,
        np.array(beams, structures.BEAM),
        np.array(terms, structures.BEAM_TERM),
        max((beam[0] for beam in beams), default=0) + MARGIN,
        np.array(panels, structures.PANEL),
        bursts,
        np.concatenate(numbers.arrays),
        own_dm_rows(reference, layout, grid, bursts["dm_e"][at_edge]),
    )


def _near_highest_dm(reference: Population, layout: GridLayout, bursts: Records) -> Flags:
    """The unlocalised bursts that get a row of their own, which only a fixed DM allows.

    Around the DM_IGM of `z_max`, a burst's density falls too steeply with DM to be interpolated.
    """
    edge = reference.cosmology.igm_dm(reference.cosmology.z_max)
    lowest = reference.dispersion.halo_dm + edge * np.exp(-_EDGE_ROWS * layout.ln_dm_step)
    return np.isnan(bursts["z"]) & (bursts["dm_e"] > lowest) & (not layout.dm_is_sampled)


def _pack_beam(
    beam: Beam, terms: list[tuple[float, int, bool]], numbers: _JoinedArrays
) -> tuple[int, ...]:
    """A `BEAM` record. The beam's own terms are added to `terms`, and its profile to `numbers`."""
    (depth_steps, own_terms), (depths, density) = _beam_terms(beam), beam.steps
    first_term, first_step = len(terms), numbers.add(np.append(depths, density))
    terms += own_terms
    return depth_steps, first_term, len(own_terms), first_step, len(density)


@lru_cache(maxsize=64)
def _beam_terms(beam: Beam) -> tuple[int, tuple[tuple[float, int, bool], ...]]:
    """The beam's depth in steps of x, and its `BEAM_TERM`s."""
    weights, terms, depth = _beam_weights(beam), [], 0
    while depth < len(weights):
        block = weights[depth : depth + DOUBLES]
        is_even = len(block) == DOUBLES and max(block) - min(block) <= _EVEN * block[0]
        if block[0]:
            terms.append((block[0], depth, is_even))
        depth += DOUBLES if is_even else 1
    return len(weights), tuple(terms)


def _beam_weights(beam: Beam) -> list[float]:
    """The beam's integral against the hat function of each step of x."""
    depths, density = beam.steps
    edges = np.union1d(depths, np.arange(0, depths[-1], X_STEP))
    edges = edges[edges >= depths[0]]
    middles = (edges[1:] + edges[:-1]) / 2
    masses = density[np.searchsorted(depths, edges[:-1], side="right") - 1] * np.diff(edges)
    nodes, upper = (middles // X_STEP).astype(np.intp), middles / X_STEP % 1
    weights = np.zeros(nodes.max() + 2)
    np.add.at(weights, np.array([nodes, nodes + 1]), masses * [1 - upper, upper])
    return list(weights)


def _pack_threshold(
    record: Record,
    reference: Population,
    survey: Survey,
    layout: GridLayout,
    numbers: _JoinedArrays,
) -> None:
    quantity, table = reference.quantity, survey.threshold_table
    freq_mhz = survey.freq_mhz or reference.reference_mhz
    record["log_freq_ratio"] = log10(freq_mhz / reference.reference_mhz)
    record["follows_width"] = survey.fluence_limit_follows_width or not quantity.is_energy
    record["width_step"] = longest_width_step(reference, survey, layout)
    record["width_kink"] = 1e-9
    if table is None:
        record["log_limit"], record["sample_ms"] = log10(survey.flux_limit_1ms_jy), survey.sample_ms
        record["smearing_ms_per_dm"] = survey.smearing_ms_per_dm
        return
    starts = map(numbers.add, table.logs)
    record["first_table_dm"], record["first_table_width"], record["first_table_value"] = starts
    record["table_dms"], record["table_widths"] = len(table.dm), len(table.width_ms)
    record["width_kink"] = np.abs(np.diff(table.width_slopes)).max(initial=1e-9)


@lru_cache(maxsize=64)
def _panels(survey: Survey, highest_dm_e: float) -> tuple[tuple[float, float, int], ...]:
    """Stretches of DM_E inside the search, on each of which a polynomial follows the threshold."""
    low, high = survey.dm_e_floor, min(survey.dm_e_limit, highest_dm_e)
    table, offset = survey.threshold_table, survey.dm_foreground + PANEL_SOFTENING_DM
    kinks = [dm - survey.dm_foreground for dm in (table.dm if table else ())]
    width_ms = np.array(table.width_ms if table and table.width_ms else [1e-6])

    def change_dex(start: float, stop: float) -> float:
        ratios = survey.flux_threshold_jy(width_ms, stop) / survey.flux_threshold_jy(
            width_ms, start
        )
        return float(np.abs(np.log10(ratios)).max())

    panels = []
    for start, stop in pairwise([low, *(dm for dm in kinks if low < dm < high), high]):
        span = np.log((stop + offset) / (start + offset))
        change = change_dex(start, stop)
        pieces = ceil(max(span / _LONGEST_PANEL, change / _LARGEST_CHANGE_DEX)) if change else 1
        inner = np.geomspace(start + offset, stop + offset, pieces + 1)[1:-1] - offset
        for first, last in pairwise([start, *inner.tolist(), stop]):
            order = 1 + int(np.searchsorted(_ORDER_LIMITS_DEX, change_dex(first, last)))
            panels.append((first, last, order))
    return tuple(panels) if low < high else ()


def _pack_bursts(reference: Population, catalogue: Catalogue) -> Records:
    """`BURST` records, in the order of their surveys."""
    bursts = np.zeros(len(catalogue), structures.BURST)
    bursts["number"], bursts["dm_e"] = np.arange(len(catalogue)), catalogue.dm_e
    bursts["log_width"], bursts["z"] = np.log10(catalogue.width_ms), catalogue.redshift
    signal = reference.quantity.signal(catalogue.flux_jy, catalogue.width_ms)
    snr_min = np.array([survey.snr_min for survey in catalogue.surveys])[catalogue.survey_index]
    bursts["signal"] = np.log10(np.where(np.isnan(signal), catalogue.snr / snr_min, signal))
    known = localised_bursts(catalogue)
    _, ln_volume, apparent, ln_igm_dm, row = background_at(reference, catalogue.redshift[known])
    bursts["ln_volume"][known], bursts["apparent"][known] = ln_volume, apparent
    bursts["igm_dm"][known], bursts["host_row"][known] = np.exp(ln_igm_dm), row
    # The known redshifts come after the grid's nodes, however many those are.
    bursts["evolution_column"][known] = np.arange(-len(known), 0)
    return bursts[np.argsort(catalogue.survey_index, kind="stable")]


def localised_bursts(catalogue: Catalogue) -> Ints:
    return np.flatnonzero(~np.isnan(catalogue.redshift))


def _pack_signals(record: Record, reference: Population, survey: Survey, bursts: Records) -> None:
    by_snr, width_ms = np.isnan(bursts["log_width"]), 10**REFERENCE_LOG_WIDTH
    flux_jy = survey.flux_threshold_jy(width_ms, bursts["dm_e"])
    thresholds = np.log10(reference.quantity.signal(flux_jy, width_ms))
    bursts["surface_signal"] = bursts["signal"] + np.where(by_snr, thresholds, 0)
    record["brightest_signal"] = bursts["surface_signal"].max(initial=-np.inf)
    record["brightest_excess"] = bursts["signal"][by_snr].max(initial=-np.inf)
    record["least_dm_e"] = bursts["dm_e"][np.isnan(bursts["z"])].min(initial=survey.dm_e_limit)
    on_surface = bursts[by_snr & np.isnan(bursts["z"])]
    if len(on_surface) < _SURFACE_BURSTS:
        return
    dm_e, log_signals = np.sort(on_surface["dm_e"]), np.sort(on_surface["surface_signal"])
    record["surface_lowest_dm"], record["surface_highest_dm"] = dm_e[[_OUTLIERS, -1 - _OUTLIERS]]
    faintest, brightest = log_signals[0] - 1e-9, log_signals[-1 - _OUTLIERS]
    record["surface_signal"] = faintest - (BORDER - 1) * SIGNAL_STEP
    signals = ceil((brightest - faintest) / SIGNAL_STEP) + 2 * BORDER
    record["surface_signals"] = whole_lanes(signals, DOUBLES)
