"""How journals write a measurement: with error bars, a power of ten, a footnote or a limit sign."""

import math
import re
import unicodedata

from frblf_hpc.inputs.tables.text_file import with_ascii_minus

PLUS_MINUS = r"±|\+/-|\+or-|\+-|&plusmn;?|\\pm"

_LIMIT = re.compile(
    r"[$({]*([<>≤≥≲≳⩽⩾≪≫＜＞]|[~=][<>]|&[lg][te]|\\?(lesssim|gtrsim|[lg]sim|[lg]eq))"
)
_UPPER_LIMIT = re.compile(
    r"\$?\s*([~=]?[<≤≲⩽≪＜][~=]?|&l[te];?|\\?(lesssim|lsim|leq))\s*\$?\s*(?=[\d.,])"
)
# As Excel writes them in English, German, French, Spanish, Italian, Dutch and Russian.
_SPREADSHEET_ERROR = re.compile(
    r"#(N/A|NV|N/D|N/B|Н/Д|[¡¿]?(DIV/0|DEEL/0|ДЕЛ/0|VALUE|WERT|VALEUR|VALORE?|WAARDE|ЗНАЧ|REF|BEZUG"
    r"|RIF|VERW|ССЫЛКА|NAME|NOME?|NOMBRE|NAAM|ИМЯ|NUM|ZAHL|GETAL|ЧИСЛО|NULL?|NULO|SPILL|CALC|ERROR)"
    r"[!?])(?![^\s,;|])"
)
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"
_RAISED_RUN = re.compile(f"[{_RAISED}]+")
_LOWERED = str.maketrans(_RAISED, "0123456789+-")
_TYPESETTING = str.maketrans("", "", "${}")
_FOOTNOTES = re.compile(r"(\s*(\^\(?[a-z*†‡§]([, ]*[a-z*†‡§])?\)?|\([a-g]\)|[*†‡§]))++$")
_SIZE = r"(?:\d[\d.,]*|\.\d+)(?:[ed][+-]?\d+)?"
_POWER = r"\s*(?:[x×*·]|\\times)\s*10\^([+-]?\d+)"
_ERROR_BAR = (
    rf"\s*(?:(?:{PLUS_MINUS})\s*{_SIZE}"  # 1.2 ± 0.1
    rf"|\(\s*(?:{PLUS_MINUS})?\s*{_SIZE}\s*\)"  # 571.03(4)
    rf"|\^\s*\+?{_SIZE}\s*_\s*-?{_SIZE}|_\s*-?{_SIZE}\s*\^\s*\+?{_SIZE}"  # 0.9^+0.2_-0.1
    rf"|\(?(?:\+{_SIZE}[\s,/;]*-|-{_SIZE}[\s,/;]*\+){_SIZE}\)?)"  # 0.9 (+0.2, -0.1)
)
_MEASUREMENT = re.compile(
    rf"(?:[~∼≈≃]\s*)?(?P<open>\()?(?P<value>[+-]?[\d.,'’]+(?: \d{{3}}[\d.,]*)*)"
    rf"(?P<own>[ed][+-]?\d+)?(?:{_ERROR_BAR}){{0,2}}"
    rf"(?(open)\)(?=.))(?:(?<=\))[ed](?P<shared>[+-]?\d+)|{_POWER.replace('([', '(?P<power>[')})?"
)
_LONGEST_MEASUREMENT = 100


def is_limit(cell: str) -> bool:
    return bool(_LIMIT.match(cell))


def is_spreadsheet_error(text: str) -> bool:
    """Whether a cell is such as #DIV/0!, or a line starts with one, and so is no comment."""
    return bool(_SPREADSHEET_ERROR.match(text))


def without_upper_limit_sign(cell: str) -> str:
    """0.1 of <0.1. Any other cell comes back as it is."""
    sign = _UPPER_LIMIT.match(cell)
    return cell[sign.end() :] if sign else cell


def plain_text(cell: str) -> str:
    """Lower case, with ASCII digits and signs. A raised digit or letter follows a ^."""
    if not cell.isascii():
        cell = _RAISED_RUN.sub(lambda run: "^" + run[0].translate(_LOWERED), cell)
        cell = with_ascii_minus("".join(map(_plain_character, cell)))
    return cell.lower()


def central_value(text: str) -> str:
    """The number alone, of a `plain_text`. What is no known notation comes back as it is."""
    if len(text) > _LONGEST_MEASUREMENT:
        return text
    match = _MEASUREMENT.fullmatch(_FOOTNOTES.sub("", text.translate(_TYPESETTING)).strip())
    if not match:
        return text
    exponent = match["shared"] or match["power"]
    return match["value"] + (match["own"] or "") + (f"e{exponent}" if exponent else "")


def error_bar(text: str) -> float:
    """The size of the first error bar in a `plain_text`, as the mean of its two sides, or NaN."""
    text = text.translate(_TYPESETTING)
    match = _MEASUREMENT.fullmatch(_FOOTNOTES.sub("", text).strip())
    bar = match and re.match(_ERROR_BAR, match.string[max(match.end("value"), match.end("own")) :])
    if not (match and bar):
        return math.nan
    try:
        sizes = [float(size.rstrip(",")) for size in re.findall(_SIZE, bar[0])]
    except ValueError:
        return math.nan
    exponent = int(match["shared"] or match["power"] or 0)
    if re.fullmatch(r"\s*\([\d\s,+-]+\)", bar[0]):
        # The 4 of 571.03(4) is in the value's last decimal place.
        exponent -= len(match["value"].partition(".")[2])
    return sum(sizes) / len(sizes) * 10.0 ** min(exponent, 300)


def has_footnote(text: str) -> bool:
    return bool(_FOOTNOTES.search(text.translate(_TYPESETTING)))


def _plain_character(character: str) -> str:
    if unicodedata.decomposition(character).startswith("<super>"):
        return "^" + unicodedata.normalize("NFKC", character)
    # NFKC would turn a lowered or circled digit into one more figure of the number.
    is_figure = unicodedata.category(character) == "No"
    return character if is_figure else unicodedata.normalize("NFKC", character)
