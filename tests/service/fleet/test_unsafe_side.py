"""The ways in which a total was too high in silence, through the service's sockets."""

import json
import signal

import pytest

from support import faults, grid, until
from support.faults import at
from support.parts import Pdc, Service
from support.stores import execute

ALL_MWS, WITHOUT_G4_MWS = faults.true_mws(*grid.UNITS), faults.true_mws("G1", "G7")
NO_NAMEPLATES = {name: {"nameplate_h_s": None} for name in grid.UNITS}


def write_site(folder, pdc, broker_port, system="", tables="", **changes):
    tables += f'[[source]]\nurl = "{pdc.url}"\ntimeout_s = 600\n[timing]\nstall_s = 600\n'
    tables += f'[mqtt]\nurl = "mqtt://127.0.0.1:{broker_port}"\n'
    system += "\ncritical_energy_mws = 12000"
    (folder / "site.toml").write_text(grid.site_text(system=system, tables=tables, **changes))


def player(pdc, subscriber, rows, from_s=0):
    """Sends on to a second, and gives the live message of that second."""
    frames, sent = grid.frames(rows), [from_s * grid.RATE]

    def play(to_s):
        sent.append(to_s * grid.RATE + 25)
        pdc.send(frames[sent[-2] : sent[-1]])
        time = f"12:{to_s // 60:02}:{to_s % 60:02}Z"
        return until(lambda: [live for live in subscriber.objects("live") if live["time"].endswith(time)])[0]

    return play


def holds(totals, true_mws):
    low, high = totals["kinetic_energy_interval_mws"]
    return low < true_mws < high


def test_a_trip_that_the_pmu_hides_and_a_restart_with_the_alarm_raised(tmp_path, pdc, broker_port, subscriber):
    rows, hidden = grid.blocks(178), dict(zip((65, 77, 89, 113), faults.LOSSES, strict=True))
    for start_s, fault in hidden.items():
        fault(rows[at(start_s, start_s + 9), 1])
    faults.station_load(rows[at(125, 150), 1], "G4")
    faults.nan(rows[at(150, 170), 1])
    write_site(tmp_path, pdc, broker_port, **NO_NAMEPLATES)
    play = player(pdc, subscriber, rows)
    with Service(tmp_path) as service:
        until(lambda: subscriber.texts("status"))
        assert play(10)["unknown_mva"] == service.metric("system_unknown_voltamperes") / 1e6 == pytest.approx(3240)
        play(61), until(lambda: subscriber.texts("period"))
        for start_s in hidden:
            healthy = play(start_s - 1)
            assert (healthy["alarm"], healthy["measured_ratio"], holds(healthy, ALL_MWS)) == (False, 1, True)
            lost = play(start_s + 6)
            assert (lost["alarm"], lost["unseen_mva"], lost["units_online"]) == (None, 1174.8, 2)
            assert (holds(lost, WITHOUT_G4_MWS), holds(lost, ALL_MWS), lost["measured_ratio"] < 0.7) == (True,) * 3
            assert service.metric("system_low_inertia_not_ruled_out") == service.metric("generator_unseen") == 1
            assert service.metric("generator_output_watts", generator="G4") is None
        play(121)
        result = service.wait_for_periods(2)[1]
        g4 = result["generators"][1]
        assert (result["system"]["alarm"], g4["presence"], g4["output_mw"]) == (None, "unseen", None)
        assert subscriber.events()[:7] == [("unit_unseen", "G4"), ("unit_seen", "G4")] * 3 + [("unit_unseen", "G4")]

        drawing = play(135)
        assert (drawing["alarm"], holds(drawing, WITHOUT_G4_MWS), holds(drawing, ALL_MWS)) == (True, True, False)
        until(lambda: ("alarm_raised", None) in subscriber.events())

    pdc.kill()
    with Service(tmp_path) as service:
        assert service.metric("system_low_inertia_alarm") == 1
        with Pdc(grid.configuration(), pdc.port) as again:
            play = player(again, subscriber, rows, 150)
            dead = play(168)
            assert dead["kinetic_energy_mws"] == pytest.approx(drawing["kinetic_energy_mws"], rel=0.05)
            assert (dead["alarm"], holds(dead, WITHOUT_G4_MWS)) == (True, True)
            assert play(173)["alarm"] is False
            until(lambda: ("alarm_cleared", None) in subscriber.events())
    assert subscriber.events().count(("alarm_raised", None)) == 1


def test_a_reversed_current_and_then_a_pdc_that_marks_everything_invalid(tmp_path, pdc, broker_port, subscriber):
    rows = grid.blocks(130)
    faults.invalid(rows[at(62)])
    output_mw = {}
    for name in grid.UNITS:
        v, i = (phasor[59 * grid.RATE + 20] for phasor in grid.per_unit(name, 60))
        output_mw[name] = (v * i.conjugate()).real * grid.GENERATORS[name]["rating_mva"]
    largest = max(output_mw, key=output_mw.get)
    true_rocof = 60 * output_mw[largest] / (2 * (ALL_MWS - faults.true_mws(largest)))
    write_site(tmp_path, pdc, broker_port, "stale_after_s = 2", **{largest: {"reverse_current": True}})
    play = player(pdc, subscriber, rows)
    with Service(tmp_path) as service:
        until(lambda: subscriber.texts("status"))
        play(61)
        (result,) = service.wait_for_periods(1)
        assert grid.by_name(result)[largest]["reason_code"] == "reversed_current"
        low, high = result["system"]["rocof_interval_hz_per_s"]
        assert low < true_rocof < high
        assert result["system"]["rocof_hz_per_s"] == pytest.approx(true_rocof, rel=0.1)
        assert service.get("/readyz")[0] == 200

        blind = play(125)
        assert (blind["alarm"], blind["units_online"], blind["kinetic_energy_interval_mws"][0]) == (None, 0, 0)
        assert service.get("/readyz") == (503, "frames come, but no generator has valid data\n")
        assert service.wait_for_periods(2)[1]["system"]["alarm"] is None
        until(lambda: service.metric("result_stale") == 1)
        assert (service.metric("system_low_inertia_not_ruled_out"), service.metric("stream_up")) == (1, 1)
        assert service.metric("system_kinetic_energy_joules") is None
        assert json.loads(service.get("/page.json")[1])["overdue"]


