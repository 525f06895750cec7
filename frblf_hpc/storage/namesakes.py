"""A user's parameters that only share a name with one of the package's, as results know them."""

from collections.abc import Collection, Iterable

from frblf_hpc.physics.parameters import PARAMETERS, Parameter, describe

_BUILT_INTO_FORMAT_1 = {
    *("log_phi_star", "alpha", "log_l_star", "log_l0"),
    *("mu_w", "sigma_w", "alpha_high", "evolution_index"),
}


def namesakes_in_format_1(names: Iterable[str]) -> frozenset[str]:
    """That format lists none, but there any other name is the user's own."""
    return frozenset(names).intersection(PARAMETERS) - _BUILT_INTO_FORMAT_1


def described(name: str, namesakes: Collection[str]) -> Parameter:
    """A namesake has no unit, symbol or meaning."""
    return Parameter(name) if name in namesakes else describe(name)
