"""The whole grid's kinetic energy, from its response to steps of power whose size is known."""

from ._changes import LEAST_FRAMES_PER_S, SAMPLES_PER_S, Changes, changes_of
from ._observe import Meters, Observation, observe, observe_disturbance
from ._steps import Step, Unobservable

__all__ = [
    "LEAST_FRAMES_PER_S",
    "SAMPLES_PER_S",
    "Changes",
    "Meters",
    "Observation",
    "Step",
    "Unobservable",
    "changes_of",
    "observe",
    "observe_disturbance",
]
