"""Reads the text files that people write, however their editor saved them."""

import codecs
from pathlib import Path

from cube_service.limits import TEXT_FILE_BYTES_MAX

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


class SetupError(Exception):
    """The venue cannot start as it was asked to. The message names the place, the cause and the way out."""


def read_text(path: Path) -> str:
    """The file's text, with line feeds for line ends."""
    try:
        with path.open("rb") as file:
            data = file.read(TEXT_FILE_BYTES_MAX + 1)
    except OSError as error:
        raise SetupError(f"{path}: {error.strerror}") from None
    if len(data) > TEXT_FILE_BYTES_MAX:
        raise SetupError(f"{path}: the file is over {TEXT_FILE_BYTES_MAX >> 20} MiB")
    encoding = _encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise SetupError(f"{path} line {line}: this is not {encoding.upper()} text; save the file as UTF-8") from None
    return text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the NUL half of the first character, which is ASCII in these files.
    return {(False, True): "utf-16-le", (True, False): "utf-16-be"}.get(
        (data[:1] == b"\0", data[1:2] == b"\0"), "utf-8"
    )
