"""Receives the channels from a venue. It reads only as fast as it prints: over TCP that loses nothing."""

import errno
import ipaddress
import os
import selectors
import socket
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress

from cube_clients.addresses import join_address, split_address
from cube_clients.recovery import Recovery
from cube_protocol import MalformedMessage, feed
from cube_protocol._native.frames import FrameBuffer
from cube_service.base.errors import SetupError
from cube_service.config.partition_ports import shifted
from cube_service.config.settings import FeedSection
from cube_service.tools.feed_viewer.channel import ChannelReader
from cube_service.tools.feed_viewer.datagrams import PAYLOAD_BYTES_MAX
from cube_service.tools.feed_viewer.packets import decode_leniently
from cube_service.tools.feed_viewer.printer import Printer
from cube_service.tools.feed_viewer.recording import Recording
from cube_service.tools.feed_viewer.sources import PRODUCTS, Sources

FIRST_CONTACT_SECONDS = 3  # This wait lets the viewer be started together with the venue.
SERVER_WAIT_SECONDS = 30
_SILENCE_SECONDS_MAX = 5
_RECONNECT_SECONDS = 0.2
_TURN_SECONDS = 0.02
_COUNTED_TURN_SECONDS_MAX = 2 * _TURN_SECONDS
_PROGRESS_SECONDS = 3
_OTHER_LINE_WAIT_NS = 50_000_000
_PACKETS_PER_TURN_MAX = 64
_RECEIVE_BUFFER_BYTES = 1 << 22


class NoFeed(Exception):
    pass


class Receiver:
    """Reads one channel from its UDP lines and its connection to the request server."""

    def __init__(
        self, name: str, sources: Sources, from_start: bool, printer: Printer, recording: Recording | None
    ) -> None:
        self._addresses = sources.lines[name]
        self._servers = [*sources.servers]
        shown = self._addresses or [self._server()]
        self.channel = ChannelReader(name, shown, printer.show, starts_anywhere=not sources.servers, shows_strays=False)
        self.has_met_server = False
        self._interface = sources.interface
        self._from_start = from_start
        self._printer = printer
        self._recording = recording
        # A recording stores packets that came over TCP as datagrams of the first line.
        usual = shifted(FeedSection().destinations()[name][0], sources.partition)
        self._copied_to = split_address([*self._addresses, usual][0])
        self._recovery = Recovery(
            self.channel, PRODUCTS[name], sources.source_id, live=not self._addresses, from_start=from_start
        )
        self._lines: list[socket.socket] = []
        self._connection: socket.socket | None = None
        self._is_connected = self._is_greeted = self._is_udp_only = False
        self._fault = "no answer"
        # These count only the seconds spent listening, and not those spent suspended or blocked on output.
        self._now, self._tried_at, self._heard_at = 0.0, float("-inf"), 0.0
        self._polled_at = time.monotonic()

    def open(self, selector: selectors.BaseSelector, stack: ExitStack) -> None:
        self._selector = selector
        stack.callback(self._close)
        for address in self._addresses:
            line = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            _listen(line, address, self._interface)
            selector.register(line, selectors.EVENT_READ, self._read_lines)
            self._lines.append(line)

    def poll(self) -> None:
        """Keeps the connection up, and gives up on old gaps. Raises `NoFeed`."""
        before, self._polled_at = self._polled_at, time.monotonic()
        now = self._now = self._now + min(self._polled_at - before, _COUNTED_TURN_SECONDS_MAX)
        if self._recovery.refusal:
            hint = "; --source-id names one that the venue knows and that has quota left"
            raise NoFeed(self._recovery.refusal + hint * ("partition" not in self._recovery.refusal))
        if self._servers:
            self._keep_connected(now)
        has_server = bool(self._servers) and not self._is_udp_only
        self.channel.wait(int(now * 1e9), SERVER_WAIT_SECONDS * 10**9 if has_server else _OTHER_LINE_WAIT_NS)

    def absence(self) -> str:
        return f"no request server answers at {self._server()} ({self._fault})"

    def _server(self) -> str:
        return join_address(*self._servers[0][:2])

    def _keep_connected(self, now: float) -> None:
        if self._connection is None and now - self._tried_at > _RECONNECT_SECONDS:
            self._connect(now)
        elif self._connection is not None and now - max(self._tried_at, self._heard_at) > _SILENCE_SECONDS_MAX:
            self._disconnect("no answer")
        if self._connection is not None and self._is_connected:
            self._recovery.tick(time.monotonic_ns())
            try:
                if requests := self._recovery.drain_output():
                    self._connection.sendall(requests)
            except OSError as error:
                self._disconnect(error.strerror or "no answer")
        patience = SERVER_WAIT_SECONDS if self.has_met_server else FIRST_CONTACT_SECONDS
        if not (self._is_greeted or self._is_udp_only) and now - self._heard_at > patience:
            if not self._lines:
                raise NoFeed(self.absence())
            self._is_udp_only = True
            self._printer.say(f"cube: {self.channel.name}: {self.absence()}; going on with UDP alone")
            if not self.channel.next:
                self.channel.start_with_what_came()

    def _connect(self, now: float) -> None:
        server, self._tried_at = self._servers[0], now
        try:
            self._connection = socket.socket(socket.AF_INET6 if ":" in server[0] else socket.AF_INET)
            self._selector.register(self._connection, selectors.EVENT_WRITE, self._begin)
            self._connection.setblocking(False)
            with suppress(BlockingIOError):
                self._connection.connect(server)
        except OSError as error:
            self._disconnect(error.strerror or "no answer")

    def _begin(self) -> None:
        assert self._connection is not None
        if code := self._connection.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            self._disconnect(os.strerror(code))
            return
        self._selector.modify(self._connection, selectors.EVENT_READ, self._read_server)
        self._is_connected = True
        self._packets = FrameBuffer(PAYLOAD_BYTES_MAX, length_at=0)
        self._recovery.connected()

    def _close(self) -> None:
        if self._connection is not None:
            self._selector.unregister(self._connection)
            self._connection.close()

    def _disconnect(self, fault: str) -> None:
        self._close()
        if self._is_greeted:
            self._printer.say(
                f"cube: {self.channel.name}: lost the request server at {self._server()} ({fault}); "
                f"trying again for {SERVER_WAIT_SECONDS} seconds"
            )
            self._heard_at = self._now
        self._connection, self._is_connected, self._is_greeted, self._fault = None, False, False, fault
        self._servers = self._servers[1:] + self._servers[:1]

    def _read_lines(self) -> None:
        """Reads a packet from each line in turn, so that one does not run ahead of the other."""
        lines = self._lines[:]
        for _ in range(_PACKETS_PER_TURN_MAX):
            for line in lines[:]:
                try:
                    packet, sender = line.recvfrom(PAYLOAD_BYTES_MAX)
                except BlockingIOError:
                    lines.remove(line)
                    continue
                if self._recording is not None:
                    self._recording.add(sender, line.getsockname(), packet)
                try:
                    self.channel.take(decode_leniently(packet))
                except MalformedMessage:
                    self.channel.malformed += 1

    def _read_server(self) -> None:
        assert self._connection is not None
        try:
            data = self._connection.recv(1 << 16)
        except BlockingIOError:
            return
        except OSError as error:
            self._disconnect(error.strerror or "no answer")
            return
        if not data:
            self._disconnect("it closed the connection")
            return
        self._read_lines()  # Otherwise the server's heartbeat would make unread packets look like a gap.
        self._packets.feed(data)
        try:
            while self._packets.has_frame():
                self._handle_answer(self._packets.next_frame())
        except MalformedMessage:
            self._disconnect("what it sends is not the feed")

    def _handle_answer(self, packet: bytes) -> None:
        day = self.channel.day
        self._recovery.receive(packet)
        if self.has_met_server and not self._is_greeted:
            self._printer.say(f"cube: {self.channel.name}: the request server is back")
        self._is_greeted = self.has_met_server = True
        self._is_udp_only, self._heard_at = False, self._now
        if self._recording is None or int.from_bytes(packet[18:20], "little") == feed.RequestResponse.TYPE:
            return
        # Each connection begins with the day's reset, which alone would look like a gap from there to now.
        is_greeting = feed.PacketHeader.decode(packet).delivery == feed.Delivery.SEQUENCE_RESET
        if not is_greeting or self._from_start or self.channel.day != day:
            host, port = self._servers[0][:2]
            self._recording.add(("0.0.0.0" if ":" in host else host, port), self._copied_to, packet)


