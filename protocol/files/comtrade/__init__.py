"""COMTRADE records of phasors (IEEE C37.111), streamed. The libraries for the format hold a whole record in memory."""

from ._sheet import ComtradeSheet

__all__ = ["ComtradeSheet"]
