"""The report of `swingwatch review`. It has a folder of its own because it needs the `report` extra."""

from ._report import ReviewReport

__all__ = ["ReviewReport"]
