"""Runs `cube feed` on a live feed or on a capture. Each run returns what went wrong, or an empty string."""

import io
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, DownloadColumn, Progress, TaskProgressColumn, TimeRemainingColumn

from cube_service.base.errors import SetupError
from cube_service.tools.feed_viewer.capture import CHUNK_BYTES, CaptureError, NotACapture, Truncated, read_frames
from cube_service.tools.feed_viewer.live import NoFeed, Receiver, follow
from cube_service.tools.feed_viewer.playback import Playback
from cube_service.tools.feed_viewer.printer import Printer, counted
from cube_service.tools.feed_viewer.recording import Recording, RecordingFailed
from cube_service.tools.feed_viewer.sources import Sources

INTERRUPTED = "interrupted before the end of the capture"
_SKIPS = ["duplicate", "foreign", "cut_short"]
_START_A_VENUE = "; start `cube demo` or `cube serve`, or name the venue with --request-server or --config"


def tail(
    partitions: list[Sources], printer: Printer, record: Path | None, from_start: bool, seconds: float | None
) -> str:
    """Raises `SetupError`."""
    recording = None if record is None else Recording(record)
    receivers = [
        Receiver(name, sources, from_start, printer, recording) for sources in partitions for name in sources.lines
    ]
    end, failure = time.monotonic() + (float("inf") if seconds is None else seconds), ""
    has_begun = any(lines for sources in partitions for lines in sources.lines.values())  # UDP needs no venue to begin.
    if not all(sources.servers for sources in partitions):
        printer.say(
            "cube: with no --request-server, gaps stay lost, and only the mappings that come now name the series"
        )
    try:
        with _signals() as signals:
            follow(receivers, printer, recording, lambda: bool(signals) or time.monotonic() >= end)
    except NoFeed as error:
        failure = str(error)
    except RecordingFailed as error:
        failure, has_begun = str(error), True
    finally:
        if recording is not None:
            recording.close()
    if not has_begun and not any(receiver.has_met_server for receiver in receivers):
        return "" if signals else receivers[0].absence() + _START_A_VENUE
    for receiver in receivers:
        if not printer.is_done:
            receiver.channel.finish()
    channels = [receiver.channel for receiver in receivers]
    if recording is None:
        printer.summarize(channels, {}, "")
    else:
        told = f"recorded {counted(recording.packets, 'packet')}" + f" in {record}" * bool(recording.packets)
        printer.summarize(channels, {"recorded": recording.packets}, told)
    return failure or printer.failure


def decode(
    path: Path, known: list[tuple[str, list[str]]], printer: Printer, with_bar: bool, seconds: float | None
) -> str:
    """Decodes a capture. `seconds` is measured by its timestamps. Raises `SetupError`."""
    name = "standard input" if str(path) == "-" else str(path)
    playback, failure, is_truncated = Playback(known, printer.names, printer.show), "", False
    try:
        with _opened(path) as file, _progress(file, with_bar) as advance:
            first_ns = None
            for frame in read_frames(_chunks(file, printer, advance)):
                first_ns = frame.time_ns if first_ns is None else first_ns
                if printer.is_done or (seconds is not None and frame.time_ns - first_ns > seconds * 10**9):
                    break
                playback.take(frame)
    except NotACapture as error:
        raise SetupError(f"{name}: {error}") from None
    except CaptureError as error:
        failure, is_truncated = f"{name}: {error}", isinstance(error, Truncated)
    except OSError as error:
        failure = f"{name}: {error.strerror}"
    except KeyboardInterrupt:
        failure = INTERRUPTED
    playback.finish()
    if is_truncated:
        printer.say(f"cube: {failure}; all before that is decoded")
        failure = ""
    if playback.unknown_links:
        printer.say(f"cube: frames of link type {min(playback.unknown_links)} cannot be read, and count as foreign")
    if playback.skipped["cut_short"]:
        printer.say("cube: the capture kept only the start of some packets; record whole ones, as `tcpdump -s 0` does")
    counts = {kind: playback.skipped[kind] for kind in _SKIPS}
    told = "".join(f", {count:,} {kind.replace('_', ' ')}" for kind, count in counts.items() if count)
    more = {"frames": playback.frames, **counts, "truncated": is_truncated}
    printer.summarize(playback.channels(), more, f"read {counted(playback.frames, 'frame')}{told}")
    if not (failure or playback.channels()):
        return f"{name}: it has no UDP packets of a Pillar feed"
    return failure or printer.failure


@contextmanager
def _signals() -> Iterator[list[int]]:
    """Collects signals, so that the first ends the run between packets. A second ends even a blocked process."""
    caught: list[int] = []

    def catch(number: int, _: object) -> None:
        caught.append(number)
        signal.signal(number, signal.SIG_DFL)

    before = {number: signal.signal(number, catch) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield caught
    finally:
        for number, action in before.items():
            signal.signal(number, action)


@contextmanager
def _opened(path: Path) -> Iterator[io.FileIO]:
    with ExitStack() as stack:
        try:
            file = stack.enter_context(io.FileIO(0, closefd=False) if str(path) == "-" else io.FileIO(path))
        except OSError as error:
            raise SetupError(f"--read: cannot read {path}: {error.strerror}") from None
        if file.isatty():
            raise SetupError("--read: this is a terminal; pipe a capture in, or name its file")
        yield file


def _chunks(file: io.FileIO, printer: Printer, advance: Callable[[int], None]) -> Iterator[bytes]:
    while chunk := file.read(CHUNK_BYTES):
        yield chunk
        advance(len(chunk))
        printer.flush()  # A pipe may have no more for a while.


@contextmanager
def _progress(file: io.FileIO, wanted: bool) -> Iterator[Callable[[int], None]]:
    with Progress(
        BarColumn(),
        TaskProgressColumn(),
        DownloadColumn(),
        TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        disable=not (wanted and sys.stderr.isatty()),
    ) as progress:
        task = progress.add_task("", total=os.fstat(file.fileno()).st_size or None)
        yield lambda size: progress.advance(task, size)
