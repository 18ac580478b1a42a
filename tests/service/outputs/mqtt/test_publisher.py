"""The publisher against real brokers that limit, deny and vanish."""

import json
import signal
import socket
import time

import pytest

from support import grid, until
from support.brokers import Hosted, Publishing, Relay, broker, retained, starts
from support.parts import Subscriber
from support.stores import NOON_S, released_store
from swingwatch.service.commands._broker import free_port
from swingwatch.service.outputs.mqtt import _connection, _link

MANY = [*grid.UNITS, *(f"U{k}" for k in range(20))]  # their result takes some 20 kB


@pytest.fixture(autouse=True)
def hasty(monkeypatch):
    monkeypatch.setattr(_link, "LONGEST_RETRY_S", 0.2)
    monkeypatch.setattr(_link, "FIRST_RETRY_S", 0.2)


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
        Publishing(tmp_path, Hosted(port, max_bytes=8000).port if nats else port) as service,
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
            until(lambda name=name: all(topic.startswith(name) for topic in retained(broker_port)))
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
