"""What a draft asks, warns of and offers: voltage levels, converters, infeeds, substations and each machine."""

import tomllib

import numpy as np
import pytest

from support import ROOT, SHARED, needs_shared
from support.commands import command, draft
from support.tables import AMPERES, VOLTS, I, S, V, polar, saved
from swingwatch.service.base import InputError
from swingwatch.service.site import Site, validate

EXPORTS = ROOT / "tests/data/exports"


@pytest.mark.parametrize(
    ("name", "kv", "nominal_kv", "question"),
    [
        (
            "V",
            230 * 3**0.5,
            400,
            "a 230 kV bus, whose magnitudes are line to line already? Then set csv.voltage_reference",
        ),
        ("V", 1.02 * 138 * 3**0.5, 230, "a 138 kV bus, whose magnitudes are line to line"),
        ("V_xyz", 230 * 3**0.5, "FILL IN", "a 230 kV bus"),
        ("V", 230, 230, "a 132 kV bus"),
        ("V", 345 / 3**0.5, 220, "a 345 kV bus, whose voltage was divided"),
        ("V_LL", 230, 132, "a 230 kV bus, whose voltage was divided"),
        ("V_LL", 230 * 3**0.5, 230, None),
        ("V_LN", 400, 400, None),
        ("V", 345, 345, None),
    ],
)
def test_a_level_that_the_root_of_three_would_make_standard(tmp_path, name, kv, nominal_kv, question):
    text = command("init", saved(tmp_path, polar(f"ELM {name} Mag", f"ELM {name} Ang", V * kv / 230) | AMPERES))
    assert tomllib.loads(text)["generator"][0]["nominal_kv"] == nominal_kv
    assert (question in text) if question else ("Or is this" not in text)


def test_three_like_powers_are_one_units(tmp_path):
    columns = dict(VOLTS)
    for name in ("north", "mid", "south"):
        columns |= {f"ELM {name} MW": S.real / 3e6, f"ELM {name} Mvar": S.imag / 3e6}
    text = command("init", saved(tmp_path, columns))
    (generator,) = tomllib.loads(text)["generator"]
    assert (generator["name"], len(generator["currents"]), "its 180 MW" in text) == ("ELM", 3, True)


def test_a_guess_only_adds_to_what_was_recognised(tmp_path):
    text = command("init", saved(tmp_path, polar("PPA:7", "PPA:8", I) | VOLTS))
    site = tomllib.loads(text)
    assert [(p["station"], p["quantity"], p["magnitude"]) for p in site["csv"]["phasor"]] == [
        ("ELM", "current", "PPA:7")
    ]
    assert (site["generator"][0]["voltage"], "its 180 MW" in text) == ("V", True)


def test_the_draft_keeps_the_keys_and_lists_what_was_not_understood(tmp_path):
    path = saved(tmp_path, VOLTS | AMPERES | {"Status": 80, "Temp": 20.5})
    with pytest.raises(InputError, match=r"flagged bad\. Column 'Status' .* csv\.status_format"):
        command("init", path)
    keys = "status_format.Status=hex", "voltage_reference=phase", "ignore_columns=x", "time_zone=-5"
    text = command("init", path, *(word for key in keys for word in ("--set", f"csv.{key}")))
    assert tomllib.loads(text)["csv"] == {
        "status_format": {"Status": "hex"},
        "voltage_reference": "phase",
        "ignore_columns": ["x"],
        "time_zone": "-5",
    }
    assert "are not used: 'Temp'" in text


def test_infeeds_and_substations_are_offered(tmp_path):
    columns = VOLTS | AMPERES | polar("SUB 4 V Mag", "SUB 4 V Ang", V * 1j)
    columns |= polar("LINK 1 V Mag", "LINK 1 V Ang", -V) | polar("LINK 1 I Mag", "LINK 1 I Ang", I / 2)
    text = command("init", saved(tmp_path, columns | {"Freq": 60}))
    tables = tomllib.loads(text)
    tables["generator"][0] |= {"rating_mva": 250, "reactance_pu": 0.3}
    site = validate(Site, tables, "the draft")
    assert [[pmu.station for pmu in kind] for kind in (site.generator, site.infeed, site.substation)] == [
        ["ELM"],
        ["LINK 1"],
        ["SUB 4"],
    ]
    assert "it then draws 90 MW" in text
    assert site.csv_options().site_stations == {"elm", "link 1", "sub 4"}


GENROU = "'GENROU' {} 7 .03 .5 .05 {} 0 1.8 1.7 .3 .5 .2 .15 .1 .4 /"


