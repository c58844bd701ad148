"""Matches what the load generator received with what it was due to send."""

import struct
from bisect import bisect_left
from collections.abc import Iterator
from itertools import accumulate

from cube_protocol import feed, gateway, stream
from cube_protocol._native.fields import offset_of
from cube_protocol._native.packets import HEADER_SIZE, split_packets
from load import Log, Script, Timed, frames

_PAYLOAD_AT = stream.SeqMsg.SIZE
_CLIENT_ID_AT = _PAYLOAD_AT + offset_of(gateway.OrderAck, "client_id")
_ACK, _REJECT, _RFR = (kind.TYPE.to_bytes(2, "little") for kind in (gateway.OrderAck, gateway.Reject, feed.Rfr))


def rfrs(log: Log) -> Iterator[tuple[int, feed.Rfr]]:
    for time_ns, packet in log.udp:
        for message in split_packets(packet[HEADER_SIZE:]):
            if message[2:4] == _RFR:
                yield time_ns, feed.Rfr.decode(message)


def rfr_times(log: Log) -> list[int]:
    return [time_ns for time_ns, rfr in rfrs(log) if rfr.status == "O"]


def ack_times(log: Log, client_ids: list[int]) -> list[int]:
    acked = {}
    for time_ns, frame in frames(log.tcp[0]):
        kind = frame[_PAYLOAD_AT : _PAYLOAD_AT + 2]
        if kind == _REJECT:
            raise SystemExit(f"the venue sent {gateway.Reject.decode(frame[_PAYLOAD_AT:])}")
        if kind == _ACK:
            acked[struct.unpack_from("<Q", frame, _CLIENT_ID_AT)[0]] = time_ns
    return [acked[client_id] for client_id in client_ids]


def echo_times(log: Log, script: Script) -> list[int]:
    return _times_of(script, log.tcp[0], list(accumulate(len(data) for _, data in log.tcp[0])))


def datagram_times(log: Log, script: Script, earlier_bytes: int) -> list[int]:
    """Of the floor."""
    return _times_of(script, log.udp, [int.from_bytes(data) - earlier_bytes for _, data in log.udp])


def _times_of(script: Script, received: Timed, totals: list[int]) -> list[int]:
    return [received[bisect_left(totals, sent)][0] for sent in accumulate(len(write.data) for write in script)]


def from_due(log: Log, script: Script, times: list[int], warm_up_ns: int) -> list[int]:
    """From when each was due, so that a stall also counts against the orders behind it."""
    if len(times) != len(script):
        raise SystemExit(f"{len(script)} orders had {len(times)} answers")
    answers = zip(script, times, strict=True)
    return [time_ns - log.start_ns - write.due_ns for write, time_ns in answers if write.due_ns >= warm_up_ns]
