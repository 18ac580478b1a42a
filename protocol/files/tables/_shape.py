"""Tell a table's shape: a row for each time, for each PMU and time, or for each tag and time."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from swingwatch.protocol.files.columns import Findings, are_verdicts, find_layout, is_status, listed, meanings
from swingwatch.protocol.model import Name, ProtocolError

from ._cells import Batch, Table
from ._clock import Clock
from ._long import Keys, LongSheet
from ._sheet import Rows, Sheet
from ._time import Grid, is_time


def _named(words: str) -> re.Pattern[str]:
    return re.compile(rf"({words})[\s_]*(id|name|number|no|code|acronym|key|reference)?", re.IGNORECASE)


_STATION = _named("pmu|(sub)?station|term(inal)?|device|idcode|plant|generator|gen|bus")
_TAG = _named("(point[ _]?)?tag|point|signal|channel|measurement|variable|metric|phasor|_field|historian")
_EITHER = _named("id|name|source|site|unit|location|line|stream|type|signal[ _]?type|quantity|phase")
_VALUE = re.compile(r"_?(value|val|reading|wert|valor|valeur)s?", re.IGNORECASE)
_UNIT = re.compile(r"(eng(ineering)?[\s_]*)?units?|uom|eg?u", re.IGNORECASE)


def names_a_station(key: str) -> bool:
    """Whether a folder called KEY=VALUE holds one station's files."""
    return bool(_STATION.fullmatch(key) or re.fullmatch(r"(?i)(site|unit|location|source)([\s_]*(id|name))?", key))


def sheet_of(table: Table) -> Sheet:
    clock, headers, options = Clock(table), table.headers, table.context.options
    given = {key: getattr(options, key) for key in ("station_column", "tag_column", "value_column")}
    for key, name in given.items():
        if name and name not in headers:
            raise ProtocolError(f"csv.{key}: there is no column {name!r}")
    # A mapping names either this table's columns or, where it has a row for each tag, its tags.
    is_mapped = bool(options.columns.keys() & set(headers))
    layout = find_layout(table.columns, options if is_mapped else replace(options, columns={}), Findings()).stations
    signals = {k for station in layout.values() for k in station.numbers}
    signals |= {k for k, column in enumerate(table.columns) if meanings(column)[0].part and not _is_key(headers[k])}
    signals |= {k for k, h in enumerate(headers) if h == options.value_column or (not layout and _VALUE.fullmatch(h))}
    others = [k for k, h in enumerate(headers) if k not in signals and k not in clock.columns and not is_time(h)]
    others = [k for k in others if headers[k] not in options.ignore_columns]
    head = table.head([*clock.columns, *others])
    for k in [k for k in others if head.is_text(k) and not _is_key(headers[k]) and are_verdicts(head.distinct(k)[0])]:
        table.columns[k] = replace(table.columns[k], stated=Name(headers[k], part="status"))
        signals.add(others.pop(others.index(k)))
    units = [k for k in others if not layout and _UNIT.fullmatch(headers[k]) and _are_units(head, k)][:1]
    keys = [k for k, h in enumerate(headers) if h in (options.station_column or None, options.tag_column or None)]
    keys = keys or _find_keys(table, head, [k for k in others if k not in units], clock.read(head))
    if not keys:
        return WideSheet(table, clock)
    if not layout and not any(_VALUE.fullmatch(headers[k]) or headers[k] == options.value_column for k in signals):
        signals |= {k for k in others if table.is_numeric(head, k)}
    values = sorted(k for k in signals - set(keys) if headers[k] not in options.ignore_columns)
    if unused := [headers[k] for k in others if headers[k] and k not in {*keys, *units, *values}]:
        table.context.findings.remark(f"Columns that are not understood, and not used: {listed(unused)}")
    statuses = [k for k in values if meanings(table.columns[k])[0].part in ("status", "valid")]
    flags = [k for k in statuses if is_status(headers[k], meanings(table.columns[k])[0])]
    if breakers := [headers[k] for k in statuses if k not in flags]:
        table.context.findings.remark(f"Statuses of switches are not used: {listed(breakers)}")
        values = [k for k in values if k in flags or k not in statuses]
    are_stations = bool(layout) or (len(values) - len(flags) > 3 and not options.tag_column)
    stations = [
        k for k in keys if are_stations or headers[k] == options.station_column or _STATION.fullmatch(headers[k])
    ]
    tags = [k for k in keys if k not in stations or (layout and keys[1:] and _TAG.fullmatch(headers[k]))]
    found = Keys([k for k in stations if k not in tags], tags, units)
    return LongSheet(table, clock, found, values, flags)


