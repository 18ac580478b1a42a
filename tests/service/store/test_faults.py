"""A store that is taken, damaged, read-only or tampered with."""

import json
import os
import random
import shutil

import pytest

from support import grid, until
from support.parts import Service
from support.stores import NOON_S, execute, query, released_store, row, site_in, stored
from swingwatch.service import InputError
from swingwatch.service.results import UnitEvent
from swingwatch.service.store import History, Reader, Row, Window


def filled(folder, count=40):
    with History(site := site_in(folder)) as history:
        for k in range(count):
            history.add(row(NOON_S + 30 * k), {}, {})
    return site, folder / "swingwatch.db"


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("PRAGMA application_id = 1398230599; PRAGMA user_version = 99", "newer swingwatch"),
        ("CREATE TABLE other (a)", "another program's"),
        (None, "not a database"),
    ],
)
def test_a_file_that_is_not_ours_is_refused_and_left_alone(tmp_path, script, message):
    path = tmp_path / "swingwatch.db"
    execute(path, script) if script else path.write_text("notes " * 100)
    before = path.read_bytes()
    with pytest.raises(InputError, match=message), History(site_in(tmp_path)):
        pass
    assert path.read_bytes() == before


@pytest.mark.parametrize(("path", "message"), [("no/s.db", "does not exist; create it"), (".", "is a folder")])
def test_a_path_that_cannot_be_a_store_is_refused(tmp_path, path, message):
    with pytest.raises(InputError, match=message), History(site_in(tmp_path, f"store.path={path}")):
        pass


def test_the_lock_holds_under_another_name_for_the_file(tmp_path):
    with History(site_in(tmp_path)):
        (tmp_path / "link.db").symlink_to(tmp_path / "swingwatch.db")
        with pytest.raises(InputError, match="another swingwatch"), History(site_in(tmp_path, "store.path=link.db")):
            pass


@pytest.mark.parametrize("kept_bytes", [100, 4096, 20_000, -4096, -100])
def test_a_truncated_file_is_set_aside_whole_and_new_results_outlive_a_restart(tmp_path, kept_bytes):
    site, path = filled(tmp_path)
    path.write_bytes(remains := path.read_bytes()[:kept_bytes])
    with History(site) as history:
        history.add(new := row(NOON_S + 9000), {}, {})
        assert "set aside" in history.trouble
    with History(site) as history:
        assert history.reader.newest() == new
        assert [aside.read_bytes() for aside in history.set_aside] == [remains]
        history.set_aside[0].rename(tmp_path / "salvage")
        history.keep_notes({})
        until(lambda: history.trouble is None)


def test_a_log_without_its_store_is_kept(tmp_path):
    released_store(tmp_path)
    log = (tmp_path / "swingwatch.db-wal").read_bytes()
    os.truncate(tmp_path / "swingwatch.db", 0)
    with History(site_in(tmp_path)) as history:
        assert "set aside" in history.trouble
    assert [path.read_bytes() for path in tmp_path.glob("*.damaged-*-wal")] == [log]


