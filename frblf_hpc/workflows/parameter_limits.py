"""Default priors and allowed ranges, which a user's own parameter does not get by its name."""

from collections.abc import Collection, Mapping

from frblf_hpc.inputs.jobs.sections.prior_settings import PriorSetting
from frblf_hpc.likelihood.priors.prior import Prior, check_value, resolve_priors
from frblf_hpc.physics.population import Population


def priors_of(
    population: Population, given: Mapping[str, PriorSetting], names: tuple[str, ...]
) -> dict[str, Prior]:
    """A prior for each of `names`: the one `given`, or else its default."""
    errors = population.threshold_errors
    shifts = {name: PriorSetting("normal", (0.0, deviation)) for name, deviation in errors}
    return priors_beside(population.shadowed_names, {**shifts, **given}, names)


def priors_beside(
    shadowed_names: Collection[str], given: Mapping[str, PriorSetting], names: tuple[str, ...]
) -> dict[str, Prior]:
    """The same for a stored result, which knows its `shadowed_names` but not its population."""
    labels = {name: _label(shadowed_names, name) for name in names}
    settings = {label: given[name] for name, label in labels.items() if name in given}
    priors = resolve_priors(settings, tuple(labels.values()))
    return {name: priors[label] for name, label in labels.items()}


def check_values(population: Population, values: Mapping[str, float], source: str) -> None:
    for name, value in values.items():
        check_value(_label(population.shadowed_names, name), value, source)


def _label(shadowed_names: Collection[str], name: str) -> str:
    return f"{name} (your own)" if name in shadowed_names else name
