"""The monitor and the analysis on one thread. The live service runs the same two steps on a thread each."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from swingwatch.estimator.unit import Solution
from swingwatch.service.fleet import Monitor, Second, Snapshot
from swingwatch.service.results import Event, PeriodResult
from swingwatch.service.site import Site

from ._period_result import SolvedPeriod
from ._periods import Analysis


@dataclass(frozen=True)
class Period:
    """A period's result, with the snapshot of its end."""

    start_s: int
    end_s: int
    result: PeriodResult
    ended: Snapshot
    events: list[Event]  # that its fits led to


class Pipeline:
    """Seconds in, period results out."""

    def __init__(
        self,
        site: Site,
        monitor: Monitor | None = None,
        reported: Iterable[tuple[int, int]] = (),
        on_solution: Callable[[int, int, Solution], None] | None = None,
    ) -> None:
        self.monitor, self._analysis = monitor or Monitor(site), Analysis(site, reported, on_solution)

    def push(self, second: Second) -> list[Period]:
        return self.analyse(second, self.monitor.take_second(second).snapshot)

    def analyse(self, second: Second, snapshot: Snapshot) -> list[Period]:
        """For a second that the monitor has taken."""
        return self._results(self._analysis.push(second, snapshot))

    def reload(self, site: Site) -> list[Period]:
        return self._results(self._analysis.reload(self.monitor.reload(site).snapshot))

    def close(self) -> list[Period]:
        return self._results(self._analysis.close())

    def stop(self) -> None:
        self._analysis.stop()

    def _results(self, periods: list[SolvedPeriod]) -> list[Period]:
        steps = [(period, self.monitor.take_fits(period.fits)) for period in periods]
        return [Period(p.start_s, p.end_s, p.result(step.snapshot), step.snapshot, step.events) for p, step in steps]
