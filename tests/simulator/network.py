"""Connections that deliver bytes in any pieces at any pace, and the firms and subscribers at their far ends."""

from collections import defaultdict

from cube_clients.arbiter import Arbiter
from cube_clients.recovery import Recovery
from cube_clients.stream_state import StreamState
from cube_protocol import feed, stream
from cube_service.feed.request_session import RequestSession
from cube_service.feed.retransmission import Symbols
from cube_service.gateway.pillar_session import PillarSession
from simulator.traffic import Trader


class Pipe:
    """Between a client and a session of the venue. When it breaks, what was on its way is lost."""

    def __init__(self, world, client, make_session):
        self.world, self.client, self.random = world, client, world.random
        self.up, self.down, self.resume_ns, self.congested = bytearray(), bytearray(), 0, False
        self.session = make_session(self.flush)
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
            self.client.receive(self._piece(self.down, whole))

    def is_over(self):
        return self.session.closed and not self.down

    def _piece(self, data, whole):
        size = len(data) if whole or self.random.random() < 0.6 else self.random.randint(1, len(data))
        piece = bytes(data[:size])
        del data[:size]
        return piece


class Firm:
    def __init__(self, world, username):
        self.world, self.username, self.pipe = world, username, None
        self.trader = Trader(world.random, username)
        self.day = 1
        self.heard, self.sent = defaultdict(list), defaultdict(list)  # by day
        self.client = StreamState(username, "secret", 1, self._hear, self._begin_new_day)

    def connect(self):
        venue = self.world.venue
        self.pipe = Pipe(
            self.world, self.client, lambda flush: PillarSession(venue.sequencer, venue.logins, "firm:1", flush)
        )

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
