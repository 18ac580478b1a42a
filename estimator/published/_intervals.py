"""Find the intervals of constant mechanical power.

While pm is flat, the rolling fits agree on H and D. So take their consensus, and see what pm it
implies: a window in which that is far from constant disagrees with the rest, and is dropped. A
move too slow to upset any one window still shifts pm from window to window, and splits the run.
"""

import numpy as np
from numpy.typing import NDArray

from ._rolling import RollingFits, SwingSignals, window_samples

MIN_INTERVAL_S = 2.0
INCONSISTENT = 4.0  # times the usual scatter within a window
Array = NDArray[np.float64]


def consensus(estimates: Array, errors: Array) -> float:
    """The median, weighted by precision; capped, so that no lucky window decides alone."""
    known = np.isfinite(estimates) & np.isfinite(errors) & (errors > 0)
    if not known.any():
        return np.nan
    order = np.argsort(estimates[known])
    weights = np.cumsum(1 / np.maximum(errors[known], np.quantile(errors[known], 0.2))[order] ** 2)
    return float(estimates[known][order][np.searchsorted(weights, weights[-1] / 2)])


def implied_pm(signals: SwingSignals, h_s: float, d_pu: float) -> Array:
    return signals.power_pu + 2 * h_s * signals.acceleration_pu_per_s + d_pu * signals.speed_pu


def flat_intervals(signals: SwingSignals, fits: RollingFits) -> list[slice]:
    """One generator's intervals, as slices of `signals`."""
    samples = window_samples(signals)
    pm = implied_pm(signals, consensus(fits.h_s, fits.h_error_s), consensus(fits.d_pu, fits.d_error_pu))[samples]
    level, scatter = pm.mean(axis=-1), pm.std(axis=-1)
    known = np.isfinite(scatter)
    if not known.any():
        return []
    tolerance = INCONSISTENT * np.median(scatter[known])
    intervals: list[slice] = []
    starts, stops = _split(level, scatter <= tolerance, tolerance)
    for start, end in zip(samples[starts, 0].tolist(), (samples[stops - 1, -1] + 1).tolist(), strict=True):
        first = max(start, intervals[-1].stop if intervals else 0)  # windows overlap
        if end - first >= MIN_INTERVAL_S * signals.per_s:
            intervals.append(slice(first, end))
    return intervals


def _split(level: Array, kept: NDArray[np.bool_], tolerance: float) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Binary segmentation of the runs of kept windows, all at once. It gives each piece's start and stop.

    A piece is cut where its mean changes most, until every piece stays within tolerance.
    """
    windows = np.flatnonzero(kept)
    level, begins = level[windows], np.diff(windows, prepend=-2) > 1
    while True:
        starts, piece = np.flatnonzero(begins), begins.cumsum() - 1
        lengths = np.bincount(piece)
        deviation = level - (np.add.reduceat(level, starts) / lengths)[piece]
        uneven = np.maximum.reduceat(np.abs(deviation), starts) > tolerance
        if not uneven.any():
            return windows[starts], windows[starts] + lengths
        left = np.arange(1, len(level) + 1) - starts[piece]
        right = lengths[piece] - left
        change = np.where(right > 0, deviation.cumsum() ** 2 / np.maximum(1, left * right), -1)  # each piece sums to 0
        begins[1:] |= (uneven[piece] & (change == np.maximum.reduceat(change, starts)[piece]))[:-1]
