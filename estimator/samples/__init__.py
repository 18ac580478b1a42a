"""Whether phasors are what the PMU sent: the marks that concentrators and historians leave in the samples.

Arrays have time along their first axis, with NaN where a sample is missing. Any unit will do, volts or per unit.
"""

from ._repeats import frozen, repeated_rows

__all__ = ["frozen", "repeated_rows"]
