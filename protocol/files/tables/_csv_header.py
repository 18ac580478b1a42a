"""The top of a CSV file: its delimiter, its header, and the rows above and below that which describe the columns."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

from swingwatch.protocol.files.columns import Column, NotARecordingError, meanings
from swingwatch.protocol.model import LETTERS, UNITS, Name, printable, read_column, reference_in, unit_named

from ._sheet import ReadContext, check_width
from ._time import DATE, is_time
from ._zone import is_zone_title

MAX_TITLE_LINES, ROWS_COMPARED = 200, 5
DELIMITERS = "\t;|,"  # of two that fit equally the first counts, since commas also stand in names and numbers
BLANKS = " "  # as a delimiter: any run of them
_OF_A_PHASOR = "magnitude", "angle", "real", "imaginary", "active", "reactive"
_JSIS_TYPE = re.compile(r"([VI])(?:P|([ABC]))?([MA])")
_PHASE = re.compile(r"phase[ _]?([abc])\b", re.IGNORECASE)
_DAY = rf"([A-Za-z]+,? )?({DATE}|(\d\d?\.? [^\W\d]+\.?|[A-Za-z]+\.? \d\d?),? \d{{4}})"  # a weekday may come first
_MOMENT = re.compile(rf".*\d:\d\d:\d\d.*|({_DAY}[T\s,_]*)?\d\d?:\d\d(\D.*)?|{_DAY}")
_NUMBER = re.compile(r"[+-]?[\d.,]*\d([eE][+-]?\d+)?")
_STATION_TITLE = re.compile(
    r"\W*(?:terminal|(?:sub)?station|pmu|device)(?:[ _]name)?\s*[:=]\W*(\w[^,;\t|\"]*)\W*", re.I
)


def split_cells(line: str, delimiter: str) -> list[str]:
    if delimiter == BLANKS:
        return re.findall(r'"[^"]*"|\S+', line)
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip(" \t\n\xa0\ufeff") for cell in cells]


class CsvHeader:
    """Reads lines until the columns are known. `unread` then holds the rows of data that it looked at."""

    def __init__(self, read_line: Callable[[], tuple[int, str]], context: ReadContext) -> None:
        self._read_line, self._context = read_line, context
        self.unread: list[tuple[int, str]] = []  # with their lines' numbers
        self.notes: list[list[str]] = []  # the rows below the header that describe the columns
        self.delimiter = ","
        self.joins_date_and_time = False  # whether blanks part the cells, and one also stands inside each time
        headers, titles = self._find_header()
        check_width(len(headers), "columns")
        self.station, self.titles = _station_in(titles), titles
        self.columns = self._describe(headers)
        if titles and context.is_recording:
            self._take_objects(split_cells(titles[-1], self.delimiter))
        if not context.options.states_reference and any(reference_in(line[:1000]) == "line" for line in titles):
            context.findings.warn(
                "A line above the header says line to line, and only the columns' own names are followed: "
                'set csv.voltage_reference to "phase" or "line"'
            )

    def _row(self, at: int) -> str:
        """One of the rows still unread, not counting the empty ones."""
        while len(self.unread) <= at:
            number, line = self._read_line()
            if line and not line.strip(DELIMITERS + ' "\n'):
                continue
            while line.count('"') % 2 and line.count("\n") < 4 and (more := self._read_line()[1]):  # a break in a cell
                line += more
            self.unread.append((number, line))
        return self.unread[at][1]

    def _cells(self, at: int) -> tuple[str, list[str]]:
        """A row's delimiter is the one that it has as often as the rows after it, or else the one that it has most."""
        line = self._row(at).lstrip("#\ufeff ")
        bare, *later = (re.sub(r'"[^"]*"', "", self._row(at + k)) for k in range(ROWS_COMPARED + 1))

        def fit(delimiter: str) -> tuple[bool, int]:
            count = bare.count(delimiter)
            is_steady = count > 0 and 2 * sum(row.count(delimiter) == count for row in later) > sum(map(bool, later))
            return is_steady, 0 if is_steady and count > 1 else count - len(bare)

        delimiter = max(DELIMITERS, key=fit)
        if (not bare.count(delimiter) or not fit(delimiter)[0]) and (cells := self._parted_by_blanks(line, at)):
            return BLANKS, [printable(cell.strip('"')) for cell in cells]
        return delimiter, [printable(cell) for cell in split_cells(line, delimiter)]

    def _parted_by_blanks(self, line: str, at: int) -> list[str]:
        """The cells, if blanks give as many as the data has. A name may have single blanks, or a unit after one."""
        rows = (self._row(at + k) for k in range(1, ROWS_COMPARED + 1))
        parted = (row.split() for row in rows if not re.search(r"[;|]|,\s|\S\t\S", row))
        data = next(filter(_is_data, parted), None)
        if data is None or len(data) < 3:
            return []
        has_date = any(re.fullmatch(DATE, cell) for cell in data)
        for pattern in (r'"[^"]*"|\S+', r"\S+(?: [(\[]\S*)?", r"\S+(?: \S+)*"):
            if len(data) - has_date <= len(cells := re.findall(pattern, line)) <= len(data):
                self.joins_date_and_time = len(cells) < len(data)
                return cells
        return []

    def _find_header(self) -> tuple[list[str], list[str]]:
        """The first row with a time's name, or else the row above the data, or else numbers. And the lines above it."""
        named, is_recording = self._context.options.time_column, self._context.is_recording
        data_at = None
        for at in range(MAX_TITLE_LINES):
            self.delimiter, cells = self._cells(at)
            timed = named in cells if named else any(is_time(cell, or_start=not is_recording) for cell in cells)
            is_title = any(map(_MOMENT.fullmatch, cells)) or is_zone_title(self._row(at))
            if timed and sum(map(bool, cells)) >= 2 + is_recording and not is_title:
                return cells, self._take(at + 1)[:-1]
            if data_at is None and _is_data(cells):
                data_at = at if len(cells) == len(self._cells(at + 1)[1]) == len(self._cells(at + 2)[1]) else None
            if not self._row(at) or (data_at is not None and at > data_at + 20):
                break
        if data_at is None:
            raise NotARecordingError(
                ("not a recording: no C37.118 frames, and no" if is_recording else "there is no")
                + f" CSV header with a column {named or 'Time'!r} (csv.time_column names another)"
            )
        above = self._cells(data_at - 1) if data_at else ("", [])
        self.delimiter, cells = self._cells(data_at) if above[0] != BLANKS else above
        if len(above[1]) == len(cells):
            return above[1], self._take(data_at)[:-1]
        self._take(data_at)
        return [f"column {k + 1}" for k in range(len(cells))], []

    def _take(self, count: int) -> list[str]:
        taken, self.unread = self.unread[:count], self.unread[count:]
        return [line for _, line in taken]

    def _next_cells(self) -> list[str]:
        return split_cells(self._row(0), self.delimiter)

    def _take_note(self, width: int) -> list[str]:
        self.notes.append((self._next_cells() + [""] * width)[:width])
        self._take(1)
        return [printable(cell) for cell in self.notes[-1]]

    def _describe(self, headers: list[str]) -> list[Column]:
        """With the rows of types, units and descriptions that follow the header."""
        columns, width, counts = [Column(header) for header in headers], len(headers), Counter(headers)
        if sum(bool(_JSIS_TYPE.fullmatch(cell.upper())) for cell in self._next_cells()) > 1:
            kinds, units = self._take_note(width), self._take_note(width)
            descriptions = [""] * width if _is_data(self._next_cells()[1:]) else self._take_note(width)
            return [
                _jsis(*cells, counts[cells[0]] > 1) for cells in zip(headers, kinds, units, descriptions, strict=True)
            ]
        for _ in range(3):
            cells = [cell for cell in self._next_cells() if cell]
            is_comment = len(cells) < 2 and self._next_cells()[:1] != [""]  # a lone cell further on is its column's
            has_time = any(re.search(r"(?<![\d+-])\d\d?:\d\d", cell) for cell in cells[:2])  # in whatever spelling
            if not cells or is_comment or has_time or any(map(_is_value, cells)) or self._next_cells() == headers:
                break
            note = self._take_note(width)
            units = [unit_named(cell.strip("[]()") if cell[:1] in "[(" else cell) for cell in note]
            if 2 * sum(unit in UNITS.values() for unit in units) >= len(cells):
                columns = [replace(c, stated=replace(c.stated, unit=u)) for c, u in zip(columns, units, strict=True)]
            else:  # a header that several columns share is their station, and the row below has their names
                columns = [
                    replace(c, description=cell, stated=replace(c.stated, station=c.header * (counts[c.header] > 1)))
                    for c, cell in zip(columns, note, strict=True)
                ]
        return columns

    def _take_objects(self, cells: list[str]) -> None:
        """The row above the header may name each column's station. A merged cell leaves those after it empty."""
        objects: list[str] = []
        for cell in cells:
            objects.append(printable(cell) or "".join(objects[-1:]))
        named = [meanings(column)[0] for column in self.columns]
        counts = Counter(
            name for name, signal in zip(objects[1:], named[1:], strict=False) if signal.part in _OF_A_PHASOR
        )
        is_title = not any(cells[1:]) or any(_is_value(name) and not name.isdigit() for name in counts)
        if len(cells) != len(self.columns) or is_title or max(counts.values(), default=0) < 2:
            return
        if len(counts) == 1:
            self.station = next(iter(counts))
        elif len({(c.header, c.description) for c in self.columns[1:]}) < len(self.columns) - 1:
            self.columns[1:] = [
                replace(column, stated=replace(column.stated, station=name))
                for column, name in zip(self.columns[1:], objects[1:], strict=True)
            ]
        else:  # the header tells the columns apart by itself
            self._context.findings.remark(f"The row above the header is not used: {', '.join(list(counts)[:6])}")


