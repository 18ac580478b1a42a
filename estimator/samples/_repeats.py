"""Rows that a concentrator filled with a copy of their neighbour.

Rounded values repeat by chance too. A step of zero is then about as common as each of the smallest steps that are not
zero, which is how that chance is read from the samples themselves.
"""

import numpy as np
from numpy.typing import NDArray

from ._changes import STILL, Changes, last_digit

Phasors = NDArray[np.complexfloating]
Mask = NDArray[np.bool_]
BEYOND_CHANCE = 3  # times the count that chance gives
SAME_STEP = 1.3  # under the diagonal of a square lattice, and over what rounding again does to one of its sides
LEAST_LONE_REPEATS = 10  # of one phasor while the other moves: a second of rounded values can hold nearly as many
MOST_HELD_SHARE = 0.35  # beyond this it is a deadband, and no loss of frames


def frozen(phasor: Phasors) -> Mask:
    """For each column, whether every known sample repeats the one before."""
    same, both_known = phasor[1:] == phasor[:-1], np.isfinite(phasor[1:] + phasor[:-1])
    return np.asarray(same.any(axis=0) & (same == both_known).all(axis=0))


def frozen_rows(v: Phasors, i: Phasors, frames_per_s: int) -> Mask:
    """One unit's samples in a run of a second or more through which one of the phasors repeats itself."""
    rows = np.zeros(len(v), bool)
    found = np.vstack([runs(x[1:] == x[:-1]) for x in (v, i)])
    for start, stop in found[found[:, 1] - found[:, 0] >= frames_per_s]:
        rows[start : stop + 1] = True
    return rows


def runs(mask: Mask) -> NDArray[np.intp]:
    """(runs, [start, stop]) of the stretches that are true."""
    padded = np.concatenate([[False], mask, [False]])
    return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)


def repeated_rows(v: Phasors, i: Phasors) -> Mask:
    """The samples that repeat the one before, where rounding does not explain it. For one unit, or a column for each.

    A unit that does not move at all gives no such evidence: see `frozen`.
    """
    rows = np.zeros(v.shape, bool)
    same_v, same_i = v[1:] == v[:-1], (i[1:] == i[:-1]) & (i[1:] != 0)
    units = np.flatnonzero(np.logical_or(same_v, same_i).any(axis=0))
    if not len(units):
        return rows
    v, i = (x.reshape(len(x), -1)[:, units] for x in (v, i))
    same_v, same_i = (x.reshape(len(x), -1)[:, units] for x in (same_v, same_i))
    steps, both = np.isfinite(v[1:] * i[1:] * v[:-1] * i[:-1]).sum(axis=0), same_v & same_i
    found, chance_of_both = np.zeros(both.shape, bool), np.ones(len(units))
    for phasor, same in (v, same_v), (i, same_i):
        lone = same & ~both
        chance_alone, chance = _chances_of_a_repeat(phasor, lone, both)
        found |= same & (lone.sum(axis=0) > BEYOND_CHANCE * chance_alone * steps + LEAST_LONE_REPEATS)
        chance_of_both *= np.maximum(chance, lone.sum(axis=0) / np.maximum(1, steps - both.sum(axis=0)))
    found |= both & (both.sum(axis=0) > BEYOND_CHANCE * chance_of_both * steps)
    rows.reshape(len(rows), -1)[1:, units] = found
    return rows


def held_channel_rows(changes: Changes) -> Mask:
    """The samples at which one magnitude or angle repeats itself, as where a historian fills each point by itself.

    A held value ends in a step that makes up for the time lost. A rounded one ends in one of the smallest steps.
    """
    rows = np.zeros(changes.steps.shape[1] + 1, bool)
    sizes = np.abs(changes.steps)
    for size, other in zip(sizes, sizes[[1, 0, 3, 2]], strict=True):
        still, moved = (size < STILL) & (other >= STILL), size >= STILL  # a whole phasor is for `repeated_rows`
        if not LEAST_LONE_REPEATS < np.count_nonzero(still) < MOST_HELD_SHARE * np.count_nonzero(still | moved):
            continue
        small = moved & (size <= max(2 * STILL, SAME_STEP * last_digit(size, STILL).item() + STILL))
        endings = still[:-1] & moved[1:]
        beyond_chance = np.count_nonzero(still) > BEYOND_CHANCE * np.count_nonzero(small) + LEAST_LONE_REPEATS
        if beyond_chance and np.count_nonzero(endings) > 2 * BEYOND_CHANCE * np.count_nonzero(endings & small[1:]):
            rows[1:] |= still
    return rows


def _by_last_digits(phasor: Phasors) -> Mask:
    """The steps that are the smallest in magnitude and in angle, which polar form rounds to unlike sizes."""
    magnitude = np.abs(phasor)
    with np.errstate(invalid="ignore", divide="ignore"):
        sizes = np.abs([np.diff(magnitude, axis=0) / magnitude[1:], np.angle(phasor[1:] * phasor[:-1].conj())])
    return np.asarray(np.all(sizes <= SAME_STEP * last_digit(sizes, 2 * STILL, axis=1), axis=0))


def _chances_of_a_repeat(phasor: Phasors, *repeats: Mask) -> NDArray[np.float64]:
    """Half the share of the smallest steps, which go either way: among all steps, or those that end `repeats`."""
    step = np.diff(phasor, axis=0)
    size = np.abs(step)
    moved = size > 0
    small = moved & (size <= SAME_STEP * last_digit(size, 0, axis=0))
    unsteady = np.abs(np.diff(step, axis=0)) > size[1:] / 2  # a steady turn makes equal steps too
    small[1:] &= unsteady
    endings = moved[1:] & np.array(repeats)[:, :-1]
    of_endings = ((small[1:] | (_by_last_digits(phasor)[1:] & unsteady)) & endings).sum(axis=1) / np.maximum(
        1, endings.sum(axis=1)
    )
    return np.asarray(np.maximum((small.sum(axis=0) + 1) / (moved.sum(axis=0) + 1), of_endings) / 2)
