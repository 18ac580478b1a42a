"""A Parquet file as a header and batches of cells."""

import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, islice
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from swingwatch.protocol.files.columns import Column, NotARecordingError, listed
from swingwatch.protocol.model import Name, ProtocolError, printable, unit_named

from ._cells import FIRST_ROWS, Batch, Table
from ._sheet import ReadContext, check_width

PAGE_BUFFER_BYTES = 1 << 16  # without one, Arrow reads a column's whole row group at once
FEWEST_ROWS, MOST_ROWS = 256, 1 << 17
# Arrow holds a page and a dictionary of each open column, which come to megabytes in a large row group.
OPEN_COLUMNS, SMALL_GROUP_BYTES = 32, 64 << 20


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
        if isinstance(error, OSError) and error.errno:  # the disk's fault; Arrow's own have no number
            raise
        raise ProtocolError(f"the Parquet file is damaged or cut short: {printable(str(error))}") from None


class ParquetTable(Table):
    """The plain columns of a Parquet file. Lists and structures are left out."""

    row_word = "row"

    def __init__(self, file: BinaryIO, context: ReadContext) -> None:
        super().__init__(context)
        with _reading():
            self._file = pyarrow.parquet.ParquetFile(file, buffer_size=PAGE_BUFFER_BYTES, pre_buffer=False)
            check_width(self._file.metadata.num_columns, "columns")
            self._fields = [field for field in self._file.schema_arrow if not pa.types.is_nested(field.type)]
            units = [(field.metadata or {}).get(b"unit", b"").decode() for field in self._fields]
            self.columns = [
                Column(printable(field.name), Name(unit=unit_named(printable(unit))))
                for field, unit in zip(self._fields, units, strict=True)
            ]
        if nested := [printable(field.name) for field in self._file.schema_arrow if pa.types.is_nested(field.type)]:
            context.findings.remark(f"Columns of lists or structures are not read: {listed(nested)}")
        if not self._fields or len(set(self.headers)) < len(self.headers):
            raise ProtocolError("the Parquet file needs plain columns, each with a name of its own")
        self._batch_rows = int(np.clip(context.batch_bytes // (8 * len(self._fields)), FEWEST_ROWS, MOST_ROWS))
        if texts := [k for k, field in enumerate(self._fields) if str(field.type) in ("string", "large_string")]:
            self.take_units_from_cells(self.head(texts).first(FIRST_ROWS))

    def head(self, wanted: Sequence[int]) -> Batch:
        for batch in self._read(wanted):
            return batch
        raise NotARecordingError("there is a header but no rows of data")

    def batches(self, wanted: Sequence[int]) -> Iterator[Batch]:
        for batch in self._read(wanted):
            self.on_ratio(batch.lines[-1] / max(1, self._file.metadata.num_rows))
            yield batch

    def _read(self, wanted: Sequence[int]) -> Iterator[Batch]:
        done = 0
        with _reading():
            groups = range(self._file.num_row_groups)
            largest_bytes = max((self._file.metadata.row_group(k).total_byte_size for k in groups), default=0)
            is_heavy = len(wanted) > OPEN_COLUMNS and largest_bytes > SMALL_GROUP_BYTES
            parts = (self._in_turns(wanted, k) for k in groups) if is_heavy else [self._columns(wanted, groups)]
            for columns in chain.from_iterable(parts):
                count = len(next(iter(columns.values()), ()))
                yield Batch(done + 1 + np.arange(count), columns)
                done += count

    def _columns(self, wanted: Sequence[int], groups: Sequence[int]) -> Iterator[dict[int, Any]]:
        names = [self._fields[k].name for k in wanted]
        for cells in self._file.iter_batches(self._batch_rows, list(groups), names, use_threads=False):
            yield {k: _plain(cells[name]) for k, name in zip(wanted, names, strict=True)}

    def _in_turns(self, wanted: Sequence[int], group: int) -> Iterator[dict[int, Any]]:
        """A few columns at a time into a temporary file, and from there a few rows at a time."""
        turns = [wanted[k : k + OPEN_COLUMNS] for k in range(0, len(wanted), OPEN_COLUMNS)]
        # Often only the first rows are wanted.
        if first := {k: cells for turn in turns for k, cells in next(self._columns(turn, [group]), {}).items()}:
            yield first
        with tempfile.TemporaryFile() as spool:
            places: dict[int, list[tuple[int, int, Any]]] = defaultdict(list)
            for turn in turns:
                for at, columns in enumerate(islice(self._columns(turn, [group]), 1, None)):
                    cells = pa.record_batch({str(k): column for k, column in columns.items()})
                    places[at].append((spool.tell(), spool.write(cells.serialize()), cells.schema))
            for pieces in places.values():
                columns = {}
                for start, size, schema in pieces:
                    spool.seek(start)
                    cells = pa.ipc.read_record_batch(pa.py_buffer(spool.read(size)), schema)
                    columns |= dict(zip(map(int, schema.names), cells.columns, strict=True))
                yield columns


def _plain(cells: Any) -> Any:
    """Text, numbers or a time."""
    cells = cells.storage if isinstance(cells, pa.ExtensionArray) else cells
    cells = cells.dictionary_decode() if pa.types.is_dictionary(cells.type) else cells
    kinds = pa.types.is_integer, pa.types.is_floating, pa.types.is_boolean, pa.types.is_timestamp, pa.types.is_duration
    if pa.types.is_decimal(cells.type):
        return pc.cast(cells, pa.float64())
    if any(is_kind(cells.type) for is_kind in kinds):
        return cells
    if "binary" in str(cells.type):  # text from an old writer, or bytes such as a UUID, which may still tell tags apart
        encoded = pc.dictionary_encode(pc.cast(cells, pa.binary()))
        return pa.array(map(_as_text, encoded.dictionary.to_pylist()), pa.string()).take(encoded.indices)
    cells = pc.cast(cells, pa.string())
    cells.validate(full=True)
    return cells


def _as_text(raw: bytes) -> str:
    text = raw.decode(errors="replace").rstrip("\0")
    return text if text.isprintable() and "\ufffd" not in text else f"0x{raw.hex()}"
