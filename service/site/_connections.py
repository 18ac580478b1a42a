"""The tables that say where data comes from and where results go."""

import re
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, field_validator, model_validator

from ._section import File, Name, Positive, Section

DEFAULT_PORTS = {"tcp": 4712, "udp": 4713, "udp-listen": 4713, "mqtt": 1883, "mqtts": 8883, "http": 9464}
HOST = r"(\[[0-9a-fA-F:]+\]|[\w.-]+)"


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


class Source(Section):
    """A PDC or a PMU that gives a C37.118 stream."""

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


class Mqtt(Section):
    """The broker that takes the results, and brings the control system's feeds."""

    url: Annotated[str, _url("mqtt", "mqtts")]
    topic_prefix: str = Field(default="swingwatch", pattern=r"^[\w.-]+(/[\w.-]+)*$")
    client_id: Name | None = None
    whole_period: bool = True
    max_per_s: float | None = Field(default=None, ge=1, strict=True)
    username: str | None = None
    password_env: str | None = None
    password_file: File | None = None
    ca_file: File | None = None
    cert_file: File | None = None
    key_file: File | None = None

    @field_validator("password_file", "ca_file", "cert_file", "key_file", mode="before")
    @classmethod
    def _empty_is_none(cls, path: object) -> object:
        """So that --set can take a file away."""
        return None if path == "" else path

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
    """Where the page, the metrics and the API are served."""

    listen: str = Field(default="127.0.0.1:9464", pattern=rf"^{HOST}:\d{{1,5}}$")


class PmuOutput(Section):
    """The results as a C37.118 stream."""

    listen: str = "127.0.0.1:4712"
    idcode: int = Field(default=1, ge=1, le=65534)
    frames_per_s: int = Field(default=10, ge=1, le=240)
    frequency_format: Literal["float", "integer"] = "float"  # of FREQ and DFREQ

    @field_validator("listen")
    @classmethod
    def _with_host_and_port(cls, listen: str) -> str:
        """A port alone is on loopback, since C37.118 has no login."""
        if alone := re.fullmatch(r":?([0-9]+)", listen):
            listen = f"127.0.0.1:{alone[1]}"
        found = re.fullmatch(rf"(?:tcp://)?{HOST}(?::([0-9]{{1,5}}))?", listen)
        if not found or not 0 <= (port := int(found[2] or DEFAULT_PORTS["tcp"])) <= 65535:
            raise ValueError('must be a port up to 65535, or look like "0.0.0.0:4712"')
        return f"{found[1]}:{port}"


class Store(Section):
    """The database of results and events."""

    path: File = Path("swingwatch.db")
    retention_days: Positive = 90.0


class Archive(Section):
    """The folder of raw frames."""

    path: File
    retention_days: Positive = 7.0
    max_gb: Positive = 10.0
    event_margin_s: float = Field(default=300, ge=0, le=86400)
    event_retention_days: Positive = 90.0
