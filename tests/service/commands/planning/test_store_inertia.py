"""`outlook` and `export --dyr`, which take each unit's H from the store."""

import json
import logging
import math
from pathlib import Path

import pytest

from support import grid, schedules, stores, swingwatch
from swingwatch.estimator.pooling import Pool, Track
from swingwatch.service.base import InputError
from swingwatch.service.commands.planning import export, outlook
from swingwatch.service.store import History

TRACKED_H_S = {"G1": 3.0, "G4": 6.1, "G7": 2.0}
DYR = (
    b"/ caf\xe9\r\n"
    b"30 'GENCLS' 1  4.5000 0.0 /\r\n"
    b"30 'GENCLS' 2  3.0000 0.0 /\r\n"
    b"33 'GENCLS' 1  6.0000 0.0 /\r\n"
    b"36 'GENCLS' 1  3.5000 0.0 /\r\n"
    b"30 'SEXS' 1 4.5000 10 100 0.1 -9 19 /\r\n"
)


def tracked_site(folder, **changes):
    site = stores.site_in(folder, system="critical_energy_mws = 9000", **changes)
    tracks = {name: Track(Pool(math.log(h_s), 1e4, 0.01)) for name, h_s in TRACKED_H_S.items()}
    row = stores.row(stores.NOON_S, [])
    with History(site) as history:
        history.add(row, tracks, {})
    (folder / "case.dyr").write_bytes(DYR)
    return folder / "site.toml"


def test_only_the_h_of_units_that_disagree_is_scaled(tmp_path, capsysbinary, caplog):
    caplog.set_level(logging.INFO)
    site_file = tracked_site(tmp_path, G1={"machine": ["30:1", "30:2", "30:3"]}, G4={"machine": "33:1"})
    export(site_file, dyr=tmp_path / "case.dyr")
    lines = capsysbinary.readouterr().out.splitlines(keepends=True)
    assert [float(line.split()[3]) for line in lines[1:3]] == pytest.approx([3, 2])
    assert [lines[0], *lines[3:]] == [line for k, line in enumerate(DYR.splitlines(keepends=True)) if k not in (1, 2)]
    for text in ("from 4.5 to 3 s", "30:3 is left as it was", "G7 disagrees", "station's motors"):
        assert text in caplog.text


@pytest.mark.parametrize(
    ("changes", "flags", "message"),
    [
        ({}, {}, "no generator has machine"),
        ({"G1": {"machine": "30:1"}, "G4": {"machine": "30:1"}}, {}, "both have the machine 30:1"),
        ({"G1": {"machine": "30:1"}}, {"totals": True}, "takes no other flag"),
    ],
)
def test_a_dyr_file_that_cannot_be_made_prints_nothing(tmp_path, capsys, changes, flags, message):
    with pytest.raises(InputError, match=message):
        export(tracked_site(tmp_path, **changes), dyr=tmp_path / "case.dyr", **flags)
    assert capsys.readouterr().out == ""


def test_the_outlook_takes_the_tracked_h_and_else_the_nameplate(tmp_path, capsys):
    (schedule := tmp_path / "s.csv").write_text("time,G1,G4,G7\n2026-03-02 18:00,400,0,off")
    site_file, rating_mva = tracked_site(tmp_path), grid.GENERATORS["G1"]["rating_mva"]
    for settings, h_s in (([], 3), (["store.path=none.db"], 4.5)):
        outlook(site_file, schedule, json=True, settings=settings)
        row = json.loads(capsys.readouterr().out)
        assert (row["kinetic_energy_mws"], row["alarm"], row["bring_on"]) == (
            pytest.approx(h_s * rating_mva),
            True,
            ["G4"],
        )


def test_the_outlook_of_a_site_with_no_pmu_as_typed(tmp_path):
    schedules.site_in(tmp_path)
    (tmp_path / "s.csv").write_text("\n".join(line.rpartition(",")[0] for line in schedules.WIDE.splitlines()))
    done = swingwatch("outlook", "site.toml", "s.csv", cwd=tmp_path)
    assert "count for nothing: Hydro" in done.stderr
    assert done.stdout.splitlines()[3].split()[-3:] == ["energy", "Gas", "1"]
    assert not (tmp_path / "swingwatch.db").exists()


@pytest.mark.peers
def test_andes_loads_the_file_that_export_prints(tmp_path, capsysbinary):
    andes = pytest.importorskip("andes")
    raw, dyr = (Path(andes.get_case(f"ieee14/ieee14.{suffix}")) for suffix in ("raw", "dyr"))
    export(tracked_site(tmp_path, G1={"machine": "2:1"}), dyr=dyr)
    (new := tmp_path / "new.dyr").write_bytes(capsysbinary.readouterr().out)
    before, after = (
        andes.load(str(raw), addfile=str(f), no_output=True, default_config=True).GENROU for f in (dyr, new)
    )
    assert after.M.vin / before.M.vin == pytest.approx([3 / 4.5 if bus == 2 else 1 for bus in before.bus.v], rel=1e-4)
