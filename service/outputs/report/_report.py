"""The report of `analyze --report`: one HTML file with its figures inside."""

from collections import deque
from dataclasses import dataclass
from pathlib import Path

from swingwatch.estimator.unit import Solution
from swingwatch.service.results import PeriodResult, timestamp
from swingwatch.service.site import Site

from . import _figures
from ._render import render
from ._summary import Summary

MAX_LISTED_PERIODS = 48


@dataclass(frozen=True)
class _Shown:
    """The period whose workings are drawn for a unit."""

    first_s: int
    solution: Solution

    @property
    def rank(self) -> tuple[bool, float]:
        low, high = self.solution.estimate.h_interval_s or (0, float("inf"))
        return self.solution.estimate.status != "ok", high - low


class Report:
    """The report on a recording. It keeps each period's totals, and the workings of each unit's best period."""

    def __init__(self, site: Site, since_s: float | None = None, until_s: float | None = None) -> None:
        self._site = site
        self._shown: dict[int, _Shown] = {}
        self._summary = Summary(site, since_s, until_s)
        self._listed = deque[PeriodResult](maxlen=MAX_LISTED_PERIODS)  # without their generators
        self._last: PeriodResult | None = None

    def take_solution(self, k: int, first_s: int, solution: Solution) -> None:
        shown = _Shown(first_s, solution)
        if solution.workings and (k not in self._shown or shown.rank <= self._shown[k].rank):
            self._shown[k] = shown

    def take_result(self, result: PeriodResult) -> None:
        self._summary.add(result)
        self._listed.append(result.model_copy(update={"generators": ()}))
        self._last = result

    def html(self, recording: Path) -> str:
        assert self._last
        generators = self._last.generators
        units = [
            {
                "result": generators[k],
                "from": timestamp(shown.first_s),
                "estimate": shown.solution.estimate,
                "figure": _figures.workings(shown.solution, generators[k].rating_mva),
            }
            for k, shown in sorted(self._shown.items())
        ]
        values = self._summary.values(generators)
        return render(
            "report.html",
            self._site,
            subject=recording.name,
            last=self._last,
            periods=self._listed,
            units=units,
            **values,
        )
