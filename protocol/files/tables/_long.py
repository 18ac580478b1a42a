"""A table with a row for each PMU or tag and time, turned into one with a row for each time.

Its rows may come in any order, and its last row may bring a new tag, so all are read and sorted before any is given.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from swingwatch.protocol.files.columns import INVALID, Column, NotARecordingError, is_status, meanings
from swingwatch.protocol.model import Name, ProtocolError, printable, rules_out, unit_named

from ._cells import Batch, Table
from ._clock import Clock
from ._sheet import Rows, Sheet
from ._sorter import Sorter
from ._time import Grid

MAX_KEYS = 50_000
_BAD = np.inf  # in place of a value whose own status rules it out
SORTING_RATIO = 0.5  # of the progress that is shown
MAX_REPEATS = 100  # of one tag's or PMU's row at one time
_TELL_APART = (
    "name the columns that tell them apart in csv.station_column and csv.tag_column, or export again with finer times"
)


@dataclass(frozen=True)
class Keys:
    """The columns that say what a row holds."""

    stations: list[int]
    tags: list[int]
    units: list[int]


class LongSheet(Sheet):
    """A column for each of the values of each PMU or tag."""

    def __init__(self, table: Table, clock: Clock, keys: Keys, values: list[int], flags: list[int]) -> None:
        batch_bytes, self.statuses = table.context.batch_bytes, table.statuses
        self._flags, self._status_tags = flags, dict[int, str]()  # columns that are a status, and keys that are
        self._table, self._keys, self._batch_cells = table, keys, batch_bytes // 8
        self._on_ratio = on_ratio = table.on_ratio
        table.on_ratio = lambda ratio: on_ratio(SORTING_RATIO * ratio)
        # Beside a tag's value, a status speaks for that value alone.
        self._verdicts = flags if keys.tags else []
        self._values = [k for k in values if k not in self._verdicts]
        if not self._values:
            raise NotARecordingError("no column holds the values: name it in csv.value_column")
        self._dtype = np.dtype([("time_s", "f8"), ("key", "i4"), ("values", "f8", (len(self._values),))])
        self._sorter = Sorter(self._dtype, batch_bytes)
        names = self._sort(clock)
        stations = {station for station, _, _ in names}
        self.station = stations.pop() if len(stations) == 1 else ""
        self._has_one_station = bool(self.station)
        self.station = self.station or table.station
        self.columns = [self._column(*name, table.columns[k]) for name in names for k in self._values]

    def _column(self, station: str, tag: str, unit: str, column: Column) -> Column:
        station = "" if self._has_one_station else station
        if not tag:
            return replace(column, stated=replace(column.stated, station=station))
        return Column(f"{tag} {column.header}" if self._values[1:] else tag, Name(station, unit=unit_named(unit)))

    def _sort(self, clock: Clock) -> list[tuple[str, str, str]]:
        """Gives the station, tag and unit of each key."""
        table, keys = self._table, self._keys
        labels, known = [*keys.stations, *keys.tags, *keys.units], dict[tuple[str, str], tuple[int, str]]()

        def number(text: str) -> int:
            cells = [printable(re.sub(r"^(\d+)[.,]0$", r"\1", cell)) for cell in text.split("\n")]  # an id saved as 7.0
            station, tag, unit = (
                " ".join(cell for k, cell in zip(labels, cells, strict=False) if k in group)
                for group in (keys.stations, keys.tags, keys.units)
            )
            if not (tag or (station and not keys.tags)):
                return -1
            if (station, tag) not in known and len(self._values) == 1 and _is_status_tag(tag):
                self._status_tags[len(known)] = tag
            return known.setdefault((station, tag), (len(known), unit))[0]

        busiest = Counter[complex]()
        for batch in table.batches(sorted({*clock.columns, *labels, *self._values, *self._verdicts})):
            time_s = clock.read(batch)
            batch = batch.only(timed := np.flatnonzero(np.isfinite(time_s)))
            texts, which = batch.distinct(*labels)
            self._check_keys(len(texts) if not keys.units else 0, labels[0])
            records = np.empty(len(timed), self._dtype)
            records["time_s"], records["key"] = time_s[timed], np.array(list(map(number, texts)), np.int32)[which]
            for at, k in enumerate(self._values):
                records["values"][:, at] = self._read_values(batch, k, records["key"])
            for k in self._verdicts:
                is_bad = rules_out(np.nan_to_num(table.stat_words(batch, k)).astype(np.uint16))
                records["values"][is_bad] = _BAD
                self.statuses.report(table.headers[k], is_bad.sum() / max(1, len(is_bad)))
            self._check_keys(len(known), labels[0])
            records = records[records["key"] >= 0]
            _check_limit(records, busiest)
            self._sorter.add(records)
        if not self._sorter.count:
            raise NotARecordingError("there is a header but no rows of data")
        return [(station, tag, unit) for (station, tag), (_, unit) in known.items()]

    def _check_keys(self, count: int, column: int) -> None:
        if count > MAX_KEYS:
            raise ProtocolError(
                f"column {self._table.headers[column]!r} names more PMUs or tags than the limit of {MAX_KEYS:,}: "
                "export fewer to a file; or, if it names none, set csv.tag_column or csv.station_column"
            )

    def _read_values(self, batch: Batch, column: int, keys: NDArray[np.int32]) -> NDArray[np.float64]:
        """Numbers; but STAT words for a column or a tag that is a status, whose cells may be words or hexadecimal."""
        if column in self._flags:
            return self._table.stat_words(batch, column)
        of_status, values = np.isin(keys, list(self._status_tags)), np.empty(len(keys))
        if not of_status.any():
            return self._table.numbers(batch, column)
        own = Batch(batch.lines, {column: batch.columns[column]})
        values[~of_status] = self._table.numbers(own.only(np.flatnonzero(~of_status)), column)
        rows = np.flatnonzero(of_status)
        rows = rows[np.argsort(keys[rows], kind="stable")]
        for part in np.split(rows, 1 + np.flatnonzero(np.diff(keys[rows]))):
            texts, which = own.only(part).distinct(column)
            values[part] = self.statuses.words(self._status_tags[keys[part[0]]], texts)[which]
        return values

    def rows(self, numbers: Collection[int], flags: Collection[int]) -> Iterator[Rows]:
        wanted, width = np.array([*numbers, *flags]), len(self._values)
        keys, places = np.unique(wanted // width, return_inverse=True)
        last_flags: dict[int, float] = defaultdict(float)
        for rate, records in self._on_the_grid(keys):
            time_s, row = np.unique(records["time_s"], return_inverse=True)
            step = max(rate, self._batch_cells // (len(keys) * width))
            for first in range(0, len(time_s), step):
                start, stop = np.searchsorted(row, (first, first + step))
                cells = np.full((len(keys), width, len(time_s[first : first + step])), np.nan)
                part = records[start:stop][::-1]  # of repeated rows the first counts, as of repeated frames
                cells[np.searchsorted(keys, part["key"]), :, row[start:stop][::-1] - first] = part["values"]
                values = {int(k): cells[place, k % width] for k, place in zip(wanted, places, strict=True)}
                for k in numbers:
                    values[k][values[k] == _BAD] = np.nan
                for k in flags:
                    if k in self._status_tags or self._values[k % width] in self._flags:
                        values[k][values[k] == _BAD] = INVALID
                    else:
                        values[k] = self.statuses.of_numbers(self.columns[k].header, values[k])
                for k in flags if self._keys.tags else ():  # a historian stores a status only when it changes
                    held = np.r_[last_flags[k], values[k]]
                    values[k] = held[np.maximum.accumulate(np.arange(len(held)) * ~np.isnan(held))][1:]
                    last_flags[k] = values[k][-1]
                yield Rows(rate, time_s[first : first + step], values)

    def _on_the_grid(self, keys: NDArray[np.intp]) -> Iterator[tuple[int, NDArray[Any]]]:
        """The records of these keys, in order, and never with one time's in two parts."""
        grid, held, done = None, np.empty(0, self._dtype), 0
        for window in self._sorter.windows():
            done += len(window)
            self._on_ratio(SORTING_RATIO + (1 - SORTING_RATIO) * done / self._sorter.count)
            records, is_last = np.concatenate([held, window[np.isin(window["key"], keys)]]), done == self._sorter.count
            if grid is None and len(records):
                busiest = records[records["key"] == np.bincount(records["key"]).argmax()]
                if len(busiest) >= 100 or is_last:
                    grid = Grid(busiest["time_s"])
                    _check_repeats(busiest)
            if grid is None or not len(records):
                held = records
                continue
            snapped = grid.snap(records["time_s"])
            whole = len(records) if is_last else np.searchsorted(snapped, snapped[-1])
            held, records = records[whole:], records[:whole]
            records["time_s"] = snapped[:whole]
            yield grid.frames_per_s, records


def _is_status_tag(tag: str) -> bool:
    return is_status(tag, meanings(Column(tag))[0])


def _check_limit(records: NDArray[Any], busiest: Counter[complex]) -> None:
    """All rows of one time are held in memory together. `busiest` counts each batch's commonest time and key."""
    if len(records):
        pairs, counts = np.unique(records["time_s"] + 1j * records["key"], return_counts=True)
        busiest[pair := complex(pairs[counts.argmax()])] += int(counts.max())
        if busiest[pair] > MAX_REPEATS:
            raise ProtocolError(f"more rows than the limit of {MAX_REPEATS} have the same time and name: {_TELL_APART}")


def _check_repeats(records: NDArray[Any]) -> None:
    differs = np.diff(np.nan_to_num(records["values"], posinf=0, neginf=0), axis=0).any(axis=1)
    if np.mean((np.diff(records["time_s"]) == 0) & differs) > 0.25:
        raise ProtocolError(f"rows with the same time and name have different values: {_TELL_APART}")
