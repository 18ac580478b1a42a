"""The page of a site with areas, losses, limits and a schedule, in a browser."""

import json
import math
import re

import jsonschema
import numpy as np
import pytest
from playwright.sync_api import expect

from support import grid, pages, stores, until
from support.pages import DAY_S, DESK, HOUR_S, PHONE, Stream, drawn, fits_the_width, known
from support.parts import Pdc, Service
from support.stores import NOON_S
from swingwatch.estimator.pooling import Pool, Track
from swingwatch.service.fleet import INERTIA_NOTE, UnitInertia, stored_inertia
from swingwatch.service.results import timestamp
from swingwatch.service.store import History

UNITS = ("G1", "G4", "G7", "G9")  # the first two are in the north
SYSTEM = "critical_energy_mws = 12000\nwarning_energy_mws = 40000\nrocof_limit_hz_per_s = 1\nnadir_limit_hz = 55"
TABLES = """
[load]
demand_mw = 2000
[outlook]
path = "schedule.csv"
[[area]]
name = "north"
critical_energy_mws = 1000
[[area]]
name = "south"
critical_energy_mws = 20000
[[contingency]]
name = "Link"
loss_mw = 1500
[[reserve]]
name = "Governors"
mw = 2000
delay_s = 0
full_s = 2
"""
OBSERVED = {
    "observed_energy_mws": 7000,
    "observed_energy_interval_mws": [6000, 8000],
    "observed_steps": 12,
    "observed_span_s": 3000,
    "above_observed": True,
}


def prepare(folder, url):
    """G4's H has risen, and is held; G1's was last confirmed a month ago."""
    site = stores.site_in(folder, units=UNITS, period_s=300, system=SYSTEM, tables=f'[[source]]\nurl = "{url}"{TABLES}')
    rows = [
        f"{timestamp(NOON_S + k * HOUR_S)},400,{0 if k == 7 else 500},500,{0 if k == 7 else 600}" for k in range(30)
    ]
    (folder / "schedule.csv").write_text("\n".join([f"time,{','.join(UNITS)}", *rows]))
    pages.fill_store(site, dict.fromkeys(range(NOON_S - 1800, NOON_S, 300), 9000), **OBSERVED)
    tracks = {name: Track(Pool(math.log(h_s), 1e4, 0.02)) for name, h_s in (("G1", 4.5), ("G4", 12))}
    inertia = {
        "G1": UnitInertia(tracks["G1"], confirmed_s=NOON_S - 30 * DAY_S),
        "G4": UnitInertia(tracks["G4"], confirmed_s=NOON_S, held_ratio=0.5),
    }
    with History(site) as history:
        history.adopt(site, tracks)
        history.keep_notes({INERTIA_NOTE: stored_inertia(site, inertia)})
        history.flush()


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with Pdc(grid.configuration(UNITS)) as pdc:
        prepare(folder := tmp_path_factory.mktemp("room"), pdc.url)
        with Service(folder) as service, Stream(pdc, grid.blocks(179, UNITS)) as stream:
            stream.run_to(15)
            yield service, stream


@pytest.fixture
def shown(running, page):
    page.goto(f"http://{running[0].address}/")
    expect(page.locator("#frequency-note")).to_have_text("4 of 4 units on line")
    yield page
    page.set_viewport_size(PHONE)
    until(lambda: fits_the_width(page), 5)


def test_the_first_screen_has_the_levels_the_worst_loss_and_the_outlook(running, shown):
    expect(shown.locator("#warning")).to_contain_text("below the warning level of 40,000")
    expect(shown.locator("#alarm")).to_contain_text(
        re.compile(r"Low inertia in south\..*RoCoF limit of 1.00 Hz/s. Meeting it needs 45,000", re.S)
    )
    expect(shown.locator("#rocof-note")).to_contain_text("on losing Link, 1,500 MW")
    energy_mws = float(re.sub(r"\D", "", shown.inner_text("#energy")))
    expect(shown.locator("#nadir")).to_have_text(f"{60 - 60 * 1500**2 * 2 / (4 * energy_mws * 2000):.2f} Hz")
    expect(shown.locator("#losses tbody tr").first).to_contain_text(f"Link1,500{60 * 1500 / (2 * energy_mws):.2f}")
    expect(shown.locator("#areas tbody td:nth-child(-n+2)")).to_have_text(["south", "low", "north", "ok"])
    expect(shown.locator("#risk")).to_contain_text("at risk now (")
    assert shown.viewport_size == DESK
    expect(shown.locator("#tiles")).to_be_in_viewport(ratio=1)

    service = running[0]
    outlook, document = (json.loads(service.get(f"/api/v1/{route}")[1]) for route in ("outlook", "openapi.json"))
    schema = document["paths"]["/api/v1/outlook"]["get"]["responses"]["200"]["content"]["application/json"]["schema"]
    jsonschema.validate(outlook, schema | {"components": document["components"]})
    ahead = drawn(shown, "outlookChart")
    scheduled = dict(zip(ahead["UTC"], ahead["scheduled"], strict=True))
    assert scheduled[NOON_S + 7 * HOUR_S] == outlook["rows"][7]["kinetic_energy_mws"] < scheduled[NOON_S + 6 * HOUR_S]
    assert ahead["UTC"][-1] - ahead["UTC"][0] == pytest.approx(DAY_S)
    assert shown.locator("#outlook").bounding_box()["x"] > shown.locator("#chart").bounding_box()["x"]


def test_a_held_rise_an_old_h_and_the_observed_energy_show(shown):
    expect(shown.locator("#held")).to_contain_text("held out of the lower bound: G4.")
    expect(shown.locator("#units tbody tr").first).to_contain_text(re.compile(r"G4.*rise held", re.S))
    expect(shown.locator("#units tr", has_text="G1")).to_contain_text(re.compile(r"old H.*4\.5030\sd", re.S))
    expect(shown.locator("#above-observed")).to_contain_text("above the observed 6,000 to 8,000 MW s")
    expect(shown.locator("#observed-note")).to_contain_text("from 12 steps of power in 50 min")
    chart = drawn(shown)
    assert len(known(chart["observed high"])) == len(known(chart["total"]))
    assert set(known(chart["observed low"])) == {6000}


def test_a_split_has_a_banner_and_a_table(running, shown):
    stream = running[1]
    south = stream.rows["values"][(split_s := stream.second + 2) * grid.RATE :, 2:]
    drift_rad = 2 * np.pi * 0.4 * np.arange(len(south)) / grid.RATE
    south[..., [1, 3]] = np.angle(np.exp(1j * (south[..., [1, 3]] + drift_rad[:, None, None])))
    south[..., 4] += 0.4
    stream.run_to(split_s + 8)
    expect(shown.locator("#split")).to_contain_text("The grid is split into 2 islands")
    expect(shown).to_have_title(re.compile("Grid split"))
    expect(shown.locator("#islands tbody td:first-child")).to_have_text(["G1, G4", "G7, G9"])
    north_hz, south_hz = map(float, shown.locator("#islands tbody td:nth-child(2)").all_inner_texts())
    assert south_hz - north_hz == pytest.approx(0.4, abs=0.05)
    expect(shown.locator("#units .status", has_text="other island")).to_have_count(2)
    expect(shown.locator("#events tr", has_text="grid split")).to_contain_text("2 islands")
