"""Prints the events that pass the filters on standard output, and notices and the summary on standard error."""

import os
import sys
from contextlib import suppress
from typing import TextIO

from cube_service.tools.feed_viewer.channel import ChannelReader, Event
from cube_service.tools.feed_viewer.filters import Filters
from cube_service.tools.feed_viewer.names import Names
from cube_service.tools.feed_viewer.rows import Row, as_json, as_text, row_of

_LINES_PER_WRITE_MAX = 1000


class Printer:
    def __init__(self, names: Names, filters: Filters, *, json: bool, quiet: bool, count: int | None) -> None:
        self.names = names
        self.filters = filters
        self.is_done = False  # It is set once `count` events are shown, or nobody reads them.
        self.failure = ""
        self.mistakes: list[str] = []  # These are errors in the filters.
        self._json = json
        self._quiet = quiet
        self._count = count
        self._shown = self._unnamed = 0
        self._has_checked_filters = False
        self._lines: list[str] = []

    def show(self, event: Event) -> None:
        self.names.learn(event.message, event.channel)
        if self.is_done or not self.filters.passes(event):
            return
        subject = self.names.subject_of(event.message, event.channel)
        self._unnamed += subject is not None and subject.symbol is None
        if not self.filters.passes_subject(event, subject):
            return
        self._shown += 1
        self.is_done = self._shown == self._count
        if not self._quiet:
            row = row_of(event, subject)
            self._lines.append(as_json(row) if self._json else as_text(row))
            if len(self._lines) == _LINES_PER_WRITE_MAX:
                self.flush()

    def flush(self) -> None:
        lines, self._lines = self._lines, []
        try:
            _write(sys.stdout, lines)
        except OSError as error:
            self.is_done = True
            if not isinstance(error, BrokenPipeError):
                self.failure = f"cannot write to standard output: {error.strerror}"

    def say(self, *lines: str) -> None:
        self.flush()
        with suppress(OSError):
            _write(sys.stderr, list(lines))

    def check_filters(self) -> None:
        """Ends the run if a filter names something that is not listed. Call it once the mappings have arrived."""
        if not (self._has_checked_filters or self.is_done):
            self._has_checked_filters = True
            self.mistakes = self.filters.unlisted(self.names)
            self.is_done = bool(self.mistakes)

    def summarize(self, channels: list[ChannelReader], more: Row, more_text: str) -> None:
        """Prints the totals. `more` and `more_text` describe the capture that was read or written."""
        wanted = self.filters.channels
        rows = [_counts_of(channel) for channel in channels if not wanted or channel.name in wanted]
        if rows:
            self.check_filters()
        if self._unnamed:
            self.say(
                f"cube: no mapping came for {counted(self._unnamed, 'message')}, so the name is an index and the price "
                "scale is taken to be 4; --instruments takes a mapping file"
            )
        if self._json:
            self.say(as_json({"type": "summary", "shown": self._shown, "channels": rows, **more}))
        else:
            self.say(*map(_describe, rows), *filter(None, [more_text]))


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"


def _write(stream: TextIO, lines: list[str]) -> None:
    try:
        if lines:
            stream.write("\n".join(lines) + "\n")
            stream.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())  # Otherwise Python would try again as it exits.
        raise


def _counts_of(channel: ChannelReader) -> Row:
    return {
        "channel": channel.name or None,
        "addresses": channel.lines,
        "messages": channel.messages,
        "gaps_seen": channel.gaps.seen,
        "gaps_filled": channel.gaps.filled,
        "gaps_lost": channel.gaps.seen - channel.gaps.filled,
        "messages_lost": channel.gaps.messages_lost,
        "malformed": channel.malformed,
    }


def _describe(row: Row) -> str:
    text = f"{row['channel'] or 'channel'} on {' and '.join(row['addresses'])}: {counted(row['messages'], 'message')}; "
    text += "gaps: {gaps_seen:,} seen, {gaps_filled:,} filled, {gaps_lost:,} lost".format_map(row)
    if row["messages_lost"]:
        text += f" ({counted(row['messages_lost'], 'message')})"
    return text + (f"; {counted(row['malformed'], 'malformed packet')}" if row["malformed"] else "")
