"""Reads the text of a scenario file into cases. docs/integrating/scenarios.md describes the notation."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from math import gcd

from cube_clients.scenarios import risk, steps
from cube_clients.scenarios.steps import BROKER, BUY, MARKET, RULEBOOKS, SELL, SERIES, Case, FirmSettings, Step
from cube_clients.scenarios.words import Mistake, Words, read_lot, read_lots, read_number, suggest
from cube_protocol.gateway import BulkAction, CancelScope
from cube_protocol.instructions import CancelInsteadOfReprice, Capacity, SelfTradeType, SpecialOrdType, TimeInForce

MISTAKES_MAX = 20
LINE_CHARACTERS_MAX = 10_000
FIRMS_MAX = 100
_AWAY_SIZE_MAX = 999_999
_LEGS_ARE_LISTED = "a case lists its strategies before its first step, so use another series"
_CAPACITIES = {"customer": Capacity.CUSTOMER, "professional": Capacity.PROFESSIONAL_CUSTOMER, "firm": Capacity.FIRM}
_PREVENTIONS = {
    "none": SelfTradeType.NONE,
    "newest": SelfTradeType.CANCEL_NEWEST,
    "oldest": SelfTradeType.CANCEL_OLDEST,
    "both": SelfTradeType.CANCEL_BOTH,
}
_TIMES_IN_FORCE = {"ioc": TimeInForce.IOC, "gtc": TimeInForce.GTC, "opening": TimeInForce.AT_THE_OPENING}
_ROUTINGS = ("routable", "non-routable", "complex-only")
_REPRICINGS = {"no-reprice": CancelInsteadOfReprice.ALWAYS, "reprice-once": CancelInsteadOfReprice.AFTER_ONE_REPRICING}
_FLAGS = {"aon": "all_or_none", "coa": "coa", "complex-only": "complex_only", "iso": "iso"}
_ORDER_OPTIONS = [*_TIMES_IN_FORCE, *_FLAGS, *_REPRICINGS, "routable", "non-routable", "directed", "reserve", "stop"]
# The options of each group go in one field of the order.
_ALTERNATIVES = [_ROUTINGS, _REPRICINGS, ("aon", "iso"), ("opening", "ioc"), ("opening", "gtc")]
_INCREMENTS = {"penny": 0, "penny-nickel": 1, "nickel-dime": 5}
_STATUSES = {"halt": "halted", "open": "open", "preopen": "preopen", "close": "closed"}
_CROSSES = {"cube": SpecialOrdType.CUBE, "qcc": SpecialOrdType.QCC, "c2c": SpecialOrdType.CUSTOMER_CROSS}
_BULK_ACTIONS = {
    "single": BulkAction.SINGLE_LEG,
    "complex": BulkAction.COMPLEX,
    "block": BulkAction.BLOCK_AND_CANCEL,
    "unblock": BulkAction.UNBLOCK,
}


@dataclass
class LineError:
    line: int
    problem: str
    hint: str


class NotationError(Exception):
    def __init__(self, errors: list[LineError]) -> None:
        super().__init__("\n".join(f"line {error.line}: {error.problem}; {error.hint}" for error in errors))
        self.errors = errors


def read_cases(text: str) -> list[Case]:
    """Raises `NotationError` with every mistake, up to `MISTAKES_MAX`."""
    readers: list[CaseReader] = []
    errors: list[LineError] = []
    for number, line in enumerate(text.split("\n"), 1):
        words = line.partition("#")[0].split()
        try:
            if len(line) > LINE_CHARACTERS_MAX:
                raise Mistake("the line is too long", f"the limit is {LINE_CHARACTERS_MAX:,} characters")
            if not "".join(words).isprintable():
                raise Mistake("the line has a control character", "save the file as plain text")
            if words and words[0].lower() == "case":
                readers.append(CaseReader(Case(" ".join(words[1:]) or f"at line {number}", number)))
            elif words and not readers:
                raise Mistake("this comes before any case", "start with: case TITLE")
            elif words:
                readers[-1].read(words, number)
        except Mistake as mistake:
            errors.append(LineError(number, str(mistake), mistake.hint))
            if len(errors) == MISTAKES_MAX:
                break
    if errors:
        raise NotationError(errors)
    return [reader.case for reader in readers]


class CaseReader:
    def __init__(self, case: Case) -> None:
        self.case = case
        self._orders: set[str] = set()
        self._quotes: set[str] = set()
        self._cube_orders: set[str] = set()

    def read(self, line: list[str], number: int = 0) -> list[Step]:
        """Adds one line to the case, and returns its steps. Raises `Mistake`."""
        size = 2 if line[0].lower() == "expect" else 1
        verb, words = " ".join(line[:size]).lower(), Words(line[size:])
        if verb == "cite":
            self.case.cites += [part.strip() for part in " ".join(line[1:]).split(";")]
            return []
        if verb not in _FORMS:
            hint = suggest(verb, [*_FORMS, "case", "cite"]) or "see docs/integrating/scenarios.md"
            raise Mistake(f'"{verb}" is not a step', hint)
        reader, form = _FORMS[verb]
        try:
            new = reader(self, verb, words) or []
            words.end()
        except Mistake as mistake:
            raise Mistake(str(mistake), mistake.hint or f"the form is: {verb} {form}".strip()) from None
        for step in new:
            step.line, step.text = number, " ".join(line)
        self.case.steps += new
        return new

    # These lines set up the whole case.

    def _rules(self, _: str, words: Words) -> None:
        self.case.rules = [words.one_of(RULEBOOKS, "a rulebook")]
        if words.peek():
            self.case.rules.append(words.one_of(RULEBOOKS, "a rulebook"))

    def _one_way(self, _: str, words: Words) -> None:
        self.case.one_way = True

    def _strategy(self, verb: str, words: Words) -> None:
        name = "" if verb == "legs" else words.take("a name").upper()
        if name in self.case.strategies or name in (*SERIES, "BUY", "SELL"):
            problem = f'the name "{name}" is taken' if name else "the case has legs already"
            raise Mistake(problem, "use: strategy NAME ...")
        legs = self.case.strategies[name] = []
        while words.peek() or len(legs) < 2:
            word = words.take("a leg")
            ratio = read_number(word[1:] if word[0] in "+-" else word, "a ratio", 65_535, 1)
            legs.append((self._series(words), -ratio if word[0] == "-" else ratio))
        if len(dict(legs)) < len(legs):
            raise Mistake("a series is in two legs")
        if late := [on for on, _ in legs if on in self.case.listed_later]:
            raise Mistake(f"series {late[0]} is listed during the case", _LEGS_ARE_LISTED)
        if min(legs)[1] < 0:
            raise Mistake(f"leg {min(legs)[0]} is sold", "a listed strategy buys its first series; turn the legs round")
        if (divisor := gcd(*[ratio for _, ratio in legs])) > 1:
            raise Mistake("the ratios are not in lowest terms", f"divide them by {divisor}")
        if any(sorted(other) == sorted(legs) for other in self.case.strategies.values() if other is not legs):
            raise Mistake("the case has this strategy already", "give each strategy one name")

    def _interval(self, _: str, words: Words) -> None:
        times = [words.duration_ns()]
        times.append(words.duration_ns() if words.peek() else times[0])
        if not 10**8 <= times[0] <= times[1] <= 10**9 or any(ns % 10**6 for ns in times):
            raise Mistake("this is no response interval", "use whole milliseconds from 100ms to 1s, the lesser first")
        self.case.interval_ms = times[0] // 10**6, times[1] // 10**6

    def _closes_in(self, _: str, words: Words) -> None:
        self.case.closes_in_ns = words.duration_ns()

    def _increments(self, _: str, words: Words) -> None:
        self.case.price_resolution = _INCREMENTS[words.one_of(_INCREMENTS, "a class")]
        self.case.one_way |= self.case.price_resolution != 0  # the break at 3.00 has no mirror image

    def _session(self, _: str, words: Words) -> None:
        firm = self.case.firms[self._firm(words)]
        for option in words.options(["cancel-on-disconnect", "stp", "no-aon-notice"]):
            if option == "stp":
                firm.prevention = _prevention(words)
            elif option == "no-aon-notice":
                firm.aon_notice_given = False
            else:
                firm.cancel_on_disconnect = words.number("a setting", 2)

    # These lines are actions.

    def _order(self, verb: str, words: Words) -> list[Step]:
        name, on, side, quantity = self._terms(words)
        order = steps.Order(name, on, side, quantity, words.price_or("market"))
        if verb == "gtx":
            order.time_in_force = TimeInForce.GTX
        own = ["for", "aon"] if verb == "gtx" else _ORDER_OPTIONS
        given = set()
        for option in words.options([*_CAPACITIES, *own, "by", "desk", "stp", "replaces"]):
            given.add(option)
            if option in _CAPACITIES:
                order.capacity = _CAPACITIES[option]
            elif option in _TIMES_IN_FORCE:
                order.time_in_force = _TIMES_IN_FORCE[option]
            elif option in ("routable", "non-routable"):
                order.routable = option == "routable"
            elif option in _REPRICINGS:
                order.cancel_instead_of_reprice = _REPRICINGS[option]
            elif option == "directed":
                order.directed_to = self._firm(words)
            elif option == "reserve":
                order.max_floor = words.number("the size to display", least=1)
            elif option == "stop":
                order.stop = words.price()
            elif option == "by":
                order.firm = self._firm(words)
            elif option == "desk":
                order.desk = words.code("a desk")
            elif option == "stp":
                order.prevention = _prevention(words)
            elif option == "for":
                order.auction = self._order_name(words)
            elif option == "replaces":
                order.replaces = self._order_name(words)
            else:
                setattr(order, _FLAGS[option], True)
        for group in _ALTERNATIVES:
            if len(clash := sorted(given.intersection(group))) > 1:
                raise Mistake(f'an order cannot be both "{clash[0]}" and "{clash[1]}"', "leave one out")
        return [order]

    def _book(self, _: str, words: Words) -> list[Step]:
        on, orders = self._series(words), list[Step]()
        for name, side in (f"{on}.bid", BUY), (f"{on}.ask", SELL):
            if (price := words.price_or("-")) is not None:
                self._orders.add(name)
                orders.append(steps.Order(name, on, side, steps.BOOK_SIZE, price))
        return orders

    def _cross(self, verb: str, words: Words) -> list[Step]:
        name, on, side, quantity = self._terms(words)
        self._orders.add(f"{name}.contra")
        if verb == "cube":
            self._cube_orders.add(name)
        price = words.price_or("market")
        cross = steps.Cross(
            *(name, on, side, quantity, price),
            firm=BROKER,
            capacity=Capacity.CUSTOMER,
            kind=_CROSSES[verb],
            contra_price=price,
            contra_quantity=quantity,
            contra_capacity=Capacity.CUSTOMER if verb == "c2c" else Capacity.FIRM,
        )
        own, guarantees = ["stop", "match", "aon", "surrender"] if verb == "cube" else [], 0
        for option in words.options([*own, *_CAPACITIES, "contra-customer", "contra-size", "by"]):
            if option in ("stop", "match"):
                cross.auto_match, guarantees = option == "match", guarantees + 1
                cross.contra_price = words.price() if option == "stop" or words.peek()[-1:].isdigit() else None
            elif option == "aon":
                cross.kind = SpecialOrdType.AON_CUBE
            elif option == "surrender":
                cross.surrender_pct = words.number("a percentage", 255)
            elif option == "contra-customer":
                cross.contra_capacity = Capacity.CUSTOMER
            elif option == "contra-size":
                cross.contra_quantity = words.number("a size")
            elif option == "by":
                cross.firm = self._firm(words)
            else:
                cross.capacity = _CAPACITIES[option]
        if verb == "cube" and guarantees != 1:
            raise Mistake("a CUBE Order has one guarantee", "give one of: stop PRICE, match PRICE, match")
        return [cross]

    def _quote(self, _: str, words: Words) -> list[Step]:
        name, pairs = words.take("a name"), [self._two_sides(words)]
        while words.peek().upper() in tuple(SERIES):
            pairs.append(self._two_sides(words))
        quotes = steps.Quotes(sides=[], firm=MARKET)
        for sides in pairs:
            for side in sides:
                side.name = _canonical(f"{name}.{side.on}.{side.name}" if len(pairs) > 1 else f"{name}.{side.name}")
                self._quotes.add(side.name)
                quotes.sides.append(side)
        for option in words.options(["by", "stp", "group", "repricing"]):
            if option == "by":
                quotes.firm = self._firm(words)
            elif option == "repricing":
                quotes.repricing = True
            elif option == "stp":
                quotes.prevention = _prevention(words)
            else:
                quotes.group = words.number("a group")
        if not 1 <= len(quotes.sides) <= 20 or len({(side.on, side.side) for side in quotes.sides}) < len(quotes.sides):
            raise Mistake("a quote message has 1 to 20 sides, and names each series once")
        return [quotes]

    def _two_sides(self, words: Words) -> list[steps.QuoteSide]:
        on, sides = self._series(words) if words.peek().isalpha() else "A", []
        for name, side in ("bid", BUY), ("ask", SELL):
            if not words.skip("-"):
                quantity, price = (0, 0) if words.skip("0") else read_lot(words.take(f"the {name}"))
                sides.append(steps.QuoteSide(name, on, side, quantity, price))
        return sides

    def _amend(self, verb: str, words: Words) -> list[Step]:
        return [steps.Amend(self._order_name(words), words.number("a size") if verb == "reduce" else None)]

    def _bulk_cancel(self, _: str, words: Words) -> list[Step]:
        bulk = steps.BulkCancel(firm=MARKET)
        for option in words.options(["quotes", "in", "buy", "sell", "group", "by", *_BULK_ACTIONS]):
            if option == "quotes":
                bulk.scope = CancelScope.QUOTES
            elif option == "in":
                bulk.on = self._instrument(words) or "A"
            elif option in ("buy", "sell"):
                bulk.side = BUY if option == "buy" else SELL
            elif option == "group":
                bulk.group = words.number("a group")
            elif option == "by":
                bulk.firm = self._firm(words)
            else:
                bulk.action = _BULK_ACTIONS[option]
        for_quotes = bulk.group or bulk.action >= BulkAction.BLOCK_AND_CANCEL
        if for_quotes and bulk.scope != CancelScope.QUOTES:
            raise Mistake("group, block and unblock are for quotes", 'add "quotes"')
        if bulk.scope == CancelScope.QUOTES and bulk.action in (BulkAction.SINGLE_LEG, BulkAction.COMPLEX):
            raise Mistake("single and complex are for orders", 'leave out "quotes"')
        if bulk.action >= BulkAction.BLOCK_AND_CANCEL and (bulk.side or (bulk.group and bulk.on)):
            raise Mistake("a block has no side, and that of a group no series", "leave it out")
        return [bulk]

    def _disconnect(self, _: str, words: Words) -> list[Step]:
        return [steps.Disconnect(firm=self._firm(words))]

    def _away(self, _: str, words: Words) -> list[Step]:
        away = steps.Away(self._series(words), *words.two_sides())
        if any(price is not None and not 1 <= price <= 999_999 for price in (away.bid, away.ask)):
            raise Mistake("an away price is 0.01 to 9999.99", 'write "-" for no price')
        if any(size is not None and not 1 <= size <= _AWAY_SIZE_MAX for size in (away.bid_size, away.ask_size)):
            raise Mistake(f"an away size is 1 to {_AWAY_SIZE_MAX}", "leave it out for no limit")
        return [away]

    def _status(self, verb: str, words: Words) -> list[Step]:
        return [steps.Status(on=self._series(words), status=_STATUSES[verb])]

    def _list(self, _: str, words: Words) -> list[Step]:
        on, case = self._series(words), self.case
        if any(on in dict(legs) for legs in case.strategies.values()):
            raise Mistake(f"series {on} is a leg of a strategy", _LEGS_ARE_LISTED)
        for step in case.steps:
            if isinstance(step, steps.Away | steps.Status | steps.ListSeries | steps.ExpireSeries) and step.on == on:
                raise Mistake(f"line {step.line} needs series {on} to be listed", "list it once, before that line")
        case.listed_later.append(on)
        return [steps.ListSeries(on=on)]

    def _expire_series(self, _: str, words: Words) -> list[Step]:
        return [steps.ExpireSeries(on=self._series(words))]

    def _adjust(self, verb: str, words: Words) -> list[Step]:
        adjust = steps.Adjust(name=self._known(words.take("a name")))
        if verb == "correct":
            adjust.on = self._series(words) if words.peek().isalpha() else ""
            adjust.quantity, adjust.price = read_lot(words.take("a size at a price"))
            if not (1 <= adjust.quantity <= 999_999 and 1 <= adjust.price <= 999_999):
                raise Mistake("a trade is for 1 to 999999 contracts, at 0.01 to 9999.99")
        return [adjust]

    def _wait(self, verb: str, words: Words) -> list[Step]:
        return [steps.Wait(ns=words.duration_ns() if verb == "wait" else None)]

    # These lines are expectations.

    def _expect_rfr(self, _: str, words: Words) -> list[Step]:
        rfr = steps.ExpectRfr(name=self._order_name(words), price=words.price_or("none"))
        rfr.types = [option.upper() for option in words.options(list("pfsc"))]
        return [rfr]

    def _expect_running(self, _: str, words: Words) -> list[Step]:
        return [steps.ExpectRunning(name=self._order_name(words))]

    def _expect_ended(self, _: str, words: Words) -> list[Step]:
        names = [self._order_name(words)]
        while words.peek():
            names.append(self._order_name(words))
        return [steps.ExpectEnded(names=names)]

    def _expect_code(self, verb: str, words: Words) -> list[Step]:
        name, code = self._known(words.take("a name")), words.number("a reason code") if words.peek() else 0
        return [(steps.ExpectRejected if verb == "expect rejected" else steps.ExpectCancelled)(name=name, code=code)]

    def _expect_open(self, _: str, words: Words) -> list[Step]:
        return [steps.ExpectOpen(name=self._known(words.take("a name")), leaves=words.number("a size", least=1))]

    def _expect_fills(self, _: str, words: Words) -> list[Step]:
        fills: dict[str, dict[int, int]] = {}
        if not words.skip("none"):
            while words.peek() or not fills:
                name, equals, lots = words.take("a fill").partition("=")
                if not equals:
                    raise Mistake(f'"{name}" has no "="')
                if self._known(name) in self._cube_orders:
                    raise Mistake(f'"{name}" is a CUBE Order', "leave it out: its fills are those of the other side")
                sizes = fills.setdefault(self._known(name), {})
                for price, size in read_lots(lots).items():
                    sizes[price] = sizes.get(price, 0) + size
        return [steps.ExpectFills(fills=fills)]

    def _expect_legs(self, _: str, words: Words) -> list[Step]:
        name, on = self._order_name(words), self._series(words)
        return [steps.ExpectLegs(name=name, on=on, low=words.price(), high=words.price())]

    def _expect_quote(self, _: str, words: Words) -> list[Step]:
        return [steps.ExpectQuote(self._instrument(words), *words.two_sides())]

    def _expect_routed(self, _: str, words: Words) -> list[Step]:
        name = self._order_name(words)
        return [steps.ExpectRouted(name, {} if words.skip("none") else read_lots(words.take("a fill")))]

    def _expect_working(self, _: str, words: Words) -> list[Step]:
        return [steps.ExpectWorking(self._known(words.take("a name")), words.price())]

    def _expect_imbalance(self, _: str, words: Words) -> list[Step]:
        on, imbalance = self._series(words), steps.Imbalance()
        if not words.skip("none"):
            imbalance.paired, imbalance.price = read_lot(words.take("the paired size"))
        if words.peek():
            imbalance.excess = words.side() * words.number("a size", least=1)
        return [steps.ExpectImbalance(on, imbalance)]

    # These methods read names.

    def _terms(self, words: Words) -> tuple[str, str, int, int]:
        name = _canonical(words.take("a name"))
        self._orders.add(name)  # even if the rest is wrong, so that one mistake makes one error
        self._cube_orders.discard(name)
        if name in ("buy", "sell") and words.peek()[:1].isdigit():
            raise Mistake("the order has no name")
        return name, self._instrument(words), words.side(), words.number("a size")

    def _series(self, words: Words) -> str:
        word = words.take("a series").upper()
        if word not in tuple(SERIES):
            raise Mistake(f'"{word}" is not a series', f"the series are {SERIES[0]} to {SERIES[-1]}")
        return word

    def _instrument(self, words: Words) -> str:
        word = words.peek().upper()
        if word and word in self.case.strategies:
            return words.take("a strategy").upper()
        return self._series(words) if len(word) == 1 and word.isalpha() else ""

    def _firm(self, words: Words) -> str:
        name = words.code("a firm")
        if name not in self.case.firms and len(self.case.firms) == FIRMS_MAX:
            raise Mistake("this is one firm too many", f"a case has up to {FIRMS_MAX}")
        self.case.firms.setdefault(name, FirmSettings())
        return name

    def _known(self, word: str) -> str:
        name = _canonical(word)
        if name not in self._orders and name not in self._quotes:
            hint = suggest(name, self._orders | self._quotes) or "a name comes from an earlier step of the same case"
            raise Mistake(f'no order is named "{name}"', hint)
        return name

    def _order_name(self, words: Words) -> str:
        name = self._known(words.take("a name"))
        if name not in self._orders:
            raise Mistake(f'"{name}" is a quote', "a quote is changed by quoting again, and withdrawn by a size of 0")
        return name


def _canonical(name: str) -> str:
    """Lower case, but for the series in a name such as A.bid."""
    return re.sub(r"(^|\.)[a-l]\.(?=(bid|ask)$)", lambda match: match[0].upper(), name.lower())


def _prevention(words: Words) -> SelfTradeType:
    return _PREVENTIONS[words.one_of(_PREVENTIONS, "a kind of self-trade prevention")]


_TERMS = "NAME [SERIES] buy|sell SIZE @PRICE"
_FORMS: dict[str, tuple[Callable[[CaseReader, str, Words], list[Step] | None], str]] = {
    "rules": (CaseReader._rules, "pillar|classic ..."),
    "one-way": (CaseReader._one_way, ""),
    "legs": (CaseReader._strategy, "+1 A -1 B ..."),
    "strategy": (CaseReader._strategy, "NAME +1 A -1 B ..."),
    "interval": (CaseReader._interval, "100ms [750ms]"),
    "closes-in": (CaseReader._closes_in, "TIME"),
    "increments": (CaseReader._increments, "|".join(_INCREMENTS)),
    "session": (CaseReader._session, "FIRM [cancel-on-disconnect 1|2] [stp KIND] [no-aon-notice]"),
    "away": (CaseReader._away, "SERIES [SIZE@]BID|- [SIZE@]OFFER|-"),
    "book": (CaseReader._book, "SERIES BID|- OFFER|-"),
    "order": (CaseReader._order, f"{_TERMS}|market [OPTION ...]"),
    "gtx": (CaseReader._order, f"{_TERMS} [for NAME] [OPTION ...]"),
    "cube": (CaseReader._cross, f"{_TERMS} stop PRICE|match [PRICE] [OPTION ...]"),
    "qcc": (CaseReader._cross, f"{_TERMS} [OPTION ...]"),
    "c2c": (CaseReader._cross, f"{_TERMS} [OPTION ...]"),
    "quote": (CaseReader._quote, "NAME [SERIES] SIZE@BID|0|- SIZE@OFFER|0|- [SERIES ...] [OPTION ...]"),
    "cancel": (CaseReader._amend, "NAME"),
    "reduce": (CaseReader._amend, "NAME SIZE"),
    "bulk-cancel": (CaseReader._bulk_cancel, "[OPTION ...]"),
    "limit": (lambda reader, _, words: risk.read_limit(words, reader._firm), risk.LIMIT_FORM),
    "reinstate": (lambda reader, _, words: risk.read_reinstate(words, reader._firm), risk.REINSTATE_FORM),
    "disconnect": (CaseReader._disconnect, "FIRM"),
    **dict.fromkeys(_STATUSES, (CaseReader._status, "SERIES")),
    "list": (CaseReader._list, "SERIES"),
    "expire-series": (CaseReader._expire_series, "SERIES"),
    "bust": (CaseReader._adjust, "NAME"),
    "correct": (CaseReader._adjust, "NAME [SERIES] SIZE@PRICE"),
    "wait": (CaseReader._wait, "TIME"),
    "expire": (CaseReader._wait, ""),
    "expect rfr": (CaseReader._expect_rfr, "NAME @PRICE|none [P|F|S|C]"),
    "expect running": (CaseReader._expect_running, "NAME"),
    "expect ended": (CaseReader._expect_ended, "NAME ..."),
    "expect rejected": (CaseReader._expect_code, "NAME [CODE]"),
    "expect cancelled": (CaseReader._expect_code, "NAME [CODE]"),
    "expect open": (CaseReader._expect_open, "NAME SIZE"),
    "expect fills": (CaseReader._expect_fills, "NAME=SIZE@PRICE[+SIZE@PRICE] ...|none"),
    "expect breaches": (lambda _, __, words: risk.read_breaches(words), "transactions|volume|percentage ...|none"),
    "expect legs": (CaseReader._expect_legs, "NAME SERIES LOW HIGH"),
    "expect quote": (CaseReader._expect_quote, "[SERIES] [SIZE@]BID|- [SIZE@]OFFER|-"),
    "expect routed": (CaseReader._expect_routed, "NAME SIZE@PRICE[+SIZE@PRICE]|none"),
    "expect working": (CaseReader._expect_working, "NAME PRICE"),
    "expect imbalance": (CaseReader._expect_imbalance, "SERIES SIZE@PRICE|none [buy|sell SIZE]"),
}
