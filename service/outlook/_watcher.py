"""The service's outlook: the next day of `[outlook] path`, kept up with the file, the tracked H and the time."""

import logging
from pathlib import Path

import numpy as np

from swingwatch.service.base import InputError
from swingwatch.service.fleet import FleetInertia
from swingwatch.service.results import OutlookResult, timestamp
from swingwatch.service.site import Site

from ._rows import Forecast
from ._schedule import Schedule, read_schedule

log = logging.getLogger(__name__)
AHEAD_S = 86400
MAX_ROWS = 300  # a day of five-minute steps


class ScheduleWatcher:
    """For one thread at a time. A file that cannot be read gives no rows, whatever the one before it said."""

    def __init__(self) -> None:
        self._read_for: tuple[object, ...] = ()
        self._schedule: Schedule | str = ""  # or why there is none
        self._made_for: tuple[object, ...] = ()
        self._result: OutlookResult | None = None

    def outlook(self, site: Site, inertia: FleetInertia, now_s: float) -> OutlookResult | None:
        """It may read a file, so call it off the event loop. While nothing changes, it returns the same object."""
        if site.outlook is None:
            return None
        try:
            return self._outlook(site, site.outlook.path, inertia, now_s)
        except Exception as error:  # no file may stop the service
            log.exception("the outlook failed")
            self._schedule = f"{site.outlook.path} could not be used: {error!r}"
            return self._keep(_troubled(self._schedule))

    def _outlook(self, site: Site, path: Path, inertia: FleetInertia, now_s: float) -> OutlookResult | None:
        if (read_for := (site, _version(path))) != self._read_for:
            self._read_for, self._made_for = read_for, ()
            self._schedule = _read(path, site)
        if isinstance(schedule := self._schedule, str):
            return self._keep(_troubled(schedule))
        first = int(np.searchsorted(schedule.end_s, now_s, "right"))
        stop = min(int(np.searchsorted(schedule.start_s, now_s + AHEAD_S)), first + MAX_ROWS)
        if first >= stop:
            span = f"{timestamp(int(schedule.start_s[0]))} to {timestamp(int(schedule.end_s[-1]))}"
            return self._keep(_troubled(f"{path} has nothing for the next day: it runs from {span}"))
        starts_s, ends_s = schedule.start_s[first:stop], schedule.end_s[first:stop]
        unbroken = bool(starts_s[0] <= now_s and np.array_equal(starts_s[1:], ends_s[:-1]))
        if (made_for := (inertia, first, stop, unbroken)) == self._made_for:
            return self._result
        rows = tuple(Forecast(site, schedule, inertia).rows(first, stop))
        risks = {row.at_risk for row in rows}
        result = self._keep(
            OutlookResult(
                at_risk=True if True in risks else False if unbroken and risks == {False} else None,
                first_at_risk=next((row.start for row in rows if row.at_risk or row.closes_gap is not None), None),
                until=rows[-1].end,
                trouble=None,
                warnings=schedule.warnings,
                rows=rows,
            )
        )
        self._made_for = made_for
        return result

    def _keep(self, result: OutlookResult) -> OutlookResult:
        self._made_for = ()
        if self._result is None or result != self._result:
            self._result = result
            if result.trouble:
                log.error("there is no outlook: %s", result.trouble)
        return self._result


def _version(path: Path) -> object:
    try:
        found = path.stat()
    except OSError as error:
        return error.errno
    return found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns


def _read(path: Path, site: Site) -> Schedule | str:
    try:
        schedule = read_schedule(path, site)
    except InputError as error:
        return str(error)
    for warning in schedule.warnings:
        log.warning("%s: %s", path, warning)
    return schedule


def _troubled(trouble: str) -> OutlookResult:
    return OutlookResult(at_risk=None, first_at_risk=None, until=None, trouble=trouble)
