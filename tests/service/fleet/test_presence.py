"""Who is on line, off line or unseen, second by second."""

from functools import partial

import numpy as np
import pytest

from support import SHARED, faults, grid, needs_shared
from support.bench import Bench, site_of
from support.faults import at
from swingwatch.protocol import Samples, read_recording
from swingwatch.service.fleet import Block, Monitor, Second
from swingwatch.service.pipeline import Aligner
from swingwatch.service.site import load_site

UNMETERED = '[[unmetered]]\nname = "U"\nrating_mva = 1000\nnameplate_h_s = 4\nonline_topic = "u"\n'
LOAD = '[load]\nh_s = 1\ndemand_topic = "demand"\n'


def spells(rng, seconds, count):
    """A mask of seconds with some stretches set."""
    mask = np.zeros(seconds, bool)
    for start_s in rng.integers(seconds, size=count):
        mask[start_s : start_s + rng.integers(2, 35)] = True
    return mask


@pytest.mark.parametrize("seed", [*range(8), 30, 33])
def test_the_alarm_is_never_false_after_ten_seconds_of_low_energy(seed):
    rng, seconds, units = np.random.default_rng(seed), 100, ("G1", "G4", "G7", "G9")
    rows, off = grid.blocks(seconds, units), np.array([spells(rng, seconds, rng.integers(2)) for _ in range(5)])
    off[rng.integers(5), rng.integers(10, 70) :] = True
    for k, name in enumerate(units):
        tripped = rows[:, k].copy()
        drawing = partial(faults.station_load, name=name, noise_pu=rng.choice([1e-5, 1e-4, 3e-3]))
        rng.choice([faults.open_breaker, drawing, rng.choice(faults.LOSSES)])(tripped)
        lost = rows[:, k].copy()
        rng.choice(faults.LOSSES)(lost)
        for mask, instead in ((off[k], tripped), (spells(rng, seconds, rng.integers(2)), lost)):
            rows[mask.repeat(grid.RATE), k] = instead[mask.repeat(grid.RATE)]
    true_mws = np.array([*map(faults.true_mws, units), 4000]) @ ~off
    critical_mws = faults.true_mws(*units) + 4000 - 2000
    running = Bench(rows, units=units, system=f"critical_energy_mws = {critical_mws}", tables=UNMETERED)
    no_stream, no_feed = spells(rng, seconds, rng.integers(2)), spells(rng, seconds, rng.integers(2))
    checked = 0
    for t in range(seconds):
        if rng.random() < 0.03:
            running.restart()
        feed = {} if no_feed[t] else {"u": b"0" if off[4, t] else b"1"}
        alarm = running.run(stream=not no_stream[t], **feed).alarm
        if t >= 9 and np.all(true_mws[t - 9 : t + 1] < 0.97 * critical_mws):
            checked += 1
            assert alarm is not False, t
    assert checked >= 20


def test_a_dropout_is_no_news_and_a_lost_pmu_is():
    rows = grid.blocks(40)
    faults.invalid(rows[at(5, 8), 1]), faults.invalid(rows[at(15, 30), 1])
    running = Bench(rows, system="critical_energy_mws = 12000")
    assert [running.run().alarm for _ in range(40)] == [False] * 19 + [None] * 11 + [False] * 10
    assert running.events == [("unit_unseen", "G4"), ("unit_seen", "G4")]


@pytest.mark.parametrize(("noise_pu", "within_s"), [(1e-5, 8), (1e-4, 8), (3e-3, 35)])
@pytest.mark.parametrize("power_pu", [-0.04 - 0.015j, -0.12])
def test_station_load_is_off_line(noise_pu, within_s, power_pu):
    rows = grid.blocks(60)
    faults.station_load(rows[at(10), 1], "G4", noise_pu, power_pu)
    running = Bench(rows, system="critical_energy_mws = 12000")
    assert running.run(16).alarm is not False
    assert running.run(within_s - 6).alarm
    running.run(50 - within_s)
    assert [event for event in running.events if "line" in event[0]] == [("unit_offline", "G4")]


