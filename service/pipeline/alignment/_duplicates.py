"""Generators that are one machine, which would count its inertia twice.

Two phases of one current, or a phase and its positive sequence, are sure once the data bears the names out: that
machine is counted once. Two PMUs with the same swings are only reported, since sister units may give the same.
"""

import logging
from collections import defaultdict
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from swingwatch.protocol import Station
from swingwatch.protocol.model import THIRD_OF_A_TURN, classify, usable_channels
from swingwatch.service.base import problems_in
from swingwatch.service.fleet import Block

from ._binding import Binding, Found
from ._similar_power import SimilarPower
from ._wiring import Wiring

log = logging.getLogger(__name__)
NEAR_RATIO, APART_RATIO = 0.1, 0.25  # a generator's phases are balanced better than the first
LOADED_A, MEMORY_S = 10, 60
NEIGHBOURS = 3  # how far apart in a station's list a current's phases and its positive sequence lie


@dataclass(frozen=True)
class _Pair:
    """Two generators that the names allow to be one machine."""

    first: int
    second: int
    straight: bool  # their currents would be equal
    turned: bool  # or a third of a turn apart
    named: bool  # the names say so, and do not just allow it
    sign: int  # undoes the site file's reversals


@dataclass(frozen=True)
class _Current:
    places: tuple[int, ...]
    circuit: int | None  # what the names say that it belongs to
    phase: str | None


def _currents_of(station: Station, channels: Sequence[list[int]]) -> list[_Current]:
    """A station that has as many positive sequences as sets of phases lists them in the same order."""
    components = [classify(phasor)[0] for phasor in station.phasors]
    at = {phasor.name: place for place, phasor in enumerate(station.phasors)}
    ways = [[at[name] for name in way] for way in usable_channels(station, "current")]
    sets, positives = [way for way in ways if len(way) == 3], [w[0] for w in ways if components[w[0]] == "positive"]
    circuits = {place: phases[0] for phases in sets for place in phases}
    circuits |= {p: sets[n][0] if len(sets) == len(positives) else p for n, p in enumerate(positives)}
    phases = ["positive" if len(places) == 3 else components[places[0]] for places in channels]
    return [_Current(tuple(p), circuits.get(p[0]), phase) for p, phase in zip(channels, phases, strict=True)]


def _relation(a: _Current, b: _Current) -> tuple[bool, bool, bool]:
    """As `_Pair` has it: straight, turned, named."""
    if set(a.places) & set(b.places):
        return True, True, True
    if a.circuit is not None and b.circuit is not None:
        same = a.circuit == b.circuit
        return same and {a.phase, b.phase} <= {"a", "positive"}, same, same
    return False, abs(a.places[0] - b.places[0]) <= NEIGHBOURS, False


def _pairs(wiring: Wiring, bindings: Sequence[Binding]) -> Iterator[_Pair]:
    found: dict[int, Found] = {tap: channels for binding in bindings for tap, channels in binding.found.items()}
    by_stations: dict[tuple[tuple[str, int], ...], list[tuple[int, list[int]]]] = defaultdict(list)
    for k, taps in enumerate(wiring.taps_of[: len(wiring.generators)]):
        if wiring.generators[k].fitted and all(tap in found for tap in taps):
            terms = sorted((found[t].station.name, found[t].station.idcode, t) for t in taps for _ in found[t].currents)
            by_stations[tuple(term[:2] for term in terms)].append((k, list(dict.fromkeys(term[2] for term in terms))))
    for units in (units for units in by_stations.values() if len(units) > 1):
        known = {k: [c for t in taps for c in _currents_of(found[t].station, found[t].currents)] for k, taps in units}
        signs = {k: -1 if wiring.taps[taps[0]].currents[0].reverse else 1 for k, taps in units}
        for a, b in combinations(known, 2):
            straight, turned, named = map(all, zip(*map(_relation, known[a], known[b]), strict=True))
            if straight or turned:
                yield _Pair(a, b, straight, turned, named, signs[a] * signs[b])


