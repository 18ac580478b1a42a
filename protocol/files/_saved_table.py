"""Any small table by time, such as a schedule, read by the same rules as a recording's cells and times."""

from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from swingwatch.protocol.model import ProtocolError

from ._file import File
from ._text import MAX_TEXT_BYTES
from .columns import CsvOptions, site_options

if TYPE_CHECKING:
    from .tables import Batch, Table

MAX_CELLS = 20_000_000


@dataclass(frozen=True)
class SavedTable:
    """A whole CSV or Parquet table. Titles, empty rows and repeated headers are gone, and the rows keep their order."""

    headers: list[str]
    units: list[str]  # of each column, from a row of units or from its cells; else empty
    time_columns: list[int]
    time_s: NDArray[np.float64]  # Unix time of each row; NaN for a row with none, such as one of totals
    _table: "Table"
    _rows: "Batch"

    def text(self, column: int) -> list[str]:
        """Each row's cell, without the blanks around it."""
        return list(self._rows.text(column).to_pylist())

    def distinct(self, column: int) -> tuple[list[str], NDArray[np.intp]]:
        """The column's different texts, and which of them each row has."""
        return self._rows.distinct(column)

    def numbers(self, column: int) -> NDArray[np.float64]:
        """NaN for an empty cell or a word. Digits that are no clear number raise ProtocolError, with their place."""
        return self._table.numbers(self._rows, column)

    def place(self, row: int, column: int) -> str:
        """For a message, such as "line 7, column 3 ('G2')"."""
        return self._table.place(self._rows, row, column)


def read_table(path: Path, options: CsvOptions | None = None) -> SavedTable:
    """Of the options, time_column, date_order, time_zone and encoding count. Raises ProtocolError or OSError."""
    from .tables import Clock, ReadContext, joined_batches

    file, context = File(path), ReadContext(site_options(options), MAX_TEXT_BYTES, is_recording=False)
    with file.named_errors(), ExitStack() as stack:
        if file.format not in ("csv", "parquet"):
            raise ProtocolError("the file is a recording, not a CSV or Parquet table")
        if file.size_bytes > MAX_TEXT_BYTES:
            raise ProtocolError(f"the file is over the limit of {MAX_TEXT_BYTES >> 20} MB")
        table = file.table(stack, context)
        clock = Clock(table)
        rows = joined_batches(table, MAX_CELLS)
        table.find_decimal_mark(rows)
        return SavedTable(
            table.headers, [c.stated.unit for c in table.columns], clock.columns, clock.read(rows), table, rows
        )