def follow(
    receivers: list[Receiver], printer: Printer, recording: Recording | None, is_over: Callable[[], bool]
) -> None:
    """Runs until done. Raises `SetupError` if it cannot listen on a line, and `NoFeed` or `RecordingFailed`."""
    with selectors.DefaultSelector() as selector, ExitStack() as stack:
        for receiver in receivers:
            receiver.open(selector, stack)
        joining, told_at = receivers[:], time.monotonic()
        while not printer.is_done and not is_over():
            for receiver in receivers:
                receiver.poll()
            for key, _ in selector.select(_TURN_SECONDS):
                key.data()
            printer.flush()
            if recording is not None:
                recording.flush()
            if time.monotonic() - told_at > _PROGRESS_SECONDS and (count := sum(r.channel.messages for r in joining)):
                told_at = time.monotonic()
                printer.say(f"cube: reading the refresh: {count:,} messages so far")
            for receiver in [receiver for receiver in joining if receiver.channel.next]:
                joining.remove(receiver)
                printer.say(f"cube: joined {receiver.channel.name} on {' and '.join(receiver.channel.lines)}")
                if not joining and receiver.has_met_server and receiver.channel.gap() is None:
                    printer.check_filters()


def _listen(line: socket.socket, address: str, interface: str) -> None:
    host, port = split_address(address)
    is_group = ipaddress.ip_address(host).is_multicast
    try:
        line.setblocking(False)
        line.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER_BYTES)
        if is_group:
            line.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            membership = socket.inet_aton(host) + socket.inet_aton(interface)
            line.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
        line.bind((host, port))
    except OSError as error:
        if is_group and error.errno != errno.EADDRINUSE:
            way_out = "give --interface this machine's address on the feed's network"
        else:
            way_out = "with no --udp, --top or --complex the feed comes over TCP, and needs no port"
        raise SetupError(f"cannot listen on {address}: {error.strerror}; {way_out}") from None
