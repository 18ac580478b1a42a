"""The hours for which the energy was below a level, above it, or not known. Each period counts whole, as it ended."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from swingwatch.service.results import PeriodResult, PeriodTotals, SystemTotals, Totals, time_s_of
from swingwatch.service.site import Site

HOUR_S, DAY_S = 3600, 86400
LAST_TIME_S = 2**32  # in 2106, where C37.118 ends
Standing = Literal["below", "perhaps_below", "above", "unknown"]


def is_lower_bound(totals: Totals) -> bool:
    """Whether the energy leaves out a part of unknown size: a unit with no H, or a demand that was never heard."""
    no_demand = (
        isinstance(totals, SystemTotals) and totals.load_unseen and not (totals.parts_mws and totals.parts_mws.load)
    )
    return bool(totals.unknown_mva or no_demand)


def standing(totals: Totals, level_mws: float | None) -> Standing:
    energy_mws = totals.kinetic_energy_mws
    if energy_mws is None:
        return "unknown"
    low_mws, high_mws = totals.kinetic_energy_interval_mws or (energy_mws, math.inf)
    if level_mws is None or min(energy_mws, low_mws) >= level_mws:
        return "above"
    rests_on_unseen = totals.unseen_mva or (isinstance(totals, SystemTotals) and totals.load_unseen)
    if energy_mws >= level_mws or is_lower_bound(totals) or (rests_on_unseen and high_mws >= level_mws):
        return "perhaps_below"
    return "below"


@dataclass
class Hours:
    """A sum over periods. What is not `known` of some span of time had no result, or no total."""

    level_mws: float | None = None
    known: float = 0
    below: float = 0
    perhaps_below: float = 0
    alarm: float = 0  # as it was published then
    lowest_mws: float | None = None
    lowest_is_bound: bool = False
    highest_rocof_hz_per_s: float | None = None

    def add(self, hours: float, totals: Totals) -> None:
        self.alarm += hours * bool(totals.alarm)
        if (energy_mws := totals.kinetic_energy_mws) is None:
            return
        found = standing(totals, self.level_mws)
        self.known += hours
        self.below += hours * (found == "below")
        self.perhaps_below += hours * (found == "perhaps_below")
        if self.lowest_mws is None or energy_mws < self.lowest_mws:
            self.lowest_mws, self.lowest_is_bound = energy_mws, is_lower_bound(totals)
        if totals.rocof_hz_per_s is not None:
            self.highest_rocof_hz_per_s = max(self.highest_rocof_hz_per_s or 0, totals.rocof_hz_per_s)


class HoursByDay:
    """The hours of some periods, against the site's levels: in all, by UTC day, and for each area with a level."""

    def __init__(self, site: Site, since_s: float | None = None, until_s: float | None = None) -> None:
        """The time that was asked for counts as not known wherever it has no period."""
        level_mws = site.system.critical_energy_mws
        self.whole, self.split, self.periods = Hours(level_mws), 0.0, 0
        self.days = defaultdict[int, Hours](lambda: Hours(level_mws))  # by the day's start
        self.areas = {area.name: Hours(area.critical_energy_mws) for area in site.area if area.critical_energy_mws}
        self.start_s = math.inf if since_s is None else max(0, since_s)
        self.end_s = -math.inf if until_s is None else min(until_s, LAST_TIME_S)
        self._counted_to_s = -math.inf

    def add(self, period: PeriodTotals | PeriodResult) -> None:
        """Oldest first. Periods overlap where `period_s` was changed, and that time counts once."""
        start_s, end_s = max(time_s_of(period.start), self._counted_to_s), time_s_of(period.end)
        self.start_s, self.end_s = min(self.start_s, start_s), max(self.end_s, end_s)
        self._counted_to_s, self.periods = max(start_s, end_s), self.periods + 1
        for day_s, hours in by_day(start_s, end_s):
            self.whole.add(hours, period.system)
            self.days[day_s].add(hours, period.system)
            self.split += hours * bool(period.islands)
            for area in period.areas:
                if area.name in self.areas:
                    self.areas[area.name].add(hours, area)

    def unknown(self, hours: Hours, since_s: float = -math.inf, until_s: float = math.inf) -> float:
        return max(0, (min(until_s, self.end_s) - max(since_s, self.start_s)) / HOUR_S - hours.known)


def by_day(start_s: float, end_s: float) -> Iterator[tuple[int, float]]:
    """The start of each day, and the hours that fall on it."""
    while start_s < end_s:
        day_s = int(start_s // DAY_S) * DAY_S
        yield day_s, (min(end_s, day_s + DAY_S) - start_s) / HOUR_S
        start_s = day_s + DAY_S
