"""Each parser, as a function of bytes that raises only if the parser is at fault, with inputs to start from."""

import gzip
import tempfile
from contextlib import suppress
from pathlib import Path

from librt.strings import BytesWriter

from cube_clients.arbiter import Arbiter
from cube_clients.recovery import Recovery
from cube_clients.scenarios.notation import NotationError, read_cases
from cube_clients.stream_state import StreamState
from cube_protocol import MalformedMessage, feed, gateway, stream
from cube_protocol._native.packets import write_packet
from cube_service.base.errors import SetupError
from cube_service.config.chains import listing
from cube_service.config.chains.reader import read_chain
from cube_service.config.mapping.reader import load_mapping_file
from cube_service.config.settings import load_config
from cube_service.feed.request_session import RequestSession
from cube_service.feed.retransmission import Symbols
from cube_service.journal import snapshot
from cube_service.journal.file import MemoryFile
from cube_service.journal.records import FILE_HEADER, JournalError, read_records, write_record
from cube_service.recovery.dump import dump_lines
from cube_service.recovery.replay import replay
from cube_service.schema.commands import MarketMakerSetup, SessionSetup
from cube_service.tools.feed_viewer.capture import CaptureError, read_frames
from cube_service.tools.feed_viewer.names import Names
from cube_service.tools.feed_viewer.playback import Playback
from cube_service.tools.feed_viewer.rows import as_json, as_text, row_of
from cube_service.tools.scenarios.comparison import compare_case
from support.captures import LINE_A, LINE_B, LINKS, frame, pcap, pcapng
from support.chains import LAYOUTS
from support.simulated import SECOND, A, B, Peer, Simulated, new_cross, new_order, new_strategy

ROOT = Path(__file__).parents[2]
MAKER = SessionSetup("MM", ["AAAA"], 0, market_makers=[MarketMakerSetup("MM1", "AAAA", [1])])
QUOTE = gateway.Quote(symbol=A, side=1, quantity=5, price=1)
REQUESTS = [
    new_strategy([(A, 1), (B, -1)]),
    new_cross(1),
    new_order(3, side=2, time_in_force=5, add_on=gateway.AddOn()),
    new_order(4, symbol=gateway.FIRST_COMPLEX_INDEX, extended_exec_inst=17),
    gateway.Modify(symbol=A, mpid="AAAA", client_id=5, original_id=3, quantity=1),
    gateway.BulkQuoteWithIds(mpid="AAAA", market_maker="MM1", client_id=6, sent_ns=1, quotes=(QUOTE,)),
    gateway.BulkCancel(mpid="AAAA", market_maker="MM1", client_id=7, sent_ns=1, action=4, scope=2),
    gateway.BulkCancelBySubId(mpid="AAAA", client_id=8, target_mpid="AAAA"),
    gateway.SessionConfiguration(username="ONE"),
]


def drain(session, data):
    more = session.receive(data)
    for _ in range(len(data) + 1):
        more = more and session.work()
        session.drain_output()
        if not (more or session.has_backlog()):
            return
    raise AssertionError("it does not come to an end")


def frames(data):
    """From a connection's first byte, and on a session that is logged in."""
    venue = Simulated()
    drain(Peer(venue, "TWO").session, data)
    drain(Peer(Simulated()).connect().session, data)
    assert not venue.failures


def requests(data):
    """Framed as they should be, so that the fuzzer gets past the stream layer."""
    venue = Simulated(more_sessions=[MAKER], rulebook="classic" if len(data) % 2 else "pillar")
    venue.away((A, 100, 130), (B, 10, 20))
    for login in "ONE", "MM":
        peer, rest = Peer(venue, login).connect(), data
        while (size := int.from_bytes(rest[2:4], "little")) >= 4 and size < 900 and not peer.session.closed:
            drain(peer.session, peer.frame(rest[:size]))
            rest = rest[size:]
    venue.wait(SECOND)
    assert not venue.failures, venue.failures
    venue.venue.stop()
    Simulated(more_sessions=[MAKER], rulebook=venue.plan.setup.rulebook, disk=venue.disk, now=venue.now).venue.roll()
    list(dump_lines(venue.venue.day.journal.read))


def feed_requests(data):
    venue = Simulated()
    session = RequestSession(
        venue.sequencer, Symbols(venue.sequencer.core), venue.venue.quotas, {}, "peer", lambda: None
    )
    drain(session, data)


def feed_packets(data):
    arbiter = Arbiter(lambda _: None, len(data) % 2 == 0)
    recovery = Recovery(arbiter, 172, "ME", live=True, from_start=False)
    with suppress(MalformedMessage):
        recovery.receive(data)
    recovery.tick(1)
    recovery.tick(SECOND)
    with suppress(MalformedMessage):
        arbiter.take(feed.decode(data))


