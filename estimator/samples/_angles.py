"""Angles that are given against another bus, or against the mean of several, instead of against the clock.

A grid is never exactly at its nominal frequency, so true angles wander by radians in a few minutes, all together. The
angle between two buses stays within a degree or so.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ._changes import Changes

Array = NDArray[np.float64]
MEAN_S, LONGEST_LAG_S, LEAST_S = 5, 60, 30
# The stiffest grid that we have, NREL's 240-bus model, is 0.04 mHz off nominal, and ISO New England's recording 7 mHz.
# Angles between buses drift as by 0.1 mHz at most.
STILL_HZ, ALONE_HZ, SUSPECT_HZ = 1e-8, 1.5e-4, 5e-4
COMMON_RATIO = 1.5  # of the drift that all stations share, to the rest: that same model has six and more
CONFINED_RAD, CONFINED_S = 0.03, 120


def slow_angle_rad(changes: Changes) -> Array:
    """The voltage's unwrapped angle, as a mean over each few seconds. A gap adds nothing to it, and is NaN."""
    frames = MEAN_S * changes.frames_per_s
    steps = changes.steps[1, : changes.steps.shape[1] // frames * frames]
    means = np.where(np.isfinite(steps), steps, 0).cumsum(dtype=float).reshape(-1, frames).mean(axis=1)
    return np.where(np.isfinite(steps).reshape(-1, frames).any(axis=1), means, np.nan)


def is_confined(changes: Changes, angle_rad: Array) -> bool:
    """Whether one station's angle shows by itself that it is relative: it is constant, or swings but never wanders."""
    known_rad = angle_rad[np.isfinite(angle_rad)]
    if len(known_rad) * MEAN_S < LEAST_S or (range_rad := np.ptp(known_rad)) > CONFINED_RAD:
        return False
    step_rad = np.nanmean(np.abs(changes.steps[1]))
    if range_rad < 2 * np.pi * STILL_HZ * LONGEST_LAG_S and step_rad < range_rad + 1e-7:
        return True
    return len(known_rad) * MEAN_S >= CONFINED_S and bool(range_rad > 2 * step_rad)  # less than that is a PMU's noise


def relative_stations(angles_rad: Sequence[Array | None]) -> list[bool]:
    """From the slow angles of one period's stations, those that are relative.

    Of the stations that hardly wander, either one stands still, and is the reference, or they do not wander together.
    One or two cannot show that, and are taken for relative if they drift as little as only a simulated grid does.
    """
    offsets_hz = {k: _offsets_hz(x) for k, x in enumerate(angles_rad) if x is not None and len(x) * MEAN_S >= LEAST_S}
    sizes_hz = {k: _size(x) for k, x in offsets_hz.items()}
    suspects = [k for k, size_hz in sizes_hz.items() if size_hz < SUSPECT_HZ]
    relative = any(sizes_hz[k] < STILL_HZ for k in suspects)
    if not relative and len(suspects) <= 2:
        return [k in suspects and sizes_hz[k] < ALONE_HZ for k in range(len(angles_rad))]
    if not relative:
        length = min(len(offsets_hz[k]) for k in suspects)
        each = np.array([offsets_hz[k][:length] for k in suspects])
        each = each[:, np.isfinite(each).sum(axis=0) > 2]
        common = np.nanmedian(each, axis=0) if each.size else np.zeros(0)
        relative = _size(common) < COMMON_RATIO * _size(each - common)
    return [relative and k in suspects for k in range(len(angles_rad))]


def _offsets_hz(angle_rad: Array) -> Array:
    """The mean departure from nominal frequency over each minute, or each third of a shorter record."""
    lag = min(LONGEST_LAG_S // MEAN_S, len(angle_rad) // 3)
    return (angle_rad[lag:] - angle_rad[:-lag]) / (2 * np.pi * lag * MEAN_S)


def _size(values: Array) -> float:
    known = np.abs(values[np.isfinite(values)])
    return float(np.median(known)) if len(known) else np.inf
