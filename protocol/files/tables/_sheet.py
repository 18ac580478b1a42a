"""What every tabular format comes down to: a column for each signal and a row for each time."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from swingwatch.protocol.files.columns import Column, Findings, SiteCsvOptions, StatusReader, Values
from swingwatch.protocol.model import ProtocolError

MAX_COLUMNS = 100_000


@dataclass(frozen=True)
class ReadContext:
    """How one file is to be read, and where the reader reports."""

    options: SiteCsvOptions
    batch_bytes: int
    on_ratio: Callable[[float], None] = lambda _: None  # is told the share of the file that has been read
    findings: Findings = field(default_factory=Findings)
    is_recording: bool = True  # else any table by time, which may have just two columns


@dataclass(frozen=True)
class Rows:
    """A batch of a sheet. A status column's values are STAT words."""

    frames_per_s: int
    time_s: NDArray[np.float64]  # on the reporting grid
    values: Values


class Sheet(ABC):
    """A recording's signals, whatever the shape of its table."""

    columns: list[Column]
    statuses: StatusReader
    station = ""  # the file's own name for columns that give none
    nominal_hz: int | None = None

    @abstractmethod
    def rows(self, numbers: Collection[int], flags: Collection[int]) -> Iterator[Rows]:
        """Those columns, in batches of a bounded size."""

    def numeric_columns(self) -> list[int]:
        return list(range(len(self.columns)))

    def spare_columns(self) -> Collection[int]:
        """Those that are no signal, and need no mention if they go unused."""
        return ()


def check_width(count: int, what: str) -> None:
    if count > MAX_COLUMNS:
        raise ProtocolError(f"there are {count:,} {what}, over the limit of {MAX_COLUMNS:,}: export fewer to a file")
