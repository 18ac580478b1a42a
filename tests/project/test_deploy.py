"""The deployment files, as far as they can be tried without Docker or Grafana."""

import base64
import http.client
import json
import os
import re
import ssl
import subprocess
import sys
import tomllib
from contextlib import closing
from urllib.parse import urlencode

import pytest
import trustme
import yaml

from support import ROOT, SWINGWATCH, program, swingwatch, until
from support.parts import Process, Service, get
from support.stores import site_in
from swingwatch.service.commands._broker import _accepts, free_port
from swingwatch.service.outputs.http._metric_names import METRICS

DEPLOY = ROOT / "deploy"
VARIABLES = {"$job": "swingwatch", "$generator": ".*", "$__rate_interval": "1m"}
PANELS = json.loads((DEPLOY / "grafana/dashboards/swingwatch.json").read_text())["panels"]
# The demo has no standby, split or known steps of power, and its unit is unseen only for a moment.
NOT_IN_THE_DEMO = re.compile(r"swingwatch_(peers|island_|system_observed|system_above_observed|unit_unseen_cause)")


def queries(*titles):
    found = [
        target["expr"] for panel in PANELS if panel["title"] in titles or not titles for target in panel["targets"]
    ]
    return [re.sub(r"\$\w+", lambda variable: VARIABLES[variable[0]], query) for query in found]


