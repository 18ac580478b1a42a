"""Add up the energy of the system, of each area and of each island. Islands are never added to each other.

The best figure takes each unit in its last known state. The lower bound takes only what is seen on line, and the upper
bound everything that is not seen off line.
"""

from collections import defaultdict
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from swingwatch.estimator.pooling import Energies, extreme_h_s
from swingwatch.service.results import PartIntervals, Parts
from swingwatch.service.site import Site

from ._fleet_inertia import LOAD, PARTS, FleetInertia
from .evidence import UNPLACED, GridState
from .losses import Dispatch

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
LOAD_ERROR = 0.25  # one standard deviation: the load's inertia is known least of all


class Layout:
    """What the totals need of a site, over its units, its infeeds and last the load."""

    def __init__(self, site: Site) -> None:
        parts, self.site = (*site.units, *site.infeed), site
        self.names = np.array([*(part.name for part in parts), ""], object)
        self.areas = np.array([*(part.area for part in parts), site.load and site.load.area], object)
        members = defaultdict[str, list[int]](list)
        for k, area in enumerate(self.areas):
            members[area].append(k)
        self.members = {area: np.array(members[area]) for area in site.areas}
        self.levels_mws = {area.name: area.critical_energy_mws for area in site.area if area.critical_energy_mws}
        generators, unmetered = len(site.generator), [unit.output_mw or np.nan for unit in site.unmetered]
        self.declared_mw = np.r_[np.full(generators, np.nan), unmetered, np.full(len(site.infeed) + 1, np.nan)]
        self.most_mw = np.r_[
            [g.rating_mva for g in site.generator],
            np.nan_to_num(unmetered),
            [i.rating_mw or np.inf for i in site.infeed],
            0,
        ]


@dataclass(frozen=True)
class Group:
    """Units that are added up, with one value for each."""

    best: Energies
    least: Energies
    on: Mask  # in the last known state
    surely: Mask
    perhaps: Mask
    never_seen: Mask  # not `on` only because nothing says that it is, or that it is in this island
    unbounded: Mask  # a demand that was never heard, which may be of any size
    counted_mva: Array
    valued_mva: Array  # of what has an H
    measured_mva: Array
    part: NDArray[np.str_]

    def __getitem__(self, members: Indices) -> "Group":
        return Group(*(getattr(self, field.name)[members] for field in fields(self)))

    def in_island(self, island: Indices, number: int) -> "Group":
        """What may be in any island is in each one's upper bound, and in no one's energy."""
        inside, unplaced = island == number, (island == UNPLACED) & (self.on | self.perhaps)
        return replace(
            self,
            on=self.on & inside,
            surely=self.surely & inside,
            perhaps=(self.perhaps & inside) | unplaced,
            never_seen=(self.never_seen & (inside | unplaced)) | (unplaced & self.on),
            unbounded=self.unbounded & (inside | unplaced),
        )

    def without(self, doubtful: Mask) -> "Group":
        return replace(self, surely=self.surely & ~doubtful, perhaps=self.perhaps | (self.surely & doubtful))

    @cached_property
    def energy_mws(self) -> float | None:
        """None if units are on line, and none of them has an H."""
        energy_mws = float(self.best.energy_mws @ self.on)
        return None if self.counted_mva @ self.on and not self.valued_mva @ self.on and not energy_mws else energy_mws

    def is_below(self, level_mws: float) -> bool | None:
        """False only on what is seen. True only if what was never seen cannot make up for it."""
        if self.energy_mws is None:
            return None
        if self.least.energy_mws @ self.surely >= level_mws:
            return False
        most_mws = self.energy_mws + self.best.energy_mws @ self.never_seen
        return True if most_mws < level_mws and not self.unbounded.any() else None

    @cached_property
    def figures(self) -> dict[str, Any]:
        """The fields of `Totals` that do not depend on anyone's output."""
        online_mva, valued_mva, possibly = (
            self.counted_mva @ self.on,
            self.valued_mva @ self.on,
            self.surely | self.perhaps,
        )
        figures = {
            "online_mva": online_mva,
            "unknown_mva": (self.counted_mva - self.valued_mva) @ self.on,
            "unseen_mva": self.counted_mva @ self.perhaps,
            "measured_ratio": self.measured_mva @ self.surely / online_mva if online_mva else None,
            **dict.fromkeys(("h_s", "h_interval_s", "kinetic_energy_mws", "kinetic_energy_interval_mws")),
        }
        if self.energy_mws is None:
            return figures
        if valued_mva:
            figures["h_s"] = self.best.energy_mws @ (self.on & (self.part != LOAD)) / valued_mva
            figures["h_interval_s"] = self._h_interval_s()

        def interval_mws(units: Mask) -> tuple[float, float]:
            if not (units & possibly).any():
                return 0, 0
            return self.least[units & self.surely].low_mws, self.best[units & possibly].high_mws

        parts = {part: self.part == part for part in PARTS}
        return figures | {
            "kinetic_energy_mws": self.energy_mws,
            "kinetic_energy_interval_mws": interval_mws(possibly),
            "unseen_mws": self.best.energy_mws @ (self.on & self.perhaps),
            "parts_mws": Parts(**{part: self.best.energy_mws @ (self.on & units) for part, units in parts.items()}),
            "parts_interval_mws": PartIntervals(**{part: interval_mws(units) for part, units in parts.items()}),
        }

    def _h_interval_s(self) -> tuple[float, float]:
        surely, perhaps = self.surely & (self.valued_mva > 0), self.perhaps & (self.valued_mva > 0)
        sure_mva, perhaps_mva = float(self.valued_mva @ surely), self.valued_mva[perhaps]
        return (
            extreme_h_s(self.least[surely].low_mws, sure_mva, self.least[perhaps], perhaps_mva, -1),
            extreme_h_s(self.best[surely].high_mws, sure_mva, self.best[perhaps], perhaps_mva, +1),
        )


