"""Bridge a few lost frames, so that each costs one sample and not a whole filter's length."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
SHORT_GAP_S = 0.1
OTHERS = np.array([[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]])  # for each of four samples


def _short_gaps(known: NDArray[np.bool_], longest_frames: float) -> tuple[NDArray[np.intp], NDArray[np.intp], Array]:
    """Flat indices of the samples in short gaps; those of two known samples on either side of each; and their weights.

    The weights are a cubic's: a straight line leaves enough error in the acceleration to spoil an exact fit. Where
    an outer sample is far off, they are a line's all the same.
    """
    missing, length, reach = np.flatnonzero(~known), known.shape[-1], longest_frames + 1
    kept = np.flatnonzero(known) if len(missing) else missing
    if not len(kept):
        return missing[:0], np.zeros((4, 0), np.intp), np.zeros((4, 0))
    around = kept.take(np.searchsorted(kept, missing) + np.arange(-2, 2)[:, None], mode="clip")
    apart = np.diff(around, axis=0)
    near = (apart > 0) & (apart <= reach) & (np.diff(around // length, axis=0) == 0)
    missing, around, cubic = missing[near[1]], around[:, near[1]], near[:, near[1]].all(axis=0)
    around[[0, 3]] = np.where(cubic, around[[0, 3]], around[[1, 2]])
    t = np.where(cubic, around - missing, around - missing + np.array([[-1], [0], [0], [1]]))
    lagrange = np.prod(t[OTHERS] / (t[OTHERS] - t[:, None]), axis=1)
    line = np.array([0 * t[0], t[2], -t[1], 0 * t[0]]) / (t[2] - t[1])
    return missing, around, np.where(cubic, lagrange, line)


def bridge_short_gaps(x: Array, frames_per_s: int, longest_s: float = SHORT_GAP_S) -> Array:
    at, around, weights = _short_gaps(np.isfinite(x), longest_s * frames_per_s)
    flat = x.flatten()
    flat[at] = np.sum(weights * flat[around], axis=0)
    return flat.reshape(x.shape)


def angle_steps(phasor: NDArray[np.complex128], frames_per_s: int, longest_s: float = SHORT_GAP_S) -> Array:
    """The turn from the previous sample to each one, in rad. Steps need no unwrapping, at any frequency."""
    at, around, weights = _short_gaps(np.isfinite(phasor), longest_s * frames_per_s)
    flat = phasor.flatten()
    turns = np.angle(flat[around[1:]] * flat[around[:-1]].conj()).cumsum(axis=0)
    flat[at] = flat[around[0]] * np.exp(1j * np.sum(weights[1:] * turns, axis=0))
    bridged = flat.reshape(phasor.shape)
    steps = np.full(phasor.shape, np.nan)
    steps[..., 1:] = np.angle(bridged[..., 1:] * bridged[..., :-1].conj())
    return steps
