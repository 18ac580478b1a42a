"""The page on a store of four weeks and a site of 240 units, in a browser."""

import json
import re

import pytest
from playwright.sync_api import expect

from support import pages, stores, until
from support.pages import DAY_S, DESK, HOUR_S, PHONE, drawn, fits_the_width, known, legend, point_at, settled
from support.parts import Service
from swingwatch.service.commands._broker import free_port
from swingwatch.service.results import AlarmEvent, StreamBack, StreamLost, UnitEvent, timestamp
from swingwatch.service.store import History

END_S, PERIOD_S = stores.NOON_S, 300
FIRST_S, DIP_DAY_S = END_S - 28 * DAY_S, END_S - 4 * DAY_S - 12 * HOUR_S  # 26 February
DIP_S = DIP_DAY_S + 14 * HOUR_S + 35 * 60, DIP_DAY_S + 14 * HOUR_S + 55 * 60
GAP_S = DIP_DAY_S + 26 * HOUR_S, DIP_DAY_S + 30 * HOUR_S
TRIP_S, BLIP_S = END_S - 2 * DAY_S + 0.033, END_S - 3 * DAY_S + 100
UNMETERED = [f"U{k}" for k in range(237)]


def energy_mws(start_s):
    return 5000 if DIP_S[0] <= start_s < DIP_S[1] else 9000 + start_s // PERIOD_S % 50


def hiccup(time_s):
    """The PDC is lost for ten seconds."""
    lost, back = timestamp(time_s), timestamp(time_s + 10)
    return [
        StreamLost(time=lost, type="stream_lost", source="pdc", reason="it hung up"),
        *(UnitEvent(time=lost, type="unit_unseen", generator=name, cause="no_data") for name in UNMETERED),
        StreamBack(time=back, type="stream_back", source="pdc"),
        *(UnitEvent(time=back, type="unit_seen", generator=name) for name in UNMETERED),
    ]


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("weeks")
    tables = f'[[source]]\nurl = "tcp://127.0.0.1:{free_port()}"\n[mqtt]\nurl = "mqtt://127.0.0.1:{free_port()}"\n'
    for k, name in enumerate(UNMETERED):
        tables += f'[[unmetered]]\nname = "{name}"\nrating_mva = 5\nnameplate_h_s = {2 + k / 100}\narea = "a{k % 10}"\n'
        tables += 'online_topic = "u200"\n' if k == 200 else "online = true\n"
    site = stores.site_in(
        folder,
        period_s=PERIOD_S,
        system="critical_energy_mws = 7000",
        tables=tables,
        G1={"name": "First", "former_name": "G1"},
    )
    starts = [start_s for start_s in range(FIRST_S, END_S, PERIOD_S) if not GAP_S[0] <= start_s < GAP_S[1]]
    pages.fill_store(site, {start_s: energy_mws(start_s) for start_s in starts})
    with History(site) as history:
        blip = AlarmEvent(
            time=timestamp(BLIP_S), type="alarm_raised", kinetic_energy_mws=6000, critical_energy_mws=7000
        )
        history.add_events([UnitEvent(time=timestamp(FIRST_S), type="unit_online", generator="G1"), blip], {})
        for hours in (9, 7, 5, 3, 1):
            history.add_events(hiccup(END_S - hours * HOUR_S), {})
        for k in range(25):
            history.add_disturbance(*stores.disturbance(FIRST_S + k * HOUR_S, kind="swing", cause=None))
        history.add_disturbance(*stores.trip(TRIP_S))
        history.flush()
    with Service(folder) as running:
        yield running


@pytest.fixture(params=[DESK, PHONE], ids=["desk", "phone"])
def sized(request, page):
    page.set_viewport_size(request.param)
    yield page
    assert fits_the_width(page)


def visit(page, service, keys=""):
    if service.address in page.url:  # the driver of Firefox waits for a load, which a new fragment does not bring
        page.evaluate("keys => { location.hash = keys; }", keys)
    else:
        page.goto(f"http://{service.address}/#{keys}")
    settled(page)


def between(from_s, to_s):
    return f"from={timestamp(from_s)}&to={timestamp(to_s)}"


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()
    settled(page)


def drag(page, from_s, to_s):
    page.mouse.move(*point_at(page, from_s))
    page.mouse.down()
    page.mouse.move(*point_at(page, to_s), steps=3)
    page.mouse.up()
    settled(page)


def span_of(chart, value):
    """From the first time at which the total has this value to the last."""
    times = [time_s for time_s, total in zip(chart["UTC"], chart["total"], strict=True) if total == value]
    return round(times[0]), round(times[-1])


def gaps(chart):
    rows = list(zip(chart["UTC"], chart["total"], chart["measured"], strict=True))
    return [(row[0], rows[k + 1][0]) for k, row in enumerate(rows[:-1]) if row[1:] == (None, None)]


