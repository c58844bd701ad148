"""Starts, stops, rolls, snapshots and access, with real venues on one NATS server."""

import asyncio
import json
import re
import shutil
import subprocess

import pytest

from cube_clients import Client, Operator, OperatorError, Side, TimeInForce
from cube_protocol import gateway
from support.cluster import PASSWORD, Cluster
from support.live import ROOT, TOKEN, cube, eventually

pytestmark = pytest.mark.system

NEVER_TAKES_OVER = "takeover_ms = 600000"


def broker(*members, **options):
    return Client([member.gateway for member in members], "BROKER", PASSWORD, **options)


async def whole_stream(member, count):
    heard = []
    async with broker(member, mpid="BRKR", read_from=1, on_message=heard.append):
        await eventually(lambda: len(heard) >= count)
    return heard


async def run(*arguments):
    return await asyncio.to_thread(cube, *arguments)


async def test_a_leader_that_is_stopped_hands_over_at_once_and_history_reads_the_stream(lone):
    first = await lone.venue("first", journal=NEVER_TAKES_OVER).start().says("ready:")
    second = await lone.venue("second", journal=NEVER_TAKES_OVER).start().says("following day 1")
    async with Operator(second.admin, TOKEN) as operator:
        with pytest.raises(OperatorError, match="standby; ask the leader"):
            await operator.roll()
    exported = set(re.findall(r"^cube_\w+", (await second.get("/metrics"))[1], re.M))
    documented = re.findall(r"`(cube_\w+)`", (ROOT / "docs/operating/monitoring.md").read_text())
    assert exported == set(documented[documented.index("cube_leader") :])
    async with Operator([second.admin, first.admin], TOKEN) as operator, broker(second, first) as client:
        await operator.limit("MAKER", 7)
        resting = await client.order(10001, Side.BUY, 5, "1.00")
        order, _ = await client.cube(10000, Side.BUY, 50, "1.20", stop="1.20")
        await first.stop()
        assert [fill.quantity for fill in await order.done()] == [50]
        await client.order(10001, Side.SELL, 5, "1.00")
        assert [fill.quantity for fill in await resting.done()] == [5]
        assert [session["max_order_quantity"] for session in (await operator.state())["sessions"]] == [999_999, 7]
    reader = lone.venue("reader")  # it has no data folder
    commands = [("explain", order.ack.auction_id), ("report",), ("surveil",), ("journal", "verify")]
    for command in commands:
        from_stream, from_folder = await asyncio.gather(
            run(*command, "--config", reader.config),
            run(*command, *["--journal"] * (command[0] != "journal"), second.data),
        )
        assert (from_stream.returncode, from_stream.stdout) == (0, from_folder.stdout), from_stream.stderr
    assert not reader.data.exists()


async def test_a_new_machine_starts_from_the_object_store_and_serves_the_whole_stream(lone):
    first, heard = await lone.venue("first", journal="snapshot_every = 300").start().says("ready:"), []
    async with broker(first, mpid="BRKR", on_message=heard.append) as client:
        for snapshots in 1, 2:
            await asyncio.gather(*(client.order(10000, Side.BUY, 1, "1.00") for _ in range(400)))
            async with asyncio.timeout(60):
                while await first.metric('snapshots_total{outcome="written"}') < snapshots:
                    await asyncio.sleep(0.05)
        await client.order(10000, Side.BUY, 1, "1.00")
    first.process.kill()
    second = await lone.venue("second", journal="takeover_ms = 500").start().says("ready:")
    await second.says(r"fetched a snapshot of day 1(?s:.*)restored .*snapshot-(?s:.*)replayed \d{1,3} commands")
    assert "replayed 801" not in second.log()
    assert (await whole_stream(second, len(heard)))[: len(heard)] == heard


async def test_a_standby_follows_rolls_and_old_days_leave_the_stream(lone):
    first = await lone.venue("first", journal="keep = 1").start().says("ready:")
    second = await lone.venue("second", journal="keep = 1").start().says("following day 1")
    async with broker(first) as client:
        order = await client.order(10000, Side.BUY, 5, "1.00", time_in_force=TimeInForce.GTC)
    async with Operator(first.admin, TOKEN) as operator:
        for day in 2, 3:
            await operator.roll()
            await second.says(f"following day {day}")
    await first.stop()
    await second.says("1 orders are open(?s:.*)ready:")
    await second.stop()
    third = await lone.venue("third").start("--new-day").says("ready:")
    for member, days in (second, [2, 3]), (third, [2, 3, 4]):
        assert sorted(path.name for path in member.data.glob("journal-*")) == [f"journal-{d:06}.bin" for d in days]
    acks = [message for message in await whole_stream(third, 1) if isinstance(message, gateway.OrderAck)]
    assert [(ack.order_id, ack.ack_type) for ack in acks] == [(order.ack.order_id, 17)]
    assert "WARNING" not in third.log()


