"""The commands for planners, which work from the store."""

from ._export import export
from ._outlook import outlook

__all__ = ["export", "outlook"]
