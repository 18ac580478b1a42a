"""Play a recording as a PDC would: one stream, shared by whoever has asked for data."""

import asyncio
import itertools
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Annotated

from typer import Option

from swingwatch.protocol import Configuration, Samples
from swingwatch.protocol.c37118 import (
    CRC_BYTES,
    Command,
    DataLayout,
    FrameType,
    crc,
    encode_configuration,
    encode_frame,
)
from swingwatch.protocol.files import Recording
from swingwatch.service.base import InputError, run_until_stopped
from swingwatch.service.commands.common import (
    CsvSite,
    Idcode,
    Recordings,
    Settings,
)
from swingwatch.service.outputs.pmu import PmuServer, listening_socket
from swingwatch.service.pipeline import recorded_events
from swingwatch.service.site import load_csv_table

log = logging.getLogger(__name__)
SLOW_CLIENT_S, MAX_WRITE_FRAMES, MAX_BACKLOG_BYTES = 120, 256, 16 << 20


def recorded_frames(recording: Recording, idcode: int | None) -> Iterator[tuple[Configuration, bytes]]:
    """The data frames of one stream: the one with `idcode`, or the first."""
    chosen = None
    for sender, event in recorded_events(recording):
        if isinstance(event, Samples) and idcode in (None, event.configuration.idcode):
            chosen = chosen or (sender, event.configuration.idcode)
            if chosen == (sender, event.configuration.idcode):
                frames = (
                    DataLayout(event.configuration).encode(event) if event.frames is None else map(bytes, event.frames)
                )
                yield from ((event.configuration, frame) for frame in frames)
    if chosen is None:
        raise InputError(f"{recording}: no stream has IDCODE {idcode}; `swingwatch inspect` lists them")


def _later(frame: bytes, by_s: int) -> bytes:
    moved = frame[:6] + ((int.from_bytes(frame[6:10]) + by_s) % 2**32).to_bytes(4) + frame[10:-CRC_BYTES]
    return moved + crc(moved).to_bytes(2)


def restamped(
    frames: Callable[[], Iterator[tuple[Configuration, bytes]]], *, loop: bool, now: bool = False
) -> Iterator[tuple[Configuration, bytes]]:
    """`loop` plays them again and again, each time later by their length. `now` begins at the wall clock's time."""
    begin_s = int(time.time()) if now else None
    while True:
        shift_s, last_s = None, 0
        for configuration, frame in frames():
            last_s = int.from_bytes(frame[6:10])
            if shift_s is None:
                shift_s = 0 if begin_s is None else begin_s - last_s
            yield configuration, _later(frame, shift_s) if shift_s else frame
        if not loop:
            return
        begin_s = last_s + (shift_s or 0) + 1


def _replies(configuration: Configuration) -> dict[int, bytes]:
    """The recorded configuration frame answers a request for either kind."""
    recorded = configuration.frames or encode_configuration(configuration)
    replies: dict[int, bytes] = dict.fromkeys((Command.SEND_CFG2, Command.SEND_CFG3), recorded)
    replies[Command.SEND_HEADER] = encode_frame(FrameType.HEADER, configuration.idcode, b"swingwatch replay")
    with suppress(ValueError):  # it may not fit one
        replies[Command.SEND_CFG1] = encode_configuration(configuration, FrameType.CFG1)
    return replies


class ReplayServer:
    """Plays frames at their rate, so a wild stamp holds nothing up. It pauses while no client wants data."""

    def __init__(self, frames: Iterator[tuple[Configuration, bytes]], speed: float) -> None:
        first = next(frames)
        self._configuration, self._frames, self._speed = first[0], itertools.chain([first], frames), speed

    async def listen(self, host: str, port: int) -> int:
        self._server = PmuServer(listening_socket(host, port), _replies(self._configuration), MAX_BACKLOG_BYTES)
        return self._server.port

    async def play(self) -> None:
        """Until the recording ends."""
        due, batch = time.monotonic(), list[bytes]()
        async with self._server as server:
            for configuration, frame in self._frames:
                changed = configuration is not self._configuration and configuration != self._configuration
                early = self._speed and due > time.monotonic()
                if len(batch) >= MAX_WRITE_FRAMES or early or changed or not server.receivers:
                    await self._send(batch)
                    await asyncio.sleep(max(0, due - time.monotonic()))
                while not server.receivers:
                    server.wanted.clear()
                    await server.wanted.wait()
                    due = time.monotonic()
                if changed:
                    server.replies = _replies(configuration)
                    batch.append(server.replies[Command.SEND_CFG2])
                self._configuration = configuration
                batch.append(frame)
                due += 1 / (configuration.frames_per_s * self._speed) if self._speed else 0
            await self._send(batch)
            await server.finish(SLOW_CLIENT_S)

    async def _send(self, batch: list[bytes]) -> None:
        """At a set speed, a slow client holds up no other. With none, it goes as fast as the slowest reads."""
        self._server.send(b"".join(batch))
        batch.clear()
        await self._server.wait_for(any if self._speed else all, SLOW_CLIENT_S)


def replay(
    recording: Recordings,
    port: Annotated[int, Option(min=0, max=65535)] = 4712,
    speed: Annotated[float, Option(min=0, help="Times real time; 0 for as fast as the client reads.")] = 1,
    loop: Annotated[bool, Option("--loop", help="Start again at the end, with later timestamps.")] = False,
    now: Annotated[bool, Option("--now", help="Shift the timestamps so that the first is the present.")] = False,
    host: Annotated[str, Option(help="The address to listen on.")] = "127.0.0.1",
    idcode: Idcode = None,
    site: CsvSite = None,
    settings: Settings = None,
) -> None:
    """Play a recording as a PDC would, over TCP."""
    options = load_csv_table(site, settings or ()).options()
    frames = restamped(lambda: recorded_frames(Recording(recording, options), idcode), loop=loop, now=now)

    async def serve() -> None:
        server = ReplayServer(frames, speed)
        log.info("playing %s on tcp://%s:%d", Recording(recording), host, await server.listen(host, port))
        await server.play()

    run_until_stopped(serve())
