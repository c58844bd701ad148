"""Writes captures in each form that `cube feed` reads, from the formats' own layouts, and plays them back."""

import socket
import struct

from cube_service.tools.feed_viewer.capture import read_frames
from cube_service.tools.feed_viewer.names import Names
from cube_service.tools.feed_viewer.playback import Playback

LINE_A, LINE_B, OTHER = ("239.1.1.1", 5001), ("239.1.1.2", 5002), ("239.1.2.1", 5003)
# The link type, and the header before a packet of this EtherType.
LINKS = {
    "ethernet": (1, lambda kind: bytes(12) + kind),
    "vlan": (1, lambda kind: bytes(12) + b"\x81\x00\x00\x8d" + kind),
    "two vlans": (1, lambda kind: bytes(12) + b"\x88\xa8\x00\x01\x81\x00\x00\x8d" + kind),
    "cooked": (113, lambda kind: b"\0\0\0\1\0\6" + bytes(8) + kind),
    "cooked 2": (276, lambda kind: kind + b"\0\0\0\0\0\1\0\1\0\6" + bytes(8)),
    "raw": (101, lambda _: b""),
    "null": (0, lambda kind: struct.pack("<I", 2 if kind == b"\x08\x00" else 30)),
    "loop": (108, lambda kind: struct.pack(">I", 2 if kind == b"\x08\x00" else 24)),
}


def frame(payload, to=LINE_A, link="ethernet", *, options=b"", protocol=17, fragment=0x4000, trailer=b""):
    udp = struct.pack(">HHHH", 40000, to[1], 8 + len(payload), 0) + payload
    if ":" in to[0]:
        ip = struct.pack(">IHBB16x", 6 << 28, len(udp), protocol, 1) + socket.inet_pton(socket.AF_INET6, to[0])
    else:
        size = 20 + len(options)
        ip = struct.pack(">BxH2xHBB6x", 0x40 + size // 4, size + len(udp), fragment, 1, protocol)
        ip += socket.inet_aton(to[0]) + options
    return LINKS[link][1](b"\x86\xdd" if ":" in to[0] else b"\x08\x00") + ip + udp + trailer


def pcap(frames, link=1, order="<", nano=True):
    """Each frame is its time in nanoseconds, and its bytes."""
    parts = [struct.pack(order + "IHHiIII", 0xA1B23C4D if nano else 0xA1B2C3D4, 2, 4, 0, 0, 65535, link)]
    for time_ns, data in frames:
        seconds, rest = divmod(time_ns, 10**9)
        parts.append(struct.pack(order + "IIII", seconds, rest if nano else rest // 1000, len(data), len(data)) + data)
    return b"".join(parts)


def block(kind, body, order="<"):
    body += bytes(-len(body) % 4)
    size = struct.pack(order + "I", 12 + len(body))
    return struct.pack(order + "I", kind) + size + body + size


def pcapng(frames, link=1, order="<", nano=True):
    """The frames are on its second interface, and statistics come last."""
    options = struct.pack(order + "HH4sHHB3xI", 2, 3, b"eth", 9, 1, 9, 0) if nano else b""
    parts = [
        block(0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1), order),
        block(1, struct.pack(order + "HHI", 147, 0, 0), order),
        block(1, struct.pack(order + "HHI", link, 0, 0) + options, order),
    ]
    for time_ns, data in frames:
        ticks = divmod(time_ns if nano else time_ns // 1000, 2**32)
        parts.append(block(6, struct.pack(order + "IIIII", 1, *ticks, len(data), len(data)) + data, order))
    return b"".join([*parts, block(5, bytes(12), order)])


def played(data, known=None):
    """The events of a capture, and the playback that made them."""
    events = []
    playback = Playback(known or [], Names(), events.append)
    for one in read_frames([data]):
        playback.take(one)
    playback.finish()
    return events, playback
