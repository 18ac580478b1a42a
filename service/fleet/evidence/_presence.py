"""The evidence on every unit, by name: its PMU, its status and its island."""

from collections import defaultdict
from collections.abc import Mapping
from functools import partial
from itertools import compress

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from swingwatch.service.results import UnseenCause, rounded
from swingwatch.service.site import Generator, Pmu, Site, Unmetered

from ._feeds import Feeds
from ._islands import ALONE, UNPLACED, Indices, Islands, RunningOn
from ._second import Second
from ._states import GridState, States
from ._terminals import LITTLE_PU, Reading, Terminals
from ._unit_evidence import UNSEEN_S, Shown, UnitEvidence
from ._witnesses import unwitnessed_machines

LARGEST_OUTPUT_MW = 1e9
StoredUnit = tuple[bool, float | None] | tuple[bool, float | None, bool | None]


class StoredPresence(BaseModel):
    """What outlives a restart. The store keeps its JSON, so keys are only ever added."""

    units: dict[str, StoredUnit] = {}  # on line, the output in MW, and the status that the PMU contradicted
    feeds: dict[str, tuple[float, bool]] = {}  # the value, and whether it has lapsed
    islands: list[list[str]] = []
    alone: list[str] = []


def former_names(site: Site, former: Site) -> dict[str, str]:
    """For each unit, infeed and substation that is measured as it was, what `former` calls it."""

    def wiring(part: Pmu | Unmetered) -> object:
        if isinstance(part, Generator):
            return part.wiring
        return None if isinstance(part, Unmetered) else (part.station, part.voltage, part.current_terms)

    before, names = {part.name: part for part in (*former.pmus, *former.unmetered)}, {}
    for part in (*site.pmus, *site.unmetered):
        old = before.get(part.name) or before.get(getattr(part, "former_name", None) or "")
        if old and type(old) is type(part) and wiring(old) == wiring(part):
            names[part.name] = old.name
    return names


