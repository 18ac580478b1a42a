"""How one unit's four channels change from sample to sample."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating]
CHANNELS = ("voltage magnitude", "voltage angle", "current magnitude", "current angle")
BLOCK_S = 2
FLOAT32_STEP = 8e-7  # the most that single precision, twice over, puts into a second difference


class Stillest(NamedTuple):
    """The channel that most often fails to change from one sample to the next."""

    channel: str
    share: float
    step: float  # the usual one, when it does change


@dataclass(frozen=True)
class Changes:
    """One unit's first and second differences."""

    frames_per_s: int
    steps: Array  # (CHANNELS, samples - 1): of a magnitude as a share of it, and of an angle in rad

    @classmethod
    def of(cls, v: NDArray[np.complex128], i: NDArray[np.complex128], frames_per_s: int) -> Self:
        steps = []
        for phasor in v, i:
            size, turn = np.sqrt(phasor.real**2 + phasor.imag**2), phasor[1:] * phasor[:-1].conj()
            known = size[size > 0]
            level = known.mean() if len(known) else 1
            along, across = (np.asarray(part / level**2, np.float32) for part in (turn.real, turn.imag))
            steps += [np.diff(size) / level, np.arctan2(across, along)]
        return cls(frames_per_s, np.array(steps, np.float32))  # steps are small, so little is lost

    def without(self, rows: NDArray[np.bool_]) -> Self:
        if not rows.any():
            return self
        return type(self)(self.frames_per_s, np.where(rows[1:] | rows[:-1], np.nan, self.steps))

    @cached_property
    def bends(self) -> Array:
        """The size of the second differences, at each sample but the first and the last.

        A line may have been drawn in polar form or in rectangular, so each magnitude has the smaller of the two.
        """
        bends = np.diff(self.steps)
        turn = self.steps[1::2, 1:] * self.steps[1::2, :-1]
        bends[::2] = np.minimum(np.abs(bends[::2]), np.abs(bends[::2] - turn))
        return np.abs(bends)

    @cached_property
    def usual_bends(self) -> Array:
        """(CHANNELS, blocks): the mean over each BLOCK_S."""
        starts, known = np.arange(0, self.bends.shape[1], BLOCK_S * self.frames_per_s), np.isfinite(self.bends[0])
        sums = np.add.reduceat(np.fmax(self.bends, 0), starts, axis=1)
        return np.asarray(sums / np.maximum(1, np.add.reduceat(known, starts, dtype=np.float32)))

    def stillest(self) -> Stillest:
        sizes = np.abs(self.steps)
        still = sizes < FLOAT32_STEP / 4
        k = int(np.count_nonzero(still, axis=1).argmax())
        moves = sizes[k][sizes[k] >= FLOAT32_STEP / 4]
        share = still[k].sum() / max(1, still[k].sum() + len(moves))
        return Stillest(CHANNELS[k], float(share), float(np.median(moves)) if len(moves) else 0.0)
