"""The worker's side of the pipeline: seconds in, each period's estimates out."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from swingwatch.estimator.unit import Solution
from swingwatch.service.fleet import Fit, PeriodFits, Second, Snapshot
from swingwatch.service.observation import Observer
from swingwatch.service.results import timestamp
from swingwatch.service.site import Site, load_divider

from ._open_period import OpenPeriod
from ._period_result import SolvedPeriod
from ._solver import Solver

log = logging.getLogger(__name__)
MIN_PARTIAL_S = 20
REMEMBERED_PERIODS = 30_000


def _by_boundary(spans: Iterable[tuple[int, int]], period_s: int) -> dict[int, int]:
    """How far each period is reported. The spans may be from when periods had another length."""
    until_s = {
        boundary_s: min(end_s, boundary_s + period_s)
        for start_s, end_s in sorted(spans)
        for boundary_s in range(start_s - start_s % period_s, end_s, period_s)
    }
    return dict(list(until_s.items())[-REMEMBERED_PERIODS:])


class Analysis:
    """Cuts the seconds into periods, and fits each generator. What the fits add up to is for the monitor to say."""

    def __init__(
        self,
        site: Site,
        reported: Iterable[tuple[int, int]] = (),
        on_solution: Callable[[int, int, Solution], None] | None = None,
    ) -> None:
        """`reported` are the starts and ends of earlier results: no time is ever reported, or pooled, twice.

        `on_solution` gets each generator's index, the time of its first sample, and its solution with the workings.
        """
        self._site, self._period_s, self._divider = site, site.system.period_s, load_divider(site)
        self._solver, self._on_solution = Solver(site, on_solution), on_solution
        self._reported_until = _by_boundary(reported, self._period_s)
        self._open: OpenPeriod | None = None
        self._observer = Observer(site)
        self._skipping: int | None = None
        self._was_online = np.ones(len(site.units), bool)

    def reload(self, snapshot: Snapshot) -> list[SolvedPeriod]:
        """With the new site's first snapshot. The open period goes on, unless its length or the frequency changes."""
        site, former, closed = snapshot.site, self._site.system, []
        divider = load_divider(site)
        if (site.system.period_s, site.system.nominal_hz) != (former.period_s, former.nominal_hz):
            closed = self.close()
            self._reported_until = _by_boundary(self._reported_until.items(), site.system.period_s)
        if self._open:
            self._open = self._open.reloaded(replace(snapshot, is_history=self._open.at_end.is_history), divider)
        self._site, self._period_s, self._divider = site, site.system.period_s, divider
        self._was_online = snapshot.units.online
        self._observer.reload(site)
        self._solver.close()
        self._solver = Solver(site, self._on_solution)
        return closed

    def stop(self) -> None:
        """From any thread: ends the worker processes, and with them a solve that is under way."""
        self._solver.close()

    def push(self, second: Second, snapshot: Snapshot) -> list[SolvedPeriod]:
        periods, boundary_s = [], second.time_s - second.time_s % self._period_s
        was_online, self._was_online = self._was_online, snapshot.units.online
        if self._open and boundary_s != self._open.boundary_s:
            periods += self.close(whole=boundary_s == self._open.boundary_s + self._period_s)
        self._observer.push(second, snapshot)
        if second.time_s < self._reported_until.get(boundary_s, boundary_s):
            if self._skipping != boundary_s:
                log.warning("the period from %s has a result already, which stands", timestamp(boundary_s))
            self._skipping = boundary_s
            return periods
        self._open = self._open or OpenPeriod(snapshot, self._divider, second.time_s)
        self._open.add(second, snapshot, was_online)
        if self._open.end_s == boundary_s + self._period_s:
            periods += self.close(whole=True)
        return periods

    def close(self, *, whole: bool = False) -> list[SolvedPeriod]:
        """Unless `whole`, the result ends where the data did, and the rest of the period may still get its own."""
        period, self._open = self._open, None
        if period is None or period.end_s - period.first_s < min(MIN_PARTIAL_S, self._period_s / 2):
            return []
        start_s = self._reported_until.pop(period.boundary_s, period.boundary_s)
        end_s = self._reported_until[period.boundary_s] = period.boundary_s + self._period_s if whole else period.end_s
        if len(self._reported_until) > REMEMBERED_PERIODS:
            del self._reported_until[next(iter(self._reported_until))]

        solutions = self._solver.solve(period)
        fits = {g.name: Fit.of(solution) for g, solution in zip(self._site.generator, solutions, strict=True)}
        estimates = PeriodFits(period.first_s, end_s, period.at_end, fits, self._observer.observed(period.at_end, fits))
        return [SolvedPeriod(start_s, estimates, solutions, period.online_s, period.seen_s)]
