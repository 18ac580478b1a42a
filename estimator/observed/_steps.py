"""Finds the steps whose size is known, and the stretches of the record that show the grid's response to them.

A step is known when nothing else caused it or came with it. So an infeed's step counts unless it answers the
frequency, and a generator's only if it ends with no current: any other change of its power may be its own inertia.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import find_objects, label, maximum_filter1d, uniform_filter1d

from ._changes import SAMPLES_PER_S, Changes, Floats

STEP_WITHIN_S = 2.2  # a step is a change of power within this time
LEAST_STEP_SHARE = 0.0002  # of the demand
STEP_SIGMAS = 8  # of the source's own movement
DISTURBED_SIGMAS, LEAST_DISTURBANCE_HZ = 6, 0.003  # a change of frequency within STEP_WITHIN_S
CLEAR_BEFORE_S, CLEAR_AFTER_S = 3, 6  # a step needs sound data for this long around it
RESPONSE_S = 20  # the frequency may move fast for this long after a step
KEPT_AROUND_S = 60  # what is farther from every step is left out
JUMP_RAD = 0.35  # in one sample, against the other PMUs: a clock step, or a PMU that is cut off
FAULT_RATIO, FAULT_SHARE = 0.05, 0.25  # a change of voltage in one sample, and the share of the PMUs that show it
SIGMAS_PER_MEDIAN = 1.4826


class Unobservable(Exception):
    """The record does not tell the energy. The message says why, for a person."""


class Step(NamedTuple):
    """A change of one source's power, over the samples from `start` to before `stop`."""

    source: int
    start: int
    stop: int
    mw: float


def samples(seconds: float) -> int:
    return round(seconds * SAMPLES_PER_S)


def _runs(mask: NDArray[np.bool_]) -> list[slice]:
    return [run for (run,) in find_objects(label(mask)[0])]


def _over_a_step(changes: Floats) -> Floats:
    width = samples(STEP_WITHIN_S)
    return width * uniform_filter1d(np.nan_to_num(changes), width, axis=0, mode="constant")


def _sigma(x: Floats) -> float:
    return SIGMAS_PER_MEDIAN * float(np.median(abs(x))) if len(x) else 0.0


def candidates(changes: Changes, is_infeed: NDArray[np.bool_], demand_mw: float) -> list[Step]:
    """Every step of an infeed, and every trip of a generator, by their power alone."""
    found = []
    for source in np.flatnonzero(is_infeed | changes.idle.any(0)).tolist():
        change_mw, idle = changes.power_mw[:, source], changes.idle[:, source]
        moved_mw = _over_a_step(change_mw)
        least_mw = max(LEAST_STEP_SHARE * demand_mw, STEP_SIGMAS * _sigma(moved_mw[np.isfinite(change_mw) & ~idle]))
        for run in _runs(abs(moved_mw) > least_mw):
            mw = float(change_mw[run].sum())  # NaN with a gap
            if abs(mw) > least_mw and (is_infeed[source] or (idle[run.stop - 1] and not idle[run.start])):
                found.append(Step(source, run.start, run.stop, mw))
    return sorted(found, key=lambda step: step.start)


def median_of_known(x: Floats) -> Floats:
    """Of each row; NaN where none is known."""
    ordered, known = np.sort(x, axis=1), np.isfinite(x).sum(1, keepdims=True)
    middle = np.hstack([np.maximum(known - 1, 0) // 2, known // 2])
    return np.asarray(np.take_along_axis(ordered, middle, 1).mean(1))


def without_jumps(changes: Changes) -> Changes:
    """A PMU is unknown around a jump of its angle that the others do not share."""
    jumps = abs(changes.angle_rad - median_of_known(changes.angle_rad)[:, None]) > JUMP_RAD
    unknown = maximum_filter1d(jumps, samples(1), axis=0) | np.isnan(changes.angle_rad)
    angle_rad, voltage_ratio = (np.where(unknown, np.nan, x) for x in (changes.angle_rad, changes.voltage_ratio))
    return changes._replace(angle_rad=angle_rad, voltage_ratio=voltage_ratio)


def known_steps(changes: Changes, steps: list[Step]) -> tuple[list[Step], list[slice]]:
    """Those of the candidates that came alone and amid sound data, and the stretches to fit."""
    seen = np.isfinite(changes.angle_rad).sum(1)
    faulted = (abs(changes.voltage_ratio) > FAULT_RATIO).sum(1) > FAULT_SHARE * seen
    sound = (seen > np.median(seen[seen > 0]) / 2 if seen.any() else seen > 0) & ~faulted
    hz = median_of_known(changes.angle_rad) * SAMPLES_PER_S / (2 * np.pi)
    moved_hz = _over_a_step(np.diff(hz, prepend=np.nan))
    limit_hz = max(LEAST_DISTURBANCE_HZ, DISTURBED_SIGMAS * _sigma(moved_hz[sound]))

    unexplained, alone = abs(moved_hz) > limit_hz, []
    for step in steps:
        around = moved_hz[step.start : step.stop]
        if unexplained[max(0, step.start - samples(CLEAR_BEFORE_S)) : max(0, step.start - samples(1))].any():
            continue
        if np.sign(step.mw) * around[np.argmax(abs(around))] >= -limit_hz:
            unexplained[max(0, step.start - samples(1)) : step.stop + samples(RESPONSE_S)] = False
            alone.append(step)
    for run in _runs(unexplained | faulted):
        sound[run.start : run.stop + samples(RESPONSE_S)] = False

    known, near = [], np.zeros_like(sound)
    for step in alone:
        start, stop = step.start - samples(CLEAR_BEFORE_S), step.stop + samples(CLEAR_AFTER_S)
        if start >= 0 and stop <= len(sound) and sound[start:stop].all():
            known.append(step)
            near[max(0, step.start - samples(KEPT_AROUND_S)) : step.stop + samples(KEPT_AROUND_S)] = True
    return known, [run for run in _runs(sound & near) if any(run.start <= step.start < run.stop for step in known)]
