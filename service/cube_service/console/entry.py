"""The form that starts an auction and responds to it.

Its orders are Pillar requests, sequenced and journalled like any others, in the name of sessions that nobody is logged
in to. It never logs in, so it needs no password, keeps no client out, and brings no cancel on disconnect.
"""

import asyncio
from collections import Counter
from collections.abc import Callable
from decimal import Decimal
from functools import partial
from itertools import islice
from typing import Annotated, Literal

import msgspec
from aiohttp import web
from msgspec import Meta

from cube_protocol import gateway
from cube_protocol.instructions import (
    Capacity,
    Instructions,
    OpenClose,
    OrdType,
    SecurityType,
    Side,
    SpecialOrdType,
    TimeInForce,
)
from cube_service.admin.bodies import cents, error
from cube_service.admin.commanding import journalled, reject_if
from cube_service.admin.listings import Listings
from cube_service.base.limits import LEGS_MAX, NET_PRICE_CENTS_MAX, QUANTITY_MAX, RATIO_MAX
from cube_service.core.members.member_session import MemberSession
from cube_service.journal.session_commands import pack_request
from cube_service.schema import commands
from cube_service.venue.lifecycle import Venue

RESPONSES_MAX = 10
_SESSIONS_OFFERED_MAX = 100
_FIRST_CLIENT_ID = 900_000_000  # This avoids the ids that clients count up to or take from a clock.
_GUARANTEES = {"stop": OrdType.LIMIT, "auto_match_limit": OrdType.AUTO_MATCH_LIMIT, "auto_match": OrdType.MARKET}


class _Leg(msgspec.Struct, forbid_unknown_fields=True):
    series: int | str
    ratio: Annotated[int, Meta(ge=-RATIO_MAX, le=RATIO_MAX)] = 1


class _Order(msgspec.Struct, forbid_unknown_fields=True, kw_only=True):
    session: str
    quantity: Annotated[int, Meta(ge=1, le=QUANTITY_MAX)]
    price: Decimal
    customer: bool = False


class _Response(_Order, kw_only=True):
    after_ms: Annotated[int, Meta(ge=0, le=1000)] = 0


class Form(_Order, kw_only=True):
    legs: Annotated[list[_Leg], Meta(min_length=1, max_length=LEGS_MAX)]  # One leg means a single series.
    side: Literal["buy", "sell"]
    guarantee: Literal["stop", "auto_match_limit", "auto_match"] = "stop"
    guarantee_price: Decimal = Decimal(0)
    all_or_none: bool = False
    responses: Annotated[list[_Response], Meta(max_length=RESPONSES_MAX)] = []


class Outcome(msgspec.Struct):
    auction: str | None  # its id, if it started
    refusals: list[str]


class _Rejected(Exception):
    """The venue rejected a request, or it could not be sent."""


class _Terms:
    """Writes the form's orders for the instrument as it is listed, which may be the form's legs turned round."""

    def __init__(self, form: Form, symbol: int, sign: int) -> None:
        self._form = form
        self._symbol = symbol
        self._sign = sign
        self._side = Side.BUY if (form.side == "buy") == (sign > 0) else Side.SELL

    def cross(self, member: MemberSession, client_id: int) -> bytes:
        form = self._form
        exposed = self._order(member, client_id, self._side, form)
        price = Decimal(0) if form.guarantee == "auto_match" else form.guarantee_price
        contra = _Order(session=form.session, quantity=form.quantity, price=price)
        covered = self._order(member, client_id + 1, self._side.opposite, contra)
        covered.instructions.ord_type = _GUARANTEES[form.guarantee]
        kind = SpecialOrdType.AON_CUBE if form.all_or_none else SpecialOrdType.CUBE
        exposed.instructions.special_ord_type = covered.instructions.special_ord_type = kind
        return gateway.NewOrderCross(cross_id=client_id, exposed=exposed, covered=covered).encode()

    def response(self, response: _Response, auction_id: int, member: MemberSession, client_id: int) -> bytes:
        order = self._order(member, client_id, self._side.opposite, response)
        order.instructions.time_in_force, order.auction_id = TimeInForce.GTX, auction_id
        return order.encode()

    def _order(self, member: MemberSession, client_id: int, side: Side, order: _Order) -> gateway.NewOrder:
        is_complex, makers = self._symbol >= gateway.FIRST_COMPLEX_INDEX, member.session.market_makers
        capacity = Capacity.MARKET_MAKER if makers else Capacity.CUSTOMER if order.customer else Capacity.FIRM
        return gateway.NewOrder(
            symbol=self._symbol,
            mpid=_mpid(member),
            market_maker=makers[0].mmid if makers else "",
            client_id=client_id,
            instructions=Instructions(
                security_type=SecurityType.COMPLEX if is_complex else SecurityType.SINGLE_LEG,
                customer_or_firm=capacity,
                open_close=OpenClose.NOT_APPLICABLE if is_complex else OpenClose.OPEN,
                time_in_force=TimeInForce.IOC,
                side=side,
            ),
            price=self._sign * order.price,
            quantity=order.quantity,
            user_data="console",
        )


