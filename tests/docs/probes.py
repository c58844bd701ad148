"""A good message for each column of the support page, and a small market to send it to with one field changed."""

from dataclasses import dataclass
from decimal import Decimal
from functools import partial

from cube_protocol import feed, gateway, stream
from cube_protocol._native.packets import split_packets, write_packet
from cube_protocol.gateway import AckStatus, AckType
from cube_service.feed.request_session import RequestSession
from cube_service.feed.retransmission import Symbols
from cube_service.schema.commands import MarketMakerSetup, SessionSetup
from support.simulated import A, B, Peer, Simulated, new_cross, new_order, new_strategy, split_frames

SPREAD = gateway.FIRST_COMPLEX_INDEX  # A less B
RESTING, RESTING_SIZE = 500, 10  # the ClOrdID and the size of each session's open order
PRICES = {A: "1.20", SPREAD: "0.60"}
MPIDS = {"ONE": "AAAA", "MM": "MMMM"}
AS_MAKER = {"mpid": "MMMM", "market_maker": "MM1"}


class Stage(Simulated):
    def __init__(self, rulebook="pillar", **settings):
        maker = SessionSetup("MM", ["MMMM"], 0, market_makers=[MarketMakerSetup("MM1", "MMMM", [1])])
        super().__init__(rulebook=rulebook, more_sessions=[maker], **settings)
        self.away((A, 100, 140), (B, 50, 70))
        self.request(new_strategy([(A, 1), (B, -1)]))
        self.request(new_order(RESTING, quantity=RESTING_SIZE, price="1.05"))
        self.request(new_order(RESTING, price="1.05", customer_or_firm=4, **AS_MAKER), "MM")

    def start_auction(self, symbol, side=2, client_id=700):
        """Returns its id."""
        terms = {"price": PRICES[symbol]}
        cross = new_cross(client_id, symbol=symbol, exposed=terms | {"side": side}, covered=terms | {"side": 3 - side})
        return self.ask(cross)[-1].auction_id


@dataclass
class Outcome:
    code: int  # 0 if it was accepted
    answers: list  # the messages that came at once
    effect: object = None  # what must stay the same if a field is ignored


class Probe:
    """`parts` are the message and the records in it. A field is that of the first part which has one of its name."""

    login = "ONE"

    def __init__(self, stage, message, *parts):
        self.stage, self.message, self.parts = stage, message, parts or (message,)

    def owner(self, field):
        return next((part for part in self.parts if field in part.__struct_fields__), None)

    def set(self, field, value):
        setattr(self.owner(field), field, value)

    def send(self):
        return self.send_bytes(self.message.encode())


class Request(Probe):
    def __init__(self, stage, message, *parts, login="ONE"):
        super().__init__(stage, message, *parts)
        self.login = login

    def send_bytes(self, payload):
        stage, firm = self.stage, self.stage.sessions[self.login]
        marks = [(source, source.next_sequence) for source in (firm.gt, firm.ref)]

        def reports():
            frames = split_frames(b"".join(source.read(mark, source.next_sequence) for source, mark in marks))
            return [gateway.decode(frame[stream.SeqMsg.SIZE :]) for frame in frames]

        stage.send(self.login, payload)
        answers = reports()
        if code := _refusal_in(answers):
            return Outcome(code, answers)
        stage.wait_for_auctions()
        echoes = gateway.OrderAck, gateway.SessionConfigurationAck
        return Outcome(0, answers, ([r for r in reports() if not isinstance(r, echoes)], stage.packets))


def _refusal_in(answers):
    match answers:
        case [gateway.Reject(reason=code), *_]:
            return code
        case [gateway.BulkQuoteAck(quotes=rows) | gateway.BulkQuoteAckWithIds(quotes=rows), *_]:
            return next((row.reason for row in rows if row.ack_type == AckType.QUOTE_REJECTED), 0)
        case [gateway.SessionConfigurationAck(ack_status=AckStatus.REJECTED)]:
            return AckStatus.REJECTED
    return 0


