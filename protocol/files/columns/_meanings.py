"""What each column can hold, from its name, its description and what its format states."""

import re
from collections.abc import Container, Iterator, Sequence
from dataclasses import replace

from swingwatch.protocol.model import (
    PARTS_BY_UNIT,
    QUANTITIES_BY_UNIT,
    Component,
    Name,
    read_column,
    split_unit,
    unit_within,
    without_qualifiers,
)

from ._former import former_meaning
from ._options import Column, SiteCsvOptions
from ._pairs import Meanings, key_of

LONGEST_NAME = 200  # for the searches below
_POWERS = "active", "reactive"
_NOT_MEASURED = re.compile(
    r"(?<![a-z])(ref(erence)?|set(.?point)?|sp|max|min|limit|mech(anical)?|cmd|sched(uled?)?|nom(inal)?|rated|base)$",
    re.IGNORECASE,
)
_PHASE_OF_A_POWER = re.compile(
    r"(?<![a-z])ph(?:ase)?[ _-]?(?P<a>l?[123]|[abcrsty])(?![a-z\d])|(?<![a-z])(?P<b>[abcrsty])[ _-]ph(?:ase)?(?![a-z])"
    r"|(?<![a-z\d])(?P<one>single|per|1)[ _-]?ph(?:ase)?(?![a-z])"
    r"|(?<![a-z])(?P<kept>[pq]|[mk]w|[mk]var|mx|power|watts|vars)[ _.]?(?P<c>l[123]|[abcr-wy])n?(?![a-z\d])",
    re.IGNORECASE,
)
_PHASES_ONLY_AS_THREE = "RST", "UVW", "RWB"  # alone, Pt is a total and PV a solar plant
_OTHER_PHASE_LETTERS = "RYB", "RWB", "ryb", "rwb"


def read_meanings(columns: Sequence[Column], options: SiteCsvOptions) -> Meanings:
    """For the columns that the user has neither mapped nor set aside."""
    own = {
        k: column
        for k, column in enumerate(columns)
        if column.header not in options.columns and column.header not in options.ignore_columns
    }
    stations = {name.station.casefold() for c in own.values() for name in meanings(c) if name.part == "frequency"}
    found = {k: _with_former(meanings(c, stations), c, options.site_stations) for k, c in own.items()}
    found |= dict(_phases_by_other_letters(own, stations))
    voltages = {name.station.casefold() for names in found.values() for name in names if name.quantity == "voltage"}
    headers = {column.header.upper() for column in own.values()}
    for k, column in own.items():
        first = found[k][0]
        if first.part in (*_POWERS, "frequency") and _NOT_MEASURED.search(split_unit(column.header)[0][-20:]):
            found[k] = [Name()]
        elif not first.quantity and (phase := _power_of_a_phase(column, headers)):
            # The phase's words may be part of a station's name, which has a voltage of its own.
            is_a_station = phase[0].station != first.station and first.station.casefold() in voltages
            found[k] = found[k] if is_a_station else phase
        bare, unit = split_unit(column.header)
        if (plain := without_qualifiers(bare)) != bare:  # as V_LL beside an angle that is called V
            found[k] += meanings(replace(column, header=f"{plain} ({unit})" if unit else plain), stations)
    default = options.default_station or ""
    return {k: [replace(name, station=name.station or default) for name in names] for k, names in found.items()}


def mapped_meanings(columns: Sequence[Column], options: SiteCsvOptions) -> Meanings:
    found: Meanings = {}
    for k, column in enumerate(columns):
        if signal := options.columns.get(column.header):
            station, unit = column.stated.station or signal.station, column.stated.unit or split_unit(column.header)[1]
            found[k] = [Name(station, signal.channel, signal.quantity, signal.part, unit=unit)]
    return found


