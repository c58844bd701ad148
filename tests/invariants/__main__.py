"""The long run. From tests/: python -m invariants --commands 1000000"""

import argparse
import sys
import traceback
from collections import Counter
from itertools import count

from cube_service.schema import revisions
from invariants.picture import Fault
from invariants.search import check

FAILURES_MAX = 10


def main():
    parser = argparse.ArgumentParser(prog="python -m invariants", description="Searches for what no exchange may do.")
    parser.add_argument("--commands", type=int, default=1_000_000, help="play flows until so many have passed")
    parser.add_argument("--seed", type=int, default=1_000, help="that of the first flow; the others count up from it")
    parser.add_argument("--revision", type=int, default=revisions.CURRENT, help="of the venue's behaviour")
    options = parser.parse_args()
    reached, failures = Counter(), 0
    for seed in count(options.seed):
        try:
            reached += check(seed, options.revision)
        except Fault as fault:
            failures += 1
            reached["commands"] += 1
            if fault.__cause__ is not None:
                traceback.print_exception(fault.__cause__, file=sys.stdout)
            print(fault, *fault.__notes__, sep="\n", end="\n\n", flush=True)
        if reached["commands"] >= options.commands or failures == FAILURES_MAX:
            break
    commands = reached.pop("commands") - failures
    for what in sorted(reached, key=str):
        print(f"{reached[what]:>9,}  {what}")
    print(f"seeds {options.seed} to {seed}: {commands:,} commands passed, {failures} flows failed")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
