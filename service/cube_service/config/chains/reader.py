"""Reads chain files, and classifies each line as a title, a header, a contract or a fault."""

import itertools
import re
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from cube_service.base.errors import SetupError
from cube_service.base.text_files import SPREADSHEET_ERROR
from cube_service.config.chains import dates, names, numbers
from cube_service.config.chains.cells import Cells
from cube_service.config.chains.chain import Chain, ChainOptions, Unreadable, Unsettled
from cube_service.config.chains.collector import Collector
from cube_service.config.chains.columns import label_of
from cube_service.config.chains.contracts import ContractReader
from cube_service.config.chains.layout import ContractColumns, TableLayout, find_layout, named_column
from cube_service.config.chains.rows import Row, Sheet
from cube_service.config.chains.titles import Titles

TEXT_LINES_MAX = 10_000  # consecutive lines with no contract
_SAMPLE_ROWS = 40
_DECORATION = re.compile(r"[-=_*:+|`~\s]*|```\w+\s*")
_LIKE_A_SYMBOL = re.compile(r"\d{4}[CP]\d", re.I)


def read_chain(
    paths: Sequence[Path], options: ChainOptions | None = None, advance: Callable[[int], None] | None = None
) -> Chain:
    """The contracts of all the files. `advance` is told how many more bytes have been read. Raises `SetupError`."""
    collector = Collector()
    for path in paths:
        _File(path, options or ChainOptions(), collector).read(advance)
    return collector.finish()