@pytest.mark.parametrize("choice", ["All", "Week"])
def test_a_dip_and_a_gap_keep_their_spans_and_zooming_fetches_the_periods(page, service, choice):
    visit(page, service)
    press(page, choice)
    expect(page.locator("#chart-note")).to_contain_text("Periods are merged")
    chart = drawn(page)
    assert (span_of(chart, 5000), gaps(chart)) == (DIP_S, [GAP_S])
    drag(page, DIP_S[0] - 8 * HOUR_S, GAP_S[1] + 4 * HOUR_S)
    expect(page.locator("#chart-note")).to_be_empty()
    chart = drawn(page)
    assert (span_of(chart, 5000), gaps(chart)) == (DIP_S, [GAP_S])
    starts = dict(zip(chart["UTC"], chart["total"], strict=True))
    assert all(starts[s] == energy_mws(s) for s in range(DIP_S[0] - 6 * HOUR_S, GAP_S[0], PERIOD_S))


def test_any_past_day_can_be_reached(sized, service):
    visit(sized, service)
    sized.get_by_label("Show a day").first.fill("2026-02-25")
    press(sized, "Later")
    expect(sized.locator(".fixed:visible")).to_contain_text("2026-02-26 00:00 to 2026-02-27 00:00 UTC")
    assert span_of(drawn(sized), 5000) == DIP_S
    visit(sized, service, between(GAP_S[0] + 600, GAP_S[1] - 600))
    expect(sized.locator("#chart-note")).to_have_text("No data in this range.")


def test_the_buttons_move_from_the_chosen_range_while_it_is_still_loading(page, service):
    visit(page, service)
    page.evaluate("() => { fetch = () => new Promise(() => {}); }")  # a slow link
    page.get_by_label("Show a day").first.fill("2026-02-20")
    for name in "Later", "Later", "Later", "Earlier", "Zoom in":
        page.get_by_role("button", name=name, exact=True).click()
    expect(page.locator(".fixed:visible")).to_contain_text("2026-02-22 09:00 to 15:00 UTC")


def test_hovering_gives_the_step_under_the_pointer(page, service):
    visit(page, service, between(DIP_S[0] - HOUR_S, GAP_S[1] + HOUR_S))
    page.mouse.move(*point_at(page, GAP_S[0] + 600))
    expect(legend(page, "UTC")).to_have_text("2026-02-27 02:00 to 06:00: no data")
    expect(legend(page, "total")).to_be_empty()
    visit(page, service, between(DIP_S[0] - 600, DIP_S[1] + 600))
    for time_s in (DIP_S[0] - 10, DIP_S[0] + 10, DIP_S[1] + 10, DIP_S[1] - 10):
        page.mouse.move(*point_at(page, time_s))
        expect(legend(page, "total")).to_have_text(f"{energy_mws(time_s):,}")
    expect(legend(page, "UTC")).to_have_text("2026-02-26 14:50 to 14:55")


def test_a_slipped_click_does_not_zoom_and_a_zoom_shows_and_has_ways_back(page, service):
    visit(page, service)
    drag(page, END_S - 1800, END_S - 1790)
    assert "from=" not in page.url
    plot = page.locator("#chart .u-over")
    # Firefox's driver sends two single clicks, on any page.
    double_click = (lambda: plot.dispatch_event("dblclick")) if pages.FIREFOX else plot.dblclick
    for back in (lambda: press(page, "Back to now"), page.go_back, double_click):
        drag(page, END_S - 1800, END_S - 900)
        expect(page.locator(".fixed:visible")).to_contain_text("Not following: 2026-03-02 11:")
        back()
        expect(page.locator(".fixed:visible")).to_have_count(0)
        settled(page)
        assert page.evaluate("energyChart.xRange[1] - energyChart.xRange[0]") == HOUR_S


@pytest.mark.skipif(pages.FIREFOX, reason="the touches are sent by Chromium's own protocol")
def test_a_finger_zooms_and_returns(browser, service):
    with pages.opened(browser, viewport=PHONE, has_touch=True, is_mobile=True) as page:
        visit(page, service, "range=Week")
        touch = page.context.new_cdp_session(page)
        for kind, hours in (("touchStart", -24), ("touchMove", 0), ("touchMove", 24), ("touchEnd", None)):
            points = [] if hours is None else [dict(zip("xy", point_at(page, DIP_S[0] + hours * HOUR_S), strict=True))]
            touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        expect(page.locator(".fixed:visible")).to_contain_text(re.compile("2026-02-25 .* to 2026-02-27"))
        page.get_by_role("button", name="Back to now").tap()
        expect(page.get_by_role("button", name="Week")).to_have_attribute("aria-pressed", "true")


def test_an_alarm_within_a_period_is_marked_and_leads_to_its_events(page, service):
    visit(page, service, "range=Week")
    page.get_by_role("link", name="Alarm raised at 6,000").click()
    expect(page.locator("#events tr").first).to_have_text("2026-02-27 12:01:40alarm raised6,000 MW s")


