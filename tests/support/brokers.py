"""Real brokers, a path to one that can be cut or can act as a hosted broker does, and a publisher to try on them."""

import asyncio
import json
import os
import socket
import threading
import time
from collections import deque
from contextlib import contextmanager, suppress

import pytest

from support import grid, program, until
from support.parts import Process, Subscriber
from support.stores import NOON_S, row, site_in
from swingwatch.service.commands._broker import _accepts
from swingwatch.service.outputs.mqtt import Publisher
from swingwatch.service.results import Live, UnitEvent, timestamp
from swingwatch.service.store import History

PUBLISH, SUBSCRIBE = 3, 8
every_fault = pytest.mark.skipif(not os.environ.get("EVERY_FAULT"), reason="takes minutes: set EVERY_FAULT=1")


@contextmanager
def broker(folder, port, settings="", nats=False):
    if nats:
        settings += f'\nserver_name: a\nlisten: "127.0.0.1:-1"\njetstream {{ store_dir: "{folder}" }}\n'
        settings += f'mqtt {{ listen: "127.0.0.1:{port}" }}\n'
    else:
        settings += f"\nuser root\nlistener {port} 127.0.0.1\nallow_anonymous true\n"
    (folder / "broker.conf").write_text(settings)
    server = program("nats-server" if nats else "mosquitto")
    with Process(folder / "broker.log", [server, "-c", folder / "broker.conf"]) as running:
        until(lambda: _accepts(port))
        yield running


class Publishing:
    """A publisher and its store, on a loop of their own."""

    def __init__(self, folder, port, *settings, **site):
        self.site = site_in(folder, f"mqtt.url=mqtt://127.0.0.1:{port}", *settings, **site)
        self.feeds = []
        self._thread, self.publisher = threading.Thread(target=asyncio.run, args=[self._run()]), None

    async def _run(self):
        self._loop, self._task = asyncio.get_running_loop(), asyncio.current_task()
        with History(self.site) as self.history, suppress(asyncio.CancelledError):
            newest = self.history.reader.newest()
            self.publisher = Publisher(self.site, self.site.mqtt, self.history, newest and newest.start_s, self._feed)
            await self.publisher.run()

    def _feed(self, *message):
        self.feeds.append(message)

    def result(self, k, names=grid.UNITS):
        self.history.add(new := row(NOON_S + 30 * k, names), {}, {})
        self._loop.call_soon_threadsafe(self.publisher.period, new.start_s)
        return json.loads(new.result)

    def event(self, name, second=None):
        when = None if second is None else timestamp(NOON_S + second)
        rows = self.history.add_events([UnitEvent(time=when, type="unit_offline", generator=name)], {})
        self._loop.call_soon_threadsafe(self.publisher.events, rows)

    def call(self, method, *values):
        self._loop.call_soon_threadsafe(method, *values)

    def __enter__(self):
        self._thread.start()
        until(lambda: self.publisher)
        return self

    def __exit__(self, *_):
        self._loop.call_soon_threadsafe(self._task.cancel)
        self._thread.join()


class Relay:
    """A path to the broker. It can lose one end of a connection and keep the other, or pass nothing while `cut`."""

    def __init__(self, broker_port):
        self._server, self.pairs, self.cut = socket.create_server(("127.0.0.1", 0)), [], False
        self.port = self._server.getsockname()[1]
        threading.Thread(target=self._accept, args=[broker_port], daemon=True).start()

    def _accept(self, broker_port):
        while client := self._server.accept()[0]:
            if self.cut:
                client.close()
                continue
            self.pairs.append(pair := (client, socket.create_connection(("127.0.0.1", broker_port))))
            for end in pair:
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            threading.Thread(target=self._up, args=pair, daemon=True).start()
            threading.Thread(target=self._copy, args=pair[::-1], daemon=True).start()

    def _up(self, client, broker):
        self._copy(client, broker)

    def _copy(self, source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                if not self.cut:
                    sink.sendall(data)

    def hang_up(self, ends=None):
        for end in ends or [end for pair in self.pairs for end in pair]:
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)


class Hosted(Relay):
    """Mosquitto with the documented habits of other brokers.

    It hangs up at a packet over `max_bytes`, as nats-server does. It drops what passes `max_per_s`, as AWS IoT does.
    At a topic that holds a word of `denied` it hangs up; if it `says_why`, with 0x87 first, as HiveMQ does.
    """

    def __init__(self, broker_port, max_bytes=1 << 28, max_per_s=None, denied=(), says_why=True):
        self._max_bytes, self._max_per_s, self.denied, self._says_why = max_bytes, max_per_s, denied, says_why
        self.topics, self.dropped = [], 0
        super().__init__(broker_port)

    def _up(self, client, broker):
        times = deque(maxlen=self._max_per_s or 1)
        with suppress(OSError, IndexError), client.makefile("rb") as stream:
            while head := stream.read(2):
                while head[-1] & 0x80:
                    head += bytes([stream.read(1)[0]])
                body = stream.read(sum((byte & 0x7F) << 7 * k for k, byte in enumerate(head[1:])))
                kind = head[0] >> 4
                if len(body) > self._max_bytes:
                    break
                if kind in (PUBLISH, SUBSCRIBE) and any(
                    word.encode() in self._topic(kind, body) for word in self.denied
                ):
                    self._deny(client, head, body)
                    break
                if kind == PUBLISH:
                    if len(times) == self._max_per_s and time.monotonic() - times[0] < 1:
                        self.dropped += 1
                        continue
                    times.append(time.monotonic())
                    self.topics.append(self._topic(kind, body).decode())
                broker.sendall(head + body)
        self.hang_up([client, broker])

    def _topic(self, kind, body):
        return body[2 : 2 + int.from_bytes(body[:2])] if kind == PUBLISH else body

    def _deny(self, client, head, body):
        if self._says_why and head[0] >> 4 == PUBLISH:
            at = 2 + int.from_bytes(body[:2])
            puback = bytes([0x40, 4, *body[at : at + 2], 0x87, 0]) if head[0] & 6 else b""
            client.sendall(puback + bytes([0xE0, 2, 0x87, 0]))


def retained(port):
    """By topic, as a subscriber that comes now gets them."""
    with Subscriber(port) as late:
        late.publish("swingwatch/v1/x/end", "x")
        until(lambda: late.texts("end"))
    return {m.topic.removeprefix("swingwatch/v1/"): m.payload.decode() for m in late.messages if m.retain}


def live(second, **fields):
    figures = {"frequency_hz": 60.01, "kinetic_energy_mws": 9000, "h_s": 4, "measured_ratio": 1, "rocof_hz_per_s": 0.5}
    return Live(**{"time": timestamp(NOON_S + second), "units_online": 3, "alarm": None} | figures | fields)


def starts(results):
    return list(dict.fromkeys(result["start"] for result in results))
