"""A user's parameters that only share a name with one of the package's, as results know them."""

from collections.abc import Collection, Iterable

from frblf_hpc.physics.parameters import Parameter, describe, first_format_with

STORED_AS = "namesakes"
"""The name under which a result lists them."""


def shadowed_since(format_version: int, names: Iterable[str]) -> frozenset[str]:
    """Those of a result's parameters whose names were built in only after it was written."""
    return frozenset(name for name in names if (first_format_with(name) or 0) > format_version)


def described(name: str, shadowed_names: Collection[str]) -> Parameter:
    """A shadowed name has no unit, symbol or meaning."""
    return Parameter(name) if name in shadowed_names else describe(name)
