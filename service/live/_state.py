"""The monitor on the event loop: this gives it the time, hands on what it finds, and keeps the service's own health."""

import asyncio
import logging
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Mapping

from swingwatch.service.fleet import UNSEEN_S, Arrivals, Monitor, Second, Snapshot, Step, former_names
from swingwatch.service.pipeline import Tally
from swingwatch.service.results import (
    DisturbanceEvent,
    Event,
    OutlookEvent,
    OutlookResult,
    PeriodResult,
    StreamBack,
    StreamLost,
    dumps,
    timestamp,
)
from swingwatch.service.site import Site
from swingwatch.service.status import Status

from ._health import SourceHealth
from ._outlets import Outlets
from ._trace import Trace

log = logging.getLogger(__name__)
RECENT_EVENTS, TICK_S = 20, 0.5


class EventIds:
    """An event's id is its PMU time, type and subject, and a count if those repeat, as while that time stands still."""

    def __init__(self) -> None:
        self._times = deque[tuple[str, Counter[str]]](maxlen=4)  # a period's events come after later seconds'

    def stamped(self, event: Event) -> Event:
        when = event.time or timestamp(time.time())
        subjects = (getattr(event, key, None) for key in ("generator", "area", "source"))
        name = "/".join([when, event.type, *filter(None, subjects)])
        counts = dict(self._times).get(when)
        if counts is None:
            self._times.append((when, counts := Counter[str]()))
        counts[name] += 1
        return event.model_copy(update={"id": name if counts[name] == 1 else f"{name}/{counts[name]}"})


