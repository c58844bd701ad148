"""The one reader of chain files."""

import itertools
import re
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from pathlib import Path

from cube_clients.symbols import OccSymbol
from cube_service.chains import dates, names, numbers
from cube_service.chains.cells import Cells
from cube_service.chains.chain import Chain, ChainOptions, Contract, Unreadable, Unsettled, shown
from cube_service.chains.columns import label_of
from cube_service.chains.layout import Layout, Side, find_layout, named_column
from cube_service.chains.rows import Row, Sheet
from cube_service.chains.titles import Titles
from cube_service.text_files import SPREADSHEET_ERROR, SetupError

CONTRACTS_MAX = 5_000_000
COLUMNS_MAX = 1_000
TEXT_LINES_MAX = 10_000  # in a row, with no contract among them
_SAMPLE_ROWS = 40
_NOTES_MAX = 20
_DECORATION = re.compile(r"[-=_*:+|`~\s]*|```\w+\s*")
_BETWEEN_PRICES = re.compile(r"\s*[x/\u00d7]\s*|\s+-\s+")
_LIKE_A_SYMBOL = re.compile(r"\d{4}[CP]\d", re.I)
_TOTALS = ("total", "subtotal", "grand total", "summe", "gesamt", "average")
_TRUTH = {"true": True, "t": True, "1": True, "yes": True, "false": False, "f": False, "0": False, "no": False}


def read_chain(
    paths: Sequence[Path], options: ChainOptions | None = None, advance: Callable[[int], None] | None = None
) -> Chain:
    """The contracts of all the files. `advance` is told how many more bytes have been read. Raises `SetupError`."""
    gathered = _Gathered()
    for path in paths:
        _File(path, options or ChainOptions(), gathered).read(advance)
    chain = gathered.chain
    chain.contracts = list(gathered.contracts.values())
    roots = dict.fromkeys(symbol.root for symbol in gathered.contracts)
    chain.underlyings = {root: chain.underlyings.get(root) or names.underlying_of(root) for root in roots}
    return chain


class _Gathered:
    def __init__(self) -> None:
        self.chain = Chain()
        self.contracts: dict[OccSymbol, Contract] = {}
        self.quoted_at: dict[OccSymbol, tuple[Cells, str]] = {}  # as written: only a repeated contract's is read


