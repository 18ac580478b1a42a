"""What `init` makes of currents that belong together, of columns with no names, and of several machines."""

import ntpath
import os
import re
import tomllib

import numpy as np
import pytest

from support import ROOT, SHARED, grid, needs_shared
from support.commands import command, draft
from support.exports import VALUES, table
from swingwatch.service import analyze
from swingwatch.service.base import InputError

EXPORTS = ROOT / "tests/data/exports"
V1, I1 = grid.volts_and_amperes("G1", 30)
I4 = grid.volts_and_amperes("G4", 30)[1]


def export(folder, currents, seconds=30):
    """One bus, with a PMU of its own error and noise on each current."""
    rng, columns = np.random.default_rng(1), []
    for current in currents.values():
        for phasor in (V1, current):
            seen = phasor * (1 + 0.002 * rng.normal()) * (1 + 3e-5 * rng.normal(size=len(phasor)))
            columns += [abs(seen), np.angle(seen, deg=True)]
    header = ",".join(f"{name} {column}" for name in currents for column in ("VM", "VA (deg)", "IM", "IA (deg)"))
    (folder / "bus.csv").write_text(table(f"Time,{header}", values=np.array(columns).T[: 30 * seconds]))
    return folder / "bus.csv"


def uncommented(text, after):
    block = text[text.index(after) :].partition("# [[generator]]\n")[2].partition("\n\n")[0]
    return tomllib.loads(re.sub(r"(?m)^# ", "", block).replace('= "?"', "= 1"))


@pytest.mark.parametrize(
    ("currents", "drafted"),
    [
        ({"ELM G1 MAIN": I1, "ELM G1 BACKUP": -I1}, ["ELM G1 MAIN"]),
        ({"ELM G1": I1, "ELM G2": I4, "ELM PLANT": I1 + I4}, ["ELM G1", "ELM G2"]),
        ({"ELM NORTH": 0.3 * I1, "ELM WEST": I1, "ELM SOUTH": 0.7 * I1}, ["ELM WEST"]),
        ({"ELM G1": I1, "ELM G2": I1 + 0.3 * (I4 - V1 * np.mean(I4 / V1))}, ["ELM G1", "ELM G2"]),
    ],
    ids=["two PMUs", "two units and their sum", "a unit and its lines", "twins"],
)
def test_a_machine_is_drafted_once(tmp_path, currents, drafted):
    text = command("init", export(tmp_path, currents))
    assert [g["name"] for g in tomllib.loads(text)["generator"]] == drafted
    assert text.count("would count twice") == len(currents) - len(drafted)
    assert "currents" not in text


def test_currents_that_do_not_add_up_suggest_a_unit(tmp_path):
    path = export(tmp_path, {"ELM G4": I4, "ELM LINE 1": 0.4 * I1 + I4, "ELM LINE 2": 0.6 * I1})
    unit = uncommented(command("init", path), "The currents at ELM leave")
    assert [(term["station"], term.get("reverse", False)) for term in unit["currents"]] == [
        ("ELM G4", True),
        ("ELM LINE 1", False),
        ("ELM LINE 2", False),
    ]
    assert unit["reverse_current"] is False


def test_a_sum_of_lines_that_were_drafted_says_to_delete_them(tmp_path):
    text = command("init", export(tmp_path, {"ELM NORTH": 0.5 * I1 + I4, "ELM SOUTH": 0.5 * I1 - 0.9 * I4}))
    assert "delete the generators that are its lines: ELM NORTH, ELM SOUTH" in text


def test_a_level_that_looks_line_to_line_gets_a_hint(tmp_path):
    (tmp_path / "a.csv").write_text(table(values=VALUES[:30] * [3**0.5, 1, 1, 1]))
    assert "voltage_reference" in command("init", tmp_path / "a.csv")
    assert "voltage_reference" not in command("init", EXPORTS / "unit.csv")


@pytest.mark.parametrize("sign", [1, -1])
def test_currents_that_add_up_suggest_none_even_with_a_reversed_ct(tmp_path, sign):
    path = export(tmp_path, {"ELM G1": I1, "ELM LINE 1": 0.6 * I1 + I4, "ELM LINE 2": sign * (0.4 * I1 - I4)})
    assert "currents" not in command("init", path)


