"""The ring buffer: every tap's phasors at one frame rate, indexed by PMU time."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from swingwatch.service.fleet import Block, Flaw


def as_index(places: NDArray[np.intp]) -> slice | NDArray[np.intp]:
    """A slice where the places are adjacent, as they mostly are: it needs no copy."""
    adjacent = len(places) and places[-1] - places[0] == len(places) - 1 and np.all(places[1:] > places[:-1])
    return slice(int(places[0]), int(places[-1]) + 1) if adjacent else places


class Ring:
    """The seconds that are still being filled. Each is made at its first frame, and handed on without a copy."""

    def __init__(self, frames_per_s: int, taps: int) -> None:
        self._rate, self._taps = frames_per_s, taps
        self._seconds: dict[int, Block] = {}

    def write(self, time_s: int, rows: slice, taps: slice | NDArray[np.intp], new: Block) -> None:
        """A good sample is never overwritten, so a standby source fills only what the other lacks."""
        if time_s not in self._seconds:
            self._seconds[time_s] = Block.blank(self._rate, self._taps)
        block, at = self._seconds[time_s], (rows, taps)
        vacant = block.flaws[at] != Flaw.NONE
        if vacant.all():
            block.phasors[at], block.flaws[at] = new.phasors, new.flaws
        elif vacant.any():
            block.phasors[at] = np.where(vacant[..., None], new.phasors, block.phasors[at])
            block.flaws[at] = new.flaws * vacant

    def take(self, time_s: int) -> Block | None:
        """None if no frame came for it."""
        return self._seconds.pop(time_s, None)

    def rewire(self, taps: int, kept: Mapping[int, int]) -> None:
        """`kept` gives the former column of each tap that stays."""
        self._taps, self._seconds = taps, {t: block.rearranged(taps, kept) for t, block in self._seconds.items()}
