"""Every check on one unit's samples, in the order in which each clears the way for the next."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ._angles import is_confined, slow_angle_rad
from ._changes import Changes, Stillest
from ._lines import compressed_shares, interpolated_rows
from ._repeats import frozen_rows, held_channel_rows, repeated_rows, runs
from ._timing import moving_mean_frames

Mask = NDArray[np.bool_]
LEAST_REGULAR_RUNS = 30


@dataclass(frozen=True)
class Findings:
    """What one unit's samples show of their way from the PMU. No sample is in two of the masks."""

    missing: Mask
    frozen: Mask  # in a second or more of repeats
    repeated: Mask  # in a shorter run
    interpolated: Mask
    resampled: bool  # the repeats make up for a lower rate, so the other rows are not at their own times either
    compressed: tuple[str, float] | None  # the channel that has most of its samples on straight lines, and that share
    stillest: Stillest
    stillest_power: Stillest
    mean_frames: int  # the length of a moving mean, or 1
    unevenly_smoothed: bool  # only some channels went through it
    slow_angle_rad: NDArray[np.float64]  # for `relative_stations`
    relative: bool  # shown by this unit's angle alone

    @property
    def filled(self) -> Mask:
        return self.repeated | self.interpolated

    @property
    def lost(self) -> Mask:
        return self.missing | self.frozen | self.filled


def examine(v: NDArray[np.complex128], i: NDArray[np.complex128], frames_per_s: int) -> Findings:
    """It needs three samples."""
    missing, frozen = ~np.isfinite(v * i), frozen_rows(v, i, frames_per_s)
    frozen &= ~missing
    if frozen.any() or missing.any():
        v, i = (np.where(missing | frozen, np.nan, x) for x in (v, i))
    whole = Changes.of(v, i, frames_per_s)
    repeated = _copies(repeated_rows(v, i), whole)
    changes = whole.without(repeated)
    if (held := held_channel_rows(changes)).any():
        repeated, changes = repeated | held, changes.without(held)
    interpolated = interpolated_rows(changes)
    angle_rad = slow_angle_rad(whole)
    changes = changes.without(interpolated)
    powers = Changes.of_power(v, i, frames_per_s).without(repeated | interpolated)
    mean_frames, unevenly = moving_mean_frames(changes, powers)
    return Findings(
        missing,
        frozen,
        repeated,
        interpolated,
        resampled=_is_resampled(repeated),
        compressed=_most_compressed(changes) or _most_compressed(powers),
        stillest=changes.stillest(),
        stillest_power=powers.stillest(),
        mean_frames=mean_frames,
        unevenly_smoothed=unevenly,
        slow_angle_rad=angle_rad,
        relative=is_confined(whole, angle_rad),
    )


def _most_compressed(changes: Changes) -> tuple[str, float] | None:
    shares = compressed_shares(changes)
    return (changes.names[shares.argmax()], float(shares.max())) if shares.any() else None


def _copies(repeats: Mask, changes: Changes) -> Mask:
    """Of a run of equal rows the first is the true one, unless gaps were filled backwards.

    The step that makes up for the time lost is then the one into the run, and not the one out of it.
    """
    start, stop = runs(repeats).T
    inside = (start > 1) & (stop < len(repeats))
    if not inside.any():
        return repeats
    into, out = (np.nansum(np.abs(changes.steps[1::2, k[inside]])) for k in (start - 2, stop - 1))
    return np.r_[repeats[1:], False] if into > 1.2 * out else repeats


def _is_resampled(repeats: Mask) -> bool:
    """Repeats come like clockwork, with several true rows between them. One row between is a whole ratio, and exact."""
    start, stop = runs(repeats).T
    if len(start) < LEAST_REGULAR_RUNS:
        return False
    between = start[1:] - stop[:-1]
    return bool(np.mean(between > 1) > 0.1 and np.mean(np.abs(between - np.median(between)) <= 1) > 0.9)