class _File:
    def __init__(self, path: Path, options: ChainOptions, collector: Collector) -> None:
        self._path, self._options, self._collector = path, options, collector
        self._sheet = Sheet(path, options.encoding)
        self._cells = Cells(self._sheet, options)
        self._titles = Titles()
        self._titles.read_file_name(path.name)
        self._contracts = ContractReader(self._cells, self._titles, options, collector)
        self._layout: TableLayout | None = None
        self._layouts: dict[tuple[str, ...], TableLayout] = {}  # by header, which each section may repeat
        self._source: Iterator[Row] = iter(())
        self._ahead: deque[Row] = deque()
        self._above: list[str] = []  # the line before, if it was text
        self._last_contract_line = self._text_lines = 0
        self._has_bare_header = False
        self._unread_line = 0  # the last line that was not understood and may begin a section

    def read(self, advance: Callable[[int], None] | None) -> None:
        self._collector.begin_file(self._path)
        self._source = self._sheet.rows(advance)
        try:
            for row in self._source:
                self._take(row)
                while self._ahead:
                    self._take(self._ahead.popleft())
        except Unsettled as error:
            raise SetupError(f"{self._path} line {self._collector.line}: {error}") from None
        if not self._last_contract_line:
            raise SetupError(f"{self._path}{self._why_empty()}")
        strikes = self._cells.unpadded_strikes()
        if self._options.strikes_in_thousandths is None and numbers.could_be_thousandths(strikes):
            self._collector.note(
                f"a strike such as {max(strikes)} is taken to be in dollars; if not, give --strikes thousandths"
            )

    def _why_empty(self) -> str:
        if self._collector.first_skip:
            return f" {self._collector.first_skip}, and no other row is a contract"
        if not self._sheet.text.strip():
            return ": the file is empty"
        if self._layout is not None or self._has_bare_header:
            return ": the file has a header, and no contract under it"
        return (
            ": found no option symbols, and no header with a strike; if the columns have other names, give them "
            "as in --column strike=NAME"
        )

    def _take(self, row: Row) -> None:
        line, cells = row
        self._collector.line = line
        layout, failures = self._layout, []
        if layout is not None:
            width = len(cells)
            if width in layout.widths and not (width > len(layout.header) and any(cells[layout.named_width :])):
                for side in layout.sides:
                    try:
                        self._contracts.take(cells, side, layout)
                        self._last_contract_line, self._text_lines = line, 0
                    except Unreadable as failure:
                        failures.append(failure)
                if len(failures) == len(layout.sides):
                    self._take_other(cells, failures)
                else:
                    for one in failures:
                        self._collector.skip(one)
                return
            failures = [Unreadable("the row has more or fewer cells than the header")]
        self._take_other(cells, failures)

    def _take_other(self, cells: list[str], failures: list[Unreadable]) -> None:
        """Handles a header, a title, a line of a plain list, or a faulty row."""
        if all(_DECORATION.fullmatch(cell) for cell in cells):
            return
        if self._text_lines > TEXT_LINES_MAX:
            why = f" ({self._collector.first_skip})" if self._collector.first_skip else ""
            raise Unsettled(f"{TEXT_LINES_MAX:,} lines have gone by without a contract{why}; is this a chain?")
        self._text_lines += 1
        is_comment, table = cells[0].startswith("#"), self._layout if self._layout and self._layout.header else None
        in_list = table is None and self._layout is not None
        if table is None and not is_comment and self._take_listed(cells):
            return
        if self._is_header(cells) and self._begin_table(cells):
            self._above = []
            return
        if table is not None and self._is_data(cells, table) and not (is_comment and _is_remark(cells[0])):
            for failure in failures:
                self._collector.skip(failure)
            if len(cells) not in table.widths:
                self._unread_line = self._collector.line
            return
        self._above, text = cells, " ".join(cells)
        is_title = self._titles.read(cells, after_contracts=self._text_lines == 1)
        if is_title:
            self._unread_line = 0
        if is_comment:
            return
        if _LIKE_A_SYMBOL.search(text[:200]) or in_list:
            self._collector.skip(Unreadable("the symbol is not an option's", text))
        elif not is_title and (table is not None or self._last_contract_line):
            if any(map(str.isdigit, text)):
                self._unread_line = self._collector.line
            if self._last_contract_line:
                self._titles.doubt(text)
            self._collector.skip(Unreadable("the line is not a contract", text))

    def _is_header(self, cells: list[str]) -> bool:
        meanings = {label_of(cell).meaning for cell in cells}
        named = [name for name in self._options.columns.values() if not name.isdecimal()]
        if not (meanings & {"strike", "bid", "ask", "market"} or any(named_column(cells, name) for name in named)):
            is_first = not self._last_contract_line
            if not (is_first and "symbol" in meanings and len(cells) > 1):
                return False
        return not any(numbers.readings(cell) or names.contract_named(cell) for cell in cells)

    def _is_data(self, cells: list[str], layout: TableLayout) -> bool:
        """Whether the row was meant as a contract, however wrong it is. Such a row must not be taken for a title."""
        filled = [cell for cell in cells if not numbers.is_blank(cell)]
        is_short = len(filled) <= 3 or len(cells) not in layout.widths
        if is_short and dates.DATE.search(", ".join(filled)) and not any(map(dates.DATE.search, filled)):
            return False  # a title such as `March 19, 2027`, whose comma is not quoted
        if len(filled) > 3 and any(map(numbers.readings, filled)):
            return True
        if any(numbers.readings(cells[at]) for at in layout.number_columns() if at < len(cells)):
            return True
        side = layout.sides[0]
        if side.symbol is not None and len(cells) in layout.widths and side.market is not None and cells[side.market]:
            return True
        terms = {at for side in layout.sides for at in (side.root, side.expiry, side.type) if at is not None}
        has_terms = len(terms) > 1 and all(at < len(cells) and cells[at].strip() for at in terms)
        return (has_terms and len(cells) in layout.widths and len(filled) > 2) or any(map(names.contract_named, filled))

    def _sample(self) -> list[list[str]]:
        """Looks ahead at the rows that have a number or a symbol, up to the next header, without consuming them."""
        self._ahead.extend(itertools.islice(self._source, max(0, _SAMPLE_ROWS - len(self._ahead))))
        rows = itertools.takewhile(lambda cells: not self._is_header(cells), (row[1] for row in self._ahead))
        return [cells for cells in rows if any(numbers.readings(cell) or names.contract_named(cell) for cell in cells)]

    def _begin_table(self, header: list[str]) -> bool:
        """Returns whether contracts follow. The header may as well be that of the underlying's own quote."""
        if len(self._above) > 1:  # a header of two rows may have a name in either, or half of it in each
            joined = [_joined(*pair) for pair in itertools.zip_longest(self._above, header, fillvalue="")]
            header = joined if any(joined[len(header) :]) else joined[: len(header)]
        layout = self._layouts.get(tuple(header))
        if layout is None:
            sample = self._sample()
            if not sample:  # an empty table, or the upper row of a header of two
                self._has_bare_header = True
                return False
            layout = find_layout(header, sample, self._titles.calls_first, self._options)
        self._layout = layout
        if layout is None:
            return False
        if self._unread_line > self._last_contract_line > 0:  # the last section's expiry is not this one's
            self._titles.expiry = None
        self._titles.begin_table()
        self._layouts[tuple(header)] = layout
        self._use(layout)
        return True

    def _use(self, layout: TableLayout) -> None:
        self._layout = layout
        self._cells.number_columns = layout.number_columns()
        self._cells.expiry_columns = {side.expiry for side in layout.sides if side.expiry is not None}
        for note in layout.notes:
            self._collector.note(note)

    def _begin_unnamed_table(self, first: list[str]) -> bool:
        """Begins a table whose header has no known name, or whose columns the user has numbered."""
        columns, has_header = self._options.columns, 1 < len(first) == len(self._above)
        is_numbered = bool(columns) and all(name.isdecimal() and int(name) <= len(first) for name in columns.values())
        if not (has_header or is_numbered):
            return False
        if not (any(map(names.contract_named, first)) or ("strike" in columns and any(map(numbers.readings, first)))):
            return False
        sample = [first, *self._sample()]
        if any(self._is_header(cells) for _, cells in self._ahead):
            return False
        layout = find_layout(self._above if has_header else [""] * len(first), sample, None, self._options)
        if layout is not None:
            self._use(layout)
        return layout is not None

    def _take_listed(self, cells: list[str]) -> bool:
        """Handles a line with no header above it, and returns whether it held contracts."""
        if self._layout is None and self._begin_unnamed_table(cells):
            self._ahead.appendleft((self._collector.line, cells))
            return True
        symbols = [at for at, cell in enumerate(cells) if names.contract_named(cell)]
        sides, note = [ContractColumns(symbol=at) for at in symbols], self._collector.note
        if symbols == [0] and len(cells) == 3 and all(numbers.is_blank(c) or numbers.readings(c) for c in cells[1:]):
            if any(cells[1:]):
                note("there is no header, so the two columns after the symbol are taken as the bid and the ask")
            sides, self._cells.number_columns = [ContractColumns(symbol=0, bid=1, ask=2)], [1, 2]
        elif symbols and len(cells) > len(symbols) and any(map(numbers.readings, cells)):
            note("there is no header, so only the symbols are read; name the quotes with --column bid=N and ask=N")
        elif symbols:
            for cell in cells:
                if any(map(str.isdigit, cell)) and not (names.contract_named(cell) or dates.readings(cell)):
                    self._collector.skip(Unreadable("the symbol is not an option's", cell))
        width, thousandths = len(cells), bool(self._options.strikes_in_thousandths)
        layout = TableLayout([], sides, range(width, width + 1), width, thousandths, [])
        if symbols == [0] and (len(cells) == 1 or sides[0].bid):
            self._layout = layout  # the lines after it are most likely the same
        for side in sides:
            try:
                self._contracts.take(cells, side, layout)
                self._last_contract_line, self._text_lines = self._collector.line, 0
            except Unreadable as failure:
                self._collector.skip(failure)
        return bool(sides)


def _is_remark(cell: str) -> bool:
    return not SPREADSHEET_ERROR.fullmatch(cell.strip())


def _joined(upper: str, lower: str) -> str:
    if not lower.strip() or lower.startswith("Unnamed:"):
        return upper if label_of(upper).meaning not in ("", "side") else lower
    if label_of(upper).meaning in ("bid", "ask", "strike") and label_of(lower).meaning in ("", "time"):
        return f"{upper} {lower}"
    return lower
