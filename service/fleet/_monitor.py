"""The state machine that alone knows the grid's state. It has no clock, task or socket.

In go seconds of PMU data, the control system's messages, a period's fits, a new site, and the passing of time. Out come
events, and a snapshot that never changes. Its rules:

1. A unit is in the lower bound only on evidence, never for want of a known fault: see evidence/_unit_evidence.py.
2. Evidence ages by the PMUs' clock while seconds come, and by the caller's once they stop. A second is as old as its
   data's arrival, however late it is handed over.
3. Islands are never added up. The system is the one with most energy.
4. There is one set of alarms. A period's are judged from those that stood at its end: see _alarms.py.
5. Data from before the end of the newest result, or that repeats the last period's worth, is history. It is judged
   apart, and moves nothing.
6. All is kept by name, so that a reload changes nothing for a unit that stays as it was.
"""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from swingwatch.service.results import Event, Json, Observed, timestamp
from swingwatch.service.site import Site

from ._alarms import ENERGY, Alarms, Moment
from ._events import PresenceEvents, alarm_events, inertia_events, island_events, observed_event
from ._fleet_inertia import DAY_S, NO_FITS, FleetInertia
from ._snapshot import Snapshot
from ._totals import Groups, Layout
from ._unit_inertia import Fit, UnitInertia
from .evidence import UNSEEN_S, GridState, Presence, Second, StoredPresence, former_names
from .losses import Losses

log = logging.getLogger(__name__)
FIRST_SIGHT_S = 15  # after the start, time enough for a slow source, and for a condenser to prove itself
TICK_MARGIN_S = 1  # so that all is unseen by `stall_s`, though ticks come only now and then


class StoredState(StoredPresence):
    """What outlives a restart, besides the units' H."""

    alarm: bool | None = None
    raised: tuple[str, ...] = ()
    unseen: tuple[str, ...] = ()
    above_observed: bool = False


class Step(NamedTuple):
    """What one input led to."""

    events: list[Event]
    snapshot: Snapshot  # for a second or a period: what held at its end, which `Monitor.snapshot` may be past


@dataclass(frozen=True)
class PeriodFits:
    """One period's estimates."""

    first_s: int
    end_s: int
    at_end: Snapshot
    fits: Mapping[str, Fit]  # by the names in that snapshot's site
    observed: Observed | None = None