def test_events_are_dated_folded_and_all_reachable(sized, service):
    visit(sized, service, between(END_S - DAY_S, END_S - 60))
    rows = sized.locator("#events tr")
    assert [text.split("\t") for text in rows.all_inner_texts()[:4]] == [
        ["2026-03-02 11:00:10", "unit seen", "▸ 237 times: U0, U1, U2 and 234 more"],
        ["2026-03-02 11:00:10", "stream back", "pdc"],
        ["2026-03-02 11:00:00", "unit unseen", "▸ 237 times: U0, U1, U2 and 234 more: no data"],
        ["2026-03-02 11:00:00", "stream lost", "pdc: it hung up"],
    ]
    press(sized, "Older events")
    expect(rows).to_have_count(5 * 4 + 2)
    expect(rows.last).to_have_text("2026-02-02 12:00:00unit onlineG1")
    expect(sized.locator("#events button")).to_have_text([re.compile("237 times")] * 10)
    sized.locator("#events button").last.click()
    assert sorted(sized.locator("#events .member a").all_inner_texts()) == sorted(f"{n}: no data" for n in UNMETERED)


def test_back_and_a_shared_link_keep_the_scroll_the_range_and_the_filter(sized, service):
    visit(sized, service)
    press(sized, "Week")
    sized.get_by_role("searchbox").fill("u1")
    press(sized, "Show all 111")
    link = sized.get_by_role("link", name="U190", exact=True)
    link.scroll_into_view_if_needed()
    scroll = sized.evaluate("scrollY")
    assert scroll > 2000
    for back in (sized.go_back, sized.get_by_role("link", name="All units").click, sized.reload):
        if back != sized.reload:
            link.click()
            expect(sized.locator("#unit-name")).to_be_in_viewport()
        back()
        until(lambda: abs(sized.evaluate("scrollY") - scroll) < 2)
        expect(link).to_be_in_viewport()
    shared = sized.url
    sized.goto("about:blank")
    sized.goto(shared)
    expect(sized.get_by_role("button", name="Week")).to_have_attribute("aria-pressed", "true")
    expect(sized.locator("#units tbody tr")).to_have_count(111)


def test_a_link_to_a_former_name_leads_to_the_unit(sized, service):
    visit(sized, service, "unit=G1&range=All")
    expect(sized.locator("#unit-name")).to_have_text("First")
    expect(sized.locator("#unit-chart-note")).to_contain_text("One period is shown for each")
    expect(sized.locator("#unit-events tr")).to_contain_text(["2026-02-02 12:00:00unit online"])
    visit(sized, service, f"unit=G1&{between(DIP_DAY_S, DIP_DAY_S + DAY_S)}")
    assert len(known(drawn(sized, "unitChart")["H"])) == 24
    visit(sized, service, "unit=G2&range=constructor&from=soon&sort=-")
    expect(sized.locator("#unit-facts")).to_have_text("The site file has no such unit.")


def test_the_table_sorts_and_filters_and_a_lost_broker_shows(sized, service):
    visit(sized, service)
    expect(sized.locator("#trouble")).to_contain_text("broker")
    names, unseen = sized.locator("#units tbody a"), ["First", "G4", "G7", "U200"]
    expect(names).to_have_count(100)
    assert names.all_inner_texts()[:5] == [*unseen, "U0"]
    for first in (["First", "G4", "G7", "U0", "U1", "U2"], ["U236", "U235"], unseen):
        press(sized, re.compile("^Unit( [▲▼])?$"))
        assert names.all_inner_texts()[: len(first)] == first
    sized.get_by_role("searchbox").fill("A3 u22")
    expect(names).to_have_text(["U223"])
    sized.get_by_role("searchbox").clear()
    sized.get_by_label("Needs attention").check()
    expect(names).to_have_text(unseen)


def test_a_disturbance_is_linked_from_the_chart_and_shown_with_its_traces(sized, service):
    visit(sized, service, "range=Week")
    sized.locator("#chart").get_by_role("link", name="Loss of 454 MW at G5").click()
    expect(sized.locator("#review-name")).to_have_text("Loss of 454 MW at G5")
    expect(sized.locator("#review-rocof-note")).to_have_text("the published energy implied -0.32")
    stored = json.loads(service.get(f"/api/v1/disturbances/{TRIP_S}")[1])
    expect(sized.locator("#review-summary p")).to_have_text(stored["summary"])
    frequency = drawn(sized, "traceCharts['frequency-chart']")
    assert (frequency["grid"], frequency["s"][0]) == (stored["samples"]["frequency_hz"], -10)
    sized.locator("#terminal").select_option("Battery")
    assert max(known(drawn(sized, "traceCharts['terminal-chart']")["gave"])) == 20
    expect(sized.locator("#review-units tbody tr").first).to_contain_text("Batterycurrent limit")
    assert fits_the_width(sized)
    sized.go_back()
    for _ in range(2):
        press(sized, "Older disturbances")
    expect(sized.locator("#disturbances a")).to_have_count(26)
    visit(sized, service, "disturbance=2020-01-01")
    expect(sized.locator("#review-note")).to_have_text("No stored disturbance has this time.")
