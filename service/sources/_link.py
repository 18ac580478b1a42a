"""One connection to a PDC: its transports, its handshake, and a decoder for each sender."""

import asyncio
import time
from collections.abc import AsyncGenerator
from contextlib import ExitStack
from typing import Self

from swingwatch.protocol import Configuration, Decoder, Rejected, Samples
from swingwatch.protocol.c37118 import MAX_CONFIGURATION_BYTES, Event
from swingwatch.service.base import InputError
from swingwatch.service.site import Source

from ._handshake import Handshake
from ._inbox import CONTROL, MAX_BYTES, Inbox, LinkError
from ._transports import cause_of, open_transports

MAX_SENDERS, WAIT_S = 1024, 0.5
# Most of the cost of a frame is for the batch that it is in, so frames are left to gather for a moment.
# The more streams there are, the longer, up to what the live figures can afford.
GATHER_S, LONGEST_GATHER_S, BATCHES_PER_S, MIN_BATCH_BYTES = 0.05, 0.25, 200, 1 << 16


def saved_configuration(source: Source) -> Decoder:
    """A decoder that knows the configurations at the start of `configuration_file`, if there is one."""
    decoder, path = Decoder(), source.configuration_file
    if path is None:
        return decoder
    try:
        with path.open("rb") as file:
            events = decoder.feed(file.read(MAX_CONFIGURATION_BYTES), final=True)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if not any(isinstance(event, Configuration) for event in events):
        raise InputError(f"{path}: configuration_file holds no CFG-2 or CFG-3 frame; `swingwatch record` saves one")
    return decoder


class Link:
    """Connected while it is entered."""

    def __init__(
        self, source: Source, saved: Decoder, *, start_data: bool = True, long_names: bool = False, links: int = 1
    ) -> None:
        """`long_names` says that the site file has names which only a CFG-3 can carry. `links` share the event loop."""
        self._other_links = links - 1
        self._source, self._spontaneous = source, source.scheme == "udp-listen"
        self._start_data, self._long_names = start_data, long_names
        self._decoders = {CONTROL: Decoder(fallback=saved)} if not self._spontaneous else {}
        self._lender = self._decoders.get(CONTROL, saved)
        self._inbox, self._stack = Inbox(), ExitStack()
        self._batch_bytes = MIN_BATCH_BYTES

    async def __aenter__(self) -> Self:
        source = self._source
        try:
            with self._stack as stack:
                async with asyncio.timeout(source.timeout_s):
                    write = await open_transports(source, self._inbox, stack)
                self._stack = stack.pop_all()
        except OSError as error:
            raise LinkError(f"cannot connect: {cause_of(error)}") from None
        self._handshake = Handshake(source, write, start_data=self._start_data, long_names=self._long_names)
        self._stack.callback(self._handshake.end)
        return self

    async def __aexit__(self, *_: object) -> None:
        self._stack.close()

    async def events(self) -> AsyncGenerator[tuple[str, Event], None]:
        """Shakes hands, and then gives each event with its sender. It ends only by LinkError."""
        await self._handshake.begin()
        quiet_s, timeout_s, taken_at = 0.0, self._source.timeout_s, 0.0
        while True:
            began = time.monotonic()
            # It sleeps even for no time, or a full inbox would starve the other tasks.
            await asyncio.sleep(max(0, taken_at + self._gather_s - began))
            batch = await self._inbox.take(self._batch_bytes, min(WAIT_S, timeout_s))
            # Time spent downstream is not the PDC's silence, nor is time in which this process stood still.
            quiet_s += min(time.monotonic() - began, 2 * WAIT_S)
            taken_at = time.monotonic() if self._inbox.empty else 0
            for sender, data in batch.items():
                for event in self._decode(sender, data):
                    if isinstance(event, Samples) or (
                        isinstance(event, Rejected) and event.reason == "no_configuration"
                    ):
                        quiet_s = 0
                    self._handshake.react(event)
                    yield sender, event
            if overflow := self._inbox.overflow:
                self._inbox.overflow = 0
                yield CONTROL, Rejected("overflow", "none", overflow)
            await self._handshake.insist()
            if quiet_s > timeout_s and not self._spontaneous:
                lacking = "no data" if self._handshake.data_on else "no configuration (is idcode right?)"
                raise LinkError(f"{lacking} for {timeout_s:g} s")

    @property
    def _gather_s(self) -> float:
        return min(LONGEST_GATHER_S, max(GATHER_S, (self._other_links + len(self._decoders)) / BATCHES_PER_S))

    def _decode(self, sender: str, data: bytes) -> list[Event]:
        if sender not in self._decoders:
            if len(self._decoders) >= MAX_SENDERS:
                del self._decoders[next(name for name in self._decoders if name != CONTROL)]
            self._decoders[sender] = Decoder(fallback=self._lender)
        self._decoders[sender] = self._decoders.pop(sender)  # the longest silent is the first to go
        events = self._decoders[sender].feed(data)
        for event in events:
            if isinstance(event, Samples) and event.frames is not None:  # a backlog goes a second at a time
                second_bytes = int(event.frames.shape[1] * event.configuration.frames_per_s)
                self._batch_bytes = max(self._batch_bytes, min(second_bytes * len(self._decoders), MAX_BYTES))
        wanted = self._source.idcode if self._spontaneous else None
        return [
            e for e in events if not isinstance(e, Samples) or wanted is None or e.configuration.idcode in (wanted, 0)
        ]