class Order(Request):
    """Some values are good only in company, which `set` provides."""

    def __init__(self, stage, symbol):
        self.symbol = symbol
        self.order = order = new_order(symbol=symbol, price=PRICES[symbol], add_on=gateway.AddOn())
        super().__init__(stage, order, order, order.instructions, order.add_on)

    def set(self, field, value):
        super().set(field, value)
        match field, value:
            case "customer_or_firm", 4 | 5:
                self.order.market_maker = "MM1"
            case "ord_type", 1:
                self.order.price = Decimal(0)
            case "ord_type", 5 | 6 if self.order.add_on is not None:
                self.order.price = Decimal(0) if value == 5 else self.order.price
                self.order.add_on.stop_price = Decimal("1.30")
            case "stop_price", _ if value and self.symbol == A:
                self.order.instructions.ord_type = 6
            case "time_in_force", 3:
                self.stage.status("preopen", A)
            case "time_in_force", 5:
                self.stage.start_auction(self.symbol)
            case "original_id", _ if value == RESTING:
                self.stage.request(gateway.Cancel(symbol=A, mpid="AAAA", client_id=2, original_id=RESTING))
                self.stage.request(new_order(RESTING, symbol=self.symbol, price=PRICES[self.symbol]))


class Cross(Order):
    """With a `side`, the fields are that side's. Without, they are those of the cross itself."""

    def __init__(self, stage, symbol=A, side=None, kind=5, **covered):
        self.symbol = symbol
        terms = {"price": PRICES[symbol], "quantity": 1000}
        cross = new_cross(symbol=symbol, exposed=terms, covered=terms | covered)
        self.order = side and getattr(cross, side)
        Request.__init__(self, stage, cross, self.order.instructions if side else cross)
        self._make(kind)

    def _make(self, kind):
        for order in self.message.exposed, self.message.covered:
            order.instructions.special_ord_type = kind
            if kind == 11:
                order.instructions.customer_or_firm = 1

    def set(self, field, value):
        if field == "special_ord_type":
            self._make(value)
        elif field == "side" and value in (1, 2):
            self.message.exposed.instructions.side = self.message.covered.instructions.side = 3 - value
        if field == "time_in_force":
            Probe.set(self, field, value)
        else:
            super().set(field, value)


def _amendment(kind, stage, **more):
    return Request(stage, kind(symbol=A, mpid="AAAA", client_id=1, original_id=RESTING, **more))


def _strategy(stage):
    message = new_strategy([(A, 1), (A + 2, -1)], client_id=1)
    return Request(stage, message, message, message.legs[1])


def quote(symbol=A, side=1, quantity=10, price="1.10"):
    return gateway.Quote(symbol=symbol, side=side, quantity=quantity, price=Decimal(price))


def bulk_quote(*quotes, kind=gateway.BulkQuote, client_id=1, sent_ns=1):
    return kind(**AS_MAKER, client_id=client_id, sent_ns=sent_ns, quotes=quotes)


def _quoting(stage, kind=gateway.BulkQuote, of_the_quote=False):
    message = bulk_quote(quote(), kind=kind)
    return Request(stage, message, message.quotes[0] if of_the_quote else message, login="MM")


def _bulk_cancel(kind, stage, login="ONE", **more):
    mpid = MPIDS[login]
    return Request(stage, kind(mpid=mpid, client_id=1, target_username=login, target_mpid=mpid, **more), login=login)


class Frame(Probe):
    """One of the stream layer, on a connection that has TG and GT open, unless the frame is its login."""

    def __init__(self, stage, make, name="tg"):
        self.peer, firm = Peer(stage), stage.sessions["ONE"]
        source = None if name == "tg" else getattr(firm, name)
        self.stream_id = firm.tg_id if source is None else source.id
        self.next_sequence = firm.tg_next_sequence if source is None else source.next_sequence
        super().__init__(stage, make(self))

    def send_bytes(self, frame):
        if not isinstance(self.message, stream.Login):
            self.peer.connect()
        answers = self.peer.send(frame)
        self.peer.session.connection_lost()
        return Outcome(getattr(answers[0], "status", 0) if answers else 0, answers, answers)


