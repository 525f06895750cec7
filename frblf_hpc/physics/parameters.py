"""The sampled parameters: meaning, unit, label and default prior, each in one place."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Parameter:
    """`latex` is a symbol without dollar signs. `domain` holds every value that a job may use.

    With `is_log`, the parameter is the base-10 log of a quantity in `unit`. In a result older than
    `since_format`, a parameter of this name is a user's own.
    """

    name: str
    help: str = ""
    unit: str = ""
    latex: str | None = None
    default_range: tuple[float, float] | None = None
    domain: tuple[float, float] = (-1e6, 1e6)
    is_upper_limit: bool = False
    is_log: bool = True
    since_format: int = 2

    @property
    def stored_unit(self) -> str:
        is_plain = self.unit in ("", "dex") or not self.is_log
        return self.unit if is_plain else f"log10({self.unit})"


# fmt: off
_BUILT_IN = (
    Parameter("log_phi_star", "log of the rate density φ* at z = 0", "Gpc^-3 yr^-1",
              r"\log\phi^*", (-3, 4.47), (-50, 50), since_format=1),
    Parameter("alpha", "slope of the luminosity or energy function", "",
              r"\alpha", (-3, 1.1), (-8, 6), since_format=1),
    Parameter("log_l_star", "log of the upper cut-off or break L*", "erg/s",
              r"\log L^*", (42, 47), (25, 60), since_format=1),
    Parameter("log_e_star", "log of the upper cut-off or break E*", "erg",
              r"\log E^*", (39, 44), (25, 60)),
    Parameter("log_e0", "log of the lower cut-off E0", "erg",
              r"\log E_0", (35, 39), (20, 55), is_upper_limit=True),
    Parameter("log_l0", "log of the lower cut-off L0", "erg/s",
              r"\log L_0", (37, 42), (20, 55), is_upper_limit=True, since_format=1),
    Parameter("mu_w", "mean of log(intrinsic width)", "ms",
              r"\mu_w", (-1, 2), (-8, 8), since_format=1),
    Parameter("sigma_w", "deviation of log(intrinsic width)", "dex",
              r"\sigma_w", (0.1, 1), (0.02, 3), since_format=1),
    Parameter("alpha_high", "slope above the break of a broken power law", "",
              r"\alpha_\mathrm{high}", (-6, -1.5), (-15, -1.001), since_format=1),
    Parameter("evolution_index", "power n of the rate's growth with redshift", "",
              r"n", (-2, 5), (-15, 15), since_format=1),
    Parameter("log_delay", "mean of log(delay after star formation)", "Gyr",
              r"\log\tau", (-2, 1), (-4, 1.5)),
    Parameter("mu_tau", "mean of log(scattering time at 1 GHz in the host's frame)", "ms",
              r"\mu_\tau", (-2, 2), (-8, 8), since_format=3),
    Parameter("sigma_tau", "deviation of log(scattering time)", "dex",
              r"\sigma_\tau", (0.2, 2), (0.05, 3), since_format=3),
    Parameter("repeating_fraction", "share of all bursts that come from repeaters", "",
              r"f_\mathrm{rep}", (0, 1), (0, 1), since_format=3),
    Parameter("repeat_slope", "power γ of the number of sources against their rate", "",
              r"\gamma_\mathrm{rep}", (-3, -1), (-6, 2), since_format=3),
    Parameter("log_repeat_min", "log of the lowest rate of a repeater", "day^-1",
              r"\log R_\mathrm{min}", (-5, -1), (-10, 6), since_format=3),
    Parameter("log_repeat_max", "log of the highest rate of a repeater", "day^-1",
              r"\log R_\mathrm{max}", (-1, 3), (-10, 6), since_format=3),
)
_SETTINGS = (
    Parameter("host_log_median", "median of the hosts' rest-frame log DM", "pc cm^-3",
              r"\mu_\mathrm{host}", domain=(0, 4)),
    Parameter("host_log_sigma", "deviation of the hosts' log DM", "dex",
              r"\sigma_\mathrm{host}", domain=(0.05, 1.5)),
    Parameter("igm_scatter", "scatter F of the intergalactic DM, as in σ = F/√z", "",
              r"F", domain=(0.01, 2)),
    Parameter("f_igm", "share of the baryons that are intergalactic", "",
              r"f_\mathrm{IGM}", domain=(0.01, 1)),
    Parameter("omega_b", "density of baryons, over the critical one", "",
              r"\Omega_\mathrm{b}", domain=(0.001, 1)),
    Parameter("omega_b_h2", "density of baryons, as Ω_b (H0/100)²", "",
              r"\Omega_\mathrm{b}h^2", domain=(0.0005, 0.5)),
    Parameter("hubble_constant", "Hubble constant", "km/s/Mpc",
              r"H_0", domain=(20, 200), is_log=False),
    Parameter("halo_dm", "DM of the Galaxy's halo", "pc cm^-3",
              r"\mathrm{DM}_\mathrm{halo}", domain=(0, 1000), is_log=False),
    # Above 2, a fixed flux would no longer mean a luminosity that grows steadily with z.
    Parameter("spectral_index", "power β of the spectrum, as in S ∝ ν^β", "",
              r"\beta", domain=(-10, 2)),
)
# fmt: on
PARAMETERS = {parameter.name: parameter for parameter in (*_BUILT_IN, *_SETTINGS)}
SETTINGS = tuple(parameter.name for parameter in _SETTINGS)
"""Settings of a job that become parameters when they are given a prior."""
DM_SETTINGS = tuple(name for name in SETTINGS if name != "spectral_index")
HOST_SETTINGS = ("host_log_median", "host_log_sigma")
SHIFT_PREFIX = "threshold_shift_"
"""With a telescope's name after it, this names the error δ of that telescope's flux scale."""


def describe(name: str) -> Parameter:
    """A built-in parameter, or a bare one for a name from a user's model."""
    if not name.startswith(SHIFT_PREFIX):
        return PARAMETERS.get(name) or Parameter(name)
    telescope = name.removeprefix(SHIFT_PREFIX)
    meaning = f"log of the true thresholds and fluxes of {telescope} over the listed ones"
    # Other letters have no glyph in a formula, so the plain name then stands for the symbol.
    words = telescope.strip("_").replace("_", r"\,")
    latex = rf"\delta_\mathrm{{{words}}}" if words and words.isascii() else None
    return Parameter(name, meaning, "dex", latex, domain=(-3, 3), since_format=3)


def first_format_with(name: str) -> int | None:
    """The first format of results in which the name is built in; None if it still is not."""
    is_built_in = name in PARAMETERS or name.startswith(SHIFT_PREFIX)
    return describe(name).since_format if is_built_in else None