@needs_shared
def test_iso_nes_substation_6_has_a_second_unit():
    text = command("init", SHARED / "real/ISO-NE_case3.csv")
    assert len(tomllib.loads(text)["generator"]) == 3
    unit = uncommented(text, "The currents at Sub:6 leave 4")
    assert [term.get("reverse", False) for term in unit["currents"]] == [False] * 4


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [1, 0, 3, 2], [0, 2, 1, 3], [2, 3, 0, 1]])
def test_columns_with_no_names_are_guessed_and_the_draft_works(tmp_path, order, clean):
    (tmp_path / "a.csv").write_text(table("Time," + ",".join(f"PPA:{k}" for k in order), values=VALUES[:, order]))
    text = command("init", tmp_path / "a.csv")
    phasors = tomllib.loads(text)["csv"]["phasor"]
    assert sorted((p["quantity"], p["magnitude"], p["angle"]) for p in phasors) == [
        ("current", "PPA:2", "PPA:3"),
        ("voltage", "PPA:0", "PPA:1"),
    ]
    assert text.count("[[csv.phasor]]  # GUESS") == 2
    if order == [0, 1, 2, 3]:
        (tmp_path / "site.toml").write_text(text)
        settings = [f"generator.0.{key}={grid.GENERATORS['G4'][key]}" for key in ("rating_mva", "reactance_pu")]
        (result,) = analyze(tmp_path / "site.toml", tmp_path / "a.csv", [*settings, "system.nominal_hz=60"])
        assert result["generators"][0]["h_s"] == pytest.approx(clean[0]["generators"][1]["h_s"], rel=3e-3)


def test_columns_that_cannot_be_guessed_get_tables_to_fill_in(tmp_path):
    (tmp_path / "a.csv").write_text(table("Time,x,y", values=np.full((30, 2), 60)))
    text = command("init", tmp_path / "a.csv")
    assert [phasor["magnitude"] for phasor in tomllib.loads(text)["csv"]["phasor"]] == ["FILL IN"] * 2
    assert "'x', 'y'" in text


TURNED = [np.array([39840, 70 - 120 * k, 700, 60 - 120 * k]) for k in range(4)]


@pytest.mark.parametrize(
    ("names", "station", "current"),
    [
        (("A Phase", "B Phase", "C Phase"), "PMU", ["IA", "IB", "IC"]),
        (("Red", "Yellow", "Blue"), "Red", "I"),
        (("Red", "Yellow", "Blue", "Mit"), "Mit", "I"),
    ],
)
def test_phases_are_one_machine_whatever_they_are_called(tmp_path, names, station, current):
    header = ",".join(f"{name} {q} {part}" for name in names for q in ("Voltage", "Current") for part in ("Mag", "Ang"))
    (tmp_path / "a.csv").write_text(table(f"Time,{header}", values=np.tile(np.hstack(TURNED[: len(names)]), (30, 1))))
    assert [(g["station"], g["current"]) for g in draft(tmp_path / "a.csv")["generator"]] == [(station, current)]


@pytest.mark.parametrize(
    "header",
    [
        "X.VPHM,X.VPHA,X.IPHM,X.IPHA",
        "[PPA:21] X-PM1:V,[PPA:22] X-PA1:VH,PPA:23 X-PM2:I,PPA:24 X-PA2:IH",
        "X-PM1:V (21),X-PA1:VH (22),X-PM2:I (23),X-PA2:IH (24)",
        "Tensión módulo,Tensión ángulo,Corriente módulo,Corriente ángulo",
        "abs(V),arg(V),abs(I),arg(I)",
        "V (V),delta (deg),P (MW),Q (MVAr)",
        "Vt,Vt_ang,Pe,Qe",
        "X.VM,X.VA,X.MW,X.MX",
    ],
)
def test_other_spellings_need_no_guess(tmp_path, header):
    row = [39840, 70, 82.4, 14.5] if re.search("MW|Pe", header) else TURNED[0]
    (tmp_path / "a.csv").write_text(table(f"Time,{header}", values=np.tile(row, (30, 1))), "utf-8")
    text = command("init", tmp_path / "a.csv")
    assert ("GUESS" in text, "its 82 MW" in text, "nominal_kv = 69" in text) == (False, True, True)


def planning(folder, second="2,'2',0,0,99,-99,1,0,150,0,0.2,0,0,1,1", first_mva=250):
    """Beside the 250 MVA machine behind ELM's transformer: a second there, and two at ASH."""
    more = f"{second}\n3,'1',50,0,9,-9,1,0,100,0,0.2\n3,'2',50,0,9,-9,1,0,300,0,0.2\n0 / END OF GENERATOR"
    text = (EXPORTS / "plain.raw").read_text().replace("0 / END OF GENERATOR", more)
    (folder / "case.raw").write_text(text.replace(",250.0,0,0.2", f",{first_mva},0,0.2"))
    others = "2 'GENCLS' 2 3 0 /\n3 'GENCLS' 1 2 0 /\n3 'GENCLS' 2 6 0 /\n"
    (folder / "case.dyr").write_text((EXPORTS / "unit.dyr").read_text() + others)
    return "--network", folder / "case.raw", "--dynamics", folder / "case.dyr"


