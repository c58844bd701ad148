import pytest

from cube_service.console import child


@pytest.fixture(autouse=True)
def real_give_way(monkeypatch):
    """At its real priority, the follower would wait for all the other tests on a busy machine."""
    real = child.give_way
    monkeypatch.setattr(child, "give_way", lambda pid: None)
    return real
