"""Runs seeds of the simulator: `make simulate ARGS="FIRST [COUNT]"`."""

import argparse
import sys
import traceback
from collections import Counter

from simulator.checks import run_seed

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("first", type=int, nargs="?", default=0)
parser.add_argument("count", type=int, nargs="?", default=1)
parser.add_argument("--hashes", action="store_true", help="print a hash of what was heard in each run")
options = parser.parse_args()
totals, failed = Counter(), 0
for seed in range(options.first, options.first + options.count):
    try:
        seen, heard = run_seed(seed)
    except Exception:
        failed += 1
        print(
            f'seed {seed} failed; run it again with: make simulate ARGS="{seed}"\n{traceback.format_exc()}', flush=True
        )
    else:
        totals += seen
        if options.hashes:
            print(seed, heard)
print(", ".join(f"{count:,} {what}" for what, count in sorted(totals.items())))
print(f"{options.count - failed:,} seeds passed, {failed:,} failed")
sys.exit(failed > 0)
