"""The tables that describe the grid, and how it is measured."""

import json
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ._section import File, Name, NotNegative, Positive, Section, Topic

MAX_CURRENTS = 64
INFEED_BASE_MVA = 100.0


def _one_or_three(value: object) -> object:
    if isinstance(value, list | tuple) and len(value) not in (1, 3):
        raise ValueError("must be one channel, or a list of the phases A, B and C")
    return _one_or_more(value)


def _one_or_more(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


def _bus_and_id(machine: str) -> str:
    bus, _, machine_id = (part.strip() for part in machine.partition(":"))
    if not (bus.isascii() and bus.isdecimal() and machine_id):
        raise ValueError('must look like "BUS:ID", such as "3000:1"')
    return f"{int(bus)}:{machine_id}"


Phases = Annotated[tuple[Name, ...], BeforeValidator(_one_or_three)]
Machines = Annotated[tuple[Annotated[Name, AfterValidator(_bus_and_id)], ...], BeforeValidator(_one_or_more)]


class System(Section):
    """The grid as a whole, and its alarm levels."""

    nominal_hz: Literal[50, 60]
    period_s: int = Field(ge=10, le=3600)
    name: Name = "default"
    instance: Name | None = None
    network: File | None = None
    largest_loss_mw: Positive | None = None
    largest_loss_energy_mws: float = Field(default=0, ge=0)
    critical_energy_mws: Positive | None = None
    warning_energy_mws: Positive | None = None
    rocof_limit_hz_per_s: Positive | None = None
    nadir_limit_hz: Positive | None = None
    alarm_hysteresis_ratio: float = Field(default=0.03, ge=0, le=1)
    stale_after_s: Positive | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.warning_energy_mws and self.warning_energy_mws < (self.critical_energy_mws or 0):
            raise ValueError("warning_energy_mws is below critical_energy_mws, so it would give no notice")
        if self.nadir_limit_hz and not 0.8 * self.nominal_hz < self.nadir_limit_hz < self.nominal_hz:
            raise ValueError(
                f"nadir_limit_hz must be a frequency a little below nominal_hz, such as {self.nominal_hz - 0.8}"
            )
        return self

    @property
    def stale_s(self) -> float:
        return self.stale_after_s or 2.5 * self.period_s


class Estimator(Section):
    """Which fit is made, and on how many processes."""

    method: Literal["refined", "paper"] = "refined"
    rotor_speed: Literal["terminal", "network"] = "terminal"
    workers: int | None = Field(default=None, ge=1, le=256, strict=True)


class Timing(Section):
    """How long data is waited for, and how long it stays valid."""

    reorder_s: float = Field(default=0.5, ge=0, le=2)
    wait_s: float = Field(default=10, ge=3, le=60)
    stall_s: float = Field(default=10, ge=1)
    feed_timeout_s: Positive = 60.0
    future_s: float = Field(default=300, ge=1)
    unconfirmed_days: Positive = 7.0


class Current(Section):
    """One term of a unit's current."""

    station: Name
    channel: Phases
    reverse: bool = False
    station_idcode: int | None = None

    @property
    def label(self) -> str:
        return f"{self.station}{f' ({self.station_idcode})' if self.station_idcode else ''} {self.channel[0]}"


class Digital(Section):
    """One bit of the stream, which is set while a unit is on line."""

    station: Name
    channel: Name
    invert: bool = False
    station_idcode: int | None = None


class Unit(Section):
    """What metered and unmetered units share."""

    name: Name
    rating_mva: Positive
    area: Name | None = None
    online: bool | None = None
    online_topic: Topic | None = None
    online_digital: Digital | None = None
    machine: Machines = ()
    contracted_mws: Positive | None = None

    @property
    def has_status(self) -> bool:
        return (self.online, self.online_topic, self.online_digital) != (None, None, None)

    @model_validator(mode="after")
    def _one_status(self) -> Self:
        if sum(status is not None for status in (self.online, self.online_topic, self.online_digital)) > 1:
            raise ValueError("takes only one of online, online_topic and online_digital")
        return self


class Generator(Unit):
    """A unit with a PMU."""

    station: Name
    voltage: Phases
    current: Phases = Field(default=(), validate_default=False)
    currents: tuple[Current, ...] = Field(default=(), max_length=MAX_CURRENTS)
    reactance_pu: Annotated[Positive, Field(le=5)] | None = None
    nominal_kv: Positive | None = None
    bus: int | None = None
    reverse_current: bool = False
    kind: Literal["synchronous", "grid_forming", "converter"] = "synchronous"
    nameplate_h_s: NotNegative | None = None
    station_idcode: int | None = None
    offline_current_pu: float = Field(default=0.01, ge=0, lt=0.5)
    former_name: Name | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.current and not self.currents:
            raise ValueError("current is missing: name its channel, or list in currents those that add up to it")
        if self.current and self.currents:
            raise ValueError("takes current or currents, not both")
        labels = [term.label for term in self.currents]
        if repeated := [label for label in labels if labels.count(label) > 1]:
            raise ValueError(f"currents lists {repeated[0]!r} twice")
        if self.synchronous and self.reactance_pu is None:
            raise ValueError("reactance_pu is missing: x'd, plus the step-up transformer if the PMU is beyond it")
        if self.nameplate_h_s == 0 and self.kind != "grid_forming":
            raise ValueError('nameplate_h_s should be greater than 0, unless kind = "grid_forming"')
        return self

    @property
    def base_mva(self) -> float:
        return self.rating_mva

    @property
    def synchronous(self) -> bool:
        return self.kind == "synchronous"

    @property
    def fitted(self) -> bool:
        """Whether it gets an H, and counts in the totals."""
        return self.kind != "converter"

    @property
    def current_terms(self) -> tuple[Current, ...]:
        """What adds up to the current out of the unit, whichever key gave it, with `reverse_current` applied."""
        terms = self.currents or [Current(station=self.station, channel=self.current)]
        return tuple(
            term.model_copy(
                update={
                    "reverse": term.reverse != self.reverse_current,
                    "station_idcode": self.station_idcode
                    if term.station_idcode is None and term.station == self.station
                    else term.station_idcode,
                }
            )
            for term in terms
        )

    @property
    def wiring(self) -> str:
        """What a tracked H is a measurement of. The store keeps this text, so its form must not change."""
        currents = sorted([t.station, t.station_idcode or 0, t.channel, t.reverse] for t in self.current_terms)
        return json.dumps([self.kind, self.rating_mva, self.station, self.station_idcode or 0, self.voltage, currents])


class Substation(Section):
    """A PMU of which only the voltage is used."""

    name: Name
    station: Name
    voltage: Phases
    nominal_kv: Positive | None = None
    area: Name | None = None
    station_idcode: int | None = None

    @property
    def base_mva(self) -> float:
        return INFEED_BASE_MVA

    @property
    def current_terms(self) -> tuple[Current, ...]:
        return ()


class Infeed(Substation):
    """A link, battery, pump or large load with a PMU. Its power is positive into the grid."""

    current: Phases
    reverse_current: bool = False
    rating_mw: Positive | None = None

    @property
    def current_terms(self) -> tuple[Current, ...]:
        reverse, idcode = self.reverse_current, self.station_idcode
        return (Current(station=self.station, channel=self.current, reverse=reverse, station_idcode=idcode),)


Pmu = Generator | Infeed | Substation


class Unmetered(Unit):
    """A unit with no PMU, which counts at its nameplate H while its status says that it is on line."""

    nameplate_h_s: Positive
    output_mw: Positive | None = None

    @model_validator(mode="after")
    def _has_status(self) -> Self:
        if not self.has_status:
            raise ValueError("needs one of online = true, online_topic and online_digital, to say when it is on line")
        return self


class Load(Section):
    """The demand, with the inertia and the damping of its motors."""

    h_s: Positive | None = None
    damping_pu: float = Field(default=0, ge=0, le=10, strict=True)
    area: Name | None = None
    max_demand_mw: Positive | None = None
    demand_mw: NotNegative | None = None
    demand_topic: Topic | None = None

    @model_validator(mode="after")
    def _one_demand(self) -> Self:
        if (self.demand_mw is None) == (self.demand_topic is None):
            raise ValueError("needs one of demand_mw and demand_topic")
        return self
