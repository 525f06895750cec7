"""A survey and the bursts that it can see."""

import re
from dataclasses import dataclass, fields, replace
from functools import cached_property
from math import inf, log10
from typing import Any

import numpy as np

from frblf_hpc.arrays import Flags, Floats, Numbers, Values
from frblf_hpc.physics.columns import DM_UNIT, column, optional
from frblf_hpc.physics.cosmology import HOURS_PER_YEAR
from frblf_hpc.physics.parameters import SHIFT_PREFIX
from frblf_hpc.physics.telescope.beam import Beam
from frblf_hpc.physics.telescope.curves import Completeness
from frblf_hpc.physics.telescope.threshold_table import ThresholdTable

SR_PER_DEG2 = (np.pi / 180) ** 2
FULL_SKY_DEG2 = 41_253
MOST_DM_ERROR = 5000
SMEARING_MS = 8.3e-3
"""t_DM for 1 pc/cm³ across a 1 MHz channel at 1 GHz."""
BEAM_MIN_RANGE = (1e-6, 0.9)
"""A flatter beam than the upper end is narrower in log ε than the likelihood resolves."""
MODELLED, IGNORED = "modelled", "ignored"


@dataclass(frozen=True)
class Survey:
    """One row of the survey table. `time_hr` is None where the exposure is unknown.

    With a `beam`, `fov_deg2` is its total area and `beam_min` is not used. A term of the radiometer
    equation that is not needed may be unknown, and is then NaN (`npol` is 0).
    """

    # fmt: off
    name: str = column("a name that no other survey has", is_text=True)
    fov_deg2: float | None = column("the field of view", "deg2", stem="fov", most=FULL_SKY_DEG2)
    time_hr: float | None = column("the time on sky", "h", stem="time")
    gain_k_jy: float = column("the telescope's gain", "K / Jy", stem="gain")
    tsys_k: float = column("the system temperature", "K", stem="tsys")
    bandwidth_mhz: float = column("the bandwidth", "MHz", stem="bandwidth")
    snr_min: float = column("the lowest S/N that is used")
    npol: int = column("the number of polarisations summed", is_whole=True)
    freq_mhz: float | None = column("the centre frequency", "MHz", stem="freq", default=None)
    channel_mhz: float = column(
        "the width of a channel", "MHz", stem="channel", least=0, default=0.0)
    sample_ms: float = column("the sampling time", "ms", stem="sample", least=0, default=0.0)
    dm_max: float | None = column("the highest DM searched", DM_UNIT, default=None)
    dm_foreground: float = column(
        "the typical DM of the Galaxy and its halo", DM_UNIT, least=0, default=0.0)
    beam_min: float = column(
        "the response at the edge of a Gaussian beam's field",
        least=BEAM_MIN_RANGE[0], most=BEAM_MIN_RANGE[1], default=0.5)
    threshold_jy_ms: float | None = column(
        "the faintest fluence of a 1 ms burst on axis, before broadening", "Jy ms",
        stem="threshold", default=None)
    beam: Beam | None = column("a measured beam", table=Beam, since_format=2, default=None)
    threshold_table: ThresholdTable | None = column(
        "a measured threshold", table=ThresholdTable, since_format=2, default=None)
    dm_min: float | None = column(
        "the lowest DM searched", DM_UNIT, least=0, since_format=2, default=None)
    counted_bursts: int | None = column(
        "how many bursts were found in time_hr",
        least=0, most=1e9, is_whole=True, since_format=2, default=None)
    selection: str = column(
        "whether the selection is modelled or ignored",
        is_text=True, since_format=2, default=MODELLED)
    snr_max: float | None = optional("the S/N from which bursts are not used")
    threshold_error_dex: float = column(
        "the deviation of the log of the flux scale",
        least=0, most=0.5, since_format=3, default=0.0)
    telescope: str = column(
        "surveys with the same value share the error of their flux scale",
        is_text=True, since_format=3, default="")
    dm_foreground_error: float = column(
        "the deviation of a burst's listed DM_E from its true one", DM_UNIT,
        least=0, most=MOST_DM_ERROR, since_format=3, default=0.0)
    redshift_completeness: Completeness | None = optional(
        "the chance that a burst gets a redshift", table=Completeness)
    width_max_ms: float | None = optional("the widest burst that is found", "ms", stem="width_max")
    source_time_hr: float | None = optional(
        "how long each source was watched", "h", stem="source_time", needs="repetition")
    # fmt: on

    def cells(self) -> dict[str, Any]:
        """Its values by column. Unlike `asdict`, this leaves the two tables whole."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def with_time_of(self, other: "Survey") -> "Survey":
        """This telescope, with the other's time on sky and the bursts counted in that."""
        return replace(self, time_hr=other.time_hr, counted_bursts=other.counted_bursts)

    @property
    def is_ignored(self) -> bool:
        """Whether its selection is ignored, so that its bursts give only their DM at a known z."""
        return self.selection == IGNORED

    @property
    def exposure_sr_yr(self) -> float | None:
        if self.time_hr is None or self.fov_deg2 is None:
            return None
        return self.fov_deg2 * SR_PER_DEG2 * self.time_hr / HOURS_PER_YEAR

    @cached_property
    def response(self) -> Beam:
        return self.beam or Beam.gaussian(self.beam_min)

    @property
    def beam_dex(self) -> float:
        """How far the beam's response goes under 1: log ε ≥ −beam_dex."""
        return self.response.depth_dex

    @property
    def selects_on_dm(self) -> bool:
        table = self.threshold_table
        threshold_does = len(table.dm) > 1 if table else self.channel_mhz > 0
        return threshold_does or self.dm_max is not None or self.dm_min is not None

    @property
    def fluence_limit_follows_width(self) -> bool:
        table = self.threshold_table
        return table is None or bool(table.width_ms) or self.width_max_ms is not None

    @property
    def threshold_shift(self) -> str | None:
        """The name of its parameter δ: true thresholds and fluxes are 10^δ times the listed."""
        if not self.threshold_error_dex or self.is_ignored:
            return None
        return SHIFT_PREFIX + re.sub(r"\W", "_", self.telescope or self.name)

    def shift_dex(self, values: Values) -> Numbers:
        """δ, which is 0 for a survey whose flux scale is taken as exact."""
        return values[self.threshold_shift] if self.threshold_shift else 0.0

    @property
    def snr_range_dex(self) -> float:
        """How far above its threshold a burst may be, and still be used."""
        return inf if self.snr_max is None else log10(self.snr_max / self.snr_min)

    @property
    def flux_limit_1ms_jy(self) -> float:
        """S_min = S/N₀ T_sys / (G √(N_p BW w)) at w = 1 ms, with no broadening.

        With a threshold table, it is the lowest threshold at that width.
        """
        if self.threshold_table is not None:
            return float(self.lowest_flux_threshold_jy(1.0))
        if self.threshold_jy_ms is not None:
            return self.threshold_jy_ms
        samples = self.npol * self.bandwidth_mhz * 1e3
        return float(self.snr_min * self.tsys_k / (self.gain_k_jy * np.sqrt(samples)))

    @property
    def smearing_ms_per_dm(self) -> float:
        if self.channel_mhz > 0 and self.freq_mhz is not None:
            return SMEARING_MS * self.channel_mhz / (self.freq_mhz / 1e3) ** 3
        return 0.0

    def flux_threshold_jy(self, width_ms: Numbers, dm_e: Numbers = 0.0) -> Floats:
        """From the table, or else S_min(w_eff) · w_eff/w with w_eff² = w² + t_sample² + t_DM²."""
        dm = dm_e + self.dm_foreground
        if self.threshold_table is not None:
            return self.threshold_table.fluence_jy_ms(width_ms, dm) / width_ms
        smearing_ms = self.smearing_ms_per_dm * dm if self.smearing_ms_per_dm else 0.0
        effective_ms = np.sqrt(width_ms**2 + self.sample_ms**2 + smearing_ms**2)
        return self.flux_limit_1ms_jy * np.sqrt(effective_ms) / width_ms

    def lowest_flux_threshold_jy(self, width_ms: Numbers, least_dm_e: Numbers = 0.0) -> Floats:
        """No DM_E from `least_dm_e` up has a threshold under this."""
        if self.threshold_table is not None:
            return self.threshold_table.lowest.fluence_jy_ms(width_ms, 0.0) / width_ms
        return self.flux_threshold_jy(width_ms, least_dm_e)

    def flux_of_snr_jy(self, snr: Numbers, width_ms: Numbers, dm_e: Numbers) -> Floats:
        return snr / self.snr_min * self.flux_threshold_jy(width_ms, dm_e)

    def snr_of_flux(self, flux_jy: Numbers, width_ms: Numbers, dm_e: Numbers) -> Floats:
        return self.snr_min * flux_jy / self.flux_threshold_jy(width_ms, dm_e)

    @property
    def dm_e_limit(self) -> float:
        """The largest DM_E that the search reaches."""
        return float("inf") if self.dm_max is None else self.dm_max - self.dm_foreground

    @property
    def dm_e_floor(self) -> float:
        """The smallest true DM_E that the search reaches."""
        return max(self.dm_e_range[0], 0.0)

    @property
    def dm_e_range(self) -> tuple[float, float]:
        """The ends of the search in the listed DM_E, which an error can make negative."""
        return -inf if self.dm_min is None else self.dm_min - self.dm_foreground, self.dm_e_limit

    def searches(self, dm_e: Numbers) -> Flags:
        lowest, highest = self.dm_e_range
        return np.asarray((dm_e >= lowest) & (dm_e <= highest))

    def detects(self, flux_jy: Numbers, width_ms: Numbers, dm_e: Numbers) -> Flags:
        """Whether a burst is found and used. Its flux is on the survey's own, listed scale."""
        threshold_jy = self.flux_threshold_jy(width_ms, dm_e)
        in_snr_range = (flux_jy >= threshold_jy) & (flux_jy < threshold_jy * 10**self.snr_range_dex)
        return in_snr_range & (width_ms <= (self.width_max_ms or inf)) & self.searches(dm_e)
