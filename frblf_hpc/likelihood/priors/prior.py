"""Priors, as maps from the unit interval to each parameter."""

import logging
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from frblf_hpc.arrays import Floats, Numbers
from frblf_hpc.errors import InputError, suggest
from frblf_hpc.inputs.jobs.sections.prior_settings import PriorSetting
from frblf_hpc.physics.parameters import HOST_SETTINGS, PARAMETERS, SETTINGS, SHIFT_PREFIX, describe
from frblf_hpc.physics.quantity import QUANTITIES
from frblf_hpc.physics.repetition import REPEAT_PARAMETERS

_log = logging.getLogger(__name__)
# The tables must cover a finite range; this leaves out 2e-9 of a normal prior.
_NORMAL_SIGMAS = 6.0
_NOTICEABLE_LOSS = 1e-3
_NEEDS = {
    "alpha_high": 'model.luminosity_function = "broken_power_law"',
    "evolution_index": 'model.evolution = "power_law" or "sfr"',
    "log_delay": 'model.evolution = "delayed"',
    **dict.fromkeys(("mu_tau", "sigma_tau"), 'model.scattering = "lognormal"'),
    **dict.fromkeys(REPEAT_PARAMETERS, 'model.repetition = "power_law"'),
    **dict.fromkeys(HOST_SETTINGS, 'model.host = "lognormal"'),
    **{
        name: f'model.quantity = "{quantity.name}"'
        for quantity in QUANTITIES.values()
        for name in (quantity.star, quantity.lower_cut)
    },
}


@dataclass(frozen=True)
class Prior:
    """One parameter's prior on [low, high]. A normal one is truncated there and renormalised."""

    kind: str
    low: float
    high: float
    mean: float = 0.0
    deviation: float = float("inf")

    @property
    def is_fixed(self) -> bool:
        return self.kind == "fixed"

    def as_setting(self) -> PriorSetting:
        ends = (self.low,) if self.is_fixed else (self.low, self.high)
        return PriorSetting(
            self.kind, (self.mean, self.deviation) if self.kind == "normal" else ends
        )

    def quantile(self, probability: Floats) -> Floats:
        if self.kind == "linear_uniform":
            floor = self._linear_floor
            value = self.high + np.log10(floor + probability * (1 - floor))
        elif self.kind == "normal":
            below, inside = self._normal_shares
            value = self.mean + self.deviation * ndtri(below + probability * inside)
        else:
            value = self.low + probability * (self.high - self.low)
        return np.minimum(np.maximum(value, self.low), self.high)  # Rounding only.

    def cdf(self, value: Numbers) -> Floats:
        if self.kind == "linear_uniform":
            return np.asarray(10 ** (value - self.high) - self._linear_floor) / (
                1 - self._linear_floor
            )
        if self.kind == "normal":
            below, inside = self._normal_shares
            return (ndtr((value - self.mean) / self.deviation) - below) / inside
        return np.asarray(value - self.low) / (self.high - self.low)

    @cached_property
    def _linear_floor(self) -> float:
        return max(10 ** (self.low - self.high), 1e-300)

    @cached_property
    def _normal_shares(self) -> tuple[float, float]:
        below, up_to = ndtr((np.array([self.low, self.high]) - self.mean) / self.deviation)
        return below, up_to - below


def resolve_priors(
    settings: Mapping[str, PriorSetting], names: tuple[str, ...]
) -> dict[str, Prior]:
    """A prior for each of `names`: the job's own, or else the parameter's default."""
    for name in settings:
        if name not in names:
            raise unknown_parameter(f"priors.{name}", name, names)
    return {name: _resolve(name, settings.get(name)) for name in names}


def unknown_parameter(source: str, name: str, names: Collection[str]) -> InputError:
    """For a `name` that is not among the model's."""
    # With a user's luminosity function, the quantity is not why its `star` is missing.
    same_quantity = any(q.star == name and q.lower_cut in names for q in QUANTITIES.values())
    if name in _NEEDS and not same_quantity:
        return InputError(f"{source} would have no effect: it needs {_NEEDS[name]}")
    if name in SETTINGS:
        return InputError(
            f"{source}: {name} is a setting, until priors.{name} makes it a parameter"
        )
    if name.startswith(SHIFT_PREFIX):
        shifts = ", ".join(known for known in names if known.startswith(SHIFT_PREFIX)) or "none"
        return InputError(
            f"{source}: no survey or telescope of that name has a threshold_error_dex; the job's "
            f"shifts are: {shifts}"
        )
    choices = suggest(name, names)
    if choices.startswith("the choices") and (other := suggest(name, SETTINGS)).startswith("did"):
        choices = other
    return InputError(f"{source}: the model has no such parameter; {choices}")


def ranges_of(priors: Mapping[str, Prior]) -> dict[str, tuple[float, float]]:
    return {name: (prior.low, prior.high) for name, prior in priors.items()}


def check_value(name: str, value: float, source: str) -> None:
    """Refuse a value for which the model has no meaning or the likelihood no accuracy."""
    lowest, highest = describe(name).domain
    if not lowest <= value <= highest:
        raise InputError(f"{source}: {name} must be from {lowest:g} to {highest:g}, not {value:g}")


def warn_of_truncation(priors: Mapping[str, Prior]) -> None:
    for name, prior in priors.items():
        if prior.kind == "normal" and (lost := 1 - prior._normal_shares[1]) > _NOTICEABLE_LOSS:
            _log.warning(
                "priors.%s: %.1f%% of the normal prior lies outside the allowed range, so it is "
                "truncated to %g to %g and renormalised",
                *(name, 100 * lost, prior.low, prior.high),
            )


def _resolve(name: str, setting: PriorSetting | None) -> Prior:
    if setting is None:
        default = PARAMETERS[name].default_range if name in PARAMETERS else None
        if default is None:
            raise InputError(f"priors.{name} is required: a parameter of your own has no default")
        return Prior("uniform", *map(float, default))
    check_value(name, setting.numbers[0], f"priors.{name}")
    if setting.kind == "normal":
        mean, deviation = setting.numbers
        lowest, highest = describe(name).domain
        reach = _NORMAL_SIGMAS * deviation
        return Prior(
            "normal", max(mean - reach, lowest), min(mean + reach, highest), mean, deviation
        )
    check_value(name, setting.numbers[-1], f"priors.{name}")
    return Prior(setting.kind, setting.numbers[0], setting.numbers[-1])
