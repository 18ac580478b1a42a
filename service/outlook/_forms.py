"""The two forms of a schedule: a column for each unit, or a row for each unit and time."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from swingwatch.protocol import ProtocolError
from swingwatch.protocol.files import SavedTable

from ._cells import Cells, Indices, State, read_cells
from ._names import MW_PER, Names, Subject, without_unit

_NAME = re.compile(r"(unit|gen(erator)?|plant|resource|asset|machine|tag|variable)?[\s_]*(name|id)?", re.IGNORECASE)
_STATUS = re.compile(r"status|state|on|on[\s_-]?line|on[\s_/]off|commit(ted|ment)?|running", re.IGNORECASE)
_POWER = re.compile(r"[kmg]?w|p|power|output|dispatch|generation|value|schedule[d]?", re.IGNORECASE)
_ROW_NUMBER = re.compile(r"|#|no\.?|row|index|unnamed: ?\d+|column \d+|(settlement[\s_])?period", re.IGNORECASE)


class Series(NamedTuple):
    """What a schedule says about one thing."""

    subject: Subject
    column: int
    rows: Indices  # of the table
    cells: Cells


def series_of(table: SavedTable, columns: list[int], names: Names) -> tuple[list[Series], bool]:
    """From `columns`, which are those that hold no time; and whether it has the long form."""
    timed = np.isfinite(table.time_s)
    others = [k for k in columns if not names.find(table.headers[k])]
    naming = [k for k in others if table.headers[k] and _NAME.fullmatch(table.headers[k])]
    naming += [k for k in others if k not in naming and _mostly_names(table, k, names)]
    if naming and len(others) > 1:
        column = max(naming, key=lambda k: _mostly_names(table, k, names))
        return list(_long(table, column, [k for k in columns if k != column], timed, names)), True
    return list(_wide(table, columns, timed, names)), False


def _mostly_names(table: SavedTable, column: int, names: Names) -> bool:
    """Units may be named 1, 2 and 3, but a column of numbers is not taken for names without a header that says so."""
    texts = [text for text in table.distinct(column)[0][:200] if text]
    return 2 * sum(not text.isdecimal() and bool(names.find(text)) for text in texts) > len(texts)


def _values(cells: Cells, subject: Subject, unit: str) -> Cells:
    """With no unit of power, a unit's ones and zeros are on and off."""
    return cells.as_flags() if subject.kind == "unit" and not unit and cells.are_flags else cells.in_mw(unit)


def _wide(table: SavedTable, columns: list[int], timed: NDArray[np.bool_], names: Names) -> Iterator[Series]:
    rows, seen = np.flatnonzero(timed), dict[Subject, int]()
    for k in columns:
        if not (found := names.find(header := table.headers[k])):
            if _ROW_NUMBER.fullmatch(header) and _counts_rows(table, k, rows):
                continue
            problem = f"{names.unknown(header)} (csv.ignore_columns skips a column)" if header else "it has no name"
            raise ProtocolError(f"column {k + 1}: {problem}")
        subject, unit = found
        if seen.setdefault(subject, k) != k:
            raise ProtocolError(f"columns {seen[subject] + 1} and {k + 1} are both for {subject.name!r}")
        yield Series(subject, k, rows, _values(read_cells(table, k, timed).rows(rows), subject, table.units[k] or unit))


def _counts_rows(table: SavedTable, column: int, rows: Indices) -> bool:
    """Or is empty. A period's number starts again each day."""
    if not any(table.distinct(column)[0]):
        return True
    numbers = table.numbers(column)[rows]
    return bool(np.all((np.abs(np.diff(numbers)) == 1) | (numbers[1:] == 1)))


def _long(
    table: SavedTable, naming: int, columns: list[int], timed: NDArray[np.bool_], names: Names
) -> Iterator[Series]:
    for k in [k for k in columns if names.find(table.headers[k])]:  # such as the demand, repeated on each row
        yield from _wide(table, [k], timed, names)
        columns.remove(k)
    status, power = _value_columns(table, columns)
    cells = {k: read_cells(table, k, timed) for k in (status, power) if k is not None}
    column = next(reversed(cells))
    header = table.headers[column]
    stated = table.units[column] or (header if header.lower() in MW_PER else without_unit(header)[1])
    texts, which = table.distinct(naming)
    subjects = [names.find(text) for text in texts]
    of_units = np.array([found is not None and found[0].kind == "unit" for found in subjects])[which]
    # No fleet runs at 1 MW a unit, whatever the header says.
    only_flags = stated.lower() == "mw" and cells[column].rows(np.flatnonzero(of_units)).are_flags
    order = np.flatnonzero(timed)[np.argsort(which[timed], kind="stable")]
    for rows in np.split(order, np.flatnonzero(np.diff(which[order])) + 1):
        text, found = texts[which[rows[0]]], subjects[which[rows[0]]]
        if not found:
            raise ProtocolError(f"{table.place(rows[0], naming)}: {names.unknown(text) if text else 'it has no name'}")
        subject, unit = found
        values = _values(cells[column].rows(rows), subject, unit or ("" if only_flags else stated))
        if status is not None and power is not None and subject.kind == "unit":
            values = _with_status(table, status, rows, cells[status].rows(rows), cells[power].rows(rows).in_mw(stated))
        yield Series(subject, column, rows, values)


def _value_columns(table: SavedTable, columns: list[int]) -> tuple[int | None, int | None]:
    """Those of the status and of the MW. Others, such as a fuel or a note, are left alone."""
    headers = {k: without_unit(table.headers[k]) for k in columns}
    status = [k for k in columns if _STATUS.fullmatch(table.headers[k])]
    power = [k for k in columns if _POWER.fullmatch(headers[k][0])] or [k for k in columns if headers[k][1]]
    if len(columns) == 1:
        return None, columns[0]
    if status[1:] or power[1:] or not (status or power):
        listed = ", ".join(repr(table.headers[k]) for k in columns)
        raise ProtocolError(f"which of the columns {listed} has the schedule? Name one `mw`, one `status`, or both")
    return next(iter(status), None), next(iter(power), None)


def _with_status(table: SavedTable, column: int, rows: Indices, status: Cells, power: Cells) -> Cells:
    """A unit that is on at 0 MW is a condenser."""
    for row in rows[(status.state == State.NUMBER) & ~np.isin(status.number, (0, 1))][:1]:
        raise ProtocolError(f"{table.place(row, column)}: a status is on or off, or 1 or 0")
    state, has_output = status.as_flags().state, np.abs(power.number) > 0
    for row in rows[np.isin(state, (State.OFF, State.UNAVAILABLE)) & has_output][:1]:
        raise ProtocolError(f"{table.place(row, column)}: the unit is off, and yet has an output")
    state = np.where((state == State.ON) & (power.number == 0), State.CONDENSING, state)
    state = np.where(has_output | (state == State.EMPTY), power.state, state).astype(np.int8)
    return Cells(state, np.where(state == State.NUMBER, power.number, np.nan))
