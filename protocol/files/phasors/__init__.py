"""How a table's numbers become phasors in volts and amperes, and how its other columns check that reading."""

from ._angles import UnclearAngleError
from ._checks import check_powers
from ._units import Units

__all__ = ["UnclearAngleError", "Units", "check_powers"]
