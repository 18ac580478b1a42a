"""The taps that one stream serves: where their channels are, and their values in its samples."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from swingwatch.protocol import Configuration, Samples, Station
from swingwatch.protocol.model import THIRD_OF_A_TURN, badly_timed, marked_invalid
from swingwatch.service.fleet import Block, Flaw

from ._lookup import Directory, NotBoundError, bit_place, phasor_places, the_station
from ._ring import as_index
from ._wiring import Tap, Wiring

POSITIVE_SEQUENCE = THIRD_OF_A_TURN ** -np.arange(3) / 3
LARGEST_PHASOR = 1e7  # V or A
Terms = list[tuple[int, complex]]  # columns of Samples.phasors, with their weights


@dataclass(frozen=True)
class Found:
    """A tap's channels, by their places in its station."""

    at: int
    station: Station
    voltage: list[int]
    currents: list[list[int]]
    bit: int | None

    @property
    def current_columns(self) -> list[tuple[int, int]]:
        return [(self.at, place) for places in self.currents for place in places]


class Binding:
    """Where in one stream's frames each tap's channels are."""

    def __init__(self, wiring: Wiring, configuration: Configuration, former: "Binding | None" = None) -> None:
        """`former` is the stream's binding before a change of configuration: it lets a renamed PMU be followed."""
        self.configuration = configuration
        self.found: dict[int, Found] = {}  # by tap
        self.problems: dict[int, str] = {}  # the taps whose station is here, and cannot be used
        self.renamed: set[str] = set()
        self._idcodes: dict[tuple[str, int | None], int] = {}  # of the stations that the site file names
        stations = configuration.stations
        directory, newly_named = Directory(s.name for s in stations), self._newly_named(wiring, former)
        summed: set[tuple[int, tuple[int, int]]] = set()
        names = {
            name.casefold()
            for name in [*(s.name for s in stations), *(n for n, _ in (former._idcodes if former else ()))]
        }
        for n in sorted(n for name in names for n in wiring.taps_at.get(name, ())):
            tap = wiring.taps[n]
            key = tap.station, tap.station_idcode
            places = [at for at in directory.places(tap.station) if tap.station_idcode in (None, stations[at].idcode)]
            if not places and former and former._idcodes.get(key, -1) in newly_named:
                places = [newly_named[former._idcodes[key]]]
                self.renamed.add(stations[places[0]].name)
            try:
                if places:
                    station = the_station([stations[at] for at in places], wiring.nominal_hz)
                    found = _find(tap, places[0], station)
                    for column in found.current_columns:
                        if (wiring.owners[n], column) in summed:
                            raise NotBoundError(f"currents takes one channel of {station.name!r} twice")
                        summed.add((wiring.owners[n], column))
                    self.found[n], self._idcodes[key] = found, station.idcode
            except NotBoundError as error:
                self.problems[n] = str(error)
        self.taps = np.array(list(self.found), np.intp)
        self.phasor_taps = sum(found.bit is None for found in self.found.values())  # the status bits come after them
        pairs = [(wiring.taps[n], found) for n, found in self.found.items()]
        self._phasors = _Phasors(configuration, pairs[: self.phasor_taps])
        self._bits = _Bits(configuration, pairs[self.phasor_taps :]) if len(pairs) > self.phasor_taps else None

    def _newly_named(self, wiring: Wiring, former: "Binding | None") -> Mapping[int, int]:
        """By IDCODE. A PMU was renamed if its IDCODE now has a name that is new, and is no other unit's."""
        if former is None:
            return {}
        names = {s.name for s in former.configuration.stations} - former.renamed | {t.station for t in wiring.taps}
        taken = {name.casefold() for name in names}
        return {s.idcode: at for at, s in enumerate(self.configuration.stations) if s.name.casefold() not in taken}

    def extract(self, samples: Samples) -> Block:
        """A column for each of `taps`, in volts and amperes, and NaN where it is flawed."""
        block = self._phasors.extract(samples)
        if self._bits is None:
            return block
        bits = self._bits.extract(samples)
        return Block(np.concatenate([block.phasors, bits.phasors], axis=1), np.hstack([block.flaws, bits.flaws]))


def _find(tap: Tap, at: int, station: Station) -> Found:
    voltage = phasor_places(station, "voltage", tap.voltage) if tap.voltage else []
    currents = [phasor_places(station, "current", term.channel) for term in tap.currents]
    return Found(at, station, voltage, currents, bit_place(station, tap.digital.channel) if tap.digital else None)


