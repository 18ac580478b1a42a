"""Find what a site file names in a stream's configuration. An exact name wins; failing one, letter case is ignored."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from swingwatch.protocol import Station
from swingwatch.protocol.model import Quantity
from swingwatch.service.base import near_matches


class NotBoundError(Exception):
    """A station is in the stream, but its channels cannot be used."""


class Directory:
    """The places of names in a list."""

    def __init__(self, names: Iterable[str]) -> None:
        self._exact: dict[str, list[int]] = defaultdict(list)
        self._folded: dict[str, list[int]] = defaultdict(list)
        for at, name in enumerate(names):
            self._exact[name].append(at)
            self._folded[name.casefold()].append(at)

    def places(self, name: str) -> list[int]:
        return self._exact.get(name) or self._folded.get(name.casefold(), [])


def the_station(stations: Sequence[Station], nominal_hz: int) -> Station:
    """`stations` are those that answer to one name."""
    station = stations[0]
    if len(stations) > 1:
        raise NotBoundError(
            f"station {station.name!r} is in the stream {len(stations)} times: "
            f"set station_idcode to one of {[s.idcode for s in stations]}"
        )
    if station.nominal_hz not in (None, nominal_hz):
        raise NotBoundError(
            f"station {station.name!r} is a {station.nominal_hz} Hz PMU, and system.nominal_hz is {nominal_hz}"
        )
    return station


def phasor_places(station: Station, quantity: Quantity, names: tuple[str, ...]) -> list[int]:
    directory = Directory(phasor.name for phasor in station.phasors)
    phases = tuple(names[0] + phase for phase in "ABC")
    if not directory.places(names[0]) and all(map(directory.places, phases)):  # "V" stands for VA, VB and VC
        names = phases
    suitable = [phasor.name for phasor in station.phasors if phasor.quantity == quantity]
    places = [_only(directory.places(name), f"{quantity} {name!r}", name, station, suitable) for name in names]
    for name, at in zip(names, places, strict=True):
        if station.phasors[at].quantity != quantity:
            raise NotBoundError(f"{quantity} {name!r} is not a {quantity}, by the stream's configuration")
    return places


def bit_place(station: Station, name: str) -> int:
    """Sixteen to a word, from its least significant bit."""
    named = list(filter(None, station.digitals))
    return _only(Directory(station.digitals).places(name), f"channel {name!r}", name, station, named, "digital channel")


def _only(places: list[int], what: str, name: str, station: Station, known: list[str], kind: str = "channel") -> int:
    if not places:
        raise NotBoundError(f"{what} is not a {kind} of {station.name!r}; {near_matches(name, known)}")
    if len(places) > 1:
        raise NotBoundError(f"{what} names {len(places)} {kind}s of {station.name!r}: rename them")
    return places[0]