class LiveState:
    """What the running service knows besides the grid's state, which is the monitor's."""

    def __init__(
        self,
        monitor: Monitor,
        tallies: Mapping[str, Tally],
        outlets: Outlets,
        on_event: Callable[[Event], None],
        recent_events: Iterable[Event] = (),
    ) -> None:
        """Each event goes to the outlets, and to `on_event`."""
        self.monitor, self._outlets, self._on_event, self._ids = monitor, outlets, on_event, EventIds()
        self.sources = {source.label: SourceHealth(tallies[source.label]) for source in monitor.site.source}
        self.counts, self.events = Counter[str](), deque(recent_events, maxlen=RECENT_EVENTS)
        self.arrivals = Arrivals()
        self.outlook: OutlookResult | None = None
        said = [event.first_at_risk for event in self.events if isinstance(event, OutlookEvent)]
        self._said_at_risk = said[-1] if said else None
        self._result: PeriodResult | None = None
        self._result_at_s: float | None = None  # wall clock, since it has to outlive a restart
        self._solve_s: float | None = None
        self._began = self._second_at = time.monotonic()
        self._valid_at: float | None = None
        self._trace, self._published, self._saved_changes = Trace(self.site.system.period_s), monitor.snapshot, 0

    @property
    def site(self) -> Site:
        return self.monitor.site

    @property
    def since_second_s(self) -> float:
        return time.monotonic() - self._second_at

    def announce(self, event: Event) -> None:
        event = self._ids.stamped(event)
        log.info("%s", dumps(event.model_dump(mode="json", exclude={"id", "units", "summary"})))
        self.events.append(event)
        self._outlets.event(event)
        self._on_event(event)

    def follow(self, step: Step) -> Snapshot:
        """Hands on what an input to the monitor led to, and gives its snapshot back."""
        for event in step.events:
            self.announce(event)
        before, now = self._published, self.monitor.snapshot
        stopped = self.since_second_s >= UNSEEN_S
        due = now.time_s != before.time_s or now.alarms != before.alarms or (stopped and now.live != before.live)
        if due and now.live and now.time_s is not None:
            self._published = now
            self._trace.add(now.time_s, now.system, len(now.islands))
            risk = (
                {"outlook_at_risk": o.at_risk, "outlook_first_at_risk": o.first_at_risk} if (o := self.outlook) else {}
            )
            self._outlets.live(now.live.model_copy(update=risk))
        return step.snapshot

    def take_second(self, second: Second) -> Snapshot:
        """Gives that second's snapshot, for the worker."""
        arrived_at = self.arrivals.arrived_s(second.time_s)
        step = self.monitor.take_second(second, arrived_at)
        if not step.snapshot.is_history:
            self._second_at = arrived_at
            self._valid_at = arrived_at if step.snapshot.grid.has_data else self._valid_at
        return self.follow(step)

    def take_result(self, result: PeriodResult, at_s: float, solve_s: float | None = None) -> None:
        self._result, self._result_at_s, self._solve_s = result, at_s, solve_s

    def take_outlook(self, outlook: OutlookResult | None) -> None:
        """An event tells when the first hour at risk appears, moves, or is ruled out."""
        self.outlook = outlook
        if outlook is None or (outlook.first_at_risk is None and outlook.at_risk is None):
            return
        first_at_risk, said = outlook.first_at_risk, self._said_at_risk
        # While an hour at risk runs on, each row in turn is the first, which is no news.
        runs_on = bool(said and first_at_risk and said <= first_at_risk == outlook.rows[0].start)
        if first_at_risk != said and not runs_on:
            self._said_at_risk, time_now = first_at_risk, self.monitor.snapshot.time
            row = next((row for row in outlook.rows if row.start == first_at_risk), None)
            self.announce(
                OutlookEvent(
                    time=time_now,
                    type="outlook_at_risk" if row else "outlook_clear",
                    first_at_risk=first_at_risk,
                    bring_on=row.bring_on if row else (),
                )
            )

    def take_disturbance(self, event: DisturbanceEvent) -> None:
        self.counts["disturbances"] += 1
        self.announce(event)

    def reload(self, site: Site, tallies: Mapping[str, Tally]) -> Snapshot:
        self.sources = {s.label: self.sources.get(s.label) or SourceHealth(tallies[s.label]) for s in site.source}
        for label, health in self.sources.items():
            health.tally = tallies[label]
        if site.system.period_s != self.site.system.period_s:
            self._trace = Trace(site.system.period_s)
        if result := self._result:
            names = {former: name for name, former in former_names(site, self.site).items()}
            kept = [g.model_copy(update={"name": names[g.name]}) for g in result.generators if g.name in names]
            self._result = result.model_copy(update={"generators": tuple(kept)})
        return self.follow(self.monitor.reload(site))

    async def keep_time(self) -> None:
        while True:
            await asyncio.sleep(TICK_S)
            self.tick()

    def tick(self) -> None:
        self.follow(self.monitor.tick(time.monotonic(), connected=any(health.up for health in self.sources.values())))
        if self.monitor.changes != self._saved_changes:
            self._saved_changes = self.monitor.changes
            self._outlets.save()

    def set_source(self, label: str, problem: str | None) -> None:
        """`problem` is None while data comes."""
        health = self.sources[label]
        if problem and problem != health.problem:
            log.warning("%s: %s", label, problem)
        if health.up and problem:
            self.announce(StreamLost(time=self.monitor.snapshot.time, type="stream_lost", source=label, reason=problem))
        elif not health.up and not problem and health.heard_at is not None:
            self.announce(StreamBack(time=self.monitor.snapshot.time, type="stream_back", source=label))
        elif not health.up and not problem:
            log.info("%s: receiving data", label)
        health.problem = problem

    def status(self, troubles: Mapping[str, str]) -> Status:
        now, stale_s, monitor = time.monotonic(), self.site.system.stale_s, self.monitor
        fresh = self._result_at_s is not None and -1 < time.time() - self._result_at_s < stale_s
        current = fresh and now - (self._valid_at or self._began) < stale_s
        return Status(
            snapshot=monitor.snapshot,
            sources={label: health.status() for label, health in self.sources.items()},
            problems=tuple(self._problems()),
            troubles=troubles,
            data_age_s=None if self._valid_at is None else now - self._valid_at,
            result=self._result,
            result_at_s=self._result_at_s,
            result_is_current=current,
            is_overdue=not current and (self._result is not None or now - self._began > stale_s),
            solve_s=self._solve_s,
            counts={**self.counts, "old_seconds": monitor.old_seconds, "feed_refused": monitor.refused_feeds},
            trace=tuple(self._trace.points),
            trace_step_s=self._trace.step_s,
            events=tuple(self.events),
            outlook=self.outlook,
        )

    def _problems(self) -> list[str]:
        if not any(health.up for health in self.sources.values()):
            return [f"{label}: {health.problem}" for label, health in self.sources.items()]
        if self.monitor.snapshot.grid.has_data:
            return []
        if (late_s := self.arrivals.late_s) >= UNSEEN_S:
            return [f"the data comes {late_s:.0f} s later than it did: check the PDC's backlog, and its clock"]
        if self.monitor.is_given_history:
            return [f"the data is older than the newest result, which ends at {timestamp(self.monitor.newest_s or 0)}"]
        return ["frames come, but no generator has valid data"]
