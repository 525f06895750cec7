"""Reading a user's file, and decoding it however an editor or a spreadsheet saved it."""

import codecs
import gzip
import io
import logging
import zlib
from contextlib import suppress
from pathlib import Path

from frblf_hpc.errors import InputError

MINUS_SIGNS = "\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d"
"""What typesetting and word processors put in place of "-"."""
_ASCII_MINUS = str.maketrans(dict.fromkeys(MINUS_SIGNS, "-"))

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_GZIP = b"\x1f\x8b"
_BINARY_FORMATS = {
    b"PK\x03\x04": "a workbook or a zip archive, not text",
    b"\xd0\xcf\x11\xe0": "an old or locked Excel workbook; save it as .xlsx with no password",
    _GZIP: "compressed with gzip; unpack it first",
    b"BZh91AY": "compressed with bzip2; unpack it first",
    b"\xfd7zXZ": "compressed with xz; unpack it first",
    b"PAR1\x15": "a Parquet file; save the table as CSV",
    b"\x89HDF": "an HDF5 file, not text",
    b"%PDF": "a PDF document, not text",
    b"{\\rtf": "rich text; save it as plain text",
}

log = logging.getLogger(__name__)


def read_bytes(path: Path, max_megabytes: int) -> bytes:
    limit = max_megabytes * 10**6
    try:
        with path.open("rb") as stream:
            # A pipe or a device states no size, so the read is bounded too.
            if path.stat().st_size <= limit and len(content := stream.read(limit + 1)) <= limit:
                return content
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    raise InputError(f"{path}: is larger than the limit of {max_megabytes} MB")


def unpacked(content: bytes, path: Path, max_megabytes: int) -> bytes:
    """The content of a gzip file, or any other content as it is."""
    limit = max_megabytes * 10**6
    if content.startswith(_GZIP):
        try:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(limit + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{path}: is a damaged gzip file: {error}") from None
        if len(content) > limit:
            raise InputError(f"{path}: unpacks to more than the limit of {max_megabytes} MB")
    if content[257:263] in (b"ustar\0", b"ustar "):
        raise InputError(f"{path}: is a tar archive; unpack it, and name the table in it")
    return content


def decode(content: bytes, path: Path, code_page: str | None = None) -> str:
    """Text with plain newlines. `code_page` serves only where the content is not Unicode."""
    for signature, what in _BINARY_FORMATS.items():
        if content.startswith(signature):
            raise InputError(f"{path}: is {what}")
    encoding = _unicode_encoding(content) or code_page
    try:
        text = content.decode(encoding) if encoding else _as_western(content, path)
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"{path}, line {line}: is not valid {encoding} text") from None
    if "\0" in text:
        raise InputError(f"{path}: holds NUL bytes, so it is damaged or is not text")
    # Joined files keep their marks in mid-text, and DOS tools end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").replace("\u200b", "").replace("\x1a", "")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def with_ascii_minus(text: str) -> str:
    return text.translate(_ASCII_MINUS)


def check_code_page(name: str) -> str:
    try:
        b"name".decode(name, errors="ignore")
    except (LookupError, ValueError):
        raise ValueError(f"'{name}' is not a text encoding, such as cp1251 or gbk") from None
    return name


def _unicode_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows as a NUL beside each ASCII character.
    start = content[:4096]
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if start[offset::2].count(0) > len(start) / 4 > start[1 - offset :: 2].count(0):
            return encoding
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _as_western(content: bytes, path: Path) -> str:
    """Code pages share their digits and ASCII letters, so a wrong guess only garbles names."""
    lines = [_decoded_line(line) for line in content.splitlines()]
    number, line = next(
        (number, line) for number, (line, is_utf8) in enumerate(lines, 1) if not is_utf8
    )
    log.warning(
        "%s: is not UTF-8, so it was read as Windows-1252, and line %d reads %r. If that is "
        "garbled, save it as UTF-8, or name a table's code page in data.encoding or --encoding",
        *(path, number, line.strip()[:80]),
    )
    return "".join(f"{line}\n" for line, _ in lines)


def _decoded_line(line: bytes) -> tuple[str, bool]:
    """The text and whether it was UTF-8: a file edited in two programs may hold both kinds."""
    for encoding in ("utf-8", "cp1252"):
        with suppress(UnicodeDecodeError):
            return line.decode(encoding), encoding == "utf-8"
    return line.decode("latin-1"), False
