"""A simulated venue with a small chain and two logins, and a firm's end of its real stream session."""

from decimal import Decimal

import msgspec

from cube_protocol import feed, gateway, stream
from cube_protocol.instructions import Instructions
from cube_service.config.trading_hours import Hours
from cube_service.gateway.logins import LoginPolicy, PasswordCheck
from cube_service.gateway.pillar_session import PillarSession
from cube_service.schema import commands
from cube_service.schema.catalog import Catalog, SeriesListing, UnderlyingListing
from cube_service.venue.simulation import Simulation

MS, SECOND = 10**6, 10**9
NOON = 1_800_014_400 * SECOND  # 2027-01-15 12:00:00 UTC
A, B, C, D = 100, 101, 102, 103  # and eight more series of underlying 1, in pennies
PENNY_NICKEL, NICKEL_DIME, CLOSING_ONLY = 200, 300, 112
MPIDS = {"ONE": ["AAAA", "AB"], "TWO": ["TTTT", "AAAA"]}


def catalog():
    underlyings = [
        UnderlyingListing(n, name, "N", 6, "C", step) for n, name, step in [(1, "XYZ", 0), (2, "QRS", 1), (3, "TUV", 5)]
    ]
    series = [
        SeriesListing(
            index,
            index // 100,
            underlyings[index // 100 - 1].symbol,
            100,
            "350119",
            True,
            f"{index}.5",
            index == CLOSING_ONLY,
        )
        for index in [*range(100, 113), PENNY_NICKEL, NICKEL_DIME]
    ]
    return Catalog(underlyings, series)


def split_frames(data):
    frames, at = [], 0
    while at < len(data):
        length = int.from_bytes(data[at + 2 : at + 4], "little")
        frames.append(data[at : at + length])
        at += length
    return frames


def decode_exactly(payload):
    """Also holds the venue's fast writers to the declared layouts, byte for byte."""
    message = gateway.decode(payload)
    assert message.encode() == payload
    return message


def new_order(client_id=1, *, symbol=A, side=1, quantity=10, price="1.20", mpid="AAAA", **more):
    """`more` holds fields of the order and of its instructions."""
    bits = {name: more.pop(name) for name in list(more) if name in Instructions.__struct_fields__}
    if symbol >= gateway.FIRST_COMPLEX_INDEX:
        bits = {"security_type": 2, "open_close": 0} | bits
    return gateway.NewOrder(
        symbol=symbol,
        mpid=mpid,
        client_id=client_id,
        quantity=quantity,
        price=Decimal(price),
        instructions=Instructions(side=side, **bits),
        **more,
    )


def new_cross(client_id=1, *, exposed=None, covered=None, symbol=A, **more):
    both = {"symbol": symbol, "time_in_force": 2, "special_ord_type": 5}
    return gateway.NewOrderCross(
        **({"cross_id": client_id} | more),
        exposed=new_order(**(both | {"client_id": client_id, "customer_or_firm": 1} | (exposed or {}))),
        covered=new_order(**(both | {"client_id": client_id + 1, "side": 2} | (covered or {}))),
    )


def new_strategy(legs, client_id=999, mpid="AAAA"):
    legs = tuple(gateway.Leg(symbol=series, ratio=abs(ratio), side=1 if ratio >= 0 else 2) for series, ratio in legs)
    return gateway.NewComplexSeries(client_id=client_id, mpid=mpid, legs=legs)


class Simulated(Simulation):
    def __init__(
        self,
        *,
        rulebook="pillar",
        hours="always",
        now=NOON,
        min_ms=100,
        max_ms=None,
        throttle=0,
        cancel_on_disconnect=0,
        seed=b"seed",
        listed=None,
        more_sessions=(),
        disk=None,
        lockout=0,
    ):
        self._taken = {}
        phase_at = Hours(hours).phase_at
        sessions = [commands.SessionSetup(name, mpids, cancel_on_disconnect) for name, mpids in MPIDS.items()]
        sessions += more_sessions
        setup = commands.Setup(
            1,
            rulebook,
            min_ms,
            max_ms or min_ms,
            seed,
            throttle,
            phase_at(now)[0],
            sessions,
            listed or catalog(),
            "0.0",
        )
        super().__init__(
            setup, now, phase_at, disk, LoginPolicy(lambda _, password: PasswordCheck(password == "secret"), lockout)
        )

    def request(self, request, firm="ONE"):
        self.send(firm, request.encode())

    def ask(self, request, firm="ONE"):
        self.request(request, firm)
        return self.reports(firm)

    def away(self, *quotes):
        self.set_away(list(quotes))

    def status(self, status, *indexes, is_underlying=False):
        changes = [commands.StatusChange(status, index, is_underlying) for index in indexes]
        self.run(commands.STATUS, msgspec.msgpack.encode(changes))

    def reports(self, firm="ONE", name="gt"):
        """What is new on one of a firm's streams."""
        source = getattr(self.sessions[firm], name)
        first, self._taken[source.id] = self._taken.get(source.id, 1), source.next_sequence
        return [decode_exactly(frame[32:]) for frame in split_frames(source.read(first, source.next_sequence))]

    def published(self, channel="top"):
        """What is new on a feed channel, but for time references."""
        first, self._taken[channel] = self._taken.get(channel, 0), len(self.packets[channel])
        messages = []
        for data in self.packets[channel][first:]:
            packet = feed.decode(data)
            assert b"".join(part.encode() for part in (packet.header, *packet.messages)) == data
            messages += [message for message in packet.messages if not isinstance(message, feed.TimeReference)]
        return messages


class Peer:
    """A firm's end of a stream session."""

    def __init__(self, venue, username="ONE", host="peer"):
        self.venue, self.username, self.firm = venue, username, venue.sessions[username]
        self.session = PillarSession(venue.sequencer, venue.venue.logins, f"{host}:1", lambda: None)
        self.sequence = self.firm.tg_next_sequence
        self.resume_ns = 0

    def send(self, *frames):
        """Returns all that the venue has to say by then."""
        self.resume_ns = self.session.receive(b"".join(f if isinstance(f, bytes) else f.encode() for f in frames))
        return self.read()

    def read(self):
        data = self.session.drain_output()
        while self.session.has_backlog():
            data += self.session.drain_output()
        return [stream.decode(frame) for frame in split_frames(data)]

    def login(self, **fields):
        return self.send(stream.Login(**({"username": self.username, "password": "secret"} | fields)))

    def connect(self, tg_access=2):
        self.login()
        gt = stream.Open(stream=self.firm.gt.id, start=self.firm.gt.next_sequence, access=1)
        answers = self.send(gt, stream.Open(stream=self.firm.tg_id, start=self.sequence, access=tg_access))
        assert [answer.status for answer in answers] == [0, 0]
        return self

    def frame(self, request):
        self.sequence += 1
        payload = request if isinstance(request, bytes) else request.encode()
        return stream.SeqMsg(stream=self.firm.tg_id, sequence=self.sequence - 1, time_ns=1, payload=payload).encode()


def payloads(frames):
    return [decode_exactly(frame.payload) for frame in frames if isinstance(frame, stream.SeqMsg)]
