"""`export --report`, read in a browser."""

import csv
import io
import json
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from support import stores, swingwatch
from swingwatch.service.base import InputError
from swingwatch.service.commands.planning import export
from swingwatch.service.outputs.report import report_over_days
from swingwatch.service.results import AlarmEvent, dumps, timestamp
from swingwatch.service.site import load_site
from swingwatch.service.store import History, Reader, Row, Window

HOUR_S, NAME = 3600, "=<script>alert(1)</script> \"a/b\" 'c' 三峡"
# Tracked H, the half-width of its interval, and the nameplate.
UNITS = {
    "more": (5, 0.1, 4),
    NAME: (3, 0.1, 4),
    "close": (4.3, 0.05, 4),
    "vague": (3, 1.2, 4),
    "battery": (2, 0.2, 0),
    "new": (None, None, 4),
}
# Two days from noon, by the hour: the energy and its low bound. Hours 20 to 22 have no result.
HOURS = dict.fromkeys([*range(20), *range(23, 48)], (9000, 8800)) | {
    11: (7000, 6800),
    12: (7500, 7300),
    13: (7999, 7800),
    30: (9000, 5000),
    31: (None, None),
}


def hour(k, energy_mws, low_mws):
    row = stores.row(stores.NOON_S + k * HOUR_S, UNITS, energy_mws=energy_mws, period_s=HOUR_S)
    result = json.loads(row.result)
    result["system"]["kinetic_energy_interval_mws"] = energy_mws and (low_mws, energy_mws + 200)
    if energy_mws and k > 5:  # the first are as release 0.1.0 stored them
        result["system"]["parts_mws"] = {"measured": energy_mws - 3000, "virtual": 200, "nameplate": 1800, "load": 1000}
    for generator, (h_s, reach_s, nameplate_h_s) in zip(result["generators"], UNITS.values(), strict=True):
        tracked = h_s and {"h_s": h_s, "h_interval_s": (h_s - reach_s, h_s + reach_s), "periods": k + 1}
        generator.update(tracked=tracked, nameplate_h_s=nameplate_h_s, rating_mva=100)
    return Row(row.start_s, row.end_s, row.stored_s, dumps(result))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("days")
    changes = [(0.5, "alarm_cleared"), (11.25, "alarm_raised"), (14.5, "alarm_cleared"), (47.5, "alarm_raised")]
    with History(stores.site_in(folder, system='critical_energy_mws = 8000\nname = "<i>"')) as history:
        for at, kind in changes:
            time = timestamp(stores.NOON_S + at * HOUR_S)
            history.add_events(
                [AlarmEvent(time=time, type=kind, kinetic_energy_mws=7000, critical_energy_mws=8000)], {}
            )
        for k, energies_mws in HOURS.items():
            history.add(hour(k, *energies_mws), {}, {})
    return folder


def test_the_hours_below_the_alarms_and_the_planners_list(folder, browser):
    done = swingwatch("export", "site.toml", "--report", "r.html", cwd=folder)
    assert (done.stdout, done.stderr) == ("", "")
    page, requests = browser.new_page(), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto((folder / "r.html").as_uri())

    def column(table, k):
        return [text.strip() for text in page.locator(f"#{table} td:nth-child({k})").all_inner_texts()]

    assert [page.inner_text(f"#{tile}") for tile in ("below", "perhaps", "unknown")] == ["3.00 h", "1.00 h", "4.00 h"]
    assert (column("days", 2), column("days", 3)) == (["12.00", "20.00", "12.00"], ["1.00", "2.00", "0.00"])
    assert (column("alarms", 1)[0], column("alarms", 3)) == ("earlier", ["-", "195.0", "-"])
    assert (column("disagreeing", 1), column("disagreeing", 9)) == ([NAME, "more", "battery"], ["-100", "+100", "+200"])
    assert page.inner_text("#unchecked").endswith(": new.")
    assert (page.locator("script, i").count(), page.evaluate("document.images[0].naturalWidth > 0")) == (0, True)
    assert [url for url in requests if not url.startswith("data:")] == [page.url]


def test_a_window_a_site_with_no_level_and_a_time_with_no_result(folder, tmp_path):
    reader, site = Reader(folder / "swingwatch.db"), stores.site_in(tmp_path)
    html = report_over_days(site, reader, Window(stores.NOON_S + 12 * HOUR_S, stores.NOON_S + 14 * HOUR_S))
    assert '<b id="lowest">7,500 MW' in html
    assert ('id="below"' in html, 'id="alarms"' in html) == (False, False)
    with pytest.raises(InputError, match="holds no result from that time"):
        report_over_days(site, reader, Window(until_s=stores.NOON_S))


def shown(html, element):
    return re.search(rf'<(\w+) id="{element}"[^>]*>(.*?)</\1>', html, re.S)[2]


def rows_in(html, table):
    rows = shown(html, table).split("<tr>")[2:]
    return [[re.sub("<.*?>", "", f"<{cell}").strip() for cell in row.split("<td")[1:]] for row in rows]


