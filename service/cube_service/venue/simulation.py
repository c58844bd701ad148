"""The real venue, on a simulated clock, disk and network."""

from collections.abc import Callable

from msgspec import msgpack

from cube_protocol.stream import SeqMsg
from cube_service.core.members.member_session import MemberSession
from cube_service.engine.timers import NEVER
from cube_service.gateway.logins import LoginPolicy, PasswordCheck
from cube_service.journal.file import Disk, MemoryDisk
from cube_service.journal.session_commands import pack_disconnect, pack_request
from cube_service.schema import commands
from cube_service.sequencer.sequencer import SequencerIO
from cube_service.venue.adjusting import NotAdjustable, plan
from cube_service.venue.lifecycle import Venue, VenueOptions


class Simulation:
    """Any password is right, unless `login_policy` says otherwise."""

    def __init__(
        self,
        setup: commands.Setup,
        now_ns: int,
        phase_at: Callable[[int], tuple[commands.Phase, int]],
        disk: Disk | None = None,
        login_policy: LoginPolicy | None = None,
    ) -> None:
        self.now = now_ns
        self.alarm = NEVER
        self.disk = disk or MemoryDisk()
        self.packets: dict[str, list[bytes]] = {"top": [], "complex": []}
        self.log: list[str] = []
        self.failures: list[Exception] = []
        self.io = SequencerIO(
            clock_ns=lambda: self.now,
            phase_at=phase_at,
            set_alarm=self._set_alarm,
            send_top=self.packets["top"].append,
            send_complex=self.packets["complex"].append,
            log=self.log.append,
            fail=self.failures.append,
        )
        login_policy = login_policy or LoginPolicy(lambda *_: PasswordCheck(True), 0)
        self.plan = VenueOptions(
            setup=setup, login_policy=login_policy, new_seed=lambda: setup.seed, warn=self.log.append
        )
        self._next_report: dict[int, int] = {}  # The key is the stream id.
        self.start()

    def start(self, new_day: bool = False) -> None:
        """Starts from whatever is on the disk."""
        self.alarm = NEVER
        self.venue = Venue(self.plan, self.disk, self.io, new_day)
        self.sequencer = self.venue.sequencer
        self.venue.void()
        self.wait_for_auctions()
        self.venue.open()

    @property
    def sessions(self) -> dict[str, MemberSession]:
        return self.sequencer.core.members.by_username

    @property
    def journal(self) -> bytes:
        file = self.venue.day.journal
        return file.read(0, file.size)

    def run(self, kind: int, body: bytes) -> None:
        self.sequencer.run(kind, body)
        self._raise_failure()

    def send(self, login: str, payload: bytes) -> None:
        self.run(commands.REQUEST, pack_request(self.sessions[login].index, commands.NOT_THROTTLED, payload))

    def disconnect(self, login: str) -> None:
        self.run(commands.DISCONNECT, pack_disconnect(self.sessions[login].index))

    def set_away(self, quotes: list[commands.AwayQuote]) -> None:
        self.run(commands.AWAY, msgpack.encode(quotes))

    def set_status(self, series: int, status: str) -> None:
        self.run(commands.STATUS, msgpack.encode([commands.StatusChange(status, series, False)]))

    def adjust(self, trade: int, terms: tuple[int | None, int | None] | None) -> str:
        """Corrects a trade to a price and a quantity, or busts it. Returns why it was refused, or an empty string."""
        search = plan(self.sequencer.core, trade, terms)
        try:
            while True:
                next(search)
        except StopIteration as done:
            command, _ = done.value
        except NotAdjustable as refusal:
            return str(refusal)
        self.run(commands.ADJUST, msgpack.encode(command))
        return ""

    def wait(self, ns: int) -> None:
        """Lets time pass, ringing each alarm on the nanosecond."""
        until = self.now + ns
        while self.alarm <= until:
            self.now, self.alarm = max(self.alarm, self.now), NEVER
            self.sequencer.on_alarm()
            self._raise_failure()
        self.now = until

    def wait_for_auctions(self) -> None:
        while self.sequencer.core.engine.running_auctions():
            self.wait(max(self.alarm - self.now, 0))

    def drain_reports(self) -> list[tuple[str, bytes]]:
        """Returns the new payloads of each GT stream."""
        reports = []
        for login, member in self.sessions.items():
            gt = member.gt
            first, self._next_report[gt.id] = self._next_report.get(gt.id, 1), gt.next_sequence
            reports += [(login, gt.read(at, at + 1)[SeqMsg.SIZE :]) for at in range(first, gt.next_sequence)]
        return reports

    def drain_packets(self) -> list[tuple[str, bytes]]:
        packets = [(channel, packet) for channel, waiting in self.packets.items() for packet in waiting]
        for waiting in self.packets.values():
            waiting.clear()
        return packets

    def _set_alarm(self, due_ns: int) -> None:
        self.alarm = due_ns

    def _raise_failure(self) -> None:
        if self.failures:
            raise self.failures[0]
