"""The configuration of a COMTRADE record (IEEE C37.111), as far as phasors need it."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Set
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo

from swingwatch.protocol.files.columns import Column, CsvOptions
from swingwatch.protocol.files.tables import ZONE_REMEDY, check_width, given_zone, parse_time, zone_named
from swingwatch.protocol.model import Component, Name, Part, ProtocolError, printable, reference_in, unit_named

SAMPLE_TYPES = {"ASCII": None, "BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}
# A phasor's phase id is its phase and then its part. openHistorian writes P for every phase, so P says nothing.
_PHASE_ID = re.compile(r"(?P<phase>[abcrsty123p+n\-z0])(?P<part>[mari])", re.IGNORECASE)
_TWO_LINES = re.compile(r"ab|bc|ca|ba|cb|ac|rs|st|tr|sr|ts|rt|ry|yb|br|12|23|31|l[123]-?l[123]|[abc]-[abc]")
_PARTS: dict[str, Part] = {"m": "magnitude", "a": "angle", "r": "real", "i": "imaginary"}
_SCALARS: dict[str, Part] = {"f": "frequency", "df": "rocof"}
_COMPONENTS: dict[Component, str] = {"a": "ar1", "b": "bsy2", "c": "ct3", "negative": "n-", "zero": "z0"}


@dataclass(frozen=True)
class Analog:
    """An analog channel."""

    column: Column
    gain: float  # to primary values
    offset: float
    unknown_phase_id: str = ""


@dataclass(frozen=True)
class Digital:
    """A digital channel."""

    name: str
    phase_id: str
    circuit: str


@dataclass(frozen=True)
class Cfg:
    """A configuration file."""

    station: str
    revision: int
    analogs: list[Analog]
    digitals: list[Digital]
    line_hz: float
    samples_per_s: float  # zero where only the timestamps tell
    start_s: float
    tick_s: float  # of a timestamp
    sample_type: str | None  # NumPy's, or None for text
    last_sample: float
    clock_quality: int  # as in C37.118's FRACSEC


class _Lines:
    def __init__(self, text: str) -> None:
        self._lines: Iterator[tuple[int, str]] = (
            (number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip(" \t,\x1a")
        )
        self._number = 0

    def fields(self, what: str, fewest: int = 1) -> list[str]:
        self._number, line = next(self._lines, (self._number + 1, ""))
        fields = [printable(field.strip(' \t"')) for field in line.split(",")] if line else []
        if len(fields) < fewest:
            raise self.error(f"expected {what}" + ("" if line else ", and the file ends"))
        return fields

    def number(self, text: str, what: str, default: float | None = None) -> float:
        try:
            value = default if not text and default is not None else float(text.upper().replace("D", "E"))
        except ValueError:
            value = math.nan
        if not abs(value) < 1e30:
            raise self.error(f"{what} is {text!r}, not a number")
        return value

    def error(self, message: str) -> ProtocolError:
        return ProtocolError(f"line {self._number} of the COMTRADE configuration: {message}")


def parse_cfg(text: str, options: CsvOptions) -> Cfg:
    lines = _Lines(text)
    station, _, year, *_ = [*lines.fields("the station"), "", ""]
    counts = re.fullmatch(r"\d+,(\d{1,18}) ?A,(\d{1,18}) ?D,*", ",".join(lines.fields("the counts")), re.IGNORECASE)
    if not counts:
        raise lines.error("expected the counts of channels, such as 21,5A,16D")
    check_width(int(counts[1]) + int(counts[2]), "channels")
    revision = int(year) if re.fullmatch(r"[0-9]{4}", year) else 1991
    analogs = _with_phases([_analog(lines) for _ in range(int(counts[1]))])
    digitals = [_digital(lines.fields("a status channel", 3)) for _ in range(int(counts[2]))]
    line_hz = lines.number(lines.fields("the line frequency")[0], "the line frequency")
    count = lines.number(lines.fields("the number of rates")[0], "the number of rates")
    spans = [lines.fields("a rate", 2) for _ in range(max(1, min(999, int(count))))]
    rates, last_sample = {lines.number(span[0], "the rate") for span in spans}, spans[-1][1]
    if len(rates) > 1 and max(rates) <= 4 * line_hz:
        raise lines.error("the record changes its rate: export each part by itself")
    start = ",".join(lines.fields("the first sample's date and time", 2)[:2])
    try:
        parse_time(start, order := options.date_order or ("mdy" if revision < 1999 else "dmy"))
    except (ValueError, OverflowError):
        raise lines.error(f"cannot read the time {start!r} as dd/mm/yyyy,hh:mm:ss; see csv.date_order") from None
    lines.fields("the trigger's date and time", 2)
    kind = lines.fields("the data file's type")[0].upper()
    if kind not in SAMPLE_TYPES:
        raise lines.error(f"the data file's type is {kind!r}, not one of {', '.join(SAMPLE_TYPES)}")
    multiplier = lines.number([*lines.fields("", 0), ""][0], "the timestamps' multiplier", 1.0)
    tick_s = multiplier * (1e-9 if re.search(r"\.\d{7,}$", start) else 1e-6)
    zone = _zone(lines, options.time_zone, revision)
    quality = re.fullmatch(r"0*([0-9A-F])", [*lines.fields("", 0), ""][0].upper()) if revision >= 2013 else None
    return Cfg(
        station,
        revision,
        analogs,
        digitals,
        line_hz,
        max(rates),
        parse_time(start, order, zone),
        tick_s,
        SAMPLE_TYPES[kind],
        float(last_sample) if re.fullmatch(r"[0-9]{1,12}", last_sample) else 0,
        int(quality[1], 16) if quality else 0,
    )


def _zone(lines: _Lines, given: str | None, revision: int) -> tzinfo:
    """The time code is the offset of the stamps from UTC. A t after it, as in -5t, only says that it is one."""
    code = [*lines.fields("", 0), ""][0]
    if given or not code:
        return given_zone(given) if given else UTC
    if (zone := zone_named(code.removesuffix("t").removesuffix("T") if code[:1] in "+-0123456789" else code)) is None:
        if revision < 2013 and not code[:1].isalnum() and code[:1] not in "+-":  # no part of the format then
            return UTC
        raise lines.error(f"the time code {code!r} is not an offset from UTC, such as -5 or +5h30: {ZONE_REMEDY}")
    return zone


def _digital(fields: list[str]) -> Digital:
    return Digital(fields[1], fields[2], fields[3] if fields[4:] else "")


def _analog(lines: _Lines) -> tuple[Analog, str]:
    """And its phase id, in lower case."""
    fields = lines.fields("an analog channel, with ten fields or more", 10)
    _, name, phase_id, circuit, unit, a, b = fields[:7]
    if any(fields[13:]) or (any(fields[10:11]) and not any(fields[11:])):
        raise lines.error(f"{name} has {len(fields)} fields, not 10 or 13: is there a comma in a name or a number?")
    ratio, unit = 1.0, unit_named(unit)
    is_angle = not unit and re.fullmatch(r"(?i).a", phase_id)
    if fields[12:13] in (["S"], ["s"]) and not is_angle and unit not in ("deg", "rad", "Hz"):
        primary, secondary = (lines.number(field, "the transformer's ratio") for field in fields[10:12])
        if primary <= 0 or secondary < 1e-9:
            raise lines.error(f"{name} has secondary values, and no transformer ratio")
        ratio = primary / secondary
    gain, offset = lines.number(a, "the multiplier"), lines.number(b, "the offset", 0.0)
    column = Column(name or circuit, Name(unit=unit), device=circuit)
    return Analog(column, ratio * gain, ratio * offset), phase_id.lower()


def _with_phases(channels: list[tuple[Analog, str]]) -> list[Analog]:
    ids = {phase_id for _, phase_id in channels}
    found = [(analog, *_phase_and_part(phase_id, ids)) for analog, phase_id in channels]
    uses = Counter((analog.column.header, analog.column.stated.unit, part) for analog, _, part in found)
    analogs = []
    for analog, phase, part in found:
        column = analog.column
        # 1 and 2 are phases to some writers and sequences to others, so they are left to the name and the data.
        component = next(
            (c for c, letters in _COMPONENTS.items() if phase in tuple(letters) and phase not in "123"), None
        )
        component = "c" if phase == "b" and ids & {"y", "ym"} else component  # red, yellow and blue
        shares_name = uses[column.header, column.stated.unit, part] > 1
        stated = replace(column.stated, part=part, component=component, suffix=phase.upper() * shares_name)
        description = f"phases {phase}" if _TWO_LINES.fullmatch(phase) or reference_in(phase) else ""
        is_known = description or part or len(phase) < 2 or re.fullmatch(r"l[123]|[abc][ng]", phase)
        column = replace(column, stated=stated, description=description)
        analogs.append(replace(analog, column=column, unknown_phase_id="" if is_known else phase.upper()))
    return analogs


def _phase_and_part(phase_id: str, ids: Set[str]) -> tuple[str, Part | None]:
    """CA is phase C's angle only beside a CM, and else the voltage from C to A. Likewise TR beside a TI."""
    if not (found := _PHASE_ID.fullmatch(phase_id)):
        return phase_id, _SCALARS.get(phase_id)
    if _TWO_LINES.fullmatch(phase_id) and found["phase"] + {"a": "m", "r": "i"}[found["part"]] not in ids:
        return phase_id, None
    return found["phase"], _PARTS[found["part"]]
