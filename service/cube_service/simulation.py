"""The real sequencer and core, on a simulated clock, disk and network."""

from collections.abc import Callable

from msgspec import msgpack

from cube_protocol.stream import SeqMsg
from cube_service import commands
from cube_service.engine.timers import NEVER
from cube_service.journal.records import FILE_HEADER
from cube_service.sequencer import Ports, Sequencer


class Simulation:
    def __init__(
        self, setup: commands.Setup, now_ns: int, phase_at: Callable[[int], tuple[commands.Phase, int]]
    ) -> None:
        self.now = now_ns
        self.alarm = NEVER
        self.journal = bytearray(FILE_HEADER)
        self.packets: dict[str, list[bytes]] = {"top": [], "complex": []}
        self.log: list[str] = []
        self.failures: list[Exception] = []
        ports = Ports(
            clock_ns=lambda: self.now,
            phase_at=phase_at,
            set_alarm=self._set_alarm,
            append_journal=self.append_journal,
            send_top=self.packets["top"].append,
            send_complex=self.packets["complex"].append,
            log=self.log.append,
            fail=self.failures.append,
        )
        self.sequencer = Sequencer(setup, now_ns, ports)
        self.sequencer.commit()
        self.firms = {firm.username: firm for firm in self.sequencer.core.firms}
        self._reports_taken = dict.fromkeys(self.firms, 1)

    def append_journal(self, data: bytes) -> None:
        self.journal += data

    def run(self, kind: int, body: bytes) -> None:
        self.sequencer.run(kind, body)
        self._raise_failure()

    def send(self, login: str, payload: bytes) -> None:
        self.run(commands.REQUEST, self._prefix(login) + bytes([commands.NOT_THROTTLED]) + payload)

    def disconnect(self, login: str) -> None:
        self.run(commands.DISCONNECT, self._prefix(login))

    def set_away(self, quotes: list[commands.AwayQuote]) -> None:
        self.run(commands.AWAY, msgpack.encode(quotes))

    def set_status(self, series: int, status: str) -> None:
        self.run(commands.STATUS, msgpack.encode([commands.StatusChange(status, series, False)]))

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
            self.wait(self.alarm - self.now)

    def take_reports(self) -> list[tuple[str, bytes]]:
        """The payloads that are new on each GT stream."""
        reports = []
        for login, firm in self.firms.items():
            first, self._reports_taken[login] = self._reports_taken[login], firm.gt.next_sequence
            reports += [(login, firm.gt.read(at, at + 1)[SeqMsg.SIZE :]) for at in range(first, firm.gt.next_sequence)]
        return reports

    def take_packets(self) -> list[tuple[str, bytes]]:
        packets = [(channel, packet) for channel, waiting in self.packets.items() for packet in waiting]
        for waiting in self.packets.values():
            waiting.clear()
        return packets

    def _prefix(self, login: str) -> bytes:
        return self.firms[login].index.to_bytes(2, "little")

    def _set_alarm(self, due_ns: int) -> None:
        self.alarm = due_ns

    def _raise_failure(self) -> None:
        if self.failures:
            raise self.failures[0]
