"""The plain text that a cell of a LaTeX table prints."""

import re
import unicodedata

GROUP = r"\{(?:[^{}]|\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\})*\}"
"""An argument in braces, which may hold others three deep."""
OPTION = r"(?:\[[^\[\]]*\])?"

_UNPRINTED = re.compile(
    r"\\(?:tablenotemark|tablefootmark|tnote|footnote|footref|textsuperscript(?=\{[a-z*,]+\})|label"
    rf"|[hv]?phantom|[hv]space\*?|(?:row|cell|text)?color|href)\s*{OPTION}{GROUP}"
    rf"|\\footnotemark{OPTION}|\\rule{OPTION}{GROUP}{GROUP}"
    rf"|\\(?:makecell|thead|shortstack){OPTION}"
)
_MULTIROW = re.compile(rf"\\multirow{OPTION}\s*{GROUP}\s*(?:\*|{GROUP})")
_ACCENTS = {"'": "\u0301", "`": "\u0300", '"': "\u0308", "c": "\u0327", "v": "\u030c"}
_ACCENTED = re.compile(r"""\\(['`"]|[cv](?![a-zA-Z]))\s*\{?([a-zA-Z])\}?""")
_SYMBOLS = {
    **dict.fromkeys(("nodata", "ldots", "cdots", "dots", "textellipsis"), "..."),
    **dict.fromkeys(("textendash", "textemdash", "textminus"), "-"),
    **dict.fromkeys(("lt", "le", "leq", "leqslant", "la", "lesssim", "ll", "textless"), "<"),
    **dict.fromkeys(("gt", "ge", "geq", "geqslant", "ga", "gtrsim", "gg", "textgreater"), ">"),
    **dict.fromkeys(("sim", "simeq", "approx", "textasciitilde"), "≈"),
    **dict.fromkeys(("dag", "dagger", "ddag", "ddagger", "textdagger", "ast", "star", "S"), "*"),
    **dict.fromkeys(("mu", "upmu", "textmu", "micro"), "μ"),
    **dict.fromkeys(("pm", "textpm"), "±"),
    **dict.fromkeys(("times", "texttimes", "cdot"), "×"),
    **dict.fromkeys(("degr", "deg", "arcdeg", "circ", "textdegree"), "deg"),
    **dict.fromkeys(("quad", "qquad", "space", "thinspace", "newline"), " "),
    "textunderscore": "_",
    "textsuperscript": "^",
    "textsubscript": "_",
    "checkmark": "✓",
    "ell": "l",
}
_STYLE = re.compile(
    r"(text|math)(rm|bf|it|sf|tt|sc|normal)?|rm|bf|it|em|sf|tt|sc|emph|bfseries|itshape|boldmath|bm"
    r"|[mh]box|ensuremath|underline|(d|no)?colhead|num|si|unit"
    r"|ph[nds]|left|right|centering|tiny|scriptsize|footnotesize|small|hfill?|relax|strut"
)
_COMMAND = re.compile(r"\\([a-zA-Z]+)\s*|\\(.)|[${}~]", re.S)
_LETTER_MARKS = re.compile(r"\s*\^\(?[a-z*](,? ?[a-z*])?\)?(?=\s*([(\[].*)?$)")
_NOTED_SMALL_NUMBER = re.compile(
    r"[\s${]*\d\.\d+[\s$}]*"
    r"(?:\^|\\(?:tablenotemark|tablefootmark|tnote|textsuperscript))[{$(\s]*(?:\\rm )?"
    r"(?:(?P<letter>[a-z*])|\\(?:d?dag(?:ger)?|ast|star))[\s$})]*"
)


def plain_value(cell: str) -> str:
    """As `plain`, but a number such as a redshift keeps its footnote, which may say its kind."""
    text = plain(cell)
    noted = _NOTED_SMALL_NUMBER.fullmatch(cell)
    if not noted or not text[-1].isdigit():
        return text
    is_superscript_p = noted["letter"] == "p" and "^" in cell
    return text + ("^p" if is_superscript_p else "*")


def plain(cell: str) -> str:
    """Markup and footnote marks go. A command that is unknown stays, so it is never misread."""
    cell = _UNPRINTED.sub("", _MULTIROW.sub("", cell))
    cell = _ACCENTED.sub(lambda m: unicodedata.normalize("NFC", m[2] + _ACCENTS[m[1]]), cell)
    text = " ".join(_COMMAND.sub(_printed, cell).split())
    return _LETTER_MARKS.sub("", text.replace("^deg", "deg").replace("μ ", "μ"))


def _printed(match: re.Match[str]) -> str:
    if word := match[1]:
        return _SYMBOLS.get(word, "" if _STYLE.fullmatch(word) else f"\\{word} ")
    if sign := match[2]:
        return "" if sign in "!/-()" else " " if sign in ",;: \n\\" else sign
    return " " if match[0] == "~" else ""
