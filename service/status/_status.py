"""The monitor's snapshot, with the health of the service around it. It never changes, so any thread may read it."""

from collections.abc import Mapping
from dataclasses import dataclass

from swingwatch.service.fleet import Snapshot
from swingwatch.service.results import Event, GeneratorResult, OutlookResult, PeriodResult, SystemTotals
from swingwatch.service.site import Site


@dataclass(frozen=True)
class SourceStatus:
    """One source's health."""

    problem: str | None  # None while data comes
    frames: int
    dropped_frames: int


@dataclass(frozen=True)
class Status:
    """What the page, the probes and the metrics show."""

    snapshot: Snapshot
    sources: Mapping[str, SourceStatus]
    problems: tuple[str, ...]  # why nothing is being measured; empty if something is
    troubles: Mapping[str, str]  # by part: the store, the broker, the archive, the site file, the wiring, the outlook
    data_age_s: float | None  # since any PMU last had valid data
    result: PeriodResult | None  # the newest, however old
    result_at_s: float | None  # by the wall clock
    result_is_current: bool
    is_overdue: bool  # no result, or no valid data, has come for too long
    solve_s: float | None
    counts: Mapping[str, int]
    trace: tuple[tuple[int, SystemTotals], ...]
    trace_step_s: int
    events: tuple[Event, ...]  # the last few
    outlook: OutlookResult | None

    @property
    def site(self) -> Site:
        return self.snapshot.site

    @property
    def receiving(self) -> bool:
        return self.snapshot.grid.has_data

    @property
    def totals_are_current(self) -> bool:
        return self.data_age_s is not None and self.data_age_s < self.site.system.stale_s

    @property
    def current_result(self) -> PeriodResult | None:
        return self.result if self.result_is_current else None

    def generator_results(self) -> list[GeneratorResult | None]:
        """The current result's, in the site's order, which a stored result need not have."""
        results = {result.name: result for result in self.current_result.generators} if self.current_result else {}
        return [results.get(generator.name) for generator in self.site.generator]