def capture(data):
    """From the file's first byte to the lines that are printed."""

    def show(event):
        names.learn(event.message, event.channel)
        row = row_of(event, names.subject_of(event.message, event.channel))
        assert (as_text(row) + as_json(row)).isprintable()

    names = Names()
    playback = Playback([], names, show)
    with suppress(CaptureError):
        for one in read_frames([data[:99], data[99:]]):
            playback.take(one)
    playback.finish()
    assert all(0 <= c.gaps.seen - c.gaps.filled <= c.gaps.messages_lost for c in playback.channels())


def venue_frames(data):
    with suppress(ConnectionError):
        StreamState("ONE", "secret", None, lambda _: None, lambda: None).receive(data)


def journal(data):
    """As it is, and as records with good checksums, so that the fuzzer gets past them."""
    out, setup = BytesWriter(), next(read_records(MemoryFile("", bytearray(JOURNAL)).read))
    write_record(out, data[0] if data else 0, setup.time_ns, setup.digest, data[1:])
    for content in data, FILE_HEADER + out.getvalue(), JOURNAL[: setup.end] + out.getvalue():
        for reader in dump_lines, replay:
            with suppress(JournalError):
                list(reader(MemoryFile("", bytearray(content)).read))
    with suppress(snapshot.BadSnapshot):
        snapshot.decode(data)


def in_a_file(load):
    def target(data):
        with tempfile.NamedTemporaryFile() as file, suppress(SetupError):
            file.write(data)
            file.flush()
            load(Path(file.name))

    return target


def chain(path):
    """Whatever is read must make files that read back the same."""
    found = read_chain([path])
    assert all(remark.isprintable() for remark in found.remarks())
    with tempfile.TemporaryDirectory() as folder:
        catalog = listing.write_market(found, Path(folder))
        try:
            assert len(load_mapping_file(Path(folder, "series.txt"))[0].series) == len(catalog.series)
            assert read_chain([Path(folder, "away.csv")]).contracts == found.contracts
        except SetupError as error:
            raise AssertionError(error) from error


def scenario(data):
    with suppress(NotationError):
        for case in read_cases(data.decode(errors="replace"))[:3]:
            compare_case(case)


def _samples():
    venue = Simulated()
    peer = Peer(venue)
    opening = (
        stream.Login(username="TWO", password="secret").encode()
        + stream.Open(stream=peer.firm.ref.id, start=1, access=1).encode()
    )
    said = b"".join(frame.encode() for frame in peer.login())
    venue.request(new_cross())
    venue.venue.stop()
    return venue, [opening, peer.frame(new_order()) + stream.Heartbeat().encode()], said + peer.firm.gt.read(1, 3)


def _captures():
    venue = Simulated()
    for request in REQUESTS[:4]:
        venue.request(request)
    venue.wait(SECOND)
    for number, (link, (kind, _)) in enumerate(LINKS.items()):
        packets = venue.packets["top" if number % 2 else "complex"]
        frames = [frame(packet, (LINE_A, LINE_B)[at % 2], link) for at, packet in enumerate([*packets, packets[-1]])]
        data = (pcap if number < 4 else pcapng)(enumerate(frames), kind, "<>"[number // 2 % 2], number % 3 > 0)
        yield data if number else gzip.compress(data, mtime=0)


def _code_block(page, language):
    return (ROOT / "docs" / page).read_text().split(f"```{language}\n")[1].split("```")[0].encode()


_venue, _frames, _said = _samples()
JOURNAL = _venue.journal
_FEED_REQUESTS = [
    feed.CopyRequest(source_id="ME", product=172),
    feed.RetransmissionRequest(first=1, last=900, source_id="ME", product=172),
    feed.RefreshRequest(source_id="ME", product=173),
    feed.MappingRequest(symbol=A, source_id="ME", product=172),
]
_RECORDS = [bytes([record.kind]) + record.body for record in read_records(MemoryFile("", bytearray(JOURNAL)).read)]
TARGETS = {
    "frames": (frames, _frames),
    "requests": (
        requests,
        [b"".join(request.encode() for request in REQUESTS), *[request.encode() for request in REQUESTS]],
    ),
    "feed_requests": (feed_requests, [write_packet(11, 1, 1, 0, request.encode()) for request in _FEED_REQUESTS]),
    "feed_packets": (feed_packets, [*_venue.packets["top"], b"".join(_venue.packets["top"])]),
    "capture": (capture, list(_captures())),
    "venue_frames": (venue_frames, [_said]),
    "journal": (
        journal,
        [JOURNAL, *_RECORDS, *[bytes(data) for name, data in _venue.disk.files.items() if "snap" in name]],
    ),
    "configuration": (
        in_a_file(load_config),
        [_code_block("reference/configuration.md", "toml"), _code_block("reference/feed.md", "toml")],
    ),
    "mapping_file": (in_a_file(load_mapping_file), [(ROOT / "tests" / "fixtures" / "series.txt").read_bytes()]),
    "chain": (in_a_file(chain), [text.encode() for text in LAYOUTS.values()]),
    "scenario": (scenario, [_code_block("integrating/scenarios.md", "text")]),
}
