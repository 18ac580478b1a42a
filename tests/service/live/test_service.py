"""The service as a process, between a PDC on a socket and a real broker."""

import json
import os
import resource
import signal
import socket
import subprocess
import time

import numpy as np
import pytest
import trustme

from support import SHARED, SWINGWATCH, grid, needs_shared, program, swingwatch, until, wire
from support.parts import Pdc, Process, Service, Subscriber
from swingwatch.service.commands._broker import free_port, local_broker
from swingwatch.service.store import Reader, Window

FRAMES = grid.frames(grid.blocks(180))
PERIOD = 20 * grid.RATE  # frames


def write_site(folder, url, broker_port=None, period_s=20, **site):
    tables = f'[[source]]\nurl = "{url}"\nidcode = 7\n' + f'[mqtt]\nurl = "mqtt://127.0.0.1:{broker_port}"\n' * bool(
        broker_port
    )
    (folder / "site.toml").write_text(grid.site_text(period_s=period_s, tables=tables, **site))


def stored(folder):
    return [(json.loads(text)["start"], text) for text in Reader(folder / "swingwatch.db").results(Window())]


def distinct_starts(results):
    return list(dict.fromkeys(result["start"][14:19] for result in results))


def test_run_gives_what_analyze_gives_on_every_output(tmp_path, pdc, broker_port, subscriber, clean):
    write_site(tmp_path, pdc.url, broker_port, 60)
    with Service(tmp_path) as service:
        assert (service.get("/readyz")[0], service.metric("system_kinetic_energy_joules"), service.periods()) == (
            503,
            None,
            [],
        )
        until(lambda: subscriber.texts("status"))
        pdc.send(FRAMES[:3630])
        assert service.wait_for_periods(2) == clean
        assert until(lambda: len(found := subscriber.objects("period")) == 2 and found) == clean
        last = clean[1]
        span = {"start": last["start"], "end": last["end"]}
        assert subscriber.objects("generator/G4/inertia")[-1] == span | last["generators"][1]
        assert subscriber.objects("area/south/inertia")[-1] == span | last["areas"][1]
        assert service.metric("generator_inertia_constant_seconds", generator="G4") == last["generators"][1]["h_s"]
        assert service.metric("system_kinetic_energy_joules") == pytest.approx(
            1e6 * last["system"]["kinetic_energy_mws"]
        )
        assert service.metric("frames_received_total") == 3630
        assert subscriber.objects("live")[-1]["frequency_hz"] == pytest.approx(60, abs=0.05)
        assert service.periods("?limit=1") == service.periods("?since=2026-03-02T12:00:30Z") == clean[1:]
        assert service.periods("?since=0&limit=1") == clean[:1]
        assert [
            service.get(path)[0] for path in ("/readyz", "/api/v1/periods?since=soon", "/api/v1/periods?limit=0")
        ] == [200, 400, 400]
    assert pdc.commands[:3] == [wire.OFF, wire.SEND_CFG2, wire.ON]
    assert service.process.returncode == 0
    until(lambda: subscriber.texts("status") == ["online", "offline"])
    with Subscriber(broker_port) as late:
        assert until(lambda: late.objects("period")) == [last]
        assert not late.texts("live")


@needs_shared
def test_real_pmus_from_replay_to_mosquitto_sub(tmp_path, broker_port):
    site, recording, port = SHARED / "real/isone.toml", SHARED / "real/isone.c37", free_port()
    expected = json.loads(swingwatch("analyze", site, recording, "--json").stdout)
    settings = (
        f"source.url=tcp://127.0.0.1:{port}",
        f"mqtt.url=mqtt://127.0.0.1:{broker_port}",
        f"store.path={tmp_path}/s.db",
    )
    listen = [
        program("mosquitto_sub"),
        "-h",
        "127.0.0.1",
        "-p",
        str(broker_port),
        "-t",
        "swingwatch/v1/default/period",
        "-C",
        "1",
    ]
    with (
        Process(tmp_path / "replay.log", [*SWINGWATCH, "replay", recording, "--port", port, "--speed", 100]),
        Service(tmp_path, *settings, site_file=site) as service,
    ):
        assert json.loads(subprocess.run(listen, capture_output=True, timeout=90).stdout) == expected
        assert service.metric("system_inertia_constant_seconds") == expected["system"]["h_s"]
        assert (
            service.metric("generator_inertia_constant_seconds", generator="Sub6") == expected["generators"][0]["h_s"]
        )


