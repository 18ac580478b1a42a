"""A program written against any release keeps working. Their stores are tried in tests/service/store."""

import json

from support import PAPER, ROOT, grid, surface, swingwatch, until
from support.parts import Service
from swingwatch.service.commands._cli import command_line
from swingwatch.service.results import json_schema
from swingwatch.service.site import Site

RELEASES = [set(path.read_text().splitlines()) for path in sorted(ROOT.glob("tests/data/surface-*.txt"))]


def broken(lines, *kinds):
    """What has gone, and what a released thing asks for that it did not."""
    lines, found = set(lines), set()
    for release in RELEASES:
        released = {line for line in release if line.startswith(kinds)}
        assert released
        found |= {line for line in released - lines if surface.NEEDS not in line}
        found |= {line for line in lines - released if line.partition(surface.NEEDS)[0] in {*released, "site"}}
    return sorted(found)


def served(folder, pdc, broker_port, subscriber):
    tables = f'[[source]]\nurl = "{pdc.url}"\ntimeout_s = 600\n[timing]\nstall_s = 600\n'
    tables += f'[mqtt]\nurl = "mqtt://127.0.0.1:{broker_port}"'
    tables += '\n[load]\nh_s = 1\ndemand_mw = 90\n[archive]\npath = "frames"'
    tables += '\n[[unmetered]]\nname = "U"\nrating_mva = 9\nnameplate_h_s = 3\nonline = true'
    system = "critical_energy_mws = 1e5\nstale_after_s = 600"
    (folder / "site.toml").write_text(grid.site_text(system=system, tables=tables, G7={"kind": "converter"}))
    with Service(folder) as running:
        until(lambda: subscriber.texts("status"))
        pdc.send(grid.frames(grid.blocks(61)))
        until(lambda: subscriber.texts("period") and subscriber.texts("event") and subscriber.texts("live"))
        yield from surface.metrics(running.get("/metrics")[1])
        yield from surface.fields("http /api/v1/periods", running.periods())
        for route in ("/api/v1/totals", "/api/v1/generators/G4", "/api/v1/events", "/api/v1/openapi.json"):
            yield f"http {route} gives {(reply := running.get(route))[0]}"
            yield from surface.fields(f"http {route}", json.loads(reply[1])) if "openapi" not in route else ()
        for route in ("/", "/metrics", "/healthz", "/readyz", "/api/v1/periods?since=0&limit=1"):
            yield f"http {route} gives {running.get(route)[0]}"
    for message in list(subscriber.messages):
        yield f"topic {message.topic} at QoS {message.qos}"
        if message.payload.startswith(b"{"):
            yield from surface.fields(f"topic {message.topic} ", json.loads(message.payload))


def test_python_names_and_arguments():
    assert broken(surface.python(), "python") == []


def test_commands_and_flags():
    assert broken(surface.commands(command_line()), "command") == []


def test_site_file_keys():
    assert broken(surface.site_keys(Site), "site") == []


def event_fields():
    schema = json_schema("event")
    return [
        f"event {kind}.{field}"
        for kind, reference in schema["discriminator"]["mapping"].items()
        for field in schema["$defs"][reference.rpartition("/")[2]]["properties"]
    ]


def test_events():
    assert broken(event_fields(), "event") == []


def test_routes_topics_fields_and_metrics(tmp_path, pdc, broker_port, subscriber):
    assert broken(served(tmp_path, pdc, broker_port, subscriber), "http", "topic", "metric") == []


def test_csv_columns():
    assert (
        broken(surface.columns(swingwatch("analyze", PAPER / "site.toml", PAPER / "stream.c37", "--csv").stdout), "csv")
        == []
    )


def test_a_loss_and_a_new_demand_are_both_caught():
    lines = set(surface.site_keys(Site)) - {"site.system.name"} | {
        "site.mqtt needs more",
        "site.new",
        "site.new needs path",
    }
    assert broken({line for line in lines if line.startswith("site")}, "site") == [
        "site.mqtt needs more",
        "site.system.name",
    ]
