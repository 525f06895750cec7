"""How far the grids reach and how fine they are, from the priors, the beams and the bursts."""

from dataclasses import dataclass, field
from functools import lru_cache
from itertools import product
from math import ceil, floor, log, log10

import numpy as np

from frblf_hpc.arrays import Floats, Numbers, Values
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.likelihood.interface import Ranges
from frblf_hpc.likelihood.over_redshift.compiled.reach import COUNTED_REACH_DEX
from frblf_hpc.likelihood.over_redshift.compiled.structures import (
    FIRST_WIDTH,
    LAST_WIDTH,
    WIDTH_STEP,
)
from frblf_hpc.likelihood.over_redshift.widths import lognormal_span
from frblf_hpc.likelihood.user_checks import is_tabulated
from frblf_hpc.physics.luminosity import LN10, SCHECHTER_REACH_DEX, schechter
from frblf_hpc.physics.parameters import DM_SETTINGS
from frblf_hpc.physics.population import Population
from frblf_hpc.physics.telescope.beam import Beam
from frblf_hpc.physics.telescope.survey import Survey

# In ln z. The first resolves the lower edge of p(Δ). Without scatter, p(DM_E | z) is too narrow
# to average over anything, and a user's function may have features of 0.03 dex.
_LN_Z_STEPS = {"usual": 0.14, "no scatter": 0.035, "user's function": 0.05}
# A cut in φ that falls between nodes acts as if moved by up to this, in dex. Near an upper end
# lie all the brightest bursts. A lower cut at L* has up to 9 times the total per dex, so costs 1%.
_CUT_ERROR_DEX = {"lower": 0.001, "upper": 0.0005}
# From the first F up, the usual step resolves the IGM's scatter. Each further grid is for half
# the F of the last. With no scatter at all, the nodes are spaced as for the second F.
_SMOOTH_SCATTER, _SCATTER_FOR_NONE = 0.32, 0.16
# In ln DM. The source's largest DM makes an edge, which without scatter nothing blurs.
_LN_DM_STEP, _SOURCE_LN_DM_STEP, _FINE_LN_DM_STEP = 0.125, 0.08, 0.04
# The longest step in log width, over that in ln z. An energy depends less on the width.
_WIDTH_STEPS = {"luminosity": 2.0, "energy": 3.0}
# What lies outside is still counted, in the table's `OVERFLOW_BINS`.
_USUAL_DM_RANGE = (0.5, 1e5)
# The grid always reaches down to here, and further where faint bursts need it.
_NEAR_Z = 1e-4
# A burst with no width may have a signal this many dex above what a usual width would give it.
_USUAL_WIDTH_MS, _UNKNOWN_WIDTH_DEX = 3.0, 1.5


@dataclass(frozen=True)
class GridLayout:
    """There is a grid in z for each of `scatters`, which resolves that F and any above it.

    No table depends on `log_values`.
    """

    ln_z_step: float
    lowest_log_z: int
    scatters: tuple[float, ...]
    first_ln_dm: float
    ln_dm_step: float
    dms: int
    log_values: tuple[float, float] = field(compare=False)
    dm_is_sampled: bool

    @property
    def log_widths(self) -> Floats:
        return np.arange(FIRST_WIDTH, LAST_WIDTH + WIDTH_STEP / 2, WIDTH_STEP)

    @property
    def dm_values(self) -> Floats:
        return np.exp(self.first_ln_dm + self.ln_dm_step * np.arange(self.dms))


def reference_population(population: Population, ranges: Ranges) -> Population:
    """The population for which the grids are made. Each point's settings are relative to it."""
    return population.at({name: ranges.get(name, (0.0,))[0] for name in population.sampled})


def igm_amplitude(settings: Values, reference: Population) -> Numbers:
    """DM_IGM ∝ H₀ Ω_b f_IGM, over that of the reference."""
    base = reference.cosmology
    product = settings["hubble_constant"] * settings["omega_b"] * settings["f_igm"]
    return product / (base.hubble_constant * base.omega_b * base.f_igm)


def corner_settings(population: Population, ranges: Ranges) -> dict[str, Floats]:
    """Each setting's value at every corner of the ranges."""
    corners = np.array(list(product(*(ranges.get(n, (0.0,)) for n in population.sampled))))
    settings = population.settings(dict(zip(population.sampled, corners.T, strict=True)))
    return {name: np.broadcast_to(value, len(corners)) for name, value in settings.items()}