def test_a_trip_corrects_the_live_figures_before_the_period_ends(tmp_path, broker_port, subscriber):
    units = ("G1", "G5")
    frames = grid.frames(grid.blocks(182, units))
    with Pdc(grid.configuration(units)) as pdc:
        write_site(tmp_path, pdc.url, broker_port, 120, units=units, system="critical_energy_mws = 8000")
        with Service(tmp_path) as service:
            pdc.send(frames[:5000])
            g1_mws = service.wait_for_periods(1)[0]["generators"][0]["kinetic_energy_mws"]
            until(lambda: subscriber.texts("period"))
            pdc.send(frames[5000:])
            until(lambda: subscriber.events() == [("unit_offline", "G5"), ("alarm_raised", None)])
            live = until(lambda: [message for message in subscriber.objects("live") if message["units_online"] == 1])[0]
            assert (live["time"], live["kinetic_energy_mws"]) == ("2026-03-02T12:03:01Z", pytest.approx(g1_mws))
            assert service.metric("system_kinetic_energy_joules") == pytest.approx(1e6 * g1_mws)
            assert service.metric("generator_inertia_constant_seconds", generator="G5") is None


def test_the_pdc_is_killed_stalled_and_restarted(tmp_path, pdc, broker_port, subscriber):
    write_site(tmp_path, pdc.url, broker_port, 40)
    with Service(tmp_path, "source.timeout_s=2", "timing.stall_s=600") as service:
        until(lambda: subscriber.texts("status"))
        pdc.send(FRAMES[:1500])
        until(lambda: service.metric("frames_received_total") == 1500)
        pdc.kill()
        until(lambda: service.metric("stream_up") == 0)
        with Pdc(grid.configuration(), pdc.port) as again:
            again.send(FRAMES[1560:3000])
            until(lambda: again.commands.count(wire.ON) == 2)  # it fell silent, so the service came again
            again.send(FRAMES[3030:3660])
            results = service.wait_for_periods(3)
    assert distinct_starts(results) == ["00:00", "00:40", "01:20"]
    assert all(g["h_s"] == pytest.approx(grid.TRUE_H_S[g["name"]], rel=0.15) for r in results for g in r["generators"])
    assert [kind for kind, _ in subscriber.events()][:4] == ["stream_lost", "stream_back"] * 2


def test_a_stall_closes_the_period_and_a_stale_estimate_leaves_the_metrics(tmp_path, pdc):
    write_site(tmp_path, pdc.url, period_s=120, system="stale_after_s = 4")
    with Service(tmp_path, "timing.stall_s=1", "source.timeout_s=600") as service:
        pdc.send(FRAMES[:1500])
        until(lambda: service.metric("generator_inertia_constant_seconds"))
        until(lambda: service.metric("result_stale") == 1)
        assert (
            service.metric("generator_inertia_constant_seconds"),
            service.metric("system_kinetic_energy_joules"),
        ) == (None, None)
        pdc.send(FRAMES[1800:3630])
        spans = [(result["start"][14:19], result["end"][14:19]) for result in service.wait_for_periods(2)]
    assert spans == [("00:00", "00:50"), ("00:50", "02:00")]


