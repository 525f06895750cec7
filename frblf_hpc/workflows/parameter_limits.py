"""Default priors and allowed ranges, which a user's own parameter does not get by its name."""

from collections.abc import Collection, Mapping

from frblf_hpc.inputs.jobs.prior_settings import PriorSetting
from frblf_hpc.likelihood.priors.prior import Prior, check_value, resolve_priors
from frblf_hpc.physics.population import Population


def priors_of(
    population: Population, given: Mapping[str, PriorSetting], names: tuple[str, ...]
) -> dict[str, Prior]:
    """A prior for each of `names`: the one `given`, or else its default."""
    return priors_beside(population.namesakes, given, names)


def priors_beside(
    namesakes: Collection[str], given: Mapping[str, PriorSetting], names: tuple[str, ...]
) -> dict[str, Prior]:
    """The same for a stored result, which knows its `namesakes` but not its population."""
    labels = {name: _label(namesakes, name) for name in names}
    settings = {label: given[name] for name, label in labels.items() if name in given}
    priors = resolve_priors(settings, tuple(labels.values()))
    return {name: priors[label] for name, label in labels.items()}


def check_values(population: Population, values: Mapping[str, float], source: str) -> None:
    for name, value in values.items():
        check_value(_label(population.namesakes, name), value, source)


def _label(namesakes: Collection[str], name: str) -> str:
    return f"{name} (your own)" if name in namesakes else name
