import logging
import sys
import time
from collections import Counter

from . import play

logging.disable(logging.ERROR)
first, *end = map(int, sys.argv[1:])
began_s, counts, failed = time.process_time(), Counter(), 0
for seed in range(first, end[0] if end else first + 1):
    verdict = play(seed, say=None if end else print)
    counts += verdict.counts
    if verdict.failures:
        failed += 1
        print(f"seed {seed}: {verdict.failures[0]} ({len(verdict.failures)} in all)", flush=True)
print(f"{failed} seeds failed; {counts['seconds'] / (time.process_time() - began_s):.0f} times real time")
print(*(f"{count:9,} {name}" for name, count in sorted(counts.items())), sep="\n")
sys.exit(bool(failed))
