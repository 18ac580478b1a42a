"""What any release stored opens whole."""

import json
import os
import subprocess
import sys

import pytest

from support import ROOT, grid, until
from support.parts import Service
from support.stores import execute, query, released_store, site_in, stored, unzipped
from swingwatch.service.base import parse_time_s
from swingwatch.service.site import Generator
from swingwatch.service.store import History, Reader, Window, _history, ask_for_reset

# Migrates a copy of the store for each n, and is killed at its n-th step, until one gets through.
KILLER = """
import itertools, os, shutil, signal, sqlite3, sys, time
from pathlib import Path
from swingwatch.service.site import load_site
from swingwatch.service.store import History

def connect(*arguments, connect=sqlite3.connect, **options):
    def step(*_):
        if next(steps) == n:
            os.kill(os.getpid(), signal.SIGKILL)
    db = connect(*arguments, **options)
    db.set_trace_callback(step)
    db.set_progress_handler(step, 100)  # inside a statement too
    return db

for n in itertools.count(0, 2):
    folder = shutil.copytree("released", Path(f"killed-{n}"))
    if os.fork() == 0:
        steps, sqlite3.connect = itertools.count(), connect
        with History(load_site(folder / "site.toml")):
            while (folder / "swingwatch.db").read_bytes()[52:56] == bytes(4):  # auto_vacuum, the last step
                time.sleep(0.005)
        os._exit(0)
    if (status := os.wait()[1]) != signal.SIGKILL:
        sys.exit(status != 0)
"""


def progress(path):
    """The format, and how many results are packed."""
    return query(path, "SELECT user_version, sum(typeof(result) = 'blob') FROM pragma_user_version, periods")[0]


def test_the_released_store_opens_whole_and_its_backlog_goes_out(tmp_path, pdc, broker_port, subscriber):
    served = released_store(tmp_path)
    tables = f'[[source]]\nurl = "{pdc.url}"\n[mqtt]\nurl = "mqtt://127.0.0.1:{broker_port}"\n'
    site_in(tmp_path, period_s=30, tables=tables + "[store]\nretention_days = 1e6")
    with Service(tmp_path) as service:
        assert until(lambda: len(found := subscriber.objects("period")) == 2 and found) == served[2:]
        until(lambda: "the store is packed" in service.log)
        assert service.get("/api/v1/periods")[1] == (tmp_path / "periods.json").read_text()
        pdc.send(grid.frames(grid.blocks(151)))
        *old, new = service.wait_for_periods(5)
    assert old == served
    assert new["generators"][1]["tracked"]["periods"] == served[-1]["generators"][1]["tracked"]["periods"] + 1


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_kill_9_anywhere_in_the_migration_loses_nothing(tmp_path):
    (released := tmp_path / "released").mkdir()
    served, generators = released_store(released), site_in(released).generator
    subprocess.run([sys.executable, "-c", KILLER], cwd=tmp_path, check=True, timeout=300)
    tracks, stages = Reader(released / "swingwatch.db").tracks(generators), set()
    assert tracks.keys() == set(grid.UNITS)
    for folder in tmp_path.glob("killed-*"):
        stages.add(progress(path := folder / "swingwatch.db"))
        assert stored(folder) == served
        with History(site_in(folder)) as history:
            until(lambda path=path: progress(path) == (3, 4))
            assert history.trouble is None
            assert history.reader.tracks(generators) == tracks
            assert [json.loads(history.reader.result(s)) for s in history.reader.undelivered_results()] == served[2:]
        assert stored(folder) == served
    assert stages == {(1, 0), (3, 0), (3, 4)}


def test_a_reader_leaves_format_1_as_it_is(tmp_path):
    served, path = released_store(tmp_path), tmp_path / "swingwatch.db"
    assert [part["h_s"] for part in Reader(path).generator("G4", Window())] == [
        result["generators"][1]["h_s"] for result in served
    ]
    assert list(Reader(path).events(Window())) == []
    assert progress(path) == (1, 0)


