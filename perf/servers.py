"""The servers under test. Each is started afresh for each round, on loopback."""

import os
import re
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

import msgspec
from prometheus_client.parser import text_string_to_metric_families

import machine
from cube_protocol import stream
from cube_protocol.stream import StreamAvail
from markets import Market
from messages import Member

_READY = re.compile(r"ready: gateway \S+:(\d+), admin (\S+),")
_READY_SECONDS_MAX = 600
_SOURCE = os.pathsep.join(str(machine.HERE.parent / folder) for folder in ("protocol", "service", "clients"))


@dataclass
class Server:
    folder: Path
    udp: list[socket.socket]  # for the top and the complex channel
    process: subprocess.Popen
    port: int
    admin: str = ""  # only a venue has one
    seconds_to_start: float = 0
    connections: list[socket.socket] = field(default_factory=list)

    def connect(self, member: Member) -> None:
        """To a venue it also logs in, and opens TG and GT where they stand."""
        tcp = socket.create_connection(("127.0.0.1", self.port))
        tcp.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.connections.append(tcp)
        if self.admin:
            tcp.sendall(member.login())
            tcp.recv(stream.LoginResponse.SIZE, socket.MSG_WAITALL)
            tg, gt, _ = (StreamAvail.decode(tcp.recv(StreamAvail.SIZE, socket.MSG_WAITALL)) for _ in range(3))
            tcp.sendall(member.open(tg.next_sequence, gt.next_sequence))

    def close(self) -> None:
        """Its connections."""
        while self.connections:
            self.connections.pop().close()

    def discard_feed(self) -> None:
        for udp in self.udp:
            with suppress(BlockingIOError):
                while udp.recv(1500, socket.MSG_DONTWAIT):
                    pass

    def metrics(self) -> dict[str, float]:
        """By name, with the values of any labels after colons."""
        families = text_string_to_metric_families(self.http("/metrics").decode())
        return {":".join([s.name, *s.labels.values()]): s.value for family in families for s in family.samples}

    def http(self, path: str, body: object = None) -> bytes:
        data = None if body is None else msgspec.json.encode(body)
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(self.admin + path, data) as answer:
            return answer.read()


def core_of(partition: int) -> int:
    """The second partition has the next core, which on a machine with two is the load generator's."""
    return sorted(os.sched_getaffinity(0))[:2][-1] if partition == 2 else machine.SERVER_CORE


@contextmanager
def _surroundings() -> Iterator[tuple[ExitStack, Path, list[socket.socket]]]:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="cube-perf-")))
        udp = [stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(2)]
        for each in udp:
            each.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 24)
            each.bind(("127.0.0.1", 0))
        yield stack, folder, udp


@contextmanager
def baseline(kind: str, program: str = "floor.py") -> Iterator[Server]:
    """Starts the C server for `echo` or `polling echo`. Any other `kind` is the last argument of `program`."""
    with _surroundings() as (stack, folder, udp):
        script = [sys.executable, machine.HERE / program, folder / "file", udp[0].getsockname()[1], kind]
        echo_arguments = {"echo": [], "polling echo": ["poll"]}
        command = [machine.native("echo"), *echo_arguments[kind]] if kind in echo_arguments else script
        process = stack.enter_context(machine.running(machine.SERVER_CORE, *command, stdout=subprocess.PIPE))
        yield stack.enter_context(closing(Server(folder, udp, process, int(process.stdout.readline()))))


@contextmanager
def venue(
    market: Market | list[Market], members: list[Member], *settings: str, interpreted: bool = False, partition: int = 0
) -> Iterator[Server]:
    """`settings` are lines of TOML with dotted keys. With a `partition`, each market's first underlying is on one."""
    with _surroundings() as (stack, folder, udp):
        top, complex_ = ([f"127.0.0.1:{each.getsockname()[1]}"] for each in udp)
        markets = market if isinstance(market, list) else [market]
        (folder / "series.txt").write_text("".join(each.mapping_file for each in markets))
        lines = ['venue.instruments = "series.txt"', 'gateway.listen = "127.0.0.1:0"', 'admin.listen = "127.0.0.1:0"']
        lines += [f"feed = {{ listen = '', top = {top}, complex = {complex_} }}", *settings]
        if partition:
            own = f", top = {top}, complex = {complex_}"
            rows = [
                f"{{ underlyings = ['U{place}']{own if place + 1 == partition else ', top = [], complex = []'} }}"
                for place in range(len(markets))
            ]
            lines.append(f"partitions = [{', '.join(rows)}]")
        (folder / "venue.toml").write_text("\n".join(lines + [member.configuration() for member in members]))
        yield stack.enter_context(start_again(folder, udp, interpreted, partition))


@contextmanager
def start_again(
    folder: Path, udp: list[socket.socket], interpreted: bool = False, partition: int = 0
) -> Iterator[Server]:
    """A venue on a folder that `venue` has set up."""
    command = [sys.executable, "-m", "cube_service", "serve", "--config", folder / "venue.toml"]
    command += ["--partition", partition] if partition else []
    environment = os.environ | ({"PYTHONPATH": _SOURCE} if interpreted else {})
    started, log = time.monotonic(), folder / "log"
    with log.open("w") as file, machine.running(core_of(partition), *command, stderr=file, env=environment) as process:
        while not (ready := _READY.search(log.read_text())):
            if process.poll() is not None or time.monotonic() - started > _READY_SECONDS_MAX:
                raise SystemExit(f"the venue did not start:\n{log.read_text()}")
            time.sleep(0.005)
        with closing(Server(folder, udp, process, int(ready[1]), ready[2], time.monotonic() - started)) as server:
            yield server
