"""The page on a live stream, in a browser."""

import re

import pytest
from playwright.sync_api import expect

from support import faults, grid, pages, stores
from support.pages import DAY_S, DESK, PHONE, Stream, drawn, fits_the_width, known
from support.parts import Pdc, Service

NAME = "=</script><b>'G1\"/#&%"
UNITS = ("G1", "G5")


def spare_units(count):
    return "".join(
        f'[[unmetered]]\nname = "U{k}"\nrating_mva = 1\nnameplate_h_s = 1\nonline = true\n' for k in range(count)
    )


def test_the_page_follows_a_lost_pmu_and_a_trip_and_says_when_it_is_stale(tmp_path, page):
    with Pdc(grid.configuration(UNITS)) as pdc:
        tables = f'[[source]]\nurl = "{pdc.url}"\ntimeout_s = 600\n[timing]\nstall_s = 600\n'
        tables += f"[load]\nh_s = 1\ndemand_mw = 500\n{spare_units(90)}"
        site = stores.site_in(
            tmp_path, units=UNITS, period_s=120, system="critical_energy_mws = 8000", tables=tables, G1={"name": NAME}
        )
        pages.fill_store(site, dict.fromkeys(range(stores.NOON_S - 21 * DAY_S, stores.NOON_S, DAY_S), 9000))
        with Service(tmp_path) as service:
            page.goto(f"http://{service.address}/")
            expect(page.locator("#stale")).to_contain_text("no data has come yet")
            expect(page.locator("#energy")).to_have_text("- MW s")
            with Stream(pdc, grid.blocks(290, UNITS)) as stream:
                stream.run_to(125)
                result = service.wait_for_periods(22)[-1]
                see_a_healthy_grid(page, result)
                see_a_lost_pmu(page, stream, result)
                see_a_trip_from_far_down(page, stream)
                see_each_unit(page, result)
                page.mouse.wheel(0, 3000)
            expect(page.locator("#stale")).to_contain_text("no data for")  # though its connection is still up
            expect(page.locator("#stale")).to_be_in_viewport()
            expect(page).to_have_title(re.compile("^STALE"))
            expect(page.locator("#clock")).to_contain_text("last data")
    expect(page.locator("#stale")).to_contain_text("does not answer")
    assert {url.split("/")[2] for url in page.requests if not url.startswith("data:")} == {service.address}


def see_a_healthy_grid(page, result):
    energy_mws = result["system"]["kinetic_energy_mws"]
    expect(page.locator("#energy")).to_have_text(f"{energy_mws:,.0f} MW s")
    expect(page.locator("#energy-note")).to_contain_text(f"no alarm critical 8,000, margin +{energy_mws - 8000:,.0f}")
    row = page.locator("#units tr", has_text=NAME)
    expect(row).to_contain_text(f"{NAME}northok")
    expect(row).to_contain_text("{:.2f} to {:.2f}".format(*result["generators"][0]["h_interval_s"]))
    expect(page.locator(".banner:visible")).to_have_count(0)
    expect(page).to_have_title("swingwatch: default")


def see_a_lost_pmu(page, stream, result):
    lost_s = stream.second + 2
    faults.invalid(stream.rows[faults.at(lost_s, 170), 1])
    stream.run_to(lost_s + 8)
    expect(page.locator("#doubt")).to_contain_text("Low inertia cannot be ruled out")
    expect(page.locator("#unseen")).to_contain_text("Unseen: G5 (invalid data).")
    expect(page.locator("#frequency-note")).to_have_text("91 of 92 units on line, 1 unseen")
    expect(page.locator("#units tbody tr").first).to_contain_text(re.compile("G5northunseen.*marked invalid"))
    chart = {label: values[-2] for label, values in drawn(page).items()}
    assert chart["measured"] == chart["virtual"] == result["system"]["parts_mws"]["measured"]
    assert chart["load"] == pytest.approx(chart["total"]) == chart["measured"] + 90 + 500
    assert chart["95 % low"] < chart["seen"] < chart["critical"] == 8000 < chart["total"] == chart["unseen"]