def _open(name, access):
    return partial(
        Frame, make=lambda p: stream.Open(stream=p.stream_id, start=p.next_sequence, access=access), name=name
    )


def _sequenced(probe):
    return stream.SeqMsg(stream=probe.stream_id, sequence=probe.next_sequence, time_ns=1, payload=new_order().encode())


class Line:
    """A connection to the request server."""

    def __init__(self, stage):
        symbols = Symbols(stage.sequencer.core)
        self.session = RequestSession(stage.sequencer, symbols, stage.venue.quotas, {}, "peer", lambda: None)

    def send(self, request):
        self.session.receive(write_packet(feed.Delivery.ORIGINAL, 1, 1, 0, request))

    def read(self, with_answers=True):
        data = self.session.drain_output(with_answers)
        while with_answers and self.session.has_backlog():
            data += self.session.drain_output()
        return [feed.decode(packet) for packet in split_packets(data)]


class FeedRequest(Probe):
    def __init__(self, stage, kind, **fields):
        super().__init__(stage, kind(source_id="ME", **fields))

    def send_bytes(self, request):
        line = Line(self.stage)
        line.send(request)
        answers = [message for packet in line.read(with_answers=False) for message in packet.messages]
        return Outcome(int(answers[0].status) if answers else 0, answers, (answers, line.session.closed))


_TOP = {"product": feed.TOP_PRODUCT}
# By the column's heading. A column with two probes has an answer for a series, and one for a strategy.
PROBES = {
    "Login": [partial(Frame, make=lambda _: stream.Login(username="ONE", password="secret"))],
    "Heartbeat": [partial(Frame, make=lambda _: stream.Heartbeat())],
    "Open TG": [_open("tg", 2)],
    "Open GT": [_open("gt", 1)],
    "Open REF": [_open("ref", 1)],
    "Close": [partial(Frame, make=lambda probe: stream.Close(stream=probe.stream_id))],
    "SeqMsg": [partial(Frame, make=_sequenced)],
    "Single leg": [partial(Order, symbol=A)],
    "Complex": [partial(Order, symbol=SPREAD)],
    "Exposed": [partial(Cross, symbol=symbol, side="exposed") for symbol in (A, SPREAD)],
    "Covered": [partial(Cross, symbol=symbol, side="covered") for symbol in (A, SPREAD)],
    "Stop": [Cross],
    "Auto-match": [partial(Cross, ord_type=9)],
    "All-or-none": [partial(Cross, kind=7)],
    "QCC": [partial(Cross, kind=10)],
    "Customer cross": [partial(Cross, kind=11)],
    "Cancel": [partial(_amendment, gateway.Cancel)],
    "Modify": [partial(_amendment, gateway.Modify, quantity=5)],
    "New Complex Series": [_strategy],
    "Bulk Quote": [_quoting],
    "Bulk Quote with ids": [partial(_quoting, kind=gateway.BulkQuoteWithIds)],
    "Quote": [partial(_quoting, of_the_quote=True)],
    "0x0223": [partial(_bulk_cancel, gateway.BulkCancel)],
    "0x0224": [partial(_bulk_cancel, gateway.BulkCancelBySubId)],
    "Market maker's 0x0223": [partial(_bulk_cancel, gateway.BulkCancel, login="MM", market_maker="MM1", sent_ns=1)],
    "Session Configuration": [lambda stage: Request(stage, gateway.SessionConfiguration(username="ONE"))],
    "Sequenced Filler": [lambda stage: Request(stage, gateway.SequencedFiller())],
    "Retransmission": [partial(FeedRequest, kind=feed.RetransmissionRequest, first=1, last=5, **_TOP)],
    "Refresh": [partial(FeedRequest, kind=feed.RefreshRequest, **_TOP)],
    "Mapping": [partial(FeedRequest, kind=feed.MappingRequest, **_TOP)],
    "Copy": [partial(FeedRequest, kind=feed.CopyRequest, **_TOP)],
    "Heartbeat Response": [partial(FeedRequest, kind=feed.HeartbeatResponse)],
}