def _station_in(titles: Sequence[str]) -> str:
    found = {printable(found[1]) for line in titles if len(line) < 1000 and (found := _STATION_TITLE.fullmatch(line))}
    return found.pop() if len(found) == 1 else ""


def _is_value(cell: str) -> bool:
    return len(cell) < 100 and bool(_NUMBER.fullmatch(cell) or _MOMENT.fullmatch(cell))


def _is_data(cells: Sequence[str]) -> bool:
    found = [cell for cell in cells if _is_value(cell)]
    return len(cells) >= 3 and (2 * len(found) > len(cells) or (len(found) > 1 and any(":" in cell for cell in found)))


def _jsis(header: str, kind: str, unit: str, description: str, is_station: bool) -> Column:
    """A header that several columns share is their station's name. Otherwise it is the signal's."""
    station, unit = header if is_station else "", unit_named(unit)
    if found := _JSIS_TYPE.fullmatch(kind.upper()):
        name, described = read_column(found[1] + found[3])[0], _PHASE.search(description)
        phase = found[2] or (described[1].upper() if described else "")
        channel = LETTERS[name.quantity] + phase if is_station else ""
        component = read_column(f"V{phase} mag")[0].component
        return Column(header, Name(station, channel, name.quantity, name.part, component, unit), description)
    part = read_column(f"{kind} ({unit})" if unit in UNITS.values() else kind)[0].part
    if part is None or part in ("magnitude", "angle"):
        return Column(header, Name(unit=unit), description)
    channel = "I" if is_station and part in ("active", "reactive") else ""
    return Column(header, Name(station, channel, part=part, unit=unit), description)
