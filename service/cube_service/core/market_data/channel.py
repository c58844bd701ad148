"""Numbers one channel's messages, packs them, and keeps the packets for those who missed them.

Sequence numbers here rise without end. Packets have their low 32 bits, so on the wire 4,294,967,295 is followed by 0.
"""

from collections.abc import Callable
from typing import Final

from librt.strings import BytesWriter

from cube_protocol._native.packets import HEADER_SIZE, NS_PER_SECOND, end_of, first_of, split_packets, write_packet
from cube_protocol.feed import PACKET_SIZE_MAX, Delivery, SequenceReset, TimeReference
from cube_service.journal.output_log import CHUNK_ITEMS, MessageLog, OutputFile

_ORIGINAL: Final = int(Delivery.ORIGINAL)
_FAILOVER: Final = int(Delivery.FAILOVER)
MESSAGE_BYTES_MAX: Final[int] = PACKET_SIZE_MAX - HEADER_SIZE


class Channel:
    def __init__(self, name: str, product: int) -> None:
        self.name = name
        self.product = product
        self.id = 1  # It is the partition's number, which is also its system id.
        self.packets: list[bytes] = []  # These are sealed, and wait for the next commit.
        self.next_sequence = 1
        self.released_end = 1  # Subscribers have been sent every message before this one.
        self.second = 0  # The last time reference gave this second.
        self.message_log = MessageLog(OutputFile(None), 1)
        self.listeners: list[Callable[[], None]] = []
        self._messages = BytesWriter()
        self._count = 0
        self._delivery = _ORIGINAL

    def reset_sequence(self, now_ns: int) -> None:
        seconds, nanoseconds = divmod(now_ns, NS_PER_SECOND)
        reset = SequenceReset(seconds=seconds, nanoseconds=nanoseconds, product=self.product, channel=self.id)
        self._keep(write_packet(Delivery.SEQUENCE_RESET, 1, 1, now_ns, reset.encode()))
        self.next_sequence = 2

    def begin_failover(self, now_ns: int) -> None:
        self.seal(now_ns)
        self._delivery, self.second = _FAILOVER, 0  # A time reference must come first.

    def end_failover(self, now_ns: int) -> None:
        self.seal(now_ns)
        self._delivery = _ORIGINAL

    def add(self, message: bytes, now_ns: int) -> None:
        second = now_ns // NS_PER_SECOND
        if second != self.second:
            self.second = second
            self.add(TimeReference(system=self.id, seconds=second).encode(), now_ns)
        if len(self._messages) + len(message) > MESSAGE_BYTES_MAX:
            self.seal(now_ns)
        self._messages.write(message)
        self._count += 1

    def seal(self, now_ns: int) -> None:
        if self._count:
            self._keep(write_packet(self._delivery, self._count, self.next_sequence, now_ns, self._messages.getvalue()))
            self.next_sequence += self._count
            self._messages.truncate(0)
            self._count = 0

    def release(self, end: int) -> None:
        """The packets before `end` have been sent."""
        self.released_end, message_log = end, self.message_log
        for listener in self.listeners:
            listener()
        while len(message_log.recent) >= CHUNK_ITEMS and end_of(message_log.recent[CHUNK_ITEMS - 1], end) <= end:
            message_log.spill(end_of(message_log.recent[CHUNK_ITEMS - 1], end))

    def read(self, first: int, end: int) -> list[bytes]:
        """The released packets that hold the messages from `first` and before `end`, up to a chunk of them."""
        message_log, end = self.message_log, min(end, self.released_end)
        if first >= message_log.first_recent:
            near, packets = message_log.first_recent, message_log.recent
        elif message_log.firsts:
            near, chunk = message_log.chunk_at(first)
            packets = split_packets(chunk)
        else:
            return []
        start = len(packets)
        while start and end_of(packets[start - 1], near) > first:  # from the back, where a live reader is
            start -= 1
        return [packet for packet in packets[start : start + CHUNK_ITEMS] if first_of(packet, near) < end]

    def heartbeat(self, now_ns: int) -> bytes:
        return write_packet(Delivery.HEARTBEAT, 0, self.released_end, now_ns, b"")

    def _keep(self, packet: bytes) -> None:
        self.packets.append(packet)
        self.message_log.append(packet)
