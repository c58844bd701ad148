"""Progress bars: on a terminal, and nowhere else."""

import pty
import re
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from cube_service.cli import progress
from cube_service.cli.main import app
from cube_service.history.reading import counted

SHOW_CURSOR, HIDE_CURSOR, ERASE_LINE = "\x1b[?25h", "\x1b[?25l", "\x1b[2K"


@pytest.fixture
def on_terminal(monkeypatch, capsys):
    """Runs a command with a terminal for standard error, and draws every step."""

    def run(line, term="xterm"):
        ours, theirs = pty.openpty()
        with open(ours, "rb", 0) as screen, ThreadPoolExecutor(1) as reader:
            drawn = reader.submit(read_all, screen)
            with open(theirs, "w", encoding="utf-8") as terminal, monkeypatch.context() as patch:
                patch.setattr(sys, "stderr", terminal)
                patch.setattr(progress, "_REDRAW_SECONDS", 0)
                patch.setenv("TERM", term)
                assert not app(line.split(), standalone_mode=False)
            return capsys.readouterr().out, drawn.result()

    return run


def read_all(screen):
    drawn = b""
    with suppress(OSError):  # Reading a closed terminal raises this.
        while data := screen.read(4096):
            drawn += data
    return drawn.decode()


def is_wiped(drawn):
    return drawn.endswith(ERASE_LINE) and drawn.rfind(SHOW_CURSOR) > drawn.rfind(HIDE_CURSOR)


def test_replays(sh, on_terminal):
    sh("send cube buy 5 10000 1.20")
    for command in "explain 1", "auctions", "auctions --format csv", "report", "surveil", "journal verify":
        line = f"{command} {'' if 'verify' in command else '--journal'} {sh.venue.data_dir}"
        (printed, drawn), plain = on_terminal(line), sh(line)
        assert (printed, plain.stderr) == (plain.stdout, "")
        assert re.search(r"Replaying .* [1-9]\d+%", drawn)
        assert is_wiped(drawn)


def test_scenarios(on_terminal):
    printed, drawn = on_terminal("scenario run -k surrender --rules pillar")
    count = int(printed.split()[0])
    assert f"1 of {count} cases" in drawn
    assert f"{count} of {count} cases" in drawn
    assert is_wiped(drawn)
    assert on_terminal("scenario run -k surrender --rules pillar", "dumb") == (printed, "")


def test_many_orders(sh, on_terminal):
    printed, drawn = on_terminal(f"send order buy 1 10000 1.00 --count 3 --gateway {sh.venue.gateway}")
    assert len(printed.splitlines()) == 3
    assert "3 of 3 orders" in drawn
    assert is_wiped(drawn)


def test_a_journal_is_counted_once_however_it_is_read():
    steps = []
    read = counted(lambda offset, size: b"x" * size, steps.append)
    assert [read(offset, 2) for offset in (0, 12, 500, 12, 900)] == [b"xx"] * 5
    assert steps == [12, 488, 400]
