"""Splits a chain file into rows of cells."""

import csv
import re
from collections.abc import Callable, Iterator
from pathlib import Path

from cube_service.base.errors import SetupError
from cube_service.base.text_files import EncodingError, decode_text, read_bytes, split_separator_line
from cube_service.config.chains.columns import count_known
from cube_service.config.chains.names import contract_named

Row = tuple[int, list[str]]  # the number of its first line, and its cells

LINE_CHARS_MAX = 100_000
_CHUNK_CHARS = 1 << 16
_SEPARATORS = (",", ";", "\t", "|")
_WIDE_GAP, _ANY_GAP = "  ", " "  # columns that are lined up with spaces
_SURVEYED_LINES = 300
_OTHER_FORMATS = {
    r'\s*(\[\s*)?\{\s*"': "this is JSON; save the chain as CSV",
    r"(?i)\s*<(!doctype|html|\?xml|table)": "this is a web page or XML; save the chain as CSV",
    r"%PDF-|PAR1|ARROW1|SQLite format": "this is not a text file; save the chain as CSV",
    r"(?m)(#.*\n|\n)*3\|\d+\|": "this is a symbol mapping file, not a chain; name it as venue.instruments",
}


class Sheet:
    """The text of one file. Its rows can be gone through more than once, and are never all in memory."""

    def __init__(self, path: Path, encoding: str | None) -> None:
        self.path = path
        data = read_bytes(path)
        self._size = len(data)
        named, self.text = split_separator_line(_decode(data, str(path), encoding))
        head = self.text[: 4 * _CHUNK_CHARS]
        for start, why in _OTHER_FORMATS.items():
            if re.match(start, head):
                raise SetupError(f"{path}: {why}")
        lines = [line[:_CHUNK_CHARS] for line in head.split("\n", _SURVEYED_LINES)[:_SURVEYED_LINES]]
        self.separator = named if named in _SEPARATORS else _separator_of(lines)

    def rows(self, advance: Callable[[int], None] | None = None) -> Iterator[Row]:
        """`advance` is told how many more of the file's bytes have been read."""
        if self.separator in (_WIDE_GAP, _ANY_GAP):
            yield from enumerate((_split(line, self.separator) for line in self._lines(advance)), 1)
            return
        reader, line = csv.reader(self._lines(advance), delimiter=self.separator, skipinitialspace=True), 1
        try:
            for cells in reader:
                # A cell may hold a line break, but one that has taken in whole rows is a mistake.
                if reader.line_num > line and any(
                    cell.partition("\n")[2].count(self.separator) >= max(2, len(cells) // 2) for cell in cells
                ):
                    raise csv.Error
                yield line, cells
                line = reader.line_num + 1
        except csv.Error:
            raise SetupError(
                f"{self.path} line {line}: a cell runs on and on; close its quotation mark, or remove the line"
            ) from None

    def _lines(self, advance: Callable[[int], None] | None) -> Iterator[str]:
        text, start, told = self.text, 0, 0
        while start < len(text):
            end = text.find("\n", start + _CHUNK_CHARS)
            end = len(text) if end < 0 else end
            last = text.rfind("\n", 0, end) + 1  # only the last line of a chunk can be longer than a chunk
            if end - last > LINE_CHARS_MAX:
                number = text.count("\n", 0, last) + 1
                raise SetupError(f"{self.path} line {number}: the line is over {LINE_CHARS_MAX:,} characters")
            yield from [line + "\n" for line in text[start:end].split("\n")]
            start = end + 1
            if advance is not None:
                done = self._size * min(start, len(text)) // len(text)
                advance(done - told)
                told = done


def _decode(data: bytes, name: str, encoding: str | None) -> str:
    """Symbols and figures are ASCII, which the code pages share, so to take the wrong one cannot change a contract."""
    try:
        return decode_text(data, name, encoding)
    except EncodingError as error:
        if encoding is not None or b"\0" in data[:_CHUNK_CHARS]:
            raise EncodingError(f"{error}, or name its encoding with --encoding") from None
    return decode_text(data.removeprefix(b"\xef\xbb\xbf").decode("cp1252", "replace").encode(), name)


def _separator_of(lines: list[str]) -> str:
    """Picks the separator that gives the best header, or failing that the most symbols."""
    candidates = [mark for mark in _SEPARATORS if any(mark in line for line in lines)]
    known = {mark: max(count_known(_split(line, mark)) for line in lines) for mark in candidates}
    if known and max(known.values()) >= 2:
        return max(known, key=known.__getitem__)
    candidates += [_WIDE_GAP, _ANY_GAP]
    symbols = {
        mark: sum(contract_named(cell) is not None for line in lines for cell in _split(line, mark)[:100])
        for mark in candidates
    }
    if any(symbols.values()):
        return max(symbols, key=symbols.__getitem__)
    return max(candidates, key=lambda mark: max(count_known(_split(line, mark)) for line in lines))


def _split(line: str, separator: str) -> list[str]:
    if separator == _ANY_GAP:  # the spaces that pad an OCC symbol's root do not end a cell
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|[A-Z]\w{0,5} +\d{6}[CP]\d\S*|\S+', line)]
    if separator == _WIDE_GAP:
        return re.split(r"(?<!\s)\s{2,}+(?!\d{6}[CP]\d)", line.strip())
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