class _Phasors:
    """Each tap's voltage and current, as weighted sums of columns."""

    def __init__(self, configuration: Configuration, found: list[tuple[Tap, Found]]) -> None:
        sums: list[Terms] = []
        for tap, channels in found:
            first = int(configuration.first_phasor[channels.at])
            # A tap with no voltage takes its station's, only to tell an open line from a PDC's zeros.
            witness = [k for k, p in enumerate(channels.station.phasors) if p.quantity == "voltage"][:1]
            voltage = _weighted(first, channels.voltage or witness or channels.currents[0], 1)
            signed = zip(channels.currents, tap.currents, strict=True)
            current = [term for places, t in signed for term in _weighted(first, places, -1 if t.reverse else 1)]
            sums += [voltage, current or [(voltage[0][0], 0)]]
        self._columns = as_index(np.array([column for terms in sums for column, _ in terms], np.intp))
        weights = np.array([weight for terms in sums for _, weight in terms], complex)
        self._weights = None if np.all(weights == 1) else weights
        self._starts = np.cumsum([0, *map(len, sums)])[:-1] if len(weights) > len(sums) else None
        self._stations = as_index(np.array([channels.at for _, channels in found], np.intp))
        self._remote = np.flatnonzero([not tap.voltage for tap, _ in found])

    def extract(self, samples: Samples) -> Block:
        with np.errstate(invalid="ignore", over="ignore"):
            terms = samples.phasors[:, self._columns]
            if self._weights is not None:
                terms = terms * self._weights
            if self._starts is not None:
                terms = np.add.reduceat(terms, self._starts, axis=1)
            phasors = terms.astype(np.complex64, order="C").reshape(len(terms), terms.shape[1] // 2, 2)
            usable = np.abs(phasors) < LARGEST_PHASOR
        dead = phasors[..., 0] == 0
        if len(self._remote):
            phasors[:, self._remote, 0] = np.where(usable[:, self._remote, 0], phasors[:, self._remote, 0], 0)
            usable[:, self._remote, 0] = True
            dead[:, self._remote] = (phasors[:, self._remote] == 0).all(axis=-1)
        flaws = np.zeros(dead.shape, np.uint8)
        flaws[dead] = np.where(phasors[dead, 1] == 0, Flaw.ZERO_VOLTAGE, Flaw.LOST_VOLTAGE)
        flaws[~(usable[..., 0] & usable[..., 1])] = Flaw.FILLER
        flaws[badly_timed(samples)[:, self._stations]] = Flaw.TIME_SYNC
        flaws[marked_invalid(samples)[:, self._stations]] = Flaw.MARKED_INVALID
        if flaws.any():
            phasors[flaws > 0] = np.nan
        return Block(phasors, flaws)


def _weighted(first: int, places: list[int], sign: int) -> Terms:
    weights = POSITIVE_SEQUENCE.tolist() if len(places) == 3 else [1]
    return [(first + place, sign * weight) for place, weight in zip(places, weights, strict=True)]


class _Bits:
    """A status travels as a current of 1 or 0. A breaker's state needs no exact time, so lost sync is no flaw."""

    def __init__(self, configuration: Configuration, found: list[tuple[Tap, Found]]) -> None:
        first_bit = np.cumsum([0, *(len(station.digitals) for station in configuration.stations)])
        self._stations = np.array([channels.at for _, channels in found])
        self._words, self._shifts = np.divmod(first_bit[self._stations] + [c.bit or 0 for _, c in found], 16)
        self._inverted = np.array([bool(tap.digital and tap.digital.invert) for tap, _ in found])
        self._first, self._end = configuration.first_phasor[[self._stations, self._stations + 1]]

    def extract(self, samples: Samples) -> Block:
        words = samples.digitals[:, self._words]
        online = (words >> self._shifts & 1 == 1) != self._inverted
        phasors = np.zeros((*online.shape, 2), np.complex64)
        phasors[..., 1] = online
        flaws = np.zeros(online.shape, np.uint8)
        # A PDC fills a lost PMU's block with zeros or with ones, and may mark it good. That must put no unit on line.
        if (doubtful := online & ((words == 0) | (words == 0xFFFF)) & (self._end > self._first)).any():
            live = np.pad((np.isfinite(samples.phasors) & (samples.phasors != 0)).cumsum(axis=1), ((0, 0), (1, 0)))
            flaws[doubtful & (live[:, self._end] == live[:, self._first])] = Flaw.FILLER
        flaws[marked_invalid(samples)[:, self._stations]] = Flaw.MARKED_INVALID
        return Block(phasors, flaws)
