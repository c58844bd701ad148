"""The order-entry client."""

import itertools
import secrets
import ssl
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self

from cube_clients.addresses import Addresses, Partitioned
from cube_clients.callback import Callback
from cube_clients.connection import Connection, sending_time_ns
from cube_clients.instructions import add_handling, make_instructions
from cube_clients.listings import SeriesIndex, Symbol, read_symbol, read_symbol_or_root
from cube_clients.orders import Order
from cube_clients.prices import Dollars, to_decimal
from cube_clients.risk import RiskControls
from cube_clients.router import Router
from cube_clients.session import PartitionSession
from cube_clients.session import ReferenceData as ReferenceData
from cube_clients.split_quotes import send_by_underlying
from cube_clients.symbols import Legs, Name, OccSymbol, match_name, parse_legs, strategy_name
from cube_clients.waiting import gather_all
from cube_protocol import gateway
from cube_protocol._native.fields import whole_number
from cube_protocol.feed import Rfr
from cube_protocol.instructions import (
    CancelInsteadOfReprice,
    Capacity,
    OrdType,
    SelfTradeType,
    Side,
    SpecialOrdType,
    TimeInForce,
)

_Request = gateway.NewOrder | gateway.Cancel | gateway.Modify | gateway.BulkCancel
_FIRST_IDS = range(10**15, 8 * 10**15)  # these have 16 digits, and stay exact in a float


