"""Keeps the last hour of the grid's response to steps of power, and gives each period the energy that it shows."""

from ._observer import Observer

__all__ = ["Observer"]
