"""What a site file may say. docs/site-file.md explains each key."""

import codecs
from collections import Counter
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo, field_validator, model_validator

from swingwatch.protocol import CsvOptions
from swingwatch.protocol._csv_columns import DEFAULT_STATION, Part, Signal

MAX_GENERATORS = 5000
DEFAULT_PORTS = {"tcp": 4712, "udp": 4713, "udp-listen": 4713, "mqtt": 1883, "mqtts": 8883, "http": 9464}


def host_and_port(url: str) -> tuple[str, int]:
    parts = urlsplit(url)
    return parts.hostname or "", DEFAULT_PORTS[parts.scheme] if parts.port is None else parts.port


def _url(*schemes: str) -> AfterValidator:
    def check(url: str) -> str:
        if "@" in url:
            raise ValueError("must hold no user or password: see mqtt.username and mqtt.password_env")
        try:
            if urlsplit(url).scheme in schemes and host_and_port(url)[0].encode("idna"):
                return url
        except ValueError:
            pass
        raise ValueError(f"must look like {' or '.join(f'{s}://127.0.0.1:{DEFAULT_PORTS[s]}' for s in schemes)}")

    return AfterValidator(check)


def _beside_site_file(path: Path, info: ValidationInfo) -> Path:
    return Path((info.context or {}).get("folder", "."), path)


def _printable(name: str) -> str:
    if not name.isprintable():
        raise ValueError("must hold no control characters")
    return name


File = Annotated[Path, AfterValidator(_beside_site_file)]
Name = Annotated[str, Field(min_length=1, max_length=255), AfterValidator(_printable)]
Positive = Annotated[float, Field(gt=0, strict=True)]


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        str_strip_whitespace=True,
        validate_default=True,
    )


class System(Section):
    nominal_hz: Literal[50, 60]
    period_s: int = Field(ge=10, le=3600)
    name: Name = "default"
    network: File | None = None
    largest_loss_mw: Positive | None = None
    largest_loss_energy_mws: float = Field(default=0, ge=0)
    critical_energy_mws: Positive | None = None
    alarm_hysteresis_ratio: float = Field(default=0.03, ge=0, le=1)
    stale_after_s: Positive | None = None

    @property
    def stale_s(self) -> float:
        return self.stale_after_s or 2.5 * self.period_s


class Estimator(Section):
    method: Literal["refined", "paper"] = "refined"
    rotor_speed: Literal["terminal", "network"] = "terminal"


class Timing(Section):
    reorder_s: float = Field(default=0.5, ge=0, le=2)
    wait_s: float = Field(default=10, ge=3, le=60)
    stall_s: float = Field(default=10, ge=1)


class Source(Section):
    url: Annotated[str, _url("tcp", "udp", "udp-listen")]
    idcode: int | None = Field(default=None, ge=0, le=65535)
    name: Name | None = None
    data_url: Annotated[str, _url("udp-listen")] | None = None
    local_port: int | None = Field(default=None, ge=1, le=65535)
    timeout_s: Positive = 5.0
    configuration_frame: Literal["auto", "cfg2", "cfg3"] = "auto"
    configuration_file: File | None = None

    @property
    def label(self) -> str:
        return self.name or self.url

    @property
    def scheme(self) -> str:
        return urlsplit(self.url).scheme


class Generator(Section):
    name: Name
    station: Name
    voltage: tuple[Name, ...]
    current: tuple[Name, ...]
    rating_mva: Positive
    reactance_pu: Annotated[Positive, Field(le=5)] | None = None
    nominal_kv: Positive | None = None
    bus: int | None = None
    area: Name | None = None
    reverse_current: bool = False
    kind: Literal["synchronous", "converter"] = "synchronous"
    nameplate_h_s: Positive | None = None
    station_idcode: int | None = None
    offline_current_pu: float = Field(default=0.01, ge=0, lt=0.5)

    @field_validator("voltage", "current", mode="before")
    @classmethod
    def _one_or_three(cls, value: object) -> object:
        names = value if isinstance(value, list | tuple) else [value]
        if len(names) not in (1, 3):
            raise ValueError("must be one channel, or a list of the phases A, B and C")
        return names

    @model_validator(mode="after")
    def _has_reactance(self) -> Self:
        if self.synchronous and self.reactance_pu is None:
            raise ValueError("reactance_pu is missing: x'd, plus the step-up transformer if the PMU is beyond it")
        return self

    @property
    def synchronous(self) -> bool:
        return self.kind == "synchronous"