def apparent_range(
    population: Population, ranges: Ranges, z: Floats, survey: Survey
) -> tuple[Floats, Floats]:
    """The lowest and highest x of a unit signal from each z, over the ranges."""
    reference, corners = (
        reference_population(population, ranges),
        corner_settings(population, ranges),
    )
    hubble = np.log10(corners["hubble_constant"] / reference.cosmology.hubble_constant)
    freq_ratio = (survey.freq_mhz or reference.reference_mhz) / reference.reference_mhz
    indices = np.unique(corners["spectral_index"] - reference.spectral_index)[:, None]
    x = reference.apparent_of_unit_signal(z, survey.freq_mhz) - indices * np.log10(
        freq_ratio * (1 + z)
    )
    least, most = ranges[survey.threshold_shift] if survey.threshold_shift else (0.0, 0.0)
    return x.min(axis=0) - 2 * hubble.max() + least, x.max(axis=0) - 2 * hubble.min() + most


def layout_for(population: Population, catalogue: Catalogue, ranges: Ranges) -> GridLayout:
    reference, corners = (
        reference_population(population, ranges),
        corner_settings(population, ranges),
    )
    cosmology, amplitudes = reference.cosmology, igm_amplitude(corners, reference)
    lowest_dm = min(_USUAL_DM_RANGE[0], 0.002 * np.min(amplitudes) * cosmology.igm_dm(0.1) * 10)
    highest_dm = max(
        _USUAL_DM_RANGE[1], 20 * np.max(amplitudes) * cosmology.igm_dm(cosmology.z_max)
    )
    least_scatter = float(corners["igm_scatter"].min())
    ln_dm_step = _FINE_LN_DM_STEP
    if least_scatter:
        narrowest_host = LN10 * float(corners["host_log_sigma"].min())
        usual = _SOURCE_LN_DM_STEP if reference.dispersion.local.source_dm_max else _LN_DM_STEP
        ln_dm_step = min(usual, 0.6 * narrowest_host)
    is_sampled = any(np.ptp(ranges[name]) > 0 for name in population.sampled if name in DM_SETTINGS)
    lowest_log_z, log_values = _reach(population, catalogue, ranges)
    return GridLayout(
        _ln_z_step(population, catalogue.surveys, least_scatter),
        lowest_log_z,
        _scatters(least_scatter, float(corners["igm_scatter"].max())),
        log(lowest_dm),
        ln_dm_step,
        ceil(log(highest_dm / lowest_dm) / ln_dm_step) + 1,
        log_values,
        is_sampled,
    )


def _scatters(least: float, most: float) -> tuple[float, ...]:
    if least in (0, most):
        return (min(least or _SCATTER_FOR_NONE, _SMOOTH_SCATTER),)
    halvings = range(ceil(max(np.log2(_SMOOTH_SCATTER / least), 0)) + 1)
    return tuple(max(_SMOOTH_SCATTER / 2**n, min(least, _SMOOTH_SCATTER)) for n in halvings)


def _ln_z_step(population: Population, surveys: tuple[Survey, ...], scatter: float) -> float:
    steps = [_LN_Z_STEPS["usual" if scatter else "no scatter"]]
    if is_tabulated(population.luminosity) or population.user_evolution:
        steps.append(_LN_Z_STEPS["user's function"])
    error_dex = _CUT_ERROR_DEX["upper" if population.luminosity.ends_at else "lower"]
    steps += [LN10 / 2 * x_step(s.response, error_dex) for s in surveys if not s.is_ignored]
    return min(steps)


def longest_width_step(population: Population, survey: Survey, layout: GridLayout) -> float:
    """In log width. The sums over z and width together must resolve the features of I(x)."""
    step = _WIDTH_STEPS[population.quantity.name] * layout.ln_z_step
    if survey.threshold_table is not None:
        return step / max(np.abs(survey.threshold_table.width_slopes).max(), 1)
    # The step in z may be short for another reason, such as a sharp p(DM_E | z). Widths need not
    # follow it past the step at which they resolve I(x) by themselves.
    resolving_x_step = 2 / LN10 * _ln_z_step(population, (survey,), _SMOOTH_SCATTER)
    is_broadened = survey.sample_ms > 0 or survey.smearing_ms_per_dm > 0
    steepest_threshold = 1.0 if is_broadened and not population.quantity.is_energy else 0.5
    return max(step, resolving_x_step / steepest_threshold)


