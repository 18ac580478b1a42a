"""The report of `analyze --report`: one HTML file with its figures inside."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path

import jinja2

from swingwatch.estimator import Estimate

from . import _figures
from ._fleet import Json
from ._results import timestamp
from ._site import Site
from ._tables import number, span

MAX_LISTED_PERIODS = 48


@dataclass(frozen=True)
class _Shown:
    first_s: int
    estimate: Estimate

    @property
    def rank(self) -> tuple[bool, float]:
        low, high = self.estimate.h_interval_s or (1, float("inf"))
        return self.estimate.status != "ok", high / low


class Report:
    """It keeps the totals of every period, and for each unit the workings of its best one."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._shown: dict[int, _Shown] = {}
        self._totals: list[Json] = []
        self._last: Json = {}

    def take_estimate(self, k: int, first_s: int, estimate: Estimate) -> None:
        shown = _Shown(first_s, estimate)
        if estimate._workings and (k not in self._shown or shown.rank <= self._shown[k].rank):
            self._shown[k] = shown

    def take_result(self, result: Json) -> None:
        self._totals.append({"start": result["start"], "end": result["end"]} | result["system"])
        self._last = result

    def html(self, recording: Path) -> str:
        generators: Sequence[Json] = self._last["generators"]
        units = [
            {
                "result": generators[k],
                "from": timestamp(shown.first_s),
                "estimate": shown.estimate,
                "figure": _figures.workings(shown.estimate, generators[k]["rating_mva"]),
            }
            for k, shown in sorted(self._shown.items())
        ]
        environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
        environment.filters |= {"number": number, "span": span}
        return environment.from_string(files(__package__).joinpath("assets/report.html").read_text("utf-8")).render(
            name=self._site.system.name,
            recording=recording.name,
            version=version("swingwatch"),
            start=self._totals[0]["start"],
            last=self._last,
            period_count=len(self._totals),
            periods=self._totals[-MAX_LISTED_PERIODS:],
            units=units,
            overview=_figures.against_nameplate(generators),
            history=_figures.energy(self._totals, self._site.system.critical_energy_mws)
            if len(self._totals) > 1
            else None,
        )
