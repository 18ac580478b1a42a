"""One unit and one period: screen the samples, choose a method, and judge what it gives."""

from ._estimate import Method, estimate_generator, solve_generator, solve_period
from ._reasons import Doubt, Reason
from ._screening import MIN_FRAMES_PER_S, describe_alterations, without_relative_angles
from ._solution import SYSTEMATIC_ERROR, Z_95, Estimate, Record, Solution, Workings

__all__ = [
    "MIN_FRAMES_PER_S",
    "SYSTEMATIC_ERROR",
    "Z_95",
    "Doubt",
    "Estimate",
    "Method",
    "Reason",
    "Record",
    "Solution",
    "Workings",
    "describe_alterations",
    "estimate_generator",
    "solve_generator",
    "solve_period",
    "without_relative_angles",
]