def test_the_time_asked_for_is_not_known_where_it_has_no_result(folder):
    reader, site = Reader(folder / "swingwatch.db"), load_site(folder / "site.toml")
    midnight_s = stores.NOON_S + 36 * HOUR_S
    html = report_over_days(site, reader, Window(midnight_s, midnight_s + 96 * HOUR_S))
    assert shown(html, "unknown") == "84.00 h"
    assert [(row[2], row[-1]) for row in rows_in(html, "days")] == [("0.00", "12.00"), *[("-", "24.00")] * 3]
    days = rows_in(report_over_days(site, reader, Window(0)), "days")
    assert [row[0] for row in days] == ["1970-01-01 to 2026-03-01", "2026-03-02", "2026-03-03", "2026-03-04"]


def test_an_alarm_that_stood_throughout_is_listed(folder):
    window = Window(stores.NOON_S + 12 * HOUR_S, stores.NOON_S + 14 * HOUR_S)
    html = report_over_days(load_site(folder / "site.toml"), Reader(folder / "swingwatch.db"), window)
    assert [row[:2] for row in rows_in(html, "alarms")] == [["2026-03-02T23:15:00Z", "not in this time"]]


def changed(k, generator=None, **system):
    row = stores.row(stores.NOON_S + k * HOUR_S, period_s=HOUR_S)
    result = json.loads(row.result)
    result["system"] |= system
    result["generators"] = [g | (generator or {}) for g in result["generators"]]
    return Row(row.start_s, row.end_s, row.stored_s, dumps(result))


def test_an_alarm_whose_events_are_gone_and_units_with_no_nameplate(tmp_path):
    with History(site := stores.site_in(tmp_path, system="critical_energy_mws = 8000")) as history:
        for k, alarm in enumerate([True, None, True, False, True]):
            history.add(changed(k, {"nameplate_h_s": None}, alarm=alarm), {}, {})
    html = report_over_days(site, Reader(site.store.path), Window())
    assert [row[:2] for row in rows_in(html, "alarms")] == [
        ["by 2026-03-02T13:00:00Z", "by 2026-03-02T16:00:00Z"],
        ["by 2026-03-02T17:00:00Z", "not in this time"],
    ]
    assert "no unit could be checked" in shown(html, "verdict")
    assert shown(html, "without-nameplate").endswith("G1, G4, G7.")


def test_the_hours_equal_those_worked_out_from_the_csv(tmp_path, capsys):
    rng = np.random.default_rng(1)
    with History(stores.site_in(tmp_path, system="critical_energy_mws = 8000")) as history:
        for k in np.flatnonzero(rng.random(120) < 0.8).tolist():
            mws, unseen_mva = rng.uniform(6000, 10_000), rng.choice([0, 0, 300])
            system = {
                "kinetic_energy_mws": mws if rng.random() < 0.9 else None,
                "kinetic_energy_interval_mws": (mws - 200 - 4 * unseen_mva, mws + 200 + 4 * unseen_mva),
                "unknown_mva": float(rng.choice([0, 0, 500])),
                "unseen_mva": float(unseen_mva),
                "alarm": bool(mws < 8000),
            }
            history.add(changed(k, **json.loads(json.dumps(system, default=float))), {}, {})
    asked = {"since": "2026-03-02T00:00:00Z", "until": "2026-03-09T00:00:00Z"}
    export(tmp_path / "site.toml", totals=True, csv=Path("-"), report=tmp_path / "r.html", **asked)
    hours = Counter(unknown=7 * 24)
    for row in csv.DictReader(io.StringIO(capsys.readouterr().out)):
        hours["alarm-hours"] += row["level"] == "system" and row["alarm"] == "true"
        if row["level"] == "system" and row["kinetic_energy_mws"]:
            mws, low, high = (float(row[f"kinetic_energy{part}_mws"]) for part in ("", "_low", "_high"))
            surely = (high if float(row["unseen_mva"]) else mws) < 8000 and not float(row["unknown_mva"])
            hours.update(unknown=-1, below=surely, perhaps=low < 8000 and not surely)
    html = (tmp_path / "r.html").read_text("utf-8")
    assert min(hours.values()) > 10
    assert {key: shown(html, key) for key in hours} == {key: f"{value:.2f} h" for key, value in hours.items()}


def test_a_phone_needs_no_scrolling_sideways(folder, browser):
    html = report_over_days(load_site(folder / "site.toml"), Reader(folder / "swingwatch.db"), Window())
    page = browser.new_page(viewport={"width": 360, "height": 700})
    page.set_content(html.replace("vague", "Very_long_name" * 9))
    overflows = (
        "[document.documentElement, ...document.querySelectorAll('.scroll')].map(e => e.scrollWidth - e.clientWidth)"
    )
    assert set(page.evaluate(overflows)) == {0}
    assert page.locator("#units tr", has_text="more").get_by_text("disagrees with its nameplate").is_visible()