def test_a_split_reaches_every_output(tmp_path, pdc, broker_port, subscriber):
    rows = grid.blocks(62)
    faults.off_frequency(rows[at(50), 1], 0.4)
    write_site(tmp_path, pdc, broker_port)
    play = player(pdc, subscriber, rows)
    with Service(tmp_path) as service:
        until(lambda: subscriber.texts("status"))
        assert (play(50)["islands"], service.metric("system_split")) == ([], 0)
        live = play(55)
        assert [island["generators"] for island in live["islands"]] == [["G1", "G7"], ["G4"]]
        assert (live["alarm"], holds(live, WITHOUT_G4_MWS), live["units_online"]) == (True, True, 2)
        assert service.metric("system_split") == service.metric("system_low_inertia_alarm") == 1
        assert len(json.loads(service.get("/page.json")[1])["islands"]) == 2
        play(61)
        (result,), (retained,) = service.wait_for_periods(1), until(lambda: subscriber.objects("system/inertia"))
        assert (len(result["islands"]), result["system"]["alarm"], retained["alarm"]) == (2, True, True)
        assert holds(result["islands"][1], faults.true_mws("G4"))
        assert subscriber.events()[:2] == [("grid_split", None), ("alarm_raised", None)]


def test_no_feed_and_no_stored_value_stops_the_service_or_brings_a_unit_back(tmp_path, pdc, broker_port, subscriber):
    tables = '[[unmetered]]\nname = "U"\nrating_mva = 1000\nnameplate_h_s = 6\nonline_topic = "u"\n'
    rows, topic = grid.blocks(12), "demand"
    faults.open_breaker(rows[:, 1])
    write_site(tmp_path, pdc, broker_port, tables=tables + f'[load]\nh_s = 1\ndemand_topic = "{topic}"\n')
    play = player(pdc, subscriber, rows)
    subscriber.publish("u", "true", retain=True)
    with Service(tmp_path) as service:
        until(lambda: service.metric("unmetered_online") == 1)
        assert play(2)["alarm"] is False
        for payload in ("100", "1e155"):
            subscriber.publish(topic, payload)
        subscriber.publish("u", "false")
        until(lambda: service.metric("unmetered_online") == 0)
        assert (play(4)["parts_mws"]["load"], service.metric("feed_refused_total")) == (100, 1)
        (tmp_path / "site.toml").write_text(
            (tmp_path / "site.toml").read_text().replace("[mqtt]", '[mqtt]\nclient_id = "b"')
        )
        service.process.send_signal(signal.SIGHUP)
        until(lambda: subscriber.texts("status").count("online") == 2)
        subscriber.publish(topic, "200")  # it comes after the retained message
        until(lambda: service.metric("load_demand_watts") == 200e6)
        assert play(6)["alarm"] is True
    execute(
        tmp_path / "swingwatch.db", "UPDATE notes SET note = replace(note, '[200.0,', '[1e155,') WHERE key = 'state'"
    )
    with Service(tmp_path) as service:
        until(lambda: service.metric("unmetered_online") == 0 and pdc.connections == 2)
        live = player(pdc, subscriber, rows, 7)(10)
        assert (live["alarm"] is not False, live["parts_mws"]["load"]) == (True, 0)
    assert ("alarm_cleared", None) not in subscriber.events()


@pytest.mark.parametrize("frames", [24, 28])
def test_a_pdc_that_dies_within_a_second_stays_dead(tmp_path, pdc, broker_port, subscriber, frames):
    """What is held of its last second is let go only at `stall_s`, and is no news."""
    tables = f'[[source]]\nurl = "{pdc.url}"\n[timing]\nstall_s = 6\n[mqtt]\nurl = "mqtt://127.0.0.1:{broker_port}"\n'
    (tmp_path / "site.toml").write_text(grid.site_text(system="critical_energy_mws = 12000", tables=tables))
    with Service(tmp_path) as service:
        until(lambda: subscriber.texts("status"))
        pdc.send(grid.frames(grid.blocks(4))[: 3 * grid.RATE + frames])
        assert until(lambda: subscriber.objects("live"))[0]["alarm"] is False
        pdc.kill()
        last = until(lambda: [live for live in subscriber.objects("live") if live["time"].endswith("12:00:04Z")])[0]
        assert (last["alarm"], last["units_online"], last["frequency_hz"]) == (None, 0, None)
        assert json.loads(service.get("/page.json")[1])["receiving"] is False
    assert [kind for kind, _ in subscriber.events()] == ["stream_lost", *["unit_unseen"] * 3]
