"""A client with one fault fails the item for that fault, and no other. The runs of a test go on side by side."""

from contextlib import ExitStack, suppress
from functools import partial

import msgspec
import pytest

from cube_clients import Rejected, Side, Subscriber
from cube_clients.reference.initiator import Initiator
from cube_clients.reference.responder import Responder
from cube_service.tools.certify.checklists import choose
from cube_service.tools.certify.choices import CertifyRole, RulebookName
from cube_service.tools.certify.ports import with_port
from support.certification import certified, check_all
from support.plain_clients import PlainInitiator, PlainSubscriber

SESSION_ITEMS = ["login", "reference-data", "replay", "lost-ack", "lost-request", "throttle", "heartbeats", "conduct"]
SESSION_FAULTS = {
    "tries a wrong password": {"login": "refused with status 24"},
    "reads no reference data": {"reference-data": "for an Open of REF"},
    "replays from the start": {"replay": "opened at 1 where 3 was due, so messages were read twice"},
    "skips to the newest message": {"replay": "where 3 was due, so a fill was never read"},
    "sends again what has no ack": {"lost-ack": "reached the venue 2 times"},
    "forgets what was lost": {"lost-request": "for the order to be sent again"},
    "sends what was lost twice": {"lost-request": "reached the venue 2 times"},
    "drops throttled orders": {"throttle": "of the 60 orders to get past the throttle"},
    "doubles a throttled order": {"throttle": "entered twice"},
    "sends no heartbeats": {"heartbeats": "for a frame from the client"},
    "opens a stream that is not its own": {"conduct": "malformed or refused"},
    "uses a ClOrdID twice": {"conduct": "ClOrdID 1 was used for two requests"},
}


class CountsEveryFill(Initiator):
    async def stop(self):
        order, _ = await self.client.cube(self.series["stop"], Side.BUY, 50, "1.20", stop="1.20")
        await self.read_back("stop", sum(fill.quantity for fill in await order.done()))


class SendsAStopForALimit(Initiator):
    async def auto_match_limit(self):
        await self.client.cube(self.series["auto-match-limit"], Side.BUY, 50, "1.20", stop="1.15")


class LeavesOutAllOrNone(Initiator):
    async def all_or_none(self):
        await self.client.cube(self.series["all-or-none"], Side.BUY, 500, "1.20", stop="1.20")


