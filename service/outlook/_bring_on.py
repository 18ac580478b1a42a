"""Choose a few idle units whose energy closes a gap. Costs and start-up times are not known here."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Mask = NDArray[np.bool_]
MAX_IF_NOT_ENOUGH = 5


class Gap(NamedTuple):
    """An area, or the system, and the energy that it needs."""

    members: NDArray[np.intp]
    needed_mws: float | None  # None if no energy would do


def units_to_bring_on(
    gaps: Sequence[Gap], energy_mws: NDArray[np.float64], on: Mask, choices: Sequence[Mask]
) -> tuple[list[int], bool]:
    """The units, and whether they close every gap. For each gap, it takes from the first of `choices` that is enough.

    Areas' gaps should come first, since what closes those counts for the system too.
    """
    on, chosen, closes = on.copy(), list[int](), True
    for members, needed_mws in gaps:
        if needed_mws is None:
            closes = False
            continue
        short_mws = needed_mws - float(energy_mws[members] @ on[members])
        pools = [members[(allowed & ~on & (energy_mws > 0))[members]] for allowed in choices]
        pool = next((pool for pool in pools if energy_mws[pool].sum() >= short_mws), None)
        if pool is None:
            closes, picked = False, pools[0][np.argsort(-energy_mws[pools[0]], kind="stable")[:MAX_IF_NOT_ENOUGH]]
        else:
            picked = pool[_fewest(energy_mws[pool], short_mws)]
        on[picked] = True
        chosen += picked.tolist()
    return chosen, closes


def _fewest(energy_mws: NDArray[np.float64], short_mws: float) -> NDArray[np.intp]:
    """The largest, until one more is enough, and then the smallest that is."""
    order = np.argsort(-energy_mws, kind="stable")
    if short_mws <= 0:
        return order[:0]
    count = min(int(np.searchsorted(np.cumsum(energy_mws[order]), short_mws)), len(order) - 1)
    enough = int(np.sum(energy_mws[order[count:]] >= short_mws - energy_mws[order[:count]].sum()))
    return np.append(order[:count], order[count + max(enough, 1) - 1])
