"""Results, events, disturbances, tracked estimates and what else outlives a restart, in SQLite."""

from ._file import StoreError
from ._history import History
from ._reader import Reader
from ._rows import EventRow, Row, ask_for_reset
from ._steps import Step
from ._window import Window

__all__ = ["EventRow", "History", "Reader", "Row", "Step", "StoreError", "Window", "ask_for_reset"]
