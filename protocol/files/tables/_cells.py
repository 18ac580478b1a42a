"""A table's cells in batches, and their meaning as numbers."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from swingwatch.protocol.files.columns import Column, StatusReader
from swingwatch.protocol.model import MULTIPLES, ProtocolError, unit_named

from ._sheet import ReadContext

LARGEST_NUMBER = 1e20  # beyond any measurement, and any time in nanoseconds
FIRST_ROWS = 50  # in which a unit beside the numbers is looked for
_WITH_UNIT = (
    r"^(?P<number>[+\-\x{2212}]?[\d.,'\s\xa0]*\d(?:[eE][+-]?\d+)?)[\s\xa0]*(?P<unit>[A-Za-z\xb0\xba][A-Za-z.]*)$"
)
_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
_WITH_A_MARK = re.compile(r"[^:a-zA-Z]*([.,])\d+([eE].*|\s*[A-Za-z°]+)?\s*")
_LIKE_A_DATE, _OR_THOUSANDS = re.compile(r"\.\d\d?\."), re.compile(r"\s*[+-]?[1-9]\d{0,2}[.,]\d{3}(?![\d.,eE])")


@dataclass(frozen=True)
class Batch:
    """Some rows of some columns."""

    lines: NDArray[np.intp]  # where each row is in the file
    columns: dict[int, Any]  # Arrow arrays

    def only(self, rows: NDArray[np.intp]) -> "Batch":
        if len(rows) == len(self.lines):
            return self
        return Batch(self.lines[rows], {k: cells.take(rows) for k, cells in self.columns.items()})

    def first(self, count: int) -> "Batch":
        return self.only(np.arange(min(count, len(self.lines))))

    def is_text(self, column: int) -> bool:
        return bool(pa.types.is_string(self.columns[column].type))

    def text(self, column: int) -> Any:
        return pc.utf8_trim(pc.fill_null(pc.cast(self.columns[column], pa.string()), ""), " \t\xa0\0'")

    def distinct(self, *columns: int) -> tuple[list[str], NDArray[np.intp]]:
        """The different texts of these columns together, parted by line ends, and which of them each row has."""
        joined = pc.binary_join_element_wise(*map(self.text, columns), "\n") if columns[1:] else self.text(columns[0])
        encoded = pc.dictionary_encode(joined)
        return encoded.dictionary.to_pylist(), np.asarray(encoded.indices, np.intp)


class Table(ABC):
    """A file's cells, before it is known what they mean."""

    columns: list[Column]
    row_word = "line"
    decimal_mark: str | None = None
    station = ""  # as its title gives it
    titles: Sequence[str] = ()  # the lines above the header

    def __init__(self, context: ReadContext) -> None:
        self.context, self.on_ratio = context, context.on_ratio
        self.statuses = StatusReader(context.options, context.findings)
        self._cell_units: dict[int, str] = {}
        self._is_mark_sure = False

    @cached_property
    def headers(self) -> list[str]:
        return [column.header for column in self.columns]

    @abstractmethod
    def head(self, wanted: Sequence[int]) -> Batch:
        """The first rows, which `batches` will give again."""

    @abstractmethod
    def batches(self, wanted: Sequence[int]) -> Iterator[Batch]: ...

    def place(self, batch: Batch, row: int, column: int) -> str:
        return f"{self.row_word} {batch.lines[row]}, column {column + 1} ({self.headers[column]!r})"

    def take_units_from_cells(self, first: Batch) -> None:
        """A formatted export writes 132.8 kV. The first such cell gives the column's unit."""
        for k in filter(first.is_text, first.columns):
            if len(found := pc.extract_regex(first.text(k), _WITH_UNIT).drop_null()) and (
                (unit := unit_named(found[0]["unit"].as_py())) in MULTIPLES
            ):
                self._cell_units[k] = unit
                self.columns[k] = replace(self.columns[k], stated=replace(self.columns[k].stated, unit=unit))

    def stat_words(self, batch: Batch, column: int) -> NDArray[np.float64]:
        """NaN where a cell says nothing."""
        texts, which = batch.distinct(column)
        return self.statuses.words(self.headers[column], texts)[which]

    def numbers(self, batch: Batch, column: int) -> NDArray[np.float64]:
        """NaN for an empty cell, a word (N/A, Bad) or a filler (1e38); an error for digits that are no clear number."""
        with np.errstate(invalid="ignore"):
            values = self._in_one_unit(batch, column) if column in self._cell_units else self._cast(batch, column)
            return np.where(np.abs(values) < LARGEST_NUMBER, values, np.nan)

    def is_numeric(self, batch: Batch, column: int) -> bool:
        try:
            return bool(np.isfinite(self.numbers(batch, column)).any())
        except ProtocolError:
            return False

    def _in_one_unit(self, batch: Batch, column: int) -> NDArray[np.float64]:
        """The unit's prefix may change from row to row, as from 999 A to 1.01 kA."""
        cells, own = batch.text(column), self._cell_units[column]
        found = pc.extract_regex(cells, _WITH_UNIT)
        numbers, units = (pc.struct_field(found, name) for name in ("number", "unit"))
        bare = Batch(batch.lines, {column: pc.coalesce(numbers, cells), -1: units})
        values, (texts, which) = self._cast(bare, column), bare.distinct(-1)
        base, size = MULTIPLES[own]
        multiples = (MULTIPLES.get(unit_named(text), ("", 0)) for text in texts)
        factors = np.array([factor / size if other == base else np.nan for other, factor in multiples])[which]
        for row in np.flatnonzero(np.isnan(factors) & (np.abs(values) > 0))[:1]:
            raise ProtocolError(
                f"{self.place(batch, row, column)}: {cells[row].as_py()!r} is not in {own}, as the first cells are: "
                "export again with plain numbers"
            )
        return np.where(values == 0, 0, values * factors)

    def _cast(self, batch: Batch, column: int) -> NDArray[np.float64]:
        cells = batch.columns[column]
        if self.decimal_mark != "," or not batch.is_text(column):
            for _ in range(2):
                try:
                    return np.array(pc.cast(cells, pa.float64(), safe=False), np.float64)
                except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
                    cells = batch.text(column)
                    cells = pc.if_else(pc.equal(cells, ""), "nan", cells)
        cells = pc.utf8_normalize(batch.text(column), "NFKC")
        cells = pc.replace_substring(pc.replace_substring_regex(cells, "[\\s\xa0\u202f'\u2019]", ""), "\u2212", "-")
        self.find_decimal_mark(batch)
        mark, other = (",", ".") if self.decimal_mark == "," else (".", ",")
        grouped = rf"^[+-]?[1-9]\d{{0,2}}([{other}]\d{{3}})+"
        is_grouped = pc.match_substring_regex(cells, rf"{grouped}[{mark}]\d*$")
        # In a recording, 1,900 among numbers such as 1.8 is more likely a damaged cell.
        if pc.any(is_grouped).as_py() or (self._is_mark_sure and not self.context.is_recording):
            is_grouped = pc.or_(is_grouped, pc.match_substring_regex(cells, f"{grouped}$"))
        cells = pc.if_else(is_grouped, pc.replace_substring(cells, other, ""), cells)
        if mark == ",":
            cells = pc.replace_substring(pc.replace_substring(cells, ".", "?"), ",", ".")
        is_number = pc.match_substring_regex(cells, _NUMBER)
        unclear = np.flatnonzero(pc.and_not(pc.match_substring_regex(cells, r"^[(+\-<>~$]?[\d.?][^#]*$"), is_number))
        for row in unclear[:1]:
            cell = batch.text(column)[row].as_py()
            mark = f" with {self.decimal_mark!r} as its decimal mark" if self.decimal_mark else ""
            raise ProtocolError(f"{self.place(batch, row, column)}: {cell!r} is not a number{mark}")
        return np.array(pc.cast(pc.if_else(is_number, cells, "nan"), pa.float64()))

    def find_decimal_mark(self, batch: Batch) -> None:
        """The mark that most numbers have last. One such as 1,900 counts only where there is no other."""
        if self.decimal_mark is None:
            texts = (pc.unique(batch.columns[k]) for k in batch.columns if batch.is_text(k))
            cells = (
                cell for text in texts for cell in text.filter(pc.match_substring_regex(text, "[.,]"))[:200].to_pylist()
            )
            numbers = [
                found for cell in cells if (found := _WITH_A_MARK.fullmatch(cell)) and not _LIKE_A_DATE.search(cell)
            ]
            sure = [found for found in numbers if not _OR_THOUSANDS.match(found[0])]
            marks, self._is_mark_sure = [found[1] for found in sure or numbers], bool(sure)
            self.decimal_mark = ("," if marks.count(",") > marks.count(".") else ".") if marks else None


def joined_batches(table: Table, most_cells: int) -> Batch:
    """All the rows and columns of a table."""
    wanted, batches, cells = range(len(table.columns)), [], 0
    for batch in table.batches(wanted):
        batches.append(batch)
        if (cells := cells + len(batch.lines) * len(wanted)) > most_cells:
            raise ProtocolError(f"the table is over the limit of {most_cells:,} cells")
    columns = {k: pa.concat_arrays([batch.columns[k] for batch in batches]) for k in wanted}
    return Batch(np.concatenate([batch.lines for batch in batches]), columns)
