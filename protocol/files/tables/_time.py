"""The spellings of a time, and the reporting grid that rounded times go back onto."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
from numpy.typing import NDArray

from swingwatch.protocol.model import ProtocolError

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
USUAL_RATES = (1, 2, 5, 10, 12, 15, 20, 24, 25, 30, 40, 48, 50, 60, 100, 120, 200, 240)
SPREADSHEET_DAYS_AT_1970, TICKS_AT_1970 = 25569, 621355968e9
DATE = r"\d{1,4}[-/.](?:\d\d?|[A-Za-z]{3})[-/.]\d{1,4}"
ZONE_STEP_S = 900  # a zone's offset changes only on a quarter of an hour
_SECONDS_IN = {"ms": 1e-3, "msec": 1e-3, "us": 1e-6, "\xb5s": 1e-6, "\u03bcs": 1e-6, "ns": 1e-9, "min": 60.0}
_CLOCK = re.compile(
    r"(?P<date>.*?)[T\s,_]*(?<![\d:+])(?P<h>\d{1,2}):(?P<m>[0-5]\d)(?::(?P<s>\d\d)(?:[.,:](?P<fraction>\d+))?)?\s*"
    r"(?P<half>[AP]M)?\s*(?P<zone>(?:Z|UTC|GMT)?\s*(?:[+-]\d\d?(?::?\d\d)?)?)",
    re.IGNORECASE,
)
_OFFSET = re.compile(
    r"(?:Z|UTC|GMT)?\s*(?:(?P<sign>[+-]?)(?P<h>0?\d|1[0-4])(?:h|(?:[:h]|(?<=\d\d))(?P<m>[0-5]\d))?)?", re.IGNORECASE
)
_TIME = re.compile(
    r"((utc|gps|pmu|unix|epoch|sample|local)[\s_]*)?(date[\s_/]*)?(time[\s_]*(stamp)?|date)([\s_].*|[(\[].*|utc|local)?"
    r"|_time|(ts?|utc|soc|epoch|seconds?|zeit(stempel)?|uhrzeit|datum|fecha|ti?empo|temps|heure|hora|tid|tijd)"
    r"([\s_](utc|soc|m?s)|[\s_]*[(\[].*)?",
    re.IGNORECASE,
)
_ABOUT_TIME = re.compile(r"time[\s_]*(zone|qual|sync|lock|err|valid|status|flag|base)", re.IGNORECASE)
_START = re.compile(r"((period|interval|hour)[\s_]*)?(start|begin(ning)?|from)([\s_]*(date)?time)?([\s_(\[].*)?", re.I)


def is_time(name: str, *, or_start: bool = False) -> bool:
    """Whether a column of this name holds times."""
    return bool((_TIME.fullmatch(name) and not _ABOUT_TIME.match(name)) or (or_start and _START.fullmatch(name)))


def zone_named(text: str) -> tzinfo | None:
    """An offset such as UTC-5, +05:30 or +5h30, or a place such as Europe/Oslo. None for anything else.

    An abbreviation is not enough: CST is in two places, and CET is also written in summer. And -300 may be minutes.
    """
    if text and (offset := _OFFSET.fullmatch(text.strip().replace("\u2212", "-"))):
        minutes = 60 * int(offset["h"] or 0) + int(offset["m"] or 0)
        return timezone(timedelta(minutes=-minutes if offset["sign"] == "-" else minutes))
    try:
        return ZoneInfo(text) if re.fullmatch(r"[A-Za-z]+(/[\w+-]+){1,2}", text) else None
    except (ZoneInfoNotFoundError, OSError, ValueError):
        return None


def to_utc(wall_s: NDArray[np.float64], zone: tzinfo) -> NDArray[np.float64]:
    """Unix time from what the zone's clocks showed, counted from 1970 as if that were UTC."""
    steps, which = np.unique(np.clip(np.nan_to_num(wall_s), 0, 2**33) // ZONE_STEP_S, return_inverse=True)
    return np.asarray(wall_s - np.array([_offset_s(step * ZONE_STEP_S, zone) for step in steps])[which])


def _offset_s(wall_s: float, zone: tzinfo) -> float:
    wall = datetime.fromtimestamp(np.clip(wall_s, 0, 2**33), UTC).replace(tzinfo=zone)
    if (offset := wall.utcoffset()) != wall.replace(fold=1).utcoffset():
        raise AmbiguousDateError(
            f"{wall:%Y-%m-%d %H:%M} comes twice or never in {zone}, as the clocks change: write the times in UTC, "
            "or each with its offset"
        )
    return offset.total_seconds() if offset else 0.0


class AmbiguousDateError(ProtocolError):
    """A date or a time that could mean two moments."""


@lru_cache(maxsize=64)
def midnight_s(date: str, order: str | None) -> float:
    words = re.findall(r"\d+|[^\W\d]+", date.lower())
    months = [MONTHS.index(word[:3]) + 1 for word in words if word[:3] in MONTHS]
    digits = [word for word in words if word.isdigit()]
    if len(digits) == 1 and len(digits[0]) == 8:
        digits = [digits[0][:4], digits[0][4:6], digits[0][6:]]
    numbers = [int(word) for word in digits]
    if len(numbers) + len(months) != 3 or len(months) > 1:
        raise ValueError(date)
    if months:
        (day, year), month = numbers[:: -1 if len(digits[0]) == 4 else 1], months[0]
    elif len(digits[0]) == 4:
        year, month, day = numbers
    else:
        day, month, year = numbers
        day_first = day > 12 or day == month or "." in date  # nobody writes month.day.year
        if not (order or day_first or month > 12):
            raise AmbiguousDateError(
                f"the date {date!r} could be day first or month first: set csv.date_order to dmy or mdy"
            )
        if order == "mdy" or not (order or day_first):
            day, month = month, day
    return datetime(year + 2000 * (year < 100), month, day, tzinfo=UTC).timestamp()


def parse_time(text: str, order: str | None, zone: tzinfo = UTC) -> float:
    """Unix time from a date and time, or seconds from midnight from a time alone. `zone` is for a text with none."""
    found = _CLOCK.fullmatch(text) or (re.fullmatch(DATE, text.strip()) and _CLOCK.fullmatch(f"{text} 00:00"))
    if not found:
        raise ValueError(text)
    hour = int(found["h"])
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"].upper() == "PM")
    seconds = 3600 * hour + 60 * int(found["m"]) + float(f"{found['s'] or 0}.{found['fraction'] or 0}")
    own_zone = zone_named(found["zone"]) if found["zone"] else zone if found["date"] else UTC
    if own_zone is None or (found["date"] and seconds > 86401):
        raise ValueError(text)
    seconds += midnight_s(found["date"], order) if found["date"] else 0
    return seconds if own_zone is UTC else seconds - _offset_s(seconds, own_zone)


def numeric_scale(times: NDArray[np.float64], unit: str, *, is_recording: bool) -> tuple[float, float]:
    """(a, b) such that a * t + b is in seconds. The size of the numbers tells the epoch."""
    typical, step = np.median(times), np.median(np.abs(np.diff(times))) if len(times) > 1 else 0
    if 6e17 < typical < 7e17:  # .NET ticks, as openHistorian keeps them
        return 1e-7, -TICKS_AT_1970 * 1e-7
    for per_s in (1e9, 1e6, 1e3):
        if typical > 1e8 * per_s:
            return 1 / per_s, 0.0
    if 3e4 < typical < 8e4 and (step < 1e-4 or not is_recording):
        return 86400.0, -86400.0 * SPREADSHEET_DAYS_AT_1970
    return _SECONDS_IN.get(unit.lower(), 1.0), 0.0


class Grid:
    """The frame rate that some times show, and how far they sit from its multiples."""

    def __init__(self, times_s: NDArray[np.float64]) -> None:
        distinct = np.unique(times_s)
        steps = np.diff(distinct)
        if len(steps) < 2 or len(distinct) < len(times_s) / 4:
            raise ProtocolError(
                "the times do not advance from row to row: export again with fractions of a second "
                "(a spreadsheet drops them when it saves), or name the column that tells PMUs apart in "
                "csv.station_column"
            )
        shortest = np.quantile(steps, 0.25, method="lower")
        step = steps[np.abs(steps - shortest) <= 0.45 * shortest].mean() if len(steps) > 3 else steps.min()
        self.frames_per_s = rate = min(USUAL_RATES, key=lambda usual: abs(usual * step - 1))
        phase = np.exp(2j * np.pi * (distinct % 1) * rate).mean()
        if not abs(rate * step - 1) < 0.03 or abs(phase) < 0.7:
            raise ProtocolError(f"the rows are about {step:.4g} s apart, which fits no PMU's reporting rate")
        self._offset_s = float(np.angle(phase)) / (2 * np.pi * rate)

    def snap(self, times_s: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.round((times_s - self._offset_s) * self.frames_per_s) / self.frames_per_s
