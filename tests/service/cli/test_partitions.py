"""The operator's commands on two partitions, whose journals are on NATS."""

import asyncio
import json
from decimal import Decimal

import pytest

from cube_clients import Client, Operator, OperatorError, Side
from support.cluster import Cluster, Processes
from support.live import cube, served

pytestmark = pytest.mark.system


async def test_each_command_reaches_the_partitions_that_it_concerns(tmp_path):
    with Processes() as processes:
        cluster, config = await Cluster(processes, tmp_path, 1).listening(), tmp_path / "venue.toml"
        admins = {number: f"127.0.0.1:{processes.free_port()}" for number in (1, 2)}
        config.write_text(
            f'gateway.listen = "127.0.0.1:0"\nfeed = {{ listen = "", top = [], complex = [] }}\n'
            f"journal.nats = {cluster.urls}\n"
            f'partitions = [{{ underlyings = ["XYZ"], admin = "{admins[1]}" }}, {{ admin = "{admins[2]}" }}]'
        )
        parts = {n: processes.enter_context(served(config, "--partition", str(n))) for n in admins}

        async def run(*words):
            return await asyncio.to_thread(cube, *words, "--config", config)

        gateways = {number: part.gateway for number, part in parts.items()}
        async with Operator(admins) as operator, Client(gateways, "BROKER", "broker") as broker:
            await operator.away({10000: ("1.00", "1.10"), 20000: ("2.00", "2.10"), 10001: ("3.00", "3.10")})
            chain = tmp_path / "chain.csv"
            chain.write_text(
                "symbol,bid,ask\nXYZ270115C00050000,2.00,2.10\nQRS270115C00095000,1.00,1.10\nQRS270115C00096000,1.00,1.10\n"
            )
            assert json.loads((await run("ctl", "away", "--chain", chain, "--json")).stdout) == {
                "loaded": 2,
                "unlisted": 1,
            }
            with pytest.raises(OperatorError, match="the nearest strikes are 90, 95"):
                await operator.status("QRS 270115 C96", "halted")
            for series, dollars in (10000, 1), (10001, 3), (10002, 2), (20000, 2), (20001, 1):
                order, _ = await broker.cube(series, Side.BUY, 50, "4.00", stop=f"{dollars}.05")
                assert order.ack.working_price == Decimal(f"{dollars}.10")  # the away offer
            await order.done()
            with pytest.raises(OperatorError, match="series 7 is not listed"):
                await operator.away({7: ("1.00", "1.10")})
            assert (await run("ctl", "halt", "QRS")).returncode == (await run("ctl", "kill", "BRKR")).returncode == 0
            states = map(json.loads, (await run("ctl", "state", "--json")).stdout.splitlines())
            assert [(state["partition"], state["killed_mpids"], state["statuses"]) for state in states] == [
                (1, ["BRKR"], []),
                (2, ["BRKR"], [{"underlying": "QRS", "status": "halted"}]),
            ]
            assert (await run("ctl", "bust", 2)).stderr.startswith("cube: give the DealID of trade 2, or its partition")
            parts[1].process.kill()
            released = await run("ctl", "kill", "BRKR", "--release")
            assert (released.returncode, f"admin API at {admins[1]}" in released.stderr) == (1, True)
            assert (await operator.state(2))["killed_mpids"] == []
        explained = await run("explain", order.ack.auction_id, "--json")
        assert json.loads(explained.stdout)["id"] == 20_000_000_002
        assert "name one of them with --partition" in (await run("auctions")).stderr
        assert len(json.loads((await run("auctions", "--partition", 1, "--format", "json")).stdout)) == 3
