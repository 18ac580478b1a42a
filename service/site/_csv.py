"""The [csv] table: how to read a tabular recording."""

import codecs
from collections.abc import Mapping, Set
from typing import Literal, Self

from pydantic import field_validator, model_validator

from swingwatch.protocol import CsvOptions
from swingwatch.protocol.files import Signal, SiteCsvOptions, StatusFormat
from swingwatch.protocol.model import Part

from ._section import Name, Positive, Section


class CsvPhasor(Section):
    """The two columns of one channel."""

    station: Name
    channel: Name
    quantity: Literal["voltage", "current"]
    magnitude: str | None = None
    angle: str | None = None
    real: str | None = None
    imaginary: str | None = None
    active: str | None = None
    reactive: str | None = None

    @property
    def columns(self) -> dict[Part, str]:
        parts: tuple[Part, ...] = "magnitude", "angle", "real", "imaginary", "active", "reactive"
        return {part: getattr(self, part) for part in parts if getattr(self, part)}

    @model_validator(mode="after")
    def _a_pair(self) -> Self:
        powers = [{"active", "reactive"}] if self.quantity == "current" else []
        if set(self.columns) not in ({"magnitude", "angle"}, {"real", "imaginary"}, *powers):
            raise ValueError(
                "needs the columns magnitude and angle, or real and imaginary; a current may have active and reactive"
            )
        return self


class Csv(Section):
    """What a table does not say about itself."""

    time_column: str | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    angle_unit: Literal["deg", "rad"] | None = None
    voltage_unit: Literal["V", "kV", "pu"] | None = None
    current_unit: Literal["A", "kA", "pu"] | None = None
    voltage_reference: Literal["phase", "line"] = "phase"
    encoding: str | None = None
    power_unit: Literal["W", "kW", "MW", "pu"] | None = None
    base_kv: Positive | dict[Name, Positive] | None = None
    base_mva: Positive | dict[Name, Positive] | None = None
    station_column: str | None = None
    tag_column: str | None = None
    value_column: str | None = None
    time_zone: str | None = None
    status_format: StatusFormat | dict[str, StatusFormat] | None = None
    status_station: dict[str, Name] = {}  # noqa: RUF012  # pydantic copies it
    ignore_columns: tuple[str, ...] = ()
    phasor: tuple[CsvPhasor, ...] = ()

    @field_validator("ignore_columns", mode="before")
    @classmethod
    def _one_or_several(cls, names: object) -> object:
        return [names] if isinstance(names, str) else names

    @field_validator("time_zone", mode="before")
    @classmethod
    def _hours_as_text(cls, zone: object) -> object:
        return f"{zone:+d}" if type(zone) is int and abs(zone) < 24 else zone

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            return name and codecs.lookup(name).name
        except LookupError:
            raise ValueError("is not an encoding; try utf-8, cp1250 or shift_jis") from None

    def options(self, stations: Set[str] = frozenset(), ratings_mva: Mapping[str, float] | None = None) -> CsvOptions:
        """Columns that name no station are the site's one station, if it has only one. The ratings are by station."""
        columns = {
            column: Signal(phasor.station, part, phasor.quantity, phasor.channel)
            for phasor in self.phasor
            for part, column in phasor.columns.items()
        }
        return SiteCsvOptions(
            **self.model_dump(exclude={"phasor"}),
            columns=columns,
            default_station=next(iter(stations)) if len(stations) == 1 else None,
            site_stations=frozenset(map(str.casefold, stations)),
            ratings_mva={station.casefold(): mva for station, mva in (ratings_mva or {}).items()},
            states_reference="voltage_reference" in self.model_fields_set,
        )
