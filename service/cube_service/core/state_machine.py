"""Applies commands. The live venue and a replay call `Core.apply` with the same bytes, so they cannot differ."""

from typing import Final

from msgspec import msgpack

from cube_protocol import partitions
from cube_service.base.limits import QUOTES_PER_MESSAGE_MAX
from cube_service.core.adjustments import Adjustments
from cube_service.core.listings import Listings, announce
from cube_service.core.members import reports
from cube_service.core.members.members import Members
from cube_service.core.members.streams import Stream
from cube_service.core.order_entry.orders import OrderEntry
from cube_service.core.order_entry.restatement import restate
from cube_service.core.outputs import Outputs
from cube_service.core.risk.desk import RiskDesk
from cube_service.engine.allocation import Allocator
from cube_service.engine.directory import Directory
from cube_service.engine.editions import RULEBOOKS
from cube_service.engine.engine import Engine
from cube_service.engine.instruments import CLOSED, STATUSES
from cube_service.engine.order import Order
from cube_service.engine.timers import Timers
from cube_service.journal.output_log import MessageLog, OutputFile
from cube_service.journal.session_commands import payload_of, session_of, state_of
from cube_service.schema import commands
from cube_service.schema.adjustments import Adjust
from cube_service.schema.catalog import SeriesListing
from cube_service.schema.listings import Expiry
from cube_service.schema.revisions import Behaviour

_decode_away: Final = msgpack.Decoder(list[commands.AwayQuote]).decode
_decode_sized_away: Final = msgpack.Decoder(list[commands.SizedAwayQuote]).decode
_decode_statuses: Final = msgpack.Decoder(list[commands.StatusChange]).decode


