"""One second of every PMU's samples on the time grid, and why some are missing."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray


class Flaw(IntEnum):
    """Why a PMU has no sample at some time."""

    NONE = 0
    NO_FRAME = 1
    MARKED_INVALID = 2
    TIME_SYNC = 3
    FILLER = 4
    ZERO_VOLTAGE = 5
    LOST_VOLTAGE = 6  # zero, while current flows
    OFFLINE = 7
    WRONG_VOLTAGE = 8
    WRONG_FREQUENCY = 9


@dataclass(frozen=True)
class Block:
    """Samples at one frame rate. A column is one of `site.pmus` or, within the alignment, a tap."""

    phasors: NDArray[np.complex64]  # (frames, columns, [V, I])
    flaws: NDArray[np.uint8]  # (frames, columns)

    @classmethod
    def blank(cls, frames: int, columns: int) -> "Block":
        shape = frames, columns
        return cls(np.full((*shape, 2), np.nan, np.complex64), np.full(shape, Flaw.NO_FRAME, np.uint8))

    def rearranged(self, columns: int, moves: Mapping[int, int]) -> "Block":
        """`moves` gives the former place of each column that stays."""
        block, new, old = Block.blank(len(self.flaws), columns), list(moves), list(moves.values())
        block.phasors[:, new], block.flaws[:, new] = self.phasors[:, old], self.flaws[:, old]
        return block

    def rows(self, rows: slice | NDArray[np.intp]) -> "Block":
        return Block(self.phasors[rows], self.flaws[rows])

    def then(self, later: "Block") -> "Block":
        return Block(np.concatenate([self.phasors, later.phasors]), np.concatenate([self.flaws, later.flaws]))


@dataclass(frozen=True)
class Second:
    """One second of every PMU, in per unit of its `base_mva` and its nominal voltage. Only flawed samples are NaN."""

    time_s: int
    blocks: Mapping[int, Block]  # by frame rate
    bases: NDArray[np.float64]  # (PMUs, [V, A]): the volts to neutral, and the amperes, of 1 pu
    base_known: NDArray[np.bool_]  # or else the base is this second's own voltage
    unbound: Mapping[int, str] = field(default_factory=dict)  # why the streams do not serve a PMU
    statuses: Mapping[str, bool] = field(default_factory=dict)  # by unit: its digital channel, if that came
    duplicates: frozenset[str] = frozenset()  # the generators whose machine is counted under another name
