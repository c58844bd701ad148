"""The servers under test, each in a process of its own, and a blocking connection to each."""

import asyncio
import itertools
import re
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from decimal import Decimal
from pathlib import Path

from cube_clients import Client, Operator
from cube_protocol import gateway, stream
from cube_protocol.instructions import (
    Capacity,
    Instructions,
    OpenClose,
    SecurityType,
    Side,
    SpecialOrdType,
    TimeInForce,
)

SERIES = 10000
CONDOR = {10001: 1, 10002: -1, 10003: -1, 10004: 1}
TIMEOUT_SECONDS = 10


class Wire:
    """A TCP connection that takes CUBE Orders, and the UDP socket on which their RFRs come."""

    def __init__(self, port: int, udp: socket.socket, process: subprocess.Popen[str]) -> None:
        self.process = process
        self.udp = udp
        self.tcp = socket.create_connection(("127.0.0.1", port))
        self.tcp.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.tg = 0
        self._sequences = itertools.count(1)

    def log_in(self, username: str, password: str) -> None:
        self.tcp.sendall(stream.Login(username=username, password=password).encode())
        size = stream.StreamAvail.SIZE
        data = self.tcp.recv(stream.LoginResponse.SIZE + 3 * size, socket.MSG_WAITALL)[stream.LoginResponse.SIZE :]
        ids = [stream.StreamAvail.decode(data[at : at + size]).stream for at in range(0, 3 * size, size)]
        by_type = {stream.stream_type(stream_id): stream_id for stream_id in ids}
        self.tg = by_type[stream.StreamType.TG]
        self.tcp.sendall(stream.Open(stream=by_type[stream.StreamType.GT], start=1, access=stream.Access.READ).encode())
        self.tcp.sendall(stream.Open(stream=self.tg, start=1, access=stream.Access.WRITE).encode())

    def next_sequence(self) -> int:
        return next(self._sequences)

    def cube_order(self, symbol: int, price: str) -> bytes:
        """The next frame: a CUBE Order to buy 50, stopped at its limit."""
        sequence, is_complex = self.next_sequence(), symbol >= gateway.FIRST_COMPLEX_INDEX
        exposed, covered = (
            gateway.NewOrder(
                symbol=symbol,
                mpid="MAKR",
                client_id=2 * sequence + side,
                price=Decimal(price),
                quantity=50,
                instructions=Instructions(
                    security_type=SecurityType.COMPLEX if is_complex else SecurityType.SINGLE_LEG,
                    open_close=OpenClose.NOT_APPLICABLE if is_complex else OpenClose.OPEN,
                    customer_or_firm=capacity,
                    special_ord_type=SpecialOrdType.CUBE,
                    time_in_force=TimeInForce.IOC,
                    side=side,
                ),
            )
            for side, capacity in [(Side.BUY, Capacity.CUSTOMER), (Side.SELL, Capacity.FIRM)]
        )
        payload = gateway.NewOrderCross(cross_id=sequence, exposed=exposed, covered=covered).encode()
        return stream.SeqMsg(stream=self.tg, sequence=sequence, time_ns=time.time_ns(), payload=payload).encode()

    def drain(self) -> None:
        for receiver in self.tcp, self.udp:
            with suppress(BlockingIOError):
                while receiver.recv(65536, socket.MSG_DONTWAIT):
                    pass

    def keep_alive(self) -> None:
        if self.tg:
            self.tcp.sendall(stream.Heartbeat().encode())


@contextmanager
def _udp_socket() -> Iterator[socket.socket]:
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.bind(("127.0.0.1", 0))
        # The kernel's time-out: Python's own would add a poll to every receive.
        udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, TIMEOUT_SECONDS.to_bytes(16, sys.byteorder))
        yield udp


@contextmanager
def _process(*arguments: object) -> Iterator[subprocess.Popen[str]]:
    command = [sys.executable, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextmanager
def floor(folder: Path, sync: str = "process") -> Iterator[Wire]:
    script = Path(__file__).with_name("floor.py")
    with _udp_socket() as udp, _process(script, folder / f"floor-{sync}.bin", udp.getsockname()[1], sync) as process:
        wire = Wire(int(process.stdout.readline()), udp, process)
        with wire.tcp:
            yield wire


@contextmanager
def _serving(folder: Path) -> Iterator[tuple[subprocess.Popen[str], str, str]]:
    with _process("-m", "cube_service", "serve", "--config", folder / "venue.toml") as process:
        pattern = re.compile(r"ready: gateway (\S+), admin http://(\S+),")
        yield process, *next(filter(None, map(pattern.search, process.stdout))).groups()


def _configure(folder: Path, destinations: dict[str, list[str]], throttle: int = 500, more: str = "") -> None:
    folder.mkdir()
    (folder / "venue.toml").write_text(
        f'gateway = {{ listen = "127.0.0.1:0", throttle = {throttle} }}\n'
        'admin = { listen = "127.0.0.1:0" }\n'
        f"feed = {{ listen = '', top = {destinations.get('top', [])}, complex = {destinations.get('complex', [])} }}\n"
        f"{more}\n"
    )


@contextmanager
def venue(
    folder: Path, interval_ms: int, channel: str, throttle: int = 500, journal: str = ""
) -> Iterator[tuple[Wire, int]]:
    """A venue with one feed channel sent to us, and the index of a four-leg strategy that has a market."""
    with _udp_socket() as udp:
        more = f"auction.min_ms = {interval_ms}\njournal = {{ {journal} }}"
        _configure(folder, {channel: [f"127.0.0.1:{udp.getsockname()[1]}"]}, throttle, more)
        with _serving(folder) as (process, gateway_address, admin_address):
            strategy = asyncio.run(_prepare(gateway_address, admin_address))
            wire = Wire(int(gateway_address.rpartition(":")[2]), udp, process)
            with wire.tcp:
                wire.log_in("MAKER", "maker")
                yield wire, strategy


def seconds_to_start(folder: Path) -> float:
    """It is then killed, so that it leaves no snapshot."""
    if not folder.exists():
        _configure(folder, {})
    started = time.monotonic()
    with _serving(folder) as (process, _, _):
        process.kill()
        return time.monotonic() - started


async def _prepare(gateway_address: str, admin_address: str) -> int:
    async with Operator(admin_address) as operator, Client(gateway_address, "BROKER", "broker") as client:
        await operator.away(dict.fromkeys([SERIES, *CONDOR], ("1.15", "1.25")))
        return (await client.strategy(CONDOR)).symbol
