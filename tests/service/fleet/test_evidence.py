"""A unit is in the lower bound only while it shows that it is synchronised."""

from functools import partial

import numpy as np
import pytest

from support import faults, grid
from support.bench import Bench, site_of
from support.faults import at
from swingwatch.service.fleet import Arrivals, Monitor, StoredState

LEVEL, WITHOUT_G4_MWS = "critical_energy_mws = 12000", faults.true_mws("G1", "G7")
UNMETERED = '[[unmetered]]\nname = "U"\nrating_mva = 1000\nnameplate_h_s = 4\nonline_topic = "u"\n'
LOAD = '[load]\nh_s = 1\ndemand_topic = "demand"\n'
NOT_SYNCHRONISED = {
    "house load": (faults.house_load, "wrong_frequency"),
    "braked": (faults.braked, "wrong_voltage"),
    "braked, and the voltage reads zero": (partial(faults.braked, voltage=0), "wrong_voltage"),
    "run up at 50 Hz": (faults.run_up, "wrong_frequency"),
    "run up at 30 Hz": (partial(faults.run_up, hz=-29), "wrong_voltage"),
}


def leaves_out_g4(system):
    return system.alarm is not False and system.kinetic_energy_interval_mws[0] < WITHOUT_G4_MWS


@pytest.mark.parametrize("status", [{}, {"online": True}, {"online_topic": "g4"}], ids=["none", "fixed", "stuck"])
@pytest.mark.parametrize("case", NOT_SYNCHRONISED)
def test_a_unit_that_is_not_synchronised_is_unseen_whatever_its_status_says(case, status):
    (fault, cause), rows = NOT_SYNCHRONISED[case], grid.blocks(26)
    fault(rows[at(5, 16), 1])
    faults.invalid(rows[at(16), 1])
    running = Bench(rows, system=LEVEL, G4=status)
    assert running.run(5, g4=b"true").alarm is False
    assert leaves_out_g4(running.run(6, g4=b"true"))
    assert [(e.generator, e.cause) for e in running.all_events if e.type == "unit_unseen"] == [("G4", cause)]
    assert (running.snapshot.islands, running.snapshot.units.current_output_mw(1)) == ((), None)
    running.run(7, g4=b"true")
    running.restart()
    assert leaves_out_g4(running.run(8, g4=b"true"))  # its PMU is lost, and had contradicted that status


@pytest.mark.parametrize("fault", [faults.run_up, partial(faults.run_up, hz=-2), faults.house_load, faults.braked])
def test_a_unit_that_starts_off_the_grid_never_clears_the_alarm(fault):
    rows = grid.blocks(22)
    faults.open_breaker(rows[at(0, 5), 1])
    fault(rows[at(5), 1])
    running = Bench(rows, system=LEVEL)
    assert [running.run().alarm for _ in range(22)] == [True] * 22


def test_a_unit_that_is_being_run_up_gets_no_h():
    rows = grid.blocks(61)
    faults.run_up(rows[:, 1])
    running = Bench(rows, fit=True)
    running.run(61)
    g4 = running.results[0].generators[1]
    assert (g4.h_s, g4.tracked, g4.reason.endswith("it was not at the grid's frequency")) == (None, None, True)


@pytest.mark.parametrize(("fault", "cause"), [(faults.house_load, "wrong_frequency"), (lambda _: None, None)])
def test_the_last_pmu_cannot_tell_house_load_from_the_grid_but_a_loaded_unit_counts(fault, cause):
    rows = grid.blocks(14)
    rows["stat"][at(3), ::2] = 0x8000
    fault(rows[at(5), 1])
    running = Bench(rows, system=LEVEL)
    assert (running.run(14).kinetic_energy_interval_mws[0] == 0) == bool(cause)
    assert running.cause("G4") == cause


@pytest.mark.parametrize(
    ("hz", "draws", "witness", "cause"),
    [
        (-3, True, False, "wrong_frequency"),
        (-1.2, True, False, "wrong_frequency"),
        (-0.5, True, False, None),
        (-1.2, False, False, None),
        (-1.2, True, True, None),
    ],
)
def test_a_machine_that_draws_power_far_off_frequency_counts_only_if_a_second_pmu_agrees(hz, draws, witness, cause):
    rows = grid.blocks(14)
    faults.off_frequency(rows[at(5)], hz)
    rows["values"][at(5), 1, 3] += np.pi * draws
    rows["stat"][at(3), 2] = 0x8000
    if not witness:
        faults.invalid(rows[at(3), 0])
    running = Bench(rows, system=LEVEL, G4={"online": True})
    assert (running.run(14).kinetic_energy_interval_mws[0] == 0) == bool(cause)
    assert running.cause("G4") == cause


