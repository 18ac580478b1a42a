"""One dispatch period's samples as they arrive, with the rolling fits kept up behind them."""

from bisect import bisect_right
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
from numpy.typing import NDArray

from swingwatch.estimator import NetworkDivider, rolling_fits, swing_signals
from swingwatch.estimator.published import MARGIN_S, RollingFits, SwingSignals
from swingwatch.estimator.unit import Doubt, Reason, Record, Solution, Workings, solve_period
from swingwatch.service.fleet import Flaw, Second, Snapshot, former_names
from swingwatch.service.results import UnseenCause
from swingwatch.service.site import Site

BLOCK_S = 20
BATCH = 32  # generators rolled at once: more would leave the processor's cache
CONVERTER_REACTANCE_PU = 0.25  # a filter and a transformer; the fit only starts from it
CAUSES = {
    Flaw.NO_FRAME: "its frames did not arrive, or were badly stamped",
    Flaw.MARKED_INVALID: "the PDC marks its data invalid",
    Flaw.TIME_SYNC: "its PMU has lost time sync",
    Flaw.FILLER: "the PDC sends filler values for it",
    Flaw.ZERO_VOLTAGE: "its voltage reads zero",
    Flaw.LOST_VOLTAGE: "its voltage reads zero",
    Flaw.OFFLINE: "it was off line",
    Flaw.WRONG_VOLTAGE: "its voltage was far from nominal_kv",
    Flaw.WRONG_FREQUENCY: "it was not at the grid's frequency",
}


def _fitted(site: Site) -> list[int]:
    """The machines come first, since the network divider takes them alone."""
    return sorted(
        (k for k, g in enumerate(site.generator) if g.fitted), key=lambda k: not site.generator[k].synchronous
    )


class _Lane:
    """The fitted generators' samples at one frame rate."""

    def __init__(self, site: Site, rate: int, divider: NetworkDivider | None) -> None:
        self._site, self.rate, self._divider = site, rate, divider
        units = [site.generator[k] for k in _fitted(site)]
        self._reactance_pu = np.array([g.reactance_pu or CONVERTER_REACTANCE_PU for g in units])
        count, self._machines = len(units), sum(g.synchronous for g in units)
        self.phasors = np.full((2, count, site.system.period_s * rate), np.nan, np.complex64)
        self.flaws = np.zeros((len(Flaw), count), int)
        together = self._machines if divider else 0
        self._starts = sorted({0, *range(together, count, BATCH), count})
        self._rolled: list[list[Workings]] = [[] for _ in self._starts[1:]]
        self._rolled_s = 0

    def roll(self, filled_s: int, *, final: bool = False) -> None:
        """Blocks are fixed in the period, so the fits do not depend on when this is called."""
        while self._rolled_s < filled_s and (final or self._rolled_s + BLOCK_S + MARGIN_S <= filled_s):
            start_s = max(0, self._rolled_s - MARGIN_S)
            samples = slice(start_s * self.rate, (self._rolled_s + BLOCK_S + MARGIN_S) * self.rate)
            kept = self._rolled_s - start_s, self._rolled_s - start_s + BLOCK_S
            for k, blocks in enumerate(self._rolled):
                units = slice(*self._starts[k : k + 2])
                divider = self._divider if units.start < self._machines else None
                v, i = self.phasors[:, units, samples]
                signals = swing_signals(
                    v, i, self._reactance_pu[units], self.rate, self._site.system.nominal_hz, divider
                )
                blocks.append(Workings(signals.between(*kept), rolling_fits(signals).between(*kept)))
            self._rolled_s += BLOCK_S

    def cut(self, row: int, first_s: int, end_s: int) -> tuple[Record, Workings]:
        v, i = self.phasors[:, row, first_s * self.rate : end_s * self.rate]
        batch = bisect_right(self._starts, row) - 1
        k = row - self._starts[batch]
        signals = SwingSignals.join([block.signals.generator(k) for block in self._rolled[batch]])
        fits = RollingFits.join([block.fits.generator(k) for block in self._rolled[batch]])
        record = Record(
            v,
            i,
            float(self._reactance_pu[row]),
            self.rate,
            self._site.system.nominal_hz,
            self._divider is not None,
            row >= self._machines,
        )
        return record, Workings(signals.between(first_s, end_s), fits.between(first_s, end_s))


