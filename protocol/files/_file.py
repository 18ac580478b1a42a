"""One file of any format as events. The format is told from the content."""

import io
import re
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, Literal
from urllib.parse import unquote

from swingwatch.protocol.c37118 import Decoder, Event, Framer, Run
from swingwatch.protocol.model import ProtocolError, Rejected, Samples, printable

from . import _capture, _packets
from ._text import decode_text, detect_encoding, other_format, read_text
from .columns import Findings, Guess, NotARecordingError, SiteCsvOptions

if TYPE_CHECKING:
    from .tables import ReadContext, Sheet, Table

READ_BYTES, BATCH_BYTES, MAX_CFF_HEADER_BYTES = 1 << 18, 8 << 20, 32 << 20
Format = Literal["frames", "capture", "csv", "parquet", "cfg", "cff"]
Events = Generator[tuple[str, Event], None, None]
OnRatio = Callable[[float], None]
_CFG_COUNTS = re.compile(r'^[\s"]*\d+[\s",]+\d+ ?A[\s",]+\d+ ?D[\s",]*$', re.IGNORECASE | re.MULTILINE)
_CFF_SECTION = re.compile(r"\W*---\s*file\s*type:\s*([a-z]{3})", re.IGNORECASE)


def beside(path: Path, suffix: str) -> Path | None:
    """The file of the same name with this suffix, in whatever case."""
    spellings = (path.with_suffix(s) for s in (suffix, suffix.upper(), suffix.title()))
    return next((other for other in spellings if other.is_file()), None)


class File:
    """One file, or the two of a COMTRADE record."""

    def __init__(self, path: Path) -> None:
        self.path = (path.suffix.lower() == ".dat" and beside(path, ".cfg")) or path

    @property
    def data_path(self) -> Path | None:
        return beside(self.path, ".dat") if self.path.suffix.lower() == ".cfg" else None

    @cached_property
    def size_bytes(self) -> int:
        return (self.data_path or self.path).stat().st_size or self.path.stat().st_size

    @cached_property
    def format(self) -> Format:
        with self.path.open("rb") as file:
            start = file.read(READ_BYTES)
        if not start:
            raise NotARecordingError("the file is empty")
        if other := other_format(start):
            raise ProtocolError(f"the file is {other.name}: {other.remedy or 'export it as CSV or Parquet'}")
        if start.startswith(_packets.MAGIC_NUMBERS):
            return "capture"
        if start.startswith(b"PAR1"):
            return "parquet"
        text = decode_text(start[:4096])
        if _CFF_SECTION.match(text):
            return "cff"
        if self.path.suffix.lower() == ".c37" or _holds_frames(start):
            return "frames"
        if _CFG_COUNTS.search(text) or (self.path.suffix.lower() == ".cfg" and beside(self.path, ".dat")):
            return "cfg"
        return "csv"

    @property
    def is_table(self) -> bool:
        return self.format not in ("frames", "capture")

    @contextmanager
    def named_errors(self) -> Iterator[None]:
        try:
            yield
        except ProtocolError as error:
            is_bare = self.path.suffix.lower() == ".dat" and isinstance(error, NotARecordingError)
            hint = "; COMTRADE data needs its .cfg file beside it" if is_bare else ""
            raise type(error)(f"{self.path}: {error}{hint}") from None

    def events(
        self,
        options: SiteCsvOptions,
        on_ratio: OnRatio,
        batch_bytes: int = BATCH_BYTES,
        findings: Findings | None = None,
    ) -> Events:
        """`on_ratio` is told the share of the file that has been read."""
        problem, has_data = "it holds no C37.118 data frames", False
        with self.named_errors(), ExitStack() as stack:
            for sender, event in (
                self._table_events(stack, options, batch_bytes, on_ratio, findings or Findings())
                if self.is_table
                else self._frame_events(stack, on_ratio)
            ):
                has_data |= isinstance(event, Samples)
                if isinstance(event, Rejected) and event.message:
                    problem = event.message
                elif isinstance(event, Rejected) and event.reason == "no_configuration" and "holds no" in problem:
                    problem = "its data frames come without a configuration frame (CFG-2 or CFG-3) to decode them"
                yield sender, event
            if not has_data:
                raise NotARecordingError(problem)
        on_ratio(1.0)

    def guess(self, options: SiteCsvOptions) -> list[Guess]:
        from .tables import ReadContext, guess_columns

        with self.named_errors(), ExitStack() as stack:
            return (
                guess_columns(self._sheet(stack, ReadContext(options, BATCH_BYTES)), options) if self.is_table else []
            )

    def _table_events(
        self, stack: ExitStack, options: SiteCsvOptions, batch_bytes: int, on_ratio: OnRatio, findings: Findings
    ) -> Iterator[tuple[str, Event]]:
        from .tables import ReadContext, read_sheet  # Arrow is slow to import, and the service has no use for it

        sheet = self._sheet(stack, ReadContext(options, batch_bytes, on_ratio, findings))
        yield from (("", event) for event in read_sheet(sheet, options, findings))

    def _frame_events(self, stack: ExitStack, on_ratio: OnRatio) -> Iterator[tuple[str, Event]]:
        file = stack.enter_context(self.path.open("rb"))
        for events in _captured(file) if self.format == "capture" else _framed(file):
            on_ratio(min(1, file.tell() / self.size_bytes))
            yield from events

    def table(self, stack: ExitStack, context: "ReadContext") -> "Table":
        """A CSV or Parquet file's cells. It is open as long as `stack` is."""
        from .tables import CsvTable, ParquetTable

        file = stack.enter_context(self.path.open("rb"))
        if self.format == "parquet":
            return ParquetTable(file, context)
        text = stack.enter_context(io.TextIOWrapper(file, _encoding(file, context.options), errors="replace"))
        return CsvTable(text, context, lambda: file.tell() / self.size_bytes)

    def _sheet(self, stack: ExitStack, context: "ReadContext") -> "Sheet":
        from .comtrade import ComtradeSheet
        from .tables import names_a_station, sheet_of

        if self.format in ("csv", "parquet"):
            table, known = self.table(stack, context), context.options.site_stations
            # A data set is cut into folders such as PMU=G1, and its files then lack that column.
            keys = (folder.partition("=") for folder in self.path.absolute().parts[:-1])
            by_folder = " ".join(printable(unquote(value)) for key, _, value in keys if value and names_a_station(key))
            table.station = by_folder or (table.station if not known or table.station.casefold() in known else "")
            return sheet_of(table)
        data = beside(self.path, ".dat") if self.format == "cfg" else self.path
        if data is None:
            raise ProtocolError(f"this is a COMTRADE configuration, and {self.path.stem}.dat is not beside it")
        file = stack.enter_context(data.open("rb"))
        if self.format == "cfg":
            return ComtradeSheet(read_text(self.path), file, _encoding(file, context.options), context)
        return ComtradeSheet(_skip_to_data(file), file, "utf-8", context)


