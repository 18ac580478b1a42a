"""What a commitment schedule means for the hours ahead: its energy, its worst loss, and what to bring on."""

from ._rows import Forecast
from ._schedule import Schedule, listed, read_schedule
from ._watcher import ScheduleWatcher

__all__ = ["Forecast", "Schedule", "ScheduleWatcher", "listed", "read_schedule"]