@pytest.mark.parametrize("restart", [False, True])
def test_results_wait_for_the_broker_and_come_in_order(tmp_path, tmp_path_factory, pdc, restart):
    port = free_port()
    write_site(tmp_path, pdc.url, port)
    service = Service(tmp_path, "timing.stall_s=600", "source.timeout_s=600")
    try:
        with local_broker(tmp_path, port), Subscriber(port) as before:
            pdc.send(FRAMES[: PERIOD + 30])
            until(lambda: before.texts("period") and service.metric("mqtt_backlog_periods") == 0)
        until(lambda: service.metric("mqtt_connected") == 0)
        pdc.send(FRAMES[PERIOD + 30 : 4 * PERIOD + 30])
        results = service.wait_for_periods(4)
        until(lambda: service.metric("periods_total") == 4)  # HTTP shows a result a moment before it is on disk
        service.process.send_signal(signal.SIGKILL if restart else signal.SIGSTOP)  # so that we subscribe first
        with local_broker(tmp_path_factory.mktemp("fresh"), port), Subscriber(port) as after:
            service.process.send_signal(signal.SIGCONT)
            service = Service(tmp_path) if restart else service
            assert until(lambda: len(found := after.objects("period")) >= 3 and found) == results[1:]
    finally:
        service.process.kill()


def pooled(results):
    return [(result["generators"][1]["tracked"] or {"periods": 0})["periods"] for result in results]


def test_kill_9_at_seeded_moments_loses_doubles_and_changes_nothing(tmp_path, broker_port, subscriber):
    rng, seen, port = np.random.default_rng(4), [], free_port()
    (tmp_path / "stream.c37").write_bytes(grid.configuration() + b"".join(FRAMES))
    write_site(tmp_path, f"tcp://127.0.0.1:{port}", broker_port)
    replay = [*SWINGWATCH, "replay", tmp_path / "stream.c37", "--port", port, "--speed", 150, "--loop"]
    with Process(tmp_path / "replay.log", replay):
        for life in range(5):
            with Service(tmp_path) as service:
                until(lambda life=life, old=seen: max(pooled(service.periods()[len(old) :]), default=0) > life)
                time.sleep(rng.uniform(0, 0.4))
                service.process.kill()
            rows = stored(tmp_path)
            assert rows[: len(seen)] == seen
            seen = rows
    results = [json.loads(text) for _, text in seen]
    starts = [start_s for start_s, _ in seen]
    assert starts == sorted(set(starts))
    assert set(np.diff(pooled(results))) <= {0, 1}
    assert pooled(results)[-1] > 4
    with Service(tmp_path) as service:
        assert service.periods() == results
        until(lambda: service.metric("mqtt_connected") and not service.metric("mqtt_backlog_periods"))
        until(lambda: list(dict.fromkeys(subscriber.texts("period"))) == [text for _, text in seen])
    assert subscriber.texts("status").count("offline") >= 5  # the will


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
def test_a_full_disk_stops_nothing_and_is_made_good(tmp_path, pdc, broker_port, subscriber):
    write_site(tmp_path, pdc.url, broker_port)
    with Service(tmp_path, "timing.stall_s=600") as service:
        unlimited = resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (4096, unlimited[1]))
        pdc.send(FRAMES[: 2 * PERIOD + 30])
        until(lambda: len(subscriber.texts("period")) == 2)
        assert service.metric("store_unsaved_periods") == len(service.periods()) == 2
        assert not stored(tmp_path)
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, unlimited)
        until(lambda: service.metric("store_unsaved_periods") == 0)
    assert [text for _, text in stored(tmp_path)] == subscriber.texts("period")


def test_a_frozen_broker_and_a_stuck_scraper_hold_up_neither_ingest_nor_exit(tmp_path, pdc):
    with local_broker(tmp_path, port := free_port()) as broker:
        write_site(tmp_path, pdc.url, port)
        with Service(tmp_path) as service, socket.create_connection(service.address.split(":")) as scraper:
            until(lambda: service.metric("mqtt_connected"))
            broker.send_signal(signal.SIGSTOP)
            scraper.sendall(b"GET /metrics HTTP/1.1\r\nHost: x\r\n\r\n" * 30 + b"GET /met")
            pdc.send(FRAMES[: 3 * PERIOD + 30])
            service.wait_for_periods(3)
            service.process.terminate()
            assert service.process.wait(5) == 0