class OpenPeriod:
    """The samples of the period that is running, and how long each unit was seen in it."""

    def __init__(self, snapshot: Snapshot, divider: NetworkDivider | None, first_s: int) -> None:
        site, self._divider, self._lanes = snapshot.site, divider, dict[int, _Lane]()
        self._site, self._fitted = site, np.array(_fitted(site), int)
        self._rows = {int(k): row for row, k in enumerate(self._fitted)}
        self.boundary_s = first_s - first_s % site.system.period_s
        self.first_s, self.end_s, self.at_end = first_s, first_s, snapshot
        self.online_s, self.seen_s = np.zeros((2, len(site.units)), int)
        self._unbound: Mapping[int, str] = {}
        self._wrong_level_pu: dict[str, float] = {}  # the last, by generator

    def add(self, second: Second, snapshot: Snapshot, was_online: NDArray[np.bool_]) -> None:
        """A second that the period already has, after the clock stepped back, is ignored."""
        if second.time_s < self.end_s:
            return
        at_s, units = second.time_s - self.boundary_s, snapshot.units
        self.online_s += units.online & ~units.unseen
        self.seen_s += ~units.unseen
        away, wrong = ~(units.online & was_online)[self._fitted], snapshot.grid.wrong_voltage
        unsynchronised = (units.cause == UnseenCause.WRONG_FREQUENCY)[self._fitted]
        names = {row: name for row, k in enumerate(self._fitted) if (name := self._name(k)) in wrong} if wrong else {}
        for rate, block in second.blocks.items():
            if rate not in self._lanes:
                self._lanes[rate] = _Lane(self._site, rate, self._divider)
            lane, phasors, flaws = self._lanes[rate], block.phasors[:, self._fitted], block.flaws[:, self._fitted]
            flaws[(flaws == Flaw.NONE) & away] = Flaw.OFFLINE
            flaws[(flaws == Flaw.NONE) & unsynchronised] = Flaw.WRONG_FREQUENCY
            flaws[(flaws == Flaw.NONE) & (phasors[..., 1] == 0)] = Flaw.FILLER  # a running unit's is never just zero
            for row, name in names.items():
                if (usable := flaws[:, row] == Flaw.NONE).any():
                    self._wrong_level_pu[name] = float(np.median(np.abs(phasors[usable, row, 0])))
                    flaws[usable, row] = Flaw.WRONG_VOLTAGE
            phasors[flaws > 0] = np.nan
            lane.phasors[..., at_s * rate : (at_s + 1) * rate] = phasors.T
            lane.flaws += (flaws == np.arange(len(Flaw))[:, None, None]).sum(axis=1)
            lane.roll(at_s + 1)
        self.end_s, self.at_end, self._unbound = second.time_s + 1, snapshot, second.unbound

    def _name(self, k: int) -> str:
        return self._site.generator[k].name

    def reloaded(self, snapshot: Snapshot, divider: NetworkDivider | None) -> "OpenPeriod":
        """For a site with the same period. A generator keeps its samples if they still mean the same, in per unit."""
        site, former, new = snapshot.site, self._site, OpenPeriod(snapshot, divider, self.first_s)
        at, names = {unit.name: n for n, unit in enumerate(former.units)}, former_names(site, former)
        same = {k: at[names[unit.name]] for k, unit in enumerate(site.units) if unit.name in names}
        new.online_s[list(same)], new.seen_s[list(same)] = (
            s[list(same.values())] for s in (self.online_s, self.seen_s)
        )
        kept = {
            k: n
            for k, n in same.items()
            if k in new._rows and site.generator[k].nominal_kv == former.generator[n].nominal_kv
        }
        new.end_s, new._unbound = self.end_s, {k: self._unbound[n] for k, n in kept.items() if n in self._unbound}
        new._wrong_level_pu = self._wrong_level_pu
        for rate, former_lane in self._lanes.items():
            lane = new._lanes[rate] = _Lane(site, rate, divider)
            for k, n in kept.items():
                lane.phasors[:, new._rows[k]] = former_lane.phasors[:, self._rows[n]]
                lane.flaws[:, new._rows[k]] = former_lane.flaws[:, self._rows[n]]
        return new

    def finish(self) -> None:
        for lane in self._lanes.values():
            lane.roll(self.end_s - self.boundary_s, final=True)

    def _lane(self, row: int) -> _Lane:
        return max(
            self._lanes.values(), key=lambda lane: lane.flaws[[Flaw.NONE, Flaw.WRONG_VOLTAGE], row].sum() / lane.rate
        )

    def work(self, k: int, *, keep_workings: bool) -> Solution | Callable[[], Solution]:
        """For fitted generator `k`, after `finish`: its solution, or a call that any process can make for it.

        Times in the solution count from `first_s`.
        """
        if not self._lanes:
            return Solution.declined(Reason.NO_DATA.say(self._unbound.get(k, CAUSES[Flaw.NO_FRAME])))
        row = self._rows[k]
        lane, level_pu = self._lane(row), self._wrong_level_pu.get(self._name(k))
        if level_pu is not None and lane.flaws[Flaw.WRONG_VOLTAGE, row] > lane.flaws[Flaw.NONE, row]:
            return Solution.declined(Reason.WRONG_VOLTAGE.say(level_pu))
        record, rolled = lane.cut(row, self.first_s - self.boundary_s, self.end_s - self.boundary_s)
        return partial(solve_period, record, rolled, self._site.estimator.method, keep_workings=keep_workings)

    def explained(self, k: int, solution: Solution) -> Solution:
        """With the commonest cause of missing data, which only the stream knows."""
        if solution.estimate.reason_code is not Reason.MISSING_DATA:
            return solution
        lane = self._lane(self._rows[k])
        counts = lane.flaws[:, self._rows[k]].copy()
        counts[Flaw.NO_FRAME] += (self.end_s - self.first_s) * lane.rate - counts.sum()
        if not counts[1:].any():
            return solution
        cause = self._unbound.get(k) or CAUSES[Flaw(1 + int(counts[1:].argmax()))]
        return solution.doubted(Doubt(Reason.MISSING_DATA, f"{solution.estimate.reason}; {cause}"))
