"""What a site file may say. docs/site-file.md explains each key."""

from collections import Counter
from typing import Self

from pydantic import Field, field_validator, model_validator

from swingwatch.protocol import CsvOptions
from swingwatch.service.base import near_matches

from ._connections import Archive, Http, Mqtt, PmuOutput, Source, Store
from ._csv import Csv
from ._disturbances import Disturbances
from ._grid import Digital, Estimator, Generator, Infeed, Load, Pmu, Substation, System, Timing, Unmetered
from ._operation import Area, Contingency, Outlook, Reserve
from ._section import Section

MAX_GENERATORS = 5000


class Site(Section):
    """A whole site file."""

    system: System
    generator: tuple[Generator, ...] = ()
    unmetered: tuple[Unmetered, ...] = ()
    infeed: tuple[Infeed, ...] = ()
    substation: tuple[Substation, ...] = ()
    load: Load | None = None
    area: tuple[Area, ...] = Field(default=(), max_length=100)
    contingency: tuple[Contingency, ...] = Field(default=(), max_length=100)
    reserve: tuple[Reserve, ...] = Field(default=(), max_length=50)
    outlook: Outlook | None = None
    disturbances: Disturbances = Disturbances()
    estimator: Estimator = Estimator()
    timing: Timing = Timing()
    source: tuple[Source, ...] = Field(default=(), max_length=256)
    mqtt: Mqtt | None = None
    pmu_output: PmuOutput | None = None
    http: Http = Http()
    store: Store = Field(default={})  # type: ignore[assignment]  # validated, so that its path lands beside the site file
    archive: Archive | None = None
    csv: Csv = Csv()

    @field_validator("generator", "unmetered", "infeed", "substation", mode="before")
    @classmethod
    def _not_too_many(cls, units: object) -> object:
        if isinstance(units, list | tuple) and len(units) > MAX_GENERATORS:
            raise ValueError(
                f"has {len(units):,} entries, over the limit of {MAX_GENERATORS:,}: split the site between services"
            )
        return units

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not (self.pmus or self.unmetered):
            raise ValueError("generator is missing: add a [[generator]]")
        if self.load and self.load.demand_topic in self.topics_by_kind["status"]:
            raise ValueError("load.demand_topic is also a unit's online_topic")
        repeated = {
            "two generators are named {!r}": [g.name for g in self.generator],
            "two generators have the current {!r}, which would count its inertia twice": [
                " + ".join(sorted(term.label for term in g.current_terms)) for g in self.generator
            ],
            "two units are named {!r}, which would count its inertia twice": [unit.name for unit in self.units],
            "{!r} is a former_name, and also another unit's name or former_name": [
                *(unit.name for unit in self.units),
                *(g.former_name for g in self.generator if g.former_name not in (None, g.name)),
            ],
            "{!r} is the name of an infeed or a substation, and of something else too": [
                *(unit.name for unit in self.units),
                *(pmu.name for pmu in (*self.infeed, *self.substation)),
            ],
            "two areas are named {!r}": [area.name for area in self.area],
            "two contingencies are named {!r}": [contingency.name for contingency in self.contingency],
            "two reserves are named {!r}": [reserve.name for reserve in self.reserve],
            "the topic {!r} is given for two different kinds of value": [
                topic for topics in self.topics_by_kind.values() for topic in topics
            ],
            "two sources are {!r}: give each a name": [s.label for s in self.source],
        }
        for message, values in repeated.items():
            for value, count in Counter(values).most_common(1):
                if count > 1:
                    raise ValueError(message.format(value))
        if self.estimator.rotor_speed == "network":
            if not self.system.network:
                raise ValueError('rotor_speed = "network" needs system.network')
            if without := [g.name for g in self.generator if g.synchronous and g.bus is None]:
                raise ValueError(f'rotor_speed = "network" needs a bus for generator {without[0]!r}')
        return self

    @model_validator(mode="after")
    def _references_hold(self) -> Self:
        """A misspelt name would leave a level or a loss unwatched."""
        areas, losable = self.areas, {unit.name for unit in (*self.units, *self.infeed)}
        for name in [*(area.name for area in self.area), *([self.load.area] if self.load and self.load.area else [])]:
            if name not in areas:
                raise ValueError(f"no unit has the area {name!r}; {near_matches(name, areas)}")
        for contingency in self.contingency:
            if unknown := [name for name in contingency.units if name not in losable]:
                hint = near_matches(unknown[0], sorted(losable))
                raise ValueError(f"contingency[{contingency.name}].units: no unit is named {unknown[0]!r}; {hint}")
        if self.system.nadir_limit_hz and not self.reserve:
            raise ValueError("system.nadir_limit_hz needs a [[reserve]], since without one there is no nadir")
        for reserve in self.reserve:
            if reserve.trigger_hz and not 0.8 * self.system.nominal_hz < reserve.trigger_hz <= self.system.nominal_hz:
                raise ValueError(f"reserve[{reserve.name}].trigger_hz must be a frequency a little below nominal_hz")
        return self

    @property
    def pmus(self) -> tuple[Pmu, ...]:
        """In the order of a second's columns."""
        return *self.generator, *self.infeed, *self.substation

    @property
    def is_audit(self) -> bool:
        """It declares no level, limit, contingency or load: it stands for a few units, and not for a grid."""
        s = self.system
        levels = s.critical_energy_mws, s.warning_energy_mws, s.rocof_limit_hz_per_s, s.nadir_limit_hz
        area_levels = (area.critical_energy_mws for area in self.area)
        return not any((*levels, *area_levels, s.largest_loss_mw, self.contingency, self.reserve, self.load))

    @property
    def units(self) -> tuple[Generator | Unmetered, ...]:
        return *self.generator, *self.unmetered

    @property
    def listens(self) -> bool:
        """Whether it has a port that anyone may send to, so that no one knows if all have been heard."""
        return any(source.scheme == "udp-listen" for source in self.source)

    @property
    def areas(self) -> list[str]:
        return list(dict.fromkeys(unit.area for unit in self.units if unit.area))

    @property
    def digitals(self) -> dict[str, Digital]:
        """By the name of the unit whose status each is."""
        return {unit.name: unit.online_digital for unit in self.units if unit.online_digital}

    @property
    def topics_by_kind(self) -> dict[str, list[str]]:
        """What the control system publishes for us."""
        topics = {
            "status": [unit.online_topic for unit in self.units],
            "demand": [self.load.demand_topic if self.load else None],
            "reserve": [reserve.mw_topic for reserve in self.reserve],
            "loss": [contingency.loss_topic for contingency in self.contingency],
        }
        return {kind: list(dict.fromkeys(filter(None, named))) for kind, named in topics.items()}

    @property
    def feed_topics(self) -> list[str]:
        return [topic for topics in self.topics_by_kind.values() for topic in topics]

    def csv_options(self) -> CsvOptions:
        ratings_mva: dict[str, float] = {}
        for g in self.generator:
            if not g.currents:
                ratings_mva[g.station] = ratings_mva.get(g.station, 0) + g.rating_mva
        return self.csv.options({pmu.station for pmu in self.pmus}, ratings_mva)
