"""The parameter table in LaTeX. It needs no package."""

import re
from collections.abc import Callable

from frblf_hpc.analysis.digits import decimals
from frblf_hpc.physics.parameters import Parameter

UNITS = {
    "Gpc^-3 yr^-1": "Gpc$^{-3}$ yr$^{-1}$",
    "erg/s": "erg s$^{-1}$",
    "pc cm^-3": "pc cm$^{-3}$",
    "km/s/Mpc": "km s$^{-1}$ Mpc$^{-1}$",
}
"""Units in a form that both TeX and matplotlib set."""


def typeset_unit(parameter: Parameter) -> str:
    """A parameter's unit, which says "log" where the parameter is one and its symbol does not."""
    is_hidden_log = parameter.stored_unit != parameter.unit and "log" not in (parameter.latex or "")
    return ("log " if is_hidden_log else "") + UNITS.get(parameter.unit, parameter.unit)


def parameter_table(
    parameters: dict[str, dict[str, float]],
    fixed: dict[str, float],
    describe: Callable[[str], Parameter],
) -> str:
    """From the summary's numbers: the best sample, and the median with equal-tailed intervals."""
    rows = [
        f"{_label(describe(name))} & " + " & ".join(_cells(name, numbers)) + r" \\[2pt]"
        for name, numbers in parameters.items()
    ]
    rows += [
        rf"{_label(describe(name))} & ${value:g}$ & fixed & fixed \\[2pt]"
        for name, value in fixed.items()
    ]
    heading = r"Parameter & Best sample & Median, 68\% & Median, 95\% \\"
    lines = [
        r"\begin{tabular}{lccc}",
        r"\hline",
        heading,
        r"\hline",
        *rows,
        r"\hline",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def interval_math(name: str, numbers: dict[str, float], level: int) -> str:
    """The median with its distances to the interval's ends, or else the 95% upper limit."""
    digits, median = decimals(name, numbers["std"]), numbers["median"]
    if "upper_limit95" in numbers:
        return f"<{numbers['upper_limit95']:.{digits}f}"
    down, up = median - numbers[f"lower{level}"], numbers[f"upper{level}"] - median
    return f"{median:.{digits}f}_{{-{down:.{digits}f}}}^{{+{up:.{digits}f}}}"


def _cells(name: str, numbers: dict[str, float]) -> list[str]:
    widest = f"${interval_math(name, numbers, 95)}$"
    if "upper_limit95" in numbers:
        return ["--", "--", widest]
    best = f"${numbers['best']:.{decimals(name, numbers['std'])}f}$"
    return [best, f"${interval_math(name, numbers, 68)}$", widest]


def _label(parameter: Parameter) -> str:
    """A user's parameter is a Python name, in which only the underscore means anything to TeX."""
    if parameter.latex is None:
        return r"\texttt{" + re.sub(r"\W", "?", parameter.name).replace("_", r"\_") + "}"
    unit = typeset_unit(parameter)
    return f"${parameter.latex}$" + (f" ({unit})" if unit else "")
