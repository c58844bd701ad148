"""What the follower makes of a journal, and the life of its process."""

import asyncio
import os
import signal
import subprocess
import sys
from pathlib import Path

import aiohttp
import msgspec
import pytest

from cube_clients import Side
from cube_protocol import gateway
from cube_service.console import books, child, drawing, follower, today
from cube_service.console.follower import Follower
from cube_service.console.question import Question
from cube_service.history.explanation import explain
from cube_service.history.reading import read_history
from support import live
from support.console import HEADERS, ask, shares
from support.flows import play
from support.live import eventually, live_venue, served, write_config
from support.market import BUY, SELL, Market
from support.simulated import MS, A, B, new_order

needs_proc = pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")


def save(market, folder, end=None):
    journal = market.venue.venue.day.journal
    (folder / journal.name).write_bytes(journal.read(0, journal.size)[:end])
    return folder / journal.name


def caught_up(market, folder):
    save(market, folder)
    reader = Follower(folder)
    while reader.take_turn():
        pass
    return reader


def view(reader, show="auctions", **question):
    return msgspec.to_builtins(reader.answer(Question(show, **question)).view)


def test_a_drawing_has_the_range_each_response_and_who_got_what(tmp_path):
    m = Market()
    m.book(A, 100, 130)
    m.order("rested", SELL, 5, 120, customer=True)
    m.cube("a", BUY, 50, 120, stop=120)
    m.wait(10 * MS)
    m.gtx("best", SELL, 10, 115)
    m.gtx("gone", SELL, 10, 116)
    m.cancel("gone")
    m.wait(10 * MS)
    m.order("bid", BUY, 1, 105)
    m.gtx("large", SELL, 100, 120)
    running = view(caught_up(m, tmp_path), pick="1")
    assert (running["auction"], running["auction"]["end"]) == (running["auctions"][0], "")
    m.expire()
    found = view(caught_up(m, tmp_path), pick="1")
    auction = found["auction"]
    assert auction["bounds"] == [{"ms": 0, "cents": 100}, {"ms": 20, "cents": 105}]
    assert [(mark["ms"], mark["cents"], mark["size"], mark["filled"]) for mark in auction["marks"]] == [
        (0, 120, 5, 5),
        (10, 115, 10, 10),
        (10, 116, 10, None),
        (20, 120, 100, 15),
    ]
    assert [row[::2] + row[3:4] for row in shares(auction)] == [
        (115, "response", 10, 10),
        (120, "customer", 5, 5),
        (120, "contra", None, 20),
        (120, "response", 100, 15),
    ]
    assert found["totals"] == {"auctions": 1, "improved": 1, "contracts": 50, "saved_cents": 5000, "rejects": 0}


@pytest.mark.parametrize("rulebook", ["pillar", "classic"])
def test_every_auction_of_a_mixed_flow_is_drawn_as_it_is_explained(tmp_path, rulebook):
    m = Market(rulebook=rulebook)
    list(play(m, 1, 600))
    m.expire()
    reader = caught_up(m, tmp_path)
    auctions = [record for record in read_history([save(m, tmp_path)]) if hasattr(record, "fills")]
    assert len(auctions) == view(reader)["totals"]["auctions"] > 10
    for auction in auctions:
        drawn, text = view(reader, pick=str(auction.id))["auction"], explain(auction)
        assert sum(row["filled"] for row in drawn["ladder"]) == auction.filled()
        assert all(line in text for section in drawn["sections"] for line in section["lines"])


def test_rejects_have_their_causes_and_a_cross_counts_once(tmp_path):
    m = Market()
    m.status("halted")
    m.cube("a", BUY, 1, 120, stop=120)
    m.venue.ask(new_order(2**64 - 1, symbol=7, mpid="<b>", user_data="\x1b[2J"), "TWO")
    m.venue.ask(gateway.Cancel(symbol=B, mpid="AAAA", client_id=8, original_id=9))
    reader = caught_up(m, tmp_path)
    columns = "session", "mpid", "request", "client_id", "user_data", "instrument", "reason"
    assert [tuple(row[column] for column in columns) for row in view(reader, "rejects")["rejects"]] == [
        ("ONE", "AAAA", "cancel", "8", "", "XYZ 350119 C101.5", "too late to cancel"),
        ("TWO", "<b>", "order", str(2**64 - 1), "\\x1b[2J", "", "invalid mpid"),
        ("ONE", "AAAA", "cross", "1", "", "XYZ 350119 C100.5", "series halted"),
    ]
    assert [row["why"] for row in view(reader, "rejects", filter="one 79")["rejects"]] == ["trading is halted"]
    assert [row["code"] for row in view(reader, "rejects", filter=".XYZ350119C100.5")["rejects"]] == ["79"]