class Groups:
    """The groups of one state of the grid. They stand for as long as no unit's state or H, nor the demand, changes."""

    def __init__(self, layout: Layout, inertia: FleetInertia, grid: GridState) -> None:
        self.layout, self.inertia, self._grid, self._areas = layout, inertia, grid, dict[str, Group]()
        site, states, others = layout.site, grid.entries, np.zeros(len(layout.site.infeed) + 1)
        load_h_s = (site.load and site.load.h_s) or 0
        load_mws, is_load = np.r_[others[1:], load_h_s * (grid.last_demand_mw or 0)], layout.names == ""
        rest, counts = Energies(load_mws, LOAD_ERROR * load_mws, others), ~np.isin(layout.names, list(grid.duplicates))
        self._all = Group(
            best=_joined(inertia.best, rest),
            least=_joined(inertia.least, rest),
            on=states.online & counts,
            surely=states.online & ~states.unseen & counts,
            perhaps=states.unseen & counts,
            never_seen=~states.known & ~states.online,
            unbounded=is_load & (load_h_s > 0 and grid.last_demand_mw is None),
            counted_mva=np.r_[inertia.rating_mva * inertia.counted, others],
            valued_mva=np.r_[inertia.rating_mva * inertia.has_h, others],
            measured_mva=np.r_[inertia.rating_mva * inertia.measured, others],
            part=np.r_[inertia.part, [LOAD] * len(others)],
        )
        numbers = range(len(grid.island_hz))
        self.islands = [self._all.in_island(states.island, k) for k in numbers] if grid.is_split else [self._all]

    def fits(self, inertia: FleetInertia, grid: GridState) -> bool:
        own, masks = self._grid, ("online", "unseen", "known", "island")
        return (
            inertia is self.inertia
            and (grid.last_demand_mw, grid.duplicates) == (own.last_demand_mw, own.duplicates)
            and len(grid.island_hz) == len(own.island_hz)
            and all(np.array_equal(getattr(grid.entries, name), getattr(own.entries, name)) for name in masks)
        )

    def area(self, name: str) -> Group:
        """Of an area that is cut in two, the part with most energy."""
        if name not in self._areas:
            members = self.layout.members[name]
            parts = [island[members] for island in self.islands]
            self._areas[name] = max(parts, key=lambda part: part.energy_mws or 0)
        return self._areas[name]

    def dispatch(self, group: Group, grid: GridState, members: Indices | None = None) -> Dispatch:
        """`group` is one of these; `grid` gives its outputs, and `members` say whom an area's group holds."""
        layout, states, at = self.layout, grid.entries, slice(None) if members is None else members
        declared_mw, output_mw = layout.declared_mw[at], states.output_mw[at]
        output_mw = np.where(self._either_way[at], np.abs(output_mw), output_mw)
        declared = np.isfinite(declared_mw)
        return Dispatch(
            layout.names[at],
            group.best,
            group.least,
            group.on,
            group.surely,
            group.perhaps,
            np.where(declared, declared_mw, output_mw),
            np.fmax(layout.most_mw[at], np.abs(output_mw)),
            states.believed[at] | declared,
            group.never_seen,
        )

    @cached_property
    def _either_way(self) -> Mask:
        return np.append(self.inertia.may_be_reversed, np.zeros(len(self.layout.site.infeed) + 1, bool))


def _joined(first: Energies, then: Energies) -> Energies:
    return Energies(*(np.r_[getattr(first, field.name), getattr(then, field.name)] for field in fields(Energies)))