def values(unit):
    return [unit.get(key) for key in ("rating_mva", "reactance_pu", "nameplate_h_s")]


def test_machines_on_one_bus_are_added_up(tmp_path):
    site = draft(EXPORTS / "unit.csv", *planning(tmp_path), "--unmetered")
    reactance_pu = 400 / (250 / 0.3 + 150 / 0.2) + 0.12 * 400 / 250
    assert values(site["generator"][0]) == pytest.approx([400, reactance_pu, (250 * 4.2 + 150 * 3) / 400], abs=1e-5)
    from_the_case = {"rating_mva": 400, "nameplate_h_s": 5, "output_mw": 100, "area": "1", "machine": ["3:1", "3:2"]}
    assert site["unmetered"] == [{"name": "ASH 3", "online": True} | from_the_case]
    assert (site["generator"][0]["machine"], site["generator"][0]["area"]) == (["2:1", "2:2"], "1")


def test_a_picked_machine_leaves_its_neighbour_unmetered_but_only_on_request(tmp_path):
    words = EXPORTS / "unit.csv", *planning(tmp_path), "--bus", "ELM=2:1"
    site = draft(*words, "--unmetered")
    assert values(site["generator"][0]) == [250, 0.42, 4.2]
    assert [(unit["name"], unit["rating_mva"]) for unit in site["unmetered"]] == [("OAK 2", 150), ("ASH 3", 400)]
    text = command("init", *words)
    assert ("unmetered" in tomllib.loads(text), text.count("# [[unmetered]]")) == (False, 2)


@pytest.mark.parametrize(
    ("names", "ratings"), [(("OAK G1", "OAK G2"), [250, 150]), (("OAK EAST", "OAK WEST"), ["FILL IN"] * 2)]
)
def test_two_pmus_do_not_share_a_machine(tmp_path, names, ratings):
    header = ",".join(f"{name} {column}" for name in names for column in ("VM", "VA (deg)", "IM", "IA (deg)"))
    rows = np.tile([132.8, 10, 300, 5, 132.8, 10, 200, 5], (30, 1))
    (tmp_path / "a.csv").write_text(table(f"Time,{header}", values=rows))
    site = draft(tmp_path / "a.csv", *planning(tmp_path), "--unmetered")
    assert [g["rating_mva"] for g in site["generator"]] == ratings
    assert [unit["name"] for unit in site["unmetered"]] == ["ASH 3"]


def test_unmetered_units_are_marked_while_a_generator_may_be_one_of_them(tmp_path):
    site = draft(EXPORTS / "relay-names.csv", *planning(tmp_path), "--unmetered")
    assert [unit["online"] for unit in site["unmetered"]] == ["FILL IN"] * 2
    with pytest.raises(InputError, match="--unmetered needs"):
        draft(EXPORTS / "unit.csv", "--unmetered")


@pytest.mark.parametrize("planned_mw", [20, 200])
def test_a_rating_below_the_output_is_marked(tmp_path, planned_mw):
    """The measured output is 198 MW in the first case, and 20 MW in the second."""
    files = planning(tmp_path, second="", first_mva=100)
    files[1].write_text(files[1].read_text().replace("2,'1',200", f"2,'1',{planned_mw}"))
    (tmp_path / "a.csv").write_text((EXPORTS / "unit.csv").read_text().replace(",500,", f",{10000 // planned_mw},"))
    text = command("init", tmp_path / "a.csv", *files)
    assert values(tomllib.loads(text)["generator"][0]) == ["FILL IN", "FILL IN", None]
    assert "100 MVA is below its output" in text


def test_a_network_file_on_another_drive_keeps_its_whole_path(tmp_path, monkeypatch):
    with monkeypatch.context() as windows:
        windows.setattr(os.path, "relpath", lambda path, start: ntpath.relpath(f"D:{path}", f"C:{start}"))
        command("init", EXPORTS / "unit.csv", "--network", EXPORTS / "plain.raw", "-o", tmp_path / "site.toml")
    assert tomllib.loads((tmp_path / "site.toml").read_text())["system"]["network"] == str(
        EXPORTS.resolve() / "plain.raw"
    )
