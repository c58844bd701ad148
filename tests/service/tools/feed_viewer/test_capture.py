"""The capture parser: files to frames, and frames to datagrams."""

import gzip
import shutil
import struct
import subprocess
import tracemalloc
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cube_service.tools.feed_viewer.capture import CaptureError, Frame, NotACapture, Truncated, read_frames
from cube_service.tools.feed_viewer.datagrams import Datagram, unwrap
from support.captures import LINE_A, LINKS, block, frame, pcap, pcapng

timed_payloads = st.lists(st.tuples(st.integers(0, 2**32 * 10**9 - 1), st.binary(max_size=40)), max_size=4)
forms = st.tuples(st.sampled_from([pcap, pcapng]), st.sampled_from("<>"), st.booleans())
SECTION = pcapng([])[:28]


@given(timed_payloads, forms, st.sampled_from(list(LINKS)), st.booleans(), st.integers(0, 2), st.integers(1, 99))
def test_every_form_gives_the_same_datagrams_however_it_arrives(sent, form, link, is_ipv6, members, chunk):
    (write, order, nano), to = form, ("ff05::1", 5001) if is_ipv6 else LINE_A
    frames = [(at, frame(payload, to, link, options=bytes(at % 3 * 4), trailer=bytes(at % 5))) for at, payload in sent]
    data = write(frames, LINKS[link][0], order, nano)
    data = [data, gzip.compress(data), gzip.compress(data[:chunk]) + gzip.compress(data[chunk:]) + bytes(9)][members]
    read = read_frames(data[at : at + chunk] for at in range(0, len(data), chunk))
    assert [(one.time_ns, unwrap(one.link, one.data)) for one in read] == [
        (at if nano else at - at % 1000, Datagram("[ff05::1]:5001" if is_ipv6 else "239.1.1.1:5001", payload, True))
        for at, payload in sent
    ]


@pytest.mark.parametrize("write", [pcap, pcapng])
def test_a_file_that_is_cut_anywhere_gives_its_whole_frames_and_says_so(write):
    frames = [(1000 * number, frame(bytes([number]) * number)) for number in range(4)]
    after = 24 if write is pcapng else 0  # its statistics
    data, ends = write(frames), [len(write(frames[:count])) - after for count in range(5)]
    for size in range(ends[0], ends[-1]):
        read, was_told = [], True
        with suppress(Truncated):
            read.extend(read_frames([data[:size]]))
            was_told = False
        assert [(one.time_ns, one.data) for one in read] == frames[: sum(end <= size for end in ends[1:])]
        assert was_told == (size not in ends)


def test_cut_gzip_gives_all_that_can_be_unpacked():
    data, read = gzip.compress(pcap([(0, frame(b"x"))] * 9000))[:-8], []
    with pytest.raises(Truncated, match="gzip data ends early"):
        read.extend(read_frames([data]))
    assert len(read) == 9000


def test_sections_have_their_own_byte_order_and_interfaces_and_each_kind_of_packet_block_is_read():
    interface = block(1, struct.pack("<HHIHHB3xHHq", 101, 0, 3, 9, 1, 0x81, 14, 8, 100))  # half seconds, from 100
    old, simple = block(2, struct.pack("<HHIIII", 0, 7, 0, 3, 2, 2) + b"ab"), block(3, struct.pack("<I", 9) + b"cde")
    data = pcapng([(5, b"z")], order=">") + SECTION + interface + old + simple
    assert list(read_frames([data])) == [
        Frame(5, 1, b"z"),
        Frame(101_500_000_000, 101, b"ab"),
        Frame(101_500_000_000, 101, b"cde"),
    ]


@pytest.mark.parametrize(
    ("data", "kind", "message"),
    [
        (b"", NotACapture, "the file is empty"),
        (b"time,price\n", NotACapture, "neither a pcap nor a pcapng"),
        (b"\x28\xb5\x2f\xfd....", NotACapture, "zstdcat FILE"),
        (b"\x1f\x8b" + bytes(30), CaptureError, "gzip data is damaged"),
        (pcap([]) + b"\xff" * 16, CaptureError, "at byte 24 gives its length as 4,294,967,295, over the limit"),
        (SECTION[:8] + bytes(20), CaptureError, "no byte order"),
        (SECTION + bytes(12), CaptureError, "at byte 28 gives its length as 0"),
        (SECTION[:-1] + b"\1", CaptureError, "does not end with its length"),
        (SECTION + block(6, bytes(20)), CaptureError, "an interface that the file does not describe"),
        (SECTION + block(1, b""), CaptureError, "too short for its kind"),
        (pcapng([]) + block(6, struct.pack("<12xII", 9, 9)), CaptureError, "shorter than its packet"),
        (SECTION + block(1, bytes(8)) * 4097, CaptureError, "limit of 4,096 interfaces"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read(data, kind, message):
    with pytest.raises(CaptureError, match=message) as raised:
        list(read_frames([data]))
    assert raised.type is kind


def test_what_is_not_a_whole_udp_datagram():
    arp, tcp = bytes(12) + b"\x08\x06" + frame(b"x")[14:], frame(b"x", protocol=6)
    fragments = [frame(b"x", fragment=0x2000), frame(b"x", fragment=0x0001)]
    assert [unwrap(1, data) for data in [arp, tcp, *fragments, frame(b"")[:-1], b""]] == [None] * 6
    assert unwrap(1, frame(b"abc")[:-1]) == Datagram("239.1.1.1:5001", b"ab", False)


def test_a_file_that_unpacks_to_far_more_is_never_held_whole():
    data = gzip.compress(pcap([(0, bytes(60_000))] * 300), 1)
    tracemalloc.start()
    try:
        assert sum(1 for _ in read_frames([data])) == 300
        assert tracemalloc.get_traced_memory()[1] < 2_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.skipif(not shutil.which("editcap"), reason="Wireshark's editcap is not installed")
@pytest.mark.parametrize("form", ["pcap", "nsecpcap", "modpcap", "pcapng"])
def test_files_that_wireshark_writes(form, tmp_path):
    frames = [(1_800_000_000_123_456_000 + 1000 * size, frame(bytes(size))) for size in range(5)]
    (tmp_path / "in").write_bytes(pcap(frames, order=">"))
    subprocess.run(["editcap", "-F", form, tmp_path / "in", tmp_path / "out"], check=True)
    assert list(read_frames([(tmp_path / "out").read_bytes()])) == [Frame(at, 1, data) for at, data in frames]