def promtool(*words, **options):
    done = subprocess.run([program("promtool"), *words], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr


def test_every_alert_has_a_passing_case():
    promtool("check", "config", DEPLOY / "prometheus/prometheus.yml")
    promtool("test", "rules", DEPLOY / "prometheus/alerts.test.yml")
    rules, cases = (
        yaml.safe_load((DEPLOY / f"prometheus/{name}.yml").read_text()) for name in ("alerts", "alerts.test")
    )
    assert [rule["alert"] for rule in rules["groups"][0]["rules"]] == [case["name"] for case in cases["tests"]]


def test_prometheus_scrapes_the_demo_and_every_panel_has_data(tmp_path):
    demo_port, port = free_port(), free_port()
    settings = (DEPLOY / "prometheus/prometheus.yml").read_text().replace("swingwatch:9464", f"127.0.0.1:{demo_port}")
    (tmp_path / "p.yml").write_text(
        settings.replace("5s", "1s").replace("alerts.yml", str(DEPLOY / "prometheus/alerts.yml"))
    )
    server = [
        program("prometheus"),
        "--config.file=p.yml",
        "--storage.tsdb.path=data",
        f"--web.listen-address=127.0.0.1:{port}",
    ]

    def series(query):
        status, body = get(f"http://127.0.0.1:{port}/api/v1/query?" + urlencode({"query": query}))
        assert status in (200, 503, None), body
        return json.loads(body)["data"]["result"] if status == 200 else None

    names = set(re.findall(r"swingwatch_\w+", (DEPLOY / "prometheus/alerts.yml").read_text()))
    with (
        Process(tmp_path / "demo.log", [*SWINGWATCH, "demo", "--seconds", 0, "--port", demo_port]),
        Process(tmp_path / "prometheus.log", server, cwd=tmp_path),
    ):
        for query in sorted([*queries(), *names], key=lambda query: bool(NOT_IN_THE_DEMO.search(query))):
            found = series(query) if NOT_IN_THE_DEMO.search(query) else until(lambda query=query: series(query))
            assert query in names or not any("instance" in one["metric"] for one in found)
        promtool("check", "metrics", input=get(f"http://127.0.0.1:{demo_port}/metrics")[1])


def test_alerts_and_panels_use_only_metrics_and_labels_that_exist():
    text = " ".join([*queries(), (DEPLOY / "prometheus/alerts.yml").read_text()])
    for name, selector in re.findall(r"swingwatch_(\w+)(\{[^}]*\})?", text):
        assert set(re.findall(r"(\w+)[=!]", selector)) <= {"job", *METRICS[name][0].split()}


def test_a_panel_shows_one_series_through_a_takeover_and_a_restart(tmp_path):
    """Minute 0: b stands by, and is blind. 1: b has taken over. 2: a is back under a new address. 3: no broker."""
    values = {
        "standby": {"a": "0 stale", "b": "1 0 0 0", "new": "_ _ 1 0"},
        "system_kinetic_energy_joules": {"a": "9e9 stale", "b": "1e9 8e9 8e9 8e9", "new": "_ _ 7e9 7e9"},
        "system_low_inertia_alarm": {"a": "0 stale", "b": "_ 0 0 stale", "new": "_ _ _ 1"},
        "system_low_inertia_not_ruled_out": {"a": "0 stale", "b": "1 0 0 1", "new": "_ _ 1 0"},
    }
    inputs = [
        {"series": f'swingwatch_{name}{{job="swingwatch", instance="{instance}"}}', "values": text}
        for name, by_instance in values.items()
        for instance, text in by_instance.items()
    ]
    cases = [
        {"expr": queries(title)[0], "eval_time": f"{minute}m", "exp_samples": [{"labels": "{}", "value": value}]}
        for title, expected in {"Kinetic energy": [9000, 8000, 8000, 7000], "Alarm": [0, 0, 0, 1]}.items()
        for minute, value in enumerate(expected)
    ]
    tests = {"tests": [{"interval": "1m", "input_series": inputs, "promql_expr_test": cases}]}
    (tmp_path / "panels.yml").write_text(yaml.safe_dump(tests))
    promtool("test", "rules", tmp_path / "panels.yml")


def test_compose_is_closed_and_its_settings_suit_a_site_with_a_broker_of_its_own(tmp_path):
    text = (DEPLOY / "compose.yaml").read_text()
    services = yaml.safe_load(text)["services"]
    assert all(port.startswith("127.0.0.1:") for service in services.values() for port in service.get("ports", ()))
    assert set(re.findall(r"\$\{\w*PASSWORD(..)", text)) == {":?"}
    assert [name for name, service in services.items() if "profiles" in service] == ["demo-pdc"]
    mounts = [volume.split(":")[0] for service in services.values() for volume in service["volumes"]]
    assert all((DEPLOY / mount).exists() for mount in mounts if mount.startswith("."))
    unused = f"source.url=tcp://127.0.0.1:{free_port()}"
    files = "".join(f'{key}_file = "absent"\n' for key in ("password", "ca", "cert", "key"))
    site_in(tmp_path, tables=f'[mqtt]\nurl = "mqtts://127.0.0.1:{free_port()}"\nusername = "u"\n{files}')
    swingwatch(
        "check",
        tmp_path / "site.toml",
        *services["swingwatch"]["command"][2:],
        "--set",
        unused,
        env=os.environ | {"MQTT_PASSWORD": "x"},
    )


@pytest.mark.parametrize("password", ["a:b", "-c $x 'y\" \u0142#"])
def test_composes_broker_takes_any_password(tmp_path, password):
    port, script = (
        free_port(),
        yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]["mosquitto"]["command"],
    )
    program("mosquitto_passwd"), program("mosquitto")

    def here(text):
        text = re.sub(r"/tmp/|/etc/|/mosquitto/data/", f"{tmp_path}/", text.replace("$$", "$"))
        return text.replace("mosquitto:mosquitto", str(os.getuid())).replace("1883", f"{port} 127.0.0.1\nuser root")

    def accepted(attempt):
        words = [program("mosquitto_pub"), "-h", "127.0.0.1", "-p", str(port), "-t", "t", "-n", "-u", "swingwatch"]
        return subprocess.run([*words, "-P", attempt], capture_output=True).returncode == 0

    (tmp_path / "mosquitto.conf").write_text(here((DEPLOY / "mosquitto.conf").read_text()))
    with Process(tmp_path / "log", map(here, script), env=os.environ | {"MQTT_PASSWORD": password}):
        until(lambda: accepted(password), 20)
        assert not accepted("a")


