"""Busts and corrections in the simulated venue, against the bytes that the specifications give."""

import struct
from decimal import Decimal

import pytest

from cube_protocol import feed, gateway
from cube_service.schema import commands
from cube_service.venue import adjusting
from cube_service.venue.trade_search import find_trade
from support.simulated import A, B, Simulated, new_order, new_strategy


def trade(venue, symbol=A, quantity=10):
    venue.request(new_order(1, symbol=symbol, quantity=quantity, side=2, mpid="TTTT", user_data="theirs"), "TWO")
    venue.request(new_order(2, symbol=symbol, quantity=quantity, user_data="ours"))


def traded():
    venue = Simulated()
    trade(venue)
    venue.wait(7)
    venue.drain_reports()
    venue.drain_packets()
    return venue


def deal_id(trade_id):
    return int.from_bytes(struct.pack("<BBHI", 0, 1, 8, trade_id), "little")


def last_message(venue):
    ((channel, packet),) = venue.drain_packets()
    assert channel == "top"
    return feed.split_messages(packet)[-1]


@pytest.mark.parametrize(
    ("terms", "trade_id", "units", "quantity", "indicator"),
    [(None, 1, 120_000_000, 10, 0), ((115, 8), 2, 115_000_000, 8, 1), ((None, 8), 2, 120_000_000, 8, 1)],
)
def test_both_firms_get_the_message_of_section_8_16(terms, trade_id, units, quantity, indicator):
    venue = traded()
    assert venue.adjust(deal_id(1), terms) == ""

    def wanted(login, mpid, order_id, user_data):
        head = struct.pack("<HHQI4sQQ", 0x0293, 85, venue.now, A, mpid, order_id, order_id)
        fill = struct.pack("<QQ", venue.sessions[login].gt.id, 2)
        return login, head + fill + struct.pack(
            "<QqIH10sB", deal_id(trade_id), units, quantity, 0, user_data, indicator
        )

    assert venue.drain_reports() == [wanted("ONE", b"AAAA", 2, b"ours"), wanted("TWO", b"TTTT", 1, b"theirs")]


def test_the_feed_follows_a_trade_through_two_corrections_and_a_bust():
    venue = traded()
    time, sequence = divmod(venue.now, 10**9), max(venue.sequencer.core.publisher.sequences)
    venue.adjust(1, (115, None))
    assert last_message(venue) == struct.pack("<HH6IiIc3x", 40, 322, *time, A, sequence + 1, 1, 2, 11500, 10, b"D")
    trade(venue, B)
    venue.drain_packets()
    venue.adjust(2, (None, 4))
    assert last_message(venue) == struct.pack("<HH6IiIc3x", 40, 322, *time, A, sequence + 2, 2, 4, 11500, 4, b"D")
    venue.adjust(4, None)
    assert last_message(venue) == struct.pack("<HH5I", 24, 321, *time, A, sequence + 3, 4)
    bust = venue.reports()[-1]
    assert (bust.deal_id, bust.fill_sequence, bust.price, bust.quantity) == (deal_id(4), 2, Decimal("1.15"), 4)


def test_a_correction_is_out_of_sequence_once_the_series_has_traded_again():
    venue = traded()
    trade(venue)
    venue.adjust(1, (115, None))
    assert venue.published()[-1].condition == "B"


@pytest.mark.parametrize("restart", ["none", "from the journal", "from a snapshot"])
def test_nothing_is_adjusted_twice(restart):
    venue = traded()
    trade(venue)
    assert [venue.adjust(1, None), venue.adjust(2, (115, None))] == ["", ""]
    if restart == "from a snapshot":
        venue.venue.stop()
    if restart != "none":
        venue.start()
    journal = venue.journal
    assert venue.adjust(1, None) == venue.adjust(1, (110, 1)) == "trade 1 has been busted already"
    assert venue.adjust(2, None) == "trade 2 has been corrected, and is now trade 3; give that id"
    assert venue.adjust(3, (115, 10)) == "trade 3 is already 10 at 1.15"
    assert venue.adjust(4, None).startswith("no trade on today's feed has the id 4")
    assert "is not a DealID of this venue" in venue.adjust(deal_id(3) + 256, None)
    assert venue.journal == journal
    assert venue.adjust(3, None) == ""


