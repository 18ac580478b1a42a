"""Solve every generator of a period that has ended, on every core where there are enough of them."""

import logging
import weakref
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from swingwatch.estimator.unit import Reason, Solution, without_relative_angles
from swingwatch.service.base import Processes, memory_limit_bytes, run_here, usable_cores
from swingwatch.service.site import Site

from ._open_period import OpenPeriod

log = logging.getLogger(__name__)
BATCH = 8  # fits sent to a worker at once
FITS_PER_WORKER = 16  # fewer are done before a process has started
WORKER_BYTES, WORKERS_MEMORY_SHARE = 90e6, 0.25


def worker_count(site: Site) -> int:
    """One means that the caller's own thread does the fits."""
    fits = sum(generator.fitted for generator in site.generator)
    if site.estimator.workers:
        return max(1, min(site.estimator.workers, fits))
    affordable = WORKERS_MEMORY_SHARE * memory_limit_bytes() / WORKER_BYTES
    return max(1, int(min(usable_cores(), fits / FITS_PER_WORKER, affordable)))


class Solver:
    """Makes a period's fits, in worker processes if the site is large."""

    def __init__(self, site: Site, on_solution: Callable[[int, int, Solution], None] | None = None) -> None:
        self._site, self._on_solution, self._workers = site, on_solution, worker_count(site)
        self._processes = Processes()
        self.close = weakref.finalize(self, self._processes.close)  # from any thread; or when it is dropped

    def solve(self, period: OpenPeriod) -> list[Solution]:
        """In the site's order. Each fit has its own samples alone, so the number of workers cannot change it."""
        period.finish()
        units, size = range(len(self._site.generator)), min(BATCH, -(-len(self._site.generator) // self._workers))
        batches = [units[at : at + size] for at in units[::size]]
        if self._workers == 1:
            solutions = [solution for batch in batches for solution in self._solve(period, batch)]
        else:
            with ThreadPoolExecutor(self._workers, "fits") as threads:
                solutions = [one for solved in threads.map(partial(self._solve, period), batches) for one in solved]
        solutions = without_relative_angles(solutions)
        if self._on_solution:
            for k, solution in enumerate(solutions):
                if period.at_end.units.online[k] and self._site.generator[k].fitted:
                    self._on_solution(k, period.first_s, solution)
        return solutions

    def _solve(self, period: OpenPeriod, units: Sequence[int]) -> list[Solution]:
        work = {k: self._work(period, k) for k in units}
        calls = {k: call for k, call in work.items() if not isinstance(call, Solution)}
        run = self._processes.run if calls and self._workers > 1 else run_here
        solutions = {k: solution for k, solution in work.items() if isinstance(solution, Solution)}
        for k, (solution, failure) in zip(calls, run(list(calls.values())), strict=True):
            if isinstance(solution, Solution):
                solutions[k] = period.explained(k, solution)
                continue
            if self.close.alive:
                log.error("the fit for %s failed: %s", self._site.generator[k].name, failure)
            solutions[k] = Solution.declined(Reason.INTERNAL_ERROR.say())
        return [solutions[k] for k in units]

    def _work(self, period: OpenPeriod, k: int) -> Solution | Callable[[], Solution]:
        if not self.close.alive:
            return Solution.declined(Reason.INTERNAL_ERROR.say())
        if not period.at_end.units.online[k]:
            return Solution.declined(Reason.OFFLINE.say())
        if not self._site.generator[k].fitted:
            return Solution.declined(Reason.CONVERTER.say())
        return period.work(k, keep_workings=self._on_solution is not None)
