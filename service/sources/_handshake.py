"""The commands that get a PDC to send its configuration and its data, and to send a changed configuration again."""

import asyncio
import logging
import time
from contextlib import suppress

from swingwatch.protocol import Configuration, Rejected, Samples
from swingwatch.protocol.c37118 import Command, Event, encode_command, ignored_scales
from swingwatch.protocol.model import announces_change
from swingwatch.service.site import Source

from ._transports import Write

log = logging.getLogger(__name__)
ASK_AGAIN_S = 1.5
COMMAND_GAP_S = 0.1  # some devices take one command from each read and drop the rest


class Handshake:
    """Sends the commands for one connection, as its events call for them."""

    def __init__(self, source: Source, write: Write, *, start_data: bool, long_names: bool) -> None:
        self._source, self._write, self._wants_data = source, write, start_data
        cfg3_first = source.configuration_frame == "cfg3" or (source.configuration_frame == "auto" and long_names)
        self._requests = [Command.SEND_CFG2, Command.SEND_CFG3][:: -1 if cfg3_first else 1]
        self._asked_at: float | None = None
        self._changing = False
        self._warned: set[str] = set()  # some devices repeat their configuration every minute
        self.data_on = False

    async def begin(self) -> None:
        if self._wants_data:
            self._send(Command.DATA_OFF)
            await asyncio.sleep(COMMAND_GAP_S)
        self._ask()

    def react(self, event: Event) -> None:
        if isinstance(event, Configuration):
            self._asked_at = None
            if (warning := ignored_scales(event)) and warning not in self._warned:
                self._warned.add(warning)
                log.warning("%s: %s", self._source.label, warning)
            if self._wants_data and not self.data_on:
                if self._source.idcode not in (None, event.idcode):
                    log.warning(
                        "%s answers with IDCODE %d, not %d", self._source.label, event.idcode, self._source.idcode
                    )
                self._start_data()
        elif isinstance(event, Samples):
            # Devices differ on whether the flag comes before the change or after, so both edges count.
            announced = announces_change(event)
            if (announced != self._changing).any():
                self._changing = bool(announced[-1])
                self._ask()
        elif isinstance(event, Rejected) and event.reason in ("wrong_size", "no_configuration") and not self._asked_at:
            self._ask()

    async def insist(self) -> None:
        """Ask for the other kind if no answer has come: many devices lack CFG-3, and a large stream has no CFG-2."""
        if self._asked_at is None or time.monotonic() - self._asked_at <= ASK_AGAIN_S:
            return
        if self._wants_data and self._source.configuration_file and not self.data_on:
            self._start_data()
            await asyncio.sleep(COMMAND_GAP_S)
        self._requests.reverse()
        self._ask()

    def end(self) -> None:
        if self.data_on and (self._source.scheme == "udp" or self._source.data_url):
            self._send(Command.DATA_OFF)  # nothing else tells a UDP sender that we have gone

    def _start_data(self) -> None:
        self.data_on = True
        self._send(Command.DATA_ON)

    def _ask(self) -> None:
        self._asked_at = time.monotonic()
        self._send(self._requests[0])

    def _send(self, command: Command) -> None:
        with suppress(RuntimeError, OSError):  # a closed transport is reported by the reading side
            self._write(encode_command(1 if self._source.idcode is None else self._source.idcode, command))