def test_systemd_accepts_the_unit_and_does_not_restart_on_wrong_input(tmp_path):
    text = (DEPLOY / "swingwatch.service").read_text()
    (unit := tmp_path / "swingwatch.service").write_text(text.replace("/opt/swingwatch/bin/swingwatch", sys.executable))
    done = subprocess.run([program("systemd-analyze"), "verify", "--man=no", unit], capture_output=True, text=True)
    assert (done.returncode, "swingwatch.service" in done.stderr) == (0, False), done.stderr
    status = int(re.search(r"(?m)^RestartPreventExitStatus=(\d+)$", text)[1])
    swingwatch("run", tmp_path / "absent.toml", expect=status)


def test_the_image_pins_every_dependency():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    needed = {
        re.match(r"[\w-]+", line)[0] for line in project["dependencies"] + project["optional-dependencies"]["report"]
    }
    pinned = re.findall(r"(?m)^([\w-]+)==", (DEPLOY / "constraints.txt").read_text())
    assert needed <= {name.lower().replace("_", "-") for name in pinned}


def test_a_rollout_does_not_wait_for_the_pdc_and_the_image_is_this_release(tmp_path):
    stateful_set, _ = yaml.safe_load_all((DEPLOY / "kubernetes.yaml").read_text())
    (container,) = stateful_set["spec"]["template"]["spec"]["containers"]
    assert stateful_set["spec"]["podManagementPolicy"] == "Parallel"
    assert (
        container["image"] == f"swingwatch:{tomllib.loads((ROOT / 'pyproject.toml').read_text())['project']['version']}"
    )
    assert set(re.findall(r"swingwatch:\d+\.[\d.]+", (ROOT / "docs/operations.md").read_text())) == {container["image"]}
    site_in(tmp_path, tables=f'[[source]]\nurl = "tcp://127.0.0.1:{free_port()}"')
    with Service(tmp_path) as service:
        for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
            assert service.get(container[probe]["httpGet"]["path"])[0] == 200


def test_nginx_puts_tls_and_a_login_in_front(tmp_path):
    ca, port = trustme.CA(), free_port()
    issued = ca.issue_cert("127.0.0.1")
    issued.cert_chain_pems[0].write_to_path(tmp_path / "swingwatch.crt")
    issued.private_key_pem.write_to_path(tmp_path / "swingwatch.key")
    digest = subprocess.run([program("openssl"), "passwd", "-6", "secret"], capture_output=True, text=True).stdout
    (tmp_path / "swingwatch.logins").write_text(f"operator:{digest}")
    ca.configure_trust(context := ssl.create_default_context())

    def fetch(path, login=None):
        headers = {"Authorization": f"Basic {base64.b64encode(login).decode()}"} if login else {}
        with closing(http.client.HTTPSConnection("127.0.0.1", port, context=context, timeout=30)) as connection:
            connection.request("GET", path, headers=headers)
            reply = connection.getresponse()
            return reply.status, reply.read().decode()

    site_in(tmp_path, tables=f'[[source]]\nurl = "tcp://127.0.0.1:{free_port()}"')
    nginx = [program("nginx"), "-p", tmp_path, "-e", "stderr", "-c", "nginx.conf"]
    with Service(tmp_path) as service:
        server = (DEPLOY / "nginx.conf").read_text().replace("/etc/nginx", str(tmp_path))
        server = server.replace("127.0.0.1:9464", service.address).replace("listen 443", f"listen 127.0.0.1:{port}")
        folders = "".join(f"{kind}_temp_path t;" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
        (tmp_path / "nginx.conf").write_text(
            f"daemon off; master_process off; pid pid; events {{}} http {{ access_log off; {folders}\n{server} }}"
        )
        with Process(tmp_path / "nginx.log", nginx):
            until(lambda: _accepts(port))
            assert fetch("/healthz") == (200, "ok\n")
            for path in ("/", "/page.json", "/metrics", "/api/v1/periods"):
                assert [fetch(path, login)[0] for login in (None, b"operator:x", b"operator:secret")] == [401, 401, 200]
            assert fetch("/", b"operator:secret") == service.get("/")
