"""Finds disturbances in the aligned seconds and reviews each. No clock, task or socket. See docs/disturbances.md."""

from ._review import Review
from ._reviewer import Reviewer

__all__ = ["Review", "Reviewer"]
