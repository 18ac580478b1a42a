"""An HTTP server whose clients cannot use up its memory or its file descriptors, so that the probes always answer."""

import asyncio
import sys
import time
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

from aiohttp import web

MAX_CONNECTIONS, MAX_HELD_BYTES = 256, 64 << 20
STALL_S, CHECK_S = 10, 0.5
BACKLOG = 128  # connections that may be accepted at once, before any of them counts


def _most_connections() -> int:
    """The store, the sources and the broker need descriptors too."""
    if sys.platform == "win32" or not find_spec("resource"):
        return MAX_CONNECTIONS
    import resource

    limit = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    return MAX_CONNECTIONS if limit == resource.RLIM_INFINITY else min(MAX_CONNECTIONS, limit // 4)


@dataclass
class _Client:
    """What is known of one connection. Times are monotonic."""

    active_at: float  # when it connected, was last answered, or last read
    held_bytes: int = 0  # written to it, and not yet read
    connected: bool = False


class HttpServer:
    """Serves an application. A client that stops reading is cut off, and the least active makes room for a new one."""

    def __init__(self, app: web.Application) -> None:
        app.on_response_prepare.append(self._before_response)
        self._runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.3, handler_cancellation=True)
        self._clients: dict[web.RequestHandler, _Client] = {}
        self._most = _most_connections()

    @property
    def addresses(self) -> list[Any]:
        return [listener.getsockname() for listener in self._server.sockets]

    async def start(self, host: str, port: int) -> None:
        await self._runner.setup()
        try:
            backlog = min(BACKLOG, self._most)
            self._server = await asyncio.get_running_loop().create_server(self._accept, host, port, backlog=backlog)
        except BaseException:
            await self._runner.cleanup()
            raise
        self._watching = asyncio.create_task(self._watch(), name="http clients")

    async def cleanup(self) -> None:
        self._watching.cancel()
        self._server.close()
        await self._runner.cleanup()

    def _accept(self) -> web.RequestHandler:
        assert self._runner.server
        if len(self._clients) >= self._most:
            self._look()
            for handler in self._least_active()[: 1 - self._most]:
                self._cut(handler)
        handler = self._runner.server()
        self._clients[handler] = _Client(time.monotonic())
        return handler

    async def _before_response(self, request: web.Request, _: web.StreamResponse) -> None:
        self._look()
        if client := self._clients.get(request.protocol):
            client.active_at = time.monotonic()

    async def _watch(self) -> None:
        while True:
            await asyncio.sleep(CHECK_S)
            self._look()

    def _look(self) -> None:
        """Cut off those that have not read for too long, and more of them while too much is held for them all."""
        now = time.monotonic()
        for handler, client in list(self._clients.items()):
            if handler.transport is None:
                if client.connected or now - client.active_at > STALL_S:  # a new one has no transport yet either
                    del self._clients[handler]
                continue
            client.connected = True
            held_bytes = handler.transport.get_write_buffer_size()
            if held_bytes != client.held_bytes:
                client.active_at, client.held_bytes = now, held_bytes
            elif held_bytes and now - client.active_at > STALL_S:
                self._cut(handler)
        holding = [handler for handler in self._least_active() if self._clients[handler].held_bytes]
        excess_bytes = sum(self._clients[handler].held_bytes for handler in holding) - MAX_HELD_BYTES
        for handler in holding[:-1]:
            if excess_bytes > 0:
                excess_bytes -= self._clients[handler].held_bytes
                self._cut(handler)

    def _least_active(self) -> list[web.RequestHandler]:
        connected = (handler for handler in self._clients if handler.transport)
        return sorted(connected, key=lambda handler: self._clients[handler].active_at)

    def _cut(self, handler: web.RequestHandler) -> None:
        """That also cancels the request that it is serving."""
        del self._clients[handler]
        if handler.transport:
            handler.transport.abort()
