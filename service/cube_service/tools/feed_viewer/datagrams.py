"""Takes a UDP datagram out of a captured frame, and puts one in."""

import socket
import struct
from typing import NamedTuple

from cube_clients.addresses import join_address

ETHERNET = 1
PAYLOAD_BYTES_MAX = 65_507

# Each link type gives the offset of its EtherType, if it has one, and the size of its header.
LINKS: dict[int, tuple[int | None, int]] = {
    ETHERNET: (12, 14),
    113: (14, 16),  # Linux cooked
    276: (0, 20),  # Linux cooked, version 2
    **dict.fromkeys([0, 108], (None, 4)),  # BSD's loopbacks
    **dict.fromkeys([12, 14, 101, 228, 229], (None, 0)),  # raw IP
}
_VLAN_TAGS = (b"\x81\x00", b"\x88\xa8", b"\x91\x00")
_IPV4, _IPV6 = b"\x08\x00", b"\x86\xdd"
_UDP = 17


class Datagram(NamedTuple):
    destination: str
    payload: bytes
    is_whole: bool  # A capture may keep only the start of each frame.


def unwrap(link: int, frame: bytes) -> Datagram | None:
    """Returns None for anything but UDP, and for fragments, since the feed's packets are too small to be fragmented."""
    type_at, at = LINKS[link]
    if type_at is not None:
        ether_type = frame[type_at : type_at + 2]
        while ether_type in _VLAN_TAGS:
            ether_type, at = frame[at + 2 : at + 4], at + 4
        if ether_type not in (_IPV4, _IPV6):
            return None
    ip = frame[at:]
    if len(ip) >= 20 and 0x45 <= ip[0] <= 0x4F and ip[9] == _UDP and not (ip[6] & 0x3F or ip[7]):
        host, udp = socket.inet_ntoa(ip[16:20]), ip[4 * (ip[0] & 0xF) :]
    elif len(ip) >= 40 and ip[0] >> 4 == 6 and ip[6] == _UDP:
        host, udp = socket.inet_ntop(socket.AF_INET6, ip[24:40]), ip[40:]
    else:
        return None
    if len(udp) < 8:
        return None
    port, size = struct.unpack_from(">HH", udp, 2)
    return Datagram(join_address(host, port), udp[8:size], size <= len(udp))  # Padding may follow the datagram.


def wrap(source: tuple[str, int], destination: tuple[str, int], payload: bytes) -> bytes:
    """Builds an Ethernet frame that carries the payload over UDP and IPv4."""
    sender, receiver = socket.inet_aton(source[0]), socket.inet_aton(destination[0])
    mac = b"\x01\x00\x5e" + bytes([receiver[1] & 0x7F]) + receiver[2:] if receiver[0] >> 4 == 0xE else bytes(6)
    ip = bytearray(struct.pack(">BxH4xBB2x4s4s", 0x45, 28 + len(payload), 64, _UDP, sender, receiver))
    struct.pack_into(">H", ip, 10, -int.from_bytes(ip, "big") % 0xFFFF)  # This is the IP header's checksum.
    return mac + bytes(6) + _IPV4 + ip + struct.pack(">HHH2x", source[1], destination[1], 8 + len(payload)) + payload
