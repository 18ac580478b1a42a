"""The command `init`: it drafts a site file from a survey and the planning files."""

from ._init import init
from ._planning import Planning

__all__ = ["Planning", "init"]
