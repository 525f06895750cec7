"""A distribution with named parameters: a luminosity function, a width law or an evolution."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from frblf_hpc.arrays import Floats, Numbers, Values


@dataclass(frozen=True)
class Shape:
    """`function(log_value, **parameters)` gives the natural log of a density per dex.

    The function is continuous. A sharp upper end is declared instead, as `ends_at`: the
    parameter above which the density is zero. Integrals can then stop exactly there. A user's
    shape keeps in `source` the text of its file as it was loaded. `renamed` pairs an argument of
    the function with the parameter that it takes, where their names differ.
    """

    function: Callable[..., Floats]
    ends_at: str | None = None
    source: str = ""
    renamed: tuple[tuple[str, str], ...] = ()

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        return tuple(self._arguments.values())

    @cached_property
    def _arguments(self) -> dict[str, str]:
        arguments = tuple(inspect.signature(self.function).parameters)[1:]
        return {argument: dict(self.renamed).get(argument, argument) for argument in arguments}

    def ln_density(self, log_value: Numbers, values: Values) -> Floats:
        """The function alone, with no cut applied."""
        return self.function(log_value, **{a: values[name] for a, name in self._arguments.items()})

    def end(self, values: Values) -> Numbers:
        return values[self.ends_at] if self.ends_at else float("inf")
