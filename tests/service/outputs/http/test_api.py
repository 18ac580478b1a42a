"""The history routes, on a running service."""

import json
from urllib.parse import quote

import jsonschema
import pytest

from support.parts import Service
from support.stores import NOON_S, disturbance, row, site_in
from swingwatch.service.base import parse_time_s
from swingwatch.service.commands._broker import free_port
from swingwatch.service.results import UnitEvent, as_json, timestamp
from swingwatch.service.store import History

ODD = ['=1+1 "x"/<script>', "a/../b?c#d%2F", "{G} Bełchatów"]
ENERGY_MWS = [9000, 9001, 500, 9003, 9004, 9005, 9006, 9007, 9008, 9009]
LISTS = ["periods", "totals", "generators/" + quote(ODD[0], safe=""), "events", "disturbances"]


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("api")
    with History(site_in(folder, f"source.url=tcp://127.0.0.1:{free_port()}")) as history:
        for k, energy_mws in enumerate(ENERGY_MWS):
            history.add(row(NOON_S + 30 * k, ODD, energy_mws=energy_mws), {}, {})
            event = UnitEvent(time=timestamp(NOON_S + 30 * k), type="unit_offline", generator=ODD[k % 3])
            history.add_events([event], {})
            history.add_disturbance(*disturbance(NOON_S + 30 * k))
        history.flush()
    with Service(folder, f"source.url=tcp://127.0.0.1:{free_port()}") as running:
        yield running


def fetch(service, path):
    status, text = service.get(f"/api/v1/{path}")
    assert status == 200, text
    return json.loads(text)


def times(items):
    return [parse_time_s(item.get("start") or item["time"]) for item in items]


@pytest.mark.parametrize("path", LISTS)
@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("", range(10)),
        ("limit=2", [8, 9]),
        (f"since={NOON_S + 30}&limit=2", [1, 2]),
        (f"until={NOON_S + 120}&limit=2", [2, 3]),
        ("since=2026-03-02T13:01:00+01:00&until=2026-03-02T12:02:00Z", [2, 3]),
        ("since=2027-01-01", []),
    ],
)
def test_every_list_takes_the_same_window(service, path, query, expected):
    assert times(fetch(service, f"{path}?{query}")) == [NOON_S + 30 * k for k in expected]


@pytest.mark.parametrize("query", ["since=yesterday", "until=nan", "limit=0", "limit=1.5", "points=9999", "full=x"])
def test_a_wrong_parameter_is_named(service, query):
    status, text = service.get(f"/api/v1/{LISTS[2]}?{query}")
    assert (status, text.startswith(query.partition("=")[0])) == (400, True)


@pytest.mark.parametrize("k", range(3))
def test_any_name_finds_its_own_history(service, k):
    name = quote(ODD[k], safe="")
    whole = fetch(service, "periods")[0]
    span = {key: whole[key] for key in ("start", "end")}
    assert fetch(service, f"generators/{name}?full=true")[0] == span | whole["generators"][k]
    assert {event["generator"] for event in fetch(service, f"events?generator={name}")} == {ODD[k]}


def test_an_unknown_name_is_not_found(service):
    status, text = service.get("/api/v1/generators/g4")
    assert (status, "did you mean 'G4'" in text) == (404, True)


def test_a_disturbance_comes_with_its_samples(service):
    review, samples = map(as_json, disturbance(NOON_S + 30))
    assert fetch(service, f"disturbances/{review['time']}") == review | {"samples": samples}
    assert [service.get(f"/api/v1/disturbances/{time}")[0] for time in (NOON_S + 1, "1e300", "soon")] == [404, 404, 400]


def test_a_site_with_no_schedule_has_no_outlook(service):
    assert service.get("/api/v1/outlook")[0] == 404


@pytest.mark.parametrize("path", ["chart", "unit-chart", "events", "disturbances"])
@pytest.mark.parametrize("query", ["since=1e308&until=-1e308", "until=1e308&id=" + "9" * 30, "name=%00&generator=%ff"])
def test_the_pages_routes_take_odd_windows(service, path, query):
    assert service.get(f"/page/{path}?{query}")[0] == 200


def test_thinning_keeps_the_lowest_energy_and_the_newest(service):
    assert [item["system"]["kinetic_energy_mws"] for item in fetch(service, "totals?points=2")] == [500, 9005, 9009]


def test_every_list_is_as_the_openapi_document_says(service):
    document = fetch(service, "openapi.json")
    for path, described in zip([*LISTS, f"disturbances/{NOON_S}"], document["paths"].values(), strict=False):
        schema = described["get"]["responses"]["200"]["content"]["application/json"]["schema"]
        validator = jsonschema.Draft202012Validator(schema | {"components": document["components"]})
        validator.validate(fetch(service, path))
        assert not validator.is_valid([{}])


def test_since_alone_cuts_only_the_list_of_whole_periods_short(tmp_path, pdc):
    with History(site_in(tmp_path)) as history:
        for k in range(290):
            history.add(row(NOON_S + 30 * k, ODD[:1]), {}, {})
    with Service(tmp_path, f"source.url={pdc.url}") as service:
        assert [len(fetch(service, f"{path}?since=0")) for path in LISTS[:3]] == [288, 290, 290]
        assert [len(fetch(service, path)) for path in LISTS[:3]] == [288] * 3
