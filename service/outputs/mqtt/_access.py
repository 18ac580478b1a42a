"""What it takes to log in to a broker: its address, the password and the certificates."""

import os
import ssl
from dataclasses import dataclass, field
from typing import Self

from swingwatch.service.base import InputError
from swingwatch.service.site import Mqtt


def read_password(settings: Mqtt) -> str | None:
    if settings.password_file:
        try:
            return settings.password_file.read_text("utf-8-sig").rstrip("\r\n")
        except (OSError, ValueError):
            raise InputError("mqtt.password_file cannot be read as text") from None
    if settings.password_env and settings.password_env not in os.environ:
        # The name is not repeated: a password may have been put there by mistake.
        raise InputError("mqtt.password_env names an environment variable that is not set")
    return os.environ[settings.password_env] if settings.password_env else None


def tls_context(settings: Mqtt) -> ssl.SSLContext | None:
    if not settings.url.lower().startswith("mqtts"):
        return None
    key = "ca_file"
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
        if settings.cert_file:
            key = "cert_file or mqtt.key_file"
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")
    except OSError as error:
        raise InputError(f"mqtt.{key} is not a readable, unencrypted PEM file: {error.strerror}") from None
    if settings.ca_file:
        # Python 3.13 and later demand extensions that a home-made CA often lacks. Chain and name are still verified.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context


@dataclass(frozen=True)
class Access:
    """The `[mqtt]` table, with the files that it names read in."""

    settings: Mqtt
    password: str | None = field(repr=False)
    tls: ssl.SSLContext | None = field(compare=False)

    @classmethod
    def read(cls, settings: Mqtt) -> Self:
        """Raises InputError."""
        return cls(settings, read_password(settings), tls_context(settings))
