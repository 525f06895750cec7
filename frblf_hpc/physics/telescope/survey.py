"""A survey and the bursts that it can see."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from frblf_hpc.arrays import Flags, Floats, Numbers
from frblf_hpc.physics.cosmology import HOURS_PER_YEAR
from frblf_hpc.physics.telescope.beam import Beam
from frblf_hpc.physics.telescope.threshold_table import ThresholdTable

SR_PER_DEG2 = (np.pi / 180) ** 2
SMEARING_MS = 8.3e-3
"""t_DM for 1 pc/cm³ across a 1 MHz channel at 1 GHz."""
BEAM_MIN_RANGE = (1e-6, 0.9)
"""A flatter beam than the upper end is narrower in log ε than the likelihood resolves."""
MODELLED, IGNORED = "modelled", "ignored"


@dataclass(frozen=True)
class Survey:
    """One row of the survey table. `time_hr` is None where the exposure is unknown.

    With a `beam`, `fov_deg2` is its total area and `beam_min` is not used.
    """

    name: str
    fov_deg2: float | None
    time_hr: float | None
    gain_k_jy: float
    tsys_k: float
    bandwidth_mhz: float
    snr_min: float
    npol: int
    freq_mhz: float | None = None
    channel_mhz: float = 0.0
    sample_ms: float = 0.0
    dm_max: float | None = None
    dm_foreground: float = 0.0
    beam_min: float = 0.5
    threshold_jy_ms: float | None = None  # S_min at 1 ms. Unknown terms are then NaN (npol 0).
    beam: Beam | None = None
    threshold_table: ThresholdTable | None = None
    dm_min: float | None = None
    counted_bursts: int | None = None
    selection: str = MODELLED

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
        return self.threshold_table is None or bool(self.threshold_table.width_ms)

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
        """The smallest DM_E that the search reaches."""
        return max((self.dm_min or 0.0) - self.dm_foreground, 0.0)

    def searches(self, dm_e: Numbers) -> Flags:
        return np.asarray((dm_e >= self.dm_e_floor) & (dm_e <= self.dm_e_limit))

    def detects(self, flux_jy: Numbers, width_ms: Numbers, dm_e: Numbers) -> Flags:
        return (flux_jy >= self.flux_threshold_jy(width_ms, dm_e)) & self.searches(dm_e)