class Mqtt(Section):
    url: Annotated[str, _url("mqtt", "mqtts")]
    topic_prefix: str = Field(default="swingwatch", pattern=r"^[\w.-]+(/[\w.-]+)*$")
    username: str | None = None
    password_env: str | None = None
    password_file: File | None = None
    ca_file: File | None = None
    cert_file: File | None = None
    key_file: File | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.ca_file or self.cert_file) and urlsplit(self.url).scheme != "mqtts":
            raise ValueError("certificates are given, so url must start with mqtts://")
        if (self.password_env or self.password_file) and not self.username:
            raise ValueError("a password needs a username")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        return self


class Http(Section):
    listen: str = Field(default="127.0.0.1:9464", pattern=r"^(\[[0-9a-fA-F:]+\]|[\w.-]+):\d{1,5}$")


class Store(Section):
    path: File = Path("swingwatch.db")
    retention_days: Positive = 90.0


class CsvPhasor(Section):
    station: Name
    channel: Name
    quantity: Literal["voltage", "current"]
    magnitude: str | None = None
    angle: str | None = None
    real: str | None = None
    imaginary: str | None = None

    @property
    def columns(self) -> dict[Part, str]:
        parts: tuple[Part, ...] = "magnitude", "angle", "real", "imaginary"
        return {part: getattr(self, part) for part in parts if getattr(self, part)}

    @model_validator(mode="after")
    def _a_pair(self) -> Self:
        if set(self.columns) not in ({"magnitude", "angle"}, {"real", "imaginary"}):
            raise ValueError("needs the columns magnitude and angle, or real and imaginary")
        return self


class Csv(Section):
    time_column: str | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    angle_unit: Literal["deg", "rad"] | None = None
    voltage_unit: Literal["V", "kV"] | None = None
    current_unit: Literal["A", "kA"] | None = None
    voltage_reference: Literal["phase", "line"] = "phase"
    encoding: str | None = None
    phasor: tuple[CsvPhasor, ...] = ()

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            return name and codecs.lookup(name).name
        except LookupError:
            raise ValueError("is not an encoding; try utf-8, cp1250 or shift_jis") from None

    def options(self, default_station: str = DEFAULT_STATION) -> CsvOptions:
        columns = {
            column: Signal(phasor.station, part, phasor.quantity, phasor.channel)
            for phasor in self.phasor
            for part, column in phasor.columns.items()
        }
        return CsvOptions(**self.model_dump(exclude={"phasor"}), _columns=columns, _default_station=default_station)


class Site(Section):
    system: System
    generator: tuple[Generator, ...] = Field(min_length=1, max_length=MAX_GENERATORS)
    estimator: Estimator = Estimator()
    timing: Timing = Timing()
    source: tuple[Source, ...] = Field(default=(), max_length=256)
    mqtt: Mqtt | None = None
    http: Http = Http()
    store: Store = Field(default={})  # type: ignore[assignment]  # validated, so that its path lands beside the site file
    csv: Csv = Csv()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        repeated = {
            "two generators are named {!r}": [g.name for g in self.generator],
            "two generators have the current {!r}, which would count its inertia twice": [
                f"{g.station}{f' ({g.station_idcode})' if g.station_idcode else ''} {g.current[0]}"
                for g in self.generator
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

    def csv_options(self) -> CsvOptions:
        """Columns that name no station are the site's one station, if it has only one."""
        stations = {g.station for g in self.generator}
        return self.csv.options(stations.pop() if len(stations) == 1 else DEFAULT_STATION)
