"""The deterministic part of the venue: commands in; stream frames and feed packets out.

The live venue and a replay both call `Core.apply` with the same bytes, so they cannot differ.
"""

from typing import Final

from msgspec import msgpack

from cube_protocol._native.integers import get_u16
from cube_protocol.gateway import FIRST_COMPLEX_INDEX
from cube_service import commands
from cube_service.engine.allocation import Allocator
from cube_service.engine.classic import Classic
from cube_service.engine.directory import Directory
from cube_service.engine.engine import Engine
from cube_service.engine.instruments import STATUSES
from cube_service.engine.pillar import Pillar
from cube_service.engine.rulebook import Rulebook
from cube_service.engine.timers import Timers
from cube_service.gateway.firm import Firm
from cube_service.gateway.market_makers import MarketMaker
from cube_service.gateway.order_entry import OrderEntry
from cube_service.gateway.reference import ReferenceData
from cube_service.gateway.streams import Stream
from cube_service.outputs import Outputs

RULEBOOKS: Final[dict[str, Rulebook]] = {"pillar": Pillar(), "classic": Classic()}
IDS_PER_RUN: Final = 10**12  # keeps order and auction ids apart between runs on one data folder

_decode_away: Final = msgpack.Decoder(list[commands.AwayQuote]).decode
_decode_statuses: Final = msgpack.Decoder(list[commands.StatusChange]).decode


class Core:
    def __init__(self, now_ns: int, body: bytes, outputs: Outputs, allocator: Allocator) -> None:
        """Applies the SETUP command. A replay that wants to watch brings subclasses of the last two."""
        setup = self.setup = msgpack.decode(body, type=commands.Setup)
        phase = STATUSES[setup.phase.status]
        self.grown_streams: list[Stream] = []  # those with frames that are not yet released
        self.notes = outputs.notes
        self.tally = outputs.tally
        self.publisher = outputs.publisher
        self._outputs = outputs
        reference = ReferenceData(setup.catalog, now_ns)
        makers: dict[tuple[str, str], MarketMaker] = {}
        self.firms = [Firm(index, setup, reference, self.grown_streams, makers) for index in range(len(setup.sessions))]
        directory = Directory(setup.catalog, phase, FIRST_COMPLEX_INDEX)
        self.engine = Engine(
            RULEBOOKS[setup.rulebook],
            directory,
            Timers(setup.min_ms, setup.max_ms, setup.seed),
            outputs,
            allocator,
            phase=phase,
            close_ns=setup.phase.close_ns,
            first_id=(setup.session_number - 1) * IDS_PER_RUN + 1,
        )
        self.order_entry = OrderEntry(self.engine, outputs, self.firms)
        self.publisher.start_of_day(setup.catalog, directory, phase, now_ns)

    def apply(self, kind: int, now_ns: int, body: bytes) -> None:
        self._outputs.now_ns = now_ns
        self.engine.advance(now_ns)
        if kind == commands.REQUEST:
            self.order_entry.take(self.firms[get_u16(body, 0)], body[3:], body[2])
        elif kind == commands.AWAY:
            self.engine.set_away(_decode_away(body))
        elif kind == commands.STATUS:
            self._change_statuses(_decode_statuses(body), now_ns)
        elif kind == commands.PHASE:
            phase = msgpack.decode(body, type=commands.Phase)
            self.engine.set_phase(STATUSES[phase.status], phase.close_ns)
            self.publisher.underlying_phase(self.engine.phase, now_ns)
        elif kind == commands.DISCONNECT:
            self.order_entry.disconnected(self.firms[get_u16(body, 0)])
        elif kind == commands.DRAIN:
            self.order_entry.draining = True
        elif kind != commands.TICK:
            raise ValueError(f"command kind {kind} is unknown to this release")
        # Packets end with the command, so that they do not depend on how commands were batched.
        self.publisher.seal(now_ns)

    def _change_statuses(self, changes: list[commands.StatusChange], now_ns: int) -> None:
        directory = self.engine.directory
        self.engine.declare_statuses(
            [
                (series, STATUSES[change.status])
                for change in changes
                for series in (
                    directory.chains[change.index] if change.is_underlying else [directory.series[change.index]]
                )
            ]
        )
        for change in changes:
            if change.is_underlying:
                self.publisher.underlying_status(change.index, STATUSES[change.status], now_ns)
