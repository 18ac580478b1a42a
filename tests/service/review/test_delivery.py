"""A review on its way out: the service's outputs, the command's table, and its report in a browser."""

import json

import pytest

from benchmarks.disturbances.reviewing import review
from benchmarks.disturbances.small_grid import Case, frames, site_text
from support import until
from support.commands import command
from support.disturbances import QUIET, phasors, reviews, write
from support.parts import Pdc, Service
from swingwatch.service import InputError

TWO = Case(seconds=44, trips_s={"G4": 4}, link_mw=lambda t: 200 * (t < 11))


def test_the_service_gives_what_the_command_gives_and_so_does_its_archive(tmp_path, broker_port, subscriber):
    configuration, *data = frames(*phasors(TWO)[:2])
    with Pdc(configuration) as pdc:
        tables = f'[[source]]\nurl = "{pdc.url}"\n[mqtt]\nurl = "mqtt://127.0.0.1:{broker_port}"\n'
        write(tmp_path, TWO, site=site_text() + tables + '[archive]\npath = "archive"\n')
        expected = review(tmp_path)
        with Service(tmp_path) as service:
            until(lambda: subscriber.texts("status"))
            pdc.send(data)
            events = until(
                lambda: (x := [e for e in subscriber.objects("event") if e["type"] == "disturbance"])[1:] and x
            )
            stored = until(lambda: (x := json.loads(service.get("/api/v1/disturbances")[1]))[1:] and x)
            one = json.loads(service.get(f"/api/v1/disturbances/{expected[0]['time']}")[1])
            assert service.metric("frames_received_total") == len(data)
    assert [found["cause"] for found in expected] == ["G4", "Link"]
    assert sorted(stored, key=lambda found: found["time"]) == expected
    assert [{key: event[key] for key in expected[0]} for event in events] == expected
    assert one["samples"]["terminals"][0]["name"] == "G4"
    archived = command("review", tmp_path / "site.toml", tmp_path / "archive", "--json")
    assert [json.loads(line) for line in archived.splitlines()] == expected


def test_the_table_and_the_report(tmp_path, browser):
    write(
        tmp_path,
        Case(seconds=9, trips_s={"G4": 2}, battery_limit_pu=0.4),
        site=site_text().replace("'G1'", "'<b>G1'", 1),
    )
    table = command("review", tmp_path / "site.toml", tmp_path / "stream.c37", "--report", tmp_path / "r.html")
    for text in ("12:00:02.000Z: Loss of 321 MW at G4", "First 500 ms", "current limit", "<b>G1"):
        assert text in table
    page = browser.new_page(viewport={"width": 390, "height": 800})
    page.goto((tmp_path / "r.html").as_uri())
    for text in ("Loss of 321 MW at G4", "if the rotors alone make up", "Battery reached the current limit", "<b>G1"):
        assert text in page.inner_text("body")
    assert page.evaluate("[...document.images].filter(image => image.naturalWidth).length") == 8
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_with_no_disturbance_it_says_so(tmp_path):
    write(tmp_path, QUIET)
    table = command("review", tmp_path / "site.toml", tmp_path / "stream.c37", "--report", tmp_path / "r.html")
    assert "No disturbance was found" in table
    assert "no disturbance" in (tmp_path / "r.html").read_text("utf-8")


def test_a_moment_can_be_asked_for(tmp_path):
    small = Case(seconds=8, more_load_mw=lambda t: 8 * (t > 2.5))
    assert reviews(tmp_path, small) == []
    for moment in ("+2.5", "2026-03-02T12:00:02.5Z"):
        (found,) = reviews(tmp_path, small, "--at", moment)
        low, high = found["units"][0]["h_interval_s"]
        assert (found["at_s"], low < 5.5 < high) == (2.5, True)
    for moment, message in ("+20", "must be within the recording"), ("noon", "give a time"), ("+nan", "must be within"):
        with pytest.raises(InputError, match=message):
            review(tmp_path, "--at", moment)
