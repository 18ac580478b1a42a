"""The last minute or so of samples, with what was published at each second."""

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from swingwatch.estimator.disturbance import Extremes, Record, Terminals, extremes
from swingwatch.estimator.samples import repeated_rows
from swingwatch.service.fleet import Second, Snapshot
from swingwatch.service.site import Site

KEPT_S = 70  # a slow split is found a minute after it began
MOST_PU = np.array([5, 1000], np.float32)  # V and I; an infeed's current is on 100 MVA
Phasors = NDArray[np.complex64]  # (frames, PMUs, [V, I])


class _Kept(NamedTuple):
    second: Second
    snapshot: Snapshot
    extremes: Extremes


@dataclass(frozen=True)
class Excerpt:
    """Some whole seconds. `record` has every PMU at the highest rate, and `by_rate` each at its own."""

    first_s: int
    record: Record
    by_rate: dict[int, Phasors]

    def frame(self, time_s: float) -> int:
        return min(round((time_s - self.first_s) * self.record.per_s), len(self.record))

    def time_s(self, frame: int) -> float:
        return self.first_s + frame / self.record.per_s


class RecentSeconds:
    """It holds references to the seconds' own arrays, and copies only when an excerpt is asked for."""

    def __init__(self, site: Site) -> None:
        self._kept = deque[_Kept]()
        self._nominal_hz = site.system.nominal_hz
        others = len(site.pmus) - len(site.generator)
        self.terminals = Terminals(
            np.array([pmu.base_mva for pmu in site.pmus], float),
            np.array([(g.reactance_pu or 0) * g.synchronous for g in site.generator] + [0] * others, float),
            np.arange(len(site.pmus)) < len(site.generator),
        )

    @property
    def last_s(self) -> int | None:
        return self._kept[-1].second.time_s if self._kept else None

    def add(self, second: Second, snapshot: Snapshot) -> None:
        phasors = _at_highest_rate({rate: _plausible(block.phasors) for rate, block in second.blocks.items()})
        self._kept.append(_Kept(second, snapshot, extremes(phasors[..., 0], phasors[..., 1])))
        while self._kept[0].second.time_s <= second.time_s - KEPT_S:
            self._kept.popleft()

    def extremes(self, from_s: int, until_s: int) -> list[Extremes]:
        return [kept.extremes for kept in self._between(from_s, until_s)]

    def snapshot_before(self, time_s: float) -> Snapshot:
        """That of the last second which ended by then, or else the first that there is."""
        earlier = (kept for kept in reversed(self._kept) if kept.second.time_s + 1 <= time_s)
        return next(earlier, self._kept[0]).snapshot

    def excerpt(self, from_s: int, until_s: int) -> Excerpt | None:
        """None if no second in the span has come. One that is missing between others is NaN."""
        if not (seconds := [kept.second for kept in self._between(from_s, until_s)]):
            return None
        first_s, count = seconds[0].time_s, seconds[-1].time_s + 1 - seconds[0].time_s
        shape = len(self.terminals.base_mva), 2
        rates = {rate for second in seconds for rate in second.blocks}
        by_rate = {rate: np.full((count * rate, *shape), np.nan, np.complex64) for rate in rates}
        for second in seconds:
            # A base changes while it is being learnt from the data.
            to_first_bases = np.nan_to_num(second.bases / seconds[0].bases, nan=1).astype(np.float32)
            for rate, block in second.blocks.items():
                first = (second.time_s - first_s) * rate
                by_rate[rate][first : first + rate] = _plausible(block.phasors) * to_first_bases
        for phasors in by_rate.values():
            phasors[repeated_rows(phasors[..., 0], phasors[..., 1])] = np.nan  # a concentrator's filling
        phasors = _at_highest_rate(by_rate)
        current_pu = phasors[..., 1]
        return Excerpt(
            first_s, Record(phasors[..., 0], current_pu, self.terminals, max(rates), self._nominal_hz), by_rate
        )

    def _between(self, from_s: int, until_s: int) -> list[_Kept]:
        return [kept for kept in self._kept if from_s <= kept.second.time_s < until_s]


def _plausible(phasors: Phasors) -> Phasors:
    """What no instrument transformer gives is missing. A single NaN makes both phasors of a sample so."""
    with np.errstate(over="ignore", invalid="ignore"):
        possible = abs(phasors) < MOST_PU
    possible = possible[..., 0] & possible[..., 1]
    return phasors if possible.all() else np.where(possible[..., None], phasors, np.nan)


def _at_highest_rate(by_rate: dict[int, Phasors]) -> Phasors:
    """Slower PMUs get straight lines between their frames."""
    highest = max(by_rate)
    phasors = by_rate[highest]
    for rate in sorted(by_rate, reverse=True)[1:]:
        slow = by_rate[rate]
        at = np.arange(len(phasors)) * rate / highest
        earlier, share = at.astype(int), (at % 1).astype(np.float32)[:, None, None]
        later = np.minimum(np.ceil(at).astype(int), len(slow) - 1)
        phasors = np.where(np.isnan(phasors), slow[earlier] * (1 - share) + slow[later] * share, phasors)
    return phasors
