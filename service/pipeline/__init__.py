"""Samples in, results out. The live service and `analyze` run the same steps."""

from ._offline import OnProgress, analyze, analyze_recording, monitored_seconds, reading, recorded_events
from ._period_result import SolvedPeriod
from ._periods import REMEMBERED_PERIODS, Analysis
from ._pipeline import Period, Pipeline
from .alignment import (
    LARGEST_PHASOR,
    POSITIVE_SEQUENCE,
    STANDARD_KV,
    Aligner,
    Binding,
    ClockGate,
    Coverage,
    DuplicateUnits,
    Tally,
    Wiring,
    admit_rate,
    nearest_kv,
)

__all__ = [
    "LARGEST_PHASOR",
    "POSITIVE_SEQUENCE",
    "REMEMBERED_PERIODS",
    "STANDARD_KV",
    "Aligner",
    "Analysis",
    "Binding",
    "ClockGate",
    "Coverage",
    "DuplicateUnits",
    "OnProgress",
    "Period",
    "Pipeline",
    "SolvedPeriod",
    "Tally",
    "Wiring",
    "admit_rate",
    "analyze",
    "analyze_recording",
    "monitored_seconds",
    "nearest_kv",
    "reading",
    "recorded_events",
]