class _File:
    def __init__(self, path: Path, options: ChainOptions, gathered: _Gathered) -> None:
        self._path, self._options = path, options
        self._chain, self._contracts, self._quoted_at = gathered.chain, gathered.contracts, gathered.quoted_at
        self._sheet = Sheet(path, options.encoding)
        self._cells = Cells(self._sheet, options)
        self._titles = Titles()
        self._titles.read_file_name(path.name)
        self._layout: Layout | None = None
        self._layouts: dict[tuple[str, ...], Layout] = {}  # by header, which each section may repeat
        self._source: Iterator[Row] = iter(())
        self._ahead: deque[Row] = deque()
        self._stamps: dict[str, tuple[Cells, str]] = {}
        self._above: list[str] = []  # the line before, if it was text
        self._line = self._last_contract_line = self._text_lines = 0
        self._first_skip = ""
        self._unread_line = 0  # the last that may have begun a section, and was not understood

    def read(self, advance: Callable[[int], None] | None) -> None:
        self._source = self._sheet.rows(advance)
        try:
            for row in self._source:
                self._take(row)
                while self._ahead:
                    self._take(self._ahead.popleft())
        except Unsettled as error:
            raise SetupError(f"{self._path} line {self._line}: {error}") from None
        if not self._last_contract_line:
            raise SetupError(f"{self._path}{self._why_empty()}")

    def _why_empty(self) -> str:
        if self._first_skip:
            return f" {self._first_skip}, and no other row is a contract"
        if not self._sheet.text.strip():
            return ": the file is empty"
        if self._layout is not None:
            return ": the file has a header, and no contract under it"
        return (
            ": found no option symbols, and no header with a strike; if the columns have other names, give them "
            "as in --column strike=NAME"
        )

    def _take(self, row: Row) -> None:
        self._line, cells = row
        layout, failures = self._layout, []
        if layout is not None:
            width = len(cells)
            if width in layout.widths and not (width > len(layout.header) and any(cells[layout.named_width :])):
                for side in layout.sides:
                    try:
                        self._take_contract(cells, side, layout)
                    except Unreadable as failure:
                        failures.append(failure)
                if len(failures) == len(layout.sides):
                    self._take_other(cells, failures)
                else:
                    for one in failures:
                        self._skip(one)
                return
            failures = [Unreadable("the row has more or fewer cells than the header")]
        self._take_other(cells, failures)

    def _take_other(self, cells: list[str], failures: list[Unreadable]) -> None:
        """A header, a title, a line of a plain list, or a row that is at fault."""
        if all(_DECORATION.fullmatch(cell) for cell in cells):
            return
        if self._text_lines > TEXT_LINES_MAX:
            why = f" ({self._first_skip})" if self._first_skip else ""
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
                self._skip(failure)
            if len(cells) not in table.widths:
                self._unread_line = self._line
            return
        self._above, text = cells, " ".join(cells)
        is_title = self._titles.read(cells, after_contracts=self._text_lines == 1)
        if is_title:
            self._unread_line = 0
        if is_comment:
            return
        if _LIKE_A_SYMBOL.search(text[:200]) or in_list:
            self._skip(Unreadable("the symbol is not an option's", text))
        elif not is_title and (table is not None or self._last_contract_line):
            if any(map(str.isdigit, text)):
                self._unread_line = self._line
            self._count(self._chain.skipped, "the line is not a contract", text)

    def _is_header(self, cells: list[str]) -> bool:
        if len(cells) > COLUMNS_MAX:
            return False
        meanings = {label_of(cell).meaning for cell in cells}
        named = [name for name in self._options.columns.values() if not name.isdecimal()]
        if not (meanings & {"strike", "bid", "ask", "market"} or any(named_column(cells, name) for name in named)):
            is_first = not self._last_contract_line
            if not (is_first and "symbol" in meanings and len(cells) > 1):
                return False
        return not any(numbers.readings(cell) or names.contract_named(cell) for cell in cells)

    def _is_data(self, cells: list[str], layout: Layout) -> bool:
        filled = [cell for cell in cells if not numbers.is_blank(cell)]
        is_short = len(filled) <= 3 or len(cells) not in layout.widths
        if is_short and dates.DATE.search(", ".join(filled)) and not any(map(dates.DATE.search, filled)):
            return False  # a title such as `March 19, 2027`, whose comma is not quoted
        if len(filled) > 3 and any(map(numbers.readings, filled)):
            return True
        columns = [at for side in layout.sides for at in (side.strike, side.bid, side.ask) if at is not None]
        if any(numbers.readings(cells[at]) for at in columns if at < len(cells)):
            return True
        side = layout.sides[0]
        if side.symbol is not None and len(cells) in layout.widths and side.market is not None and cells[side.market]:
            return True
        terms = {at for side in layout.sides for at in (side.root, side.expiry, side.type) if at is not None}
        has_terms = len(terms) > 1 and all(at < len(cells) and cells[at].strip() for at in terms)
        return (has_terms and len(cells) in layout.widths and len(filled) > 2) or any(map(names.contract_named, filled))

    def _sample(self) -> list[list[str]]:
        """The next rows, up to another header. They are still to be taken."""
        self._ahead.extend(itertools.islice(self._source, max(0, _SAMPLE_ROWS - len(self._ahead))))
        return list(itertools.takewhile(lambda cells: not self._is_header(cells), (row[1] for row in self._ahead)))

    def _begin_table(self, header: list[str]) -> bool:
        if len(self._above) > 1:  # a header of two rows may have a name in either, or half of it in each
            header = [
                _joined(upper, lower) for upper, lower in itertools.zip_longest(self._above, header, fillvalue="")
            ][: max(len(header), sum(1 for _ in itertools.dropwhile(_is_unknown, reversed(self._above))))]
        layout = self._layouts.get(tuple(header))
        if layout is None:
            sample = self._sample()
            layout = find_layout(header, sample, self._titles.calls_first, self._options)
            if layout is not None and not any(self._is_data(cells, layout) for cells in sample):
                self._layout = self._layout or layout  # perhaps the upper row of two
                return False
        self._layout = layout
        if layout is None:
            return False
        if self._unread_line > self._last_contract_line > 0:  # the last section's expiry is not this one's
            self._titles.expiry = None
        self._layouts[tuple(header)] = layout
        self._use(layout)
        return True

    def _use(self, layout: Layout) -> None:
        self._layout = layout
        columns = [at for side in layout.sides for at in (side.strike, side.bid, side.ask) if at is not None]
        self._cells.number_columns = columns
        for note in layout.notes:
            self._note(note)

    def _begin_unnamed_table(self, first: list[str]) -> bool:
        """A table whose header has no name that we know, or one with no header whose columns the user has numbered."""
        columns, has_header = self._options.columns, 1 < len(first) == len(self._above)
        is_numbered = bool(columns) and all(name.isdecimal() and int(name) <= len(first) for name in columns.values())
        if len(first) > COLUMNS_MAX or not (has_header or is_numbered):
            return False
        if not (any(map(names.contract_named, first)) or ("strike" in columns and any(map(numbers.readings, first)))):
            return False
        sample = [first, *self._sample()]
        if len(sample) <= len(self._ahead):  # a header is still to come
            return False
        layout = find_layout(self._above if has_header else [""] * len(first), sample, None, self._options)
        if layout is not None:
            self._use(layout)
        return layout is not None

    def _take_listed(self, cells: list[str]) -> bool:
        """A line with no header above it. Returns whether it held contracts."""
        if self._layout is None and self._begin_unnamed_table(cells):
            self._ahead.appendleft((self._line, cells))
            return True
        symbols = [at for at, cell in enumerate(cells) if names.contract_named(cell)]
        sides = [Side(symbol=at) for at in symbols]
        if symbols == [0] and len(cells) == 3 and all(numbers.is_blank(c) or numbers.readings(c) for c in cells[1:]):
            if any(cells[1:]):
                self._note("there is no header, so the two columns after the symbol are taken as the bid and the ask")
            sides, self._cells.number_columns = [Side(symbol=0, bid=1, ask=2)], [1, 2]
        elif symbols and len(cells) > len(symbols) and any(map(numbers.readings, cells)):
            self._note(
                "there is no header, so only the symbols are read; name the quotes with --column bid=N and ask=N"
            )
        elif symbols:
            for at, cell in enumerate(cells):
                if at not in symbols and any(map(str.isdigit, cell)) and not dates.readings(cell):
                    self._skip(Unreadable("the symbol is not an option's", cell))
        layout = Layout(
            [], sides, range(len(cells), len(cells) + 1), len(cells), bool(self._options.strikes_in_thousandths), []
        )
        if symbols == [0] and (len(cells) == 1 or sides[0].bid):
            self._layout = layout  # the lines after it are most likely the same
        for side in sides:
            try:
                self._take_contract(cells, side, layout)
            except Unreadable as failure:
                self._skip(failure)
        return bool(sides)

    def _take_contract(self, row: list[str], side: Side, layout: Layout) -> None:
        cells, one_exchange = self._cells, False
        if side.symbol is None or (not row[side.symbol] and side.call is None and None not in (side.root, side.strike)):
            symbol = self._from_terms(row, side, layout)
        else:
            symbol, one_exchange = cells.symbol(row[side.symbol], layout.thousandths)
            self._check_terms(symbol, row, side)
        if side.market is not None and side.bid is None:
            bid_cell, ask_cell = _split_market(row[side.market])
        else:
            bid_cell, ask_cell = "" if side.bid is None else row[side.bid], "" if side.ask is None else row[side.ask]
        (bid, bid_change), (ask, ask_change) = cells.bids[bid_cell], cells.asks[ask_cell]
        change = bid_change or ask_change
        if bid is not None and ask is not None and bid > ask:
            bid, ask, change = None, None, "a bid above its ask is left out, with the ask"
        self._last_contract_line, self._text_lines = self._line, 0
        if side.underlying is not None and symbol.root not in self._chain.underlyings:
            ticker = cells.tickers[row[side.underlying]]
            self._chain.underlyings[symbol.root] = names.underlying_of(ticker) if ticker else ""
        stamp = None
        if side.time:
            text = row[side.time[0]] if len(side.time) == 1 else " ".join([row[at] for at in side.time])
            stamp = self._stamps.get(text) or self._stamps.setdefault(text, (cells, text))
        contract = Contract(symbol, bid, ask)
        earlier = self._contracts.setdefault(symbol, contract)
        if earlier is not contract:
            if not self._replaces(earlier, contract, stamp, one_exchange):
                return
            self._contracts[symbol] = contract
        elif len(self._contracts) > CONTRACTS_MAX:
            raise Unsettled(f"a chain may have {CONTRACTS_MAX:,} contracts; leave some underlyings out")
        if stamp is not None:
            self._quoted_at[symbol] = stamp
        if change:
            self._count(self._chain.altered, change, f"{bid_cell} x {ask_cell}")

    def _replaces(
        self, earlier: Contract, later: Contract, stamp: tuple[Cells, str] | None, one_exchange: bool
    ) -> bool:
        """Counts whichever of the two is dropped."""
        before = self._quoted_at.get(later.symbol)
        if one_exchange:
            why, replaces = "one exchange's quote for a contract that is already listed", False
        elif stamp and before and (new := stamp[0].moments[stamp[1]]) != (old := before[0].moments[before[1]]):
            why, replaces = "an older quote for the same contract", new > old
        elif earlier == later or (later.bid is None and later.ask is None):
            why, replaces = "the contract is repeated", False
        else:
            why, replaces = "the contract is repeated with other prices, and the last are kept", True
        self._count(self._chain.skipped, why)
        return replaces

    def _check_terms(self, symbol: OccSymbol, row: list[str], side: Side) -> None:
        cells = self._cells
        if side.strike is not None:
            strikes = cells.possible_strikes[row[side.strike]]
            if strikes and symbol.strike not in strikes:
                raise Unreadable("the symbol and the strike disagree", row[side.strike])
        if side.expiry is not None:
            maturities = cells.possible_maturities[row[side.expiry]]
            if maturities and symbol.maturity not in maturities:
                raise Unreadable("the symbol and the expiry disagree", row[side.expiry])
        call = side.call if side.type is None else cells.rights[row[side.type]]
        if call is not None and call != symbol.call:
            raise Unreadable("the symbol and the type disagree", row[side.symbol or 0])

    def _from_terms(self, row: list[str], side: Side, layout: Layout) -> OccSymbol:
        if side.strike is None:
            raise Unsettled("one side has neither symbols nor strikes; name them with --column strike=NAME")
        if row[0].lower().startswith(_TOTALS):
            raise Unreadable("the row is a total", row[0])
        strikes = self._cells.strikes_in_thousandths if layout.thousandths else self._cells.strikes
        strike: Decimal = strikes[row[side.strike]]
        return OccSymbol(self._root(row, side), self._maturity(row, side), self._is_call(row, side), strike)

    def _root(self, row: list[str], side: Side) -> str:
        if side.root is not None:
            cell = row[side.root]
            ticker = self._cells.tickers[cell]
            if ticker is None and (other := names.contract_named(cell)):  # the symbol of the row's other side
                ticker = other.root
            if ticker is None:
                raise Unreadable("the root is not one to six letters and digits", cell)
        elif self._options.root is not None:
            ticker = self._options.root
        elif self._titles.root is not None:
            ticker = self._titles.root
            self._note(f"the root {ticker} is from a title or the file's name; if it is wrong, give --root")
        else:
            raise self._missing("root", "--root XYZ")
        if "." in ticker:
            self._chain.underlyings.setdefault(ticker.replace(".", ""), ticker)
            return ticker.replace(".", "")
        return ticker

    def _maturity(self, row: list[str], side: Side) -> str:
        cell, given, titled = "" if side.expiry is None else row[side.expiry], self._options.expiry, self._titles.expiry
        try:
            if side.expiry is not None:
                return self._cells.maturities[cell]
        except Unreadable:
            day = given or (self._cells.day(titled) if titled else None)
            if day is None or not (dates.is_day_of(cell, day) or not cell.strip()):
                raise
        if given is not None:
            return self._cells.maturities[given.isoformat()]
        if titled is None:
            raise self._missing("expiry", "--expiry YYYY-MM-DD")
        self._note("the expiries are from titles or the file's name; if they are wrong, give --expiry")
        return self._cells.maturities[titled]

    def _is_call(self, row: list[str], side: Side) -> bool:
        if side.call is not None:
            return side.call
        if side.type is not None:
            cell, call = row[side.type], self._cells.rights[row[side.type]]
        elif side.is_call is not None:
            cell, call = row[side.is_call], _TRUTH.get(row[side.is_call].strip().lower())
        else:
            call = self._titles.call if self._options.call is None else self._options.call
            if call is None:
                raise self._missing("type", "--type call or put")
            return call
        if call is None:
            raise Unreadable("the type is neither call nor put", cell)
        return call

    def _missing(self, meaning: str, flag: str) -> Unsettled:
        return Unsettled(
            f"no symbol, column or title gives the {meaning}; give {flag}, or name its column with "
            f"--column {meaning}=NAME"
        )

    def _skip(self, failure: Unreadable) -> None:
        if not self._first_skip:
            self._first_skip = f"line {self._line}: {failure.why}" + (
                f" ({shown(failure.cell)})" if failure.cell else ""
            )
        self._count(self._chain.skipped, failure.why, failure.cell)

    def _count(self, counter: Counter[str], why: str, cell: str = "", line: int = 0) -> None:
        counter[why] += 1
        if why not in self._chain.examples:
            self._chain.examples[why] = f"{self._path} line {line or self._line}" + (f": {shown(cell)}" if cell else "")

    def _note(self, text: str) -> None:
        note = f"{self._path}: {text}"
        if len(self._chain.notes) < _NOTES_MAX and note not in self._chain.notes:
            self._chain.notes.append(note)


def _is_remark(cell: str) -> bool:
    return not SPREADSHEET_ERROR.fullmatch(cell.strip())


def _is_unknown(name: str) -> bool:
    return not label_of(name).meaning


def _joined(upper: str, lower: str) -> str:
    if not lower.strip() or lower.startswith("Unnamed:"):
        return upper if label_of(upper).meaning not in ("", "side") else lower
    if label_of(upper).meaning in ("bid", "ask", "strike") and label_of(lower).meaning in ("", "time"):
        return f"{upper} {lower}"
    return lower


def _split_market(cell: str) -> tuple[str, str]:
    if numbers.is_blank(cell):
        return "", ""
    prices = _BETWEEN_PRICES.split(cell.strip())
    if len(prices) != 2:
        raise Unreadable("the quote is not a bid and an ask", cell)
    return prices[0], prices[1]