@pytest.mark.parametrize("harm", ["delete", "empty", "halve", "delete folder"])
def test_harm_while_it_runs_costs_no_later_result(tmp_path, harm):
    (folder := tmp_path / "data").mkdir()
    site, path = filled(folder)
    with History(site) as history:
        if harm == "delete folder":
            shutil.rmtree(folder)
        else:
            path.unlink() if harm == "delete" else os.truncate(path, path.stat().st_size // 2 * (harm == "halve"))
        history.add(new := row(NOON_S + 9000), {}, {})
        assert history.trouble
        folder.mkdir(exist_ok=True)
        until(lambda: history.unsaved == 0)
        if harm in ("delete", "empty"):
            until(lambda: "set aside" in (history.trouble or ""))
    assert stored(folder)[-1] == json.loads(new.result)


@pytest.mark.parametrize("junk", ["'{\"a\":'", "'[1]'", "'{\"a\":NaN}'", "x'00ff'", "CAST(x'ff' AS TEXT)", "7", "''"])
def test_a_bad_row_of_any_table_is_reported_and_skipped(tmp_path, caplog, junk):
    served, site = released_store(tmp_path), site_in(tmp_path)
    with History(site) as history:
        history.add_events([UnitEvent(time=None, type="unit_online", generator=name) for name in "AB"], {"n": {}})
        until(lambda: query(site.store.path, "PRAGMA auto_vacuum") == [(2,)])
    execute(
        site.store.path,
        f"""UPDATE periods SET result = {junk} WHERE id = 4;
        UPDATE parts SET part = {junk} WHERE start_s = {NOON_S};
        UPDATE tracks SET track = {junk} WHERE generator = 'G4';
        UPDATE events SET event = {junk} WHERE generator = 'A';
        UPDATE notes SET note = {junk}""",
    )
    with History(site) as history:
        reader = history.reader
        assert json.loads(reader.newest().result) == served[2]
        assert [json.loads(text) for text in reader.results(Window())] == served[1:3]
        assert [part["start"] for part in reader.generator("G1", Window())] == [r["start"] for r in served[1:3]]
        assert reader.tracks(site.generator).keys() == {"G1", "G7"}
        assert [json.loads(text)["generator"] for text in reader.events(Window())] == ["B"]
        assert history.note("n") is None
        assert "Damaged rows of the store are skipped: 5" in history.trouble
    assert caplog.text.count("is damaged, and is skipped") == 5


def test_flipped_bits_never_give_a_wrong_result(tmp_path):
    site, path = filled(tmp_path, 10)
    sound, whole, rng, noticed = stored(tmp_path), path.read_bytes(), random.Random(1), 0
    for _ in range(25):
        spoilt = bytearray(whole)
        for _ in range(12):
            spoilt[rng.randrange(4096, len(whole))] ^= 1 << rng.randrange(8)
        path.write_bytes(spoilt)
        with History(site) as history:
            found = history.attempt(lambda history=history: list(history.reader.results(Window())), [])
            assert all(json.loads(text) in sound for text in found)
            noticed += len(found) < len(sound) and bool(history.trouble)
    assert noticed > 10


@pytest.mark.parametrize(
    ("change", "kept"),
    [
        ({"station": "PLANT G5"}, False),
        ({"current": "I2"}, False),
        ({"reverse_current": True}, False),
        ({"rating_mva": 99.0}, False),
        ({"nameplate_h_s": 9.0, "area": "east"}, True),
    ],
)
def test_tracking_restarts_when_the_wiring_changes(tmp_path, change, kept):
    released_store(tmp_path)
    with History(site := site_in(tmp_path)) as history:
        history.adopt(site, history.reader.tracks(site.generator))
    with History(site := site_in(tmp_path, G4=change)) as history:
        assert history.reader.tracks(site.generator).keys() == set(grid.UNITS) - ({"G4"} if not kept else set())


def test_values_that_no_model_takes_do_not_stop_the_service(tmp_path, pdc):
    site, path = filled(tmp_path, 6)
    overflowed = json.loads(row(NOON_S + 9000).result)
    overflowed["system"]["kinetic_energy_interval_mws"] = [None, None]  # how an infinite interval is written
    with History(site) as history:
        history.add(Row(NOON_S + 9000, NOON_S + 9030, 0, json.dumps(overflowed)), {}, {})
        history.add_events([UnitEvent(time=None, type="unit_online", generator="G1")], {"state": {"units": 7}})
    track = {"pool": {"log_h": 700, "information": 1, "systematic": 0.1, "periods": 1, "offset_s": 0}, "suspect": None}
    execute(
        path,
        f"""UPDATE periods SET end_s = 'soon' WHERE id = 6;
        UPDATE periods SET stored_s = 'then', energy_mws = 'much' WHERE id = 5;
        UPDATE periods SET start_s = x'00', delivered = 0 WHERE id = 1;
        UPDATE events SET event = '{{"type": 7}}';
        INSERT INTO tracks VALUES ('G1', {site.generator[0].rating_mva}, '{json.dumps(track)}', NULL)""",
    )
    assert Reader(path).newest().start_s == NOON_S + 90
    assert [step.start_s - NOON_S for step, _ in Reader(path).steps(Window(), 9)] == [30, 60, 90, 9000]
    with Service(tmp_path, f"source.url={pdc.url}") as service:
        pdc.send(grid.frames(grid.blocks(3), first=9100 * grid.RATE))
        assert "Damaged rows" in until(lambda: (reply := service.get("/readyz"))[0] == 200 and reply[1])
        assert service.get("/page.json")[0] == service.get("/api/v1/totals?points=9")[0] == 200


def test_what_cannot_be_stored_holds_up_nothing_else(tmp_path, caplog):
    with History(site_in(tmp_path)) as history:
        history.keep_notes({"bad": {"mw": float("inf")}, "good": {"mw": 1}})
        history.add(row(NOON_S, ["twin", "twin"]), {}, {})
        history.add(sound := row(NOON_S + 30), {}, {})
        assert (history.note("good"), history.errors, history.unsaved) == ({"mw": 1}, 2, 0)
    assert stored(tmp_path) == [json.loads(sound.result)]
    assert caplog.text.count("cannot be stored") == 2
