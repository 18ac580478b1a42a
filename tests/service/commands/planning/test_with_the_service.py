"""The schedule and the statement, with a real service between the PDC and them."""

import csv
import io
import json

import pytest

from support import grid, until
from support.parts import Service
from support.stores import site_in
from swingwatch.service.commands.planning import export


def test_the_service_rereads_its_schedule_and_a_unit_that_stops_is_short(tmp_path, pdc, capsys):
    tables = f'[[source]]\nurl = "{pdc.url}"\ntimeout_s = 600\n[timing]\nstall_s = 600\n[outlook]\npath = "s.csv"'
    contracts = {name: {"contracted_mws": mws} for name, mws in (("G1", 9000.0), ("G4", 5000.0), ("G7", 2000.0))}
    site_in(tmp_path, system="critical_energy_mws = 12000", tables=tables, **contracts)
    rows = grid.blocks(121)
    rows["values"][80 * grid.RATE :, 2, 2] = 0

    def outlook_after(night):
        (tmp_path / "s.csv").write_text(f"time,G1,G4,G7\n2026-03-02 12:00,on,on,on\n2026-03-02 23:00,on,{night},on")
        return lambda: json.loads(service.get("/api/v1/outlook")[1])

    with Service(tmp_path) as service:
        pdc.send(grid.frames(rows))
        service.wait_for_periods(2)
        outlook = outlook_after("off")
        until(lambda: service.get("/api/v1/outlook")[0] == 200)
        found = until(lambda: (found := outlook())["at_risk"] and found)
        assert (found["first_at_risk"], found["rows"][1]["bring_on"]) == ("2026-03-02T23:00:00Z", ["G4"])
        outlook_after("perhaps")
        until(lambda: "'perhaps' is neither" in (outlook()["trouble"] or ""))
        assert (outlook()["at_risk"], outlook()["rows"]) == (None, [])
        outlook_after("on")
        until(lambda: outlook()["at_risk"] is False)
    export(tmp_path / "site.toml", statement=True, settlement_minutes=1)
    stated = [row for row in csv.DictReader(io.StringIO(capsys.readouterr().out)) if row["level"] == "settlement"]
    assert [row["verdict"] for row in stated] == ["short", "short", "met", "met", "met", "short"]
    assert float(stated[-1]["online_s"]) == pytest.approx(20, abs=2)
