"""From tests/, with the Python of the release that is to write them: python -m old_days differences killed"""

import argparse
import asyncio
from pathlib import Path

from cube_clients.scenarios.notation import read_cases
from cube_clients.scenarios.player import Player
from cube_service.tools.scenarios.stage import stage
from old_days import requests, risk_day

HERE = Path(__file__).parent
FIXTURES = HERE.parent / "fixtures"


def differences(target):
    """It writes only the journals that are missing."""
    target.mkdir(parents=True, exist_ok=True)
    risk_day.write(stage, target)
    cases = list(read_cases((HERE / "differences.cases").read_text()))
    for case in cases:
        path = target / f"{case.title.replace(' ', '-')}.bin"
        if not path.exists():
            venue = stage(case, *case.rules)
            player = Player(case, venue)
            for step in case.steps:
                player.play(step)
            venue.wait_for_auctions()
            path.write_bytes(venue.journal)
    for day in requests.DAYS:
        path = target / f"{day.__name__}.bin"
        if not path.exists():
            usual = stage(cases[0], "pillar")
            setup = requests.with_sessions(usual.sequencer.core.setup, day)
            venue = type(usual)(setup, usual.now, lambda _, phase=setup.phase: (phase, phase.close_ns))
            day(venue, setup.catalog.series[0].index)
            path.write_bytes(venue.journal)


def void(target):
    from cube_service.venue.voiding import Voids
    from support.simulated import Simulated, new_cross

    venue = Simulated()
    venue.request(new_cross())
    venue.plan.voids = Voids(auction_ids=(1,))
    venue.start()
    target.mkdir(exist_ok=True)
    (target / "journal-000001.bin").write_bytes(venue.journal)


def bust(target):
    from support.simulated import Simulated, new_order

    venue = Simulated()
    venue.request(new_order(1))
    venue.request(new_order(2, side=2))
    assert not venue.adjust(1, None)
    target.mkdir(exist_ok=True)
    (target / "journal-000001.bin").write_bytes(venue.journal)


def live_day(writer, folder):
    from old_days import live_days  # It needs much that the other writers do not.

    asyncio.run(getattr(live_days, writer)(FIXTURES / "revision-1" / folder))


WRITERS = {
    "differences": lambda: differences(FIXTURES / "revision-1" / "differences"),
    "killed": lambda: live_day("killed", "killed"),
    "stopped": lambda: live_day("stopped", "stopped"),
    "nats": lambda: live_day("on_nats", "nats"),
    "failed": lambda: live_day("failed", "failed"),
    "void": lambda: void(FIXTURES / "void-v1"),
    "bust": lambda: bust(FIXTURES / "bust-v1"),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        prog="python -m old_days", description="Writes fixtures. Release 0.1.0 writes all but void and bust."
    )
    parser.add_argument("names", nargs="+", choices=WRITERS)
    for name in parser.parse_args().names:
        WRITERS[name]()
