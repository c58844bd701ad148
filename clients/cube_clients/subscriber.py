"""The feed subscriber."""

import asyncio
import inspect
import ipaddress
import logging
import secrets
import socket
import sys
from collections.abc import Callable, Coroutine, Mapping, Sequence
from contextlib import closing, suppress
from functools import partial
from typing import Any, Self, TypeVar

from cube_clients.addresses import Addresses, Partitioned, join_address, split_address
from cube_clients.arbiter import Arbiter
from cube_clients.backlog import Backlog
from cube_clients.failover import TAKEOVER_SECONDS, FailoverList, describe_fault
from cube_clients.listings import Symbol
from cube_clients.recovery import GAP_WAIT_NS, Recovery
from cube_clients.rfr_filter import FeedListings, RfrFilter
from cube_clients.waiting import Countdown, time_limit
from cube_protocol import MalformedMessage, feed
from cube_protocol.partitions import PARTITIONS_MAX

_Lines = Sequence[str] | Mapping[int, Sequence[str]]
_BACKLOG_MAX = 100_000
_RECEIVE_BUFFER_BYTES = 1 << 22
_PACKETS_PER_TURN_MAX = 64
_OTHER_LINE_WAIT_NS = 50_000_000
_SERVER_WAIT_NS = 30 * 10**9
_Method = TypeVar("_Method", bound=Callable[..., Any])
log = logging.getLogger("cube_clients")


def _marked_async(method: _Method) -> _Method:
    """Tells mocks and the like that a plain method returns a coroutine. `Backlog.read` says why it is plain."""
    if sys.version_info >= (3, 12):
        inspect.markcoroutinefunction(method)
    else:
        vars(method)["_is_coroutine"] = vars(asyncio.coroutines)["_is_coroutine"]
    return method


class _Channel:
    def __init__(self, lines: list[str], peers: FailoverList | None, deliver: Callable[..., None]) -> None:
        self.lines = lines
        self.peers = peers  # the request servers
        self.arbiter = Arbiter(partial(deliver, self), peers is None)
        self.recovery: Recovery | None = None
        self.listings = FeedListings()
        self.sockets: list[socket.socket] = []
        self.writer: asyncio.StreamWriter | None = None
        self.joined = asyncio.Event()  # also set when no server can be reached
        self.has_warned = False  # about the missing server
        self.waited_ns = 1  # time waited for gaps, counted in timer ticks so that a stall adds nothing
        self.stuck = (0, 0)  # the sequence that is missing, and since when
        self.timer: asyncio.TimerHandle | None = None


