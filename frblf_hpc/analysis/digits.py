"""How many digits of a parameter mean something."""

from math import floor, log10

from frblf_hpc.physics.parameters import describe


def decimals(name: str, spread: float) -> int:
    """Enough for two digits of `spread`. Only such as H₀, which run to tens, get under two."""
    return max(2 if describe(name).is_log else 0, 1 - floor(log10(max(spread, 1e-9))))
