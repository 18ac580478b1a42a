"""Clients that stop reading, or never ask, must not cost the service its memory or its probes."""

import asyncio
import socket
import threading
from contextlib import ExitStack, suppress

import pytest
from aiohttp import web

from support import until
from support.parts import get
from swingwatch.service.outputs.http import _server

LARGE = bytes(8 << 20)  # more than the system's buffers take


class Serving:
    def __init__(self):
        self.endless, self.port = 0, None
        self._thread = threading.Thread(target=asyncio.run, args=[self._run()])

    async def _probe(self, _):
        return web.Response(text="ok")

    async def _large(self, _):
        return web.Response(body=LARGE)

    async def _endless(self, request):
        self.endless += 1
        try:
            await (response := web.StreamResponse()).prepare(request)
            while True:
                await response.write(LARGE[: 1 << 18])
        finally:
            self.endless -= 1

    async def _run(self):
        self._loop, self._stop, app = asyncio.get_running_loop(), asyncio.Event(), web.Application()
        app.add_routes([web.get(f"/{name}", getattr(self, f"_{name}")) for name in ("probe", "large", "endless")])
        await (server := _server.HttpServer(app)).start("127.0.0.1", 0)
        self.port = server.addresses[0][1]
        await self._stop.wait()
        await server.cleanup()

    def client(self, path=None):
        client = self._clients.enter_context(socket.create_connection(("127.0.0.1", self.port), timeout=30))
        if path:
            client.sendall(f"GET {path} HTTP/1.1\r\nHost: x\r\nConnection: close\r\n\r\n".encode())
        return client

    def probe(self):
        return get(f"http://127.0.0.1:{self.port}/probe")

    def __enter__(self):
        self._clients = ExitStack()
        self._thread.start()
        until(lambda: self.port)
        return self

    def __exit__(self, *_):
        self._clients.close()
        self._loop.call_soon_threadsafe(self._stop.set)
        self._thread.join()


@pytest.fixture(autouse=True)
def hasty(monkeypatch):
    monkeypatch.setattr(_server, "CHECK_S", 0.05)


def bytes_until_closed(client):
    count = 0
    with suppress(ConnectionError):
        while data := client.recv(1 << 20):
            count += len(data)
    return count


def test_a_client_that_stops_reading_is_cut_off_and_its_request_ends(monkeypatch):
    monkeypatch.setattr(_server, "STALL_S", 0.5)
    with Serving() as server:
        idle, stalled = server.client(), server.client("/endless")
        until(lambda: server.endless)
        until(lambda: not server.endless)
        assert bytes_until_closed(stalled)
        idle.sendall(b"GET /probe HTTP/1.0\r\n\r\n")
        assert b"200 OK" in idle.recv(999)


def test_the_probe_answers_however_many_have_connected(monkeypatch):
    monkeypatch.setattr(_server, "MAX_CONNECTIONS", 8)
    with Serving() as server:
        for number in range(30):
            server.client("/endless" if number % 3 == 0 else None)
            assert server.probe() == (200, "ok")
        until(lambda: server.endless <= 3)


def test_what_is_held_for_all_clients_is_bounded(monkeypatch):
    monkeypatch.setattr(_server, "MAX_HELD_BYTES", len(LARGE))
    with Serving() as server:
        clients = []
        for _ in range(6):
            clients.append(server.client("/large"))
            clients[-1].recv(1)
        assert server.probe() == (200, "ok")
        whole = [bytes_until_closed(client) > len(LARGE) for client in clients]
    assert (whole[:3], whole[-1]) == ([False] * 3, True)