class CountsUnitsAsContracts(Initiator):
    async def read_back(self, item, number):
        await super().read_back(item, number // 2 if item == "complex" else number)


class RetriesAReject(Initiator):
    async def read_back(self, item, number):
        if item == "reject":
            with suppress(Rejected):
                await self.client.cube(self.series["reject"], Side.BUY, 50, "0.50", stop="0.50")
        await super().read_back(item, number)


class MisreadsAHalt(Initiator):
    async def read_back(self, item, number):
        await super().read_back(item, 83 if item == "halt" else number)


class CancelsTheReplacedOrder(Initiator):
    async def amend(self):
        order = await self.client.order(self.series["amend"], Side.BUY, 10, "1.00")
        await self.client.reduce(order, 6)
        await self.client.replace(order, 8, "1.05")
        with suppress(Rejected):
            await self.client.cancel(order)


class LeavesEarly(Initiator):
    async def run(self):
        async with self.client:
            await self.look_up_series()
            await self.reject()


ORDER_FAULTS = {
    CountsEveryFill: {"stop": "and the client read back 50"},
    SendsAStopForALimit: {"auto-match-limit": "stop 1.15, and not to buy 50 at 1.20, auto-match limit 1.15"},
    LeavesOutAllOrNone: {"all-or-none": "and not to buy 500 at 1.20, stop 1.20, all-or-none"},
    CountsUnitsAsContracts: {"complex": "and the client read back"},
    RetriesAReject: {"reject": "sent again"},
    MisreadsAHalt: {"halt": "was 79, and the client read back 83"},
    CancelsTheReplacedOrder: {"amend": "rejected the request with 107"},
}


async def test_initiators():
    run = partial(certified, CertifyRole.INITIATOR)
    items = choose(CertifyRole.INITIATOR, RulebookName.PILLAR, [], ["heartbeats", "silence", "throttle"])
    await check_all(
        [
            (
                "waits for ever",
                run(partial(PlainInitiator, "waits for ever"), ["login", "silence"]),
                {"silence": "10 s"},
            ),
            ("no fault", run(partial(PlainInitiator, ""), SESSION_ITEMS), {}),
            *[
                (name, run(partial(PlainInitiator, name), SESSION_ITEMS), fails)
                for name, fails in SESSION_FAULTS.items()
            ],
            ("leaves", run(LeavesEarly, ["login", "reject", "amend"]), {"amend": "the client returned while certify"}),
            ("classic", run(Initiator, items, rulebook=RulebookName.CLASSIC), {}),
            *[(client.__name__, run(client, items), fails) for client, fails in ORDER_FAULTS.items()],
        ]
    )


class AlwaysSells(Responder):
    async def respond(self, rfr):
        return await super().respond(msgspec.structs.replace(rfr, side="B"))


class DropsThePricesSign(Responder):
    async def respond(self, rfr):
        return await super().respond(msgspec.structs.replace(rfr, price=abs(rfr.price)))


class NamesNoAuction(Responder):
    async def respond(self, rfr):
        return await super().respond(msgspec.structs.replace(rfr, auction_id=0))


class KnowsOnlyTypeP(Responder):
    async def answer(self, rfr, item):
        if rfr.type == "P":
            await super().answer(rfr, item)


class AssumesAFullFill(Responder):
    async def traded_with_others(self, order):
        await order.done()
        return order.ack.quantity


class MisreadsAReject(Responder):
    async def read_back(self, item, number):
        await super().read_back(item, number + (item == "reject"))


class HedgesIntoTheHalt(Responder):
    async def answer(self, rfr, item):
        if item != "halt":
            await super().answer(rfr, item)
            return
        await (await self.respond(rfr)).done()
        with suppress(Rejected):
            await self.client.order(rfr.symbol, Side.BUY, 1, "1.00")


class HearsLineAAlone(Responder):
    def subscribe(self):
        top, complex_ = (self.settings[name].split(",")[:1] for name in ("CUBE_TOP", "CUBE_COMPLEX"))
        return Subscriber(top=top, complex=complex_, request_server=self.settings["CUBE_REQUEST_SERVER"])


class RecoversNothing(Responder):
    def subscribe(self):
        return Subscriber(top=self.settings["CUBE_TOP"].split(","), complex=self.settings["CUBE_COMPLEX"].split(","))


class TakesTheFeedOverTcp(Responder):
    def subscribe(self):
        return Subscriber(top=[], complex=[], request_server=self.settings["CUBE_REQUEST_SERVER"])


RESPONDER_ITEMS = ["login", "buy-auction", "sell-auction", "all-or-none", "complex", "concurrent", "amend", "conduct"]
RESPONDER_FAULTS = {
    AlwaysSells: {"sell-auction": "rejected the request with 19"},
    DropsThePricesSign: {"complex": "at 0.99 cannot trade in an auction at -1.00"},
    NamesNoAuction: {"concurrent": "named no auction"},
    KnowsOnlyTypeP: {"all-or-none": "for a response to auction"},
    AssumesAFullFill: {"fills": "and the client read back"},
    MisreadsAReject: {"reject": "was 308, and the client read back 309"},
    HedgesIntoTheHalt: {"halt": "sent into the halt"},
    HearsLineAAlone: {"lines": "that the other line had brought"},
    RecoversNothing: {"feed-gap": "for a Retransmission Request"},
    TakesTheFeedOverTcp: {"lines": "over TCP", "feed-gap": "over TCP"},
}
SUBSCRIBER_ITEMS = ["late-join", "gap", "delivery", "conduct"]
SUBSCRIBER_FAULTS = {
    "ignores the lines' heartbeats": {"quiet-gap": "for a Retransmission Request"},
    "ignores a sequence reset": {"new-day": "for a Retransmission Request"},
    "joins only the top channel": {"late-join": "on the complex channel"},
    "does not connect again": {"reconnect": "for a Retransmission Request"},
    "ignores the server's heartbeat": {"heartbeat": "for a Heartbeat Response"},
    "drops packets with unknown messages": {"new-fields": "threw the packets away"},
    "listens to line A alone": {"lines": "which line B had brought"},
    "takes the range's end as exclusive": {"gap": "was lost, and the client asked for"},
    "asks once for each line": {"gap": "asked again"},
    "knows only the top product": {"complex-gap": "in product 173, and the request was for 172"},
    "asks for any number at once": {"large-gap": "refused with status 3"},
    "delivers ahead of a gap": {"delivery": "was due, and the client read back"},
    "takes an end for a start": {"auctions": "read back"},
    "misses a halt": {"halt": "for the read-back"},
    "names a channel that does not exist": {"conduct": "status 7 (bad channel)"},
}


@pytest.fixture
def held():
    with ExitStack() as stack:
        yield stack


async def test_responders_and_subscribers(held):
    def subscriber(fault, fails):
        items = [*SUBSCRIBER_ITEMS, *fails]
        return fault, certified(CertifyRole.SUBSCRIBER, partial(PlainSubscriber, fault), items), fails

    run = partial(certified, CertifyRole.RESPONDER)
    classic = choose(CertifyRole.RESPONDER, RulebookName.CLASSIC, [], ["heartbeats", "silence"])
    everything = choose(CertifyRole.SUBSCRIBER, RulebookName.PILLAR, [], [])
    recovery = [with_port("", "127.0.0.1:0", held)]
    plain = partial(certified, CertifyRole.SUBSCRIBER, partial(PlainSubscriber, ""))
    await check_all(
        [
            ("recovery line", plain(SUBSCRIBER_ITEMS, top_recovery=recovery), {}),
            ("no fault", plain(everything), {}),
            ("classic", run(Responder, classic, rulebook=RulebookName.CLASSIC), {}),
            *[subscriber(fault, fails) for fault, fails in SUBSCRIBER_FAULTS.items()],
            *[
                (kind.__name__, run(kind, [*RESPONDER_ITEMS, *fails]), fails)
                for kind, fails in RESPONDER_FAULTS.items()
            ],
        ]
    )
