"""Reads one contract from the cells of a row."""

import re

from cube_clients.symbols import OccSymbol
from cube_service.config.chains import dates, names, numbers
from cube_service.config.chains.cells import Cells
from cube_service.config.chains.chain import ChainOptions, Contract, Unreadable, Unsettled, shown
from cube_service.config.chains.collector import Collector, Stamp
from cube_service.config.chains.layout import ContractColumns, TableLayout
from cube_service.config.chains.titles import Titles

_BETWEEN_PRICES = re.compile(r"\s*[x/\u00d7]\s*|\s+-\s+")
_TOTALS = ("total", "subtotal", "grand total", "summe", "gesamt", "average")


class ContractReader:
    """Reads one file. Each term comes from the first that has it of the symbol, a column, a flag and a title."""

    def __init__(self, cells: Cells, titles: Titles, options: ChainOptions, collector: Collector) -> None:
        self._cells, self._titles, self._options, self._collector = cells, titles, options, collector
        self._stamps: dict[str, Stamp] = {}  # so that the contracts quoted at one time share one
        self._has_expiries = False

    def take(self, row: list[str], side: ContractColumns, layout: TableLayout) -> None:
        """Gives the contract to the collector. Raises `Unreadable` and `Unsettled`."""
        cells, collector, one_exchange = self._cells, self._collector, False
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
        if side.underlying is not None and symbol.root not in collector.underlyings:
            ticker = cells.tickers[row[side.underlying]]
            collector.underlyings[symbol.root] = names.underlying_of(ticker) if ticker else ""
        stamp = None
        if side.time:
            text = row[side.time[0]] if len(side.time) == 1 else " ".join([row[at] for at in side.time])
            stamp = self._stamps.get(text) or self._stamps.setdefault(text, (cells, text))
        if collector.add(Contract(symbol, bid, ask), stamp, one_exchange) and change:
            collector.alter(change, f"{bid_cell} x {ask_cell}")

    def _check_terms(self, symbol: OccSymbol, row: list[str], side: ContractColumns) -> None:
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

    def _from_terms(self, row: list[str], side: ContractColumns, layout: TableLayout) -> OccSymbol:
        if side.strike is None:
            raise Unsettled("one side has neither symbols nor strikes; name them with --column strike=NAME")
        if row[0].lower().startswith(_TOTALS):
            raise Unreadable("the row is a total", row[0])
        strikes = self._cells.strikes_in_thousandths if layout.thousandths else self._cells.strikes
        strike = strikes[row[side.strike]]
        return OccSymbol(self._root(row, side), self._maturity(row, side), self._is_call(row, side), strike)

    def _root(self, row: list[str], side: ContractColumns) -> str:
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
            self._collector.note(f"the root {ticker} is from a title or the file's name; if it is wrong, give --root")
        elif self._titles.unread:
            raise Unsettled(
                f"the title {shown(self._titles.unread)} may begin another underlying; put a line such as "
                "`Symbol: XYZ` under it, or give --root if the file has only one"
            )
        else:
            raise _missing("root", "--root XYZ")
        if "." in ticker:
            self._collector.underlyings.setdefault(ticker.replace(".", ""), ticker)
            return ticker.replace(".", "")
        return ticker

    def _maturity(self, row: list[str], side: ContractColumns) -> str:
        cell, given, titled = "" if side.expiry is None else row[side.expiry], self._options.expiry, self._titles.expiry
        try:
            if side.expiry is not None:
                maturity, self._has_expiries = self._cells.maturities[cell], True
                return maturity
        except Unreadable:  # a row may leave the year, or the whole date, to its section
            day = given or (self._cells.day(titled) if titled else None)
            if day is None or not (dates.is_day_of(cell, day) or not (cell.strip() or self._has_expiries)):
                raise
        if given is not None:
            return self._cells.maturities[given.isoformat()]
        if titled is None and self._titles.half_date:
            raise Unsettled(f"the title {shown(self._titles.half_date)} is not a whole date; give it a day and a year")
        if titled is None:
            raise _missing("expiry", "--expiry YYYY-MM-DD")
        self._collector.note("the expiries are from titles or the file's name; if they are wrong, give --expiry")
        return self._cells.maturities[titled]

    def _is_call(self, row: list[str], side: ContractColumns) -> bool:
        if side.call is not None:
            return side.call
        if side.type is not None:
            cell, call = row[side.type], self._cells.rights[row[side.type]]
        elif side.is_call is not None:
            cell, call = row[side.is_call], names.truth_of(row[side.is_call])
        else:
            call = self._titles.call if self._options.call is None else self._options.call
            if call is None:
                raise _missing("type", "--type call or put")
            return call
        if call is None:
            raise Unreadable("the type is neither call nor put", cell)
        return call


def _missing(meaning: str, flag: str) -> Unsettled:
    return Unsettled(
        f"no symbol, column or title gives the {meaning}; give {flag}, or name its column with --column {meaning}=NAME"
    )


def _split_market(cell: str) -> tuple[str, str]:
    if numbers.is_blank(cell):
        return "", ""
    prices = _BETWEEN_PRICES.split(dates.plain(cell))
    if len(prices) != 2:
        raise Unreadable("the quote is not a bid and an ask", cell)
    return prices[0], prices[1]
