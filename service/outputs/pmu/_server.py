"""A C37.118 server over TCP. Sending never waits for a client: one that falls too far behind is dropped."""

import asyncio
import logging
import socket
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Self

from swingwatch.protocol import Decoder
from swingwatch.protocol.c37118 import Command, Request
from swingwatch.service.base import InputError

log = logging.getLogger(__name__)
MAX_CLIENTS = 64
READ_BYTES, READ_GAP_S = 256, 0.01  # commands are few, and a flood of them must not hold the event loop
CAUGHT_UP_BYTES, POLL_S = 1 << 16, 0.005
Client = asyncio.StreamWriter


def listening_socket(host: str, port: int, send_buffer_bytes: int | None = None) -> socket.socket:
    """Raises InputError."""
    try:
        found = socket.getaddrinfo(host or None, port, flags=socket.AI_PASSIVE)
        family, *_, address = min(found, key=lambda choice: choice[0] != socket.AF_INET)
        listener = socket.create_server(address, family=family)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        raise InputError(f"cannot listen on {host}:{port}: {cause.partition(' (while')[0]}") from None
    if send_buffer_bytes:  # clients inherit it; by default the system holds megabytes for each, unseen by us
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, send_buffer_bytes)
    return listener


def _backlog_bytes(client: Client) -> int:
    return 0 if client.is_closing() else client.transport.get_write_buffer_size()


class PmuServer:
    """Answers commands while it is entered, and sends data to the clients that have switched it on."""

    def __init__(self, listener: socket.socket, replies: Mapping[int, bytes], max_backlog_bytes: int) -> None:
        """`replies` are the frames that answer each command."""
        self._listener, self.replies, self.max_backlog_bytes = listener, replies, max_backlog_bytes
        self.port: int = listener.getsockname()[1]
        self._clients: dict[Client, None] = {}  # oldest first
        self.receivers: set[Client] = set()
        self.wanted = asyncio.Event()  # set when a client switches data on
        self.dropped_count = 0

    async def __aenter__(self) -> Self:
        self._server = await asyncio.start_server(self._answer, sock=self._listener, limit=READ_BYTES)
        return self

    async def __aexit__(self, *_: object) -> None:
        self._server.close()
        for client in list(self._clients):
            self._close(client)

    def send(self, frames: bytes) -> None:
        for client in list(self.receivers) if frames else ():
            self._write(client, frames)

    async def wait_for(self, enough: Callable[[Iterable[bool]], bool], patience_s: float) -> None:
        """Until `all` or `any` of the receivers have caught up. After `patience_s`, those behind are dropped."""
        deadline = time.monotonic() + patience_s
        while self.receivers and not enough(_backlog_bytes(client) < CAUGHT_UP_BYTES for client in self.receivers):
            if time.monotonic() > deadline:
                for client in [client for client in self.receivers if _backlog_bytes(client) >= CAUGHT_UP_BYTES]:
                    self._drop(client)
            await asyncio.sleep(POLL_S)

    async def finish(self, patience_s: float) -> None:
        """Let the receivers read to the end: closing with a command unread would reset the connection."""
        self._server.close()
        for client in self._clients:
            with suppress(OSError, RuntimeError):
                client.write_eof()
        deadline = time.monotonic() + patience_s
        while self.receivers and time.monotonic() < deadline:  # noqa: ASYNC110 - not worth an event
            await asyncio.sleep(10 * POLL_S)

    def _write(self, client: Client, frames: bytes) -> None:
        if _backlog_bytes(client) > self.max_backlog_bytes:
            self._drop(client)
        elif not client.is_closing():
            with suppress(OSError, RuntimeError):  # its reader finds out too
                client.write(frames)

    def _drop(self, client: Client) -> None:
        log.warning("the C37.118 client at %s is dropped, as it does not read", client.get_extra_info("peername"))
        self.dropped_count += 1
        self._close(client)

    def _close(self, client: Client) -> None:
        self.receivers.discard(client)
        self._clients.pop(client, None)
        if _backlog_bytes(client):
            client.transport.abort()  # a close would wait for it to read
        client.close()

    async def _answer(self, reader: asyncio.StreamReader, client: Client) -> None:
        self._clients[client] = None
        if len(self._clients) > MAX_CLIENTS:  # the oldest that takes no data makes room, or else the newcomer goes
            self._close(next(other for other in self._clients if other not in self.receivers))
        decoder = Decoder()
        try:
            with suppress(OSError, RuntimeError, asyncio.CancelledError):  # Python 3.11 logs a cancelled client task
                while (data := await reader.read(READ_BYTES)) and client in self._clients:
                    for event in decoder.feed(data):
                        if isinstance(event, Request) and client in self._clients:
                            self._obey(event.command, client)
                    await asyncio.sleep(READ_GAP_S)
        finally:
            self._close(client)

    def _obey(self, command: int, client: Client) -> None:
        if command == Command.DATA_ON:
            self.receivers.add(client)
            self.wanted.set()
        elif command == Command.DATA_OFF:
            self.receivers.discard(client)
        elif reply := self.replies.get(command):
            self._write(client, reply)
