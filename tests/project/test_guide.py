"""The recipes of docs/guide.md run as they are typed, but for the numbers of their ports."""

import csv
import json
import os
import re
import subprocess
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from textwrap import dedent

import pytest

from support import ROOT, grid, program, until
from support.exports import VALUES, table
from support.parts import Pdc, Process, get
from swingwatch.service.commands._broker import free_port

GUIDE = (ROOT / "docs/guide.md").read_text()
UNITS = ("G1", "G4", "G5", "G7")
PLANNED_H_S = grid.TRUE_H_S | {"G7": 1.5 * grid.TRUE_H_S["G7"]}


class Reader:
    """Follows the guide in a folder, one block of code at a time."""

    def __init__(self, folder, ports=(), **variables):
        self.folder, self.site_file, self._guide = folder, folder / "site.toml", GUIDE
        for typed, free in dict(ports).items():
            self._guide = self._guide.replace(f"127.0.0.1:{typed}", f"127.0.0.1:{free}")
        path = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]
        self.options = {"cwd": folder, "env": os.environ | {"PATH": path, "no_proxy": "127.0.0.1"} | variables}

    def blocks(self, heading):
        recipe = self._guide.split(f"## {heading}\n")[1].split("\n## ")[0]
        return [dedent(block) for block in re.findall(r"(?s)```\w+\n(.*?) *```", recipe)]

    def type(self, command):
        done = subprocess.run(command, shell=True, capture_output=True, text=True, timeout=120, **self.options)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def fill_in(self, **values):
        text = self.site_file.read_text()
        for key, value in values.items():
            text = text.replace(f'{key} = "FILL IN"', f"{key} = {value}")
        self.site_file.write_text(text)

    def add(self, block):
        """Its first keys go into the system's table if they say so, and else into the first generator's."""
        keys, _, tables = block.removeprefix("[system]\n").partition("\n\n")
        header = r"\[system]" if block.startswith("[system]") else r"\[\[generator]]"
        text = re.sub(rf"(?m)^{header}.*", rf"\g<0>\n{keys}", self.site_file.read_text(), count=1)
        self.site_file.write_text(f"{text}\n{tables}")


def test_every_recipe_is_followed_here():
    source = (ROOT / "tests/project/test_guide.py").read_text()
    assert re.findall(r"(?m)^## (.*)", GUIDE) == re.findall(r'reader\.blocks\("(\w.*?)"\)', source)


def test_an_audit_which_is_the_readmes_first_run_too(tmp_path):
    (tmp_path / "export.csv").write_text(table(values=VALUES))
    reader = Reader(tmp_path)
    inspect, init, nameplate, analyze = reader.blocks("Audit a plant from an export")
    in_readme = re.findall(r"(?m)^(swingwatch \w+ \w+\.\w+.*?)(?: +#.*)?$", (ROOT / "README.md").read_text())
    assert in_readme == [command.strip() for command in (inspect, init, analyze)]
    assert "MW" in reader.type(inspect)
    reader.type(init)
    reader.fill_in(nominal_hz=60, rating_mva=1174.8, reactance_pu=0.5)
    reader.add(nameplate)
    h_s = re.search(r"PMU +ok +(\S+)", reader.type(analyze))[1]
    assert float(h_s) == pytest.approx(grid.TRUE_H_S["G4"], rel=0.05)
    assert 'id="disagreeing"' in (tmp_path / "report.html").read_text()


def write_planning_case(folder):
    """The four plants, and a hydro unit that has no PMU."""
    plants = [grid.GENERATORS[name] | {"h_s": PLANNED_H_S[name]} for name in UNITS]
    plants.append({"station": "HYDRO", "nominal_kv": 345, "rating_mva": 600, "h_s": 3})

    def records(form):
        return [form.format(bus=bus, **plant) for bus, plant in enumerate(plants, 1)]

    buses = records("{bus},'{station}',{nominal_kv},2")
    machines = records("{bus},'1',300,0,99,-99,1,0,{rating_mva},0,0.3,0,0,1,1,100,{rating_mva},0")
    (folder / "case.raw").write_text("\n".join(["0,100,33,0,0,60", "", "", *buses, *"000", *machines, *"000Q"]))
    models = records("{bus} 'GENROU' 1 6 0.05 1 0.05 {h_s:.3f} 0 1.8 1.7 0.45 0.6 0.25 0.15 0 0 /\n")
    (folder / "case.dyr").write_text("".join(models))


def served(pdc, frames, job):
    """What `job` gives, while the PDC sends it these frames."""
    with ThreadPoolExecutor() as pool:
        typing = pool.submit(job)
        pdc.send(frames)
        return typing.result()


def test_a_control_room_then_a_review_a_contract_and_a_planning_case(tmp_path, broker_port, subscriber):
    program("curl")
    write_planning_case(tmp_path)
    frames, http_port = grid.frames(grid.blocks(302, UNITS)), free_port()
    with Pdc(grid.configuration(UNITS)) as pdc:
        reader = Reader(tmp_path, {1883: broker_port, 9464: http_port}, PDC=pdc.url)
        init, keys, schedule, commands = reader.blocks("Run a control room")
        check, outlook, run = commands.splitlines()
        served(pdc, frames[: 20 * grid.RATE], lambda: reader.type(init))
        reader.add(keys)
        (tmp_path / "schedule.csv").write_text(schedule)
        reader.type(check)
        assert re.search(r"23:00.*PLANT G4", reader.type(outlook))
        until(lambda: not pdc.is_on)
        with Process(tmp_path / "run.log", run.split(), **reader.options):
            until(lambda: subscriber.texts("status"))
            subscriber.publish("scada/demand_mw", "6000")
            pdc.send(frames)
            (period,) = until(lambda: subscriber.objects("period"))
            assert "<title>" in get(f"http://127.0.0.1:{http_port}/")[1]
            fetch, review = reader.blocks("Review a trip")
            (disturbance,) = json.loads(reader.type(fetch))
    assert [subscriber.objects("live")[20]["alarm"], period["system"]["alarm"]] == [False, True]
    assert period["system"]["nadir_hz"] < 60
    assert disturbance["cause"] == "PLANT G5"
    reader.type(review)
    assert "PLANT G5" in (tmp_path / "review.html").read_text()

    contract, statement = reader.blocks("Settle a contract")
    reader.add(contract)
    reader.type(statement)
    *half_hours, total = csv.DictReader((tmp_path / "statement.csv").read_text("utf-8-sig").splitlines())
    assert (len(half_hours), total["verdict"]) == (48, "cannot tell")
    assert float(total["online_s"]) == pytest.approx(300, abs=2)

    (export,) = reader.blocks("Correct a planning case")
    reader.type(export)
    measured_h_s = [float(line.split()[7]) for line in (tmp_path / "measured.dyr").read_text().splitlines()]
    assert measured_h_s == pytest.approx([*(grid.TRUE_H_S[name] for name in UNITS), 3], rel=0.05)
