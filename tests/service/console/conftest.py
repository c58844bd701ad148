import pytest

from cube_service.console import child


@pytest.fixture(autouse=True)
def real_give_way(monkeypatch):
    """At its real priority, the follower would wait for all the other tests on a busy machine."""
    real = child.lower_priority
    monkeypatch.setattr(child, "lower_priority", lambda pid: None)
    return real
