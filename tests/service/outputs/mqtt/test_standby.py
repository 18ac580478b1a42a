"""Two services on one Mosquitto, each with its own PDC and its own path to the broker, in real time."""

import json
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from datetime import datetime
from itertools import pairwise

import numpy as np
import pytest

from support import grid, until
from support.brokers import Relay, broker, every_fault, retained
from support.parts import Pdc, Service, Subscriber
from support.stores import NOON_S
from swingwatch.service.commands._broker import free_port

PERIOD_S, SWITCH_S, TAKEOVER_S = 10, 7, 10


class Instance:
    def __init__(self, folder, name, broker_port, stack):
        self.name, self._folder, self._stack, self.blind = name, folder / name, stack, False
        self.pdc, self._relay = stack.enter_context(Pdc(grid.configuration())), Relay(broker_port)
        self._folder.mkdir()
        tables = f'[[source]]\nurl = "{self.pdc.url}"\n[mqtt]\nurl = "mqtt://127.0.0.1:{self._relay.port}"'
        text = grid.site_text(period_s=PERIOD_S, system=f'instance = "{name}"', tables=tables)
        (self._folder / "site.toml").write_text(text)
        self._start()

    def _start(self):
        self.service = self._stack.enter_context(Service(self._folder))
        self._stack.callback(self.service.process.send_signal, signal.SIGCONT)

    def fail(self, fault):
        self.blind, self._relay.cut = fault == "blind", fault == "cut"
        if fault in ("kill", "freeze"):
            self.service.process.send_signal(signal.SIGKILL if fault == "kill" else signal.SIGSTOP)
        if fault == "kill":
            self._relay.hang_up()

    def mend(self, fault):
        self.blind = self._relay.cut = False
        if fault == "kill":
            self.service.process.wait()
            self._start()
        elif fault == "freeze":
            self.service.process.send_signal(signal.SIGCONT)
        elif fault == "cut":
            self._relay.hang_up()


