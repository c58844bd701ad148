"""The long run. From tests/: python -m model --commands 1000000"""

import argparse
import sys
from collections import Counter
from itertools import count

from model.comparison import check

FAILURES_MAX = 10


def main():
    parser = argparse.ArgumentParser(prog="python -m model", description="Compares the venue with the naive model.")
    parser.add_argument("--commands", type=int, default=1_000_000, help="play flows until so many have agreed")
    parser.add_argument("--seed", type=int, default=1_000, help="that of the first flow; the others count up from it")
    options = parser.parse_args()
    reached, failures = Counter(), 0
    for seed in count(options.seed):
        try:
            reached += check(seed)
        except AssertionError as difference:
            failures += 1
            print(difference, end="\n\n", flush=True)
        if reached["commands"] >= options.commands or failures == FAILURES_MAX:
            break
    commands = reached.pop("commands", 0)
    for what, times in sorted(reached.items()):
        print(f"{times:>9,}  {what}")
    print(f"seeds {options.seed} to {seed}: {commands:,} commands agreed, {failures} flows differed")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
