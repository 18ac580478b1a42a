"""The publisher against real brokers that limit, deny and vanish."""

import asyncio
import json
import signal
import socket
import threading
import time
from contextlib import contextmanager, suppress

import pytest

from support import grid, program, until
from support.parts import Process, Subscriber
from support.stores import NOON_S, released_store, row, site_in
from swingwatch.service.commands._broker import _accepts, free_port
from swingwatch.service.outputs.mqtt import Publisher, _connection, _link
from swingwatch.service.results import UnitEvent
from swingwatch.service.store import History

MANY = [*grid.UNITS, *(f"U{k}" for k in range(20))]  # their result takes some 20 kB


@pytest.fixture(autouse=True)
def hasty(monkeypatch):
    monkeypatch.setattr(_link, "LONGEST_RETRY_S", 0.2)
    monkeypatch.setattr(_link, "FIRST_RETRY_S", 0.2)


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
        self._site = site_in(folder, f"mqtt.url=mqtt://127.0.0.1:{port}", *settings, **site)
        self._thread, self.publisher = threading.Thread(target=asyncio.run, args=[self._run()]), None

    async def _run(self):
        self._loop, self._task = asyncio.get_running_loop(), asyncio.current_task()
        with History(self._site) as self.history, suppress(asyncio.CancelledError):
            newest = self.history.reader.newest()
            self.publisher = Publisher(self._site, self._site.mqtt, self.history, newest and newest.start_s, print)
            await self.publisher.run()

    def result(self, k, names=grid.UNITS):
        self.history.add(new := row(NOON_S + 30 * k, names), {}, {})
        self._loop.call_soon_threadsafe(self.publisher.period, new.start_s)
        return json.loads(new.result)

    def event(self, name):
        rows = self.history.add_events([UnitEvent(time=None, type="unit_offline", generator=name)], {})
        self._loop.call_soon_threadsafe(self.publisher.events, rows)

    def __enter__(self):
        self._thread.start()
        until(lambda: self.publisher)
        return self

    def __exit__(self, *_):
        self._loop.call_soon_threadsafe(self._task.cancel)
        self._thread.join()


class Relay:
    """A path to the broker that can lose the client's end of a connection, and keep the broker's open."""

    def __init__(self, broker_port):
        self._server, self.pairs = socket.create_server(("127.0.0.1", 0)), []
        self.port = self._server.getsockname()[1]
        threading.Thread(target=self._accept, args=[broker_port], daemon=True).start()

    def _accept(self, broker_port):
        while client := self._server.accept()[0]:
            self.pairs.append(pair := (client, socket.create_connection(("127.0.0.1", broker_port))))
            for ends in (pair, pair[::-1]):
                threading.Thread(target=self._copy, args=ends, daemon=True).start()

    def _copy(self, source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                sink.sendall(data)


class Limiter(Relay):
    """Hangs up at a packet over 8,000 bytes, as nats-server does at its max_payload, though not Debian's old one."""

    def _copy(self, source, sink):
        with suppress(OSError, IndexError), source.makefile("rb") as stream:
            while head := stream.read(2):
                while head[-1] & 0x80:
                    head += bytes([stream.read(1)[0]])
                size = sum((byte & 0x7F) << 7 * k for k, byte in enumerate(head[1:]))
                if size > 8000:
                    break
                sink.sendall(head + stream.read(size))
        for end in (source, sink):
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)


def retained(port):
    """By topic, as a subscriber that comes now gets them."""
    with Subscriber(port) as late:
        late.publish("swingwatch/v1/x/end", "x")
        until(lambda: late.texts("end"))
    return {m.topic.removeprefix("swingwatch/v1/"): m.payload.decode() for m in late.messages if m.retain}


def starts(results):
    return list(dict.fromkeys(result["start"] for result in results))


@pytest.mark.parametrize(
    ("settings", "nats"),
    [("max_packet_size 8000", False), ("message_size_limit 8000", False), ("", True)],
    ids=["stated", "in the acknowledgement", "by hanging up"],
)
def test_a_result_over_the_size_limit_holds_up_nothing(tmp_path, caplog, settings, nats):
    caplog.set_level("INFO")
    port = free_port()
    with (
        broker(tmp_path, port, settings, nats),
        Subscriber(port) as subscriber,
        Publishing(tmp_path, Limiter(port).port if nats else port) as service,
    ):
        sent = [service.result(k, MANY) for k in range(6)]
        service.event("G1")
        until(lambda: starts(subscriber.objects("generator/G7/inertia")) == starts(sent) and subscriber.events())
        until(lambda: service.history.reader.undelivered_results() == [])
        assert service.publisher.refused["too_large"] == 6
        assert "default/period" in service.publisher.trouble
        assert not subscriber.texts("period")
        small = service.result(6)
        assert until(lambda: subscriber.objects("period")) == [small]
        until(lambda: service.publisher.trouble is None)
    assert caplog.text.count("too large") == 1
    assert caplog.text.count("connected to the broker") <= 4


def test_the_whole_period_can_be_left_out(tmp_path, broker_port, subscriber):
    with Publishing(tmp_path, broker_port, "mqtt.whole_period=false") as service:
        service.result(0)
        until(lambda: subscriber.texts("system/inertia") and not service.publisher.backlog)
    assert "default/period" not in retained(broker_port)