def test_a_roll_ends_the_chance_and_a_day_has_a_limit(monkeypatch):
    monkeypatch.setattr(adjusting, "ADJUSTMENTS_PER_DAY_MAX", 1)
    venue = traded()
    venue.adjust(1, (115, None))
    assert venue.adjust(2, None) == "a day may have 1 busts and corrections"
    venue.venue.roll()
    assert venue.adjust(2, None).startswith("no trade")
    trade(venue)
    assert venue.adjust(1, None) == ""


@pytest.mark.parametrize("named", [1, 2, 3])
def test_any_id_of_a_complex_trade_busts_its_legs_and_no_others(named):
    venue = Simulated()
    venue.away((A, 500, 520), (B, 300, 320))
    strategy = venue.ask(new_strategy([(A, 1), (B, -1)]))[0].symbol
    venue.request(new_order(1, symbol=strategy, price="2.00", side=2, quantity=20))
    venue.request(new_order(2, symbol=strategy, price="2.00"))
    venue.request(new_order(3, symbol=strategy, price="2.00"))
    assert venue.adjust(1, (100, None)) == "trade 1 is a strategy's, which is corrected leg by leg; give one of 2, 3"
    _ = venue.reports(), venue.published(), venue.published("complex")
    assert venue.adjust(named, None) == ""
    busts = [(bust.symbol, bust.client_id, bust.deal_id >> 32) for bust in venue.reports()]
    assert busts == [(A, 2, 2), (A, 1, 2), (B, 2, 3), (B, 1, 3)]
    assert [(cancel.symbol, cancel.original_trade_id) for cancel in venue.published()] == [(A, 2), (B, 3)]
    assert venue.published("complex") == []


def test_every_trade_is_found_among_the_stored_output():
    venue = Simulated()
    for number in range(1, 601):
        trade(venue, quantity=number)
        venue.wait(1000 * (number % 7 == 0))
        for client_id in range(10, 700 if number == 300 else 0):  # Some chunks then have no trade.
            venue.request(new_order(client_id, symbol=B))
    core = venue.sequencer.core
    assert len(core.publisher.top.message_log.firsts) > 5
    for number in range(1, 601):
        search = find_trade(core, number)
        with pytest.raises(StopIteration) as done:
            _ = [next(search) for _ in range(30)]
        (found,) = done.value.value.trades
        assert (found.quantity, [party.username for party in found.parties]) == (number, ["ONE", "TWO"])


@pytest.mark.parametrize(
    ("default", "add_on", "wanted"),
    [
        ("", None, ("", "")),
        ("792", None, ("792", "")),
        ("792", gateway.AddOn(clearing_firm="5"), ("792", "5")),
        ("792", gateway.AddOn(clearing_account="44"), ("44", "")),
    ],
)
def test_a_fill_has_the_other_sides_default_clearing_number_unless_its_order_gave_one(default, add_on, wanted):
    venue = Simulated(more_sessions=[commands.SessionSetup("THREE", ["CCCC"], 0, clearing_number=default)])
    venue.request(new_order(side=2, mpid="CCCC", add_on=add_on), "THREE")
    fill = venue.ask(new_order())[-1]
    assert (fill.contra_clearing_account, fill.contra_clearing_firm) == wanted
    assert venue.reports("THREE")[-1].contra_clearing_account == ""


def test_a_routed_fill_is_refused_with_the_reason():
    venue = Simulated()
    venue.away((A, 110, 120))
    fill = venue.ask(new_order(routing_inst=2))[-1]
    assert "A routed fill was made on another exchange" in venue.adjust(fill.deal_id, None)
