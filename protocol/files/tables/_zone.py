"""The time zone of a table whose times state none. Any hint of one is used, warned of or refused."""

import re
from collections.abc import Sequence
from datetime import UTC, tzinfo

from swingwatch.protocol.model import ProtocolError

from ._cells import Table
from ._time import is_time, zone_named

ZONE_REMEDY = 'set csv.time_zone to an offset, such as "-05:00", or to a place, such as "Europe/Oslo"'
_ZONE = re.compile(
    r"(?<![A-Za-z])((?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific|US|Canada|Etc)/[\w/+-]+"
    r"|(?i:UTC|GMT)[\s_]*(?:[+\u2212-]|plus|minus)[\s_]*\d[\d:.,h]*(?<![:.,])"
    r"|(?i:[CEW]ES?T|[ECMP][SDP]T|[BIJK]ST|A[ECW][SD]T|NZ[SD]T|SAST|MES?Z|MSK|BRT))(?![A-Za-z])"
)
_BARE_OFFSET = re.compile(r"[+-]\d\d:?\d\d|(?<=[(\[\s])[+\u2212-]\d[\d:.h]*")
_UTC = re.compile(r"(?<![a-z])(utc|gmt)(?![a-z])", re.IGNORECASE)
_ZONE_COLUMN = re.compile(r"time[\s_]*zone|tz|(utc|gmt|tz)[\s_]*offset(\W+h\w*\W*)?", re.IGNORECASE)
_ZONE_TITLE = re.compile(r"\W*(?:time[ _]?zone|tz|utc[ _]offset)\s*[:=,;\t|][\s,;|\"]*([^,;\t|\"]+)\W*", re.IGNORECASE)
# Words in a time column's name that are about its format or its meaning, and so name no zone.
_NO_ZONE = re.compile(
    r"(date|time|stamp)+|[ymdhsf]+|(dd)?t(hh)?|z|iso|rfc|format|string|text|ts|soc|unix|epoch|posix|excel|serial|gps|pmu|in"
    r"|of|day|hours?|sec(ond)?s?|[mun]s(ec)?|sample|start|begin(ning)?|from|period|interval|ending|end|delivery|dispatch"
    r"|zeit(stempel)?|uhrzeit|datum|fecha|data|ti?empo|temps|heure|hora|tid|tijd",
    re.IGNORECASE,
)


def is_zone_title(line: str) -> bool:
    return len(line) < 1000 and bool(_ZONE_TITLE.fullmatch(line))


def zone_columns(headers: Sequence[str]) -> list[int]:
    return [k for k, header in enumerate(headers) if _ZONE_COLUMN.fullmatch(header)][:1]


def preference(header: str) -> int:
    """Of several time columns the lowest is read: UTC, then one that says nothing, then a local time."""
    return 2 if _zones_in(header) or "local" in header.lower() else 0 if _UTC.search(header) else 1


def given_zone(text: str) -> tzinfo:
    if (zone := zone_named(text)) is None:
        raise ProtocolError(f"{text!r} is not a known time zone: {ZONE_REMEDY}")
    return zone


def zone_of(table: Table, time_columns: Sequence[int], in_cells: Sequence[str]) -> tzinfo:
    """The user's; else that in the column's name, in a title or in a column of its own; else UTC."""
    if given := table.context.options.time_zone:
        return given_zone(given)
    header = " ".join(table.headers[k] for k in time_columns)
    name = f"{header} {table.columns[time_columns[-1]].stated.unit}"
    if not _zones_in(name) and _UTC.search(name):
        return UTC
    titles = [line.strip() for line in table.titles if len(line) < 1000]
    in_titles = dict.fromkeys(found[1].strip() for line in titles if (found := _ZONE_TITLE.fullmatch(line)))
    if text := next(filter(None, [*_zones_in(name), " and ".join(in_titles), " and ".join(in_cells)]), ""):
        if (zone := zone_named(text)) is None:
            raise ProtocolError(f"the times in {header!r} are in {text!r}, which is not a clear zone: {ZONE_REMEDY}")
        return zone
    words = [word for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name) if not _NO_ZONE.fullmatch(word)]
    if header == table.context.options.time_column or not is_time(table.headers[time_columns[0]], or_start=True):
        words = [word for word in words if word.lower() == "local"]  # the others are then just its name
    hints = [zone for line in titles for zone in _ZONE.findall(line)] + words
    if hints and not table.context.is_recording:  # a schedule that is hours out is worse than none
        raise ProtocolError(f"the times in {header!r} may be local, by {hints[0]!r}: {ZONE_REMEDY}")
    if hints:
        table.context.findings.warn(
            f"The times in {header!r} may be local, by {hints[0]!r}, and are taken as UTC: set csv.time_zone"
        )
    return UTC


def _zones_in(name: str) -> list[str]:
    return _ZONE.findall(re.sub(r"(?<=[Tt]ime)(?=[A-Z])", " ", name)) or _BARE_OFFSET.findall(name)
