"""The data file of a COMTRADE record, binary or text, as batches of raw numbers."""

import io
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from swingwatch.protocol.files.tables import MAX_LINE_CHARACTERS, split_lines
from swingwatch.protocol.model import ProtocolError

from ._cfg import Cfg


@dataclass(frozen=True)
class Records:
    """A batch, with the wanted channels by their places in the configuration."""

    sample_numbers: NDArray[np.float64]
    stamps: NDArray[np.float64]
    analogs: dict[int, NDArray[Any]]
    bits: dict[int, NDArray[Any]]


def binary_records(cfg: Cfg, dat: BinaryIO, batch_bytes: int, analogs: list[int], bits: list[int]) -> Iterator[Records]:
    shapes = (len(cfg.analogs),), (-(-len(cfg.digitals) // 16),)
    dtype = np.dtype([("n", "<u4"), ("t", "<u4"), ("a", cfg.sample_type, shapes[0]), ("d", "<u2", shapes[1])])
    size = max(256, batch_bytes // dtype.itemsize // 4) * dtype.itemsize
    while len(data := dat.read(size)) >= dtype.itemsize:
        records = np.frombuffer(data, dtype, len(data) // dtype.itemsize)
        counts = records["n"].astype(np.float64)
        if len(counts) > 2 and np.mean(np.diff(counts) == 1) < 0.25:
            raise ProtocolError(
                f"the data does not fit its configuration, by which a record has {dtype.itemsize} bytes: "
                "are both of one export, and was it copied as binary?"
            )
        states = {c: records["d"][:, c // 16] >> c % 16 & 1 for c in bits}
        yield Records(counts, records["t"].astype(np.float64), {k: records["a"][:, k] for k in analogs}, states)


def text_records(
    cfg: Cfg, dat: BinaryIO, encoding: str, batch_bytes: int, analogs: list[int], bits: list[int]
) -> Iterator[Records]:
    first_bit = 2 + len(cfg.analogs)
    width, done = first_bit + len(cfg.digitals), 0
    text = io.TextIOWrapper(dat, encoding, errors="replace")
    while chunk := text.read(batch_bytes) + text.readline(MAX_LINE_CHARACTERS):
        lines = pc.split_pattern(pa.array([_plain(chunk)]), "\n").values
        # A comma may end each line, but an empty last cell is a missing value.
        has_one_more = pc.and_(pc.equal(pc.count_substring(lines, ","), width), pc.ends_with(lines, ","))
        if pc.any(has_one_more).as_py():
            lines = pc.if_else(has_one_more, pc.utf8_slice_codeunits(lines, 0, -1), lines)
        cells = np.asarray(pc.count_substring(lines, ",")) + 1
        is_row = np.array(pc.match_substring_regex(lines, r"^\s*\d"))
        if not chunk.endswith("\n") and cells[-1] < width:  # the file was cut short
            is_row[-1] = False
        for at in np.flatnonzero(is_row & (cells != width))[:1]:
            raise ProtocolError(
                f"line {done + at + 1} of the data has {cells[at]} values, and the configuration gives {width}"
            )
        numbers, done = done + 1 + np.flatnonzero(is_row), done + len(lines) - 1
        if len(numbers):
            wanted = [0, 1, *(2 + k for k in analogs), *(first_bit + c for c in bits)]
            found = {k: _numbers(c, numbers) for k, c in split_lines(lines.filter(is_row), ",", width, wanted).items()}
            yield Records(
                found[0], found[1], {k: found[2 + k] for k in analogs}, {c: found[first_bit + c] for c in bits}
            )
    text.detach()


def _plain(text: str) -> str:
    """As it was before a spreadsheet saved it."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\ufeff", "")
    if parted := re.match(r'\s*"?\d+"?([;\t])', text):
        text = text.replace(",", ".").replace(parted[1], ",")
    return text.replace('"', "").replace("\x1a", "")


def _numbers(cells: Any, lines: NDArray[np.intp]) -> NDArray[np.float64]:
    try:
        return np.array(pc.cast(cells, pa.float64()))
    except pa.ArrowInvalid:
        cells = pc.utf8_trim_whitespace(cells)
    is_number = pc.match_substring_regex(cells, r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$")
    for at in np.flatnonzero(pc.and_not(pc.match_substring_regex(cells, r"\d"), is_number))[:1]:
        raise ProtocolError(f"line {lines[at]} of the data: {cells[at].as_py()!r} is not a number")
    return np.array(pc.cast(pc.if_else(is_number, cells, "nan"), pa.float64()))
