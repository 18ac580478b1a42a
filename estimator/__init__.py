"""Arrays in, estimates out: each stage of the method as a function, and `estimate_generator` for them all.

The names in `__all__` are stable. Modules that start with an underscore are internal to swingwatch.
"""

from ._bdu import solve_bdu
from ._divider import NetworkDivider, terminal_divider
from ._estimate import Estimate, estimate_generator
from ._intervals import flat_intervals
from ._matpower import parse_matpower
from ._network import NetworkError
from ._partitioned import partitioned_solve
from ._raw import parse_raw
from ._rolling import rolling_fits, swing_signals

__all__ = [
    "Estimate",
    "NetworkDivider",
    "NetworkError",
    "estimate_generator",
    "flat_intervals",
    "parse_matpower",
    "parse_raw",
    "partitioned_solve",
    "rolling_fits",
    "solve_bdu",
    "swing_signals",
    "terminal_divider",
]
