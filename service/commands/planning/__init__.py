"""The commands for planners, which work from the store."""

from ._export import export

__all__ = ["export"]
