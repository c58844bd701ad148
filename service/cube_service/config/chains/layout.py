"""Works out, from a header and the first rows under it, where each contract's terms and quotes are."""

import itertools
from collections import Counter
from dataclasses import dataclass, field

from cube_service.config.chains import dates, names, numbers
from cube_service.config.chains.chain import ChainOptions, Unsettled, shown
from cube_service.config.chains.columns import Label, compact, label_of, side_of

_BY_SIDE = "name the columns by number, with --column call-bid=N, and likewise call-ask, put-bid and put-ask"
_VAGUE_NAMES = ("name", "description", "security", "instrument", "series", "code", "id")


@dataclass
class ContractColumns:
    """The columns, numbered from 0, of one contract in a row. Calls and puts side by side make two."""

    call: bool | None = None
    symbol: int | None = None
    root: int | None = None
    underlying: int | None = None
    expiry: int | None = None
    strike: int | None = None
    type: int | None = None
    is_call: int | None = None
    bid: int | None = None
    ask: int | None = None
    market: int | None = None  # the bid and the ask in one cell
    time: list[int] = field(default_factory=list)


@dataclass
class TableLayout:
    header: list[str]
    sides: list[ContractColumns]
    widths: range  # a row with another number of cells has lost or gained a separator
    named_width: int
    thousandths: bool
    notes: list[str]

    def number_columns(self) -> list[int]:
        return [at for side in self.sides for at in (side.strike, side.bid, side.ask) if at is not None]


def find_layout(
    header: list[str], sample: list[list[str]], calls_first: bool | None, options: ChainOptions
) -> TableLayout | None:
    """None if this is not a table of contracts. Raises `Unsettled`."""
    return _Finder(header, sample, options).layout(calls_first)


def named_column(header: list[str], name: str) -> list[int]:
    """Returns the columns that match a name or number that the user gave."""
    if name.isdecimal() and len(name) < 6:
        return [int(name) - 1] if 0 < int(name) <= len(header) else []
    exact = [at for at, cell in enumerate(header) if cell.strip() == name]
    return exact or [at for at, cell in enumerate(header) if compact(cell) == compact(name) != ""]


