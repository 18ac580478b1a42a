"""How the running service stands at one moment: what the outputs are given."""

from ._status import SourceStatus, Status

__all__ = ["SourceStatus", "Status"]
