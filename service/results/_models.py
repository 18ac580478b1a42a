"""The period result and the live message. A field is only ever added, with a default for stored results."""

import math
from enum import StrEnum
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict

from swingwatch.estimator.unit import Method, Reason

DIGITS = 8  # far beyond any accuracy, and short of the last bits, in which machines differ


def rounded(value: float | None) -> float | None:
    """JSON has no NaN, so that is null too."""
    return float(f"{value:.{DIGITS}g}") if value is not None and math.isfinite(value) else None


Number = Annotated[float, AfterValidator(rounded)]
Figure = Annotated[float | None, AfterValidator(rounded)]
Interval = tuple[Number, Number]
UnitState = Literal["online", "offline", "unseen"]


class UnseenCause(StrEnum):
    """Why a unit's state is not known. Causes may be added."""

    NO_DATA = "no_data"
    INVALID_DATA = "invalid_data"
    FROZEN_DATA = "frozen_data"
    WRONG_VOLTAGE = "wrong_voltage"
    WRONG_FREQUENCY = "wrong_frequency"
    STATUS_DISAGREES = "status_disagrees"
    LOW_CURRENT = "low_current"
    NO_STATUS = "no_status"
    ISLAND_UNKNOWN = "island_unknown"

    @property
    def wording(self) -> str:
        return _CAUSES[self]


_CAUSES = {
    UnseenCause.NO_DATA: "no data comes from its PMU",
    UnseenCause.INVALID_DATA: "its PMU's data is marked invalid, has lost time sync, or is filler",
    UnseenCause.FROZEN_DATA: "its PMU's values repeat",
    UnseenCause.WRONG_VOLTAGE: "its voltage is far from nominal_kv: check its VT, and that the PMU is this unit's",
    UnseenCause.WRONG_FREQUENCY: "it is not at the grid's frequency",
    UnseenCause.STATUS_DISAGREES: "it carries current, but its status says that it is off line",
    UnseenCause.LOW_CURRENT: "it draws little current, which may be station load alone",
    UnseenCause.NO_STATUS: "its status has not come, or cannot be read",
    UnseenCause.ISLAND_UNKNOWN: "the grid is split, and no PMU shows which island it is in",
}


class Model(BaseModel):
    """Anything that is published."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)


class Parts(Model):
    """What an energy rests on. They add up to it."""

    measured: Number
    virtual: Number
    nameplate: Number
    load: Number


class PartIntervals(Model):
    """The 95 % interval of each part."""

    measured: Interval
    virtual: Interval
    nameplate: Interval
    load: Interval


class Totals(Model):
    """Over the declared units, each in its last known state. Intervals are 95 %, whatever the unseen units do."""

    h_s: Figure
    h_interval_s: Interval | None
    kinetic_energy_mws: Figure
    kinetic_energy_interval_mws: Interval | None
    online_mva: Number
    unknown_mva: Number
    """The rating on line with neither estimate nor nameplate. Above zero, the energy is a lower bound."""
    measured_ratio: Figure
    largest_loss_mw: Figure
    rocof_hz_per_s: Figure
    rocof_interval_hz_per_s: Interval | None = None
    unseen_mva: Figure = None
    """The rating of the units whose state is not known now."""
    unseen_mws: Figure = None
    """The part of the energy that rests on a last known state."""
    parts_mws: Parts | None = None
    parts_interval_mws: PartIntervals | None = None
    worst_loss: str | None = None
    """The unit, infeed or contingency that `largest_loss_mw` and the RoCoF are for."""
    critical_energy_mws: Figure = None
    """The level that the energy is held against."""
    alarm: bool | None = None
    """Whether the energy is below that level. Null if there is no level, or if that cannot be ruled out."""


class Named(Model):
    """Anything that has a name in the site file."""

    name: str


class AreaTotals(Totals, Named):
    """One area's totals, as if it were an island."""


class IslandTotals(Totals):
    """The totals of one part of a grid that has split."""

    generators: tuple[str, ...]
    areas: tuple[str, ...]
    frequency_hz: Figure


class ContingencyResult(Named):
    """What one loss would do if it came now. Intervals follow from the energy's."""

    loss_mw: Figure
    rocof_hz_per_s: Figure
    rocof_interval_hz_per_s: Interval | None = None
    nadir_hz: Figure = None
    nadir_interval_hz: Interval | None = None
    nadir_after_s: Figure = None
    nadir_after_interval_s: Interval | None = None
    arrested: bool | None = None
    """Whether the reserves stop the fall. Null if none is declared."""