class Pair:
    """The grid runs on, and G7 goes off line or comes back every few seconds."""

    def __init__(self, folder, stack):
        stack.enter_context(broker(folder, port := free_port()))
        self.port, self.subscriber = port, stack.enter_context(Subscriber(port))
        with ThreadPoolExecutor() as pool:
            self.instances = {one.name: one for one in pool.map(lambda name: Instance(folder, name, port, stack), "ab")}
        self.second, self._playing = 0, True
        stack.callback(self.stop)
        threading.Thread(target=self._play, daemon=True).start()

    def _play(self):
        blocks, began = grid.blocks(grid.TRIP_S - 1), time.monotonic()
        blocks["values"][np.arange(len(blocks)) // grid.RATE // SWITCH_S % 2 == 1, 2, 2] = 0
        for first in range(0, len(blocks), step := grid.RATE // 5):
            time.sleep(max(0, began + first / grid.RATE - time.monotonic()))
            for instance in self.instances.values():
                if self._playing and not instance.blind and instance.pdc.is_on:
                    with suppress(OSError):
                        instance.pdc.send(grid.frames(blocks[first : first + step], first))
            self.second = first // grid.RATE

    def stop(self):
        self._playing = False

    def beat(self, name):
        """Its last heartbeat, if that is recent."""
        beats = [m for m in list(self.subscriber.messages) if m.topic.endswith(f"/{name}/heartbeat")]
        return json.loads(beats[-1].payload) if beats and time.monotonic() - beats[-1].timestamp < 1.5 else None

    def settled(self):
        """The active one and the standby, once both are well."""
        beats = [self.beat(name) for name in self.instances]
        if all(beat and not any(beat["handicap"]) for beat in beats) and sum(beat["active"] for beat in beats) == 1:
            return [self.instances[beat["instance"]] for beat in sorted(beats, key=lambda beat: not beat["active"])]
        return None

    def live_s(self):
        """The last second that was published with data."""
        times = [live["time"] for live in self.subscriber.objects("live") if live["frequency_hz"]]
        return second_of(times[-1]) if times else 0

    def ride_out(self, fault, role):
        """Gives the time until the other instance published new data."""
        pair = until(self.settled)
        victim, other = pair if role == "active" else pair[::-1]
        began, second = time.monotonic(), self.second
        victim.fail(fault)
        until(lambda: (beat := self.beat(other.name)) and beat["active"] and self.live_s() > second + 1)
        took_s = time.monotonic() - began
        time.sleep(SWITCH_S * (role == "standby"))
        victim.mend(fault)
        return took_s

    def _retained_of_one_period(self):
        kept = retained(self.port)
        return len({json.loads(text)["end"] for topic, text in kept.items() if "status" not in topic}) == 1 and kept

    def finish_period(self):
        last_s = self.second
        until(lambda: any(second_of(result["end"]) >= last_s for result in self.subscriber.objects("period")))
        return last_s

    def assert_nothing_lost(self):
        subscriber, last_s = self.subscriber, self.finish_period()
        for topic in ("period", "system/inertia", "generator/G7/inertia"):
            spans = {(second_of(result["start"]), second_of(result["end"])) for result in subscriber.objects(topic)}
            assert spans >= {(start, start + PERIOD_S) for start in range(0, last_s, PERIOD_S)}
        switches = [event for event in subscriber.objects("event") if event["type"] in ("unit_offline", "unit_online")]
        for number, second in enumerate(range(SWITCH_S, last_s - SWITCH_S, SWITCH_S)):
            found = [event for event in switches if 0 <= second_of(event["time"]) - second < SWITCH_S]
            assert {event["type"] for event in found} == {("unit_offline", "unit_online")[number % 2]}, second
            assert len({event["id"] for event in found}) == 1, found
        assert set(subscriber.texts("status")) == {"online"}
        assert "unit_unseen" not in dict(subscriber.events())
        lives = [second_of(live["time"]) for live in subscriber.objects("live")]
        assert sum(later <= earlier for earlier, later in pairwise(lives)) <= 6  # so only one was publishing
        kept = until(self._retained_of_one_period)
        assert second_of(json.loads(kept["default/period"])["end"]) >= last_s
        return kept


def second_of(timestamp):
    return round(datetime.fromisoformat(timestamp).timestamp()) - NOON_S


@pytest.fixture
def pair(tmp_path):
    with ExitStack() as stack:
        yield Pair(tmp_path, stack)


def statuses(port):
    return {topic: text for topic, text in retained(port).items() if topic.endswith("status")}


def test_the_standby_takes_over_and_the_last_to_stop_says_offline(pair):
    pair.ride_out("blind", "active")
    pair.ride_out("freeze", "active")
    active, standby = until(pair.settled)
    active.fail("kill")
    kept = pair.assert_nothing_lost()
    assert [kept[f"default/instance/{one.name}/status"] for one in (active, standby)] == ["offline", "online"]
    standby.service.process.terminate()
    until(lambda: set(statuses(pair.port).values()) == {"offline"})


@every_fault
@pytest.mark.parametrize("fault", ["kill", "freeze", "blind", "cut"])
def test_every_fault_on_each_instance_in_turn(pair, fault):
    took_s = []
    for role in ("active", "active", "standby"):
        took_s.append(pair.ride_out(fault, role))
        until(pair.settled)
        pair.finish_period()  # some instance must run through each
    print(f"{fault}: new data was published after {took_s[0]:.1f} and {took_s[1]:.1f} s")
    pair.assert_nothing_lost()
    assert list(statuses(pair.port).values()) == ["online"] * 3
    assert max(took_s) < TAKEOVER_S


@every_fault
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_status_is_offline_once_both_have_gone_together(pair, number):
    for instance in until(pair.settled):
        instance.service.process.send_signal(number)
    for instance in pair.instances.values():
        instance.service.process.wait()
        instance.fail("kill")
    until(lambda: list(statuses(pair.port).values()) == ["offline"] * 3)