class DuplicateUnits:
    """Finds the generators of a site file that are one machine."""

    def __init__(self, wiring: Wiring, former: "DuplicateUnits | None" = None) -> None:
        self._wiring, self._similar = wiring, SimilarPower([getattr(pmu, "fitted", False) for pmu in wiring.pmus])
        self._bindings: Sequence[Binding] | None = None  # until the pairs have been found in them
        self._pairs: list[_Pair] = []
        self._scores: dict[tuple[int, int], int] = {}  # the seconds that spoke for a pair, less those against
        self._sure: dict[int, int] = {}  # each duplicate, and the generator that its machine is counted as
        self._said: set[str] = former._said if former else set()
        self.uncounted = frozenset[int]()
        self.summary: str | None = None
        self.logs = True

    def bind(self, bindings: Sequence[Binding]) -> None:
        self._bindings = bindings

    @property
    def uncounted_names(self) -> frozenset[str]:
        return frozenset(self._wiring.generators[k].name for k in self.uncounted)

    @property
    def pairs(self) -> list[_Pair]:
        if self._bindings is not None:
            self._pairs, self._bindings = list(_pairs(self._wiring, self._bindings)), None
        return self._pairs

    def take(self, time_s: int, blocks: Mapping[int, Block]) -> None:
        """One second, in volts and amperes."""
        for block in blocks.values() if self.pairs else ():
            self._weigh(block)
        if self._similar.take(time_s, blocks) | self._settle():
            self._say()

    def finish(self) -> None:
        """No more data may come, so judge by what there is."""
        if self._similar.finish():
            self._say()

    def sure(self) -> list[str]:
        return [
            self._line(k, first, "are the same machine's, which is counted once and not twice")
            for k, first in self._sure.items()
        ]

    def likely(self) -> list[str]:
        what = "swing alike to within their noise. Unless they are sister units, the same machine is counted twice"
        twins = self._similar.twins.items()
        return [self._line(k, first, what) for k, first in twins if not {k, first} & self.uncounted]

    @property
    def judged(self) -> set[tuple[int, int]]:
        """The pairs that the data has spoken for or against."""
        return {key for key, score in self._scores.items() if score}

    def named(self, except_for: Container[tuple[int, int]]) -> list[str]:
        firsts = {p.second: p.first for p in reversed(self.pairs) if p.named and (p.first, p.second) not in except_for}
        return [self._line(k, firsts[k], "are the same machine's, by their names") for k in sorted(firsts)]

    def _line(self, k: int, first: int, what: str) -> str:
        name, other = (self._wiring.generators[n].name for n in (k, first))
        return f"generator[{name}]: its current and generator[{other}]'s {what}: remove one of the two"

    def _weigh(self, block: Block) -> None:
        first, second, sign = np.array([(pair.first, pair.second, pair.sign) for pair in self.pairs]).T
        a, b = block.phasors[:, first, 1], block.phasors[:, second, 1] * sign
        size_a = np.maximum(np.abs(a), np.abs(b))
        straight, ahead, behind = (np.abs(a - b * THIRD_OF_A_TURN**n) for n in range(3))
        distance_a = np.minimum(
            np.where([pair.straight for pair in self.pairs], straight, np.inf),
            np.where([pair.turned for pair in self.pairs], np.minimum(ahead, behind), np.inf),
        )
        votes = (size_a > LOADED_A) * ((distance_a < NEAR_RATIO * size_a) * 1 - (distance_a > APART_RATIO * size_a))
        for pair, vote in zip(self.pairs, np.sign(votes.sum(axis=0)).tolist(), strict=True):
            key = pair.first, pair.second
            self._scores[key] = max(-MEMORY_S, min(MEMORY_S, self._scores.get(key, 0) + vote))

    def _settle(self) -> bool:
        """Whether anything changed."""
        before, machines = self._sure, dict[int, frozenset[int]]()
        for pair in (pair for pair, score in self._scores.items() if score > 0):
            machine = frozenset(pair).union(*(machines.get(k, ()) for k in pair))
            machines |= dict.fromkeys(machine, machine)
        # Phase A or the positive sequence is the likeliest to match its voltage.
        straight = {k for pair in self.pairs if pair.straight for k in (pair.first, pair.second)}
        counted = {k: min(machine & straight or machine) for k, machine in sorted(machines.items())}
        self._sure = {k: first for k, first in counted.items() if k != first}
        self.uncounted = frozenset(self._sure)
        return self._sure != before

    def _say(self) -> None:
        lines = self.sure() + self.likely()
        if self.logs and (new := [line for line in lines if line not in self._said]):
            log.warning("%s", problems_in("the site file", new))
        self._said, more = set(lines), f"; and {len(lines) - 1} more" * (len(lines) > 1)
        self.summary = lines[0] + more if lines else None
