"""Connections that deliver bytes in any pieces at any pace, and the firms and subscribers at their far ends."""

from collections import defaultdict

from cube_clients.arbiter import Arbiter
from cube_clients.errors import ConnectionLost
from cube_clients.recovery import Recovery
from cube_clients.stream_state import StillInUse, StreamState
from cube_protocol import feed, stream
from cube_protocol._native.frames import FrameBuffer
from cube_service.feed.request_session import RequestSession
from cube_service.feed.retransmission import Symbols
from cube_service.gateway.pillar_session import PillarSession
from simulator.traffic import Trader


class Pipe:
    """Between a client and a session of the venue. When it breaks, what was on its way is lost."""

    def __init__(self, world, client, make_session):
        self.world, self.client, self.random = world, client, world.random
        self.up, self.down, self.resume_ns, self.congested = bytearray(), bytearray(), 0, False
        self.session, self.is_abandoned = make_session(self.flush), False
        client.connected()

    def flush(self):
        self.down += self.session.drain_output(not self.congested)

    def to_venue(self, whole=False):
        self.up += self.client.drain_output()
        if self.resume_ns:
            if self.world.now >= self.resume_ns:
                self.resume_ns = self.session.work()
        elif self.up:
            self.resume_ns = self.session.receive(self._piece(self.up, whole))

    def to_client(self, whole=False):
        self.congested = not whole and self.random.random() < 0.2
        self.flush()
        if self.down:
            try:
                self.client.receive(self._piece(self.down, whole))
            except (ConnectionLost, StillInUse) as error:
                if "another connection" not in str(error):
                    raise
                self.world.seen["connections that lost TG to a backup"] += 1
                self.is_abandoned = True

    def is_over(self):
        return self.is_abandoned or (self.session.closed and not self.down)

    def _piece(self, data, whole):
        size = len(data) if whole or self.random.random() < 0.6 else self.random.randint(1, len(data))
        piece = bytes(data[:size])
        del data[:size]
        return piece


def _to_gateway(world, client):
    venue = world.venue
    return Pipe(world, client, lambda flush: PillarSession(venue.sequencer, venue.logins, "firm:1", flush))


class Firm:
    def __init__(self, world, username):
        self.world, self.username, self.pipe = world, username, None
        self.trader = Trader(world.random, username)
        self.day = 1
        self.heard, self.sent = defaultdict(list), defaultdict(list)  # by day
        self.client = StreamState(username, "secret", 1, self._hear, self._begin_new_day)

    def connect(self):
        self.pipe = _to_gateway(self.world, self.client)

    def lose_connection(self):
        self.pipe = None
        self.client.disconnected()

    def beat(self):
        self.pipe.up += self.client.drain_output() + stream.Heartbeat().encode()

    def send(self):
        payload = self.trader.request().encode()
        self.sent[self.day].append(payload)
        self.client.send(payload, 1)

    def _hear(self, message):
        self.heard[self.day].append(message.encode())
        self.trader.hear(message)

    def _begin_new_day(self):
        self.day += 1


class Backup:
    """A firm's second connection. It reads GT, and now and then takes TG from the first for a moment."""

    def __init__(self, world, username):
        self.world, self.username, self.pipe = world, username, None
        self.heard = set()  # Each is a day, a sequence and a message.

    def connect(self):
        self.pipe = _to_gateway(self.world, self)

    def connected(self):
        self._frames, self._is_reading = FrameBuffer(2**16 - 1), False
        self._output = [stream.Login(username=self.username, password="secret")]

    def lose_connection(self):
        self.pipe = None

    def beat(self):
        self._output.append(stream.Heartbeat())

    def take_over(self):
        """The first connection may still get requests in before this, and then the Open is out of sequence."""
        if self.pipe is not None and self._is_reading:
            member = self.world.venue.day.core.members.by_username[self.username]
            opening = stream.Open(stream=member.tg_id, start=member.tg_next_sequence, access=stream.Access.WRITE)
            self._output += [opening, stream.Close(stream=member.tg_id)]

    def drain_output(self):
        output, self._output = self._output, []
        return b"".join(frame.encode() for frame in output)

    def receive(self, data):
        self._frames.feed(data)
        while self._frames.has_frame():
            match frame := stream.decode(self._frames.next_frame()):
                case stream.SeqMsg():
                    self.heard.add((stream.session_number_of(frame.stream), frame.sequence, frame.payload))
                case stream.StreamAvail() if stream.stream_type(frame.stream) == stream.StreamType.GT:
                    if not self._is_reading:
                        self._is_reading, start = True, frame.next_sequence
                        self._output.append(stream.Open(stream=frame.stream, start=start, access=stream.Access.READ))


class Listener:
    """A subscriber to one channel: on two lines that lose, delay and repeat packets, or on the TCP copy."""

    def __init__(self, world, channel, product, live):
        self.world, self.channel, self.live, self.pipe = world, channel, live, None
        self.heard, self.in_flight = [], []
        self.arbiter = Arbiter(lambda message: self.heard.append((self.arbiter.next, message.encode())), False)
        self.client = Recovery(self.arbiter, product, "SIM", live=live, from_start=True)

    def connect(self):
        venue = self.world.venue
        symbols = Symbols(venue.day.core)
        self.pipe = Pipe(
            self.world,
            self.client,
            lambda flush: RequestSession(venue.sequencer, symbols, venue.quotas, {}, "sub:1", flush),
        )

    def lose_connection(self):
        self.pipe = None

    def beat(self):
        self.client.tick(self.world.now)

    def offer(self, packet):
        if self.live:
            return
        if packet[2] == feed.Delivery.SEQUENCE_RESET:  # without it, two days' sequences can be impossible to tell apart
            self.arbiter.take(feed.decode(packet))
        self.in_flight += [packet for _ in "AB" if self.world.random.random() > 0.3]

    def take_datagrams(self, whole=False):
        random = self.world.random
        for _ in range(len(self.in_flight) if whole else random.randint(0, len(self.in_flight))):
            self.arbiter.take(feed.decode(self.in_flight.pop(random.randrange(min(len(self.in_flight), 4)))))
        self.beat()