class Subscriber:
    """Receives the feed, and delivers each message of a channel once, in order. Use it with `async with`, and read
    it with `async for`. Each task that reads it gets every message.

    `top` and `complex` list a channel's lines: local addresses, or multicast groups to join on `interface`. Each
    plain address is a channel with one line. With a `request_server`, `top` and `complex` have their gaps filled, and
    begin with a refresh, or with the day's first message if `from_start`; with no lines, they come over TCP. A list
    of request servers is a leader's and its standbys'. For a venue with partitions, each of the three maps a
    partition's number to its own, and their messages come merged.

    `addresses` has the ports that were bound. Nothing is lost silently: `missed` counts messages that could not be
    had, `malformed` unreadable packets, and `dropped` the oldest messages, which give way once 100,000 are waiting.
    """

    def __init__(
        self,
        *addresses: str,
        top: _Lines | None = None,
        complex: _Lines | None = None,
        interface: str = "0.0.0.0",
        request_server: Addresses | Partitioned = "",
        source_id: str = "",
        from_start: bool = False,
    ) -> None:
        self.addresses: list[str] = []
        self._interface = interface
        self._source_id = source_id or secrets.token_hex(5)  # the server's quotas are for each id
        self._from_start = from_start
        # Each channel's product, partition, lines and request servers. A plain address may carry either product.
        self._specs: list[tuple[int, int, Sequence[str], Addresses]] = [(0, 0, [address], "") for address in addresses]
        self._products = {feed.TOP_PRODUCT, feed.COMPLEX_PRODUCT} if addresses else set()
        for product, wanted in (feed.TOP_PRODUCT, top), (feed.COMPLEX_PRODUCT, complex):
            if wanted is not None:
                self._specs += [(product, *channel) for channel in _by_partition(wanted, request_server)]
                self._products.add(product)
        self._is_open = self._was_entered = False
        self._reset()
        self._backlog.close(ConnectionError("the subscriber is not open; read it inside `async with`"))

    @property
    def missed(self) -> int:
        return sum(channel.arbiter.missed for channel in self._channels)

    @property
    def dropped(self) -> int:
        return self._backlog.dropped

    @dropped.setter
    def dropped(self, count: int) -> None:
        self._backlog.dropped = count

    async def __aenter__(self) -> Self:
        """Returns once the channels are joined, so that nothing which happens afterwards is missed."""
        if self._is_open:
            raise RuntimeError("the subscriber is open already; tasks can share it inside one `async with`")
        if self._was_entered:  # the first time, a read may have been set up already
            self._reset()
        self._is_open = self._was_entered = True
        self._backlog.open()
        try:
            ports = iter(self.addresses)  # a port that the system chose is kept, since the venue sends to it
            self.addresses = [
                self._listen(next(ports, line), channel) for channel in self._channels for line in channel.lines
            ]
            with closing(Countdown(TAKEOVER_SECONDS)) as joining:
                for channel in self._channels:
                    if channel.recovery is not None and channel.peers is not None:
                        keeper = self._keep_connected(channel, channel.recovery, channel.peers, joining)
                        self._tasks.append(asyncio.create_task(keeper))
                        self._tasks[-1].add_done_callback(partial(self._lose_server, channel))
                        await channel.joined.wait()
                        if channel.recovery.refusal:
                            raise ConnectionError(channel.recovery.refusal)
        except BaseException:
            await self.__aexit__()
            raise
        self._has_joined = True
        return self

    async def __aexit__(self, *_: object) -> None:
        self._is_open = False
        self._backlog.close()
        for channel in self._channels:
            if channel.timer is not None:
                channel.timer.cancel()
            while channel.sockets:
                with channel.sockets.pop() as receiver:
                    asyncio.get_running_loop().remove_reader(receiver.fileno())
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def __aiter__(self) -> Self:
        return self

    @_marked_async
    def __anext__(self) -> Coroutine[Any, Any, object]:
        """Returns the next message, as one of the classes in `cube_protocol.feed`."""
        return self._backlog.read(None, lambda _: True, lambda: None)

    @_marked_async
    def next_rfr(self, symbol: Symbol | None = None) -> Coroutine[Any, Any, feed.Rfr]:
        """Skips to the start of the next auction: in any instrument, or in this series, strategy, root or underlying.

        Raises `ValueError` once the feed has shown that there is no such thing.
        """
        can_refresh = any(channel.recovery is not None for channel in self._channels)
        wanted = RfrFilter(symbol, [channel.listings for channel in self._channels], self._products, can_refresh)
        return self._backlog.read(wanted.key, wanted.wants, wanted.check)

    def _reset(self) -> None:
        self.malformed = 0
        self._backlog = Backlog(_BACKLOG_MAX)
        self._tasks: list[asyncio.Task[None]] = []
        self._channels: list[_Channel] = []
        self._has_joined = False
        for product, number, lines, servers in self._specs:
            channel = _Channel(list(lines), FailoverList(servers) if servers else None, self._deliver)
            self._channels.append(channel)
            if channel.peers is not None:
                channel.recovery = Recovery(
                    channel.arbiter,
                    product,
                    self._source_id,
                    live=not lines,
                    from_start=self._from_start,
                    has_standby=channel.peers.has_standby,
                    channel=number,
                )

    def _deliver(self, channel: _Channel, message: object) -> None:
        """The first refresh arrives before any reader can begin, so none of it is dropped."""
        channel.listings.learn(message, channel.arbiter.next == 0, channel.arbiter.missed)
        self._backlog.add(message, keeps_all=not self._has_joined)

    def _lose_server(self, channel: _Channel, keeper: asyncio.Task[None]) -> None:
        """Tells the readers when a channel can deliver no more, so that they do not wait for ever."""
        channel.joined.set()
        if keeper.cancelled() or channel.recovery is None:
            return
        if keeper.exception() is not None or not channel.lines:
            self._backlog.close(keeper.exception() or ConnectionError(channel.recovery.refusal))

    def _listen(self, address: str, channel: _Channel) -> str:
        name, port = split_address(address)
        host = socket.gethostbyname(name)
        receiver = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        channel.sockets.append(receiver)
        receiver.setblocking(False)
        receiver.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER_BYTES)
        if ipaddress.ip_address(host).is_multicast:
            receiver.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)  # others here may join the group too
            membership = socket.inet_aton(host) + socket.inet_aton(self._interface)
            receiver.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
        receiver.bind((host, port))
        asyncio.get_running_loop().add_reader(receiver.fileno(), self._receive, receiver, channel)
        return join_address(*receiver.getsockname())

    def _receive(self, receiver: socket.socket, channel: _Channel) -> None:
        with suppress(BlockingIOError):
            for _ in range(_PACKETS_PER_TURN_MAX):
                try:
                    channel.arbiter.take(feed.decode(receiver.recv(2**16)))
                except MalformedMessage:
                    self.malformed += 1
        self._check_gap(channel)

    def _check_gap(self, channel: _Channel) -> None:
        arbiter, now_ns = channel.arbiter, channel.waited_ns
        if channel.recovery is not None and channel.writer is not None and not channel.writer.is_closing():
            channel.recovery.tick(now_ns)
            channel.writer.write(channel.recovery.drain_output())
        patience_ns = _SERVER_WAIT_NS if channel.recovery else _OTHER_LINE_WAIT_NS * (len(channel.lines) > 1)
        while (gap := arbiter.gap()) is not None:
            if channel.stuck[0] != gap[0]:
                channel.stuck = gap[0], now_ns
            if now_ns - channel.stuck[1] < patience_ns:
                if channel.timer is None:
                    channel.timer = asyncio.get_running_loop().call_later(GAP_WAIT_NS / 1e9, self._look_again, channel)
                return
            arbiter.skip_to(gap[1] + 1)
            channel.stuck = (arbiter.next, channel.stuck[1]) if channel.recovery and channel.writer is None else (0, 0)
        channel.stuck = 0, 0

    def _look_again(self, channel: _Channel) -> None:
        channel.timer = None
        channel.waited_ns += GAP_WAIT_NS
        self._check_gap(channel)

    async def _keep_connected(
        self, channel: _Channel, recovery: Recovery, peers: FailoverList, joining: Countdown
    ) -> None:
        with closing(Countdown(_SERVER_WAIT_NS / 1e9)) as absence:
            while not recovery.refusal:
                try:
                    await self._read_server(channel, recovery, peers)
                    absence.restart(_SERVER_WAIT_NS / 1e9)
                    why = "the connection was closed"
                except (OSError, MalformedMessage) as error:
                    why = describe_fault(error)
                pause = peers.move_on(why)
                if recovery.refusal or not peers.has_standby or (peers.has_tried_all() and joining.is_over):
                    channel.joined.set()
                    if not channel.has_warned:
                        channel.has_warned = True
                        log.warning("the subscriber has no request server: %s", recovery.refusal or peers.faults())
                if channel.arbiter.next == 0 and absence.is_over:
                    channel.arbiter.start_with_what_came()
                await asyncio.sleep(pause)
        if channel.arbiter.next == 0:
            channel.arbiter.start_with_what_came()

    async def _read_server(self, channel: _Channel, recovery: Recovery, peers: FailoverList) -> None:
        patience = peers.try_seconds()
        async with time_limit(patience):
            reader, writer = await asyncio.open_connection(*peers.address())
        try:
            channel.writer = writer
            recovery.connected()
            self._check_gap(channel)
            while not recovery.refusal:
                async with time_limit(patience):
                    data = await reader.read(2**16)
                if not data:
                    return
                recovery.receive(data)
                self._check_gap(channel)
                patience = peers.silence_seconds
                if channel.arbiter.next:
                    channel.joined.set()
                    if recovery.greeted and channel.arbiter.gap() is None:
                        peers.worked()
                        channel.has_warned = False
        finally:
            channel.writer = None
            writer.transport.abort()


def _by_partition(lines: _Lines, servers: Addresses | Partitioned) -> list[tuple[int, Sequence[str], Addresses]]:
    """Each partition's number, lines and request servers. The number is 0 if none was given."""
    own_lines = lines if isinstance(lines, Mapping) else {0: lines} if lines else {}
    own_servers = servers if isinstance(servers, Mapping) else {0: servers} if servers else {}
    numbers = list({**own_lines, **own_servers})
    if (0 in numbers and len(numbers) > 1) or any(number not in range(PARTITIONS_MAX + 1) for number in numbers):
        raise ValueError("with partitions, give both the lines and the request_server by each partition's number")
    found = [(number, own_lines.get(number, []), own_servers.get(number, "")) for number in numbers]
    if not found or any(isinstance(own, str) or not (own or server) for _, own, server in found):
        raise ValueError("give a channel as a list of its lines, which may be empty only with a request_server")
    return found
