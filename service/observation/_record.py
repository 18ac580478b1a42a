"""The last hour of a site's PMUs, at the estimator's rate. Its size is bounded, whatever the site's."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from swingwatch.estimator.observed import LEAST_FRAMES_PER_S, SAMPLES_PER_S, Changes, changes_of
from swingwatch.service.fleet import Second, Snapshot
from swingwatch.service.site import Site

WINDOW_S = 3600
PIECE_S = 10  # seconds are converted this many at a time, from whole multiples of it
MOST_PMUS, MOST_SOURCES = 100, 200
NO_CURRENT_MVA = 0.1

Indices = NDArray[np.intp]


class Piece(NamedTuple):
    """PIECE_S seconds, and the grid's state at their end."""

    start_s: int
    changes: Changes
    online: NDArray[np.bool_]  # over `site.units`
    demand_mw: float | None


class _Waiting(NamedTuple):
    """A second that is not yet in a piece."""

    second: Second
    pmu_island: Indices


def _spread(columns: Indices, count: int) -> Indices:
    return columns.take(np.linspace(0, len(columns) - 1, min(count, len(columns))).round().astype(np.intp))


class Record:
    """`pmus` and `sources` are the columns of `site.pmus` whose voltage, and whose power, is kept."""

    def __init__(self, site: Site) -> None:
        generators, infeeds = len(site.generator), len(site.infeed)
        at_loads = np.arange(generators, len(site.pmus))
        by_size = np.argsort([-generator.rating_mva for generator in site.generator], kind="stable")
        largest = by_size[: max(MOST_PMUS // 2, MOST_PMUS - len(at_loads))]
        self.pmus = np.r_[np.sort(largest), _spread(at_loads, MOST_PMUS - len(largest))]
        self.sources = np.sort(np.r_[at_loads[:infeeds], by_size][:MOST_SOURCES])
        self._base_mva = np.array([site.pmus[k].base_mva for k in self.sources])
        self._names = [site.pmus[k].name for k in self.sources]
        self._idle_pu = np.zeros(len(site.pmus))
        self._idle_pu[:generators] = [generator.offline_current_pu for generator in site.generator]
        self._waiting: list[_Waiting] = []
        self.pieces = deque[Piece]()

    def clear(self) -> None:
        self._waiting.clear()
        self.pieces.clear()

    def add(self, second: Second, snapshot: Snapshot) -> None:
        if self._waiting and second.time_s <= self._waiting[-1].second.time_s:
            self.clear()
        self._waiting.append(_Waiting(second, snapshot.pmu_island))
        del self._waiting[: -PIECE_S - 2]
        if second.time_s % PIECE_S == 0 and len(self._waiting) > 1:
            start_s = second.time_s - PIECE_S
            self.pieces.append(Piece(start_s, self._converted(start_s), snapshot.units.online, snapshot.demand_mw))
        while self.pieces and self.pieces[0].start_s < second.time_s - WINDOW_S:
            self.pieces.popleft()

    def joined(self) -> tuple[Changes, Sequence[Piece]]:
        """The whole record, and the piece of each PIECE_S seconds of it. A break, however long, is one blank piece."""
        pieces: list[Piece] = []
        for piece in self.pieces:
            if pieces and piece.start_s != pieces[-1].start_s + PIECE_S:
                pieces.append(piece._replace(changes=self._blank()))
            pieces.append(piece)
        return Changes.joined([piece.changes for piece in pieces] or [self._blank()]), pieces

    def _blank(self) -> Changes:
        samples, pmus, sources = PIECE_S * SAMPLES_PER_S, len(self.pmus), len(self.sources)
        angle_rad, voltage_ratio, power_mw = (np.full((samples, n), np.nan, np.float32) for n in (pmus, pmus, sources))
        return Changes(angle_rad, voltage_ratio, power_mw, np.zeros((samples, sources), bool))

    def _converted(self, start_s: int) -> Changes:
        """The filter reaches into the second before and the second after."""
        waiting, piece = [w for w in self._waiting if w.second.time_s >= start_s - 1], self._blank()
        for rate in sorted({rate for w in waiting for rate in w.second.blocks if rate >= LEAST_FRAMES_PER_S}):
            v = np.full((PIECE_S + 2, rate, len(self.pmus)), np.nan, np.complex64)
            power_mw = np.full((PIECE_S + 2, rate, len(self.sources)), np.nan, np.float32)
            idle = np.zeros(power_mw.shape, bool)
            for w in waiting:
                if rate in w.second.blocks:
                    k = w.second.time_s - start_s + 1
                    v[k], power_mw[k], idle[k] = self._frames(w, rate)
            found = changes_of(np.concatenate(v), np.concatenate(power_mw), np.concatenate(idle), rate)
            found = found.rows(slice(SAMPLES_PER_S, -SAMPLES_PER_S))
            for kept, new in zip(piece[:3], found[:3], strict=True):
                np.copyto(kept, new, where=np.isfinite(new))
            piece.idle[found.idle] = True
        return piece

    def _frames(
        self, waiting: _Waiting, rate: int
    ) -> tuple[NDArray[np.complex64], NDArray[np.float64], NDArray[np.bool_]]:
        """What is not on the grid is NaN, but a source with no current has a power of zero wherever it is."""
        second, phasors = waiting.second, waiting.second.blocks[rate].phasors
        on_grid = (waiting.pmu_island == 0) & second.base_known
        v, i = phasors[:, self.pmus, 0], phasors[:, self.pmus, 1]
        # With its breaker open, a generator's PMU may show the machine's own voltage.
        voltage = np.where(on_grid[self.pmus] & ~(abs(i) < self._idle_pu[self.pmus]), v, np.nan)
        v, i = phasors[:, self.sources, 0], phasors[:, self.sources, 1]
        idle, power_mw = abs(i) < self._idle_pu[self.sources], (v * i.conj()).real * self._base_mva
        counted = on_grid[self.sources]
        if second.duplicates:
            counted &= [name not in second.duplicates for name in self._names]
        no_current = idle | (abs(i) * self._base_mva < NO_CURRENT_MVA)
        return voltage, np.where(counted & np.isfinite(power_mw), power_mw, np.where(no_current, 0, np.nan)), idle
