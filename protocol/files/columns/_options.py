"""What a file says about a column, and what the user says about the file."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from swingwatch.protocol.model import Name, Part, ProtocolError, Quantity

DEFAULT_STATION = "PMU"
Values = Mapping[int, NDArray[np.float64]]  # some rows' numbers, by column
StatusFormat = Literal["decimal", "hex", "opc", "true_is_good", "true_is_bad"]
Base = float | Mapping[str, float] | None  # one for the file, or one for each station


@dataclass(frozen=True)
class Column:
    """One column of a table, or one channel of a COMTRADE record."""

    header: str
    stated: Name = field(default_factory=Name)  # what the format says outright, in fields or rows of its own
    description: str = ""
    device: str = ""  # the PMU that it came from, where that is stated apart from its name


@dataclass(frozen=True)
class Signal:
    """What the user says that a column holds."""

    station: str
    part: Part
    quantity: Quantity
    channel: str


@dataclass(frozen=True)
class CsvOptions:
    """What a file does not say about itself. The names are those of the site file's [csv] table."""

    time_column: str | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    angle_unit: Literal["deg", "rad"] | None = None
    voltage_unit: Literal["V", "kV", "pu"] | None = None
    current_unit: Literal["A", "kA", "pu"] | None = None
    voltage_reference: Literal["phase", "line"] = "phase"
    encoding: str | None = None
    power_unit: Literal["W", "kW", "MW", "pu"] | None = None
    base_kv: Base = None
    base_mva: Base = None
    station_column: str | None = None
    tag_column: str | None = None
    value_column: str | None = None
    time_zone: str | None = None
    status_format: StatusFormat | Mapping[str, StatusFormat] | None = None  # for the file, or by column
    status_station: Mapping[str, str] = field(default_factory=dict)  # by column
    ignore_columns: Collection[str] = ()


@dataclass(frozen=True)
class SiteCsvOptions(CsvOptions):
    """With what only a site file can add."""

    columns: Mapping[str, Signal] = field(default_factory=dict)
    default_station: str | None = None  # for columns that name none
    site_stations: frozenset[str] = frozenset()  # in lower case
    ratings_mva: Mapping[str, float] = field(default_factory=dict)  # by station, in lower case
    states_reference: bool = False  # whether voltage_reference was given, and so overrules the file


def site_options(options: CsvOptions | None) -> SiteCsvOptions:
    return options if isinstance(options, SiteCsvOptions) else SiteCsvOptions(**vars(options or CsvOptions()))


class NotARecordingError(ProtocolError):
    """The file is something else, or is empty: in a folder it is passed over."""


class UnknownColumnsError(NotARecordingError):
    """A table by time, in which no phasor was recognised."""
