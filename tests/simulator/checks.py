"""What must be so after a run, judged against a replay of each journal from its start."""

import hashlib
from collections import Counter, defaultdict

import msgspec

from cube_protocol import feed, gateway
from cube_protocol.risk import RiskAction, RiskControlAlert
from cube_service.journal import names
from cube_service.journal.file import MemoryDisk
from cube_service.journal.records import TornTail
from cube_service.recovery import snapshotting
from cube_service.recovery.day_store import DayStore
from cube_service.recovery.replay import replay
from cube_service.schema import commands
from simulator.world import World

FEED_FEATURES = {
    feed.Imbalance.TYPE: "imbalances",
    feed.TradeCancel.TYPE: "busts",
    feed.TradeCorrection.TYPE: "corrections",
}


def run_seed(seed):
    """Returns what the run went through, and a hash of all that was heard in it."""
    world = World(seed)
    world.run()
    days = names.journal_days(world.disk.names())
    outputs = {}
    for day in days:
        try:
            outputs[day], taken = replayed(world.disk.open(names.journal(day)))
        except TornTail as error:
            raise AssertionError(f"the journal of day {day} is not whole") from error
        for index, firm in enumerate(world.firms):
            check_firm(firm, day, outputs[day][f"{firm.username}.gt"], taken[index], day == days[-1])
            world.seen.update(features_in(map(gateway.decode, firm.heard[day])))
    for day, sequence, message in world.backup.heard:
        assert outputs[day][f"{world.backup.username}.gt"][sequence - 1][32:] == message, "the backup heard otherwise"
        world.seen["messages on a backup connection"] += 1
    for listener in world.listeners:
        kinds = [int.from_bytes(message[2:4], "little") for _, message in listener.heard]
        world.seen.update(FEED_FEATURES[kind] for kind in kinds if kind in FEED_FEATURES)
        check_listener(listener, [outputs[day][listener.channel] for day in days])
    check_state(world, days[-1])
    world.seen["torn tails"] += sum("torn tail" in line for line in world.log)
    world.seen["starts from a snapshot"] += sum(line.startswith("restored") for line in world.log)
    world.seen["streams that reached the archive"] += sum(
        len(firm.gt.message_log.firsts) > 0 for firm in world.venue.day.core.members.sessions
    )
    heard = repr([[dict(firm.heard) for firm in world.firms], [listener.heard for listener in world.listeners]])
    return world.seen, hashlib.sha256(heard.encode()).hexdigest()


def features_in(reports):
    """Names each report that shows a feature at work."""
    stops = set()
    for report in reports:
        match report:
            case gateway.OrderAck(add_on=gateway.AddOn(stop_price=stop)) if stop:
                stops.add(report.order_id)
            case gateway.ExecutionReport(liquidity="X" | "O"):
                yield "routed fills" if report.liquidity == "X" else "opening fills"
            case gateway.ExecutionReport() if report.order_id in stops:
                yield "fills of stop orders"
            case RiskControlAlert():
                yield "reinstatements" if report.action == RiskAction.REINSTATED else "risk breaches"
            case gateway.PriorityUpdate():
                yield "refills" if report.ack_type == gateway.AckType.REFILLED else "repricings"


def replayed(journal):
    """The replay itself holds each command to the hash of the output that the live venue made."""
    outputs, taken = defaultdict(list), defaultdict(list)
    for record, output in replay(journal.read):
        if record.kind == commands.REQUEST:
            taken[record.body[0]].append(record.body[3:])
        for name, data in output:
            outputs[name].append(data)
    return outputs, taken


def check_firm(firm, day, frames, taken, is_last_day):
    assert firm.heard[day] == [frame[32:] for frame in frames], f"{firm.username} did not hear day {day} whole and once"
    # A day that rolls takes none of the requests that were still on their way.
    assert taken == firm.sent[day][: None if is_last_day else len(taken)], (
        f"a request of {firm.username} was lost or doubled"
    )
    reports = list(map(gateway.decode, firm.heard[day]))
    fills = [report for report in reports if isinstance(report, gateway.ExecutionReport)]
    deals = Counter((fill.deal_id, fill.order_id) for fill in fills if fill.deal_id)
    assert max(deals.values(), default=1) == 1, "a fill came twice"
    busted = set()
    for report in reports:
        if isinstance(report, gateway.TradeBustCorrect):
            fill = reports[report.fill_sequence - 1]
            assert (type(fill), fill.order_id, fill.symbol) == (
                gateway.ExecutionReport,
                report.order_id,
                report.symbol,
            ), "a bust or a correction names no fill of that order"
            assert report.fill_sequence not in busted, "a fill was changed after its bust"
            busted |= set() if report.is_correction else {report.fill_sequence}


def check_listener(listener, days):
    """Only at the end of a day that has rolled can messages be missing, since the feed of that day is gone."""
    heard = list(listener.heard)
    for packets in reversed(days):
        messages = [message for packet in packets for message in feed.split_messages(packet)]
        start = max(place for place, (sequence, _) in enumerate(heard) if sequence == 1)
        heard, own = heard[:start], heard[start:]
        sequences = [sequence for sequence, _ in own]
        assert sequences == sorted(set(sequences)), "messages came twice or out of order"
        assert all(messages[sequence - 1] == message for sequence, message in own), "a message is not what was sent"
        assert len(own) == len(messages) or packets is not days[-1], "messages are missing"
    assert heard == []


def check_state(world, day):
    """Whatever snapshots the live venue came through, it is where a plain replay is."""
    disk = MemoryDisk()
    disk.put(names.journal(day), bytes(world.disk.files[names.journal(day)]))

    def plain(day):
        saved = msgspec.to_builtins(snapshotting.capture(day.core, day.journal, day.output_file))
        for owner in saved["firms"] + saved["feed"]["channels"]:  # where chunks lie depends on when they were written
            for name in {"gt", "ref", "tape"} & set(owner):
                del owner[name]["offsets"]
        return saved | {"archive": saved["archive"][0]}

    assert plain(world.venue.day) == plain(DayStore(disk, print, print).recover(day))