def _encoding(file: BinaryIO, options: SiteCsvOptions) -> str:
    encoding = options.encoding or detect_encoding(file.read(READ_BYTES))
    file.seek(0)
    return encoding


def _holds_frames(start: bytes) -> bool:
    return start[0] == 0xAA or sum(item.count for item in Framer().feed(start, final=True) if isinstance(item, Run)) > 1


def _framed(file: BinaryIO) -> Iterator[list[tuple[str, Event]]]:
    decoder = Decoder()
    while data := file.read(READ_BYTES):
        yield [("", event) for event in decoder.feed(data)]
    yield [("", event) for event in decoder.feed(b"", final=True)]


def _captured(file: BinaryIO) -> Iterator[list[tuple[str, Event]]]:
    decoders: dict[str, Decoder] = {}
    first_of_host: dict[str, Decoder] = {}
    for flow, data, final in _capture.payloads(file):
        sender = flow.partition(">")[0]
        if flow not in decoders:  # in mixed mode, the host's configuration came by another flow
            host = sender.rpartition(":")[0]
            decoders[flow] = Decoder(fallback=first_of_host.get(host))
            first_of_host.setdefault(host, decoders[flow])
        yield [(sender, event) for event in decoders[flow].feed(data, final=final)]


def _skip_to_data(file: BinaryIO) -> str:
    """Reads a combined COMTRADE file up to its first record, and gives its configuration."""
    section, cfg = "", list[bytes]()
    while file.tell() < MAX_CFF_HEADER_BYTES and (line := file.readline(READ_BYTES)):
        if found := _CFF_SECTION.match(line.decode("ascii", "ignore")):
            section = found[1].upper()
            if section == "DAT":
                return decode_text(b"".join(cfg))
        elif section == "CFG":
            cfg.append(line)
    raise ProtocolError("the combined COMTRADE file has no line '--- file type: DAT': is it cut short, or in UTF-16?")