class Presence:
    """Until it is first seen, whatever has a PMU counts as on line, and an unmetered unit does not."""

    def __init__(self, site: Site, stored: StoredPresence | None = None) -> None:
        stored = stored or StoredPresence()
        self.feeds = Feeds(site, stored.feeds)
        renamed = {g.former_name: g.name for g in site.generator if g.former_name}
        islands = [[renamed.get(name, name) for name in names] for names in (stored.alone, *stored.islands)]
        self._islands = Islands([pmu.name for pmu in site.pmus], islands[1:], islands[0])
        self._last_s: int | None = None
        self._no_data_s = UNSEEN_S
        self._duplicates = self._wrong_voltage = frozenset[str]()
        self._adopt(site, stored.units, {})

    def _adopt(self, site: Site, stored: Mapping[str, StoredUnit], kept: Mapping[str, UnitEvidence]) -> None:
        self._site, self._terminals, self._units = site, Terminals(site), dict[str, UnitEvidence]()
        for part in (*site.pmus, *site.unmetered):
            entry = stored.get(part.name) or stored.get(getattr(part, "former_name", None) or "")
            self._units[part.name] = kept.get(part.name) or _first_evidence(part, entry)
        self._with_status = [unit for unit in site.units if unit.has_status]
        self._by_pmu = [self._units[pmu.name] for pmu in site.pmus]
        self._by_entry = [self._units[part.name] for part in (*site.units, *site.infeed)]
        self._base_mva = np.array([pmu.base_mva for pmu in site.pmus])
        self._has_status = np.array([isinstance(pmu, Generator) and pmu.has_status for pmu in site.pmus], bool)
        self._has_breaker = np.arange(len(site.pmus)) < len(site.generator)
        self._may_idle = np.array([getattr(pmu, "kind", None) == "grid_forming" for pmu in site.pmus], bool)
        self._feed_topics = [topic for kind in ("reserve", "loss") for topic in site.topics_by_kind[kind]]

    def stored(self) -> StoredPresence:
        islands, alone = self._islands.remembered()
        units = {name: (u.online, rounded(u.output_mw), u.contradicted) for name, u in self._units.items() if u.known}
        return StoredPresence.model_construct(units=units, feeds=self.feeds.remembered(), islands=islands, alone=alone)

    def reload(self, site: Site) -> None:
        """What is wired anew keeps only its last known state."""
        names, digitals = former_names(site, self._site), self._site.digitals
        kept = {name: self._units[former] for name, former in names.items()}
        for unit in site.units:
            if unit.name in kept:
                kept[unit.name].by_status = False
                if unit.online_digital != digitals.get(names[unit.name]):
                    kept[unit.name].digital_age_s = UNSEEN_S
                if not unit.has_status:
                    kept[unit.name].contradicted = None
        self._islands = self._islands.reloaded([p.name for p in site.pmus], [names.get(p.name) for p in site.pmus])
        self._duplicates = frozenset(name for name, former in names.items() if former in self._duplicates)
        self.feeds.reload(site)
        self._adopt(site, self.stored().units, kept)

    def take_second(self, second: Second) -> None:
        passed_s = 1 if self._last_s is None else min(max(1, second.time_s - self._last_s), UNSEEN_S)
        self._last_s, self._duplicates, readings = second.time_s, second.duplicates, self._terminals.read(second)
        reading, power_pu = readings.reading, readings.power_pu
        self._no_data_s = 0 if np.any(reading > Reading.FROZEN) else self._no_data_s + passed_s
        for unit in self._with_status:
            evidence = self._units[unit.name]
            evidence.digital_age_s += passed_s
            if unit.name in second.statuses:
                evidence.digital, evidence.digital_age_s = second.statuses[unit.name], 0

        idle = (reading == Reading.NO_CURRENT) & ~self._may_idle
        at_rest = reading == Reading.UNCLEAR
        at_rest[at_rest] = [not self._by_pmu[k].online for k in np.flatnonzero(at_rest)]
        disconnected = self._has_breaker & (idle | at_rest | (reading == Reading.STOPPED))
        light = self._has_breaker & (power_pu < LITTLE_PU)
        self._islands.take(second.time_s, readings.deviation_hz, light, disconnected, self._running_on())

        in_step, sure, alone = self._islands.in_step, self._islands.surely_in_step(), self._islands.alone
        is_machine = self._has_breaker & ~self._may_idle
        unwitnessed = unwitnessed_machines(readings, is_machine, disconnected, self._islands.places)
        plain = ~unwitnessed & (reading == Reading.LOADED) & sure & ~alone & ~self._has_status
        pmus, output_mw, wrong_voltage = self._site.pmus, (power_pu * self._base_mva).tolist(), set[str]()
        for k, (evidence, is_plain) in enumerate(zip(self._by_pmu, plain.tolist(), strict=True)):
            shown: Shown = True
            if is_plain:  # as most are: the rules below would come to the same
                evidence.in_step, evidence.rotor = True, None
            else:
                evidence.in_step, rate = bool(in_step[k]), int(readings.frames_per_s[k])
                samples = partial(_samples, second, rate or (evidence.rotor.frames_per_s if evidence.rotor else 0), k)
                shown = self._shown(
                    pmus[k],
                    evidence,
                    int(reading[k]),
                    float(power_pu[k]),
                    samples,
                    sure=sure[k],
                    alone=alone[k],
                    unwitnessed=unwitnessed[k],
                )
            if isinstance(shown, bool):
                evidence.show(shown, output_mw[k])
            else:
                evidence.doubt(shown, passed_s)
                wrong_voltage |= {pmus[k].name} if shown is UnseenCause.WRONG_VOLTAGE else set()
        self._wrong_voltage = frozenset(wrong_voltage)

    def _running_on(self) -> RunningOn:
        if not self._islands.places.max(initial=0):
            return RunningOn(*np.zeros((2, len(self._by_pmu)), bool))
        areas = self._followed_areas()
        said_on = {unit.name for unit in self._with_status if unit.online is None and self._status(unit)}
        return RunningOn(*np.array([(pmu.area in areas, pmu.name in said_on) for pmu in self._site.pmus]).T)

    def _followed_areas(self) -> set[str]:
        """The areas with a unit that is on line, and whose island no PMU of its own has shown."""
        unplaced = compress(self._site.generator, ~self._islands.connected)
        return {u.area for u in (*unplaced, *self._site.unmetered) if u.area and self._units[u.name].online}

    def _shown(
        self,
        pmu: Pmu,
        evidence: UnitEvidence,
        reading: int,
        power_pu: float,
        samples: partial[NDArray[np.complex64] | None],
        *,
        sure: bool,
        alone: bool,
        unwitnessed: bool,
    ) -> Shown:
        if not isinstance(pmu, Generator):
            return evidence.by_terminals(reading)
        status = self._status(pmu)
        evidence.test_rotor(pmu, reading, self._site.system.nominal_hz, samples)
        shown = evidence.by_current(pmu, reading, power_pu, status)
        counted = evidence.online and (evidence.doubt_s < UNSEEN_S or evidence.by_status)
        if alone and shown is not False:
            shown, evidence.online, evidence.doubt_s = UnseenCause.WRONG_FREQUENCY, False, UNSEEN_S
        elif shown is True and (unwitnessed or not (sure or counted)):  # one that is counted stays so through a swing
            coming_on = evidence.in_step and not unwitnessed and evidence.doubt_s < UNSEEN_S
            shown = False if coming_on else UnseenCause.WRONG_FREQUENCY
        return evidence.against_status(shown, status, is_live=pmu.online is None)

    def _status(self, unit: Generator | Unmetered) -> bool | None:
        if unit.online_topic:
            value = self.feeds.fresh(unit.online_topic)
            return None if value is None else bool(value)
        evidence = self._units[unit.name]
        return evidence.digital if evidence.digital_age_s < UNSEEN_S else unit.online

    def lose_sight(self, *, of_all: bool) -> None:
        """No seconds come any more. What was in doubt before that goes first."""
        for evidence in self._units.values():
            if evidence.doubt_s == 0 and of_all:
                evidence.doubt(UnseenCause.NO_DATA, UNSEEN_S)
            elif evidence.doubt_s:
                evidence.doubt_s = UNSEEN_S
            if of_all or evidence.digital_age_s:
                evidence.digital_age_s = UNSEEN_S
        if of_all or self._no_data_s:
            self._no_data_s = UNSEEN_S

    def state(self) -> GridState:
        site, places, load = self._site, self._islands.places, self._site.load
        for unit in self._with_status:
            self._units[unit.name].take_status(self._status(unit))
        topic = load.demand_topic if load else None
        demand_mw = self.feeds.last(topic) if topic else load.demand_mw if load else None
        heard = not topic or self.feeds.fresh(topic) is not None
        entries = [*self._by_entry, UnitEvidence(True, True, cause=UnseenCause.NO_STATUS, by_status=heard)]
        online, doubt_s = np.array([e.online for e in entries]), np.array([e.doubt_s for e in entries])
        unseen = (doubt_s >= UNSEEN_S) & ~np.array([e.by_status for e in entries])
        cause = np.full(len(entries), None, object)
        cause[unseen] = [entries[k].cause for k in np.flatnonzero(unseen)]
        island_count = int(places.max(initial=0)) + 1
        island = self._entry_islands(places) if places.any() else np.zeros(len(entries), np.intp)
        unplaced = (island == UNPLACED) & online & ~unseen
        unplaced[-1] &= load is not None
        cause[unplaced], unseen = UnseenCause.ISLAND_UNKNOWN, unseen | unplaced
        deviations_hz = (self._islands.deviation_hz(k) if self._no_data_s <= 1 else None for k in range(island_count))
        return GridState(
            States(
                online=online,
                unseen=unseen,
                known=np.array([e.known for e in entries]),
                wavering=(doubt_s < UNSEEN_S) & online & ((doubt_s > 0) | ~np.array([e.in_step for e in entries])),
                believed=(doubt_s < UNSEEN_S) & ~unseen,
                output_mw=np.array([e.output_mw for e in entries]),
                island=island,
                cause=cause,
            ),
            unit_count=len(site.generator) + len(site.unmetered),
            pmu_island=np.maximum(places, UNPLACED),
            island_hz=tuple(None if hz is None else site.system.nominal_hz + hz for hz in deviations_hz),
            feeds_mw={topic: self.feeds.fresh(topic) for topic in self._feed_topics},
            last_demand_mw=demand_mw,
            has_data=self._no_data_s < UNSEEN_S,
            duplicates=self._duplicates,
            wrong_voltage=self._wrong_voltage,
        )

    def _entry_islands(self, places: Indices) -> Indices:
        """What has no island of its own follows its area, where that area's PMUs agree."""
        site, of_area = self._site, defaultdict[str | None, set[int]](set)
        placed = list(compress(site.pmus, self._islands.connected))
        own = dict(zip((pmu.name for pmu in placed), places[self._islands.connected].tolist(), strict=True))
        for pmu in placed:
            if pmu.area:
                of_area[pmu.area].add(own[pmu.name])
        # A generator that is alone speaks for its area only if no other PMU does, and then against it.
        agreed = {area: max(found) if len(found - {ALONE}) < 2 else UNPLACED for area, found in of_area.items()}
        # If other units may be with it, that is an island, which may hold whatever has no area too.
        with_it = any(agreed.get(area) == ALONE for area in self._followed_areas())
        otherwise = UNPLACED if places.max() > 0 or with_it else 0
        parts = [(part.name, part.area) for part in (*site.units, *site.infeed)]
        parts.append(("", site.load.area if site.load else None))
        return np.maximum([own.get(name, agreed.get(area, otherwise)) for name, area in parts], UNPLACED)


def _first_evidence(part: Pmu | Unmetered, stored: StoredUnit | None) -> UnitEvidence:
    metered = not isinstance(part, Unmetered)
    evidence = UnitEvidence(metered, cause=UnseenCause.NO_DATA if metered else UnseenCause.NO_STATUS)
    if stored:
        evidence.online, evidence.known, output_mw = stored[0], True, stored[1]
        evidence.output_mw = output_mw if output_mw is not None and abs(output_mw) < LARGEST_OUTPUT_MW else np.nan
        evidence.contradicted = stored[2] if len(stored) == 3 and getattr(part, "has_status", False) else None
    return evidence


def _samples(second: Second, frames_per_s: int, column: int) -> NDArray[np.complex64] | None:
    block = second.blocks.get(frames_per_s)
    return block.phasors[:, column] if block else None