def meanings(column: Column, stations: Container[str] = ()) -> list[Name]:
    """What a column can hold, the likeliest first. What the format states outweighs the header and the description."""
    stated = column.stated
    if stated.channel or (stated.station and stated.part) or stated.part == "status":
        return [stated]
    bare, unit = split_unit(column.header)
    unit = stated.unit or unit
    names = read_column(f"{bare} ({unit})" if stated.unit else column.header, stations)
    if stated.part:
        station, _, label = bare.rpartition(":")
        names = [*names, *read_column(f"{bare} {stated.part}", stations), Name(station, label, part=stated.part)]
        names = [name for name in names if name.part == stated.part]
    said = read_column(column.description)[0] if column.description else Name()
    if not names[0].part and said.part:
        names.insert(0, said)
    quantity = stated.quantity or QUANTITIES_BY_UNIT.get(unit)
    return [
        replace(
            _placed(name, stated),
            quantity=quantity or name.quantity or (said.quantity if said.part == name.part else None),
            component=stated.component or name.component or (said.component if "#" in name.channel else None),
            unit=unit or name.unit or _unit_that_fits(unit_within(bare), name),
        )
        for name in names
    ]


def _unit_that_fits(unit: str, name: Name) -> str:
    part = "magnitude" if name.part in ("real", "imaginary") else name.part
    fits = PARTS_BY_UNIT.get(unit, "magnitude") == part and QUANTITIES_BY_UNIT.get(unit) in (None, name.quantity)
    return unit if fits else ""


def _placed(name: Name, stated: Name) -> Name:
    """What follows the known words is the station, unless one came before them."""
    channel = "I" if name.part in _POWERS else name.channel + stated.suffix
    if name.part == "status" and not name.station and name.unit.lower() not in ("", "hex", "dec", "-"):
        name = replace(name, suffix=name.suffix or name.unit)  # as in STAT (ELM)
    if name.station and name.suffix:
        channel = f"{channel} {name.suffix}"
    return replace(name, station=f"{stated.station} {name.station or name.suffix}".strip(), channel=channel, suffix="")


def _with_former(names: list[Name], column: Column, site_stations: Container[str]) -> list[Name]:
    """The first release's reading comes last, unless the site file has the station that only it gives."""
    former = None if column.stated.part else former_meaning(column.header)
    if former is None or key_of(former) in map(key_of, names):
        return names
    former, station = replace(former, unit=column.stated.unit or former.unit), former.station.casefold()
    if station in site_stations and all(name.station.casefold() != station for name in names):
        return [former]
    return [*names, former]


def _power_of_a_phase(column: Column, headers: Container[str]) -> list[Name]:
    """Its channel is I, a slash and the phase, until the three are added up. `headers` are in capitals."""
    if len(column.header) > LONGEST_NAME or not (mark := _PHASE_OF_A_POWER.search(column.header)):
        return []
    phase = (mark["a"] or mark["b"] or mark["c"] or mark["one"]).upper()
    if mark["c"] and phase in "STUVW":
        start, end = column.header[: mark.start("c")].upper(), column.header[mark.end("c") :].upper()
        if not any(all(start + letter + end in headers for letter in trio) for trio in _PHASES_ONLY_AS_THREE):
            return []
    rest = column.header[: mark.start()] + (mark["kept"] or "") + column.header[mark.end() :]
    name = meanings(replace(column, header=re.sub(r"^[\s_]+|[\s_]+(?=[\s_]|$)", "", rest)))[0]
    return [replace(name, channel=f"{name.channel}/{phase}")] if name.part in _POWERS else []


def _phases_by_other_letters(columns: dict[int, Column], stations: Container[str]) -> Iterator[tuple[int, list[Name]]]:
    """Three names that differ only in R, Y and B are read as if they had A, B and C. Alone, B is the second phase."""
    places = {(column.stated, column.header): k for k, column in columns.items()}
    components: tuple[Component, ...] = "a", "b", "c"
    for column in columns.values():
        header = column.header if len(column.header) < LONGEST_NAME else ""
        for red in re.finditer("[Rr]", header):
            for letters in (letters for letters in _OTHER_PHASE_LETTERS if letters[0] == red[0]):
                start, end = header[: red.start()], header[red.end() :]
                trio = [places.get((column.stated, start + letter + end), -1) for letter in letters]
                as_a = "A" if red[0].isupper() else "a"
                names = meanings(replace(column, header=start + as_a + end), stations) if min(trio) >= 0 else []
                if names := [name for name in names if name.component == "a"]:
                    for k, letter, component in zip(trio, letters, components, strict=True):
                        yield k, [replace(n, channel=_lettered(n.channel, letter), component=component) for n in names]


def _lettered(channel: str, letter: str) -> str:
    return re.sub(r"(?i)a(?=[^a]*$)", lambda a: letter.upper() if a[0].isupper() else letter.lower(), channel)