def test_books_are_found_by_words_and_show_hidden_orders(tmp_path, monkeypatch):
    m = Market(rulebook="classic")
    m.away(B, 90, 140)
    m.order("low", BUY, 7, 100, on=B)
    m.order("hidden", BUY, 500, 105, on=B, exec_inst=13)
    m.order("high", BUY, 3, 110, on=B, customer=True)
    spread = m.strategy((A, 1), (B, -1))
    reader = caught_up(m, tmp_path)
    words = ["", "xy c101", "qrs", str(spread), "none"]
    assert [[row["index"] for row in view(reader, "books", filter=text)["books"]][:2] for text in words] == [
        [B, A],
        [B, spread],
        [200],
        [spread],
        [],
    ]
    book = view(reader, "books", pick=str(B))["book"]
    assert (book["bid"], book["ask"]["cents"]) == ({"cents": 110, "size": 3, "away_cents": 90}, None)
    orders = [(order["cents"], order["type"], order["customer"]) for order in book["bids"]["orders"]]
    assert orders == [(110, "day", True), (105, "all_or_none", False), (100, "day", False)]
    monkeypatch.setattr(books, "ORDERS_SHOWN_MAX", 2)
    bids = view(reader, "books", pick=str(B))["book"]["bids"]
    assert (len(bids["orders"]), bids["more"]) == (2, True)


@pytest.mark.parametrize(("limit", "value"), [("AUCTIONS_KEPT_MAX", 2), ("ENTRIES_KEPT_MAX", 12)])
def test_only_the_latest_auctions_are_kept_and_a_large_one_is_cut(tmp_path, monkeypatch, limit, value):
    monkeypatch.setattr(today, limit, value)
    monkeypatch.setattr(drawing, "MARKS_MAX", 2)
    monkeypatch.setattr(drawing, "LINES_MAX", 2)
    m = Market()
    for number in range(4):
        m.cube("a", BUY, 50, 120, stop=120)
        for cents in 117, 118, 119:
            m.gtx("r", SELL, 1, cents, user_data=f"for{number + 1}")
        m.expire()
    reader = caught_up(m, tmp_path)
    found = view(reader, pick="2")
    assert ([row["id"] for row in found["auctions"]], found["auction"]) == (["4", "3"], None)
    found = view(reader, pick="4", filter="xyz for3")
    assert ([row["id"] for row in found["auctions"]], found["totals"]["auctions"]) == (["3"], 4)
    auction = found["auction"]
    assert (len(auction["marks"]), len(auction["ladder"]), auction["cut"]) == (2, 2, True)
    assert {section["heading"]: section["more"] for section in auction["sections"]}["Timeline"] == 1


def test_it_says_that_it_is_catching_up_waits_at_a_torn_tail_and_names_damage(tmp_path, monkeypatch):
    monkeypatch.setattr(follower, "_TURN_SECONDS", -1)
    m, reader = Market(), Follower(tmp_path)
    assert (reader.take_turn(), "No such file" in reader.answer(Question("books")).fault) == (False, True)
    for cents in range(100, 110):
        m.order("bid", BUY, 1, cents)
    save(m, tmp_path, end=-5)
    progress = []
    while reader.take_turn():
        progress.append(reader.answer(Question("books")).read_pct)
    assert (len(set(progress)), progress) == (9, sorted(progress))
    assert (reader.answer(Question("books")).read_pct, view(reader, "books")["books"][0]["bid"]["cents"]) == (None, 108)
    path = save(m, tmp_path)
    assert (reader.take_turn(), view(reader, "books")["books"][0]["bid"]["cents"]) == (True, 109)
    with path.open("ab") as file:
        file.write(path.read_bytes()[-128:].replace(b"AAAA", b"AAAB"))
    reader.take_turn()
    assert "fails its checksum" in reader.answer(Question("books")).fault


