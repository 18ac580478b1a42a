"""How one unit's four channels change from sample to sample."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
CHANNELS = ("voltage magnitude", "voltage angle", "current magnitude", "current angle")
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
            size, known = np.abs(phasor), np.isfinite(phasor)
            level = max(size[known].mean(), 1e-30) if known.any() else 1
            steps += [np.diff(size) / level, np.angle(phasor[1:] * phasor[:-1].conj())]
        return cls(frames_per_s, np.array(steps))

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

    def stillest(self) -> Stillest:
        sizes = np.abs(self.steps)
        still = sizes < FLOAT32_STEP / 4
        k = int(np.count_nonzero(still, axis=1).argmax())
        moves = sizes[k, sizes[k] >= FLOAT32_STEP / 4]
        share = still[k].sum() / max(1, still[k].sum() + len(moves))
        return Stillest(CHANNELS[k], float(share), float(np.median(moves)) if len(moves) else 0.0)
