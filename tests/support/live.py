"""The real venue on real sockets: in this process, or as the `cube` command."""

import asyncio
import re
import subprocess
import sys
from contextlib import asynccontextmanager, contextmanager
from dataclasses import dataclass
from pathlib import Path

from cube_clients import Client, Operator, Subscriber
from cube_service.config.settings import load_config
from cube_service.server.run import run_venue

ROOT = Path(__file__).parents[2]
CUBE = [sys.executable, "-m", "cube_service"]
TOKEN = "test-token"


def write_config(folder, top=(), complex_=(), more=""):
    path = folder / "venue.toml"
    path.write_text(
        'gateway.listen = "127.0.0.1:0"\nadmin.listen = "127.0.0.1:0"\nfeed.listen = "127.0.0.1:0"\n'
        f"feed.top = {list(top)}\nfeed.complex = {list(complex_)}\n{more}\n"
    )
    return path


@dataclass
class Live:
    gateway: str
    admin: str
    requests: str
    feed: Subscriber | None = None
    journal: Path | None = None
    process: subprocess.Popen | None = None

    def broker(self, **options):
        return Client(self.gateway, "BROKER", "broker", **options)

    def maker(self, **options):
        return Client(self.gateway, "MAKER", "maker", **options)

    def operator(self):
        return Operator(self.admin, TOKEN)


@asynccontextmanager
async def live_venue(folder, more="auction.min_ms = 300", token=TOKEN):
    """The interval leaves a test time to respond on a busy machine."""
    async with Subscriber("127.0.0.1:0", "127.0.0.1:0") as feed:
        path = write_config(folder, feed.addresses[:1], feed.addresses[1:], f'admin.token = "{token}"\n{more}')
        async with run_venue(load_config(path), asyncio.Event()) as server:
            yield Live(
                server.gateway_address, server.admin_address, server.request_address, feed, server.journal_path()
            )
        assert server.failure is None


@contextmanager
def served(config, *options, **popen):
    with subprocess.Popen(
        [*CUBE, "serve", "--config", str(config), *options], stderr=subprocess.PIPE, text=True, **popen
    ) as process:
        try:
            log = ""
            for line in process.stderr:
                log += line
                if ready := re.search(r"ready: gateway (\S+), admin https?://(\S+), feed requests (\S+)", line):
                    break
            else:
                raise AssertionError(f"the venue did not start:\n{log}")
            yield Live(*ready.groups(), process=process)
        finally:
            process.kill()


def cube(*arguments, **options):
    return subprocess.run([*CUBE, *map(str, arguments)], capture_output=True, text=True, timeout=60, **options)


async def eventually(holds, seconds=10):
    async with asyncio.timeout(seconds):
        while not holds():
            await asyncio.sleep(0.005)
