"""The election and the handover, without sockets: orders of events that are too rare to wait for in real time."""

import asyncio
import json
import random
from collections import Counter

import pytest

from support.stores import NOON_S, row, site_in
from swingwatch.service.outputs.mqtt._election import Election, Handicap, Heartbeat
from swingwatch.service.outputs.mqtt._handover import GRACE_S, STATE_OF, Handover
from swingwatch.service.outputs.mqtt._outbox import Events, Results, WaitingEvent
from swingwatch.service.results import json_schema, timestamp
from swingwatch.service.store import History

WELL, TICK_S = Handicap(), 0.1


@pytest.mark.parametrize("seed", range(20))
def test_within_ten_seconds_of_any_change_the_best_placed_instance_alone_is_active(seed):
    chance, names, now = random.Random(seed), "abc"[: 2 + seed % 2], 0.0
    elections, handicaps = {name: Election(name, "t") for name in names}, dict.fromkeys(names, WELL)
    away, phases = set(), {name: chance.randrange(10) for name in names}

    def active():
        return [name for name in names if elections[name].active and name not in away]

    for _ in range(25):
        before, name, change = active(), chance.choice(names), chance.choice(["leave", "restart", "return", "sight"])
        if change == "sight":
            handicaps[name] = chance.choice([WELL, Handicap(blind=True), Handicap(units_unseen=1)])
        elif change == "restart":
            elections[name] = Election(name, "t")
        else:
            (away.add if change == "leave" else away.discard)(name)
        present = [name for name in names if name not in away]
        for tick in range(100):
            now += TICK_S
            for one in chance.sample(present, len(present)):
                (election := elections[one]).update(handicaps[one], now)
                if tick % 10 == phases[one]:
                    beat = Heartbeat(
                        instance=one, token="t", term=election.term, active=election.active, handicap=handicaps[one]
                    )
                    election.touch(now, now)
                    for other in present:
                        elections[other].hear(beat, now)
        best = [name for name in present if handicaps[name] == min(handicaps[other] for other in present)]
        assert len(active()) == bool(present)
        assert set(active()) <= set(best)
        if before and before[0] in best and before[0] != name:
            assert active() == before  # one that comes back does not take over for nothing


def test_every_event_that_sets_a_state_is_known_to_the_handover():
    types = json_schema("event")["discriminator"]["mapping"].keys()
    assert types - STATE_OF.keys() == {"inertia_changed", "inertia_rise_held", "disturbance"}


def event(kind, second, **fields):
    return {"type": kind, "time": timestamp(NOON_S + second), "id": f"{kind}@{second}"} | fields


class Outbox:
    """A standby's. Its monotonic clock reads the PMUs' seconds since noon."""

    def __init__(self, history):
        self._history, self.results, self.events = (
            history,
            Results(history, None, Counter()),
            Events(history, Counter()),
        )
        self.handover = Handover(history, self.results, self.events)
        self.hear = self.handover.event_log.hear

    def find(self, kind, second, **fields):
        self.events.add(WaitingEvent(None, json.dumps(found := event(kind, second, **fields)), second))
        self.handover.event_log.note_own(found)

    def solve(self, *seconds):
        for second in seconds:
            self._history.add(row(NOON_S + second), {}, {})
            self.results.add(NOON_S + second)
        asyncio.run(self.handover.read_spans())

    def settle(self, now, watched_since=0, delivered=(), owes=False):
        since_s = NOON_S + watched_since
        spans_s = [(NOON_S + first, NOON_S + last) for first, last in delivered]
        beat = Heartbeat(
            instance="a",
            token="t",
            term=1,
            active=True,
            handicap=WELL,
            watched_since_s=since_s,
            owes=owes,
            delivered_s=spans_s,
        )
        return self.handover.settle(beat, now)

    def take_over(self):
        self.handover.take_over(2)
        return [waiting.fields["id"] for waiting in self.events.waiting]


