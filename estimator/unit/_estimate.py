"""One generator and one period, from phasors to H with its interval and a verdict."""

from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from swingwatch.estimator.published import constant_emf_reactance, rolling_fits, swing_signals
from swingwatch.estimator.samples import Findings, examine

from . import _screening as screening
from ._published import solve_classical, solve_published
from ._reasons import Reason
from ._refined import solve_refined
from ._screening import MIN_FRAMES_PER_S
from ._solution import Estimate, Record, Solution, Workings

Method = Literal["refined", "paper"]


def estimate_generator(
    voltage_pu: NDArray[np.complexfloating],
    current_pu: NDArray[np.complexfloating],
    reactance_pu: float,
    frames_per_s: int,
    nominal_hz: float,
    method: Method = "refined",
    *,
    grid_forming: bool = False,
) -> Estimate:
    """Every stage for one generator. Phasors are in pu of its rating, current out of it, NaN where missing.

    A `grid_forming` converter has a model of its own, whatever the method.
    """
    return solve_generator(
        voltage_pu, current_pu, reactance_pu, frames_per_s, nominal_hz, method, grid_forming
    ).estimate


def solve_generator(
    voltage_pu: NDArray[np.complexfloating],
    current_pu: NDArray[np.complexfloating],
    reactance_pu: float,
    frames_per_s: int,
    nominal_hz: float,
    method: Method = "refined",
    grid_forming: bool = False,
) -> Solution:
    v, i = voltage_pu.astype(complex), current_pu.astype(complex)
    signals = swing_signals(v, i, reactance_pu, frames_per_s, nominal_hz)
    record = Record(v, i, reactance_pu, frames_per_s, nominal_hz, grid_forming=grid_forming)
    return solve_period(record, Workings(signals, rolling_fits(signals)), method)


def solve_period(record: Record, rolled: Workings, method: Method, *, keep_workings: bool = True) -> Solution:
    """The stages that wait for the period's end, given the rolling fits that did not."""
    rate = record.frames_per_s
    record = replace(record, v=np.asarray(record.v, complex), i=np.asarray(record.i, complex))
    if rate < MIN_FRAMES_PER_S:
        return Solution.declined(Reason.LOW_FRAME_RATE.say(rate, MIN_FRAMES_PER_S))
    if len(record.v) < rate:
        return Solution.declined(Reason.SHORT_RECORD.say(len(record.v) / rate))
    found = examine(record.v, record.i, rate)
    if doubt := screening.refusal(found, rate):
        return replace(Solution.declined(doubt), slow_angle_rad=found.slow_angle_rad)
    record = replace(record, v=np.where(found.lost, np.nan, record.v), i=np.where(found.lost, np.nan, record.i))

    identified_pu, classical = None, None
    if not record.grid_forming:
        identified_pu = constant_emf_reactance(record.v, record.i, record.reactance_pu, rate)
    if method == "paper" and not record.grid_forming:
        solution = solve_published(record, _without_filled(record, rolled, found), identified_pu)
    else:
        classical = solve_classical(record, identified_pu) if identified_pu else None
        solution = classical or solve_refined(record, rolled, 1 if found.unevenly_smoothed else found.mean_frames)
    if not classical:  # an exact fit shows that the samples are good enough
        solution = screening.with_alterations(solution, found, rate, rounding=method != "paper" or record.grid_forming)
    solution = screening.with_losses(solution, found, rate)
    workings = (solution.workings or rolled) if keep_workings else None
    return replace(solution, workings=workings, slow_angle_rad=found.slow_angle_rad)


def _without_filled(record: Record, rolled: Workings, found: Findings) -> Workings:
    """The rolling fits were made before anything was known of filled rows."""
    if record.by_network or not found.filled.any():
        return rolled
    signals = swing_signals(record.v, record.i, record.reactance_pu, record.frames_per_s, record.nominal_hz)
    return Workings(signals, rolling_fits(signals))
