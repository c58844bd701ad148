import os
import subprocess
import sys
from collections import Counter

import pytest

from simulator.checks import run_seed
from support.live import ROOT


@pytest.mark.system
def test_some_seeds_are_clean_and_meet_every_kind_of_fault_and_feature():
    seen = Counter()
    for seed in range(40):
        try:
            seen += run_seed(seed)[0]
        except Exception as error:
            error.add_note(f'run it again with: make simulate ARGS="{seed}"')
            raise
    assert set(seen) == {
        *(
            "auctions that a crash interrupted",
            "crashes inside a write",
            "damaged snapshots",
            "deaths while recovering",
        ),
        *("disconnects", "full disks", "kills", "losses of power", "rolls", "snapshots that failed", "torn tails"),
        *("starts from a snapshot", "streams that reached the archive", "failovers", "steps of the machine's clock"),
        *("routed fills", "repricings", "refills", "fills of stop orders", "opening fills", "imbalances"),
        *("messages on a backup connection", "connections that lost TG to a backup"),
        *("risk breaches", "reinstatements", "busts", "corrections", "adjustments that were refused", "series listed"),
    }


@pytest.mark.system
def test_a_run_is_the_same_under_another_hash_seed():
    path = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), str(ROOT / "tests")]))
    command = [sys.executable, "-m", "simulator", "0", "4", "--hashes"]
    first, second = (
        subprocess.run(
            command, env=os.environ | {"PYTHONPATH": path, "PYTHONHASHSEED": seed}, capture_output=True, check=True
        ).stdout
        for seed in "12"
    )
    assert first == second
    assert first.count(b"\n") == 6


def test_it_catches_a_disk_that_only_says_that_it_has_synced(monkeypatch):
    monkeypatch.setattr("support.disks.FaultyFile.sync", lambda _: None)
    with pytest.raises((AssertionError, ConnectionError)):
        list(map(run_seed, range(20)))