class AuctionForm:
    def __init__(self, venue: Venue, listings: Listings) -> None:
        self._venue = venue
        self._sequencer = venue.sequencer
        self._listings = listings
        self._sent = Counter[int]()  # by TG stream, whose id is new each day

    def free_sessions(self) -> list[dict[str, object]]:
        sessions = (slot.member for slot in self._venue.logins.slots.values() if not slot.taken)
        return [
            {
                "username": member.username,
                "mpid": _mpid(member),
                "market_maker": member.is_market_maker,
                "used_by_client": member.tg_next_sequence - 1 > self._sent[member.tg_id],
            }
            for member in islice(sessions, _SESSIONS_OFFERED_MAX)
        ]

    async def run(self, form: Form) -> Outcome:
        """Returns once the last response is journalled. The venue times them, since no person could."""
        if len(form.legs) == 1:  # a series, or a whole strategy by its name
            legs = await self._listings.legs(form.legs[0].series)
        else:
            legs = [(await self._listings.series(leg.series), leg.ratio) for leg in form.legs]
        if len(legs) > LEGS_MAX or any(abs(ratio) > RATIO_MAX for _, ratio in legs):
            raise error(web.HTTPBadRequest, f"a strategy has up to {LEGS_MAX} legs, with ratios up to {RATIO_MAX:,}")
        orders: list[_Order] = [form, *form.responses]
        for price in form.guarantee_price, *[order.price for order in orders]:
            cents(price, "the price", -NET_PRICE_CENTS_MAX, NET_PRICE_CENTS_MAX)
        reject_if(self._venue.why_not_ready())
        for order in orders:
            if why := self._obstacle(order.session):
                raise error(web.HTTPConflict, why)
            if order.customer and self._venue.logins.slots[order.session].member.is_market_maker:
                why = f"{order.session} is a market maker's session, and cannot send a Customer's order"
                raise error(web.HTTPBadRequest, why)
        try:
            terms = _Terms(form, *self._instrument(form.session, legs))
            auction_id = self._sequencer.core.engine.auctioneer.next_id
            self._send(form.session, terms.cross)
        except _Rejected as why_not:
            outcome = Outcome(None, [str(why_not)])
        else:
            outcome = Outcome(str(auction_id), await self._respond(form.responses, terms, auction_id))
        await journalled(self._sequencer)
        return outcome

    async def _respond(self, responses: list[_Response], terms: _Terms, auction_id: int) -> list[str]:
        clock_ns, refusals = self._sequencer.io.clock_ns, []
        started_ns = clock_ns()
        for number, response in sorted(enumerate(responses, 1), key=lambda pair: pair[1].after_ms):
            await asyncio.sleep(max(response.after_ms / 1e3 - (clock_ns() - started_ns) / 1e9, 0))
            try:
                self._send(response.session, partial(terms.response, response, auction_id))
            except _Rejected as why_not:
                refusals.append(f"Response {number} was {why_not}.")
        return refusals

    def _instrument(self, username: str, legs: list[tuple[int, int]]) -> tuple[int, int]:
        """Returns the instrument's index, and a sign that is -1 if it is listed with its legs reversed."""
        if len(legs) == 1:
            return legs[0][0], 1
        wire = tuple(gateway.Leg(symbol=s, ratio=abs(r), side=Side.BUY if r > 0 else Side.SELL) for s, r in legs)
        request = partial(gateway.NewComplexSeries, legs=wire)
        self._send(username, lambda member, id_: request(client_id=id_, mpid=_mpid(member)).encode())
        directory = self._sequencer.core.engine.directory
        listed, sign = directory.normalize(legs)
        strategy = directory.find_strategy(listed)
        assert strategy is not None
        return strategy.index, sign

    def _obstacle(self, username: str) -> str:
        slot = self._venue.logins.slots.get(username)
        if slot is None:
            return f"there is no session {username[:40]!a}"
        return f"a client is logged in as {username}; choose another session" if slot.taken else ""

    def _send(self, username: str, write: Callable[[MemberSession, int], bytes]) -> None:
        """`write` is given the session and a ClOrdID, and may also use the next. Raises `_Rejected`."""
        if why := self._venue.unavailable_reason() or self._obstacle(username):
            raise _Rejected(f"not sent: {why}")
        sequencer, member = self._sequencer, self._venue.logins.slots[username].member
        client_id = _FIRST_CLIENT_ID + 2 * member.tg_next_sequence
        body = pack_request(member.index, commands.NOT_THROTTLED, write(member, client_id))
        self._sent[member.tg_id] += 1
        sequencer.submit(commands.REQUEST, sequencer.io.clock_ns(), body)
        notes = list(sequencer.core.outputs.notes)  # Only these log notes have a reject's cause in words.
        sequencer.commit()
        if sequencer.failed:
            raise _Rejected("not sent: the venue has failed")
        for note in notes:
            if note.startswith(start := f"{username}: ClOrdID {client_id} "):
                raise _Rejected(note.removeprefix(start))


def _mpid(member: MemberSession) -> str:
    makers = member.session.market_makers
    return makers[0].mpid if makers else member.session.mpids[0]
