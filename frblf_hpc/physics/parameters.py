"""The sampled parameters: meaning, unit, label and default prior, each in one place."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Parameter:
    """`latex` is a symbol without dollar signs. `domain` holds every value that a job may use."""

    name: str
    help: str = ""
    unit: str = ""
    latex: str | None = None
    default_range: tuple[float, float] | None = None
    domain: tuple[float, float] = (-1e6, 1e6)
    is_upper_limit: bool = False

    @property
    def stored_unit(self) -> str:
        """A parameter with a physical unit is the base-10 log of the quantity in that unit."""
        return self.unit if self.unit in ("", "dex") else f"log10({self.unit})"


# fmt: off
_BUILT_IN = (
    Parameter("log_phi_star", "log of the rate density φ* at z = 0", "Gpc^-3 yr^-1",
              r"\log\phi^*", (-3, 4.47), (-50, 50)),
    Parameter("alpha", "slope of the luminosity function", "",
              r"\alpha", (-3, 1.1), (-8, 6)),
    Parameter("log_l_star", "log of the upper cut-off or break L*", "erg/s",
              r"\log L^*", (42, 47), (25, 60)),
    Parameter("log_l0", "log of the lower cut-off L0", "erg/s",
              r"\log L_0", (37, 42), (20, 55), is_upper_limit=True),
    Parameter("mu_w", "mean of log(intrinsic width)", "ms",
              r"\mu_w", (-1, 2), (-8, 8)),
    Parameter("sigma_w", "deviation of log(intrinsic width)", "dex",
              r"\sigma_w", (0.1, 1), (0.02, 3)),
    Parameter("alpha_high", "slope above L* of a broken power law", "",
              r"\alpha_\mathrm{high}", (-6, -1.5), (-15, -1.001)),
    Parameter("evolution_index", "power n of the rate's growth with redshift", "",
              r"n", (-2, 5), (-15, 15)),
)
# fmt: on
PARAMETERS = {parameter.name: parameter for parameter in _BUILT_IN}


def describe(name: str) -> Parameter:
    """A built-in parameter, or a bare one for a name from a user's model."""
    return PARAMETERS.get(name) or Parameter(name)
