"""Small files in other programs' layouts, of one generator at 230 kV with 463 A and 180 MW."""

import tomllib

import pytest

from support import SHARED, needs_shared
from support.commands import command
from swingwatch.service import analyze
from swingwatch.service.base import InputError

pytestmark = needs_shared
INPUTS = SHARED / "inputs"


def settings(keys):
    return [word for key in keys.split() for word in ("--set", f"csv.{key}")]


@pytest.mark.parametrize(
    ("name", "keys", "mw"),
    [
        ("line-to-line-name.csv", "", 180),
        ("pu-volts-mw.csv", "base_kv=230 base_mva=100 power_unit=MW", 72),
        ("power-by-phase.csv", "", 180),
        ("status-80.csv", "status_format=hex", 180),
        ("phases-ryb.csv", "", 180),
        ("objects-row.csv", "", 180),
        ("guess-overrules.csv", "base_kv=230 base_mva=250", 180),
        ("units-in-cells.csv", "", 180),
        ("mag-rms.cfg", "", 180),
        ("blank-parted.txt", "", 180),
    ],
)
def test_the_draft(name, keys, mw):
    text = command("init", INPUTS / name, *settings(keys))
    (generator,) = tomllib.loads(text)["generator"]
    assert (generator["nominal_kv"], f" {mw} MW" in text, "GUESS" in text) == (230, True, False)
    assert "WARNING" not in text


def test_the_wind_plant_has_no_inertia():
    files = "--network", INPUTS / "wind-wmod.raw", "--dynamics", INPUTS / "wind-wmod.dyr"
    text = command("init", INPUTS / "elm.csv", *files, "--unmetered")
    assert ("unmetered" in tomllib.loads(text), "WARNING: machine 1 at bus 2 has WMOD 2" in text) == (False, True)


def test_rows_that_were_held_count_as_lost():
    (result,) = analyze(INPUTS / "elm.toml", INPUTS / "held.cfg")
    assert (result["generators"][0]["status"], result["generators"][0]["h_s"]) == ("ok", pytest.approx(4.2, abs=0.05))


def test_relative_angles_are_named_as_the_cause():
    (result,) = analyze(INPUTS / "elm.toml", INPUTS / "relative-angles.cfg")
    assert (result["generators"][0]["h_s"], result["generators"][0]["reason_code"]) == (None, "relative_angles")


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("flag-ignored.csv", ["Could serve for estimation: none", "Column 'locked' marks rows as bad"]),
        ("status-80.csv", ["'Status'", "in decimal", 'csv.status_format = "hex"']),
        ("two-pmus-status.cfg", ["Could serve for estimation: ACME_OAK\n", "marked invalid: ACME_ELM 90\n"]),
        ("long-gap.cfg", ["12:00:00.000Z to 2026-03-02T12:40:03", "Gaps: 1,"]),
        ("held.cfg", ["Gaps: no time is missing, but", "Altered data at ELM: 11% of"]),
        ("relative-angles.cfg", ["Altered data at ELM: ", "(relative_angles)"]),
        ("time-code.cfg", ["T17:00:00"]),
        ("objects-row.csv", ["Could serve for estimation: ELM"]),
        ("mag-rms.cfg", ["Could serve for estimation: ELM"]),
    ],
)
def test_inspect(name, expected):
    text = command("inspect", INPUTS / name)
    assert [part for part in expected if part not in text] == []


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("pu-volts-mw.csv", r"set csv\.power_unit"),
        ("sixteen-bit-degrees.cfg", r"6\.55 degrees.*float32"),
        ("version-4.mat", r"MATLAB \.mat file"),
    ],
)
def test_refusals(name, message):
    with pytest.raises(InputError, match=message):
        command("inspect", INPUTS / name, *settings("base_kv=230 base_mva=100"))
