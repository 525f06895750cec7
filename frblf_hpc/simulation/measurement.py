"""What an observer learns of the bursts that a modelled survey has found."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from frblf_hpc.arrays import Flags, Floats
from frblf_hpc.physics.telescope.redshift_errors import draw_unrelated


@dataclass(frozen=True)
class Measurement:
    """Each burst takes one value of each list, at random and whatever its true values are.

    An empty list means exact redshifts, certain hosts, or no limit on the scattering time.
    """

    photo_z_error: Sequence[float] = ()
    host_probability: Sequence[float] = ()
    scattering_limit_ms: Sequence[float] = ()
    scattering_measured_fraction: float = 0.0

    @property
    def columns(self) -> list[str]:
        """The optional columns of the burst table that it fills."""
        names = [name for name in ("photo_z_error", "host_probability") if getattr(self, name)]
        if self.scattering_measured_fraction:
            names += ["scattering_ms", *["scattering_limit_ms"] * bool(self.scattering_limit_ms)]
        return names

    def redshift_columns(
        self, true_redshift: Floats, is_localised: Flags, rng: np.random.Generator
    ) -> dict[str, Floats]:
        """The host is right with its listed probability. A wrong one's redshift gets no error."""
        count, columns = len(true_redshift), {"redshift": true_redshift}
        if self.photo_z_error:
            columns["photo_z_error"] = rng.choice(self.photo_z_error, count)
            columns["redshift"] = rng.normal(true_redshift, columns["photo_z_error"])
        if self.host_probability:
            columns["host_probability"] = rng.choice(self.host_probability, count)
            is_right = rng.random(count) < columns["host_probability"]
            columns["redshift"] = np.where(
                is_right, columns["redshift"], draw_unrelated(count, rng)
            )
        return {name: np.where(is_localised, values, np.nan) for name, values in columns.items()}

    def scattering_columns(
        self, true_scattering_ms: Floats, has_width: Flags, rng: np.random.Generator
    ) -> dict[str, Floats]:
        """A measured time that is under its limit is given as that limit."""
        if not self.scattering_measured_fraction:
            return {}
        count = len(has_width)
        is_measured = has_width & (rng.random(count) < self.scattering_measured_fraction)
        limit = rng.choice(self.scattering_limit_ms or [0.0], count)
        is_limit = true_scattering_ms < limit
        return {
            "scattering_ms": np.where(is_measured & ~is_limit, true_scattering_ms, np.nan),
            "scattering_limit_ms": np.where(is_measured & is_limit, limit, np.nan),
        }
