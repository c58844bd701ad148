"""What the feed says when a standby has taken over."""

from cube_protocol import feed
from cube_service.schema import commands
from support.simulated import A, B, Simulated, new_order, new_strategy


def test_each_symbol_is_refreshed_under_flag_10_and_the_sequences_carry_on():
    venue = Simulated()
    venue.request(new_order(1))
    venue.request(new_strategy([(A, 1), (B, -1)]))
    venue.status("halted", B)
    quote = next(message for message in venue.published("top") if isinstance(message, feed.Quote))
    venue.published("complex")
    before = {name: len(packets) for name, packets in venue.packets.items()}
    venue.run(commands.FAILOVER, b"")

    for name, packets in venue.packets.items():
        last, *new = map(feed.decode, packets[before[name] - 1 :])
        assert {packet.header.delivery for packet in new} == {10}
        assert new[0].header.sequence == last.header.sequence + last.header.count
        assert isinstance(new[0].messages[0], feed.TimeReference)
    top, complex_ = venue.published("top"), venue.published("complex")
    underlyings, series = ["SymbolMapping", "SecurityStatus"] * 3, ["SeriesMapping", "SymbolClear", "SeriesStatus"]
    assert [type(message).__name__ for message in top] == [*underlyings, *series, "Quote", *series * 14]
    assert [type(message).__name__ for message in complex_] == [
        *underlyings,
        *["SeriesMapping"] * 15,
        *["StrategyMapping", "SymbolClear", "SeriesStatus"],
    ]
    clear, status, again = top[7:10]
    assert [m.symbol_sequence - quote.symbol_sequence for m in (clear, status, again)] == [1, 1, 2]
    assert (again.bid, again.bid_size) == (quote.bid, quote.bid_size)
    assert (top[12].symbol, top[12].status, complex_[-1].status) == (B, "4", "4")

    venue.request(new_order(3))
    assert feed.decode(venue.packets["top"][-1]).header.delivery == 11
