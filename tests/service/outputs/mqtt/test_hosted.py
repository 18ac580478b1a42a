"""The publisher against brokers that hang up at a denied topic or drop what comes too fast."""

from collections import Counter

import pytest

from support import grid, until
from support.brokers import Hosted, Publishing, live, retained, starts
from swingwatch.service.outputs.mqtt import _connection, _link, _refusals
from swingwatch.service.outputs.mqtt._refusals import DENIED, Refusal, Refusals

OTHERS = ["period", "system/inertia", "generator/G1/inertia", "generator/G7/inertia", "area/south/inertia"]


@pytest.fixture(autouse=True)
def hasty(monkeypatch):
    monkeypatch.setattr(_link, "LONGEST_RETRY_S", 0.1)
    monkeypatch.setattr(_link, "FIRST_RETRY_S", 0.1)
    monkeypatch.setattr(_link, "LONGEST_PAUSE_S", 0.1)
    monkeypatch.setattr(_refusals, "FIRST_PAUSE_S", 600)


def reload(service):
    service.call(service.publisher.prepare(service.site, service.site.mqtt))


@pytest.mark.parametrize("says_why", [True, False], ids=["with 0x87", "in silence"])
def test_a_topic_whose_denial_costs_the_connection_is_set_aside(tmp_path, broker_port, subscriber, says_why):
    hosted = Hosted(broker_port, denied=["G4"], says_why=says_why)
    with Publishing(tmp_path, hosted.port) as service:
        sent = [service.result(k) for k in range(3)]
        until(lambda: "G4" in (service.publisher.trouble or ""))
        connections = len(hosted.pairs)
        sent += [service.result(k) for k in range(3, 6)]
        service.event("G1")
        until(
            lambda: all(starts(subscriber.objects(topic)) == starts(sent) for topic in OTHERS) and subscriber.events()
        )
        assert len(hosted.pairs) == connections <= (3 if says_why else 6)
        assert (service.publisher.backlog, service.publisher.refused["too_large"]) == (6, 0)
        assert retained(broker_port)["default/status"] == "online"
    hosted.topics.clear()
    with Publishing(tmp_path, hosted.port) as service:  # the others' progress outlives a restart
        until(lambda: "G4" in (service.publisher.trouble or ""))
        hosted.denied = []
        reload(service)
        until(lambda: not service.publisher.backlog and service.publisher.trouble is None)
    assert starts(subscriber.objects("generator/G4/inertia")) == starts(sent)
    assert {topic.split("/", 3)[3] for topic in hosted.topics} == {"status", "generator/G4/inertia"}


@pytest.mark.parametrize("says_why", [True, False], ids=["with 0x87", "in silence"])
@pytest.mark.parametrize("topic", ["live", "event", "scada/u", "generator/"])
def test_any_denied_topic_leaves_the_others_alone(tmp_path, broker_port, subscriber, topic, says_why):
    hosted = Hosted(broker_port, denied=[topic], says_why=says_why)
    tables = '[[unmetered]]\nname = "U"\nrating_mva = 9\nnameplate_h_s = 3\nonline_topic = "scada/u"'

    def all_set_aside():
        service.call(service.publisher.live, live(0))
        trouble = service.publisher.trouble or ""
        return topic in trouble and ("2 more" in trouble or topic != "generator/")

    with Publishing(tmp_path, hosted.port, tables=tables) as service:
        service.event("G1")
        sent = [service.result(0)]
        until(all_set_aside)
        connections = len(hosted.pairs)
        sent.append(service.result(1))
        until(lambda: all_set_aside() and starts(subscriber.objects("period")) == starts(sent))
        until(lambda: all_set_aside() and (topic == "live" or subscriber.texts("live")))
        assert (len(hosted.pairs), service.publisher.refused["too_large"]) == (connections, 0)
    assert topic == "event" or subscriber.events()


def test_an_old_topic_that_may_not_be_cleared_is_tried_once(tmp_path, broker_port, subscriber):
    with Publishing(tmp_path, broker_port) as service:
        service.result(0)
        until(lambda: subscriber.texts("period"))
    hosted = Hosted(broker_port, denied=["G4"])
    with Publishing(tmp_path, hosted.port, units=["G1"]) as service:
        until(lambda: "default/generator/G7/inertia" not in retained(broker_port))
        until(lambda: service.publisher.trouble is None and not service.publisher.backlog)
        assert len(hosted.pairs) == 2


def test_retries_that_cost_the_connection_grow_rare_and_take_turns(monkeypatch):
    monkeypatch.setattr(_refusals, "FIRST_PAUSE_S", 10)
    refusals, tries = Refusals(Counter()), []
    refusals.hangs_up = True
    for now in range(7200):
        for topic in "abc":
            if not refusals.is_set_aside(topic, now):
                refusals.refused(topic, Refusal(DENIED, "Not authorized"), now)
                tries.append((now, topic))
    assert len(tries) <= 16
    assert {topic for now, topic in tries if now > 3600} == set("abc")


@pytest.mark.parametrize("max_per_s", [None, 25])
def test_a_broker_that_drops_what_comes_too_fast_gets_every_topic(
    tmp_path, broker_port, subscriber, monkeypatch, caplog, max_per_s
):
    monkeypatch.setattr(_connection, "TIMEOUT_S", 10 if max_per_s else 1)
    names = [f"U{k}" for k in range(45)]
    monkeypatch.setattr(grid, "GENERATORS", {n: grid.GENERATORS["G1"] | {"name": n, "station": n} for n in names})
    hosted = Hosted(broker_port, max_per_s=30)
    with Publishing(tmp_path, hosted.port, *[f"mqtt.max_per_s={max_per_s}"] * bool(max_per_s), units=names) as service:
        service.result(0, names)
        until(lambda: subscriber.texts("period") and not service.publisher.backlog)
        assert service.publisher.refused.total() == 0
    until(lambda: all(subscriber.texts(f"generator/{name}/inertia") for name in names))
    assert (hosted.dropped > 0, "set mqtt.max_per_s" in caplog.text) == (not max_per_s, not max_per_s)
