"""Tables in LaTeX. They need no package."""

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
_ESCAPES = {letter: "\\" + letter for letter in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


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
    rows = [[label(describe(name)), *_cells(name, each)] for name, each in parameters.items()]
    rows += [[label(describe(name)), f"${v:g}$", "fixed", "fixed"] for name, v in fixed.items()]
    return tabular(["Parameter", "Best sample", r"Median, 68\%", r"Median, 95\%"], rows)


def tabular(headings: list[str], rows: list[list[str]]) -> str:
    """The cells are LaTeX already."""
    lines = [
        rf"\begin{{tabular}}{{l{'c' * (len(headings) - 1)}}}",
        r"\hline",
        " & ".join(headings) + r" \\",
        r"\hline",
        *(" & ".join(cells) + r" \\[2pt]" for cells in rows),
        r"\hline",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def escaped(text: str) -> str:
    """A user's text, which TeX then sets as it stands. No row may begin with [ or *."""
    letters = (letter if letter.isprintable() else " " for letter in text)
    return "{" + "".join(_ESCAPES.get(letter, letter) for letter in letters) + "}"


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


def label(parameter: Parameter) -> str:
    """A user's parameter is a Python name, in which only the underscore means anything to TeX."""
    if parameter.latex is None:
        return r"\texttt{" + re.sub(r"\W", "?", parameter.name).replace("_", r"\_") + "}"
    unit = typeset_unit(parameter)
    return f"${parameter.latex}$" + (f" ({unit})" if unit else "")