class Client:
    """One login. Use it with `async with`. Each request waits for its answer, and raises `Rejected` on a reject.

    `mpid` defaults to the session's first. `market_maker` is the MMID for quotes, and for orders in a market
    maker's capacity. `on_message`, plain or async, gets every decoded message on GT and REF, and an error in it ends
    the client. `read_from` is the GT sequence to start at; by default only new messages are read.

    A symbol is an index, or the name of a series or a strategy. Overlapping requests for one order go in turn.

    When the connection is lost, the client tries for `reconnect_seconds` to go on where it was, and calls wait.
    `address` may be a list of a leader's and its standbys', and it then goes on with whichever leads. For a
    venue with partitions it maps each one's number to its address or list, and requests go where their symbols are.
    """

    def __init__(
        self,
        address: Addresses | Partitioned,
        username: str,
        password: str,
        *,
        mpid: str = "",
        market_maker: str = "",
        on_message: Callable[[object], object] | None = None,
        read_from: int | None = None,
        reconnect_seconds: float = 30,
        tls: ssl.SSLContext | None = None,
    ) -> None:
        self.mpid = mpid
        self._username = username
        self._market_maker = market_maker
        # A random start keeps clear of the ids of orders that an earlier client left open, whatever the clock says.
        self._ids = itertools.count(secrets.choice(_FIRST_IDS))
        self._index = SeriesIndex({})
        self._callback = Callback(on_message, lambda: self._router.links())
        read_from = None if read_from is None else whole_number(read_from)
        login, take = (username, password), self._callback.take
        self._router = Router(address, lambda at: PartitionSession(at, login, take, read_from, reconnect_seconds, tls))
        self.risk = RiskControls(self._router, lambda: (self.mpid, next(self._ids)), self._find_underlying)
        if len(self._router.sessions) > 1 and read_from not in (None, 1):
            raise ValueError("each partition numbers its own GT stream, so read_from can only be 1")

    @property
    def _link(self) -> Connection:
        """Returns the connection to the first partition."""
        return self._router.sessions[0].link

    async def __aenter__(self) -> Self:
        if any(link.failure is None for link in self._router.links()):
            raise RuntimeError("the client is open already; tasks can share it inside one `async with`")
        self._callback.open()
        try:
            await self._router.connect()
            self.mpid = self.mpid or (await self.reference_data()).mpids[0]
        except BaseException:
            await self._close(may_raise=False)
            raise
        return self

    async def __aexit__(self, error_type: object = None, *_: object) -> None:
        """Raises an error from `on_message` that no call has raised."""
        is_clean = False
        try:
            if error_type is None:
                await self._callback.finish()
                is_clean = True
        finally:
            await self._close(may_raise=is_clean)

    async def _close(self, may_raise: bool) -> None:
        try:
            await self._callback.close(may_raise)
        finally:
            await self._router.close()

    async def reference_data(self) -> ReferenceData:
        return await self._router.reference_data()

    def quote_fill(self, change: gateway.TradeBustCorrect) -> gateway.ExecutionReport | None:
        """Returns the fill of a quote that a bust or a correction names, as it was first reported. Returns None if
        the client has not read that fill, or no longer keeps it."""
        for session in self._router.sessions:
            fill = session.quote_fills.get((change.fill_stream, change.fill_sequence))
            if fill is not None and (fill.symbol, fill.order_id) == (change.symbol, change.order_id):
                return fill
        return None

    async def strategy(self, legs: Mapping[Any, int] | str) -> gateway.ComplexSeriesAck:
        """Lists a strategy, or finds it. `legs` maps each series to its ratio, negative for a leg that is sold.
        It may also be the strategy's name, such as `+1 XYZ 270115 C50 -1 XYZ 270115 C55`.

        To trade those legs, send orders on the answer's `symbol` and `side`. Where `side` is SELL the listed
        strategy is their opposite, so the sign of the net price turns too.
        """
        if isinstance(legs, str):
            return await self._list(parse_legs(legs))
        return await self._list([(_read_series(series), whole_number(ratio)) for series, ratio in legs.items()])

    async def _list(self, named: Legs) -> gateway.ComplexSeriesAck:
        legs = [(await self._find(name), ratio) for name, ratio in named]
        rows = [gateway.Leg(symbol=at, ratio=abs(n), side=Side.BUY if n > 0 else Side.SELL) for at, n in legs]
        request = gateway.NewComplexSeries(client_id=next(self._ids), mpid=self.mpid, legs=tuple(rows))

        async def ask(session: PartitionSession) -> gateway.ComplexSeriesAck:
            ack: gateway.ComplexSeriesAck = await session.ask(request.encode(), request.client_id)
            self._router.note_strategy(ack.symbol, session)
            return ack

        ack: gateway.ComplexSeriesAck = await self._router.route(legs[0][0] if legs else 0, ask)
        return ack

    async def order(
        self,
        symbol: Symbol,
        side: Side,
        quantity: int,
        price: Dollars | None,
        *,
        time_in_force: TimeInForce = TimeInForce.DAY,
        capacity: Capacity = Capacity.FIRM,
        all_or_none: bool = False,
        coa: bool = False,
        complex_only: bool = False,
        self_trade: SelfTradeType = SelfTradeType.SESSION_DEFAULT,
        routable: bool | None = None,
        cancel_instead_of_reprice: CancelInsteadOfReprice = CancelInsteadOfReprice.NONE,
        iso: bool = False,
        directed_to: str = "",
        max_floor: int = 0,
        stop: Dollars | None = None,
    ) -> Order:
        """Sends a limit order, or a market order if the price is None. With a `stop` price it waits to be elected.

        What would trade with the away market is routed there if `routable` is True, repriced if it is False, and
        otherwise cancelled. A `max_floor` makes it a reserve order, which displays no more than that.
        """
        symbol, handling = await self._find(read_symbol(symbol)), (all_or_none, coa, complex_only, self_trade)
        request = self._new_order(symbol, side, quantity, price, capacity, time_in_force, *handling)
        stop_price = None if stop is None else to_decimal(stop)
        add_handling(request, routable, cancel_instead_of_reprice, iso, directed_to, max_floor, stop_price)
        return await self._enter(request)

    async def subscribe_to_priority_updates(self) -> None:
        """Has the venue report each repricing and refill from now on, which keeps `Order.working_price` current."""
        await gather_all(session.subscribe_to_priority_updates() for session in self._router.sessions)

    async def quote(
        self, quotes: Iterable[tuple[Symbol, Side, int, Dollars]], *, group_id: int = 0, repricing: bool = False
    ) -> gateway.BulkQuoteAckWithIds:
        """Sends up to 20 quotes in one underlying: each a series, side, quantity (0 withdraws it) and price.

        With `repricing`, one that would lock or cross the away market is repriced, and not cancelled.
        The answer has a row for each, with a `reason` if it was rejected. Fills go to `on_message`.
        With partitions they may be in several underlyings, each of which gets a message of its own.
        """
        rows = [(await self._find(_read_series(series)), side, size, price) for series, side, size, price in quotes]
        kind = gateway.QuoteType.REPRICING if repricing else gateway.QuoteType.STANDARD
        request = gateway.BulkQuoteWithIds(
            mpid=self.mpid,
            market_maker=self._market_maker,
            client_id=next(self._ids),
            group_id=group_id,
            sent_ns=sending_time_ns(),
            quotes=tuple(
                gateway.Quote(symbol=series, side=side, quote_type=kind, quantity=quantity, price=to_decimal(price))
                for series, side, quantity, price in rows
            ),
        )
        if self._router.is_divided:
            return await send_by_underlying(request, self._router, self._ids)
        ack: gateway.BulkQuoteAckWithIds = await self._router.sessions[0].ask(request.encode(), request.client_id)
        return ack

    async def respond(self, rfr: Rfr, quantity: int, price: Dollars, *, capacity: Capacity = Capacity.FIRM) -> Order:
        """Sends a GTX order to the auction that this RFR announced."""
        side = Side.SELL if rfr.side == "B" else Side.BUY
        request = self._new_order(rfr.symbol, side, quantity, price, capacity, TimeInForce.GTX)
        request.auction_id = rfr.auction_id
        return await self._enter(request)

    async def cube(
        self,
        symbol: Symbol,
        side: Side,
        quantity: int,
        price: Dollars,
        *,
        stop: Dollars | None = None,
        auto_match: Dollars | bool = False,
        all_or_none: bool = False,
        surrender_pct: int = 0,
        capacity: Capacity = Capacity.CUSTOMER,
    ) -> tuple[Order, Order]:
        """Starts an auction, and returns the CUBE Order and its contra.

        Give one guarantee: a `stop` price, an `auto_match` limit, or `auto_match=True` for no limit.
        """
        if str(auto_match) in ("True", "False"):  # NumPy's booleans are not of type bool
            auto_match = str(auto_match) == "True"
        if (stop is None) == (auto_match is False):
            raise ValueError("give one guarantee: either stop or auto_match")
        symbol = await self._find(read_symbol(symbol))
        guarantee = stop if isinstance(auto_match, bool) else auto_match
        exposed = self._new_order(symbol, side, quantity, price, capacity)
        covered = self._new_order(symbol, Side(side).opposite, quantity, guarantee, Capacity.FIRM)
        if not isinstance(auto_match, bool):
            covered.instructions.ord_type = OrdType.AUTO_MATCH_LIMIT
        kind = SpecialOrdType.AON_CUBE if all_or_none else SpecialOrdType.CUBE
        return await self._cross(kind, exposed, covered, surrender_pct)

    async def cross(
        self, symbol: Symbol, side: Side, quantity: int, price: Dollars, *, customer_to_customer: bool = False
    ) -> tuple[Order, Order]:
        """Sends a QCC between a Customer on this side and the firm, or a cross between two Customers."""
        symbol = await self._find(read_symbol(symbol))
        other = Capacity.CUSTOMER if customer_to_customer else Capacity.FIRM
        exposed = self._new_order(symbol, side, quantity, price, Capacity.CUSTOMER)
        covered = self._new_order(symbol, Side(side).opposite, quantity, price, other)
        kind = SpecialOrdType.CUSTOMER_CROSS if customer_to_customer else SpecialOrdType.QCC
        return await self._cross(kind, exposed, covered, 0)

    async def cancel_all(self, symbol: Symbol = 0) -> None:
        """Cancels this session's Day and GTX orders and its quotes: all, or those in one underlying or instrument.

        It returns with the acknowledgement, which comes before the cancels.
        """
        name = read_symbol_or_root(symbol)
        symbol = await (self._find_underlying(name) if isinstance(name, str) else self._find(name))
        is_maker = await self._router.is_market_maker()
        request = gateway.BulkCancel(
            symbol=symbol,
            mpid=self.mpid,
            client_id=next(self._ids),
            sent_ns=sending_time_ns() if is_maker else 0,
            target_username=self._username,
            scope=gateway.CancelScope.BOTH if is_maker else gateway.CancelScope.ORDERS,
        )
        if not symbol:
            await gather_all(session.ask(request.encode(), request.client_id) for session in self._router.sessions)
        elif underlying := await self._router.find(symbol, "underlyings"):
            await underlying[0].ask(request.encode(), request.client_id)
        else:
            await self._ask(request)

    async def cancel(self, order: Order) -> None:
        async with order._turn_to_change() as order:
            await self._ask(gateway.Cancel(**self._naming(order)), order)

    async def reduce(self, order: Order, quantity: int) -> None:
        """Lowers the order's total quantity, which includes what has traded. It keeps its time priority."""
        async with order._turn_to_change() as order:
            await self._ask(gateway.Modify(**self._naming(order), quantity=quantity), order)

    async def replace(self, order: Order, quantity: int, price: Dollars) -> Order:
        """Ends the order, and enters a new one for all of `quantity` on the same terms."""
        async with order._turn_to_change() as order:
            request = gateway.NewOrder(
                **self._naming(order),
                market_maker=order.ack.market_maker,
                instructions=order.ack.instructions,
                price=to_decimal(price),
                quantity=quantity,
                add_on=order.ack.add_on,
            )
            return await self._enter(request, order)

    def _naming(self, order: Order) -> dict[str, Any]:
        """Returns the fields with which a new request refers to this order."""
        ack = order.ack
        return {"symbol": ack.symbol, "mpid": ack.mpid, "client_id": next(self._ids), "original_id": order.client_id}

    async def _find(self, name: Name | Legs) -> int:
        """Returns the index, and lists a strategy that is new. An index is left for the venue to check."""
        if isinstance(name, OccSymbol):
            series = (await self._router.last_reference_data()).series
            if self._index.series is not series:
                self._index = SeriesIndex(series)
            return self._index.find(name)
        if isinstance(name, int):
            return name
        ack = await self._list(name)
        if ack.side == Side.SELL:
            listed = strategy_name((series, -ratio) for series, ratio in name)
            raise ValueError(
                f"{strategy_name(name)} is listed the other way round; give {listed}, "
                "with the other side and the opposite net price"
            )
        return ack.symbol

    async def _find_underlying(self, name: str) -> int:
        listed = {row.symbol: index for index, row in (await self._router.last_reference_data()).underlyings.items()}
        return listed[match_name(name, listed, "underlying")]

    def _new_order(
        self,
        symbol: int,
        side: Side,
        quantity: int,
        price: Dollars | None,
        capacity: Capacity,
        time_in_force: TimeInForce = TimeInForce.IOC,
        *handling: Any,
    ) -> gateway.NewOrder:
        is_complex = symbol >= gateway.FIRST_COMPLEX_INDEX
        return gateway.NewOrder(
            symbol=symbol,
            mpid=self.mpid,
            market_maker=self._market_maker if capacity in (Capacity.MARKET_MAKER, Capacity.AWAY_MARKET_MAKER) else "",
            client_id=next(self._ids),
            instructions=make_instructions(is_complex, price is None, side, capacity, time_in_force, *handling),
            price=to_decimal(0 if price is None else price),
            quantity=quantity,
        )

    async def _cross(
        self, kind: SpecialOrdType, exposed: gateway.NewOrder, covered: gateway.NewOrder, surrender_pct: int
    ) -> tuple[Order, Order]:
        exposed.instructions.special_ord_type = covered.instructions.special_ord_type = kind
        cross = gateway.NewOrderCross(
            cross_id=next(self._ids), allocation_pct=surrender_pct, exposed=exposed, covered=covered
        )
        order, contra = await self._router.route(
            exposed.symbol, lambda session: session.ask(cross.encode(), exposed.client_id, covered.client_id)
        )
        return order, contra

    async def _enter(self, request: gateway.NewOrder, replaced: Order | None = None) -> Order:
        order: Order = await self._ask(request, replaced, request.auction_id)
        return order

    async def _ask(self, request: _Request, changed: Order | None = None, auction_id: int = 0) -> Any:
        return await self._router.route(
            request.symbol, lambda at: at.ask(request.encode(), request.client_id, changed=changed), auction_id
        )


def _read_series(symbol: Symbol) -> Name:
    name = read_symbol(symbol)
    if isinstance(name, list):
        raise ValueError(f"{symbol!a} is a strategy, where a series is needed")
    return name