def lists(name, field, first):
    return lambda journal: journal["view"] and [row[field] for row in journal["view"][name][:1]] == [first]


def followers(folder):
    """The ids of the live processes that follow this folder's journal."""
    found = []
    for path in Path("/proc").glob("[0-9]*/cmdline"):
        try:
            if f"console.follower\0{folder}".encode() in path.read_bytes():
                found.append(int(path.parent.name))
        except OSError:
            continue
    return found


@needs_proc
async def test_it_starts_on_first_use_outlasts_a_roll_and_ends_with_the_venue(tmp_path):
    async with live_venue(tmp_path) as venue, venue.broker() as broker, venue.operator() as operator:
        for headers, show, status in ({}, "books", 401), (HEADERS, "all", 400):
            async with aiohttp.request(
                "GET", f"http://{venue.admin}/internal/view?show={show}", headers=headers
            ) as got:
                assert (got.status, followers(tmp_path)) == (status, [])
        await broker.cube(10000, Side.BUY, 1, "1.20", stop="1.20")
        await ask(venue, lists("auctions", "id", "1"))
        (first,) = followers(tmp_path)
        await operator.roll()
        async with venue.maker() as maker:
            await maker.cube(10000, Side.BUY, 1, "1.20", stop="1.20")
        answer = await ask(venue, lists("auctions", "id", "1000000000001"))
        assert len(answer["journal"]["view"]["auctions"]) == 1
        assert followers(tmp_path) == [first]
    assert not Path(f"/proc/{first}").exists()


@needs_proc
async def test_it_is_started_again_if_it_dies_and_stopped_when_idle(venue, tmp_path, monkeypatch):
    monkeypatch.setattr(child, "RESTART_SECONDS", 0.3)
    monkeypatch.setattr(child, "_ANSWER_SECONDS_MAX", 0.2)
    await ask(venue)
    (first,) = followers(tmp_path)
    os.kill(first, signal.SIGKILL)
    answer = await ask(venue, lambda journal: journal["fault"])
    assert ("will be started again" in answer["journal"]["fault"], answer["state"]["ready"]) == (True, True)
    await ask(venue)
    assert len(followers(tmp_path)) == 1
    monkeypatch.setattr(child, "IDLE_SECONDS_MAX", 0.1)
    await ask(venue)
    await eventually(lambda: not followers(tmp_path))


@needs_proc
async def test_a_follower_that_gets_no_turn_holds_up_neither_the_page_nor_orders(venue, tmp_path, monkeypatch):
    await ask(venue)
    (pid,) = followers(tmp_path)
    os.kill(pid, signal.SIGSTOP)
    monkeypatch.setattr(child, "_ANSWER_SECONDS_MAX", 0.05)
    answers = await asyncio.gather(*[ask(venue, lambda _: True, "rejects") for _ in range(40)])
    assert {(answer["journal"]["read_pct"], answer["state"]["ready"]) for answer in answers} == {(0, True)}
    async with venue.broker() as broker:
        await broker.order(10005, Side.BUY, 1, "1.00")
    os.kill(pid, signal.SIGCONT)
    await ask(venue, lists("books", "index", 10005), "books")


@needs_proc
def test_it_runs_only_when_a_core_is_idle(real_give_way):
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as process:
        real_give_way(process.pid)
        assert (os.sched_getscheduler(process.pid), os.getpriority(os.PRIO_PROCESS, process.pid)) == (os.SCHED_IDLE, 19)


@needs_proc
@pytest.mark.system
async def test_it_ends_when_the_venue_is_killed(tmp_path, monkeypatch):
    start = "from cube_service.console import child; child.give_way = id; import cube_service.__main__"
    monkeypatch.setattr(live, "CUBE", [sys.executable, "-c", start])
    with served(write_config(tmp_path)) as venue:
        await ask(venue)
        assert len(followers(tmp_path)) == 1
        venue.process.kill()
        await eventually(lambda: not followers(tmp_path))
        assert "Traceback" not in venue.process.stderr.read()