@pytest.mark.parametrize("power_pu", [-0.02, 0, 0.05, -0.8], ids=["condenser", "idle", "low output", "pump"])
def test_a_rotor_is_on_line_however_little_it_carries(power_pu):
    """A classical machine of H = 2 s behind a real voltage, whose turbine moves only if it produces."""
    site, rng, rate = site_of(["G1"]), np.random.default_rng(0), grid.RATE
    time_s, x_pu = np.arange(90 * rate) / rate, site.generator[0].reactance_pu
    delta, swing_pu = np.zeros((2, len(time_s)))
    for hz in rng.uniform(0.2, 1.2, 8):
        mode = 3e-4 * np.sin(2 * np.pi * hz * time_s + rng.uniform(0, 7))
        delta, swing_pu = delta + mode, swing_pu + 2 * 2 * (2 * np.pi * hz) ** 2 * mode / (120 * np.pi)
    turbine_pu = 0.02 * np.sin(time_s / 3) * (power_pu > 0)
    e = np.exp(1j * delta)
    i = np.conj((power_pu + swing_pu + turbine_pu + 0.08j) / e)
    phasors = np.stack([e - 1j * x_pu * i, i], axis=-1)[:, None] + 1e-5 * rng.normal(size=(len(e), 1, 2))
    monitor, flaws, bases = Monitor(site), np.zeros((rate, 1), np.uint8), (np.ones((1, 2)), np.ones(1, bool))
    seconds = [
        Second(k, {rate: Block(s, flaws)}, *bases) for k, s in enumerate(np.split(phasors.astype(np.complex64), 90))
    ]
    states = [monitor.take_second(second).snapshot.units.presence(0) for second in seconds]
    assert ("offline" not in states, set(states[6:])) == (True, {"online"})


@needs_shared
def test_a_simulated_condenser_proves_itself_and_no_plant_is_taken_for_load(monkeypatch):
    monkeypatch.setattr("swingwatch.service.fleet.evidence._terminals.LITTLE_PU", 2)  # so that every plant is watched
    site = load_site(SHARED / "recordings/plants/site.toml")
    aligner, monitor, seen = Aligner(site, ()), Monitor(site), []
    for sender, event in read_recording(SHARED / "recordings/plants/stream.c37"):
        if isinstance(event, Samples) and len(seen) < 70:
            seen += [monitor.take_second(second).snapshot.units for second in aligner.feed("pdc", sender, event)]
    states = {g.name: {units.presence(k) for units in seen[10:]} for k, g in enumerate(site.generator)}
    assert all(states[name] == {"online"} for name in states.keys() - {"vsm", "droop", "solar"}), states


def test_feeds_count_while_they_are_heard():
    running = Bench(grid.blocks(40), tables=UNMETERED + LOAD, system="critical_energy_mws = 20000")
    metered = running.run(2)
    assert (metered.alarm, metered.unseen_mva, metered.load_unseen) == (None, 1000, True)
    heard = running.run(2, u=b"true", demand=b"2500.0")
    assert (heard.alarm, heard.kinetic_energy_mws) == (False, pytest.approx(metered.kinetic_energy_mws + 6500))
    silent = running.run(6)
    assert (silent.alarm, silent.unseen_mws, silent.kinetic_energy_mws) == (None, 6500, heard.kinetic_energy_mws)
    assert silent.kinetic_energy_interval_mws[0] == metered.kinetic_energy_interval_mws[0]
    running.restart()
    running.monitor.take_feed("u", b"true", True, running.now_s)  # retained, from a sender that is dead
    assert running.run().unseen_mws == 6500
    assert running.run(u=b"0", demand=b"2500").alarm
    assert running.run(u=b"tripped", demand=b"-1").load_unseen
    assert running.events[:7] == [
        *(("unit_unseen", "U"), ("load_unseen", None), ("unit_seen", "U"), ("load_seen", None)),
        *(("unit_offline", "U"), ("alarm_raised", None), ("unit_unseen", "U")),
    ]


def test_a_status_stands_in_for_a_lost_pmu():
    rows = grid.blocks(30)
    faults.nan(rows[at(5), 1])
    running = Bench(rows, system="critical_energy_mws = 12000", G4={"online_topic": "g4"})
    assert running.run(4, g4=b"true").alarm is False
    assert (running.run(10, g4=b"true").alarm, running.snapshot.system.unseen_mva) == (False, 0)
    assert running.run(1, g4=b"false").alarm
    assert running.events == [("unit_offline", "G4"), ("alarm_raised", None)]


def test_old_data_moves_nothing():
    rows = grid.blocks(30)
    faults.open_breaker(rows[:, 1])
    running = Bench(rows, system="critical_energy_mws = 12000")
    running.restart(newest_s=2**31)
    assert (running.run(20).alarm, running.events, running.monitor.old_seconds) == (None, [], 20)
    assert running.snapshot.live is None
