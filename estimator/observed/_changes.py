"""Frames at any rate become changes over a fifth of a second, all through one filter."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

SAMPLES_PER_S = 5
LEAST_FRAMES_PER_S = 10
FILTER_REACH_S = 0.4  # a Hann window, this far to either side
BRIDGED_S = 0.3  # a longer gap stays unknown

Floats = NDArray[np.floating[Any]]
Phasors = NDArray[np.complexfloating[Any, Any]]


class Changes(NamedTuple):
    """What changed from one sample to the next. NaN is unknown. A source is a generator or an infeed."""

    angle_rad: Floats  # (samples, PMUs)
    voltage_ratio: Floats  # (samples, PMUs): of the magnitude, over itself
    power_mw: Floats  # (samples, sources)
    idle: NDArray[np.bool_]  # (samples, sources): whether it carries no current

    @classmethod
    def joined(cls, parts: Sequence["Changes"]) -> "Changes":
        return cls(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))

    def rows(self, rows: slice) -> "Changes":
        return Changes(self.angle_rad[rows], self.voltage_ratio[rows], self.power_mw[rows], self.idle[rows])


def _neighbours(known: NDArray[np.bool_], frames_per_s: int) -> tuple[NDArray[np.intp], NDArray[np.intp], Floats]:
    """For each interval between frames: the known frames on either side, and how many intervals lie between them."""
    index = np.arange(len(known))[:, None]
    before = np.maximum.accumulate(np.where(known, index, 0))[:-1]
    after = np.minimum.accumulate(np.where(known, index, len(known) - 1)[::-1])[::-1][1:]
    return before, after, np.where(after - before <= BRIDGED_S * frames_per_s, after - before, np.nan)


@lru_cache(maxsize=8)
def _window(frames: int, frames_per_s: int) -> Floats:
    """(samples, intervals between frames). A sample whose window is not all within the frames is NaN."""
    sample_s = np.arange(frames * SAMPLES_PER_S // frames_per_s)[:, None] / SAMPLES_PER_S
    apart = ((np.arange(frames - 1) + 0.5) / frames_per_s - sample_s) / FILTER_REACH_S
    weights = np.where(abs(apart) < 1, np.cos(np.pi / 2 * apart) ** 2, 0)
    whole = (sample_s >= FILTER_REACH_S) & (sample_s <= (frames - 1) / frames_per_s - FILTER_REACH_S)
    return weights / np.where(whole, weights.sum(1, keepdims=True), np.nan) * frames_per_s / SAMPLES_PER_S


def _sampled(per_frame: Floats, frames_per_s: int) -> Floats:
    window, unknown = _window(len(per_frame) + 1, frames_per_s), ~np.isfinite(per_frame)
    sampled = window @ np.where(unknown, 0, per_frame)
    if unknown.any():
        sampled[window @ unknown > 0] = np.nan
    return sampled.astype(np.float32)


def changes_of(v: Phasors, power_mw: Floats, idle: NDArray[np.bool_], frames_per_s: int) -> Changes:
    """`v` is (frames, PMUs) in any unit; the others are (frames, sources). The first sample is at the first frame."""
    with np.errstate(all="ignore"):
        before, after, intervals = _neighbours(np.isfinite(v) & (v != 0), frames_per_s)
        ratio = np.take_along_axis(v, after, 0).astype(complex) / np.take_along_axis(v, before, 0)
        magnitude = np.log(abs(ratio)) / intervals
        angle_rad = np.where(np.isfinite(magnitude), np.angle(ratio) / intervals, np.nan)
        before, after, intervals = _neighbours(np.isfinite(power_mw), frames_per_s)
        change_mw = (np.take_along_axis(power_mw, after, 0) - np.take_along_axis(power_mw, before, 0)) / intervals
        angles, voltages, powers = (_sampled(x, frames_per_s) for x in (angle_rad, magnitude, change_mw))
    return Changes(angles, voltages, powers, idle[np.arange(len(powers)) * frames_per_s // SAMPLES_PER_S])