def case(folder, wmod=0, models="", version=33, hz=60):
    """ELM's machine; at GUST one in service and one idle, in another area."""
    more = "0," * (version == 35)
    rest = f"0,0.3,0,0,1,{{}},100,126,0,{more}1,1,0,1,0,1,0,1,{{}},0.95"
    machines = [
        f"{bus},'{name}',{mw},0,99,-99,1,0,{more}{mva},{rest.format(on, mode)}"
        for bus, name, mw, mva, on, mode in ((1, 1, 180, 250, 1, 0), (2, 1, 90, 140, 1, wmod), (2, 2, 0, 60, 0, 0))
    ]
    lines = [f"0,100,{version},0,0,{hz}", "a", "b", "1,'ELM',230,3,7", "2,'GUST',230,2,8", "0", "0", "0", *machines]
    ends = ["0"] * (3 + (version == 35))
    (folder / "a.raw").write_text("\n".join([*lines, *ends, "7,1,0,10,'NORTH '", "0", "Q"]))
    records = (f"{bus} {GENROU.format(name, h_s)}\n" for bus, name, h_s in ((1, 1, 4.2), (2, 1, 3.4), (2, 2, 5)))
    (folder / "a.dyr").write_text(models + "".join(records))
    return EXPORTS / "unit.csv", "--network", folder / "a.raw", "--dynamics", folder / "a.dyr"


@pytest.mark.parametrize(
    ("wmod", "models", "version"),
    [
        (2, "2 'USRMDL' 1 'REGCAU1' 101 1 1 14 3 4 1 .02 /\n", 33),
        (1, "", 33),
        (3, "", 35),
        (0, "2 'REGCA1' 1 1 .02 /\n", 33),
        (0, "2 'USRMDL' 1 'MAKER7' 101 1 1 1 3 4 1 .02 /\n", 33),
        (0, "2 'WT3G2' '1 ' 9 .02 /\n", 33),
        (0, "2 'PVGU1' 1 .02 /\n", 35),
    ],
)
def test_a_converter_with_a_left_over_machine_model_has_no_inertia(tmp_path, caplog, wmod, models, version):
    words = case(tmp_path, wmod, models, version)
    assert "unmetered" not in draft(*words, "--unmetered")
    assert "machine 1 at bus 2 has" in caplog.text
    (generator,) = draft(*words, "--bus", "ELM=2")["generator"]
    assert (generator["kind"], generator["rating_mva"], "nameplate_h_s" in generator) == ("converter", 140, False)


def test_two_models_for_one_machine_get_a_warning(tmp_path, caplog):
    draft(*case(tmp_path, models="2 'GENCLS' 1 9 0 /\n"))
    assert "machine 1 at bus 2 has two models, with H 9 and 3.4 s" in caplog.text


def test_a_unit_for_each_machine_with_its_output_and_area(tmp_path):
    site = draft(*case(tmp_path), "--per-machine")
    assert (site["generator"][0]["machine"], site["generator"][0]["area"]) == ("1:1", "NORTH")
    assert [
        [unit.get(key) for key in ("name", "machine", "output_mw", "area", "online")] for unit in site["unmetered"]
    ] == [
        ["GUST 2:1", "2:1", 90, "8", True],
        ["GUST 2:2", "2:2", None, "8", False],
    ]
    assert validate(Site, site, "the draft").areas == ["NORTH", "8"]


def test_a_bus_that_does_not_fit_says_why_and_is_not_counted_twice(tmp_path, caplog):
    words = case(tmp_path, hz=50)
    assert [unit["name"] for unit in draft(*words, "--unmetered", "--bus", "ELM=2:9")["unmetered"]] == ["ELM 1"]
    assert "bus 2 has no machine with the id '9', but 1, 2" in caplog.text
    words[2].write_text(words[2].read_text().replace("'GUST',230", "'GUST',420"))
    assert [unit["name"] for unit in draft(*words, "--unmetered", "--bus", "ELM=2")["unmetered"]] == ["ELM 1"]
    assert "bus 2 is at 420 kV and ELM measures 230 kV" in caplog.text
    assert "case is of a 50 Hz grid, and the data of a 60 Hz one" in caplog.text


@needs_shared
def test_a_nordic_bus_for_a_unit_of_another_level(tmp_path):
    files = "--network", SHARED / "networks/N44_BC.raw", "--dynamics", SHARED / "networks/N44_BC.dyr"
    site = draft(saved(tmp_path, polar(*VOLTS, V * 1.5) | AMPERES), *files, "--unmetered", "--bus", "ELM=3000")
    names = {unit["name"]: unit["area"] for unit in site["unmetered"]}
    assert (len(names), names["PORJUS 3115"], "FORSMARK 3000" in names) == (17, "SE1", False)
    assert np.all([unit["output_mw"] > 0 for unit in site["unmetered"]])