def test_the_back_off_holds_against_a_broker_that_accepts_and_then_hangs_up(tmp_path):
    times = []

    def serve():
        while len(times) < 5:
            with server.accept()[0] as client:
                client.recv(999)
                client.sendall(bytes([0x20, 3, 0, 0, 0]))  # CONNACK
                client.recv(999)
                times.append(time.monotonic())

    with socket.create_server(("127.0.0.1", 0)) as server, Publishing(tmp_path, server.getsockname()[1]):
        serve()
    assert times[4] - times[3] >= 1


@pytest.mark.parametrize("client_id", [None, "ours"])
def test_the_will_of_a_connection_that_died_silently_does_not_stand(tmp_path, client_id):
    port, settings = free_port(), [f"mqtt.client_id={client_id}"] * bool(client_id)
    with broker(tmp_path, port) as mosquitto, Subscriber(port) as subscriber:
        relay = Relay(port)
        for connections in (2, 4):  # the id outlives a restart too
            with Publishing(tmp_path, relay.port, *settings) as service:
                until(lambda service=service: service.publisher.connected and subscriber.texts("status"))
                relay.pairs[-1][0].shutdown(socket.SHUT_RDWR)
                until(lambda n=connections: len(relay.pairs) == n and service.publisher.connected)
                relay.pairs[-2][1].shutdown(socket.SHUT_RDWR)  # the broker notices at last
                service.result(connections)
                until(lambda n=connections: len(starts(subscriber.objects("period"))) == n / 2)
                assert retained(port)["default/status"] == "online"
    ids = {line.split(" as ")[1].split()[0] for line in mosquitto.log.splitlines() if "(p5" in line}
    assert len(ids) == 1
    assert client_id in (None, *ids)


def test_what_the_acl_denies_waits_and_the_rest_goes_on(tmp_path, caplog):
    acl, port = tmp_path / "acl", free_port()
    acl.write_text("topic read #\ntopic write swingwatch/v1/default/system/#\n")
    with broker(tmp_path, port, f"acl_file {acl}") as mosquitto, Subscriber(port) as subscriber:
        with Publishing(tmp_path, port) as service:
            sent = [service.result(k) for k in range(3)]
            service.event("G1")
            until(lambda: starts(subscriber.objects("system/inertia")) == starts(sent))
            assert service.publisher.backlog == len(service.history.reader.undelivered_results()) == 3
            assert "Not authorized" in service.publisher.trouble
            assert caplog.text.count("Not authorized") == 1
        with Publishing(tmp_path, port) as service:
            until(lambda: service.publisher.refused["denied"])
            acl.write_text("topic readwrite #\n")
            mosquitto.process.send_signal(signal.SIGHUP)
            until(lambda: service.publisher.trouble is None and not service.publisher.backlog)
            until(lambda: subscriber.objects("period") == sent and subscriber.events() == [("unit_offline", "G1")])
            assert retained(port)["default/status"] == "online"


def test_events_wait_for_the_broker_across_a_restart_and_come_once(tmp_path):
    with Publishing(tmp_path, port := free_port()) as service:
        service.event("G1")
        service.event("G4")
        assert "away" in service.publisher.trouble
    with broker(tmp_path, port), Subscriber(port) as subscriber:
        for name in ("G7", "G8"):
            with Publishing(tmp_path, port) as service:
                service.event(name)
                until(lambda name=name: ("unit_offline", name) in subscriber.events())
                until(lambda service=service: not service.history.reader.undelivered_events())
    assert [name for _, name in subscriber.events()] == ["G1", "G4", "G7", "G8"]


def test_a_unit_that_was_removed_while_the_broker_was_away_is_cleared(tmp_path, broker_port):
    with Publishing(tmp_path, broker_port) as service:
        service.result(0)
        until(lambda: "default/generator/G7/inertia" in retained(broker_port))
    for k in (1, 2):
        with Publishing(tmp_path, free_port(), units=["G1"]) as service:
            service.result(k, ["G1"])
    with Publishing(tmp_path, broker_port, units=["G1"]) as service:
        until(lambda: not service.publisher.backlog)
    topics = ["status", "period", "system/inertia", "generator/G1/inertia", "area/north/inertia"]
    assert retained(broker_port).keys() == {f"default/{topic}" for topic in topics}


def test_a_renamed_system_leaves_nothing_behind(tmp_path, broker_port):
    for name in ("old", "new"):
        with Publishing(tmp_path, broker_port, f"system.name={name}") as service:
            service.result(0)
            until(lambda name=name: f"{name}/period" in retained(broker_port))
    assert {topic.split("/")[0] for topic in retained(broker_port)} == {"new"}


def test_a_unit_that_only_the_released_store_knows_is_cleared(tmp_path, broker_port, subscriber):
    released_store(tmp_path)
    subscriber.publish("swingwatch/v1/default/generator/G7/inertia", "{}", retain=True)
    with Publishing(tmp_path, broker_port, units=["G1"]):
        until(lambda: subscriber.texts("generator/G7/inertia") == ["{}", ""])


def test_a_frozen_broker_is_given_up_and_nothing_counts_as_delivered(tmp_path, monkeypatch):
    with broker(tmp_path, port := free_port()) as mosquitto, Publishing(tmp_path, port) as service:
        until(lambda: "default/status" in retained(port))
        with monkeypatch.context() as patch:
            patch.setattr(_connection, "TIMEOUT_S", 0.2)
            mosquitto.process.send_signal(signal.SIGSTOP)
            sent = service.result(0)
            until(lambda: "no answer" in (service.publisher.trouble or ""))
        assert service.history.reader.undelivered_results() == [NOON_S]
        mosquitto.process.send_signal(signal.SIGCONT)
        assert json.loads(until(lambda: retained(port).get("default/period"))) == sent
