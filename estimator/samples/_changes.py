"""How one unit's four channels change from sample to sample."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating]
CHANNELS = ("voltage magnitude", "voltage angle", "current magnitude", "current angle")
POWERS = ("active power", "reactive power")  # a historian may hold these in place of the current
BLOCK_S = 2
USUAL_OF = 500  # steps are enough for their median
FLOAT32_STEP = 8e-7  # the most that single precision, twice over, puts into a second difference
STILL = FLOAT32_STEP / 2  # and into a step
ALIKE = 1.02  # the ratio within which single precision leaves equal steps


def last_digit(sizes: Array, floor: float, axis: int = -1) -> Array:
    """The step that values were rounded to, from the sizes of their changes above `floor`. It keeps the axis.

    That is the smallest change, unless a larger size is three times as common as all smaller ones. The exception is
    for angles: 360° is no whole number of steps, so an angle that passes ±180° can change by less than one step.
    """
    ordered = np.sort(np.where(sizes > floor, sizes, np.inf).swapaxes(axis, -1))
    further = ordered[..., ::4]  # the k-th of these is the 4k-th smallest
    size = ordered[..., : further.shape[-1]]
    digit: Array = np.where(further < ALIKE * size, size, size[..., :1]).max(axis=-1, keepdims=True)
    return digit.swapaxes(axis, -1)


class Stillest(NamedTuple):
    """The channel that most often fails to change from one sample to the next."""

    channel: str
    share: float
    step: float  # the usual one, when it does change


@dataclass(frozen=True)
class Changes:
    """One unit's first and second differences: of its four channels, or of P and Q."""

    frames_per_s: int
    steps: Array  # (CHANNELS, samples - 1): of a magnitude as a share of it, and of an angle in rad
    names: tuple[str, ...] = CHANNELS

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

    @classmethod
    def of_power(cls, v: NDArray[np.complex128], i: NDArray[np.complex128], frames_per_s: int) -> Self:
        """As shares of the apparent power."""
        power = v * i.conj()
        known = np.abs(power[::frames_per_s])
        steps = np.diff(power) / (known[known > 0].mean() if np.any(known > 0) else 1)
        return cls(frames_per_s, np.array([steps.real, steps.imag], np.float32), POWERS)

    def without(self, rows: NDArray[np.bool_]) -> Self:
        if not rows.any():
            return self
        return replace(self, steps=np.where(rows[1:] | rows[:-1], np.nan, self.steps))

    @cached_property
    def bends(self) -> Array:
        """The size of the second differences, at each sample but the first and the last.

        A line may have been drawn in polar form or in rectangular, so each magnitude has the smaller of the two.
        """
        bends = np.diff(self.steps)
        if self.names == CHANNELS:
            turn = self.steps[1::2, 1:] * self.steps[1::2, :-1]
            bends[::2] = np.minimum(np.abs(bends[::2]), np.abs(bends[::2] - turn))
        return np.abs(bends)

    @cached_property
    def usual_bends(self) -> Array:
        """(CHANNELS, blocks): the mean over each BLOCK_S."""
        starts, known = np.arange(0, self.bends.shape[1], BLOCK_S * self.frames_per_s), np.isfinite(self.bends[0])
        sums = np.add.reduceat(np.fmax(self.bends, 0), starts, axis=1)
        return np.asarray(sums / np.maximum(1, np.add.reduceat(known, starts, dtype=np.float32)))

    @cached_property
    def median_bend(self) -> Array:
        """(CHANNELS, 1): over those blocks."""
        return np.asarray(np.median(self.usual_bends, axis=1, keepdims=True))

    def stillest(self) -> Stillest:
        sizes = np.abs(self.steps)
        still = sizes < STILL
        k = int(np.count_nonzero(still, axis=1).argmax())
        moves = sizes[k][sizes[k] >= STILL]
        share = still[k].sum() / max(1, still[k].sum() + len(moves))
        return Stillest(self.names[k], float(share), float(np.median(moves[:USUAL_OF])) if len(moves) else 0.0)