class _Finder:
    def __init__(self, header: list[str], sample: list[list[str]], options: ChainOptions) -> None:
        self._options = options
        self._notes: list[str] = []
        full = [row for row in sample if 2 * len(row) > len(header)]
        self._width = Counter(map(len, full)).most_common(1)[0][0] if full else len(header)
        self._sample = [row for row in full if len(row) == self._width]
        self._header = [""] * self._has_row_names(header) + header
        self._labels = [label_of(name) for name in self._header]
        self._chosen: set[int] = set()

    def layout(self, calls_first: bool | None) -> TableLayout | None:
        self._find_symbols()
        self._drop_misnamed()
        self._apply_options()
        if not (self._having("contract") or self._having("strike")):
            return None
        self._pair_repeats(calls_first)
        quoted = {label.call for label in self._labels if label.meaning in ("bid", "ask", "market")}
        calls = quoted or {label.call for label in self._labels if label.meaning == "contract"}
        if not (calls or self._having("type") or self._having("is_call")):  # such as Call Last, Strike, Put Last
            named_sides = set(map(side_of, self._header))
            calls = named_sides if named_sides >= {True, False} else calls
        # The order is the file's, and a plain Bid beside a Call Bid and a Put Bid is the underlying's.
        marks = [label.call for label in self._labels] + [side_of(name) for name in self._header]
        ordered = dict.fromkeys(call for call in marks if call in calls - {None})
        sides = [self._side(call) for call in ordered or [None]]
        prices = [at for side in sides for at in (side.bid, side.ask, side.market) if at is not None]
        if shared := [at for at in prices if prices.count(at) > 1]:
            column = f"column {shared[0] + 1} ({shown(self._header[shared[0]])})"
            raise Unsettled(f"{column} could be the calls' or the puts'; {_BY_SIDE}")
        if not quoted:
            self._notes.append("no column is a bid or an ask; if one is, name it with --column bid=NAME or ask=NAME")
        elif any(side.market is None and None in (side.bid, side.ask) for side in sides):
            advice = "name the other with --column bid=NAME or ask=NAME"
            self._notes.append(f"only one of bid and ask has a column; {advice}")
        named = max((at + 1 for at, label in enumerate(self._labels) if label.meaning or self._header[at].strip()))
        used = max(at + 1 for at, label in enumerate(self._labels) if label.meaning)
        widths = range(max(min(self._width, named), used), max(self._width, len(self._header)) + 1)
        return TableLayout(self._header, sides, widths, named, self._in_thousandths(sides[0]), self._notes)

    def _has_row_names(self, header: list[str]) -> bool:
        """R and pandas can write a table whose first column has no cell in the header."""
        if not self._sample or self._width != len(header) + 1 or not any(row[-1].strip() for row in self._sample):
            return False
        firsts = [row[0] for row in self._sample]
        if all(map(names.contract_named, firsts)):
            return label_of(header[0]).meaning not in ("symbol", "side")
        return firsts[:2] in (["0", "1"], ["1", "2"]) and label_of(header[0]).meaning != "strike"

    def _cells(self, at: int) -> list[str]:
        return [row[at] for row in self._sample if at < len(row) and not numbers.is_blank(row[at])]

    def _having(self, meaning: str) -> list[int]:
        return [at for at, label in enumerate(self._labels) if label.meaning == meaning]

    def _find_symbols(self) -> None:
        """Finds symbol columns by their contents, since a column named `Symbol` may hold the underlying."""
        sides: dict[int, set[bool]] = {}
        for at in range(len(self._header)):
            cells = self._cells(at)
            found = [one for cell in cells if (one := names.contract_named(cell) or names.contract_named(cell, True))]
            if found and (2 * len(found) >= len(cells) or self._labels[at].meaning in ("symbol", "side")):
                sides[at] = {one.call for one in found}
        side_by_side = {True} in sides.values() and {False} in sides.values()
        for at, calls in sides.items():
            label = self._labels[at]
            call = next(iter(calls)) if side_by_side and len(calls) == 1 else None
            self._labels[at] = Label("contract", label.call if call is None else call, label.stem)

    def _drop_misnamed(self) -> None:
        """Ignores a name that the contents contradict: `Type` may say American, and `Underlying` may be a price."""
        for at, label in enumerate(self._labels):
            cells = self._cells(at)
            is_right = any(names.right_of(cell) is not None for cell in cells)
            if self._says_whether_call(at, cells):
                self._labels[at] = Label("is_call")
            elif label.meaning in ("", "root") and is_right and all(len(cell) > 2 for cell in cells):
                if all(names.right_of(cell) is not None for cell in cells):
                    self._labels[at] = Label("type")
            elif (label.meaning == "type" and not is_right) or (
                label.meaning in ("root", "underlying", "symbol") and not any(map(names.ticker_of, cells))
            ):
                self._labels[at] = Label("")
        vague = [at for at in self._having("symbol") if self._labels[at].stem in _VAGUE_NAMES]
        if sum(len(self._having(meaning)) for meaning in ("contract", "root", "underlying", "symbol")) > len(vague):
            for at in vague:  # a company's name can look like a ticker
                self._labels[at] = Label("")

    def _says_whether_call(self, at: int, cells: list[str]) -> bool:
        """Recognises `Call` over true and false, and FIX's `PutOrCall` (1 is a call). Other 0s and 1s are ambiguous."""
        name = compact(self._header[at])
        if not cells or any(names.truth_of(cell) is None for cell in cells):
            return False
        return name == "putorcall" or (name == "call" and not any(map(numbers.readings, cells)))

    def _apply_options(self) -> None:
        for given, name in self._options.columns.items():
            side, _, meaning = given.rpartition("-")
            meaning, call = "contract" if meaning == "symbol" else meaning, names.right_of(side)
            found = named_column(self._header, name)
            if len(found) > 1:
                raise Unsettled(f"{self._listed(found)} have the same name; give --column {given} a number")
            if not found:
                if self._having("contract") or self._having("strike"):
                    raise Unsettled(f"--column {given}: the header has no column {shown(name)}")
                continue
            for at in self._having(meaning):
                if at not in self._chosen and (call is None or self._labels[at].call in (call, None)):
                    self._labels[at] = Label("")
            self._labels[found[0]] = Label(meaning, call)
            self._chosen.add(found[0])

    def _pair_repeats(self, calls_first: bool | None) -> None:
        """Where Bid and Ask come twice with nothing to tell them apart, gives one of each to the calls."""
        pairs = {}
        for meaning in "bid", "ask", "market", "type", "strike", "expiry", "root", "underlying", "symbol":
            found = self._having(meaning)
            if len(found) == 2 and self._labels[found[0]] == self._labels[found[1]]:
                pairs[meaning] = found
        prices = pairs.get("ask") or pairs.get("bid") or pairs.get("market")
        symbols = [self._labels[at].call for at in self._having("contract")]
        if not prices or len(self._having("type")) == 1 or (symbols and set(symbols) == {None}):
            return
        if self._labels[prices[0]].call is not None:
            return
        marks = [
            label.call for label in self._labels if label.meaning in ("contract", "side") and label.call is not None
        ]
        if marks:
            first = marks[0] if len(set(marks)) == 2 else marks[0] == (self._having("side") < [prices[0]])
        elif "type" in pairs:
            first = bool(names.right_of(self._cells(pairs["type"][0])[0]))
        else:
            first = self._calls_first_by_price(prices, calls_first)
        for left, right in pairs.values():
            self._labels[left] = self._labels[left]._replace(call=first)
            self._labels[right] = self._labels[right]._replace(call=not first)

    def _calls_first_by_price(self, prices: list[int], titled: bool | None) -> bool:
        """As the strike rises, calls get cheaper and puts dearer. A title may say `puts and calls` in any order."""
        points = []
        for row in self._sample:
            values = [numbers.readings(row[at]) if at < len(row) else {} for at in (self._having("strike")[0], *prices)]
            if all(values):
                strike, left, right = (float(max(value.values())) for value in values)
                points.append((strike, left - right))
        slopes = [(b[0] - a[0]) * (b[1] - a[1]) for a, b in itertools.pairwise(points)]
        falling, rising = sum(slope < 0 for slope in slopes), sum(slope > 0 for slope in slopes)
        by_price = True if falling > 2 * rising else False if rising > 2 * falling else None
        first = titled if by_price is None else by_price
        if first is None or titled not in (None, first):
            raise Unsettled(f"of {self._listed(prices)}, either could be the calls'; {_BY_SIDE}")
        if titled is None:
            self._notes.append(f"by their prices, the {'calls' if first else 'puts'} are on the left")
        return first

    def _side(self, call: bool | None) -> ContractColumns:
        side = ContractColumns(call)
        for meaning in "root", "underlying", "expiry", "strike", "type", "is_call", "bid", "ask", "market":
            setattr(side, meaning, self._one(meaning, call))
        side.symbol = self._one("contract", call)
        if side.symbol is not None and self._labels[side.symbol].call is None and call is not None:
            # One symbol for both sides names only one of them, unless the table has only that side.
            both = {label.call for label in self._labels if label.meaning in ("bid", "ask", "market")} >= {True, False}
            if both and any((one := names.contract_named(c)) and one.call != call for c in self._cells(side.symbol)):
                side.root, side.symbol = side.symbol, None
        ticker = self._one("symbol", call) if side.symbol is None else next(iter(self._having("symbol")), None)
        side.underlying = ticker if side.underlying is None else side.underlying
        if side.root is None:
            side.root = side.underlying if ticker is None else ticker
        side.time = self._having("time")
        return side

    def _one(self, meaning: str, call: bool | None) -> int | None:
        found = [at for at in self._having(meaning) if self._labels[at].call == call]
        found = found or [at for at in self._having(meaning) if self._labels[at].call is None]
        found = found or (self._having(meaning) if call is None else [])
        found = [at for at in found if self._cells(at)] or found[:1]
        if len(found) > 1 and not self._agree(meaning, found):
            flag = {"contract": "symbol", "symbol": "root", "market": "bid", "is_call": "type"}.get(meaning, meaning)
            if call is not None and flag in ("symbol", "bid", "ask"):
                flag = f"{'call' if call else 'put'}-{flag}"
            raise Unsettled(
                f"{self._listed(found)} could each be the {flag}; choose one, as in --column {flag}={found[0] + 1}"
            )
        if meaning == "contract":  # a symbol is more exact than a description
            found.sort(key=lambda at: not any(names.OCC.fullmatch(cell.strip()) for cell in self._cells(at)))
        return found[0] if found else None

    def _agree(self, meaning: str, found: list[int]) -> bool:
        """Returns whether it makes no difference which of these columns is read."""
        if meaning not in ("bid", "ask", "market", "contract") and self._having("contract"):
            return True
        if meaning == "contract":
            rows = [[names.contract_named(row[at]) for at in found if at < len(row)] for row in self._sample]
            return all(len({one for one in row if not isinstance(one, names.Description | None)}) <= 1 for row in rows)
        if meaning == "expiry":
            days = [[set(dates.readings(cell).values()) for cell in self._cells(at)] for at in found]
            return all(one == days[0] for one in days)
        if meaning == "type":
            return len({tuple(map(names.right_of, self._cells(at))) for at in found}) == 1
        return meaning not in ("bid", "ask") and len({tuple(self._cells(at)) for at in found}) == 1

    def _in_thousandths(self, side: ContractColumns) -> bool:
        if self._options.strikes_in_thousandths is not None:
            return self._options.strikes_in_thousandths
        if side.strike is None or (side.symbol is not None and any(map(names.OCC.fullmatch, self._cells(side.symbol)))):
            return False
        figures = [cell for at in (side.strike, side.bid, side.ask) if at is not None for cell in self._cells(at)]
        mark = self._options.decimal_mark or max(numbers.marks_shown_by(figures), default=".")
        strikes = [found[mark] for found in map(numbers.readings, self._cells(side.strike)) if mark in found]
        if not numbers.could_be_thousandths(strikes):
            return False
        # Research databases that call the type a flag keep strikes in thousandths.
        flagged = side.type is not None and self._labels[side.type].stem == "cpflag"
        if max(strikes) >= numbers.STRIKE_LIMIT or (flagged and max(strikes) >= 10_000):
            self._notes.append("the strikes are taken to be in thousandths of a dollar; if not, give --strikes dollars")
            return True
        if flagged or max(strikes) >= 10_000:
            raise Unsettled(
                f"strike {max(strikes)} could be in dollars or in thousandths; give --strikes dollars or thousandths"
            )
        return False

    def _listed(self, columns: list[int]) -> str:
        return "columns " + " and ".join(f"{at + 1} ({shown(self._header[at])})" for at in columns[:4])