def test_tls_with_client_certificates_and_a_password_that_stays_secret(tmp_path, pdc):
    authority, port, secret = trustme.CA(), free_port(), "correct-horse-battery"
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    trustme.CA().cert_pem.write_to_path(tmp_path / "other-ca.pem")
    for name in ("server", "client"):
        authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / f"{name}.pem")
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", tmp_path / "passwords", "us", secret], check=True)
    (tmp_path / "tls.conf").write_text(
        f"user root\nlistener {port} 127.0.0.1\ncafile {tmp_path}/ca.pem\ncertfile {tmp_path}/server.pem\n"
        f"keyfile {tmp_path}/server.pem\nrequire_certificate true\npassword_file {tmp_path}/passwords\n"
    )
    (tmp_path / "secret").write_text(secret + "\n")
    write_site(tmp_path, pdc.url)
    common = f"mqtt.url=mqtts://127.0.0.1:{port}", "mqtt.username=us", "mqtt.cert_file=client.pem"
    with Process(tmp_path / "broker.log", [program("mosquitto"), "-c", tmp_path / "tls.conf"]):
        with Service(tmp_path, *common, "mqtt.ca_file=ca.pem", "mqtt.password_file=secret") as service:
            until(lambda: service.metric("mqtt_connected"))
            shown = service.get("/metrics")[1] + service.get("/page.json")[1]
        for authority_file, password, complaint in (
            ("other-ca.pem", secret, "CERTIFICATE_VERIFY_FAILED"),
            ("ca.pem", secret + "!", "authori"),
        ):
            with Service(
                tmp_path,
                *common,
                f"mqtt.ca_file={authority_file}",
                "mqtt.password_env=P",
                env=os.environ | {"P": password},
            ) as service:
                until(lambda service=service, complaint=complaint: complaint in service.log)
                assert service.metric("mqtt_connected") == 0
    assert secret not in service.log + shown


def test_odd_names_stay_text_and_a_removed_unit_is_cleared(tmp_path, pdc, broker_port, subscriber):
    name, topic = 'a/+#"} b', "generator/a%2F%2B%23%22%7D%20b/inertia"
    write_site(tmp_path, pdc.url, broker_port, G1={"name": name})
    with Service(tmp_path) as service:
        pdc.send(FRAMES[: PERIOD + 30])
        assert until(lambda: subscriber.objects(topic))[0]["name"] == name
        assert service.metric("generator_online", generator=name) == 1
    write_site(tmp_path, pdc.url, broker_port)
    with Service(tmp_path):
        until(lambda: subscriber.texts(topic)[-1] == "")


def test_a_station_that_the_stream_lacks_ends_the_run(tmp_path, pdc):
    write_site(tmp_path, pdc.url, G4={"station": "PLANT 4"})
    with Service(tmp_path) as service:
        pdc.send(FRAMES[:30])
        assert service.process.wait(60) == 2
    assert "generator[G4].station 'PLANT 4' is not in the stream; did you mean 'PLANT G4'" in service.log


def test_a_hot_standby_over_sockets(tmp_path, pdc, clean):
    with Pdc(grid.configuration()) as standby:
        tables = "".join(f'[[source]]\nurl = "{server.url}"\n' for server in (pdc, standby))
        (tmp_path / "site.toml").write_text(grid.site_text(tables=tables))
        with Service(tmp_path) as service:
            pdc.send(FRAMES[:900])
            until(lambda: service.metric("frames_received_total") == 900)  # or the standby could overtake the burst
            standby.send(FRAMES[800:900])
            until(lambda: service.metric("frames_received_total") == 1000)
            pdc.kill()
            standby.send(FRAMES[900:1830])
            assert service.wait_for_periods(1) == clean[:1]
