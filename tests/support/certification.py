"""Certifies clients that run in this process."""

import asyncio

from cube_service.tools.certify.choices import CertifyOptions
from cube_service.tools.certify.examiner import certify
from cube_service.tools.certify.results import Verdict


class Nobody:
    ready = begin = end = lambda *_: None


async def certified(role, make_client, items, **terms):
    """`make_client` takes the settings, and returns something with a `run`."""

    async def launch(settings):
        client = asyncio.create_task(make_client(settings).run())
        try:
            await asyncio.shield(client)
        finally:
            while client.cancel():  # Python 3.11's wait_for can swallow a cancellation
                await asyncio.wait([client], timeout=1)
        return "the client returned"

    plan = CertifyOptions(role, list(items), **{"item_seconds": 4, **terms})
    return await certify(plan, make_client and launch, Nobody(), asyncio.Event())


def failures(report):
    return {item.name: item.finding for item in report.items if item.verdict is Verdict.FAILED}


async def _lull():
    """Auctions do not wait, so on a busy machine the next run starts only once the loop keeps up."""
    loop = asyncio.get_running_loop()
    for _ in range(50):
        began = loop.time()
        await asyncio.sleep(0.1)
        if loop.time() - began < 0.11:
            return


async def check_all(runs):
    """Each run is a name, a certification, and the items that must fail, with a part of each one's finding."""

    tasks = []
    for _, certification, _ in runs:
        tasks.append(asyncio.create_task(certification))
        await _lull()
    reports = await asyncio.wait_for(asyncio.gather(*tasks), 120)
    wrong = {}
    for (name, _, wanted), report in zip(runs, reports, strict=True):
        got = failures(report)
        if got.keys() != wanted.keys() or not all(wanted[item] in got[item] for item in wanted):
            wrong[name] = got
        assert report.passed == (not got)
        for item in report.items:
            assert bool(item.hint) == (item.verdict is Verdict.FAILED)
            assert item.verdict is not Verdict.PASSED or any(line.source == "client" for line in item.evidence)
    assert not wrong, "\n".join(f"{name}: {got}" for name, got in wrong.items())
