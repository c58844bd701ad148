"""Numbers one channel's messages and packs them."""

from typing import Final

from librt.strings import BytesWriter

from cube_protocol._native.packets import HEADER_SIZE, NS_PER_SECOND, write_packet
from cube_protocol.feed import PACKET_SIZE_MAX, Delivery, SequenceReset, TimeReference
from cube_service.catalog import CHANNEL_ID, SYSTEM_ID

_ORIGINAL: Final = int(Delivery.ORIGINAL)
_MESSAGE_BYTES_MAX: Final[int] = PACKET_SIZE_MAX - HEADER_SIZE


class Channel:
    def __init__(self, product: int) -> None:
        self.packets: list[bytes] = []  # sealed, and not yet sent
        self.next_sequence = 1
        self._product = product
        self._messages = BytesWriter()
        self._count = 0
        self._second = 0

    def reset_sequence(self, now_ns: int) -> None:
        seconds, nanoseconds = divmod(now_ns, NS_PER_SECOND)
        reset = SequenceReset(seconds=seconds, nanoseconds=nanoseconds, product=self._product, channel=CHANNEL_ID)
        self.packets.append(write_packet(Delivery.SEQUENCE_RESET, 1, 1, now_ns, reset.encode()))
        self.next_sequence = 2

    def add(self, message: bytes, now_ns: int) -> None:
        second = now_ns // NS_PER_SECOND
        if second != self._second:
            self._second = second
            self.add(TimeReference(system=SYSTEM_ID, seconds=second).encode(), now_ns)
        if len(self._messages) + len(message) > _MESSAGE_BYTES_MAX:
            self.seal(now_ns)
        self._messages.write(message)
        self._count += 1

    def seal(self, now_ns: int) -> None:
        if self._count:
            self.packets.append(
                write_packet(_ORIGINAL, self._count, self.next_sequence, now_ns, self._messages.getvalue())
            )
            self.next_sequence += self._count
            self._messages.truncate(0)
            self._count = 0

    def heartbeat(self, now_ns: int) -> bytes:
        return write_packet(Delivery.HEARTBEAT, 0, self.next_sequence, now_ns, b"")
