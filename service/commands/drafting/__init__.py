"""The command `init`: it drafts a site file from a survey and the planning files."""

from ._init import init
from ._planning import Planning
from ._terminals import Terminal, find_terminals, find_voltages

__all__ = ["Planning", "Terminal", "find_terminals", "find_voltages", "init"]
