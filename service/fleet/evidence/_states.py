"""The state of the whole grid at one moment, as arrays that never change."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from swingwatch.service.results import UnitState, UnseenCause

from ._islands import UNPLACED, Indices
from ._terminals import Array, Mask


@dataclass(frozen=True)
class States:
    """One value for each of several units."""

    online: Mask  # the last known state
    unseen: Mask
    known: Mask  # its state has been seen at some time
    wavering: Mask  # the newest second did not bear it out, though it is not yet unseen
    believed: Mask  # its PMU shows its output
    output_mw: Array  # the last that was believed
    island: Indices  # 0 while the grid is whole, and UNPLACED if that is not known
    cause: NDArray[np.object_]  # why it is unseen, if it is

    def __getitem__(self, units: slice) -> "States":
        return States(*(getattr(self, field.name)[units] for field in fields(self)))

    def presence(self, k: int) -> UnitState:
        return "unseen" if self.unseen[k] else "online" if self.online[k] else "offline"

    def unseen_cause(self, k: int) -> UnseenCause | None:
        return self.cause[k] if self.unseen[k] else None

    def current_output_mw(self, k: int) -> float | None:
        return float(self.output_mw[k]) if self.believed[k] else None


@dataclass(frozen=True)
class GridState:
    """What the evidence comes to."""

    entries: States  # `site.units`, then `site.infeed`, and last the load
    unit_count: int
    pmu_island: Indices
    island_hz: tuple[float | None, ...]  # each one's frequency; a whole grid is one island
    feeds_mw: Mapping[str, float | None]  # reserves and links by topic; None while one is silent
    last_demand_mw: float | None
    has_data: bool  # some PMU has lately given valid data
    duplicates: frozenset[str] = frozenset()  # the generators whose machine is counted under another name
    wrong_voltage: frozenset[str] = frozenset()  # the generators whose PMU showed that in the newest second

    @cached_property
    def units(self) -> States:
        return self.entries[: self.unit_count]

    @property
    def load_unseen(self) -> bool:
        return bool(self.entries.unseen[-1])

    @property
    def is_split(self) -> bool:
        return len(self.island_hz) > 1

    def renumbered(self, order: Indices) -> Self:
        """With the islands in that order."""
        number = np.append(np.argsort(order), UNPLACED)  # which is the index of its own place
        return replace(
            self,
            entries=replace(self.entries, island=number[self.entries.island]),
            pmu_island=number[self.pmu_island],
            island_hz=tuple(self.island_hz[k] for k in order),
        )
