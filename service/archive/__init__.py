"""The raw frames, in rotating .c37 files that `analyze` can work through again."""

from ._archive import Archiver
from ._directory import folder_problem

__all__ = ["Archiver", "folder_problem"]
