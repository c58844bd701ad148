"""The real venue, sessions and clients on a fake clock, network and disk, with every fault drawn from one seed."""

from collections import Counter
from random import Random

import msgspec

from cube_protocol.feed import COMPLEX_PRODUCT, TOP_PRODUCT
from cube_service.config.trading_hours import Hours
from cube_service.engine.timers import NEVER
from cube_service.gateway.logins import LoginPolicy, PasswordCheck
from cube_service.journal import names, output_log
from cube_service.schema import commands
from cube_service.schema.catalog import SeriesListing
from cube_service.schema.listings import Expiry
from cube_service.sequencer.sequencer import SequencerIO
from cube_service.venue import adjusting
from cube_service.venue.lifecycle import Venue, VenueOptions
from cube_service.venue.timekeeping import Clocks
from simulator.network import Backup, Firm, Listener
from simulator.traffic import MPIDS
from support.disks import Crash, FaultyDisk
from support.simulated import MS, NOON, SECOND, A, B, C, catalog

STEPS = 600


class World:
    def __init__(self, seed):
        self.random = random = Random(seed)
        self.now, self.alarm, self.syncs = NOON, NEVER, []
        self.lead = 0  # of the venue's clock over the machine's
        self.disk, self.venue, self.failures = FaultyDisk(), None, []
        self.seen, self.log = Counter(), []
        self.waits_for_disk = random.random() < 0.5
        maker = commands.MarketMakerSetup("MM1", "MMMM", [1])
        sessions = [
            commands.SessionSetup(name, [mpid], 0, market_makers=[maker] * (name == "MM"))
            for name, mpid in MPIDS.items()
        ]
        hours = Hours(random.choice(["always", "always", "11:00-12:00:04 UTC"]))
        rulebook, throttle = random.choice(["pillar", "classic"]), random.choice([0, 0, 8])
        setup = commands.Setup(
            0, rulebook, 100, random.choice([100, 400]), b"", throttle, hours.phase_at(NOON)[0], sessions, catalog()
        )
        self.plan = VenueOptions(
            setup=setup,
            login_policy=LoginPolicy(lambda *_: PasswordCheck(True), 0),
            new_seed=lambda: random.randbytes(8),
            warn=self.log.append,
            snapshot_every=random.choice([0, 10, 40]),
            in_background=self._snapshot,
            clocks=Clocks(lambda: self.lead, self._move_clock),
        )
        self.ports = SequencerIO(
            clock_ns=self._read_clock,
            phase_at=hours.phase_at,
            set_alarm=lambda due: setattr(self, "alarm", due),
            send_top=lambda packet: self._publish("top", packet),
            send_complex=lambda packet: self._publish("complex", packet),
            log=self.log.append,
            fail=self.failures.append,
            start_sync=(lambda *job: self.syncs.append(job)) if self.waits_for_disk else None,
        )
        self.firms = [Firm(self, name) for name in MPIDS]
        self.listeners = [
            Listener(self, "top", TOP_PRODUCT, False),
            Listener(self, "complex", COMPLEX_PRODUCT, random.random() < 0.5),
        ]
        self.backup = Backup(self, random.choice(list(MPIDS)))
        self.peers = [*self.firms, *self.listeners, self.backup]
        self.start()
        self.calm()

    def run(self):
        actions, weights = zip(
            *[(self._send, 30), (self._deliver, 40), (self._wait, 12), (self._sync, 10), (self._operate, 4)],
            *[
                (self._flood, 0.15),
                (self._disconnect, 1.5),
                (self._kill, 0.5),
                (self._fault, 0.7),
                (self._stop, 0.15),
                (self._roll, 0.2),
                (self._step_clock, 0.3),
                (self.backup.take_over, 1),
                (self._morning, 0.3),
                (self._adjust, 0.7),
            ],
            strict=True,
        )
        for action in self.random.choices(actions, weights, k=STEPS):
            try:
                action()
            except Crash:
                self.seen["crashes inside a write"] += 1
                self._die()
            if self.failures:
                assert all(isinstance(failure, OSError) for failure in self.failures), self.failures
                self.seen["full disks"] += 1
                self._die()
        self.calm()

    def start(self):
        """It may die again while it recovers."""
        while self.venue is None:
            self.alarm, self.syncs = NEVER, []
            self.failures.clear()
            self.now += self.random.choice([1, 30 * MS, 2 * SECOND])
            try:
                venue = Venue(self.plan, self.disk, self.ports)
                self.seen["auctions that a crash interrupted"] += venue.sequencer.core.engine.running_auctions()
                if venue.recovered and self.random.random() < 0.3:
                    self.seen["failovers"] += 1
                    venue.sequencer.run(commands.FAILOVER)
                while venue.sequencer.core.engine.running_auctions() and not self.failures:
                    self.now, self.alarm = max(self.now, self.alarm), NEVER
                    venue.sequencer.on_alarm()
                venue.open()
                venue.sequencer.flush()
            except (Crash, OSError):
                self.failures.append(OSError())
            assert all(isinstance(failure, OSError) for failure in self.failures), self.failures
            if self.failures:
                self.seen["deaths while recovering"] += 1
            else:
                self.venue = venue
                venue.on_roll = lambda: [peer.pipe.session.end_day() for peer in self.peers if peer.pipe]

    def calm(self):
        """No more faults, until everybody has everything."""
        self.disk.mend()
        quiet = 0
        for _ in range(400):
            before = self._progress()
            for peer in self.peers:
                self._carry(peer, whole=True)
            self._sync()
            self._pass(110 * MS)
            self.venue.sequencer.send_feed_heartbeats(self.now)
            busy = self.venue.sequencer.core.engine.running_auctions() or self._progress() != before
            busy = (
                busy
                or any(listener.arbiter.gap() for listener in self.listeners)
                or not all(firm.client.ready for firm in self.firms)
            )
            quiet = 0 if busy else quiet + 1
            if quiet == 12:  # over a second, for the heartbeat that shows a subscriber what it lacks
                return
        raise AssertionError("it does not come to rest")

    def _read_clock(self):
        self.now += 1
        return self.now

    def _move_clock(self, by_ns):
        self.now += by_ns
        self.lead += by_ns

    def _step_clock(self):
        self.seen["steps of the machine's clock"] += 1
        self.lead = self.random.choice([-2 * SECOND, 0, SECOND, 3 * SECOND])

    def _progress(self):
        heard = [sum(map(len, firm.heard.values())) for firm in self.firms]
        return heard, [len(listener.heard) for listener in self.listeners], self.venue.day.journal.size

    def _publish(self, channel, packet):
        for listener in self.listeners:
            if listener.channel == channel:
                listener.offer(packet)

    def _snapshot(self, job):
        try:
            job()
        except OSError:
            self.seen["snapshots that failed"] += 1
        return True

    def _send(self):
        self.random.choice(self.firms).send()

    def _flood(self):
        """Enough to push a stream out of memory and into the archive."""
        firm = self.random.choice(self.firms)
        for _ in range(output_log.CHUNK_ITEMS if not self.plan.setup.throttle else 20):
            firm.send()

    def _deliver(self):
        self._carry(self.random.choice(self.peers + self.firms))

    def _carry(self, peer, whole=False):
        if peer.pipe is not None and peer.pipe.is_over():
            self._cut(peer)
        if peer.pipe is None:
            peer.connect()
        if isinstance(peer, Listener):
            peer.take_datagrams(whole)
        elif whole or self.random.random() < 0.2:
            peer.beat()
        self.now += 1000
        peer.pipe.to_venue(whole)
        if whole or self.random.random() < 0.7:
            peer.pipe.to_client(whole)

    def _wait(self):
        """Often to just before an auction's end, or just past it with its alarm still to ring."""
        if self.alarm < self.now + SECOND and self.random.random() < 0.3:
            self.now = max(self.now, self.alarm + self.random.choice([-1500, -1, 0]))
        else:
            self._pass(self.random.choice([MS, 20 * MS, 90 * MS]))

    def _pass(self, ns):
        self.now += ns
        if self.alarm <= self.now + MS:  # as the event loop's timers do, it may ring early
            self.alarm = NEVER
            self.venue.sequencer.on_alarm()
        for peer in self.peers:
            if peer.pipe is not None:
                peer.pipe.session.tick(self.now)
        self.venue.tick(self.now)

    def _sync(self):
        if self.syncs:
            file, number = self.syncs.pop()
            try:
                file.sync()
            except OSError as error:
                self.venue.sequencer.fail(error)
            self.venue.sequencer.on_synced(number)

    def _operate(self):
        random, series = self.random, self.random.choice([A, B, C])
        kind, body = random.choices(
            [
                (
                    commands.AWAY,
                    [(index, 500 - random.randint(2, 12), 500 + random.randint(2, 12)) for index in (A, B, C)],
                ),
                (
                    commands.STATUS,
                    [commands.StatusChange(random.choice(["halted", "open", "open", "open"]), series, False)],
                ),
                (commands.STATUS, [commands.StatusChange(random.choice(["halted", "open", "open", "open"]), 1, True)]),
                (commands.AWAY_WITH_SIZES, [(series, 500 - random.randint(1, 5), 500 + random.randint(1, 5), 5, 20)]),
                (commands.KILL, [commands.Kill("TTTT", random.random() < 0.3)]),
                (commands.LIMIT, [commands.Limit("ONE", random.choice([None, 30]))]),
            ],
            [12, 3, 3, 4, 2, 1],
        )[0]
        self.venue.sequencer.run(kind, msgspec.msgpack.encode(body))
        if kind == commands.LIMIT:
            self._list_or_expire()

    def _list_or_expire(self):
        sequencer, index = self.venue.sequencer, 1000 + self.seen["series listed"]
        if sequencer.core.listings.added_today:
            sequencer.run(commands.EXPIRE, msgspec.msgpack.encode(Expiry("270115")))
        if not sequencer.core.listings.expiry.through:
            self.seen["series listed"] += 1
            row = SeriesListing(index, 1, "XYZ", 100, "270115", True, str(index), False)
            sequencer.run(commands.LIST_SERIES, msgspec.msgpack.encode([row]))

    def _morning(self):
        """Orders gather before an opening, which `_operate` brings about, perhaps after a crash."""
        self.venue.sequencer.run(commands.STATUS, msgspec.msgpack.encode([commands.StatusChange("preopen", 1, True)]))
        for _ in range(12):
            if not self.failures:
                self._send()
                self._deliver()

    def _adjust(self):
        """Busts or corrects a trade as the admin API does, which finds it in what the venue has sent today."""
        core = self.venue.sequencer.core
        trade_id = max(1, core.engine.executor.next_trade_id - self.random.choice([1, 2, 5, 30]))
        search = adjusting.plan(core, trade_id, self.random.choice([None, (self.random.randint(1, 999), None)]))
        try:
            while True:
                next(search)
        except StopIteration as done:
            self.venue.sequencer.run(commands.ADJUST, msgspec.msgpack.encode(done.value[0]))
        except adjusting.NotAdjustable:
            self.seen["adjustments that were refused"] += 1

    def _disconnect(self):
        peer = self.random.choice(self.peers)
        if peer.pipe is not None:
            self.seen["disconnects"] += 1
            self._cut(peer)

    def _cut(self, peer):
        session = peer.pipe.session
        peer.lose_connection()
        session.connection_lost()

    def _fault(self):
        self.disk.fail_after(
            self.random.randint(0, 6), self.random.choice([Crash(), Crash(), None]), self.random.random()
        )

    def _kill(self):
        self.seen["kills"] += 1
        self._die()

    def _stop(self):
        self.venue.sequencer.run(commands.DRAIN)
        self.venue.stop()
        self._die()

    def _roll(self):
        """The venue keeps one past day, so everybody must have reached this one."""
        self.calm()
        for _ in range(self.random.randint(0, 8)):
            self._send()
            self._deliver()
        if self.random.random() < 0.5:
            self._fault()
        self.seen["rolls"] += 1
        self.venue.roll()

    def _die(self):
        day, self.venue = self.venue.day.core.setup.session_number, None
        for peer in self.peers:
            peer.lose_connection()
        if self.waits_for_disk and self.random.random() < 0.6:
            self.seen["losses of power"] += 1
            self.disk.lose_power(self.random)
        snapshots = names.snapshots_of(day, self.disk.names())
        # A finished day's last snapshot is its index, without which firms cannot read what they missed of it.
        if snapshots and day == max(names.journal_days(self.disk.names())) and self.random.random() < 0.2:
            data = self.disk.files[self.random.choice(snapshots)]
            data[self.random.randrange(len(data))] ^= 1
            self.seen["damaged snapshots"] += 1
        if self.random.random() < 0.2:
            self._fault()
        self.start()
