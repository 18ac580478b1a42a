"""`export --statement`, on stores whose periods are made by hand."""

import csv
import io
import json
from collections import Counter

import numpy as np
import pyarrow.parquet as pq
import pytest

from support import stores
from support.stores import NOON_S
from swingwatch.service.base import InputError
from swingwatch.service.commands.planning import export
from swingwatch.service.results import dumps, timestamp
from swingwatch.service.store import History, Row

CONTRACT = {"contracted_mws": 380.0}


def period(k, h_s=4.0, online_s=None, unseen_s=0, period_s=300, **changes):
    """G4 at 100 MVA, with an interval of 0.1 s to each side."""
    row = stores.row(NOON_S + k * period_s, period_s=period_s)
    result, estimate = json.loads(row.result), {"h_s": h_s, "h_interval_s": (h_s - 0.1, h_s + 0.1)}
    times = {"online_s": period_s - unseen_s if online_s is None else online_s, "unseen_s": unseen_s}
    figures = {"status": "ok", "rating_mva": 100, "kinetic_energy_mws": 100 * h_s, "tracked": estimate | {"periods": 9}}
    result["generators"][1] |= estimate | times | figures | changes
    result["unmetered"] = [{"name": "U", "presence": "online", "kinetic_energy_mws": 900} | times]
    return Row(row.start_s, row.end_s, row.stored_s, dumps(result))


@pytest.fixture
def run(tmp_path, capsys):
    def run(periods, site=None, **flags):
        with History(stores.site_in(tmp_path, **(site or {"G4": CONTRACT}))) as history:
            for row in periods:
                history.add(row, {}, {})
        export(tmp_path / "site.toml", **{"statement": True} | flags)
        return list(csv.DictReader(io.StringIO(capsys.readouterr().out)))

    return run


NO_FIT = {"status": "no_estimate", "h_interval_s": None}


@pytest.mark.parametrize(
    ("odd", "verdict"),
    [
        ({}, "met"),
        (NO_FIT, "met"),
        ({"online_s": 90}, "short"),
        ({"h_s": 3.6}, "short"),
        ({"h_s": 3.85}, "cannot tell"),
        ({"unseen_s": 10}, "cannot tell"),
        ({"unseen_s": 10, "online_s": 200}, "short"),
        (NO_FIT | {"tracked": None, "nameplate_h_s": 9}, "cannot tell"),
        (NO_FIT | {"reason_code": "no_response"}, "cannot tell"),
        (
            NO_FIT | {"tracked": {"h_s": 4, "h_interval_s": (3.9, 4.1), "periods": 9, "unconfirmed": True}},
            "cannot tell",
        ),
        ({"h_s": 2, "tracked": {"h_s": 4, "h_interval_s": (3.9, 4.1), "periods": 9}}, "cannot tell"),
        ({"least_h_s": 2}, "cannot tell"),
        (None, "cannot tell"),
    ],
)
def test_one_period_decides_a_settlement_period_and_the_total(run, odd, verdict):
    rows = run([period(k) for k in range(12) if k != 8] + ([] if odd is None else [period(8, **odd)]))
    assert [(row["level"], row["verdict"]) for row in rows] == [
        ("settlement", "met"),
        ("settlement", verdict),
        ("total", verdict),
    ]
    assert [float(rows[0][f"kinetic_energy{part}_mws"]) for part in ("_low", "", "_high")] == [390, 400, 410]


def test_the_times_equal_those_worked_out_from_the_csv(run):
    rng, asked = np.random.default_rng(0), {"since": timestamp(NOON_S - 3600), "until": timestamp(NOON_S + 6 * 3600)}
    states = [{}, {}, {}, {"online_s": 90}, {"online_s": 0}, {"unseen_s": 40}, {"online_s": 10, "unseen_s": 200}]
    *halves, total = run([period(k, **rng.choice(states)) for k in range(60) if rng.random() < 0.9], **asked)
    online_s, known_s = Counter(), Counter()
    for row in run([], statement=False, generator="G4", **asked):
        half = f"{row['start'][:14]}{int(row['start'][14:16]) // 30 * 30:02}:00Z"
        online_s[half] += float(row["online_s"])
        known_s[half] += 300 - float(row["unseen_s"])
        assert float(row["mean_kinetic_energy_mws"]) == pytest.approx(400 * float(row["online_s"]) / 300)
    assert len(halves) == 14
    for row in halves:
        assert (float(row["online_s"]), float(row["unknown_s"])) == (
            online_s[row["start"]],
            1800 - known_s[row["start"]],
        )
    assert (float(total["online_s"]), float(total["unknown_s"])) == (online_s.total(), 7 * 3600 - known_s.total())
    assert sum(float(total[key]) for key in ("met_s", "short_s", "cannot_tell_s")) == 7 * 3600


def test_a_period_across_two_settlement_periods_proves_only_what_it_must(run):
    rows = run([period(0, period_s=600), period(1, online_s=500, period_s=600)], settlement_minutes=5)
    assert [(row["verdict"], float(row["online_s"])) for row in rows] == [
        *[("met", 300)] * 2,
        *[("cannot tell", 200)] * 2,
        ("short", 1100),
    ]


def test_results_of_an_earlier_release_and_an_unmetered_unit_prove_nothing(run, tmp_path):
    unit = '[[unmetered]]\nname = "U"\nrating_mva = 300\nnameplate_h_s = 3\nonline = true\ncontracted_mws = 100'
    periods = [stores.row(NOON_S, period_s=300), period(1), period(2, online_s=0)]
    run(periods, {"tables": unit, "G4": CONTRACT}, settlement_minutes=5, parquet=tmp_path / "s.parquet")
    assert [(row["name"], row["verdict"]) for row in pq.read_table(tmp_path / "s.parquet").to_pylist()] == [
        *zip(["G4"] * 4, ["cannot tell", "met", "short", "short"], strict=True),
        *zip("UUUU", ["cannot tell", "cannot tell", "short", "short"], strict=True),
    ]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"site": {"G4": {}}}, "no unit has contracted_mws"),
        ({"generator": "G1"}, "'G1' has no contracted_mws"),
        ({"since": "2027-01-01"}, "nothing to state"),
        ({"totals": True}, "exclude each other"),
    ],
)
def test_a_statement_that_cannot_be_made_prints_nothing(run, capsys, flags, message):
    with pytest.raises(InputError, match=message):
        run([period(0)], **flags)
    assert capsys.readouterr().out == ""
