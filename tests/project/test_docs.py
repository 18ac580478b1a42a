"""The docs say what the product does, and their commands run."""

import json
import os
import re
import shutil
import subprocess
import sys
import typing

import jsonschema
import pytest

from benchmarks.simulation.pmu import START_S
from support import PAPER, ROOT, SWINGWATCH, faults, grid, program, until
from support.parts import Process, Service
from swingwatch import estimator, protocol, service
from swingwatch.estimator.unit import Reason
from swingwatch.service.outputs.http._metric_names import METRICS
from swingwatch.service.results import PUBLISHED, json_schema, timestamp
from swingwatch.service.site import Site
from swingwatch.service.site._site_file import _section_of

README = (ROOT / "README.md").read_text()


def section(page, heading):
    return re.split(r"\n#+ ", (ROOT / "docs" / page).read_text().split(f"# {heading}\n")[1])[0]


def listed(text, column=1):
    """The names in one column of the tables in `text`."""
    cells = [line.split("|")[column] for line in text.splitlines() if line.startswith("|")]
    return {name for cell in cells for name in re.findall(r"`([^`]+)`", cell)}


EVERY_LEVEL = """instance = "a"
critical_energy_mws = 1e5
warning_energy_mws = 2e5
rocof_limit_hz_per_s = 1
nadir_limit_hz = 59
"""
EVERY_TABLE = """
[timing]
stall_s = 600
[load]
h_s = 1
demand_mw = 90
[[unmetered]]
name = "U"
rating_mva = 9
nameplate_h_s = 3
online = true
[[area]]
name = "north"
critical_energy_mws = 1e5
[[reserve]]
name = "R"
mw = 5000
delay_s = 0
full_s = 1
[outlook]
path = "schedule.csv"
[archive]
path = "frames"
[pmu_output]
listen = "0"
"""
NEED_AN_HOUR_OF_STEPS = {
    "system_observed_energy_joules",
    "system_observed_energy_bound_joules",
    "system_above_observed",
}


def test_fields_topics_routes_and_metrics_are_exactly_those_listed(tmp_path, pdc, broker_port, subscriber):
    tables = (
        f'[[source]]\nurl = "{pdc.url}"\ntimeout_s = 600\n[mqtt]\nurl = "mqtt://127.0.0.1:{broker_port}"{EVERY_TABLE}'
    )
    site = grid.site_text(system=EVERY_LEVEL, tables=tables, G1={"area": "north"}, G7={"kind": "converter"})
    (tmp_path / "site.toml").write_text(site)
    (tmp_path / "schedule.csv").write_text(f"time,G1\n{timestamp(START_S)},on\n{timestamp(START_S + 3600)},on\n")
    rows = grid.blocks(68)
    faults.off_frequency(rows[faults.at(61), 1], 0.4)
    frames, metrics = grid.frames(rows), set()

    def scraped(name):
        metrics.update(re.findall(r"(?m)^swingwatch_(\w+)", running.get("/metrics")[1]))
        return name in metrics

    with Service(tmp_path) as running:
        until(lambda: subscriber.texts("status"))
        pdc.send(frames[: 61 * grid.RATE])
        result = until(lambda: subscriber.objects("period"))[0]
        until(lambda: scraped("outlook_first_at_risk_timestamp_seconds"))
        pdc.send(frames[61 * grid.RATE :])
        until(lambda: scraped("island_frequency_hertz") and subscriber.texts("event"))
        (island, _) = until(lambda: subscriber.objects("live")[-1]["islands"])
        assert {running.get(route.replace("NAME", "G4"))[0] for route in listed(section("outputs.md", "HTTP"))} == {200}
    assert metrics == METRICS.keys() - NEED_AN_HOUR_OF_STEPS  # those are in tests/service/fleet
    assert listed(section("outputs.md", "Metrics")) == {f"swingwatch_{name}" for name in METRICS}
    assert result.keys() == listed(section("outputs.md", "The period result"))
    assert {*result["system"], *result["areas"][0], *island} == listed(section("outputs.md", "Totals"))
    assert result["system"]["contingencies"][0].keys() == listed(section("outputs.md", "A contingency"))
    assert result["generators"][0].keys() == listed(section("outputs.md", "A generator"))
    topics, events = section("outputs.md", "Topics").split("| Event |")
    published = {re.sub("/.*/", "/<name>/", m.topic.split("/", 3)[3]) for m in subscriber.messages}
    assert published == listed(topics) | listed(section("brokers.md", "A standby"))
    assert subscriber.objects("live")[0].keys() == listed(
        next(line for line in topics.splitlines() if "`live`" in line), 2
    )
    assert json_schema("event")["discriminator"]["mapping"].keys() == listed(events)
    for topic in PUBLISHED:
        jsonschema.validate(subscriber.objects(topic)[0], json.loads((ROOT / f"docs/schemas/{topic}.json").read_text()))


