"""export and reset, beside the service and without it."""

import csv
import io
import json
from datetime import UTC, datetime

import pyarrow.parquet as pq
import pytest

from support import grid, swingwatch, until
from support.parts import Service
from support.stores import NOON_S, execute, released_store, row, site_in
from swingwatch.service.base import InputError
from swingwatch.service.commands._service import reset
from swingwatch.service.commands.planning import export
from swingwatch.service.store import History, Reader

ODD = ['=1+1 "x"/<script>', "Bełchatów, 1", "-G\\'s"]


def table(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.fixture
def site_file(tmp_path):
    with History(site_in(tmp_path)) as history:
        for k in range(4):
            history.add(row(NOON_S + 30 * k, ODD, energy_mws=9000 + k), {}, {})
    return tmp_path / "site.toml"


def test_export_and_reset_beside_the_running_service(tmp_path, pdc):
    served = released_store(tmp_path)
    site = site_in(tmp_path, period_s=30, tables=f'[[source]]\nurl = "{pdc.url}"\ntimeout_s = 600')
    with Service(tmp_path) as service:
        rows = table(swingwatch("export", tmp_path / "site.toml", "--generator", "G4").stdout)
        assert [(r["start"], float(r["h_s"])) for r in rows] == [
            (p["start"], p["generators"][1]["h_s"]) for p in served
        ]
        reset(tmp_path / "site.toml", "G4")
        until(lambda: "the tracking of G4 starts again" in service.log)
        pdc.send(grid.frames(grid.blocks(151)))
        newest = service.wait_for_periods(5)[-1]
        assert service.periods()[:4] == served
    assert [g["tracked"]["periods"] for g in newest["generators"][1:]] == [1, 5]
    assert Reader(site.store.path).resets() == []


def test_a_reset_waits_for_the_service_to_start(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("swingwatch.service.commands._service.RESET_PATIENCE_S", 0)
    released_store(tmp_path)
    with History(site := site_in(tmp_path)):
        pass
    reset(tmp_path / "site.toml", "G4")
    assert "as soon as the service runs" in capsys.readouterr().out
    assert Reader(site.store.path).tracks(site.generator).keys() == {"G1", "G7"}


def test_names_stay_text_and_both_formats_hold_the_stored_figures(site_file):
    export(site_file, csv=(text := site_file.with_name("a.csv")), parquet=(typed := site_file.with_name("a.parquet")))
    rows, records = table(text.read_text("utf-8-sig")), pq.read_table(typed).to_pylist()
    first = json.loads(row(NOON_S, ODD).result)["generators"]
    assert [r["name"] for r in rows if r["level"] == "generator"] == [f"'{ODD[0]}", ODD[1], f"'{ODD[2]}"] * 4
    units = [r for r in records if r["level"] == "generator"]
    assert [(r["name"], r["h_s"], r["reason_code"]) for r in units[:3]] == [
        (g["name"], g["h_s"], g["reason_code"]) for g in first
    ]
    assert [float(r["h_s"]) if r["h_s"] else None for r in rows] == [r["h_s"] for r in records]
    assert (records[0]["start"], records[0]["d_pu"]) == (datetime.fromtimestamp(NOON_S, UTC), None)


def test_a_window_takes_its_start_and_not_its_end(site_file, capsys, caplog):
    export(site_file, totals=True, since="2026-03-02T13:00:30+01:00", until=str(NOON_S + 90))
    rows = table(capsys.readouterr().out)
    assert {r["level"] for r in rows} == {"system", "area"}
    assert [r["kinetic_energy_mws"] for r in rows if r["level"] == "system"] == ["9001.0", "9002.0"]
    export(site_file, ODD[0], since="2026-03-03")
    assert (table(capsys.readouterr().out), "no such result" in caplog.text) == ([], True)


def test_a_damaged_result_is_named_and_the_rest_exported(site_file, capsys, caplog):
    execute(site_file.with_name("swingwatch.db"), "UPDATE periods SET result = '{' WHERE id = 2")
    export(site_file, ODD[1])
    assert (len(table(capsys.readouterr().out)), "is damaged" in caplog.text) == (3, True)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"generator": "g4"}, "did you mean 'G4'"),
        ({"since": "yesterday"}, "--since yesterday: write the time in ISO 8601"),
        ({"since": "2026-03-02", "until": "2026-03-01"}, "earlier than --until"),
        ({"settings": ["store.path=other.db"]}, "no store is there"),
        ({"settings": ["store.path=site.toml"]}, "not a database"),
        ({"parquet": "swingwatch.db"}, "is not overwritten"),
    ],
)
def test_wrong_input_is_refused_and_leaves_no_file(site_file, flags, message):
    before = {path.name for path in site_file.parent.iterdir()} | {"swingwatch.db-shm", "swingwatch.db-wal"}
    flags = {key: site_file.with_name(value) if key == "parquet" else value for key, value in flags.items()}
    with pytest.raises(InputError, match=message):
        export(site_file, csv=site_file.with_name("out.csv"), **flags)
    assert {path.name for path in site_file.parent.iterdir()} <= before
