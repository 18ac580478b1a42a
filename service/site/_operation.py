"""The tables that say what the control room holds the grid to: areas' levels, losses, reserves and the schedule."""

from typing import Self

from pydantic import Field, model_validator

from ._section import File, Name, NotNegative, Positive, Section, Topic


class Area(Section):
    """An area's own alarm level."""

    name: Name
    critical_energy_mws: Positive | None = None


class Contingency(Section):
    """A loss to plan for: units that go together, or a link."""

    name: Name
    units: tuple[Name, ...] = ()
    loss_mw: Positive | None = None
    loss_topic: Topic | None = None

    @model_validator(mode="after")
    def _has_a_loss(self) -> Self:
        if not (self.units or self.loss_mw or self.loss_topic):
            raise ValueError("needs units, loss_mw or loss_topic")
        if self.loss_mw and self.loss_topic:
            raise ValueError("takes loss_mw or loss_topic, not both")
        if len(set(self.units)) < len(self.units):
            raise ValueError("lists a unit twice")
        return self


class Reserve(Section):
    """Frequency response: nothing until `delay_s`, then a straight ramp to all of it at `full_s`."""

    name: Name
    mw: NotNegative | None = None
    mw_topic: Topic | None = None
    max_mw: Positive | None = None
    delay_s: float = Field(ge=0, le=3600, strict=True)
    full_s: float = Field(ge=0, le=3600, strict=True)
    trigger_hz: Positive | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.mw is None) == (self.mw_topic is None):
            raise ValueError("needs one of mw and mw_topic")
        if self.full_s < self.delay_s:
            raise ValueError("full_s is less than delay_s; both count from the loss, or from trigger_hz")
        return self


class Outlook(Section):
    """The commitment schedule that the service looks ahead by."""

    path: File
