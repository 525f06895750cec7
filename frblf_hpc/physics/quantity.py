"""What the population's function is a function of: the luminosity, or the energy."""

from dataclasses import dataclass

import numpy as np

from frblf_hpc.arrays import Floats, Numbers


@dataclass(frozen=True)
class Quantity:
    """`star` and `lower_cut` name its two parameters. Rates are quoted above `rate_thresholds`.

    A burst's signal is what the quantity is proportional to: its flux in Jy for the luminosity,
    and its fluence in Jy ms for the energy.
    """

    name: str
    symbol: str
    unit: str
    star: str
    lower_cut: str
    rate_thresholds: tuple[float, ...]

    @property
    def is_energy(self) -> bool:
        return self.name == "energy"

    def signal(self, flux_jy: Numbers, width_ms: Numbers) -> Floats:
        return np.asarray(flux_jy * width_ms if self.is_energy else flux_jy)

    def flux_jy(self, signal: Numbers, width_ms: Numbers) -> Floats:
        return np.asarray(signal / width_ms if self.is_energy else signal)


LUMINOSITY = Quantity("luminosity", "L", "erg/s", "log_l_star", "log_l0", (42.0, 43.0, 44.0))
ENERGY = Quantity("energy", "E", "erg", "log_e_star", "log_e0", (39.0, 40.0, 41.0))
QUANTITIES = {quantity.name: quantity for quantity in (LUMINOSITY, ENERGY)}
