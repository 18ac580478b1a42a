"""Merge periods into a chart's steps, so that weeks take few points and a dip or a gap keeps its own span."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

LEAST_JUMP_RATIO = 0.01


class Step(NamedTuple):
    """Consecutive periods that are drawn as one."""

    start_s: int
    end_s: int
    periods: int
    missing_s: int  # of its span, in gaps that were too many to draw
    lowest_start_s: int  # of the period with least energy
    low_mws: float | None  # the least lower bound of any of them


def steps_of(periods: Sequence[tuple[int, int, float | None, float | None]], count: int) -> list[Step]:
    """`periods` are start, end, energy and lower bound, in order. Up to `count` of them get a step each.

    Of more, a step ends at each of `count` equal spans, at the `count` longest gaps, and at the `count` largest jumps
    of the energy or its bound.
    """
    if not periods:
        return []
    start_s, end_s, energy_mws, low_mws = np.array(periods, float).T
    energy_mws = np.nan_to_num(energy_mws)  # an unknown energy is the lowest, so that it is never drawn as known
    gap_s = np.maximum(start_s[1:] - end_s[:-1], 0)
    cut = np.full(len(gap_s), len(periods) <= count)
    cut |= np.diff((start_s - start_s[0]) * count // (start_s[-1] - start_s[0] + 1)) > 0
    cut[_largest(gap_s, count, above=0)] = True
    jump_mws = np.fmax(np.abs(np.diff(energy_mws)), np.abs(np.diff(low_mws)))
    cut[_largest(jump_mws, count, above=LEAST_JUMP_RATIO * float(np.median(energy_mws)))] = True
    edges = [0, *(np.flatnonzero(cut) + 1).tolist(), len(periods)]
    return [
        Step(
            start_s=int(start_s[first]),
            end_s=int(end_s[end - 1]),
            periods=end - first,
            missing_s=int(gap_s[first : end - 1].sum()),
            lowest_start_s=int(start_s[first + energy_mws[first:end].argmin()]),
            low_mws=None if np.isnan(least_mws := np.fmin.reduce(low_mws[first:end])) else float(least_mws),
        )
        for first, end in pairwise(edges)
    ]


def _largest(values: NDArray[np.float64], count: int, above: float) -> NDArray[np.intp]:
    order = np.argsort(-values, kind="stable")[:count]
    return order[values[order] > above]
