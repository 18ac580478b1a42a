"""The events that lead from one snapshot to the next."""

from collections.abc import Collection, Iterator

import numpy as np

from swingwatch.service.results import (
    AlarmEvent,
    AreaAlarmEvent,
    Event,
    InertiaChanged,
    IslandEvent,
    LimitEvent,
    LoadEvent,
    ObservedEvent,
    UnitEvent,
    WarningEvent,
    timestamp,
)
from swingwatch.service.site import Generator

from ._alarms import AREA, ENERGY, NADIR, ROCOF, WARNING
from ._snapshot import Snapshot
from ._unit_inertia import UnitInertia

LOAD = ""  # its name among the units', which are never empty


class PresenceEvents:
    """Tells of units and of the load. At the start all are unseen, which is no news: each gets time to be seen."""

    def __init__(self, snapshot: Snapshot, said_unseen: Collection[str] = ()) -> None:
        site, self._before = snapshot.site, snapshot.units
        self._names = [*(unit.name for unit in site.units), LOAD]
        said_unseen = {*said_unseen, *(g.name for g in site.generator if g.former_name in said_unseen)}
        self._said_unseen = np.array([name in said_unseen for name in self._names])
        self._was_seen = ~np.append(snapshot.units.unseen, snapshot.grid.load_unseen)
        self._in_stream = np.array([*(isinstance(u, Generator) or bool(u.online_digital) for u in site.units), False])

    @property
    def said_unseen(self) -> list[str]:
        return [self._names[k] for k in np.flatnonzero(self._said_unseen)]

    def since(self, snapshot: Snapshot, *, streams_due: bool, feeds_due: bool) -> Iterator[Event]:
        before, units, self._before = self._before, snapshot.units, snapshot.units
        unseen = np.append(units.unseen, snapshot.grid.load_unseen)
        self._was_seen |= ~unseen
        due = self._was_seen | self._said_unseen | np.where(self._in_stream, streams_due, feeds_due)
        changed, self._said_unseen = (unseen & due) != self._said_unseen, unseen & due
        for k in np.flatnonzero(changed).tolist():
            if (name := self._names[k]) == LOAD:
                yield LoadEvent(time=snapshot.time, type="load_unseen" if unseen[k] else "load_seen")
            elif unseen[k]:
                yield UnitEvent(time=snapshot.time, type="unit_unseen", generator=name, cause=units.unseen_cause(k))
            else:
                yield UnitEvent(time=snapshot.time, type="unit_seen", generator=name)
        for k in np.flatnonzero((units.online != before.online) & before.known).tolist():
            yield UnitEvent(
                time=snapshot.time, type="unit_online" if units.online[k] else "unit_offline", generator=self._names[k]
            )


def island_events(before: Snapshot, now: Snapshot) -> Iterator[Event]:
    if len(now.grid.island_hz) != len(before.grid.island_hz):
        yield IslandEvent(time=now.time, type="grid_split" if now.is_split else "grid_rejoined", islands=now.islands)


def alarm_events(was_raised: frozenset[str], now: Snapshot) -> Iterator[Event]:
    for name in sorted(was_raised ^ now.alarms.raised, key=lambda name: (name != ENERGY, name)):
        system, limits = now.system, now.site.system
        change = "raised" if name in now.alarms.raised else "cleared"
        if name == ENERGY:
            figures = {
                "kinetic_energy_mws": system.kinetic_energy_mws,
                "critical_energy_mws": limits.critical_energy_mws,
            }
            yield AlarmEvent.model_validate({"time": now.time, "type": f"alarm_{change}"} | figures)
        elif name == WARNING:
            figures = {"kinetic_energy_mws": system.kinetic_energy_mws, "warning_energy_mws": limits.warning_energy_mws}
            yield WarningEvent.model_validate({"time": now.time, "type": f"warning_{change}"} | figures)
        elif name in (ROCOF, NADIR):
            figures = system.model_dump(include={"worst_loss", "rocof_hz_per_s", "nadir_hz"})
            yield LimitEvent.model_validate({"time": now.time, "type": f"{name}_alarm_{change}"} | figures)
        elif name.startswith(AREA):
            area, keys = name.removeprefix(AREA), {"kinetic_energy_mws", "critical_energy_mws"}
            figures = now.area(area).model_dump(include=keys) if area in now.site.areas else dict.fromkeys(keys)
            yield AreaAlarmEvent.model_validate(
                {"time": now.time, "type": f"area_alarm_{change}", "area": area} | figures
            )


def inertia_events(name: str, before: UnitInertia, after: UnitInertia, end_s: int, *, changed: bool) -> Iterator[Event]:
    if not (before.track and after.track):
        return
    kinds = {"inertia_changed": changed, "inertia_rise_held": after.held_ratio < 1 == before.held_ratio}
    for kind in filter(kinds.get, kinds):
        figures = {"previous_h_s": before.track.pool.h_s, "h_s": after.track.pool.h_s}
        yield InertiaChanged.model_validate({"time": timestamp(end_s), "type": kind, "generator": name} | figures)


def observed_event(ended: Snapshot) -> Event:
    return ObservedEvent(
        time=ended.time,
        type="above_observed" if ended.above_observed else "within_observed",
        kinetic_energy_mws=ended.system.kinetic_energy_mws,
        observed_energy_interval_mws=ended.system.observed_energy_interval_mws,
    )
