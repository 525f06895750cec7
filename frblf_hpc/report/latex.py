"""The parameter table in LaTeX. It needs no package."""

import re

from frblf_hpc.analysis.fit_summary import decimals
from frblf_hpc.physics.parameters import describe

UNITS = {"Gpc^-3 yr^-1": "Gpc$^{-3}$ yr$^{-1}$", "erg/s": "erg s$^{-1}$", "ms": "log ms"}
"""The parameters' units, in a form that both TeX and matplotlib set."""


def parameter_table(parameters: dict[str, dict[str, float]], fixed: dict[str, float]) -> str:
    """From the summary's numbers: the best sample, and the median with equal-tailed intervals."""
    rows = [
        f"{_label(name)} & " + " & ".join(_cells(numbers)) + r" \\[2pt]"
        for name, numbers in parameters.items()
    ]
    rows += [
        rf"{_label(name)} & ${value:g}$ & fixed & fixed \\[2pt]" for name, value in fixed.items()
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


def interval_math(numbers: dict[str, float], level: int) -> str:
    """The median with its distances to the interval's ends, or else the 95% upper limit."""
    digits, median = decimals(numbers), numbers["median"]
    if "upper_limit95" in numbers:
        return f"<{numbers['upper_limit95']:.{digits}f}"
    down, up = median - numbers[f"lower{level}"], numbers[f"upper{level}"] - median
    return f"{median:.{digits}f}_{{-{down:.{digits}f}}}^{{+{up:.{digits}f}}}"


def _cells(numbers: dict[str, float]) -> list[str]:
    widest = f"${interval_math(numbers, 95)}$"
    if "upper_limit95" in numbers:
        return ["--", "--", widest]
    return [f"${numbers['best']:.{decimals(numbers)}f}$", f"${interval_math(numbers, 68)}$", widest]


def _label(name: str) -> str:
    """A user's parameter is a Python name, in which only the underscore means anything to TeX."""
    parameter = describe(name)
    if parameter.latex is None:
        return r"\texttt{" + re.sub(r"\W", "?", name).replace("_", r"\_") + "}"
    unit = UNITS.get(parameter.unit, parameter.unit)
    return f"${parameter.latex}$" + (f" ({unit})" if unit else "")
