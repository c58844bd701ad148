"""The routes, metrics and state of a real leader and its standby, as seen over HTTP."""

import json
import re

import aiohttp
from prometheus_client.parser import text_string_to_metric_families

from cube_clients import Client, Rejected, Side
from support.cluster import PASSWORD, Cluster, Processes
from support.live import ROOT, TOKEN

_LABELS_THAT_VARY = {"build", "le", "version"}


async def describe(folder):
    with Processes() as processes:
        cluster = await Cluster(processes, folder, 1).listening()
        patient = "takeover_ms = 600000"
        leader = await cluster.venue("leader", journal=patient).start().says("ready:")
        standby = await cluster.venue("standby", journal=patient).start().says("following day 1")
        await _be_rejected(leader)
        async with aiohttp.ClientSession(headers={"Authorization": f"Bearer {TOKEN}"}) as session:
            things = await _routes(session, leader.admin)
            async with session.get(f"http://{leader.admin}/api/state") as answer:
                things |= {f"state {field}": {} for field in _fields(json.loads(await answer.text()))}
        for role, venue in ("leader", leader), ("standby", standby):
            things |= describe_metrics(role, (await venue.get("/metrics"))[1])
        return things


async def _be_rejected(venue):
    """The counter of rejects shows its labels only after one."""
    async with Client(venue.gateway, "BROKER", PASSWORD) as client:
        try:
            await client.cube(10000, Side.BUY, 1, "1.00", stop="2.00")
        except Rejected:
            return
    raise AssertionError("a CUBE Order whose stop is beyond its limit was accepted")


async def _routes(session, address):
    """The manual names the paths, and the venue's refusal of a method lists those that it takes."""
    pages = "".join(page.read_text() for page in sorted((ROOT / "docs").rglob("*.md")))
    things = {}
    for path in {"/", *re.findall(r"`(?:GET|POST|PUT|DELETE) (/[\w/-]*)", pages)}:
        async with session.options(f"http://{address}{path}") as answer:
            methods = answer.headers.get("Allow", "").split(",") if answer.status == 405 else []
            things |= {f"route {method} {path}": {} for method in methods}
    return things


def _fields(value, path=""):
    if isinstance(value, list):
        for item in value:
            yield from _fields(item, f"{path}[]")
    elif isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from _fields(item, f"{path}.{key}")


def describe_metrics(role, text):
    things = {}
    for family in text_string_to_metric_families(text):
        for sample in family.samples:
            name = f"metric of a {role} {sample.name}"
            things[name] = {"type": family.type, "labels": sorted(sample.labels)}
            steady = {label: value for label, value in sample.labels.items() if label not in _LABELS_THAT_VARY}
            things |= {f"{name} {label}={value}": {} for label, value in steady.items()}
    return {name: facts for name, facts in things.items() if name.startswith(f"metric of a {role} cube_")}
