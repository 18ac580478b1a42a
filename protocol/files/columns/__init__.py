"""What the columns of a table hold, whatever its format, and what of it was not understood."""

from ._findings import Findings, listed
from ._guess import Guess, guess_phasors
from ._layout import Layout, StationColumns, find_layout, is_status, report
from ._meanings import meanings
from ._options import (
    DEFAULT_STATION,
    Base,
    Column,
    CsvOptions,
    NotARecordingError,
    Signal,
    SiteCsvOptions,
    StatusFormat,
    UnknownColumnsError,
    Values,
    site_options,
)
from ._pairs import Pair
from ._status import INVALID, StatusReader, are_verdicts

__all__ = [
    "DEFAULT_STATION",
    "INVALID",
    "Base",
    "Column",
    "CsvOptions",
    "Findings",
    "Guess",
    "Layout",
    "NotARecordingError",
    "Pair",
    "Signal",
    "SiteCsvOptions",
    "StationColumns",
    "StatusFormat",
    "StatusReader",
    "UnknownColumnsError",
    "Values",
    "are_verdicts",
    "find_layout",
    "guess_phasors",
    "is_status",
    "listed",
    "meanings",
    "report",
    "site_options",
]
