"""Seeded days of every kind of order. A snapshot must hold all that they leave, and a history must read them."""

from random import Random

import msgspec
import pytest

from cube_protocol import gateway
from cube_service.engine.instruments import OPEN
from cube_service.schema import commands
from support.everyday import SPREAD, Day, add_on
from support.scenarios import invoke
from support.simulated import MS, A, B, new_cross, new_order, new_strategy

STEPS = 250


def _order(random, client_id):
    symbol = random.choice([A, A, A, B, SPREAD])
    cents = random.randint(-6, 6) + (0 if symbol == SPREAD else 110)
    terms = {
        "symbol": symbol,
        "side": random.choice([1, 2]),
        "quantity": random.randint(3, 12),
        "price": f"{cents / 100:.2f}",
        "customer_or_firm": random.choice([1, 2]),
        "time_in_force": random.choice([1, 1, 1, 1, 6, 6, 2, 3, 5]),
        "self_trade_type": random.choice([1, 1, 1, 1, 2, 3, 4]),
        "cancel_instead_of_reprice": random.choice([0, 0, 0, 0, 3, 4]),
    }
    if symbol == SPREAD:
        return new_order(client_id, extended_exec_inst=random.choice([0, 0, 17]), **terms)
    kind = random.choice([2, 2, 2, 2, 2, 1, 5, 6])
    stop = f"{random.randint(104, 116) / 100:.2f}" if kind > 2 else "0"
    terms |= {"price": "0"} if kind in (1, 5) else {}
    terms |= {"routing_inst": random.choice([0, 1, 1, 2]), "exec_inst": random.choice([0] * 8 + [4, 13])}
    return new_order(client_id, ord_type=kind, add_on=add_on(stop, random.choice([0, 0, 2])), **terms)


def _step(day, random, number):
    series, roll, client_id = random.choice([A, A, B]), random.random(), 2 * number + 2
    if roll < 0.55:
        day.request(_order(random, client_id))
    elif roll < 0.7:
        bid = random.randint(103, 112)
        day.sized_away(series, bid, bid + random.randint(1, 6), random.choice([0, 4]), random.choice([0, 4]))
    elif roll < 0.76:
        day.quote(random.choice([1, 2]), 5, f"{random.randint(104, 116) / 100:.2f}", symbol=series, quote_type=1)
    elif roll < 0.84:
        side, terms = random.choice([1, 2]), {"price": f"{random.randint(107, 113) / 100:.2f}"}
        day.request(new_cross(client_id, exposed=terms | {"side": side}, covered=terms | {"side": 3 - side}))
    elif roll < 0.9:
        original_id = max(client_id - 2 * random.randint(1, 9), 1)
        day.request(gateway.Modify(symbol=A, mpid="AAAA", client_id=client_id, original_id=original_id, quantity=2))
    elif roll < 0.97:
        day.status(random.choice(["open"] * 7 + ["preopen", "preopen", "halted", "closed"]), series)
    else:
        day.wait(60 * MS)


def _check_books(day):
    core = day.sequencer.core
    for series in (core.engine.directory.series[index] for index in (A, B)):
        assert series.status != OPEN or series.bids.best_rank() + series.asks.best_rank() < 0
        held = {order.id for order in series.resting_orders() + series.stop_orders()}
        assert held == {
            each.id for each in core.members.open_orders() if each.instrument is series and not each.auction
        }
        for book in series.bids, series.asks:
            assert all(each.size() == sum(order.leaves for order in each.orders()) for each in book.levels_from(-999))


def _play(seed, rulebook, from_snapshots):
    day, random = Day(rulebook=rulebook), Random(seed)
    day.request(new_strategy([(A, 1), (B, -1)], client_id=1))
    for number in range(STEPS):
        _step(day, random, number)
        _check_books(day)
        if number % 50 == 49:
            day.wait_for_auctions()
            if from_snapshots:
                day.venue.stop()
            day.start()
    return day


@pytest.mark.parametrize("rulebook", ["pillar", "classic"])
@pytest.mark.parametrize("seed", range(3))
def test_a_day_goes_on_from_a_snapshot_as_it_does_from_its_journal(seed, rulebook, tmp_path):
    restored, replayed = _play(seed, rulebook, True), _play(seed, rulebook, False)
    assert restored.venue.day.replayed < replayed.venue.day.replayed
    assert (restored.reports(), restored.packets) == (replayed.reports(), replayed.packets)
    (tmp_path / "journal-000001.bin").write_bytes(restored.journal)
    for command in "auctions", "surveil", "report":
        result = invoke(command, "--journal", tmp_path)
        assert result.exception is None or isinstance(result.exception, SystemExit), result.exception
        assert result.stdout
    restored.venue.roll()
    restored.run(commands.STATUS, msgspec.msgpack.encode([commands.StatusChange("open", 1, True)]))
    _check_books(restored)