def _is_key(header: str) -> bool:
    return any(pattern.fullmatch(header) for pattern in (_STATION, _TAG, _EITHER))


def _are_units(head: Batch, column: int) -> bool:
    return bool({"v", "kv", "a", "ka", "deg", "rad", "hz", "mw", "pu", "volts", "amps", "degrees", "radians"} & {
        text.lower() for text in head.distinct(column)[0]
    })  # fmt: skip


def _find_keys(table: Table, head: Batch, others: list[int], time_s: NDArray[np.float64]) -> list[int]:
    """The columns that tell apart the rows of one time, and those whose name says that they will further on."""
    headers = table.headers
    found = {k: head.distinct(k) for k in others}
    # The first rows may all be of one time, each with a tag of its own.
    has_few_times = len(np.unique(time_s)) < len(time_s) / 3
    labels = {
        k: which
        for k, (texts, which) in found.items()
        if any(texts) and (len(texts) <= max(1, len(which) / 3) or (has_few_times and _is_key(headers[k])))
    }
    is_text = {k: not table.is_numeric(head, k) for k in labels}
    groups, keys = np.unique(time_s, return_inverse=True)[1], list[int]()
    for k in sorted(labels, key=lambda k: (not _is_key(headers[k]), not is_text[k], labels[k].max())):
        finer = np.unique(groups * len(groups) + labels[k], return_inverse=True)[1]
        # A number that no name marks as a key is one only if it leaves no two rows alike: a measurement would not.
        if finer.max() > 1.1 * groups.max() and (
            _is_key(headers[k]) or is_text[k] or finer.max() > 0.98 * len(finer) - 1
        ):
            groups, keys = finer, [*keys, k]
    for pattern in (_STATION, _TAG, _EITHER):
        named = [k for k in labels if pattern.fullmatch(headers[k])]
        if pattern is _EITHER:
            named = [k for k in named if not keys and not labels[k].any()]
        elif pattern is _STATION and any(not _TAG.fullmatch(headers[k]) for k in keys):
            named = [] if any(_STATION.fullmatch(headers[k]) for k in keys) else [k for k in named if is_text[k]]
        if named and not set(named) & set(keys):
            keys.append(min(named, key=lambda k: not is_text[k]))
    return sorted(keys)


class WideSheet(Sheet):
    """A table that has a row for each time already."""

    def __init__(self, table: Table, clock: Clock) -> None:
        self._table, self._clock = table, clock
        self.columns, self.station, self.statuses = table.columns, table.station, table.statuses

    def spare_columns(self) -> Collection[int]:
        spare = (k for k, header in enumerate(self._table.headers) if is_time(header) or header in ("", "EOF"))
        return {*self._clock.columns, *self._clock.zone_columns, *spare}

    def numeric_columns(self) -> list[int]:
        head = self._table.head(range(len(self.columns)))
        return [k for k in head.columns if k not in self._clock.columns and self._table.is_numeric(head, k)]

    def rows(self, numbers: Collection[int], flags: Collection[int]) -> Iterator[Rows]:
        grid, untimed = None, 0
        for batch in self._table.batches(sorted({*self._clock.columns, *numbers, *flags})):
            time_s = self._clock.read(batch)
            timed = np.flatnonzero(np.isfinite(time_s))  # a row of totals has numbers, and no time
            untimed += len(time_s) - len(timed)
            time_s, batch = time_s[timed], batch.only(timed)
            values = {k: self._table.numbers(batch, k) for k in numbers}
            if grid is None:
                grid = Grid(time_s)
                _check_order(time_s, np.stack(list(values.values()), axis=1))
            if len(timed):
                values |= {k: self._table.stat_words(batch, k) for k in flags}
                yield Rows(grid.frames_per_s, grid.snap(time_s), values)
        if untimed:
            self._table.context.findings.remark(f"Rows with no time are not used: {untimed:,}")


def _check_order(time_s: NDArray[np.float64], values: NDArray[np.float64]) -> None:
    order = np.argsort(time_s, kind="stable")
    differs = np.nan_to_num(np.diff(values[order], axis=0)).any(axis=1)
    if np.mean((np.diff(time_s[order]) == 0) & differs) > 0.25:
        raise ProtocolError(
            "rows with the same time have different values: name the column that tells PMUs apart in "
            "csv.station_column, or export again with finer times"
        )
    if np.median(np.diff(time_s)) < 0:
        raise ProtocolError("the rows run from newest to oldest: sort them by time, oldest first")
