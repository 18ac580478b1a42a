"""A statement for inertia contracts: whether each unit gave its `contracted_mws` in each settlement period.

Met needs proof for every second: on line, with the whole interval at or above the contract. Short needs proof for one:
seen off line, or on line with the whole interval below it. All else is "cannot tell". A nameplate proves nothing.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from swingwatch.estimator.unit import Reason
from swingwatch.service.results import GeneratorResult, UnmeteredResult, rounded, time_s_of, timestamp

from ._spreadsheet import TableRow

STATEMENT_COLUMNS: tuple[str, ...] = (
    *("start", "end", "level", "name", "contracted_mws", "verdict", "online_s", "offline_s", "unknown_s", "measured_s"),
    *("kinetic_energy_mws", "kinetic_energy_low_mws", "kinetic_energy_high_mws", "met_s", "short_s", "cannot_tell_s"),
)
VERDICTS = MET, SHORT, CANNOT_TELL = "met", "short", "cannot tell"
ROUNDING_S = 0.5
Part = GeneratorResult | UnmeteredResult


def measured_mws(part: Part) -> tuple[float, float, float] | None:
    """The unit's energy while it was on line, and its bounds. None if no fit vouches for it."""
    if not isinstance(part, GeneratorResult) or part.reason_code in (Reason.NO_RESPONSE, Reason.CONVERTER_LIKE):
        return None
    own = (part.h_s, *part.h_interval_s) if part.h_s is not None and part.h_interval_s else None
    if not part.tracked or part.tracked.unconfirmed:
        found = own if part.status == "ok" else None
    else:
        found = part.tracked.h_s, *part.tracked.h_interval_s
        if own and (own[2] < found[1] or own[1] > found[2]):
            # Tracking takes a second period to believe a change, so either may be right.
            found = own[0], min(own[1], found[1]), max(own[2], found[2])
    if found is None:
        return None
    h_s, low_s, high_s = found
    if part.least_h_s is not None and part.least_h_s < low_s:  # a fall that stands, or a rise that is held out
        low_s = part.least_h_s * low_s / h_s
    return h_s * part.rating_mva, low_s * part.rating_mva, high_s * part.rating_mva


@dataclass
class _Sum:
    """One unit's periods within some span of time."""

    online_s: float = 0
    offline_s: float = 0
    measured_s: float = 0
    enough_s: float = 0
    too_little_s: float = 0
    weighted_mws: NDArray[np.float64] = field(default_factory=lambda: np.zeros(3))

    def add(self, part: Part, contracted_mws: float, length_s: float, outside_s: float = 0) -> None:
        """`outside_s` of the period is not in this span. A period does not say when in it the unit was on line."""
        if part.online_s is None:  # an earlier release stored it
            return
        online_s = max(0, min(part.online_s, length_s) - outside_s)
        self.online_s += online_s
        if part.unseen_s is not None:
            self.offline_s += max(0, length_s - part.online_s - part.unseen_s - outside_s)
        if energy_mws := measured_mws(part):
            self.measured_s += online_s
            self.weighted_mws += online_s * np.array(energy_mws)
            self.enough_s += online_s * (energy_mws[1] >= contracted_mws)
            self.too_little_s += online_s * (energy_mws[2] < contracted_mws)

    def verdict(self, length_s: float) -> str:
        if self.offline_s + self.too_little_s > ROUNDING_S:
            return SHORT
        return MET if self.enough_s >= length_s - ROUNDING_S else CANNOT_TELL

    def figures(self, length_s: float) -> dict[str, float | None]:
        # The error of a tracked H repeats from period to period, so its bounds are averaged and do not narrow.
        mean, low, high = self.weighted_mws / self.measured_s if self.measured_s else (None,) * 3
        return {
            "online_s": self.online_s,
            "offline_s": self.offline_s,
            "unknown_s": max(0, length_s - self.online_s - self.offline_s),
            "measured_s": self.measured_s,
            "kinetic_energy_mws": mean,
            "kinetic_energy_low_mws": low,
            "kinetic_energy_high_mws": high,
        }


@dataclass(frozen=True)
class Statement:
    """The settlement periods of a span of time. They start at multiples of `settlement_s`, and are cut at its ends."""

    start_s: int
    end_s: int
    settlement_s: int

    def rows(self, name: str, contracted_mws: float, periods: Iterable[tuple[str, str, Part]]) -> Iterator[TableRow]:
        """A row for each settlement period, and a last one for them all. `periods` come oldest first."""
        sums, whole, counted_to_s = dict[int, _Sum](), _Sum(), float(self.start_s)
        for start, end, part in periods:
            first_s, last_s = time_s_of(start), time_s_of(end)
            from_s, to_s, length_s = max(first_s, counted_to_s), min(last_s, self.end_s), last_s - first_s
            if to_s <= from_s:
                continue
            counted_to_s = to_s
            whole.add(part, contracted_mws, length_s, length_s - (to_s - from_s))
            for since_s, until_s in self._settlements(from_s, to_s):
                outside_s = length_s - (min(to_s, until_s) - max(from_s, since_s))
                sums.setdefault(since_s, _Sum()).add(part, contracted_mws, length_s, outside_s)

        def row(level: str, since_s: int, until_s: int, found: _Sum, by_verdict: dict[str, int]) -> TableRow:
            figures = found.figures(until_s - since_s)
            figures |= {f"{verdict.replace(' ', '_')}_s": by_verdict.get(verdict, 0) for verdict in VERDICTS}
            return {
                "start": timestamp(since_s),
                "end": timestamp(until_s),
                "level": level,
                "name": name,
                "contracted_mws": contracted_mws,
                "verdict": found.verdict(until_s - since_s),
            } | {key: rounded(value) for key, value in figures.items()}

        totals_s = dict.fromkeys(VERDICTS, 0)
        for since_s, until_s in self._settlements(self.start_s, self.end_s):
            verdict = (found := sums.get(since_s) or _Sum()).verdict(until_s - since_s)
            totals_s[verdict] += until_s - since_s
            yield row("settlement", since_s, until_s, found, {verdict: until_s - since_s})
        yield row("total", self.start_s, self.end_s, whole, totals_s)

    def _settlements(self, from_s: float, to_s: float) -> Iterator[tuple[int, int]]:
        for k in range(int(from_s // self.settlement_s), math.ceil(to_s / self.settlement_s)):
            yield max(k * self.settlement_s, self.start_s), min((k + 1) * self.settlement_s, self.end_s)