def see_a_trip_from_far_down(page, stream):
    page.get_by_role("link", name="U89").scroll_into_view_if_needed()
    expect(page.locator("#energy")).not_to_be_in_viewport()
    stream.run_to(grid.TRIP_S + 15)
    for size in (PHONE, DESK):
        page.set_viewport_size(size)
        expect(page.locator("#alarm")).to_contain_text("Low inertia")
        expect(page.locator("#trip")).to_contain_text("G5 went off line at 12:03:0")
        for banner in ("#alarm", "#trip"):
            expect(page.locator(banner)).to_be_in_viewport()
        assert fits_the_width(page)
    expect(page).to_have_title("Low inertia · G5 off line · swingwatch: default")
    expect(page.locator("#units tbody tr").first).to_contain_text("G5northoffline")
    page.get_by_role("button", name="Dismiss").click()
    expect(page).to_have_title("Low inertia · swingwatch: default")


def see_each_unit(page, result):
    page.locator("#units").get_by_role("link", name="G5").click()
    expect(page.locator("#unit-events td:nth-child(2)")).to_have_text(["unit offline", "unit seen", "unit unseen"])
    page.go_back()
    page.locator("#units tr", has_text=NAME).locator("td").nth(3).click()
    expect(page.locator("#unit-name")).to_have_text(NAME)
    expect(page.locator("#unit-events-note")).to_have_text("None.")
    expect(page.locator("#unit-chart-note")).to_be_empty()
    expect(page.locator("#fit-note")).to_contain_text("Seconds from")
    periods, fit = drawn(page, "unitChart"), drawn(page, "fitChart")
    assert (known(periods["H"]), periods["nameplate"][0]) == ([result["generators"][0]["h_s"]], 4.5)
    misfit = sum((a - b) ** 2 for a, b in zip(known(fit["measured"]), known(fit["fitted"]), strict=True))
    assert misfit < 0.3 * sum(mw**2 for mw in known(fit["measured"]))
    assert page.locator("b:not(.tiles b)").count() == 0
    page.go_back()


def test_after_a_long_stop_each_figure_shows_its_age_and_every_unit_off_its_nameplate_is_found(tmp_path, page, pdc):
    """The site is an audit. G1 is ok and G4 uncertain, and both have twice their nameplate's H."""
    halved = {name: {"nameplate_h_s": grid.TRUE_H_S[name] / 2} for name in ("G1", "G4")}
    site = stores.site_in(tmp_path, period_s=300, tables=f'[[source]]\nurl = "{pdc.url}"', **halved)
    last = stores.released_store(tmp_path)[-1]["generators"]
    stores.execute(site.store.path, "DELETE FROM periods")
    last[1] |= {"status": "uncertain", "reason": "its interval is wide"}
    starts = range(stores.NOON_S - 24 * DAY_S, stores.NOON_S - 3 * DAY_S + 1, DAY_S)
    pages.fill_store(site, dict.fromkeys(starts, 9000), last, age_s=3 * DAY_S)
    with Service(tmp_path) as service, Stream(pdc, grid.blocks(170)) as stream:
        stream.run_to(20)
        page.goto(f"http://{service.address}/")
        expect(page.locator("#frequency-note")).to_have_text("3 of 3 units on line")
        expect(page.locator("#stale")).to_be_hidden()
        expect(page.locator("#h-note")).to_have_text("100 % of the declared rating is measured, by fits up to 3 d old")
        expect(page.locator("#period")).to_contain_text("ended at 2026-02-27 12:05:00 UTC, 3 d ago")
        expect(page.locator("#units tr", has_text="G7")).to_contain_text(f"{last[2]['tracked']['h_s']:.2f}3 d")
        expect(page.get_by_text("Hz/s").locator("visible=true")).to_have_count(0)
        page.set_viewport_size(PHONE)
        page.get_by_label("Disagrees with nameplate").check()
        expect(page.locator("#units tbody a")).to_have_text(["G1", "G4"])
        page.get_by_label("Disagrees with nameplate").uncheck()
        page.get_by_role("searchbox").fill("nameplate")
        expect(page.locator("#units .status:visible", has_text="≠ nameplate")).to_have_count(2)
        expect(page.locator("#units tbody a")).to_have_count(2)
        expect(page.locator("#units .good")).to_have_count(0)
        assert fits_the_width(page)
