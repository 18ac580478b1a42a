"""A simulated world that knows the true energy, to find the faults of the monitor that nobody listed.

A seed makes a grid and a story of what happens to its units, PMUs, feeds and clocks, and to the service. The real
alignment and monitor are driven through it, and are held to docs/totals.md after every second. Fits are made up from
the true H, since the estimator has benchmarks of its own.

    python -m benchmarks.world 0 2000     seeds 0 to 1999
    python -m benchmarks.world 17         one seed, with its story and events
"""

from .checks import Verdict, play

__all__ = ["Verdict", "play"]
