"""Take out what a PMU's clock repeats every second: many drift between pulses, and are then reset."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
MIN_SECONDS = 20  # the mean second takes a share of the signal with it, which is one over their number
CLEAR = 7.0  # standard errors of the bend, which chance never reaches
WILD = 10.0  # a second that strays this many times more than usual is left out of the mean


def without_ticks(channels: Array, frames_per_s: int) -> Array:
    """The first channel is the angle's steps, and the others are levels.

    Every channel loses its mean second. One linear filter on all of them leaves the model true, even if the grid
    itself swings at a whole number of hertz.
    """
    whole = channels.shape[1] // frames_per_s * frames_per_s
    if not _ticks(channels[0, :whole], frames_per_s):
        return channels
    steps = np.vstack([channels[:1], np.diff(channels[1:], prepend=np.nan)])[:, :whole].reshape(4, -1, frames_per_s)
    steps = steps[:, np.isfinite(steps).all(axis=(0, 2))]
    if steps.shape[1] < MIN_SECONDS:
        return channels
    apart = np.abs(steps - np.median(steps, axis=1, keepdims=True)).max(axis=2)
    tame = (apart <= WILD * np.median(apart, axis=1, keepdims=True)).all(axis=0)
    pattern = steps[:, tame].mean(axis=1)
    pattern -= pattern.mean(axis=1, keepdims=True)
    pattern[1:] = pattern[1:].cumsum(axis=1)
    return np.asarray(channels - pattern[:, np.arange(channels.shape[1]) % frames_per_s], float)


def _ticks(angle_steps: Array, frames_per_s: int) -> bool:
    """Whether a sharp bend comes at the same place in each second."""
    bends = np.diff(angle_steps, 2, prepend=np.nan, append=np.nan).reshape(-1, frames_per_s)
    bends = bends[np.isfinite(bends).all(axis=1)]
    if len(bends) < MIN_SECONDS:
        return False
    bends, middle = np.ascontiguousarray(bends.T, np.float32), len(bends) // 2
    usual = np.sort(bends)[:, middle, None]
    error = 1.86 * np.mean(np.sort(np.abs(bends - usual))[:, middle]) / np.sqrt(bends.shape[1])  # of a median
    return bool(np.abs(usual).max() > CLEAR * error)
