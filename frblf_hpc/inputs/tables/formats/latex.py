"""LaTeX's tabular and deluxetable. astropy's readers need one row a line, and no markup."""

import re
from collections.abc import Iterator, Set
from dataclasses import replace
from pathlib import Path

from frblf_hpc.errors import InputError
from frblf_hpc.inputs.tables.formats.latex_text import GROUP, OPTION, plain, plain_value
from frblf_hpc.inputs.tables.formats.rows import Row, count_numbers, table_in_grid
from frblf_hpc.inputs.tables.table import Table

_BEGIN = re.compile(
    rf"\\begin\s*\{{(deluxetable\*?|(?:super|x)?tabular([x*y])?|longtable\*?)\}}"
    rf"(?(2)\s*{GROUP}){OPTION}(?:\s*{GROUP})?"
)
# A tabular of one column serves to break a cell into lines.
_LINES_OF_A_CELL = re.compile(
    rf"\\begin\{{tabular\}}{OPTION}{GROUP}((?:(?!\\begin)[^&])*?)\\end\{{tabular\}}"
)
_COMMENT = re.compile(r"(\\.)|%.*")
_HEAD = re.compile(rf"\\tablehead\s*({GROUP})")
_DATA = re.compile(r"\\startdata(.*?)\\enddata", re.S)
_BETWEEN_ROWS = re.compile(
    rf"\\(?:(?:top|mid|bottom)rule|addlinespace){OPTION}|\\(?:[hx]line|tableline|hdashline)\b"
    r"|\\(?:end(?:first)?head|end(?:last)?foot|(?:small|med|big)skip|newpage|tablebreak)\b"
    rf"|\\(?:cline|cmidrule(?:\(\w*\))?|noalign|cutinhead|sidehead|caption\*?|label){OPTION}{GROUP}"
)
_TOKEN = re.compile(
    r"(?P<end>\\\\\*?(?:\s*\[[-\d. ]+\w\w\])?|\\(?:tabularnewline|cr|nl)\b)|\\.|[{}&]", re.S
)
_SPAN = re.compile(rf"\s*\\(?:multicolumn\s*\{{?(\d{{1,2}})\}}?\s*(?:{GROUP}|\w)|twocolhead)")
_NUMBERED_NOTE = re.compile(r"(?<![×x]10)(?<!^10)(?<![×x] 10)\s*\^\d(,\d)*$")
_NOTE_ON_LABEL = re.compile(r"^([^(\[^]*)\^\d(,\d)*")


def parse_latex(text: str, path: Path, known: Set[str]) -> list[Table]:
    """The file may be a whole paper. Its tables are titled by their order: 1, 2 and so on."""
    text = _COMMENT.sub(lambda match: match[1] or "", text)
    text = _LINES_OF_A_CELL.sub(r"{\1}", text)
    tables: list[Table] = []
    position = 0
    while begin := _BEGIN.search(text, position):
        line = text.count("\n", 0, begin.end()) + 1
        position = text.find(f"\\end{{{begin[1]}}}", begin.end())
        if position < 0:
            raise InputError(f"{path}, line {line}: its {begin[1]} has no \\end")
        body = text[begin.end() : position]
        if "deluxe" in begin[1]:
            body = _header_and_data(body)
        if (table := _table(body, line, path, known)) is not None:
            if "@{.}" in begin[0]:
                table.faults.append((line, "splits its numbers at the point; join their halves"))
            tables.append(replace(table, title=str(len(tables) + 1)))
    return tables


def _header_and_data(body: str) -> str:
    """A deluxetable's rows as a tabular's, each on the line where it was."""
    head, data = _HEAD.search(body), _DATA.search(body)
    if not (head and data) or head.end() > data.start():
        return ""
    headings = head[1][1:-1]
    if "\\decimal" in body:
        # A column of type D takes two columns of the header, but one cell of a row.
        headings = re.sub(r"\\multicolumn\s*\{?2\}?\s*\{?c\}?|\\twocolhead", "", headings)
    before, between = body[: head.start(1)], body[head.end() : data.start(1)]
    return f"{_newlines(before)}{headings}\\\\ {_newlines(between)}{data[1]}"


def _newlines(text: str) -> str:
    return "\n" * text.count("\n")


def _table(body: str, line: int, path: Path, known: Set[str]) -> Table | None:
    body = _BETWEEN_ROWS.sub(lambda match: _newlines(match[0]), body)
    rows = list(_rows(body, line))
    table = table_in_grid(rows, path, known)
    if table is None:
        return None
    # A row with a cell too few or too many has slipped, as in any text table.
    widths = {place: len(cells) for place, cells in rows}
    header_width = next(
        len(cells) for _, cells in rows if sum(map(bool, cells)) >= len(table.columns)
    )
    table.faults += [
        (place, f"has {widths[place]} cells under {header_width} headings")
        for place in table.places
        if widths[place] != header_width
    ]
    return table


def _rows(body: str, line: int) -> Iterator[Row]:
    """Cells end at & and rows at \\\\, but not inside braces."""
    cells: list[str] = []
    start = depth = 0
    body += "\\\\"
    for token in _TOKEN.finditer(body):
        depth = max(0, depth + (token[0] == "{") - (token[0] == "}"))
        is_last = token.end() == len(body)
        if (depth and not is_last) or not (token["end"] or token[0] == "&"):
            continue
        cells.append(body[start : token.start()])
        start = token.end()
        if token["end"]:
            source = "&".join(cells)
            # A cell that spans the row is a subheading.
            if not (len(cells) == 1 and _SPAN.match(source)):
                indent = source[: len(source) - len(source.lstrip())]
                yield Row(line + indent.count("\n"), _printed(cells))
            line += source.count("\n") + token[0].count("\n")
            cells = []


def _printed(cells: list[str]) -> list[str]:
    texts = []
    for cell in cells:
        span = _SPAN.match(cell)
        texts += (
            [plain(cell[span.end() :]), *[""] * (int(span[1] or 2) - 1)]
            if span
            else [plain_value(cell)]
        )
    if count_numbers(texts):
        return [text if "_" in text else _NUMBERED_NOTE.sub("", text) for text in texts]
    # Among headings and units, a raised figure is a footnote unless it is a power of a unit.
    return [_NOTE_ON_LABEL.sub(r"\1", text) if _is_label(text) else text for text in texts]


def _is_label(text: str) -> bool:
    return not re.match(r"[^(\[^]*\b(cm|m|deg|arcmin|arcsec)\^", text)
