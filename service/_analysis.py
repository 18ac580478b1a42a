"""The worker's side of the pipeline: seconds in, period results out."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from swingwatch.estimator import Estimate
from swingwatch.estimator._tracking import Pool, Track

from ._fleet import Fleet, Json, alarm_state
from ._period import OpenPeriod
from ._presence import Second
from ._results import generator_result, plain, timestamp
from ._site import Site
from ._site_file import load_divider

log = logging.getLogger(__name__)
MIN_PARTIAL_S = 20
REMEMBERED_PERIODS = 30_000
OFFLINE = Estimate("no_estimate", "off line at the period's end: it carries no current")
CONVERTER = Estimate("no_estimate", "a converter: it is given no inertia")
FAILED = Estimate("no_estimate", "the fit failed on an internal error: see the log")


@dataclass(frozen=True)
class Period:
    start_s: int
    end_s: int
    result: Json
    tracks: Mapping[str, Track]
    events: list[Json] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)  # of angle jumps and of failed fits


class Analysis:
    def __init__(
        self,
        site: Site,
        tracks: Mapping[str, Track] | None = None,
        reported: Iterable[tuple[int, int]] = (),
        on_estimate: Callable[[int, int, Estimate], None] | None = None,
    ) -> None:
        """`reported` are the starts and ends of earlier results: no time is ever reported, or pooled, twice.

        `on_estimate` gets each generator's index, the time of its first sample, and its estimate with the workings.
        """
        self._site, self._period_s, self._divider = site, site.system.period_s, load_divider(site)
        self._tracks, self._on_estimate = dict(tracks or {}), on_estimate
        self._reported_until = {start_s - start_s % self._period_s: end_s for start_s, end_s in sorted(reported)}
        self._open: OpenPeriod | None = None
        self._skipping: int | None = None
        self._alarm: bool | None = None

    def push(self, second: Second) -> list[Period]:
        periods, boundary_s = [], second.time_s - second.time_s % self._period_s
        if self._open and boundary_s != self._open.boundary_s:
            periods += self.close(whole=boundary_s == self._open.boundary_s + self._period_s)
        if second.time_s < self._reported_until.get(boundary_s, boundary_s):
            if self._skipping != boundary_s:
                log.warning("the period from %s has a result already, which stands", timestamp(boundary_s))
            self._skipping = boundary_s
            return periods
        self._open = self._open or OpenPeriod(self._site, self._divider, second)
        self._open.add(second)
        if self._open.end_s == boundary_s + self._period_s:
            periods += self.close(whole=True)
        return periods

    def close(self, *, whole: bool = False) -> list[Period]:
        """Unless `whole`, the result ends where the data did, and the rest of the period may still get its own."""
        period, self._open = self._open, None
        if period is None or period.end_s - period.first_s < min(MIN_PARTIAL_S, self._period_s / 2):
            return []
        start_s = self._reported_until.pop(period.boundary_s, period.boundary_s)
        end_s = self._reported_until[period.boundary_s] = period.boundary_s + self._period_s if whole else period.end_s
        if len(self._reported_until) > REMEMBERED_PERIODS:
            del self._reported_until[next(iter(self._reported_until))]

        last, generators, events, counts = period.last, [], list[Json](), Counter[str]()
        for k, generator in enumerate(self._site.generator):
            estimate = self._estimate(period, k)
            counts.update(angle_jumps=estimate._angle_jumps, failed_fits=estimate is FAILED)
            if change := self._track(generator.name, estimate):
                events.append(
                    {"time": timestamp(end_s), "type": "inertia_changed", "generator": generator.name} | change
                )
            track = self._tracks.get(generator.name)
            generators.append(
                generator_result(generator, estimate, period.first_s, last.online[k], last.output_mw[k], track)
            )
        system, areas = Fleet(self._site, self._tracks).totals(last.online, last.output_mw)
        self._alarm = alarm_state(self._site.system, system["kinetic_energy_mws"], self._alarm)
        result = {
            "start": timestamp(start_s),
            "end": timestamp(end_s),
            "method": self._site.estimator.method,
            "system": system | {"alarm": self._alarm},
            "areas": areas,
            "generators": generators,
        }
        return [Period(start_s, end_s, plain(result), dict(self._tracks), plain(events), counts)]

    def _estimate(self, period: OpenPeriod, k: int) -> Estimate:
        if not period.last.online[k]:
            return OFFLINE
        if not self._site.generator[k].synchronous:
            return CONVERTER
        try:
            estimate = period.estimate(k)
        except Exception:  # one unit's fit must not take the others' with it
            log.exception("the fit for %s failed", self._site.generator[k].name)
            return FAILED
        if self._on_estimate:
            self._on_estimate(k, period.first_s, estimate)
        return estimate

    def _track(self, name: str, estimate: Estimate) -> Json | None:
        """The old and the new H, if it has changed."""
        new, before = Pool.of(estimate), self._tracks.get(name)
        if new is None:
            return None
        self._tracks[name], changed = before.update(new) if before else (Track(new), False)
        return {"previous_h_s": before.pool.h_s, "h_s": self._tracks[name].pool.h_s} if before and changed else None
