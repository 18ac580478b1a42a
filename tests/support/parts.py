"""The real parts around the service: a scripted PDC on a socket, the service's own process, a subscriber."""

import asyncio
import json
import socket
import subprocess
import threading
import urllib.error
import urllib.request
from contextlib import suppress

import paho.mqtt.client as paho
from prometheus_client.parser import text_string_to_metric_families

from support import SWINGWATCH, until
from support.forked import Forked
from support.wire import OFF, ON, SEND_CFG2
from swingwatch.service.commands._broker import free_port
from swingwatch.service.site import Source
from swingwatch.service.sources import listen


class Pdc:
    """A TCP server that answers each command from `replies`, and sends what the test gives it."""

    def __init__(self, configuration=None, port=0, replies=None):
        self.replies = {SEND_CFG2: configuration} | (replies or {})
        self.commands, self.connections = [], 0
        self._client, self._on = None, threading.Event()
        self._server = socket.create_server(("127.0.0.1", port))
        self.port = self._server.getsockname()[1]
        self.url = f"tcp://127.0.0.1:{self.port}"
        threading.Thread(target=self._serve, daemon=True).start()

    def _serve(self):
        with suppress(OSError):
            while client := self._server.accept()[0]:
                self._client = client
                self.connections += 1
                with suppress(OSError), client, client.makefile("rb") as reader:
                    while len(command := reader.read(18)) == 18:
                        self._obey(int.from_bytes(command[14:16]))
                self._on.clear()

    def _obey(self, command):
        self.commands.append(command)
        reply = self.replies.get(command)
        self._client.sendall((reply() if callable(reply) else reply) or b"")
        if command in (ON, OFF):
            (self._on.set if command == ON else self._on.clear)()

    @property
    def is_on(self):
        return self._on.is_set()

    def send(self, frames):
        assert self._on.wait(60), "no client asked for data"
        self._client.sendall(b"".join(frames))

    def kill(self):
        for connection in (self._server, self._client):
            with suppress(OSError, AttributeError):
                connection.shutdown(socket.SHUT_RDWR)
        self._server.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()


def hear(url, count, long_names=False, **source):
    """The events that a client gets from `url`, up to its `count`-th data frame."""

    async def collect():
        events = []
        async for _, event in (stream := listen(Source(url=url, **source), 30, long_names=long_names)):
            events.append(event)
            if sum(len(getattr(e, "time_s", ())) for e in events) >= count:
                break
        await stream.aclose()
        return events

    return asyncio.run(collect())


def get(url):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(url, timeout=30) as reply:
            return reply.status, reply.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()
    except OSError:
        return None, ""


class Process:
    """A program that writes to `log_file`. Any of subprocess's options makes swingwatch start afresh."""

    def __init__(self, log_file, command, **options):
        self._log_file, command = log_file, list(map(str, command))
        if command[: len(SWINGWATCH)] == SWINGWATCH and not options:
            self.process = Forked(command[len(SWINGWATCH) :], log_file, log_file)
            return
        with log_file.open("ab") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log, **options)

    @property
    def log(self):
        return self._log_file.read_text()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.terminate()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(10)
        self.process.kill()
        self.process.wait()


class Service(Process):
    """`swingwatch run` on the site.toml in `folder`."""

    def __init__(self, folder, *settings, site_file=None, flags=(), **options):
        self.address = f"127.0.0.1:{free_port()}"
        flags = [*flags, *(f"--set={setting}" for setting in (f"http.listen={self.address}", *settings))]
        super().__init__(
            folder / "service.log", [*SWINGWATCH, "run", site_file or folder / "site.toml", *flags], **options
        )
        until(lambda: self.get("/healthz")[0] == 200 or self.process.poll() is not None)

    def get(self, path):
        return get(f"http://{self.address}{path}")

    def periods(self, query=""):
        return json.loads(self.get("/api/v1/periods" + query)[1])

    def wait_for_periods(self, count):
        return until(lambda: len(found := self.periods()) >= count and found)

    def metric(self, name, **labels):
        """The sum of the series that have these labels; None if there is none."""
        samples = [
            sample for family in text_string_to_metric_families(self.get("/metrics")[1]) for sample in family.samples
        ]
        values = [s.value for s in samples if s.name == f"swingwatch_{name}" and labels.items() <= s.labels.items()]
        return sum(values) if values else None


class Subscriber:
    def __init__(self, port, prepare=lambda client: None):
        self.messages, subscribed = [], threading.Event()
        self._client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        self._client.on_message = lambda _, __, message: self.messages.append(message)
        self._client.on_subscribe = lambda *_: subscribed.set()
        prepare(self._client)
        self._client.connect("127.0.0.1", port)
        self._client.loop_start()
        until(self._client.is_connected)
        self._client.subscribe("swingwatch/#", qos=1)
        assert subscribed.wait(30)

    def publish(self, topic, payload, retain=False):
        self._client.publish(topic, payload, qos=1, retain=retain).wait_for_publish(30)

    def texts(self, topic):
        return [m.payload.decode() for m in list(self.messages) if m.topic.split("/", 3)[3] == topic]

    def objects(self, topic):
        return [json.loads(text) for text in self.texts(topic)]

    def events(self):
        return [(event["type"], event.get("generator")) for event in self.objects("event")]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()
