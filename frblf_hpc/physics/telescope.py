"""A survey and the bursts that it can see."""

from dataclasses import dataclass

import numpy as np

from frblf_hpc.arrays import Flags, Floats, Numbers
from frblf_hpc.physics.cosmology import HOURS_PER_YEAR

SR_PER_DEG2 = (np.pi / 180) ** 2
SMEARING_MS = 8.3e-3
"""t_DM for 1 pc/cm³ across a 1 MHz channel at 1 GHz."""
BEAM_MIN_RANGE = (1e-6, 0.9)
"""A flatter beam than the upper end is narrower in log ε than the likelihood resolves."""


@dataclass(frozen=True)
class Survey:
    """One row of the survey table. `time_hr` is None where the exposure is unknown."""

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

    @property
    def exposure_sr_yr(self) -> float | None:
        if self.time_hr is None or self.fov_deg2 is None:
            return None
        return self.fov_deg2 * SR_PER_DEG2 * self.time_hr / HOURS_PER_YEAR

    @property
    def beam_dex(self) -> float:
        """The range of the beam response: log ε is uniform on [−beam_dex, 0]."""
        return float(-np.log10(self.beam_min))

    @property
    def selects_on_dm(self) -> bool:
        return self.channel_mhz > 0 or self.dm_max is not None

    @property
    def flux_limit_1ms_jy(self) -> float:
        """S_min = S/N₀ T_sys / (G √(N_p BW w)) at w = 1 ms, with no broadening."""
        if self.threshold_jy_ms is not None:
            return self.threshold_jy_ms
        samples = self.npol * self.bandwidth_mhz * 1e3
        return float(self.snr_min * self.tsys_k / (self.gain_k_jy * np.sqrt(samples)))

    def flux_threshold_jy(self, width_ms: Numbers, dm_e: Numbers = 0.0) -> Floats:
        """S_min(w_eff) · w_eff/w, where w_eff² = w² + t_sample² + t_DM²."""
        smearing_ms: Numbers = 0.0
        if self.channel_mhz > 0 and self.freq_mhz is not None:
            dm = dm_e + self.dm_foreground
            smearing_ms = SMEARING_MS * dm * self.channel_mhz / (self.freq_mhz / 1e3) ** 3
        effective_ms = np.sqrt(width_ms**2 + self.sample_ms**2 + smearing_ms**2)
        return self.flux_limit_1ms_jy * np.sqrt(effective_ms) / width_ms

    @property
    def dm_e_limit(self) -> float:
        """The largest DM_E that the search reaches."""
        return float("inf") if self.dm_max is None else self.dm_max - self.dm_foreground

    def detects(self, flux_jy: Numbers, width_ms: Numbers, dm_e: Numbers) -> Flags:
        return (flux_jy >= self.flux_threshold_jy(width_ms, dm_e)) & (dm_e <= self.dm_e_limit)
