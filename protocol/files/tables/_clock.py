"""Find a table's time columns, and read them as Unix time."""

import re
from datetime import UTC, tzinfo
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from swingwatch.protocol.files.columns import NotARecordingError
from swingwatch.protocol.model import ProtocolError, split_unit

from ._cells import Batch, Table
from ._time import DATE, AmbiguousDateError, is_time, midnight_s, numeric_scale, parse_time, to_utc
from ._zone import preference, zone_columns, zone_of

LAST_TIME_S = 2**32  # in 2106, where C37.118 ends
FIRST_SECONDS_FROM_1900 = 3.4e9  # as Unix time, in 2077
PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
TIME_BASES = (1, 10**3, 10**6, 10**7, 2**24, 10**9)
_FRACTION = re.compile(r"frac(tion)?[\s_]*(of[\s_]*)?(sec(ond)?)?|fos|[mµun]s(ec)?|(milli|micro|nano)s(econds?)?", re.I)


class Clock:
    """Which columns hold a table's times, and in what unit and zone."""

    def __init__(self, table: Table) -> None:
        self._table, self._order = table, table.context.options.date_order
        self._is_recording = table.context.is_recording
        self._scale: tuple[float, float] | None = None
        self._times = self._find_columns(table.context.options.time_column)
        self._fractions = [k for k, header in enumerate(table.headers) if _FRACTION.fullmatch(header)][:1]
        self._time_base: float | None = None
        self._is_unpadded: bool | None = None
        self.zone_columns = zone_columns(table.headers)
        self._zones_in_cells = [text for k in self.zone_columns for text in table.head([k]).distinct(k)[0] if text][:3]
        self.columns = self._times + [k for k in self._fractions if k not in self._times]

    def _find_columns(self, named: str | None) -> list[int]:
        headers = self._table.headers
        if named:
            if named not in headers:
                raise NotARecordingError(f"csv.time_column: there is no column {named!r}")
            return [headers.index(named)]
        found = [k for k, header in enumerate(headers) if is_time(header, or_start=not self._is_recording)]
        found.sort(key=lambda k: preference(headers[k]))
        if found:
            head = self._table.head(found[:2])
            clocked = [k for k in found[:2] if _has_clock(head, k)]
            dates = [
                k for k in found[:2] if k not in clocked and re.match(r"(?i)(dat(e|um)|fecha)(?!.*time)", headers[k])
            ]
            if dates and clocked and not _has_date(head, clocked[0]):
                return [dates[0], clocked[0]]  # a date and a time have a column each
            return ([k for k in found if k not in dates] or found)[:1]
        head = self._table.head(range(len(headers)))
        for k in head.columns:
            if _has_clock(head, k):
                return [k]
        for k in list(head.columns)[: 2 * self._is_recording]:  # a row's number may come first
            steps = np.diff(self._table.numbers(head, k)) if self._table.is_numeric(head, k) else np.zeros(1)
            if np.any(steps > 0) and np.mean(steps < 0) < 0.05 and np.median(steps[steps > 0]) != 1:
                return [k]
        problem = "no column is named 'Time' or holds times (csv.time_column names one)"
        raise NotARecordingError(f"not a recording: {problem}" if self._is_recording else problem)

    @cached_property
    def _zone(self) -> tzinfo:
        return zone_of(self._table, self._times, self._zones_in_cells)

    def _in_utc(self, wall_s: NDArray[np.float64]) -> NDArray[np.float64]:
        return wall_s if self._zone == UTC else to_utc(wall_s, self._zone)

    def read(self, batch: Batch) -> NDArray[np.float64]:
        """NaN for a row with no time."""
        cells = batch.columns[self._times[-1]]
        if _is_typed(cells):
            time_s = np.array(pc.cast(cells, pa.int64()), np.float64) / PER_SECOND[cells.type.unit]
            time_s = time_s if getattr(cells.type, "tz", True) else self._in_utc(time_s)
        else:
            time_s = self._from_text(batch) if _is_spelt(batch, self._times[-1]) else self._from_numbers(batch)
        time_s[~(np.abs(time_s) < LAST_TIME_S)] = np.nan
        for column in self.columns[len(self._times) :]:
            fractions = self._table.numbers(batch, column)
            if self._time_base is None:  # it counts only beside whole seconds
                bases = [base for base in TIME_BASES if base > np.nanmax(fractions, initial=0)]
                self._time_base = bases[0] if bases and not np.any(time_s % 1 > 0) else 0
            time_s += fractions / self._time_base if self._time_base else 0
        return time_s

    def _from_text(self, batch: Batch) -> NDArray[np.float64]:
        batch = self._with_whole_milliseconds(batch)
        for zone in (None, "UTC") if len(self._times) == 1 else ():
            try:  # ISO 8601, in bulk
                stamps = pc.cast(batch.text(self._times[0]), pa.timestamp("ns", zone))
            except pa.ArrowInvalid:
                continue
            time_s = np.array(pc.cast(stamps, pa.int64()), np.float64) / 1e9
            return time_s if zone else self._in_utc(time_s)
        texts, which = batch.distinct(*self._times)
        time_s = np.full(len(texts), np.nan)
        for k, text in enumerate(text.replace("\n", " ") for text in texts):
            own_zone = UTC if re.search(r":\d\d.*(Z|UTC|GMT|[+-]\d[\d:]*)$", text) else self._zone
            try:
                time_s[k] = parse_time(text, self._order, own_zone) if re.search(r"\d", text) else np.nan
            except (ValueError, OverflowError) as error:
                advice = f"cannot read the time {text!r}; write it like 2026-03-02 12:00:00.033"
                problem = error if isinstance(error, AmbiguousDateError) else advice
                raise ProtocolError(f"{self._table.row_word} {batch.lines[which == k][0]}: {problem}") from None
        return time_s[which]

    def _with_whole_milliseconds(self, batch: Batch) -> Batch:
        """Some write 33 ms as 00.33. It shows in a 00.100, whose zeros were kept, with no 00.033 beside it."""
        column = self._times[-1]
        if self._is_unpadded is None:
            text = " ".join(batch.first(2000).text(column).to_pylist())
            fractions = set(re.findall(r":\d\d:\d\d[.,:](\d+)", text))
            self._is_unpadded = {len(f) for f in fractions} >= {2, 3} and "100" in fractions
            self._is_unpadded &= not any(f[0] == "0" and int(f) for f in fractions)
        if not self._is_unpadded:
            return batch
        cells = pc.replace_substring_regex(batch.text(column), r"(:\d\d:\d\d)[.,:](\d)", r"\1.00\2")
        cells = pc.replace_substring_regex(cells, r"(:\d\d\.)0*(\d{3})", r"\1\2")
        return Batch(batch.lines, batch.columns | {column: cells})

    def _from_numbers(self, batch: Batch) -> NDArray[np.float64]:
        column = self._table.columns[self._times[-1]]
        times = self._table.numbers(batch, self._times[-1])
        if self._scale is None:
            known = times[np.isfinite(times)]
            if len(known) < (3 if self._is_recording else 1):
                raise ProtocolError(f"column {column.header!r} holds too few times")
            in_name = split_unit(column.header)[1] or re.split(r"[\s_]", column.header)[-1]
            a, b = numeric_scale(known, column.stated.unit or in_name, is_recording=self._is_recording)
            if a * known[0] + b > FIRST_SECONDS_FROM_1900:
                self._table.context.findings.warn(
                    f"The times in {column.header!r} are taken to count from 1970, which puts them after 2076. "
                    "LabVIEW counts from 1904, and NTP from 1900"
                )
            self._scale = a, b + (self._start_s(column.description) if a * known[0] + b < 1e8 else 0)
        time_s = self._scale[0] * times + self._scale[1]
        return self._in_utc(time_s) if self._scale[0] == 86400 else time_s  # only a spreadsheet's days are local

    def _start_s(self, description: str) -> float:
        """JSIS gives the start in the time column's description. 1899 is a spreadsheet's "no date"."""
        try:
            if ":" in description:
                return max(0.0, parse_time(description, self._order, self._zone))
            return max(0.0, midnight_s(description, self._order))
        except ProtocolError:
            raise
        except (ValueError, OverflowError):
            return 0.0


def _is_typed(cells: pa.Array) -> bool:
    return bool(pa.types.is_timestamp(cells.type) or pa.types.is_duration(cells.type))


def _has_clock(batch: Batch, column: int) -> bool:
    cells = batch.columns[column][:50]
    return _is_typed(cells) or (
        batch.is_text(column) and any(re.search(r"\d:\d\d", c or "") for c in cells.to_pylist())
    )


def _is_spelt(batch: Batch, column: int) -> bool:
    """Whether the times are text, and not numbers. Midnight may be written as its date alone."""
    first = batch.text(column)[:1].to_pylist() if batch.is_text(column) else []
    return _has_clock(batch, column) or any(re.fullmatch(DATE, cell) for cell in first)


def _has_date(batch: Batch, column: int) -> bool:
    return not batch.is_text(column) or bool(re.search(r"\d[-/.]\w+[-/.]\d", batch.text(column)[0].as_py()))