@pytest.mark.parametrize("name", PUBLISHED)
def test_the_schemas_are_the_models(name):
    """If not, run scripts/schemas."""
    assert json.loads((ROOT / f"docs/schemas/{name}.json").read_text()) == json_schema(name)


def test_every_reason_code_is_listed():
    assert listed((ROOT / "docs/reasons.md").read_text()) == set(Reason)


def test_every_site_file_key_is_listed():
    for name in Site.model_fields:
        heading = f"`[[{name}]]`" if typing.get_origin(Site.model_fields[name].annotation) is tuple else f"`[{name}]`"
        assert listed(section("site-file.md", heading)) == _section_of(Site, name).model_fields.keys()


def test_the_python_example_runs_and_every_public_name_is_listed():
    page = (ROOT / "docs/python.md").read_text()
    code = re.search(r"```python\n(.*)```", page, re.DOTALL)[1]
    printed = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, check=True).stdout.split()
    true_h_s = json.loads((PAPER / "truth.json").read_text())["units"][0]["h_s"]
    assert list(map(float, printed[1::2])) == pytest.approx([true_h_s] * 3, rel=1e-3)
    assert all(f"`{name}" in page for package in (estimator, protocol, service) for name in package.__all__)


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / name if name else page
            assert target.exists(), (page, name)
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text()) if anchor else [""]
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings], (page, name)


def assert_demo_shows_results(demo):
    until(
        lambda: ("ALARM" in demo.log and "unit_offline" in demo.log) or demo.process.poll() is not None, timeout_s=240
    )
    for name in ("G4", "Battery"):
        h_s, true_h_s = re.search(rf"{name} +ok +(\S+) +\S+ to \S+ +(\S+)", demo.log).groups()
        assert float(h_s) == pytest.approx(float(true_h_s), rel=0.05)
    assert "/metrics" in demo.log
    assert '"unit_offline", "generator": "G5"' in demo.log
    assert '"unit_unseen", "generator": "G9"' in demo.log
    assert re.search(r"rests on measured \S+ virtual \S+ nameplate 2,800, load 6,000 MW s", demo.log)


def test_the_readmes_demo_command_in_a_bare_copy(tmp_path):
    command = re.search(r"```sh\n(\S+)", README)[1]
    shutil.copytree(ROOT, tmp_path / "clone", ignore=shutil.ignore_patterns(".*", "build", "*.egg-info", "__pycache__"))
    quick = os.environ | {"PIP_COMPILE": "0"}  # most of what is installed is never imported
    with Process(tmp_path / "demo.log", [tmp_path / "clone" / command, "--port", 0], env=quick) as demo:
        assert_demo_shows_results(demo)
    assert demo.process.returncode == 0


def test_the_demo_needs_no_mosquitto(tmp_path):
    (tmp_path / "nats-server").symlink_to(program("nats-server"))
    with Process(
        tmp_path / "demo.log",
        [*SWINGWATCH, "demo", "--port", 0, "--speed", 60],
        env=os.environ | {"PATH": str(tmp_path)},
    ) as demo:
        assert_demo_shows_results(demo)
