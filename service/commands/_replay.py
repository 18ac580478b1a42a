"""Play a recording as a PDC would: one stream, shared by whoever has asked for data."""

import asyncio
import itertools
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Annotated

from typer import Option

from swingwatch.protocol import Configuration, Decoder, Samples
from swingwatch.protocol.c37118 import (
    CRC_BYTES,
    Command,
    DataLayout,
    FrameType,
    Request,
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
from swingwatch.service.pipeline import recorded_events
from swingwatch.service.site import load_csv_table

log = logging.getLogger(__name__)
SLOW_CLIENT_S, MAX_WRITE_FRAMES = 120, 256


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


class ReplayServer:
    """It pauses while no client wants data. Frames are paced by the frame rate, so a wild stamp holds nothing up."""

    def __init__(self, frames: Iterator[tuple[Configuration, bytes]], speed: float) -> None:
        first = next(frames)
        self._configuration, self._frames, self._speed = first[0], itertools.chain([first], frames), speed
        self._clients: set[asyncio.StreamWriter] = set()
        self._listeners: set[asyncio.StreamWriter] = set()
        self._wanted = asyncio.Event()

    async def listen(self, host: str, port: int) -> int:
        try:
            self._server = await asyncio.start_server(self._answer, host, port)
        except OSError as error:
            raise InputError(f"cannot listen on {host}:{port}: {error.strerror}") from None
        bound: int = self._server.sockets[0].getsockname()[1]
        return bound

    async def play(self) -> None:
        """Until the recording ends."""
        due, batch = time.monotonic(), list[bytes]()
        try:
            for configuration, frame in self._frames:
                if len(batch) >= MAX_WRITE_FRAMES or (self._speed and due > time.monotonic()) or not self._listeners:
                    await self._broadcast(batch)
                    await asyncio.sleep(max(0, due - time.monotonic()))
                while not self._listeners:
                    self._wanted.clear()
                    await self._wanted.wait()
                    due = time.monotonic()
                if configuration is not self._configuration and configuration != self._configuration:
                    batch.append(configuration.frames or encode_configuration(configuration))
                self._configuration = configuration
                batch.append(frame)
                due += 1 / (configuration.frames_per_s * self._speed) if self._speed else 0
            await self._broadcast(batch)
            await self._hang_up()
        finally:
            self._server.close()
            for client in self._clients:
                client.close()

    async def _hang_up(self) -> None:
        """Wait for the clients to read to the end: closing with a command unread would reset the connection."""
        self._server.close()
        for client in self._clients:
            with suppress(OSError, RuntimeError):
                client.write_eof()
        patience = time.monotonic() + SLOW_CLIENT_S
        while self._listeners and time.monotonic() < patience:  # noqa: ASYNC110
            await asyncio.sleep(0.05)

    async def _broadcast(self, batch: list[bytes]) -> None:
        data = b"".join(batch)
        batch.clear()
        for client in list(self._listeners) if data else ():
            try:
                client.write(data)
                await asyncio.wait_for(client.drain(), SLOW_CLIENT_S)
            except (OSError, RuntimeError):
                self._listeners.discard(client)
                client.close()

    async def _answer(self, reader: asyncio.StreamReader, client: asyncio.StreamWriter) -> None:
        self._clients.add(client)
        decoder = Decoder()
        try:
            with suppress(OSError, RuntimeError):
                while data := await reader.read(4096):
                    for event in decoder.feed(data):
                        if isinstance(event, Request):
                            self._obey(event.command, client)
                    await client.drain()
        finally:
            self._listeners.discard(client)
            self._clients.discard(client)
            client.close()

    def _obey(self, command: int, client: asyncio.StreamWriter) -> None:
        configuration = self._configuration
        if command == Command.DATA_ON:
            self._listeners.add(client)
            self._wanted.set()
        elif command == Command.DATA_OFF:
            self._listeners.discard(client)
        elif command == Command.SEND_HEADER:
            client.write(encode_frame(FrameType.HEADER, configuration.idcode, b"swingwatch replay"))
        elif command == Command.SEND_CFG1:
            with suppress(ValueError):  # it may not fit one
                client.write(encode_configuration(configuration, FrameType.CFG1))
        elif command in (Command.SEND_CFG2, Command.SEND_CFG3):
            client.write(configuration.frames or encode_configuration(configuration))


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