class Core:
    def __init__(
        self, setup: commands.Setup, now_ns: int, output_file: OutputFile, outputs: Outputs, allocator: Allocator
    ) -> None:
        """A replay can observe the core by passing subclasses of `Outputs` and `Allocator`."""
        self.setup, partition = setup, setup.catalog.partition
        self.started_ns = self.now_ns = now_ns
        self.day_is_over = False
        self.output_file = output_file
        self.outputs = outputs
        self.publisher = outputs.publisher
        self.publisher.behaviour = Behaviour(setup.revision)
        for channel in self.publisher.channels:
            channel.message_log, channel.id = MessageLog(output_file, 1), partition.system_id()
        self.dirty_streams: list[Stream] = []  # These have frames that are not yet committed.
        self.listings = Listings(setup)
        self.members = Members(setup, self.listings.on_gateway(), now_ns, output_file, self.dirty_streams)
        phase = STATUSES[setup.phase.status]
        self._timers = Timers(setup.min_ms, setup.max_ms, setup.seed)
        self.engine = Engine(
            RULEBOOKS[setup.rulebook](Behaviour(setup.revision)),
            Directory(self.listings.catalog, phase, setup.carried.next_strategy_index),
            self._timers,
            outputs,
            allocator,
            phase=phase,
            close_ns=setup.phase.close_ns,
            first_id=partitions.first_id(setup.session_number, partition.number),
        )
        executor = self.engine.executor
        executor.next_trade_id = setup.carried.next_trade_id
        if partition.number:  # The limit leaves room for a Bulk Quote, which takes several ids.
            executor.order_id_max = executor.next_order_id + partitions.IDS_PER_PARTITION - QUOTES_PER_MESSAGE_MAX
        self.risk = RiskDesk(self.engine, self.members, outputs.risk)
        self.order_entry = OrderEntry(self.engine, outputs, self.members, self.risk, self.listings.has_expired)
        self.adjustments = Adjustments(self.engine, self.members, self.publisher)

    def start_day(self) -> None:
        """Applies the SETUP command."""
        carried, directory, now_ns = self.setup.carried, self.engine.directory, self.now_ns
        self.advance(now_ns)
        for listing in carried.strategies:
            directory.add(listing.index, listing.legs)
        self.publisher.start_of_day(self.listings.on_feed(), directory, self.engine.phase, now_ns)
        self._change_statuses(carried.statuses, now_ns)
        for mpid in carried.killed_mpids:
            self.risk.set_killed(mpid, True)
        for limit in carried.limits:
            self.risk.limit(limit, now_ns)
        away = [quote for quote in self.setup.away if quote[0] in directory.series]  # Others have expired.
        away_first = self.publisher.behaviour.everyday_instructions  # A repriced GTC order must find the away market.
        if away and away_first:
            self.engine.set_away(away)
        restate(carried, self.members, self.engine, self.outputs)
        if away and not away_first:
            self.engine.set_away(away)
        self.risk.start_day(carried.risk, now_ns)
        self.publisher.seal(now_ns)

    def advance(self, now_ns: int) -> None:
        self.now_ns = self.outputs.now_ns = now_ns
        self.engine.advance(now_ns)
        if self.outputs.risk.in_use:  # A breach at an auction's end takes effect before the command does.
            self.risk.enforce(now_ns, self.outputs.notes)

    def apply(self, kind: int, now_ns: int, body: bytes) -> None:
        if kind == commands.VOID:  # It runs before any auction that is due, whose end may be what fails.
            self._void(msgpack.decode(body, type=commands.Void), now_ns)
        self.advance(now_ns)
        if kind == commands.REQUEST:
            self.order_entry.handle(self.members.sessions[session_of(body)], payload_of(body), state_of(body))
        elif kind == commands.AWAY:
            self.engine.set_away(_decode_away(body))
        elif kind != commands.TICK and kind != commands.VOID:
            self._apply_rare(kind, now_ns, body)
        if self.outputs.risk.in_use:
            self.risk.enforce(now_ns, self.outputs.notes)
        # Packets end with the command, so that they do not depend on how commands were batched.
        self.publisher.seal(now_ns)

    def release_quietly(self) -> None:
        """Releases a replay's output without sending it again."""
        for channel in self.publisher.channels:
            channel.packets.clear()
            channel.release(channel.next_sequence)
        while self.dirty_streams:
            stream = self.dirty_streams.pop()
            stream.is_dirty = False
            stream.release(stream.end())
        self.outputs.notes.clear()

    def _apply_rare(self, kind: int, now_ns: int, body: bytes) -> None:
        if kind == commands.STATUS:
            self._change_statuses(_decode_statuses(body), now_ns)
        elif kind == commands.AWAY_WITH_SIZES:
            self.engine.set_away_with_sizes(_decode_sized_away(body))
        elif kind == commands.PHASE:
            phase = msgpack.decode(body, type=commands.Phase)
            self._set_phase(STATUSES[phase.status], phase.close_ns, now_ns)
        elif kind == commands.DISCONNECT:
            self.order_entry.disconnected([self.members.sessions[session_of(body)]])
        elif kind == commands.DRAIN:
            self.order_entry.draining = True
        elif kind == commands.RESTART:
            self._restart(msgpack.decode(body, type=commands.Settings), now_ns)
        elif kind == commands.FAILOVER:
            self.publisher.failover(self.listings.on_feed(), self.engine.directory, now_ns)
        elif kind == commands.KILL:
            self.risk.kill(msgpack.decode(body, type=list[commands.Kill]))
        elif kind == commands.LIMIT:
            for limit in msgpack.decode(body, type=list[commands.Limit]):
                self.risk.limit(limit, now_ns)
        elif kind == commands.ADJUST:
            self.adjustments.apply(msgpack.decode(body, type=Adjust), now_ns)
        elif kind == commands.LIST_SERIES:
            rows = msgpack.decode(body, type=list[SeriesListing])
            self.listings.list_series(rows, self.engine, self.members, self.publisher, now_ns)
        elif kind == commands.EXPIRE:
            self.listings.expire(msgpack.decode(body, type=Expiry), self.engine, self.members)
        elif kind == commands.END_OF_DAY:
            self._set_phase(CLOSED, now_ns, now_ns)
            for order in self.members.open_orders():  # Only GTC orders are left, and they stay for the next day.
                reports.carried_over(order, now_ns)
            self.day_is_over = True
        else:
            raise ValueError(f"command kind {kind} is unknown to this release")

    def _set_phase(self, phase: int, close_ns: int, now_ns: int) -> None:
        self.engine.set_phase(phase, close_ns)
        self.publisher.underlying_phase(phase, now_ns)

    def _restart(self, settings: commands.Settings, now_ns: int) -> None:
        """A restart counts as a disconnect of every session."""
        self.order_entry.draining = False
        self.order_entry.disconnected(self.members.sessions)
        self.setup = commands.with_settings(self.setup, settings)
        self._timers.set_interval(settings.min_ms, settings.max_ms)
        known = len(self.members.sessions)
        self.members.apply_settings(settings.sessions, settings.throttle, now_ns)
        announce(self.listings.added_today, self.members.sessions[known:], now_ns)

    def _void(self, void: commands.Void, now_ns: int) -> None:
        """An id that names no running auction or open order is ignored."""
        self.now_ns = self.outputs.now_ns = now_ns
        auction_ids, order_ids = set(void.auction_ids), set(void.order_ids)
        orders: list[Order] = []
        for order in self.members.open_orders():
            if order.id in order_ids or (order.auction is not None and order.auction.id in auction_ids):
                orders.append(order)
        self.engine.void(orders, now_ns)

    def _change_statuses(self, changes: list[commands.StatusChange], now_ns: int) -> None:
        """An underlying that is named many times is expanded only a few times, to bound the work. Its first entry
        fixes the order of its series in the output, and the last of each status sets their session and halt."""
        directory, statuses = self.engine.directory, []
        first: dict[int, int] = {}
        last: dict[tuple[int, str], int] = {}
        for place, change in enumerate(changes):
            if change.is_underlying:
                first.setdefault(change.index, place)
                last[change.index, change.status] = place
        for place, change in enumerate(changes):
            status = STATUSES[change.status]
            if not change.is_underlying:
                statuses.append((directory.series[change.index], status))
            elif place in (first[change.index], last[change.index, change.status]):
                statuses += [(series, status) for series in directory.chains[change.index]]
        self.engine.declare_statuses([each for each in statuses if not self.listings.has_expired(each[0])])
        for change in changes:
            if change.is_underlying:
                self.publisher.underlying_status(change.index, STATUSES[change.status], now_ns)