def test_house_load_that_the_status_bears_out_is_off_line_and_comes_back_once_it_stays_in_step():
    rows = grid.blocks(50)
    faults.off_frequency(rows[at(5), 1], 0.4 * (np.arange(45 * grid.RATE) < 10 * grid.RATE))
    faults.scaled(rows[at(5, 15), 1], current=0.1)
    running = Bench(rows, system=LEVEL, G4={"online_topic": "g4"})
    running.run(5, g4=b"true")
    assert (running.run(10, g4=b"false").alarm, running.snapshot.units.presence(1)) == (True, "offline")
    assert running.run(33, g4=b"true").alarm is False


def test_a_status_that_says_off_line_keeps_a_running_unit_out_even_after_it_falls_silent():
    running = Bench(grid.blocks(30), system=LEVEL, G4={"online_topic": "g4"})
    running.run(3, g4=b"true")
    assert (leaves_out_g4(running.run(6, g4=b"false")), running.cause("G4")) == (True, "status_disagrees")
    assert leaves_out_g4(running.run(10))
    assert running.run(1, g4=b"true").alarm is False


@pytest.mark.parametrize("nominal_kv", [True, False], ids=["given", "learnt"])
def test_two_pmus_at_different_levels_are_swapped_and_one_unit_trips(nominal_kv):
    rows, kv = grid.blocks(25), grid.GENERATORS["G4"]["nominal_kv"]
    faults.scaled(rows[:, 0], 138 / grid.GENERATORS["G1"]["nominal_kv"], grid.GENERATORS["G1"]["nominal_kv"] / 138)
    faults.open_breaker(rows[at(15), 1])
    rows[at(5), :2] = rows[at(5), 1::-1]
    levels = {"G1": {"nominal_kv": 138 if nominal_kv else None}, "G4": {"nominal_kv": kv if nominal_kv else None}}
    running = Bench(rows, system=LEVEL, **levels)
    assert leaves_out_g4(running.run(25))
    assert running.events == [("unit_unseen", "G1"), ("unit_unseen", "G4")]


@pytest.mark.parametrize("left", [2 / 3, 1 / 3, 0.001, 0])
def test_a_vt_that_loses_phases_never_lowers_the_rocof(left):
    rows, running = grid.blocks(20), Bench(grid.blocks(5))
    sound = running.run(5)
    faults.scaled(rows[5 * grid.RATE + 24 :, grid.UNITS.index(sound.worst_loss)], voltage=left)
    running = Bench(rows)
    running.run(5)
    for _ in range(15):
        system = running.run()
        assert system.rocof_hz_per_s == pytest.approx(sound.rocof_hz_per_s, rel=0.02)
        assert system.rocof_interval_hz_per_s[1] > 0.98 * sound.rocof_interval_hz_per_s[1]
    assert running.cause(sound.worst_loss) == "wrong_voltage"


@pytest.mark.parametrize(
    ("keys", "answers", "presence"),
    [({}, True, "online"), ({}, False, "offline"), ({"online_topic": "b"}, False, "online")],
)
def test_an_idle_battery_is_on_line_by_its_status_or_by_its_answer_to_the_grid(keys, answers, presence):
    rows, (v, _) = grid.blocks(40), grid.volts_and_amperes("G4", 40)
    kernel = np.hanning(15) / np.hanning(15).sum()
    bend = np.gradient(np.gradient(np.convolve(np.pad(np.unwrap(np.angle(v)), 7, "edge"), kernel, "valid")))
    power_pu = -2 * 4 * bend * grid.RATE**2 / (120 * np.pi) * answers + 1e-5 * np.random.default_rng(0).normal(
        size=len(v)
    )
    amperes = np.clip(power_pu, -0.009, 0.009) * 1e6 * grid.GENERATORS["G4"]["rating_mva"] / (3 * v.conj())
    rows["values"][:, 1, 2], rows["values"][:, 1, 3] = abs(amperes), np.angle(amperes)
    running = Bench(rows, G4={"kind": "grid_forming", "reactance_pu": 0.05} | keys)
    running.run(38, b=b"true")
    assert running.snapshot.units.presence(1) == presence


