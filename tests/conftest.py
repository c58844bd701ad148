import logging
import os
import sys

import pytest
import uvloop
from hypothesis import HealthCheck, settings

from cube_service.base.build_info import BUILD

pytest.register_assert_rewrite("support")

from support.live import live_venue  # noqa: E402
from support.market import Market  # noqa: E402

# For the programs that come from PyPI, whether or not the environment is active.
os.environ["PATH"] = os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"]

# Tables fit the terminal, whose width a test must not inherit.
os.environ.pop("COLUMNS", None)

settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=200,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.register_profile("long", settings.get_profile("quick"), derandomize=False, max_examples=10_000)
settings.load_profile("quick")


def pytest_asyncio_loop_factories():
    return {"uvloop": uvloop.new_event_loop}


def pytest_report_header():
    return f"cube-auction: {BUILD} build"


@pytest.fixture(autouse=True)
def client_warnings():
    """The command line silences them, and some tests run it in this process."""
    logging.getLogger("cube_clients").setLevel(logging.NOTSET)


@pytest.fixture(params=[False, True], ids=["as written", "mirrored"])
def mirrored(request):
    return request.param


@pytest.fixture
def m(mirrored):
    """An empty market. Each test that uses it runs again with buyers and sellers exchanged."""
    return Market(mirrored=mirrored)


@pytest.fixture
async def venue(tmp_path):
    async with live_venue(tmp_path) as live:
        yield live
