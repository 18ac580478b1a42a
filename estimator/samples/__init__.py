"""Whether phasors are what the PMU sent: the marks that concentrators and historians leave in the samples.

Arrays have time along their first axis, with NaN where a sample is missing. Any unit will do, volts or per unit.
"""

from ._angles import relative_stations
from ._examine import Findings, examine
from ._repeats import frozen, repeated_rows
from ._timing import advanced, power_is_filtered, power_lag

__all__ = [
    "Findings",
    "advanced",
    "examine",
    "frozen",
    "power_is_filtered",
    "power_lag",
    "relative_stations",
    "repeated_rows",
]