class Monitor:
    """Holds who is on line, each unit's H, the islands, the alarms, and what is history."""

    def __init__(
        self,
        site: Site,
        now_s: float = 0,
        stored: StoredState | None = None,
        inertia: Mapping[str, UnitInertia] | None = None,
        *,
        newest_s: int | None = None,
    ) -> None:
        """`now_s` is monotonic. `newest_s` is the end of the newest result; without it nothing is history."""
        stored = stored or StoredState()
        self.newest_s, self._now_s, self._arrived_s, self._blind = newest_s, now_s, now_s, True
        self._time_s: int | None = None
        self._presence, self._above_observed = Presence(site, stored), stored.above_observed
        self._named_unit: str | None = None
        self._last_period: Snapshot | None = None
        self._last_fits_at_s, self._result_end_s = 0, -math.inf if newest_s is None else newest_s
        self._adopt(site, inertia or {})
        raised = frozenset([*stored.raised, *[ENERGY] * bool(stored.alarm)])
        self.snapshot = Snapshot(None, self._moment(self._presence.state(), raised), Alarms({}, raised))
        self._presence_events = PresenceEvents(self.snapshot, stored.unseen)
        self.changes = 0  # goes up whenever `stored` should be saved, though no event may say so
        self.old_seconds, self.is_given_history = 0, False

    def _adopt(self, site: Site, inertia: Mapping[str, UnitInertia]) -> None:
        self.site, self._layout, self._losses, self._history = site, Layout(site), Losses(site), Presence(site)
        self._inertia, self._seconds_taken, self._began_s = FleetInertia(site, inertia, self._time_s), 0, self._now_s
        self._groups: Groups | None = None
        self._feed_changes = -1

    def stored(self) -> Json:
        raised = self.snapshot.alarms.raised
        own = {"alarm": ENERGY in raised, "raised": sorted(raised - {ENERGY}), "above_observed": self._above_observed}
        return dict(self._presence.stored()) | own | {"unseen": self._presence_events.said_unseen}

    @property
    def refused_feeds(self) -> int:
        return self._presence.feeds.refused

    def take_second(self, second: Second, arrived_s: float = 0) -> Step:
        """`arrived_s` is as `Arrivals` gives it."""
        was_history, self.is_given_history = self.is_given_history, self._is_history(second.time_s)
        if self.is_given_history:
            if not was_history:
                log.warning("data from %s is older than the newest result: it is history", timestamp(second.time_s))
            self.old_seconds += 1
            self._history.take_second(second)
            moment = self._moment(self._history.state(), frozenset())
            return Step([], replace(_judged(moment, Alarms(), second.time_s + 1), is_history=True))
        if self.newest_s is not None and self._time_s is not None and 0 <= second.time_s - self._time_s < UNSEEN_S:
            # The worker may be far behind, and its result for the period that has ended is as good as made.
            self.newest_s = max(self.newest_s, second.time_s - second.time_s % self.site.system.period_s)
        was_blind, self._blind, self._arrived_s, self._time_s = self._blind, False, arrived_s, second.time_s + 1
        self._seconds_taken += 1
        if self._time_s > self._inertia.next_expiry_s:
            self._inertia = FleetInertia(self.site, self._inertia.generators, self._time_s)
        self._presence.take_second(second)
        if was_blind and self._now_s - arrived_s >= UNSEEN_S:  # it was held back, and tells nothing of the present
            then = self._next_snapshot()
            self._presence.lose_sight(of_all=True)
            self._blind = True
            return Step(self._advance(), then)
        return Step(self._advance(), self.snapshot)

    def _is_history(self, time_s: int) -> bool:
        repeats = self._time_s is not None and 0 < self._time_s - time_s <= self.site.system.period_s
        return self.newest_s is not None and (time_s < self.newest_s or repeats)

    def take_feed(self, topic: str, payload: bytes, retained: bool, now_s: float) -> None:
        """It takes effect at the next second or tick."""
        self._presence.feeds.take(topic, payload, retained, now_s)

    def tick(self, now_s: float, *, connected: bool = True) -> Step:
        """Notices that seconds or feeds have stopped. A `connected` source may only be waited for, up to `stall_s`."""
        self._now_s, silent_s, feeds = now_s, now_s - self._arrived_s, self._presence.feeds
        stopped = not self._blind and silent_s >= UNSEEN_S
        if stopped:
            self._blind = not connected or silent_s >= self.site.timing.stall_s - TICK_MARGIN_S
            self._presence.lose_sight(of_all=self._blind)
        feeds.expire(now_s)
        if stopped or feeds.changes != self._feed_changes:
            return Step(self._advance(), self.snapshot)
        return Step(self._unit_events(), self.snapshot)

    def take_fits(self, period: PeriodFits) -> Step:
        """The snapshot is that of the period's end, with each unit's H as the period leaves it."""
        ended, site = period.at_end, period.at_end.site
        if ended.is_history or period.first_s < self._result_end_s:
            return Step([], replace(ended, is_history=True))
        if self.newest_s is not None:
            self.newest_s, self._result_end_s = max(self.newest_s, period.end_s), period.end_s
        then, events = self._track(period)
        inertia = self._inertia if site is self.site and ended.time_s == self._time_s else None
        last, alarms = self._last_period, ended.alarms
        if last and (ended.time_s or 0) <= self._last_fits_at_s:  # it was judged without the fits before these
            alarms = replace(alarms, raised=alarms.raised | last.alarms.raised)
        groups = Groups(ended.moment.groups.layout, inertia or FleetInertia(site, then, ended.time_s), ended.grid)
        named_unit = last.moment.assessment.worst_unit if last else None
        moment = replace(ended.moment, groups=groups, named_unit=named_unit, raised=alarms.raised)
        self._last_period, self._last_fits_at_s = _judged(moment, alarms, ended.time_s), self._time_s or 0
        ended = replace(self._last_period, observed=period.observed)
        return Step([*self._advance(), *events, *self._observed_events(ended)], ended)

    def _track(self, period: PeriodFits) -> tuple[dict[str, UnitInertia], list[Event]]:
        """Gives each generator's H under its name in the period, since the site may have changed after that."""
        site, then, now, events = period.at_end.site, {}, dict(self._inertia.generators), list[Event]()
        renamed = None if site is self.site else {old: new for new, old in former_names(self.site, site).items()}
        for generator in site.generator:
            name = generator.name if renamed is None else renamed.get(generator.name)
            before = now.get(name, NO_FITS) if name else period.at_end.inertia.generators.get(generator.name, NO_FITS)
            old = (before.age_s(period.end_s) or 0) > site.timing.unconfirmed_days * DAY_S
            after, changed = before.after(period.fits[generator.name], generator, period.end_s, unconfirmed=old)
            then[generator.name] = after
            if name:
                now[name] = after
                events += inertia_events(name, before, after, period.end_s, changed=changed)
        self._inertia = FleetInertia(self.site, now, self._time_s)
        return then, events

    def _observed_events(self, ended: Snapshot) -> list[Event]:
        if ended.above_observed in (None, self._above_observed):
            return []
        self._above_observed = not self._above_observed
        return [observed_event(ended)]

    def reset(self, name: str) -> Step:
        """Starts a generator's tracking again."""
        generators = dict(self._inertia.generators)
        if name in generators:
            generators[name] = generators[name].reset()
        self._inertia = FleetInertia(self.site, generators, self._time_s)
        return Step(self._advance(), self.snapshot)

    def reload(self, site: Site) -> Step:
        names, generators = former_names(site, self.site), self._inertia.generators
        self._presence.reload(site)
        self._adopt(site, {name: generators[former] for name, former in names.items() if former in generators})
        self._presence_events = PresenceEvents(self._next_snapshot(), self._presence_events.said_unseen)
        self.changes += 1
        return Step(self._advance(), self.snapshot)

    def _moment(self, grid: GridState, raised: frozenset[str]) -> Moment:
        if not (self._groups and self._groups.fits(self._inertia, grid)):
            self._groups = Groups(self._layout, self._inertia, grid)
        order = np.argsort([-(island.energy_mws or 0) for island in self._groups.islands], kind="stable")
        if np.any(np.diff(order) < 0):
            grid = grid.renumbered(order)
            return Moment(grid, Groups(self._layout, self._inertia, grid), self._losses, self._named_unit, raised)
        return Moment(grid, self._groups, self._losses, self._named_unit, raised)

    def _next_snapshot(self) -> Snapshot:
        alarms = self.snapshot.alarms
        return _judged(self._moment(self._presence.state(), alarms.raised), alarms, self._time_s)

    def _advance(self) -> list[Event]:
        """The only place where the snapshot is replaced."""
        self._named_unit = self.snapshot.moment.newest_named_unit
        before, self.snapshot, feed_changes = self.snapshot, self._next_snapshot(), self._presence.feeds.changes
        first_seen = not np.array_equal(before.units.known, self.snapshot.units.known)
        self.changes += first_seen or feed_changes != self._feed_changes
        self._feed_changes = feed_changes
        return [
            *island_events(before, self.snapshot),
            *self._unit_events(),
            *alarm_events(before.alarms.raised, self.snapshot),
        ]

    def _unit_events(self) -> list[Event]:
        streams_due = self._seconds_taken > FIRST_SIGHT_S
        feeds_due = self._now_s - self._began_s > self.site.timing.feed_timeout_s
        return list(self._presence_events.since(self.snapshot, streams_due=streams_due, feeds_due=feeds_due))


def _judged(moment: Moment, alarms: Alarms, time_s: int | None) -> Snapshot:
    return Snapshot(time_s, moment, alarms.after(moment.judges(), has_begun=time_s is not None))
