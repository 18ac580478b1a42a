"""Streams in, whole seconds out. Channels are matched by name, implausible timestamps are dropped, sources are merged
by PMU time, and the samples are put into per unit."""

from ._aligner import Aligner, Tally, admit_rate
from ._binding import LARGEST_PHASOR, POSITIVE_SEQUENCE, Binding
from ._clock import ClockGate
from ._coverage import Coverage, describe
from ._duplicates import DuplicateUnits
from ._per_unit import STANDARD_KV, nearest_kv
from ._wiring import Wiring

__all__ = [
    "LARGEST_PHASOR",
    "POSITIVE_SEQUENCE",
    "STANDARD_KV",
    "Aligner",
    "Binding",
    "ClockGate",
    "Coverage",
    "DuplicateUnits",
    "Tally",
    "Wiring",
    "admit_rate",
    "describe",
    "nearest_kv",
]
