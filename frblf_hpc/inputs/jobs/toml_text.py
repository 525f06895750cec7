"""TOML as word processors and Windows editors leave it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from frblf_hpc.errors import InputError
from frblf_hpc.inputs.tables.text_file import MINUS_SIGNS

# Comments and strings match first, so that what is inside them stays as typed.
_TOKEN = re.compile(
    r"""(?P<kept>\#.*|\"\"\"[\s\S]*?\"\"\"|'''[\s\S]*?'''|"(?:[^"\\\n]|\\.)*"|'[^'\n]*')"""
    r"|[“”„‘’](?P<curly>[^“”‘’'\n]{0,4096})[“”‘’]"
    rf"|(?P<minus>[{MINUS_SIGNS}])"
    r"|[^\S\n\t ]"
)
# Valid TOML, but the \b of "data\bursts.csv" is a backspace.
_ESCAPE_IN_PATH = re.compile(r'"[^"\s\\]*\\[bfnrt][^"\s]*\.\w+"')
_USE_SLASHES = "in a path, write / instead of \\"
_HINTS = {
    r'"[^"]*\\': _USE_SLASHES,
    r"=\s*-?\d+,\d": "write numbers with a decimal point and no thousands separator",
    r"=\s*(True|False|TRUE|FALSE)\b": "write true and false in lower case",
    r"=\s*[A-Za-z]": "text needs quotes",
}


def parse_toml(text: str, path: Path) -> dict[str, Any]:
    text = _TOKEN.sub(_plain, text)
    for token in _TOKEN.finditer(text):
        if _ESCAPE_IN_PATH.fullmatch(token[0]):
            raise InputError(f"{path}: {token[0]}: {_USE_SLASHES}")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}{_context(text, error)}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: not valid TOML: a value is too long or too deep") from None


def _plain(token: re.Match[str]) -> str:
    if token["curly"] is not None:
        return f"'{token['curly']}'"
    return token["kept"] or ("-" if token["minus"] else " ")


def _context(text: str, error: tomllib.TOMLDecodeError) -> str:
    """The line that the parser stopped at, and its likely cause."""
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1 if place else -1].strip()[:200]
    hints = [hint for pattern, hint in _HINTS.items() if re.search(pattern, line)]
    return "; ".join([f": {line!r}", *hints[:1]]) if line else ""
