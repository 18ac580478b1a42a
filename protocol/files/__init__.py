"""The recording readers. Each gives the same events as a live decoder."""

from ._recording import ALL_TIME, Paths, Recording, read_recording
from ._saved_table import SavedTable, read_table
from ._text import exact_encoding, read_text
from .columns import (
    DEFAULT_STATION,
    CsvOptions,
    Findings,
    Guess,
    Signal,
    SiteCsvOptions,
    StatusFormat,
    UnknownColumnsError,
)
from .phasors import UnclearAngleError

__all__ = [
    "ALL_TIME",
    "DEFAULT_STATION",
    "CsvOptions",
    "Findings",
    "Guess",
    "Paths",
    "Recording",
    "SavedTable",
    "Signal",
    "SiteCsvOptions",
    "StatusFormat",
    "UnclearAngleError",
    "UnknownColumnsError",
    "exact_encoding",
    "read_recording",
    "read_table",
    "read_text",
]
