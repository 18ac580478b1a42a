"""A schedule's cells as states and MW."""

import re
from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from swingwatch.protocol import ProtocolError
from swingwatch.protocol.files import SavedTable

from ._names import MW_PER

Indices = NDArray[np.intp]
_PERHAPS_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


class State(IntEnum):
    """What a cell says."""

    ABSENT = 0  # there is no such cell
    EMPTY = 1
    OFF = 2
    UNAVAILABLE = 3  # off, and not to be brought on
    ON = 4
    CONDENSING = 5  # on, with no output
    NUMBER = 6


_WORDS = {
    State.EMPTY: ",-,\u2013,\u2014,n/a,na,nan,null,none",
    State.OFF: "off,offline,off line,off-line,false,no,n,idle,falsch,faux,falso",
    State.UNAVAILABLE: "unavailable,outage,maintenance,out",
    State.ON: "on,online,on line,on-line,true,yes,y,running,wahr,vrai,verdadero",
    State.CONDENSING: "condenser,condensing",
}
WORDS = {word: state for state, words in _WORDS.items() for word in words.split(",")}


class Cells(NamedTuple):
    """Some cells of one column or, in the long form, of one name."""

    state: NDArray[np.int8]
    number: NDArray[np.float64]  # NaN unless the state is NUMBER

    def rows(self, rows: Indices) -> "Cells":
        return Cells(self.state[rows], self.number[rows])

    @property
    def are_flags(self) -> bool:
        """Whether its numbers are all 0 or 1."""
        return bool(np.isin(self.number[self.state == State.NUMBER], (0, 1)).all())

    def as_flags(self) -> "Cells":
        state = np.where(self.state == State.NUMBER, np.where(self.number == 1, State.ON, State.OFF), self.state)
        return Cells(state.astype(np.int8), np.full(len(state), np.nan))

    def in_mw(self, unit: str) -> "Cells":
        return Cells(self.state, self.number * MW_PER[unit.lower() or "mw"])


def read_cells(table: SavedTable, column: int, timed: NDArray[np.bool_]) -> Cells:
    """Every row's, though only those with a time have to make sense."""
    if table.units[column].lower() not in ("", *MW_PER):
        raise ProtocolError(f"column {table.headers[column]!r} is in {table.units[column]}: give MW, or on and off")
    texts, which = table.distinct(column)
    state = np.array([WORDS.get(text.lower(), State.NUMBER) for text in texts], np.int8)[which]
    is_number = timed & (state == State.NUMBER)
    number = np.where(is_number, table.numbers(column) if is_number.any() else np.nan, np.nan)
    for row in np.flatnonzero(is_number & np.isnan(number))[:1]:
        raise ProtocolError(f"{table.place(row, column)}: {texts[which[row]]!r} is neither MW, nor on or off")
    return Cells(state, number)


def refuse_unclear_marks(table: SavedTable, columns: Iterable[int], most_mw: float) -> None:
    """1,010 is a thousand or one. One number that cannot be in thousands shows the mark to be a decimal one."""
    unclear = None
    for column in columns:
        texts, which = table.distinct(column)
        for k, text in enumerate(texts):
            if "." in text or "," in text:
                if not _PERHAPS_GROUPED.fullmatch(text) or abs(int(re.sub("[.,]", "", text))) > most_mw:
                    return
                unclear = unclear or (int(np.argmax(which == k)), column, text)
    if unclear and abs(table.numbers(unclear[1])[unclear[0]]) < 1000:
        raise ProtocolError(
            f"{table.place(*unclear[:2])}: {unclear[2]!r} could have a thousands separator or a decimal mark: "
            "save the numbers with no separator, or with another count of decimals"
        )