def test_a_bad_row_of_format_1_is_kept_and_the_rest_packed(tmp_path):
    served, path = released_store(tmp_path), tmp_path / "swingwatch.db"
    execute(path, "UPDATE periods SET result = substr(result, 1, 99) WHERE id = 2")
    with History(site_in(tmp_path)):
        until(lambda: query(path, "PRAGMA auto_vacuum") == [(2,)])
    assert stored(tmp_path) == [served[0], *served[2:]]
    assert query(path, "SELECT length(result) FROM periods WHERE id = 2") == [(99,)]


def test_a_track_of_format_1_does_not_outlive_a_change_of_rating(tmp_path):
    execute(tmp_path / "s.db", (ROOT / "tests/data/store-v1.sql").read_text())
    store, keys = Reader(tmp_path / "s.db"), grid.GENERATORS["G4"]
    assert store.tracks([Generator(**keys)])["G4"].pool.h_s == pytest.approx(grid.TRUE_H_S["G4"], rel=0.1)
    assert store.tracks([Generator(**keys | {"rating_mva": 99.0})]) == {}


def contents(reader):
    return {
        "periods": [json.loads(text) for text in reader.results(Window())],
        "renamed": list(reader.generator("New", Window())),
        "events": [json.loads(text) for text in reader.events(Window())],
    }


def test_a_store_of_format_2_opens_whole_before_and_after_its_migration(tmp_path):
    served, path = unzipped("store-v2.zip", tmp_path), tmp_path / "swingwatch.db"
    assert contents(Reader(path)) == served
    assert list(Reader(path).disturbances(Window())) == []
    assert [step.periods for step, _ in Reader(path).steps(Window(), 9)] == [1] * 5
    assert progress(path) == (2, 5)
    with History(site := site_in(tmp_path, G4={"name": "New"})) as history:
        reader = history.reader
        assert contents(reader) == served
        assert (len(reader.undelivered_results()), len(reader.undelivered_events())) == (3, 1)
        assert reader.tracks(site.generator)["New"].pool.periods == 5
        lows = [((result["system"].get("kinetic_energy_interval_mws") or [0])[0],) for result in served["periods"]]
        until(lambda: query(path, "SELECT low_mws FROM periods ORDER BY start_s") == lows)
        assert (history.note("state")["alarm"], reader.damaged, progress(path)) == (True, set(), (3, 5))


def test_a_reset_can_be_asked_of_format_2(tmp_path):
    unzipped("store-v2.zip", tmp_path)
    ask_for_reset(tmp_path / "swingwatch.db", "G1")
    with History(site_in(tmp_path)) as history:
        assert until(history.take_resets) == ["G1"]


def test_a_store_of_format_3_opens_whole(tmp_path):
    served = unzipped("store-v3.zip", tmp_path)
    with History(site_in(tmp_path, G4={"name": "New"})) as history:
        reader = history.reader
        (review,) = map(json.loads, reader.disturbances(Window()))
        samples = json.loads(reader.disturbance_samples(parse_time_s(review["time"])))
        assert contents(reader) | {"disturbance": review, "samples": samples} == served
        assert (json.loads(reader.newest().result), reader.damaged) == (served["periods"][-1], set())


def test_packing_that_fills_the_disk_is_a_trouble_until_it_has_room(tmp_path, monkeypatch):
    resource = pytest.importorskip("resource")
    served, path = released_store(tmp_path), tmp_path / "swingwatch.db"
    served[0]["generators"] = [served[0]["generators"][0] | {"name": f"U{k}"} for k in range(1000)]
    execute(path, f"UPDATE periods SET result = '{json.dumps(served[0])}' WHERE id = 1")
    monkeypatch.setattr(_history, "UPKEEP_RETRY_S", 0.1)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, limits[1]))  # room in the log for new tables, but not to pack
    try:
        with History(site_in(tmp_path)) as history:
            assert "packing or pruning has stopped" in until(lambda: history.trouble)
            assert stored(tmp_path) == served
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
            until(lambda: history.trouble is None)
            assert (progress(path), stored(tmp_path)) == ((3, 4), served)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
