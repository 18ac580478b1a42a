"""What is stored comes back: results, events, disturbances, and the steps of a chart."""

import json
import os
import time
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import TypeAdapter

from support import until
from support.stores import NOON_S, disturbance, every_event, execute, filled, query, row, site_in
from swingwatch.service.results import Disturbance, Event, PeriodResult, UnitEvent, as_json, dumps, timestamp
from swingwatch.service.store import History, Reader, Row, Window, _history, _reader, _rows
from swingwatch.service.store._steps import steps_of


def times(reader, window):
    return [json.loads(text)["time"] for text in reader.disturbances(window)]


def test_every_field_of_every_model_survives_a_restart(tmp_path):
    result, events = filled(PeriodResult, start=timestamp(NOON_S), end=timestamp(NOON_S + 30)), every_event(NOON_S)
    review, samples = disturbance(NOON_S + 0.033)
    assert "null" not in dumps({"all": [result, *events, review, samples]})
    with History(site := site_in(tmp_path)) as history:
        history.add_events(events, {})
        history.add_disturbance(review, samples)
        history.add(Row(NOON_S, NOON_S + 30, 0, dumps(result)), {}, {})
    reader, whole = Reader(site.store.path), as_json(result)
    assert PeriodResult.model_validate_json(reader.newest().result) == result
    assert list(reader.totals(Window())) == [{key: whole[key] for key in whole.keys() - {"generators"}}]
    span, part = {"start": result.start, "end": result.end}, whole["generators"][1]
    assert list(reader.generator(part["name"], Window())) == [span | part]
    assert list(map(TypeAdapter(Event).validate_json, reader.events(Window()))) == events
    assert list(map(Disturbance.model_validate_json, reader.disturbances(Window()))) == [review]
    assert reader.disturbance_samples(NOON_S + 0.033) == dumps(samples)


@pytest.mark.parametrize("saved", [0, 13, 30])
def test_events_of_one_second_are_read_in_batches_without_loss_or_repeat(tmp_path, monkeypatch, saved):
    monkeypatch.setattr(_reader, "EVENTS_AT_ONCE", 4)
    events = [UnitEvent(time=timestamp(NOON_S + k // 10), type="unit_seen", generator=str(k)) for k in range(30)]
    with History(site := site_in(tmp_path)) as history:
        rows = history.add_events(events, {})
        history.flush()
    execute(site.store.path, f"DELETE FROM events WHERE id > {rows[saved - 1].id if saved else 0}")
    reader = Reader(site.store.path)
    reader.unsaved_events = {one.id: one for one in rows[max(0, saved - 3) :]}  # three are in both

    def numbers(*window):
        return [int(json.loads(text)["generator"]) for text in reader.events(Window(*window))]

    assert numbers() == list(range(30))
    assert numbers(None, None, 15) == list(range(15, 30))
    assert numbers(NOON_S + 1, None, 15) == list(range(10, 25))
    assert numbers(None, NOON_S + 2, 6) == list(range(14, 20))
    older = reader.events_before((rows[17].time_s, rows[17].id))
    assert [int(event["generator"]) for _, event in older] == list(range(16, -1, -1))


def test_a_second_review_replaces_the_first_and_damage_is_skipped(tmp_path):
    with History(site := site_in(tmp_path)) as history:
        for time_s, loss_mw in ((NOON_S + 0.1, 1), (NOON_S + 0.1, 2), (NOON_S + 60, 3)):
            history.add_disturbance(*disturbance(time_s, loss_mw=loss_mw))
        for _ in ("in memory or on disk", "on disk"):
            assert [json.loads(text)["loss_mw"] for text in history.reader.disturbances(Window())] == [2, 3]
            assert times(history.reader, Window(NOON_S + 0.1, NOON_S + 60)) == ["2026-03-02T12:00:00.100Z"]
            history.flush()
        execute(site.store.path, "UPDATE disturbances SET review = 7 WHERE id = (SELECT min(id) FROM disturbances)")
        assert times(history.reader, Window()) == ["2026-03-02T12:01:00.000Z"]
        assert "Damaged rows" in history.trouble


def test_a_storm_of_disturbances_takes_bounded_room(tmp_path, monkeypatch):
    monkeypatch.setattr(_rows, "MAX_TABLE_BYTES", 50_000)
    monkeypatch.setattr(_history, "MAX_SAMPLES_BYTES", 20_000)

    def add(history, k, count):
        review, samples = disturbance(NOON_S + k)
        history.add_disturbance(
            review, samples.model_copy(update={"frequency_hz": tuple(map(float, os.urandom(count)))})
        )

    with History(site := site_in(tmp_path)) as history:
        for k in range(200):
            add(history, k, 2000)
        add(history, 200, 30_000)
        history.flush()
        reader = history.reader
        assert [bool(reader.disturbance(NOON_S + k)) for k in (0, 170, 199, 200)] == [False, True, True, True]
        assert [bool(reader.disturbance_samples(NOON_S + k)) for k in (0, 170, 199, 200)] == [False, False, True, False]
    for table, column in (("disturbances", "review"), ("disturbance_samples", "samples")):
        assert 40_000 < query(site.store.path, f"SELECT sum(length({column})) FROM {table}")[0][0] <= 50_000


def test_disturbances_go_with_the_retention(tmp_path, monkeypatch):
    now_s = int(time.time())
    with History(site_in(tmp_path)) as history:
        for age_days in (91, 89):
            with monkeypatch.context() as patch:
                patch.setattr(time, "time", lambda age_days=age_days: now_s - age_days * 86400)
                history.add_disturbance(*disturbance(now_s - age_days * 86400))
        history.add(row(now_s), {}, {})
        until(lambda: times(history.reader, Window()) == [timestamp(now_s - 89 * 86400.0)])
        assert history.reader.disturbance_samples(now_s - 91 * 86400) is None


def test_a_dip_a_lost_bound_and_a_gap_keep_their_spans_in_sixty_days():
    periods = [
        (300 * k, 300 * k + 300, 5000 if 9000 <= k < 9004 else 9000 + k % 7, 0 if k == 12345 else 4000)
        for k in range(17280)
        if not 500 <= k < 548
    ]
    steps = steps_of(periods, 400)
    assert [(s.start_s, s.end_s) for s in steps if 9000 <= s.lowest_start_s / 300 < 9004] == [(300 * 9000, 300 * 9004)]
    assert [(s.start_s, s.periods) for s in steps if s.low_mws == 0] == [(300 * 12345, 1)]
    assert [(a.end_s, b.start_s) for a, b in pairwise(steps) if a.end_s < b.start_s] == [(300 * 500, 300 * 548)]


@given(st.dictionaries(st.integers(0, 300), st.none() | st.integers(0, 9), min_size=1), st.integers(1, 20))
def test_steps_are_few_hold_every_period_once_and_show_their_lowest(energies, count):
    steps = steps_of([(10 * k, 10 * k + 10, energies[k], energies[k]) for k in sorted(energies)], count)
    assert len(steps) <= 3 * count
    assert sum(step.periods for step in steps) == len(energies)
    for step in steps:
        within = [energy or 0 for k, energy in energies.items() if step.start_s <= 10 * k < step.end_s]
        assert (energies[step.lowest_start_s // 10] or 0, step.periods) == (min(within), len(within))
        assert step.end_s - step.start_s == 10 * step.periods + step.missing_s
