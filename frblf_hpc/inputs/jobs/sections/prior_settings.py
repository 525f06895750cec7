"""How a prior is written in the job file."""

from dataclasses import dataclass
from math import isfinite
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator

from frblf_hpc.errors import suggest

RANGE_KINDS = ("uniform", "linear_uniform", "normal")


@dataclass(frozen=True)
class PriorSetting:
    """`numbers` are the two ends, or a normal prior's mean and deviation, or a fixed value."""

    kind: str
    numbers: tuple[float, ...]

    def as_written(self) -> float | dict[str, list[float]]:
        return self.numbers[0] if self.kind == "fixed" else {self.kind: list(self.numbers)}


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and isfinite(value)


def parse_prior(value: Any) -> PriorSetting:
    if isinstance(value, PriorSetting):
        return value
    if is_number(value):
        return PriorSetting("fixed", (float(value),))
    if not isinstance(value, dict) or len(value) != 1:
        raise ValueError(
            "must be a number, which fixes it, or one of { uniform = [low, high] }, "
            "{ linear_uniform = [low, high] } and { normal = [mean, deviation] }"
        )
    ((kind, numbers),) = value.items()
    if kind not in RANGE_KINDS:
        raise ValueError(f"'{kind}' is no kind of prior; {suggest(kind, RANGE_KINDS)}")
    if not isinstance(numbers, list | tuple) or len(numbers) != 2:
        raise ValueError(f"{kind} takes a list of two numbers, not {numbers!r}")
    if not all(map(is_number, numbers)):
        raise ValueError(f"{kind} takes two finite numbers, not {numbers!r}")
    first, second = map(float, numbers)
    if kind == "normal" and second <= 0:
        raise ValueError(f"the deviation of a normal prior must be above 0, not {second:g}")
    if kind != "normal" and first > second:
        raise ValueError(f"the ends are swapped: the lower, {first:g}, is above {second:g}")
    if kind != "normal" and first == second:
        raise ValueError(f"both ends are {first:g}; write the bare number to fix the parameter")
    return PriorSetting(kind, (first, second))


PriorField = Annotated[
    PriorSetting, PlainValidator(parse_prior), PlainSerializer(PriorSetting.as_written)
]
