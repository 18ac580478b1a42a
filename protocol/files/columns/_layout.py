"""Sort a table's columns into stations and phasors, and say which columns and words were not understood."""

import difflib
import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

from swingwatch.protocol.model import LETTERS, SEPARATORS, Name, ProtocolError, unknown_words

from ._findings import Findings, listed
from ._meanings import mapped_meanings, read_meanings
from ._options import Column, SiteCsvOptions
from ._pairs import Meanings, Pair, find_pairs, key_of, loose_pairs
from ._qualifiers import qualified, with_powers_added_up
from ._stations import Owners, find_homes

_NOT_THE_PMUS = re.compile(r"dig|breaker|(?<![a-z])(cb|brk|bkr)(?![a-z])|switch", re.IGNORECASE)


@dataclass
class StationColumns:
    """The columns of one station."""

    pairs: list[Pair] = field(default_factory=list)
    frequency: int | None = None
    flags: list[int] = field(default_factory=list)
    powers: list[Pair] = field(default_factory=list)  # beside a current, which they check. P alone is its own partner

    @property
    def numbers(self) -> set[int]:
        parts = (part for pair in (*self.pairs, *self.powers) for part in pair.parts)
        return {k for part in parts for k in (part.first, part.second, self.frequency) if k is not None}


@dataclass(frozen=True)
class Layout:
    """What a table's columns hold."""

    stations: dict[str, StationColumns]  # by name, which is empty where the columns give none
    ownerless: list[int]  # statuses
    unused: list[int]


def find_layout(columns: Sequence[Column], options: SiteCsvOptions, findings: Findings) -> Layout:
    headers, default = [column.header for column in columns], options.default_station or ""
    for header in options.columns.keys() - headers:
        near = difflib.get_close_matches(header, headers, cutoff=0.3)
        raise ProtocolError(f"csv.phasor: there is no column {header!r}; the nearest are {near}")
    found = read_meanings(columns, options)
    pairs, powers = _without_needless_powers(_all_pairs(found, mapped_meanings(columns, options), columns))
    homes = find_homes(pairs, default)
    stations: dict[str, StationColumns] = defaultdict(StationColumns)
    for pair in pairs:
        _add(stations[homes[pair.name.station]], pair, homes[pair.name.station])
    for name, station in stations.items():
        station.pairs = qualified(station.pairs, name, columns, findings)
    owners, ownerless = Owners(pairs, homes, columns, default), list[int]()
    taken = {k for pair in (*pairs, *powers) for part in pair.parts for k in (part.first, part.second)}
    left = {k: names[0] for k, names in found.items() if k not in taken}
    powers += [Pair(name, k, k, name.unit) for k, name in left.items() if name.part == "active" and name.channel == "I"]
    for pair in powers:
        home, *others = owners.of(pair.name.station) or [None]
        if home is not None and not others and any(p.name.quantity == "current" for p in stations[home].pairs):
            stations[home].powers.append(replace(pair, name=replace(pair.name, station=home)))
    for k, meaning in left.items():
        if is_status(headers[k], meaning):
            given = options.status_station.get(headers[k])
            ownerless += [] if (owner := owners.of(given or meaning.station, columns[k].device)) else [k]
            for name in owner:
                stations[name].flags.append(k)
        for name in owners.of(meaning.station, columns[k].device) if meaning.part == "frequency" else ():
            if stations[name].frequency is None or meaning.station == name:
                stations[name].frequency = k
    used = {*ownerless, *(k for station in stations.values() for k in (*station.numbers, *station.flags))}
    return Layout(
        dict(stations), ownerless, [k for k, name in found.items() if k not in used and name[0].part != "rocof"]
    )


def is_status(header: str, meaning: Name) -> bool:
    """Of the PMU's data, and not of a breaker."""
    return meaning.part in ("status", "valid") and not _NOT_THE_PMUS.search(header)


def report(layout: Layout, columns: Sequence[Column], spare: Collection[int], findings: Findings) -> None:
    """`spare` columns need no mention."""
    if unused := [columns[k].header for k in layout.unused if k not in spare]:
        findings.remark(f"Columns that are not understood, or have no partner, and are not used: {listed(unused)}")
    pairs = [
        pair
        for station in layout.stations.values()
        for pair in station.pairs
        if not pair.is_mapped and not pair.phasor.component
    ]
    if words := [word for pair in pairs for word in unknown_words(pair.name.channel)]:
        findings.remark(f"Words that are not understood, and are taken as part of a channel's name: {listed(words)}")
    if layout.ownerless:
        findings.warn(
            f"A status has no owner among the stations, so that rows which it marks as bad are used: "
            f"{listed(columns[k].header for k in layout.ownerless)}. Name its station in csv.status_station"
        )


def _all_pairs(found: Meanings, mapped: Meanings, columns: Sequence[Column]) -> list[Pair]:
    headers = [column.header for column in columns]
    pairs = [replace(pair, is_mapped=True) for pair in find_pairs(mapped, headers)]
    taken = {key_of(pair.name)[:2] for pair in pairs}
    pairs += find_pairs({k: names for k, names in found.items() if key_of(names[0])[:2] not in taken}, headers)
    paired = {k for pair in pairs for k in (pair.first, pair.second)}
    pairs += loose_pairs({k: names for k, names in found.items() if k not in paired}, columns)
    return sorted(with_powers_added_up(pairs), key=lambda pair: pair.first)


def _without_needless_powers(pairs: list[Pair]) -> tuple[list[Pair], list[Pair]]:
    """P and Q stand in for a current only where none was measured. Also the others."""
    currents = {p.name.station.casefold() for p in pairs if p.name.quantity == "current" and p.name.part != "active"}
    bare = {p.name.station.casefold() for p in pairs if p.name.quantity == "voltage"} - currents
    kept, needless = list[Pair](), list[Pair]()
    for pair in pairs:
        is_kept = pair.name.part != "active" or pair.is_mapped or not currents or pair.name.station.casefold() in bare
        named = replace(pair, name=replace(pair.name, quantity=pair.name.quantity or "current"))
        (kept if is_kept else needless).append(named)
    return kept, needless


def _add(station: StationColumns, pair: Pair, home: str) -> None:
    name: Name = pair.name
    label = name.station[len(home) :] if name.station.casefold().startswith(home.casefold()) else name.station
    channel = f"{label.strip(SEPARATORS)} {name.channel}".strip() or LETTERS[name.quantity]
    same = [other.name for other in station.pairs if other.name.channel == channel]
    if any(other.quantity == name.quantity and other.part != name.part for other in same):
        return  # one phasor, given both as polar and as rectangular
    if same:
        channel += f" {LETTERS[name.quantity]}#{len(station.pairs) + 1}"
    station.pairs.append(replace(pair, name=replace(name, station=home, channel=channel)))
