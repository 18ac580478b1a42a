"""A CSV file as a header and batches of cells. Arrow does the bulk parsing."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, TextIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from swingwatch.protocol.files.columns import NotARecordingError, StatusReader
from swingwatch.protocol.model import ProtocolError

from ._cells import FIRST_ROWS, Batch, Table
from ._csv_header import BLANKS, CsvHeader, split_cells
from ._sheet import ReadContext
from ._time import DATE

MAX_LINE_CHARACTERS = 4 << 20


class CsvTable(Table):
    """Text in which a delimiter, or a run of blanks, parts the cells."""

    def __init__(self, text: TextIO, context: ReadContext, ratio: Callable[[], float]) -> None:
        super().__init__(context)
        self._text, self._ratio, self._line = text, ratio, 0
        self._top = top = CsvHeader(self._read_line, context)
        self.columns, self.station, self.titles = top.columns, top.station, top.titles
        self._unread, self._delimiter = top.unread, "\t" if top.delimiter == BLANKS else top.delimiter
        # PMU Connection Tester writes STAT in hexadecimal, with no sign of it but its own layout.
        if self.headers[-1] == "EOF" or any(re.search(r" Voltage\d+ Angle ", header) for header in self.headers):
            self.statuses = StatusReader(context.options, context.findings, is_hex=True)
        lines, numbers = self._first
        self.take_units_from_cells(self._parse(lines[:FIRST_ROWS], numbers[:FIRST_ROWS], range(len(self.columns))))

    def _read_line(self) -> tuple[int, str]:
        """Its number and its text, which is empty at the end of the file."""
        line = self._text.readline(MAX_LINE_CHARACTERS)
        self._line += bool(line)
        if len(line) == MAX_LINE_CHARACTERS:
            raise ProtocolError(f"line {self._line} is over the limit of {MAX_LINE_CHARACTERS >> 20} MB")
        return self._line, line

    @cached_property
    def _first(self) -> tuple[Any, Any]:
        return self._read_rows()

    def head(self, wanted: Sequence[int]) -> Batch:
        return self._parse(*self._first, wanted)

    def batches(self, wanted: Sequence[int]) -> Iterator[Batch]:
        lines, numbers = self._first
        del self._first
        while len(numbers):
            self.on_ratio(self._ratio())
            yield self._parse(lines, numbers, wanted)
            lines, numbers = self._read_rows()

    def _read_rows(self) -> tuple[Any, Any]:
        """The next rows of data, each with a cell for each column, and their lines' numbers. None are left if empty."""
        unread, self._unread = [(number, line) for number, line in self._unread if line], []
        while True:
            start, text = self._line + 1, self._text.read(self.context.batch_bytes)
            self._line += text.count("\n")
            text += self._read_line()[1] if not text.endswith("\n") else ""
            texts = [line.rstrip("\n").replace("\n", " ") for _, line in unread]
            lines = pa.concat_arrays([pa.array(texts, pa.string()), pc.split_pattern(pa.array([text]), "\n").values])
            numbers = np.r_[[number for number, _ in unread], start + np.arange(len(lines) - len(unread))]
            lines = self._with_tabs(lines) if self._top.delimiter == BLANKS else lines
            lines, kept = self._regular(lines, numbers.astype(np.intp))
            if len(kept) or not text:
                return lines, kept
            unread = []

    def _with_tabs(self, lines: Any) -> Any:
        lines = pc.replace_substring_regex(pc.utf8_trim_whitespace(lines), r"\s+", "\t")
        if self._top.joins_date_and_time:
            lines = pc.replace_substring_regex(lines, rf"({DATE})\t", r"\1 ", max_replacements=1)
        return lines

    def _regular(self, lines: Any, numbers: Any) -> tuple[Any, Any]:
        """Most lines are plainly rows, and are told so in bulk. Titles, comments and ragged rows are taken singly."""
        mark = re.escape(self._delimiter).replace("\\\t", "\\t")

        def match(pattern: str) -> Any:
            return np.asarray(pc.match_substring_regex(lines, pattern))

        plain = np.asarray(pc.count_substring(lines, self._delimiter)) == len(self.headers) - 1
        if not (timed := match(r"^[\s\"]*\d"))[plain].all():
            starts = "|".join(re.sub(r"[^\w]", ".", row[0], flags=re.ASCII) for row in (self.headers, *self._top.notes))
            has_numbers = match(rf"^[^#].*(\d.*{mark}.*\d|\d:\d\d)")
            timed = timed | has_numbers & ~match(rf'^[\s"\x{{feff}}]*({starts})[\s"]*{mark}')
        plain &= timed
        if (quoted := np.asarray(pc.match_substring(lines, '"'))).any():
            plain &= ~quoted | match(rf'^[^"]*("[^"{mark}]*"[^"]*)*$')
        odd = np.flatnonzero(~plain)
        mended = [self._mend(line, numbers[at]) for at, line in zip(odd, lines.take(odd).to_pylist(), strict=True)]
        lines = pc.replace_substring(lines, '"', "") if quoted.any() else lines
        lines = pc.replace_with_mask(lines, pa.array(~plain), pa.array(mended, pa.string()))
        return lines.drop_null(), numbers[np.asarray(lines.is_valid())]

    def _mend(self, line: str, number: int) -> str | None:
        cells, width = split_cells(line, self._delimiter), len(self.headers)
        if not line[:1].isdigit():  # a row starts with a time or a count, or else has numbers further on
            repeats_header = cells[:3] in [row[:3] for row in (self.headers, *self._top.notes)]
            has_time = len(cells) == width and re.search(r"\d:\d\d", line)
            has_numbers = has_time or sum(bool(re.search(r"\d", cell)) for cell in cells) > 1
            if not has_numbers or repeats_header or line.startswith("#"):
                return None
        if any(cells[width:]):
            raise ProtocolError(
                f"line {number} has {len(cells)} cells and the header {width}: "
                "if commas both part the cells and mark decimals, export again with semicolons"
            )
        if any(self.headers[len(cells) :]):  # cut short, so even its last cell may be half a number
            cells = cells[:-1]
            if self._top.delimiter == BLANKS:  # nor does anything show which cell is missing
                cells = cells[:1]
        cells = (cells + [""] * width)[:width]
        return self._delimiter.join('"' + cell.replace('"', "") + '"' for cell in cells)

    def _parse(self, lines: Any, numbers: Any, wanted: Sequence[int]) -> Batch:
        if not len(numbers):
            raise NotARecordingError("there is a header but no rows of data")
        return Batch(numbers, split_lines(lines, self._delimiter, len(self.headers), wanted))


def split_lines(lines: Any, delimiter: str, width: int, wanted: Sequence[int]) -> dict[int, Any]:
    """The wanted columns, as text, of lines that all have `width` cells."""
    data = pc.binary_join(
        pa.ListArray.from_arrays([0, len(lines) + 1], pa.concat_arrays([lines, pa.array([""])])), "\n"
    )
    data = data[0].as_buffer()
    table = pyarrow.csv.read_csv(
        pa.BufferReader(data),
        pyarrow.csv.ReadOptions(column_names=list(map(str, range(width))), use_threads=False, block_size=data.size + 1),
        pyarrow.csv.ParseOptions(delimiter=delimiter),
        pyarrow.csv.ConvertOptions(
            include_columns=[str(k) for k in wanted], column_types={str(k): pa.string() for k in wanted}
        ),
    )
    return {k: table[str(k)].combine_chunks() for k in wanted}
