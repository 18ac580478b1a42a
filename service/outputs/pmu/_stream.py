"""Serve the live results as a C37.118 stream.

A live message tells of a second that ended a second or two ago, and a PDC drops a frame that is older than its wait.
So each frame holds the newest values, and is stamped by the host's clock with the moment at which it is sent.
"""

import asyncio
import logging
import math
import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from swingwatch.protocol import Configuration
from swingwatch.protocol.c37118 import (
    CRC_BYTES,
    HEADER,
    Command,
    DataLayout,
    FrameType,
    encode_configuration,
    encode_frame,
)
from swingwatch.service.base import InputError
from swingwatch.service.outputs.sight import Sight
from swingwatch.service.results import Live
from swingwatch.service.site import PmuOutput, Site, host_and_port

from ._server import PmuServer, listening_socket
from ._stations import configuration_of, samples_of, with_short_names

log = logging.getLogger(__name__)
MAX_AREAS = 2000  # a data frame holds 2,047 stations
CATCH_UP_S = 1  # frames that are later than this are left out
TIMER_S = 0.001  # a timer may fire this much early
SLOW_CLIENT_S, SEND_BUFFER_BYTES = 5, 1 << 14
CHANGE_NOTICE_S, CONFIGURATION_CHANGE = 60, 0x0400  # the bit of STAT, and for how long it is set
HEADER_TEXT = b"swingwatch: kinetic energy and inertia. Frames hold the newest values, stamped when sent."


def _replies(configuration: Configuration, changes: int) -> dict[int, bytes]:
    soc, short = int(time.time()), with_short_names(configuration)
    cfg3 = encode_configuration(configuration, FrameType.CFG3, soc=soc, changes=changes)
    replies: dict[int, bytes] = dict.fromkeys((Command.SEND_CFG2, Command.SEND_CFG3), cfg3)
    replies[Command.SEND_HEADER] = encode_frame(FrameType.HEADER, configuration.idcode, HEADER_TEXT, soc)
    with suppress(ValueError):  # over 167 stations do not fit them
        for command, kind in {Command.SEND_CFG1: FrameType.CFG1, Command.SEND_CFG2: FrameType.CFG2}.items():
            replies[command] = encode_configuration(short, kind, soc=soc, changes=changes)
    return replies


class ResultStream:
    """The `[pmu_output]` of one address."""

    def __init__(self, site: Site, settings: PmuOutput) -> None:
        """Raises InputError. It takes the port at once, and serves it in `run`."""
        self.check(site)
        try:
            listener = listening_socket(*host_and_port(f"tcp://{settings.listen}"), SEND_BUFFER_BYTES)
        except InputError as error:
            raise InputError(f"pmu_output.listen: {error}") from None
        self.listen, self.server = settings.listen, PmuServer(listener, {}, 0)
        self._sight, self._changes, self._notice_until = Sight(), 0, -math.inf
        self._layout = DataLayout(configuration_of(site, settings))
        self._body: tuple[object, bytes] | None = None  # of a data frame, after what it was made from
        self._site = site
        self._answer_commands()

    @staticmethod
    def check(site: Site) -> None:
        """Raises InputError."""
        if len(site.areas) > MAX_AREAS:
            raise InputError(f"pmu_output: a stream holds {MAX_AREAS:,} areas, and the site has {len(site.areas):,}")

    def take_site(self, site: Site, settings: PmuOutput) -> None:
        self._site, self._body = site, None
        configuration = configuration_of(site, settings)
        if configuration != self._layout.configuration:
            self._layout, self._changes = DataLayout(configuration), self._changes + 1
            self._notice_until = time.monotonic() + CHANGE_NOTICE_S
            self._answer_commands()
            self.server.send(self.server.replies[Command.SEND_CFG2])  # before any frame that needs it

    def _answer_commands(self) -> None:
        configuration = self._layout.configuration
        replies = self.server.replies = _replies(configuration, self._changes)
        data_bytes = round(SLOW_CLIENT_S * configuration.frames_per_s) * self._layout.frame_bytes
        self.server.max_backlog_bytes = data_bytes + sum(map(len, replies.values()))

    def live(self, live: Live) -> None:
        self._sight.take(live, time.monotonic())
        self._body = None

    async def run(self) -> None:
        log.info("serving C37.118 on tcp://%s:%d", self.listen.rpartition(":")[0], self.server.port)
        async with self.server:
            sent_until_s = time.time()
            while True:
                rate, now_s = round(self._layout.configuration.frames_per_s), time.time()
                if abs(now_s - sent_until_s) > 1 / rate + CATCH_UP_S:  # a step of the clock, or a long stall
                    sent_until_s = now_s - 1 / rate
                slots = range(math.floor(sent_until_s * rate) + 1, math.floor(now_s * rate) + 1)
                if self.server.receivers:
                    self.server.send(b"".join(self._frame(*divmod(slot, rate), rate) for slot in slots))
                sent_until_s = max(sent_until_s, now_s)
                await asyncio.sleep(1 / rate - time.time() % (1 / rate) + TIMER_S)

    def _frame(self, soc: int, number: int, rate: int) -> bytes:
        configuration, now = self._layout.configuration, time.monotonic()
        state = current, changing = self._sight.current(now) is not None, now < self._notice_until
        if self._body is None or self._body[0] != state:
            samples = samples_of(self._site, configuration, self._sight.live, current=current)
            (frame,) = self._layout.encode(
                replace(samples, stat=samples.stat | np.uint16(CONFIGURATION_CHANGE * changing))
            )
            self._body = state, frame[HEADER.size : -CRC_BYTES]
        fracsec = round(number * configuration.time_base / rate)
        return encode_frame(FrameType.DATA, configuration.idcode, self._body[1], soc, fracsec)
