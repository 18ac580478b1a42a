"""What both reports say about a run of periods: the hours, the chart, the alarms and the nameplates."""

import math
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from itertools import groupby
from typing import Any, NamedTuple

from swingwatch.service.outputs.tables import DAY_S, Hours, HoursByDay, nameplate_differs
from swingwatch.service.results import GeneratorResult, PeriodResult, PeriodTotals
from swingwatch.service.site import Site

from . import _figures
from ._alarms import AlarmLog

MAX_LISTED_ALARMS, MAX_EMPTY_DAYS = 200, 7


class Day(NamedTuple):
    """A row of the table by day. A long run of days with no result has one."""

    label: str
    hours: Hours
    unknown: float


class Summary:
    """Takes periods oldest first, and gives the values of parts.html."""

    def __init__(self, site: Site, since_s: float | None = None, until_s: float | None = None) -> None:
        self.hours, self.alarms = HoursByDay(site, since_s, until_s), AlarmLog()
        self.steps: list[_figures.Step] = []

    def add(self, period: PeriodTotals | PeriodResult) -> None:
        self.hours.add(period)
        self.alarms.take_period(period)
        self.steps.append(_figures.Step.of(period))

    def values(self, generators: Sequence[GeneratorResult]) -> dict[str, Any]:
        hours, alarms = self.hours, self.alarms.alarms
        start, end = (datetime.fromtimestamp(time_s, UTC) for time_s in (hours.start_s, hours.end_s))
        fitted = [g for g in generators if g.kind != "converter"]
        return {
            "span": f"{start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M}",
            "hours": hours,
            "days": list(self._days()),
            "history": _figures.energy(self.steps, hours.whole.level_mws, start, end),
            "alarm_count": len(alarms),
            "alarms": alarms[-MAX_LISTED_ALARMS:],
            "checked_count": sum(nameplate_differs(g) is not None for g in fitted),
            "disagreeing": sorted(((g, _excess_mws(g)) for g in fitted if nameplate_differs(g)), key=lambda p: p[1]),
            "untracked": [g.name for g in fitted if g.nameplate_h_s is not None and not g.tracked],
            "without_nameplate": [g.name for g in fitted if g.nameplate_h_s is None],
        }

    def _days(self) -> Iterator[Day]:
        hours = self.hours
        starts_s = range(int(hours.start_s // DAY_S) * DAY_S, math.ceil(hours.end_s), DAY_S)
        for has_results, group in groupby(starts_s, lambda day_s: day_s in hours.days):
            run = list(group)
            folded = not has_results and len(run) > MAX_EMPTY_DAYS
            for first_s, last_s in [(run[0], run[-1])] if folded else zip(run, run, strict=True):
                dates = dict.fromkeys(str(datetime.fromtimestamp(day_s, UTC).date()) for day_s in (first_s, last_s))
                found = hours.days.get(first_s, Hours())
                yield Day(" to ".join(dates), found, hours.unknown(found, first_s, last_s + DAY_S))


def _excess_mws(generator: GeneratorResult) -> float:
    assert generator.tracked
    return (generator.tracked.h_s - (generator.nameplate_h_s or 0)) * generator.rating_mva
