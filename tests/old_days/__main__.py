"""From tests/, with the Python of the release that is to write them: python -m old_days differences killed"""

import argparse
import asyncio
from pathlib import Path

from cube_clients.scenarios.notation import read_cases
from cube_clients.scenarios.player import Player
from old_days import live_days

try:
    from cube_service.tools.scenarios.stage import stage
except ImportError:  # Release 0.1.0 has it here.
    from cube_service.scenarios.stage import stage

HERE = Path(__file__).parent
FIXTURES = HERE.parent / "fixtures"


def differences(target):
    """It writes only the journals that are missing."""
    target.mkdir(parents=True, exist_ok=True)
    for case in read_cases((HERE / "differences.cases").read_text()):
        path = target / f"{case.title.replace(' ', '-')}.bin"
        if not path.exists():
            venue = stage(case, *case.rules)
            player = Player(case, venue)
            for step in case.steps:
                player.play(step)
            venue.wait_for_auctions()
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


WRITERS = {
    "differences": lambda: differences(FIXTURES / "revision-1" / "differences"),
    "killed": lambda: asyncio.run(live_days.killed(FIXTURES / "revision-1" / "killed")),
    "stopped": lambda: asyncio.run(live_days.stopped(FIXTURES / "revision-1" / "stopped")),
    "nats": lambda: asyncio.run(live_days.on_nats(FIXTURES / "revision-1" / "nats")),
    "failed": lambda: asyncio.run(live_days.failed(FIXTURES / "revision-1" / "failed")),
    "void": lambda: void(FIXTURES / "void-v1"),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        prog="python -m old_days", description="Writes fixtures. All but void are for release 0.1.0 to write."
    )
    parser.add_argument("names", nargs="+", choices=WRITERS)
    for name in parser.parse_args().names:
        WRITERS[name]()