@lru_cache(maxsize=64)
def x_step(beam: Beam, error_dex: float) -> float:
    """The longest step in x at which the trapezoid rule follows a cut that the beam has blurred.

    Its error is the cut's spectrum, 1/(2πf), times the beam's, at the frequency f of the nodes.
    """
    depths, density = beam.steps
    steps = 0.25 * 2 ** (-np.arange(160) / 32)
    jumps = np.diff(density, prepend=0, append=0)
    spectrum = (
        np.abs(np.exp(2j * np.pi * np.outer(1 / steps, depths)) @ jumps) * steps / (2 * np.pi)
    )
    worst = np.maximum.accumulate((spectrum * steps / (2 * np.pi))[::-1])[::-1]
    return float(steps[min(int(np.sum(worst > error_dex)), len(steps) - 1)])


def _reach(
    population: Population, catalogue: Catalogue, ranges: Ranges
) -> tuple[int, tuple[float, float]]:
    """The lowest log z, and the range of log L or log E. Whole numbers let mocks share them."""
    if population.lower_cut not in ranges:
        return round(log10(_NEAR_Z)), (0.0, 1.0)
    shape, (lowest_cut, highest_cut) = population.luminosity, ranges[population.lower_cut]
    z = np.geomspace(_NEAR_Z, population.cosmology.z_max, 60)
    lowest_log_z, top, is_open = log10(_NEAR_Z), highest_cut + 1, False
    if shape.ends_at:
        top = max(top, ranges[shape.ends_at][1])
    elif shape.function is schechter:
        top = max(highest_cut, ranges[population.quantity.star][1]) + SCHECHTER_REACH_DEX
    else:
        is_open = True
    for index, survey in enumerate(catalogue.surveys):
        if survey.is_ignored:
            continue
        own = catalogue.survey_index == index
        threshold = _highest_threshold(population, survey, ranges)
        signals, excess = _signals(population, catalogue, index)
        reach = np.fmax.reduce(excess, initial=COUNTED_REACH_DEX)
        signal = np.max(signals, initial=threshold + reach)
        highest_x = apparent_range(population, ranges, z, survey)[1]
        dex_over_cut = highest_x[0] + signal - (lowest_cut - survey.beam_dex)
        lowest_log_z = min(lowest_log_z, log10(_NEAR_Z) - dex_over_cut / 2)
        if is_open:
            # What is past the table is counted as one sum, so that must all be over `snr_max`.
            saturating = threshold + survey.snr_range_dex if survey.snr_max else signal
            top = max(top, highest_x.max() + max(signal, saturating) + survey.beam_dex)
        elif not shape.ends_at:
            at_known_z = np.interp(np.log(catalogue.redshift[own]), np.log(z), highest_x)
            top = np.fmax.reduce(at_known_z + signals, initial=top)
    return floor(lowest_log_z), (lowest_cut, ceil(top + 0.1))


def _signals(population: Population, catalogue: Catalogue, index: int) -> tuple[Floats, Floats]:
    """For each of one survey's bursts: about its highest log signal, and log(S/N / `snr_min`)."""
    survey, own = catalogue.surveys[index], catalogue.survey_index == index
    snr, flux_jy, width_ms = catalogue.snr[own], catalogue.flux_jy[own], catalogue.width_ms[own]
    usual_jy = survey.flux_of_snr_jy(snr, _USUAL_WIDTH_MS, catalogue.dm_e[own])
    usual = population.quantity.signal(usual_jy, _USUAL_WIDTH_MS) * 10**_UNKNOWN_WIDTH_DEX
    signals = np.where(np.isnan(width_ms), usual, population.quantity.signal(flux_jy, width_ms))
    return np.log10(signals), np.log10(snr / survey.snr_min)


def _highest_threshold(population: Population, survey: Survey, ranges: Ranges) -> float:
    """log of the signal that the narrowest or widest burst needs, at a high DM."""
    ends = np.array([FIRST_WIDTH, LAST_WIDTH]) / 2
    if not is_tabulated(population.width) and "mu_w" in ranges:
        lowest, highest = lognormal_span(np.array(ranges["mu_w"]), ranges["sigma_w"][1])
        ends = np.array([lowest[0], highest[1]])
    width_ms = 10 ** ends[:, None]
    flux_jy = survey.flux_threshold_jy(width_ms, np.array([0, 1e3, min(survey.dm_e_limit, 5e3)]))
    return float(np.log10(population.quantity.signal(flux_jy, width_ms).max()))