async def test_a_folder_moves_to_nats_and_back_and_restores_a_lost_stream(lone):
    first, heard = lone.venue("first"), []

    async def trade_and_stop(member):
        await member.start().says("ready:")
        async with broker(member, mpid="BRKR", on_message=heard.append) as client:
            await client.order(10000, Side.BUY, 1, "1.00")
        assert await whole_stream(member, len(heard)) == heard
        await member.stop()

    async def refused(member, why):
        assert (await member.start().exit_code(), why in member.log()) == (2, True), member.log()

    first.configure(on_nats=False)
    await trade_and_stop(first)
    first.configure()
    await trade_and_stop(first)
    second = lone.venue("second")
    await trade_and_stop(second)
    await lone.ask(lambda js: js.delete_stream("cube"))
    await refused(second, "is a copy of a stream that is gone")
    (second.data / "stream.json").unlink()
    await trade_and_stop(second)
    await refused(first, "is a copy of a stream that is gone")
    second.configure(on_nats=False)
    await trade_and_stop(second)
    second.configure()
    await refused(second, "has one that is not a copy of it")


async def test_a_standby_that_could_not_take_over_says_so_at_once(lone):
    await lone.venue("first").start().says("ready:")
    classic = lone.venue("classic", 'venue.rulebook = "classic"').start()
    eager = lone.venue("eager").start("--new-day")
    for member, why in (classic, "the settings conflict with the journal"), (eager, "--new-day: another venue leads"):
        assert (await member.exit_code(), why in member.log()) == (2, True), member.log()


async def test_a_venue_waits_for_nats_and_can_be_stopped_meanwhile(lone):
    lone.kill(0)
    patient, stopped = lone.venue("patient").start(), lone.venue("stopped").start()
    reading = asyncio.create_task(run("report", "--config", patient.config))
    for member in patient, stopped:
        await member.says("NATS: ")
    assert await patient.get("/readyz") == (503, "without a quorum\n")
    await stopped.stop()
    assert ((await reading).returncode, "the stream cannot be read" in reading.result().stderr) == (2, True)
    lone.start(0)
    await patient.says("ready:")


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl is not installed")
async def test_a_login_and_tls_in_both_directions(processes, tmp_path):
    for name in "server", "client":
        request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 -subj /CN=test"
        files = ["-keyout", tmp_path / f"{name}.key", "-out", tmp_path / f"{name}.pem"]
        subprocess.run([*request.split(), "-addext", "subjectAltName=IP:127.0.0.1", *files], check=True)
    tls = {"cert_file": "server.pem", "key_file": "server.key", "ca_file": "client.pem"}
    tls = json.dumps({key: str(tmp_path / name) for key, name in tls.items()} | {"verify": True})
    cluster = Cluster(processes, tmp_path, 1, f"tls: {tls}\nauthorization {{ user: venue, password: secret-word }}")
    await cluster.listening()
    good = {"user": "venue", "password": "secret-word", "tls_ca": "../server.pem"}
    good |= {"tls_certificate": "../client.pem", "tls_key": "../client.key"}
    cases = {
        "ready:": {},
        "the connection is refused: .*Authorization Violation": {"password": "wrong-word"},
        "the connection is refused: .*certificate verify failed": {"tls_ca": "../client.pem"},
        "journal.tls_ca: cannot read": {"tls_ca": "absent.pem"},
        "must be PEM files": {"tls_key": "../server.key"},
    }
    for number, (outcome, change) in enumerate(cases.items()):
        member = cluster.venue(str(number), journal="".join(f'{k} = "{v}"\n' for k, v in (good | change).items()))
        await member.start().says(outcome)
        if change:
            assert await member.exit_code() == 2
        else:
            await member.stop()
        assert "-word" not in member.log()
        assert "not in the object store" not in member.log()