class Security(Model):
    """What the worst losses would do, and the alarms besides that of the critical energy. Alarms have three values."""

    warning: bool | None = None
    """Whether the energy is below the warning level."""
    contingencies: tuple[ContingencyResult, ...] = ()
    """The declared ones, and the worst single unit."""
    nadir_hz: Figure = None
    """The lowest of theirs. Null if any fall is not arrested."""
    nadir_interval_hz: Interval | None = None
    rocof_alarm: bool | None = None
    nadir_alarm: bool | None = None
    energy_for_rocof_limit_mws: Figure = None
    """The energy on line that would just meet the RoCoF limit."""
    energy_for_nadir_limit_mws: Figure = None
    fast_reserve_for_nadir_limit_mw: Figure = None
    """The further fast reserve that would meet the nadir limit."""


class Observed(Model):
    """The whole grid's energy, as known steps of power show it. It is a check, and enters no total."""

    observed_energy_mws: Figure = None
    observed_energy_interval_mws: Interval | None = None
    observed_steps: int | None = None
    observed_span_s: Figure = None
    """The time over which those steps came."""
    observed_reason: str | None = None
    """Why there is no figure, for a person."""


class SystemTotals(Observed, Security, Totals):
    """The whole grid's totals or, while it is split, those of the island with most energy."""

    load_unseen: bool | None = None
    above_observed: bool | None = None
    """Whether the energy is above the observed interval."""


class FlatInterval(Model):
    """A stretch of constant mechanical power."""

    start: str
    end: str
    pm_mw: Figure


class Tracked(Model):
    """H pooled over several periods."""

    h_s: Number
    h_interval_s: Interval
    periods: int
    age_s: Figure = None
    """Since a fit last confirmed it."""
    unconfirmed: bool | None = None
    """Too old to count as measured."""
    rise_held: bool | None = None
    """It rose too far to be believed, and the lower bound leaves that out until `swingwatch reset`."""


class GeneratorResult(Named):
    """One generator's part of a period. Intervals are 95 %."""

    status: Literal["ok", "uncertain", "no_estimate", "offline"]
    reason: str | None
    """Why it is not ok, for a person. The wording may change."""
    reason_code: Reason | None = None
    """The same, for a program. Codes may be added."""
    h_s: Figure
    h_interval_s: Interval | None
    d_pu: Figure
    d_interval_pu: Interval | None
    kinetic_energy_mws: Figure
    pm_mw: Figure
    intervals: tuple[FlatInterval, ...]
    tracked: Tracked | None
    counted_as: Literal["tracked", "nameplate"] | None
    """What the totals took."""
    output_mw: Figure
    kind: str
    area: str | None
    rating_mva: Number
    nameplate_h_s: Figure
    presence: UnitState | None = None
    """At the period's end."""
    unseen_cause: UnseenCause | None = None
    online_s: Figure = None
    """How long in the period it was seen on line."""
    unseen_s: Figure = None
    """How long its state was not known, time with no data included."""
    least_h_s: Figure = None
    """What the lower bound and the alarm take, before the margin of error."""


class UnmeteredResult(Named):
    """One unmetered unit at a period's end."""

    presence: UnitState
    kinetic_energy_mws: Number
    """What the totals took."""
    unseen_cause: UnseenCause | None = None
    online_s: Figure = None
    unseen_s: Figure = None


class PeriodResult(Model):
    """One dispatch period. Times are the PMUs', in ISO 8601 and UTC."""

    start: str
    end: str
    method: Method
    system: SystemTotals
    areas: tuple[AreaTotals, ...]
    generators: tuple[GeneratorResult, ...]
    unmetered: tuple[UnmeteredResult, ...] = ()
    islands: tuple[IslandTotals, ...] = ()
    """Most energy first. Empty while the grid is whole."""


class Live(Security):
    """The system's state at the end of one second."""

    time: str
    frequency_hz: Figure
    kinetic_energy_mws: Figure
    h_s: Figure
    measured_ratio: Figure
    rocof_hz_per_s: Figure
    units_online: int
    alarm: bool | None
    kinetic_energy_interval_mws: Interval | None = None
    parts_mws: Parts | None = None
    unseen_mva: Figure = None
    units_unseen: int | None = None
    unknown_mva: Figure = None
    rocof_interval_hz_per_s: Interval | None = None
    largest_loss_mw: Figure = None
    worst_loss: str | None = None
    areas: tuple[AreaTotals, ...] = ()
    islands: tuple[IslandTotals, ...] = ()
    """Most energy first. Empty while the grid is whole."""
    outlook_at_risk: bool | None = None
    """Whether the schedule has an hour at risk in the next day. Null with no schedule, or if that cannot be told."""
    outlook_first_at_risk: str | None = None