@pytest.mark.parametrize("payload", [b"2500000", b"3.4e38", b"1e155", b"inf", b"nan", b"-1", b"\xff", b"9" * 5000])
def test_an_implausible_demand_is_refused_and_clears_no_alarm(payload):
    running = Bench(grid.blocks(8), tables=LOAD, system="critical_energy_mws = 30000")
    assert running.run(2, demand=b"2500").alarm
    system = running.run(3, demand=payload)
    assert (system.alarm, system.load_unseen, system.parts_mws.load, running.monitor.refused_feeds) == (
        True,
        True,
        2500,
        3,
    )


def test_a_demand_far_above_the_declared_units_needs_its_limit_given():
    running = Bench(grid.blocks(3), tables=LOAD + "max_demand_mw = 4e5")
    assert running.run(2, demand=b"300000").parts_mws.load == 3e5


def test_stored_values_that_are_implausible_are_dropped():
    stored = StoredState(feeds={"demand": (1e155, False), "u": (7, False)}, units={"G4": (True, 1e300)})
    monitor = Monitor(site_of(tables=LOAD + UNMETERED), 0, stored)
    system = monitor.tick(1).snapshot.system
    assert (system.parts_mws.load, system.largest_loss_mw, monitor.stored()["feeds"]) == (0, None, {})


@pytest.mark.parametrize("again", ["reload", "restart"])
def test_a_retained_message_never_undoes_a_later_one(again):
    running = Bench(grid.blocks(12), tables=UNMETERED + LOAD, system="critical_energy_mws = 20000")
    for topic, payload in (("u", b"true"), ("demand", b"9000")):
        running.monitor.take_feed(topic, payload, True, 0)
    assert running.run(2).alarm is False
    assert running.run(1, u=b"false", demand=b"100").alarm
    getattr(running, again)()
    for topic, payload in (("u", b"true"), ("demand", b"9000")):
        running.monitor.take_feed(topic, payload, True, running.now_s)
    assert [running.run().alarm for _ in range(8)] == [True] * 8
    assert running.run(1, u=b"true", demand=b"9000").alarm is False


def test_a_dip_that_recovers_into_the_hysteresis_band_gives_one_alarm():
    rows = grid.blocks(20)
    faults.open_breaker(rows[at(4, 14), 1])
    exact = {name: {"nameplate_h_s": grid.TRUE_H_S[name]} for name in grid.UNITS}
    running = Bench(
        rows,
        fit=True,
        period_s=20,
        system=f"critical_energy_mws = {faults.true_mws(*grid.UNITS) / 1.05}\nalarm_hysteresis_ratio = 0.15",
        **exact,
    )
    assert running.run(3).alarm is False
    assert (running.run(17).alarm, running.snapshot.live.alarm, running.results[0].system.alarm) == (True,) * 3
    assert (running.results[0].generators[1].online_s, running.results[0].generators[1].unseen_s) == (10, 0)


def test_seconds_that_come_again_do_not_bring_a_tripped_unit_back():
    rows = grid.blocks(20)
    faults.open_breaker(rows[at(15), 1])
    running = Bench(rows, system=LEVEL)
    assert running.run(20).alarm
    running.load(rows[at(0, 15)])
    assert [running.run().alarm for _ in range(15)] == [True] * 15


def test_a_live_stream_that_falls_behind_is_late_and_a_replay_or_a_host_clock_that_steps_is_not():
    live, replay, stepped = Arrivals(), Arrivals(), Arrivals()
    for now_s, pmu_s in [(k, 1000 + k) for k in range(10)] + [(30 + k, 1010 + k) for k in range(10)]:
        live.take(pmu_s, now_s, 1000.2 + now_s)
        replay.take(pmu_s, now_s, 9000 + now_s)
        stepped.take(1000 + now_s, now_s, 1000 + now_s + 60 * (now_s > 20))
    assert (live.late_s, replay.late_s, stepped.late_s) == pytest.approx((20, 0, 0), abs=0.1)
