"""Disturbances on arrays: finding them, the frequency and the balance of power in each, and H from one alone."""

from ._balance import Balance, Energies, Sources
from ._event import TOGETHER_S, Event, identify
from ._frequency import REVIEW_S, ROCOF_S, SETTLED_FROM_S, FrequencyFigures, figures
from ._onsets import LOOK_AHEAD_S, LOOK_BACK_S, Onset, find_onset, largest_jolt
from ._parts import Parts, parts, verdict
from ._record import Record, Terminals, mean
from ._screen import Extremes, extremes, worth_a_search
from ._thresholds import Thresholds
from .inertia import InertiaFit, fit_inertia

__all__ = [
    "LOOK_AHEAD_S",
    "LOOK_BACK_S",
    "REVIEW_S",
    "ROCOF_S",
    "SETTLED_FROM_S",
    "TOGETHER_S",
    "Balance",
    "Energies",
    "Event",
    "Extremes",
    "FrequencyFigures",
    "InertiaFit",
    "Onset",
    "Parts",
    "Record",
    "Sources",
    "Terminals",
    "Thresholds",
    "extremes",
    "figures",
    "find_onset",
    "fit_inertia",
    "identify",
    "largest_jolt",
    "mean",
    "parts",
    "verdict",
    "worth_a_search",
]
