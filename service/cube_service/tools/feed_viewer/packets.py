"""Decodes packets that another version of the feed, or another of NYSE's feeds, may have sent."""

from contextlib import suppress

from cube_protocol import MalformedMessage, feed
from cube_protocol._records import Message, Unknown

_DELIVERIES = set(feed.Delivery)
# The request server's messages mean nothing on a channel.
_SERVER_MESSAGES = feed.RetransmissionRequest, feed.RefreshRequest, feed.MappingRequest, feed.CopyRequest
_SERVER_TYPES = {kind.TYPE for kind in (*_SERVER_MESSAGES, feed.RequestResponse, feed.HeartbeatResponse)}


def decode_leniently(datagram: bytes) -> feed.Packet:
    """A message that is too short for its layout here is kept, as an unknown one. Raises `MalformedMessage`."""
    header = feed.PacketHeader.decode(datagram)
    if header.delivery not in _DELIVERIES:
        raise MalformedMessage(f"a packet has the delivery flag {header.delivery}")
    return feed.Packet(header, tuple(map(_decode, feed.split_messages(datagram))))


def _decode(data: bytes) -> Message | Unknown:
    kind = int.from_bytes(data[2:4], "little")
    if kind not in _SERVER_TYPES:
        with suppress(MalformedMessage):
            return feed.decode_message(data)
    return Unknown(kind, data)
