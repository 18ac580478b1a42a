"""Two instances' publishers on brokers that restart, lack MQTT 5 or have an ACL, and with settings that change."""

import json
import threading
import time
from contextlib import ExitStack

import pytest

from support import until
from support.brokers import Publishing, Relay, broker, every_fault, live, retained, starts
from support.parts import Subscriber
from support.stores import site_in
from swingwatch.service.commands._broker import free_port
from swingwatch.service.outputs.mqtt import _handover

FEED = '[[unmetered]]\nname = "U"\nrating_mva = 9\nnameplate_h_s = 3\nonline_topic = "scada/u"'


class Instance(Publishing):
    """It gets a live message five times a second, from `second` on."""

    def __init__(self, folder, port, name, second=0):
        folder.mkdir(exist_ok=True)
        super().__init__(folder, port, f"system.instance={name}", tables=FEED)
        self.folder, self.port, self.second, self.unseen, self._left = folder, port, second, 0, threading.Event()

    def _measure(self):
        while not self._left.wait(0.2):
            self.second += 1
            self.call(self.publisher.live, live(self.second, units_unseen=self.unseen))

    def reload(self, *settings):
        site = site_in(self.folder, f"mqtt.url=mqtt://127.0.0.1:{self.port}", *settings, tables=FEED)
        self.call(self.publisher.prepare(site, site.mqtt))

    def __enter__(self):
        super().__enter__()
        threading.Thread(target=self._measure, daemon=True).start()
        return self

    def __exit__(self, *_):
        if not self._left.is_set():
            self._left.set()
            super().__exit__()


@pytest.fixture
def start(tmp_path):
    """Gives the active instance and the standby."""
    with ExitStack() as stack:

        def both(port, other_port=None, names="ab"):
            a = stack.enter_context(Instance(tmp_path / "a", port, names[0]))
            b = stack.enter_context(Instance(tmp_path / "b", other_port or port, names[1]))
            until(lambda: a.publisher.stands_by != b.publisher.stands_by)
            return (b, a) if a.publisher.stands_by else (a, b)

        yield both


def test_both_get_the_feeds_as_delivered_and_one_publishes(broker_port, subscriber, start):
    subscriber.publish("scada/u", "true", retain=True)
    pair = active, standby = start(broker_port)
    until(lambda: active.feeds and standby.feeds and subscriber.texts("status"))
    subscriber.publish("scada/u", "false")
    for topic in ("event", "system/inertia", "instance/x/heartbeat"):  # anyone may publish there
        for junk in ("", "[]", '{"type": "grid_split", "islands": 3, "end": 3}'):
            subscriber.publish(f"swingwatch/v1/default/{topic}", junk)
    for one in pair:
        sent = one.result(0)
    until(lambda: subscriber.texts("period") and not standby.publisher.backlog)
    assert active.feeds == standby.feeds == [("scada/u", b"true", True), ("scada/u", b"false", False)]
    assert [(one.publisher.peers, one.publisher.trouble) for one in pair] == [(1, None)] * 2
    active.__exit__()
    later = standby.result(1)
    assert until(lambda: len(found := subscriber.objects("period")) > 1 and found) == [sent, later]
    assert set(subscriber.texts("status")) == {"online"}


@every_fault
def test_the_one_that_sees_more_units_takes_over(broker_port, start):
    active, _ = start(broker_port)
    active.unseen = 1
    until(lambda: active.publisher.stands_by)


@every_fault
def test_a_broker_without_mqtt_5(tmp_path, start):
    with broker(tmp_path, port := free_port(), nats=True), Subscriber(port) as subscriber:
        active, standby = start(port)
        sent = [one.result(0) for one in (active, standby)][:1]
        until(lambda: subscriber.texts("period"))
        active.__exit__()
        sent.append(standby.result(1))
        until(lambda: starts(subscriber.objects("period")) == starts(sent))
        assert subscriber.texts("status")[-1] == "online"
        standby.__exit__()
        until(lambda: subscriber.texts("status")[-1] == "offline")


@every_fault
def test_a_broker_that_restarts_empty_gets_it_all_again(tmp_path, start):
    with broker(tmp_path, port := free_port()):
        pair = start(port)
        for one in pair:
            one.result(0)
        until(lambda: not any(one.publisher.backlog for one in pair))
    for one in pair:
        sent = one.result(1)
    with broker(tmp_path, port):
        until(lambda: not any(one.publisher.backlog or one.publisher.trouble for one in pair))
        kept = retained(port)
    assert json.loads(kept["default/period"]) == sent
    assert [text for topic, text in kept.items() if topic.endswith("status")] == ["online"] * 3


@every_fault
def test_what_only_a_standby_that_was_cut_off_has_is_delivered(tmp_path, broker_port, subscriber, monkeypatch):
    monkeypatch.setattr(_handover, "GRACE_S", 1)
    relay = Relay(broker_port)
    relay.cut = True
    with Instance(tmp_path / "b", relay.port, "b") as b, Instance(tmp_path / "a", broker_port, "a", second=31) as a:
        missed, newest = b.result(0), b.result(1)
        b.event("G1", second=10)
        a.result(1)
        until(lambda: subscriber.texts("period"))
        relay.cut = False
        until(lambda: subscriber.objects("period") == [newest, missed] and subscriber.events())
        assert json.loads(retained(broker_port)["default/period"]) == newest


@every_fault
def test_an_acl_that_hides_the_heartbeats_is_a_trouble_and_results_still_come(tmp_path):
    (acl := tmp_path / "acl").write_text("topic write #\ntopic read swingwatch/v1/default/period\n")
    with (
        broker(tmp_path, port := free_port(), f"acl_file {acl}"),
        Subscriber(port) as subscriber,
        Instance(tmp_path / "a", port, "a") as a,
        Instance(tmp_path / "b", port, "b") as b,
    ):
        until(lambda: all("ACL" in (one.publisher.trouble or "") for one in (a, b)))
        sent = [one.result(0) for one in (a, b)]
        until(lambda: starts(subscriber.objects("period")) == starts(sent))


@every_fault
def test_two_with_one_name_are_told_so_and_one_publishes(broker_port, start):
    pair = start(broker_port, names="aa")
    until(lambda: all("system.instance" in (one.publisher.trouble or "") for one in pair))


@every_fault
def test_a_reload_renames_the_instance_or_ends_the_pair(broker_port, subscriber, start):
    active, standby = start(broker_port)
    own = f"system.instance={active.site.system.instance}"
    active.reload(own, "mqtt.whole_period=false")
    standby.reload("system.instance=c")
    until(lambda: subscriber.texts("instance/c/status") and standby.publisher.stands_by)
    standby.__exit__()
    until(lambda: active.publisher.peers == 0)
    active.reload()
    time.sleep(10)  # the shared will's delay
    statuses = {topic: text for topic, text in retained(broker_port).items() if text == "online"}
    assert (statuses, set(subscriber.texts("status"))) == ({"default/status": "online"}, {"online"})
