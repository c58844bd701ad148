"""Reads the cells of one file, with that file's decimal mark and order of dates."""

import itertools
import re
from collections.abc import Callable
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import TypeVar

from cube_clients.symbols import OccSymbol
from cube_service.config.chains import dates, names, numbers
from cube_service.config.chains.chain import ChainOptions, Unreadable, Unsettled, shown
from cube_service.config.chains.rows import Sheet

_Value = TypeVar("_Value")
_SIX_DIGITS = re.compile(r"\s*\d{6}\s*", re.A)
_SURVEYED_CELLS = 2_000  # how many distinct cells are read to find the decimal mark
_EXPIRY_SLACK_DAYS = 3  # a column may have the last trading day, and an older symbol the Saturday after it


class Memo(dict[str, _Value]):
    """A chain has few different strikes, dates and prices, so each is read once and its value is shared."""

    def __init__(self, read: Callable[[str], _Value]) -> None:
        self._read = read

    def __missing__(self, cell: str) -> _Value:
        value = self[cell] = self._read(cell)
        return value


class Cells:
    """A lookup raises `Unreadable` for a cell that is wrong, and `Unsettled` for one that has two meanings."""

    def __init__(self, sheet: Sheet, options: ChainOptions) -> None:
        self._sheet, self._options = sheet, options
        self.number_columns: list[int] = []  # where to look for the decimal mark
        self.expiry_columns: set[int] = set()
        self.bids = Memo(lambda cell: self._price(cell, is_bid=True))
        self.asks = Memo(lambda cell: self._price(cell, is_bid=False))
        self.strikes = Memo(lambda cell: self._strike(cell, 0))
        self.strikes_in_thousandths = Memo(lambda cell: self._strike(cell, -3))
        self.maturities = Memo(self._maturity)
        self.rights = Memo(names.right_of)
        self.tickers = Memo(names.ticker_of)
        self.moments = Memo(lambda cell: (self.day(cell) or date.min, dates.seconds_into_day(cell)))
        # What a cell could mean, to compare it with the symbol in its row.
        self.possible_strikes = Memo(self._possible_strikes)
        self.possible_maturities = Memo(self._possible_maturities)
        # Most symbols end in the strike. Both halves recur, so each is parsed once.
        self._heads: dict[str, tuple[str, str, bool]] = {}
        self._tails: tuple[dict[str, Decimal], dict[str, Decimal]] = {}, {}  # by whether they are in thousandths

    def symbol(self, cell: str, thousandths: bool) -> tuple[OccSymbol, bool]:
        """The contract that the cell names, and whether its quote is that of one exchange."""
        head = cell.rstrip("0123456789.")
        tail = cell[len(head) :]
        terms, strike = self._heads.get(head), self._tails[thousandths].get(tail)
        if terms is not None and strike is not None:
            return OccSymbol(*terms, strike), False
        named = names.contract_named(cell, thousandths)
        if named is None:
            raise Unreadable("the symbol is not an option's", cell)
        if isinstance(named, names.Description):
            return self._described(named), named.one_exchange
        if named.root[0].isdigit():
            raise Unreadable("a FLEX series, which the venue does not list", cell)
        terms, strike = (named.root, self.maturities["20" + named.maturity], named.call), _checked(named.strike, cell)
        if tail and head.endswith(("C", "P")):
            self._heads[head], self._tails[thousandths][tail] = terms, strike
        return OccSymbol(*terms, strike), False

    def unpadded_strikes(self) -> list[Decimal]:
        """Returns the strikes that had fewer digits than OCC's eight, and were read as dollars."""
        return [strike for tail, strike in self._tails[False].items() if len(tail) < 8]

    def _described(self, named: names.Description) -> OccSymbol:
        """Vendors' symbols have a decimal point and the month first, unless the file shows otherwise."""
        expiry, strike = named.expiry, numbers.readings(named.strike).get(".")
        month_first = dates.readings(expiry).get("mdy")
        if month_first and "/" in expiry and self._options.date_order is None and "mdy" in self._date_orders:
            expiry = month_first.isoformat()
        strike = self.strikes[named.strike] if strike is None or "," in named.strike else _checked(strike, named.strike)
        return OccSymbol(named.root.replace(".", ""), self.maturities[expiry], named.call, strike)

    def day(self, cell: str) -> date | None:
        found = dates.readings(cell, self._options.date_order)
        if self._options.date_order is None and _SIX_DIGITS.fullmatch(cell):
            found = {order: day for order in self._six_digit_orders for day in dates.readings(cell, order).values()}
        if len(set(found.values())) > 1:
            found = {order: day for order, day in found.items() if order in self._date_orders} or found
        if len(set(found.values())) > 1:
            meanings = " or ".join(f"{day.day} {day:%B %Y}" for day in found.values())
            raise Unsettled(f"the date {shown(cell)} could be {meanings}; give --date-order {' or '.join(found)}")
        return next(iter(found.values()), None)

    @cached_property
    def _date_orders(self) -> set[str]:
        return dates.orders_shown_by(self._sheet.text)

    @cached_property
    def _six_digit_orders(self) -> list[str]:
        """Returns the date orders that fit the most six-digit expiries. OCC's order wins a tie."""
        seen = {row[at] for _, row in self._sheet.rows() for at in self.expiry_columns if at < len(row)}
        cells = list(filter(_SIX_DIGITS.fullmatch, seen))
        counts = {order: sum(bool(dates.readings(cell, order)) for cell in cells) for order in dates.ORDERS}
        best = [order for order, count in counts.items() if count == max(counts.values())]
        return ["ymd"] if "ymd" in best else best

    @cached_property
    def _decimal_marks(self) -> set[str]:
        seen: set[str] = set()
        for _, row in self._sheet.rows():
            seen.update(row[at] for at in self.number_columns if at < len(row))
            if len(seen) > _SURVEYED_CELLS:
                break
        return numbers.marks_shown_by(seen)

    def _number(self, cell: str, what: str) -> Decimal:
        found = numbers.readings(cell)
        mark = self._options.decimal_mark
        if mark is None and len(set(found.values())) > 1:
            # With nothing else to go by, a point between commas is a decimal point.
            marks = self._decimal_marks or ({"."} if self._sheet.separator == "," and "." in cell else set())
            if len(marks) != 1:
                raise Unsettled(
                    f"the {what} {shown(cell)} could be {found['.']} or {found[',']}; give --decimal point or comma"
                )
            (mark,) = marks
        value = next(iter(found.values()), None) if mark is None else found.get(mark)
        if value is None:
            raise Unreadable(f"the {what} is not a number", cell)
        return value

    def _price(self, cell: str, is_bid: bool) -> tuple[Decimal | None, str]:
        if numbers.is_blank(cell):
            return None, ""
        return numbers.as_price(self._number(cell, "bid" if is_bid else "ask"), is_bid)

    def _strike(self, cell: str, exponent: int) -> Decimal:
        return _checked(self._number(cell, "strike").scaleb(exponent, numbers.EXACT), cell)

    def _maturity(self, cell: str) -> str:
        day = self.day(cell)
        if day is None or not 2000 <= day.year <= 2099:
            raise Unreadable("the expiry is not a whole date from 2000 to 2099", cell)
        return f"{day:%y%m%d}"

    def _possible_strikes(self, cell: str) -> set[Decimal | None]:
        values = itertools.product(numbers.readings(cell).values(), (0, -3))
        return {numbers.as_strike(value.scaleb(exponent, numbers.EXACT)) for value, exponent in values}

    def _possible_maturities(self, cell: str) -> set[str]:
        days = [day for order in (None, *dates.ORDERS) for day in dates.readings(cell, order).values()]
        slack = range(-_EXPIRY_SLACK_DAYS, _EXPIRY_SLACK_DAYS + 1)
        return {f"{date.fromordinal(day.toordinal() + shift):%y%m%d}" for day in days for shift in slack}


def _checked(value: Decimal, cell: str) -> Decimal:
    strike = numbers.as_strike(value)
    if strike is None:
        raise Unreadable("the strike is not from 0.001 to 99,999.999 with at most three decimals", cell)
    return strike
