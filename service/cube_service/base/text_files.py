"""Reads the text files that people write, however their editor or spreadsheet saved them."""

import codecs
import re
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path

from cube_service.base.errors import SetupError
from cube_service.base.limits import TEXT_FILE_BYTES_MAX

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
# People give these kinds of file by mistake. The key is how each begins.
_NOT_TEXT = {
    b"PK\x03\x04": "this is a workbook or a zip archive; save the sheet as CSV, or unpack the archive",
    b"\xd0\xcf\x11\xe0": "this is an Excel workbook; save the sheet as CSV",
    b"\x1f\x8b": "this is a gzip archive; unpack it",
}
_SEPARATOR_LINE = re.compile(r'("?)sep=([^\n])\1[,;\t| ]*(?=\n|\Z)', re.IGNORECASE)
SPREADSHEET_ERROR = re.compile(r"#(?:N/A|[A-Z][A-Z/0_]*[!?])|#{3,}|Err:[0-9]{3}", re.IGNORECASE)  # Match a whole cell.


class EncodingError(SetupError):
    """The file is not in the encoding that it was read in. A command that takes an encoding can add its flag."""


def read_text(path: Path, encoding: str | None = None) -> str:
    """Returns the text with line feeds for line ends. Raises `SetupError`."""
    return decode_text(read_bytes(path), str(path), encoding)


def read_bytes(path: Path) -> bytes:
    """Raises `SetupError`."""
    if "\0" in str(path):
        raise SetupError(f"{str(path)!a}: a path cannot hold a NUL character")
    try:
        with path.open("rb") as file:
            data = file.read(TEXT_FILE_BYTES_MAX + 1)
    except IsADirectoryError:
        raise SetupError(f"{path}: this is a folder; name a file") from None
    except OSError as error:
        raise SetupError(f"{path}: {error.strerror}") from None
    if len(data) > TEXT_FILE_BYTES_MAX:
        raise SetupError(f"{path}: the file is over {TEXT_FILE_BYTES_MAX >> 20} MiB")
    return data


def decode_text(data: bytes, name: str, encoding: str | None = None) -> str:
    """`name` is the file's, for messages. A byte-order mark settles the encoding; without one it is `encoding`, or
    else UTF-16 or UTF-8. A code page is never guessed. Raises `SetupError`."""
    for start, why in _NOT_TEXT.items():
        if data.startswith(start):
            raise SetupError(f"{name}: {why}")
    encoding = _encoding_of(data, encoding)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = _with_line_feeds(data[: error.start].decode(encoding, "replace")).count("\n") + 1
        why = f"this is not {encoding.upper()} text; save the file as UTF-8"
        raise EncodingError(f"{name} line {line}: {why}") from None
    except (LookupError, ValueError):
        raise SetupError(f"{encoding!a} is not an encoding, such as utf-8, cp1252 or shift_jis") from None
    # Files that were joined end to end have a byte-order mark where each one began.
    return _with_line_feeds(text.removeprefix("\ufeff")).replace("\n\ufeff", "\n").rstrip("\x1a")


def split_separator_line(text: str) -> tuple[str | None, str]:
    """Returns the separator that Excel's first line `sep=;` names, or None, and the text. That line is left blank,
    so that the others keep their numbers."""
    found = _SEPARATOR_LINE.match(text)
    return (None, text) if found is None else (found[2], text[found.end() :])


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """Returns an ending such as `; did you mean listen?`, or nothing if no word is close."""
    spellings = {name.lower(): name for name in known}
    close = get_close_matches(word[:100].strip().lower(), spellings, 1, 0.7)
    return f"; did you mean {spellings[close[0]]}?" if close else ""


def _with_line_feeds(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _encoding_of(data: bytes, named: str | None) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the NUL half of the first character, which is ASCII in these files.
    if (data[:1] == b"\0") != (data[1:2] == b"\0"):
        return named or ("utf-16-be" if data[0] == 0 else "utf-16-le")
    return named or "utf-8"