@pytest.fixture
def outbox(tmp_path):
    with History(site_in(tmp_path)) as history:
        yield Outbox(history)


def test_a_takeover_sends_what_was_not_published_and_nothing_else(outbox):
    outbox.hear(event("inertia_changed", 1, generator="G1"))
    outbox.hear(event("unit_offline", 2, generator="G1"))
    outbox.find("inertia_changed", 1, generator="G1")
    outbox.find("unit_offline", 3, generator="G1")  # a second later than the other saw it
    outbox.find("stream_lost", 4, source="pdc")
    outbox.find("stream_back", 5, source="pdc")
    outbox.find("unit_offline", 6, generator="G4")
    outbox.find("unit_online", 8, generator="G4")
    assert not outbox.settle(9, owes=True)
    assert outbox.take_over() == ["unit_offline@6", "unit_online@8"]


@pytest.mark.parametrize(("watched_since", "sent"), [(10, []), (20, ["unit_unseen@8", "unit_seen@25"])])
def test_a_loss_of_sight_is_told_only_if_neither_instance_had_data_for_long(outbox, watched_since, sent):
    outbox.find("unit_unseen", 8, generator="G1")
    outbox.find("unit_seen", 25, generator="G1")
    outbox.settle(26, watched_since)
    assert outbox.take_over() == sent


def test_an_alarm_that_only_the_standby_has_raised_is_announced_when_it_takes_over(outbox):
    outbox.find("alarm_raised", 1)
    outbox.find("area_alarm_raised", 1, area="north")
    outbox.hear(event("area_alarm_raised", 1, area="north"))
    outbox.hear(event("area_alarm_cleared", 5, area="north"))
    assert not outbox.settle(2 + GRACE_S)
    assert not outbox.events.waiting
    assert outbox.take_over() == ["alarm_raised@1", "area_alarm_raised@1-2"]  # a new id, or it would be dropped


def test_what_was_heard_before_a_cut_does_not_silence_a_new_alarm(outbox):
    outbox.hear(event("alarm_raised", 1))
    outbox.handover.event_log.lose_touch()
    outbox.find("alarm_raised", 50)
    assert outbox.take_over() == ["alarm_raised@50"]


def test_a_further_split_is_not_taken_for_the_one_that_was_published(outbox):
    outbox.hear(event("grid_split", 1, islands=[{"generators": ["G1"]}, {"generators": ["G4", "G7"]}]))
    outbox.find("grid_split", 5, islands=[{"generators": [name]} for name in ("G1", "G4", "G7")])
    assert outbox.take_over() == ["grid_split@5"]


def test_what_the_active_instance_missed_is_news_and_does_not_replace_what_is_retained(outbox):
    outbox.solve(0, 30, 60, 90)
    outbox.find("inertia_changed", 60, generator="G1")
    delivered = [(0, 30), (71, 120)]
    assert not outbox.settle(70, 71, delivered)
    assert not outbox.settle(200, 71, delivered, owes=True)  # it may yet send them
    assert outbox.settle(200, 71, delivered)
    assert outbox.take_over() == ["inertia_changed@60"]
    outbox.handover.retained_end_s = NOON_S + 120
    outbox.handover.begin_publishing()
    assert outbox.results.waiting.keys() == outbox.results.superseded == {NOON_S + 30, NOON_S + 60}
    assert outbox.handover.delivered_s == ((NOON_S, NOON_S + 30), (NOON_S + 90, NOON_S + 120))


@pytest.mark.parametrize(("retained_end", "again"), [(None, True), (0, True), (30, False), (60, False)])
def test_the_newest_result_is_sent_again_only_if_the_broker_lacks_it(outbox, retained_end, again):
    outbox.solve(0)
    outbox.settle(31, delivered=[(0, 30)])
    outbox.handover.retained_end_s = None if retained_end is None else NOON_S + retained_end
    outbox.handover.begin_publishing()
    assert bool(outbox.results.waiting) == again
