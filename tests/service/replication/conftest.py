import pytest

from support.cluster import Cluster, Processes


@pytest.fixture
def processes():
    with Processes() as started:
        yield started


@pytest.fixture
async def lone(processes, tmp_path):
    """One NATS server."""
    return await Cluster(processes, tmp_path, 1).listening()
