"""Finds and shows the order books of the replay."""

from collections.abc import Iterator
from itertools import chain, islice

from cube_clients.symbols import bare
from cube_protocol._native.prices import dollars
from cube_service.console.search import Search
from cube_service.core.members.member_session import MemberOrder, QuoteSide
from cube_service.engine.book import BookSide, Level
from cube_service.engine.handling import is_waiting_stop
from cube_service.engine.instruments import STATUSES, Instrument, Series
from cube_service.engine.order import ANY_PRICE, AT_THE_OPENING, BUY, SELL, Order
from cube_service.history.replaying import Replay
from cube_service.history.views import cents_of, party
from cube_service.history.wording import instructions_of, name

ORDERS_SHOWN_MAX = 50  # on a side
_ORDERS_SEARCHED_MAX = 10_000
_INSTRUMENTS_SEARCHED_MAX = 50_000
_STATUS_NAMES = {status: text for text, status in STATUSES.items()}


class Books:
    def __init__(self, replay: Replay) -> None:
        self._core = replay.core
        self._directory = replay.core.engine.directory
        self._names = replay.names
        catalog = replay.core.listings.catalog
        roots = {(row.root, row.underlying) for row in catalog.series}
        symbols = roots | {(row.symbol, row.index) for row in catalog.underlyings}
        self._symbols = sorted((bare(symbol), index) for symbol, index in symbols)

    def find(self, search: Search) -> Iterator[Instrument]:
        """The first word must begin a root or an underlying's symbol, and the others must be in the name."""
        if search.instrument is not None:
            yield search.instrument
            yield from search.instrument.strategies if isinstance(search.instrument, Series) else ()
            return
        if not search.words:
            yield from self._with_orders_first()
            return
        first, others = bare(search.words[0]) or search.words[0], search.words[1:]
        underlyings = dict.fromkeys(index for symbol, index in self._symbols if symbol.startswith(first))
        found = chain.from_iterable(_all_on(self._directory.chains[index]) for index in underlyings)
        for instrument in islice(found, _INSTRUMENTS_SEARCHED_MAX):
            text = self._names.instrument(instrument)
            if all(word in text for word in others):
                yield instrument

    def top(self, instrument: Instrument) -> dict[str, object]:
        row: dict[str, object] = {
            "index": instrument.index,
            "name": self._names.instrument(instrument),
            "status": _STATUS_NAMES[instrument.status],
        }
        for key, side in ("bid", BUY), ("ask", SELL):
            book = instrument.book(side)
            rank, size, _ = book.top(instrument.rank_max(side))
            row[key] = {"cents": cents_of(rank, side), "size": size, "away_cents": cents_of(book.away_rank, side)}
        return row

    def depth(self, instrument: Instrument) -> dict[str, object]:
        """Returns each side's best orders, including hidden ones, and then its stop orders."""
        view = self.top(instrument)
        for key, side in ("bids", BUY), ("asks", SELL):
            book = instrument.book(side)
            orders = [*islice(_displayed(book), ORDERS_SHOWN_MAX + 1), *book.all_or_none]
            waiting = instrument.waiting
            if waiting is not None:
                orders += islice(_displayed(waiting[side].for_opening), ORDERS_SHOWN_MAX + 1)
            orders.sort(key=lambda order: -order.rank)
            orders += [] if waiting is None else waiting[side].stops.orders()
            rows = [_row_of(order) for order in orders[:ORDERS_SHOWN_MAX]]
            view[key] = {"orders": rows, "more": len(orders) > len(rows)}
        return view

    def _with_orders_first(self) -> Iterator[Instrument]:
        accounts = (account for member in self._core.members.sessions for account in member.accounts)
        orders = chain.from_iterable(chain(each.orders.values(), each.quotes.values()) for each in accounts)
        active = {
            order.instrument.index
            for order in islice(orders, _ORDERS_SEARCHED_MAX)
            if order.can_rest() or order.handling
        }
        yield from (self._directory.instruments[index] for index in sorted(active))
        yield from (series for series in self._directory.series.values() if series.index not in active)


def _all_on(some: list[Series]) -> Iterator[Instrument]:
    """Yields the series, and then each of their strategies once."""
    yield from some
    for series in some:
        yield from (strategy for strategy in series.strategies if strategy.legs[0].series is series)


def _displayed(book: BookSide) -> Iterator[Order]:
    level: Level | None = book.best
    while level is not None:
        yield from level.orders()
        level = book.level_under(level.rank)


def _row_of(order: Order) -> dict[str, object]:
    assert isinstance(order, MemberOrder)
    who = party(order.account.member.username, order.request, order.id, isinstance(order, QuoteSide))
    return {
        "cents": None if order.rank == ANY_PRICE else order.side * order.rank,
        "size": order.leaves,
        "name": name(who),
        "mpid": who.mpid,
        "customer": order.customer,
        "type": who.type,
        "hidden": _hidden(order),
        "instructions": instructions_of(who),
    }


def _hidden(order: Order) -> list[str]:
    """Says in what ways the feed does not show the order as its row does."""
    handling = order.handling
    if order.all_or_none:
        return ["Hidden: all or none"]
    if is_waiting_stop(order):
        return ["Hidden: not yet elected"]
    if order.rank == ANY_PRICE or order.time_in_force == AT_THE_OPENING:
        return ["Hidden: waits for the open"]
    notes = []
    if handling is not None and handling.displayed(order.leaves) < order.leaves:
        notes.append(f"Hidden: {order.leaves - handling.displayed(order.leaves):,}")
    if handling is not None and handling.is_repriced():
        notes.append(f"Displayed at {dollars(order.side * handling.repriced_rank)}")
    return notes
