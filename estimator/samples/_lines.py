"""Straight lines that were drawn between samples: across lost rows, or by a historian that kept few values.

A line has no second difference, and ends in a corner. Noise has second differences everywhere, and a smooth swing has
no corners.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from ._changes import BLOCK_S, FLOAT32_STEP, Changes, last_digit
from ._repeats import BEYOND_CHANCE, runs

Array = NDArray[np.floating]
Mask = NDArray[np.bool_]
# As shares of a channel's usual second difference. The first leaves room for an export's rounding.
STRAIGHT, CORNER = 0.2, 0.8
LEAST_FILLED_SHARE = 0.005
RARE = 1e-3  # the chance that noise makes so long a line anywhere in the record
ROUNDED_SHARE = 0.35  # of a channel's samples that run straight: noise gives an eighth, and coarse rounding more
COMPRESSED_SHARE, LEAST_LINE_BENDS = 0.25, 3


def interpolated_rows(changes: Changes) -> Mask:
    """The samples at which all four channels run straight."""
    return _on_exact_lines(changes) | _on_rounded_lines(changes)


def _on_rounded_lines(changes: Changes) -> Mask:
    """A line that was rounded afterwards bends by one last digit at most. So does noise, but not for long."""
    bends, rows = np.abs(np.diff(changes.steps)), np.zeros(changes.steps.shape[1] + 1, bool)
    smallest = np.where(bends > 2 * FLOAT32_STEP, bends, np.inf).min(axis=1, keepdims=True)
    noise = STRAIGHT * changes.median_bend
    if not np.isfinite(smallest).all() or np.all(1.5 * smallest < noise):
        return rows
    largest = np.max(bends / np.maximum(1.5 * last_digit(bends, 2 * FLOAT32_STEP), noise), axis=0)
    straight, bent = largest < 1, largest >= 1
    if not LEAST_FILLED_SHARE * len(rows) < np.count_nonzero(straight) < np.count_nonzero(bent):
        return rows  # where most samples are straight, the record has no noise to miss
    start, stop = runs(straight).T
    # That a sample is straight after one that is not: in the whole record, or before or after the run if that is more.
    nearby = _share_nearby(np.r_[straight[1:], False], bent, changes.frames_per_s)
    chance = np.maximum(np.maximum(nearby[start], nearby[stop - 1]), len(start) / np.count_nonzero(bent))
    lines = (chance < ROUNDED_SHARE) & (chance ** (stop - start) * len(rows) < RARE)
    lines &= _corners(largest, start, stop) > 2
    if np.sum((stop - start)[lines]) > LEAST_FILLED_SHARE * len(rows):
        rows[1:-1][straight] = np.repeat(lines, stop - start)
    return rows


def _share_nearby(marked: Mask, among: Mask, frames_per_s: int) -> Array:
    """Around each sample, the share of those `among` that are marked. Rounding shows most where a record is quiet."""
    count, total = (uniform_filter1d(x.astype(float), 2 * BLOCK_S * frames_per_s) for x in (marked & among, among))
    return np.asarray(count / np.maximum(total, 1e-6))


def _on_exact_lines(changes: Changes) -> Mask:
    bends, frames = changes.bends, BLOCK_S * changes.frames_per_s
    rows, usual = np.zeros(bends.shape[1] + 2, bool), changes.usual_bends
    # Neither a quiet stretch of a lively record nor the seconds around a fault may pass for straight.
    usual = np.maximum(np.minimum(usual, changes.median_bend), FLOAT32_STEP / STRAIGHT)
    size = bends / usual.repeat(frames, axis=1)[:, : bends.shape[1]]
    largest = size.max(axis=0)
    straight, others = largest < STRAIGHT, largest >= STRAIGHT
    count = np.sum(straight | others)
    if straight.sum() <= LEAST_FILLED_SHARE * count or not others.any():
        return rows
    if np.mean(size[:, others] < STRAIGHT, axis=1).max() > ROUNDED_SHARE:
        return rows
    of_v, of_i = (_share_nearby(x.max(axis=0) < STRAIGHT, others, changes.frames_per_s) for x in (size[:2], size[2:]))
    chance = np.mean(of_v * of_i)
    near_misses = np.sum(others & (largest < 1.5 * STRAIGHT))
    start, stop = runs(straight).T
    cornered = _corners(largest, start, stop) > CORNER
    least = max(LEAST_FILLED_SHARE * count, BEYOND_CHANCE * chance * count, near_misses)
    if np.sum((stop - start)[cornered]) > least:
        rows[1:-1][straight] = np.repeat(cornered, stop - start)
    return rows


def _corners(bends: Array, start: NDArray[np.intp], stop: NDArray[np.intp]) -> Array:
    """The larger of the second differences at each run's two ends."""
    beside = np.pad(bends, 1, constant_values=np.nan)
    return np.asarray(np.fmax(beside[start], beside[stop + 1]))


def compressed_shares(changes: Changes) -> Array:
    """For each channel, the share of its samples that lie on lines. Zero unless that is more than chance explains."""
    usual = changes.median_bend[:, 0]
    shares = np.array([_share_on_lines(*channel) for channel in zip(changes.steps, changes.bends, usual, strict=True)])
    return np.where(shares > COMPRESSED_SHARE, shares, 0)


def _share_on_lines(steps: Array, bends: Array, usual: float) -> float:
    limit, count = max(STRAIGHT * usual, FLOAT32_STEP), np.isfinite(bends).sum()
    straight = bends < np.minimum(limit, STRAIGHT * np.abs(steps[1:]))  # a rounded value stands still instead
    if straight.sum() <= COMPRESSED_SHARE * count:
        return 0
    start, stop = runs(straight).T
    corners, edges = _corners(bends, start, stop), np.c_[start, stop].ravel()
    change_of_slope = np.maximum.reduceat(steps, edges)[::2] - np.minimum.reduceat(steps, edges)[::2]
    lines = (stop - start >= LEAST_LINE_BENDS) & (corners > limit * CORNER / STRAIGHT) & (change_of_slope < 2 * limit)
    if not lines.any() or np.median(corners[lines]) < 1.1 * np.quantile(corners[lines], 0.2):
        return 0  # corners of one size are the steps of a rounded value that rises steadily
    return float(np.sum((stop - start)[lines]) / count)
