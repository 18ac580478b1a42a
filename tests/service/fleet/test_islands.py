"""Islands are found, are never added up, and nothing else is taken for one."""

import numpy as np
import pytest

from support import SHARED, faults, grid, needs_shared
from support.bench import Bench
from support.faults import at
from swingwatch.service import analyze

UNITS, RATE = ("G1", "G4", "G7", "G9"), grid.RATE
AREAS = {name: {"area": "north" if k < 2 else "south"} for k, name in enumerate(UNITS)}
NORTH_MWS, SOUTH_MWS = faults.true_mws(*UNITS[:2]), faults.true_mws(*UNITS[2:])


def unmetered(name, area=None):
    return (
        f'[[unmetered]]\nname = "{name}"\nrating_mva = 100\nnameplate_h_s = 4\nonline = true\n'
        + f'area = "{area}"\n' * bool(area)
    )


def bench(rows, tables="", **changes):
    keys = {name: AREAS[name] | {"nameplate_h_s": grid.TRUE_H_S[name]} | changes.get(name, {}) for name in UNITS}
    return Bench(rows, UNITS, system=f"critical_energy_mws = {0.9 * (NORTH_MWS + SOUTH_MWS)}", tables=tables, **keys)


def split(seconds, hz, from_s=5):
    rows = grid.blocks(seconds, UNITS)
    faults.off_frequency(rows[round(from_s * RATE) :, :2], hz)
    return rows


@pytest.mark.parametrize(("hz", "within_s"), [(0.2, 5), (-0.2, 5), (2, 5), (0.05, 12), (0.02, 35), (-0.02, 35)])
def test_a_split_is_found_in_time_and_the_system_is_the_larger_island(hz, within_s):
    running = bench(split(6 + within_s, hz, 5.7))
    assert running.run(5).alarm is False
    system, islands = running.run(within_s), running.snapshot.live.islands
    assert (system.alarm, system.kinetic_energy_mws) == (True, pytest.approx(max(NORTH_MWS, SOUTH_MWS)))
    north, south = sorted(islands, key=lambda island: island.generators)
    assert (north.generators, south.generators, north.areas) == (UNITS[:2], UNITS[2:], ("north",))
    assert north.frequency_hz - south.frequency_hz == pytest.approx(hz, abs=0.005)
    assert (north.kinetic_energy_mws, south.kinetic_energy_mws) == pytest.approx((NORTH_MWS, SOUTH_MWS))
    assert islands[0].kinetic_energy_mws == system.kinetic_energy_mws
    assert running.events == [("grid_split", None), ("alarm_raised", None)]


def step_clock(rows, second, degrees):
    faults.off_frequency(rows, degrees / 360 * RATE * (np.arange(len(rows)) == round(second * RATE)))


@pytest.mark.parametrize("degrees", [-150, -90, -45, 90])
def test_a_step_of_a_clock_does_not_hide_a_slow_split(degrees):
    rows = split(41, 0.02, 5.7)
    step_clock(rows[:, :2], 20.5, degrees)
    running = bench(rows)
    assert running.run(41).kinetic_energy_mws == pytest.approx(max(NORTH_MWS, SOUTH_MWS))


@pytest.mark.parametrize(("hz", "degrees"), [(0.02, -22), (0.012, -11.4)])
@pytest.mark.parametrize("second", [41.5, 42.5])
def test_a_unit_whose_clock_steps_as_it_comes_on_line_joins_its_own_island(hz, degrees, second):
    rows = split(48, hz, 1)
    faults.open_breaker(rows[: 41 * RATE, 1])
    step_clock(rows[:, 1:2], second, degrees)
    running = bench(rows)
    running.run(48)
    assert sorted(island.generators for island in running.snapshot.islands) == [UNITS[:2], UNITS[2:]]


T_S = np.arange(45 * RATE) / RATE


@pytest.mark.parametrize(
    ("hz", "units"),
    [
        (0.25 * np.cos(2 * np.pi * 0.25 * T_S) * np.exp(-T_S / 10), slice(2)),
        (0.6 * np.sin(2 * np.pi * 0.5 * T_S), slice(2)),
        (0.3 * np.sin(2 * np.pi * 1.0 * T_S), slice(1)),
        (0.006, slice(1)),
        (0.49 * RATE * (np.arange(len(T_S)) % 200 == 0), slice(1)),
        (-0.5 * np.minimum(1, T_S / 2), slice(4)),
    ],
    ids=["ringdown of 57 degrees", "lasting swing", "forced at 1 Hz", "clock off by 100 ppm", "clock steps", "59.5 Hz"],
)
def test_what_is_no_split(hz, units):
    rows = grid.blocks(50, UNITS)
    faults.off_frequency(rows[at(5), units], hz)
    running = bench(rows)
    assert ([running.run().alarm for _ in range(50)], running.events) == ([False] * 50, [])


def test_islands_stay_apart_while_their_frequencies_cross_and_over_a_restart_and_rejoin_on_evidence():
    time_s = np.arange(85 * RATE) / RATE
    running = bench(split(90, np.where(time_s < 50, np.clip(0.3 - 0.02 * time_s, -0.004, 1), 0)))
    running.run(10)
    running.restart()
    assert {(running.run().alarm, len(running.snapshot.islands)) for _ in range(50)} == {(True, 2)}
    assert (running.run(30).alarm, running.snapshot.islands) == (False, ())
    assert [kind for kind, _ in running.events] == ["grid_split", "alarm_raised", "grid_rejoined", "alarm_cleared"]


def test_unmetered_units_and_load_follow_their_area_or_are_unseen_and_an_island_has_its_areas_level():
    tables = (
        unmetered("N", "north")
        + unmetered("Nowhere")
        + unmetered("No PMU", "east")
        + "[load]\nh_s = 1\ndemand_mw = 900\n"
    )
    tables += f'[[area]]\nname = "north"\ncritical_energy_mws = {NORTH_MWS}\n'
    tables += '[[area]]\nname = "south"\ncritical_energy_mws = 1e5\n'
    running = bench(split(12, 0.3), tables)
    system = running.run(12)
    north, south = sorted(running.snapshot.islands, key=lambda island: island.generators)
    assert (north.kinetic_energy_mws, south.kinetic_energy_mws) == pytest.approx((NORTH_MWS + 400, SOUTH_MWS))
    assert (north.alarm, north.critical_energy_mws, south.alarm) == (False, pytest.approx(NORTH_MWS), True)
    assert [running.cause(name) for name in ("N", "Nowhere", "No PMU")] == [None, "island_unknown", "island_unknown"]
    assert (system.load_unseen, system.unseen_mva, system.parts_interval_mws.load[0]) == (True, 200, 0)
    assert system.parts_interval_mws.load[1] > 900


def test_an_area_that_is_cut_in_two_is_its_larger_part():
    running = bench(split(12, 0.3), unmetered("N", "north"), G7={"area": "north"})
    running.run(12)
    assert running.snapshot.area("north").kinetic_energy_mws == pytest.approx(NORTH_MWS)
    assert running.cause("N") == "island_unknown"


@pytest.mark.parametrize("fault", [faults.nan, faults.open_breaker])
def test_an_island_whose_pmus_show_no_more_still_holds_its_unmetered_units(fault):
    rows = split(30, 0.3)
    fault(rows[at(12), 0]), fault(rows[at(12), 1])
    running = bench(rows, unmetered("N", "north"))
    running.run(30)
    assert len(running.snapshot.islands) == 2
    assert running.snapshot.system.kinetic_energy_interval_mws[0] < SOUTH_MWS
    assert [i.kinetic_energy_mws for i in running.snapshot.islands if i.areas == ("south",)] == [
        pytest.approx(SOUTH_MWS)
    ]


@pytest.mark.parametrize("hz", [-0.8, 0.4, 2])
@pytest.mark.parametrize("frame", [2, 12, 17, 22, 26])
def test_an_island_stays_apart_when_the_voltage_of_its_only_pmu_freezes_within_a_second(hz, frame):
    rows = grid.blocks(20, UNITS)
    faults.off_frequency(rows[at(2), 0], hz)
    rows["values"][10 * RATE + frame :, 0, :2] = rows["values"][10 * RATE + frame, 0, :2]
    running = bench(rows)
    running.run(20)
    assert (len(running.snapshot.islands), running.cause("G1")) == (2, "frozen_data")


def test_house_load_at_an_areas_only_pmu_is_no_split_and_leaves_its_unmetered_units_unseen():
    rows = grid.blocks(12, UNITS)
    faults.house_load(rows[at(5), 3])
    running = bench(rows, unmetered("E", "east") + unmetered("N", "north") + unmetered("Anywhere"), G9={"area": "east"})
    running.run(12)
    assert [running.cause(name) for name in ("E", "N", "Anywhere")] == ["island_unknown", None, "island_unknown"]
    assert running.snapshot.islands == ()


@pytest.mark.parametrize(("area", "cause"), [("south", "island_unknown"), ("north", None)])
def test_a_generator_that_counts_by_its_status_follows_its_area_like_an_unmetered_unit(area, cause):
    rows = grid.blocks(14, UNITS)
    faults.invalid(rows[at(2), 2])
    faults.house_load(rows[at(7), 3])
    running = bench(rows, G7={"online": True, "area": area})
    running.run(14)
    assert (running.cause("G7"), running.cause("G1")) == (cause, None)


def test_an_island_whose_last_pmu_trips_stays_apart_for_a_generator_whose_pmu_was_lost_before_the_split():
    rows = split(18, 0.3)
    faults.invalid(rows[at(2), 0])
    faults.open_breaker(rows[at(12), 1])
    running = bench(rows, G1={"online": True})
    assert running.run(18).kinetic_energy_mws == pytest.approx(SOUTH_MWS)
    assert [island.generators for island in running.snapshot.islands if island.generators != UNITS[2:]] == [("G1",)]
    assert ("grid_rejoined", None) not in running.events


def test_a_pmu_in_another_island_cannot_show_that_a_unit_is_not_on_house_load():
    rows = split(20, 0.3)
    faults.invalid(rows[at(11), 0])
    faults.house_load(rows[at(13), 1])
    running = bench(rows)
    running.run(20)
    assert [running.cause(name) for name in UNITS] == ["invalid_data", "wrong_frequency", None, None]


def test_the_pmu_of_a_tripped_unit_cannot_show_that_a_unit_is_not_on_house_load():
    rows = grid.blocks(16, UNITS[:3])
    faults.invalid(rows[at(2), 0])
    faults.open_breaker(rows[at(3), 2])
    faults.house_load(rows[at(8), 1])
    running = Bench(rows, UNITS[:3])
    running.run(16)
    assert running.cause("G4") == "wrong_frequency"


@pytest.mark.parametrize("then", ["takes up load", "agrees with the other", "differs from the other"])
@pytest.mark.parametrize("meanwhile", [Bench.restart, Bench.reload])
def test_a_unit_on_house_load_stays_out_when_the_only_other_unit_trips(meanwhile, then):
    rows = grid.blocks(30, UNITS[:2])
    faults.off_frequency(rows[at(3), 1], np.where(np.arange(27 * RATE) < 17 * RATE, 0.4, 0.4 * ("differs" in then)))
    faults.scaled(rows[at(3, 22 if then == "takes up load" else None), 1], current=0.1)
    faults.open_breaker(rows[at(10, None if then == "takes up load" else 22), 0])
    running, causes = Bench(rows, UNITS[:2]), []
    running.run(9)
    for second in range(9, 30):
        if second == 15:
            meanwhile(running)
        running.run()
        causes.append(running.cause("G4"))
    assert set(causes[:13]) == {"wrong_frequency"}
    assert set(causes[13 if "differs" in then else -3 :]) == {"wrong_frequency" if "differs" in then else None}


@pytest.mark.parametrize(("then_hz", "islands"), [(0, 0), (0.3, 2)])
def test_a_unit_on_house_load_that_takes_up_load_is_an_island_only_if_it_still_slips(then_hz, islands):
    rows = grid.blocks(22, UNITS)
    faults.off_frequency(rows[at(5), 1], np.where(np.arange(17 * RATE) < 10.4 * RATE, 0.4, then_hz))
    faults.scaled(rows[5 * RATE : round(15.4 * RATE), 1], current=0.1)
    running = bench(rows)
    running.run(22)
    assert (len(running.snapshot.islands), ("grid_split", None) in running.events) == (islands, bool(islands))


def test_a_substation_shows_an_island_that_has_no_metered_generator():
    rows = grid.blocks(12, UNITS)
    faults.off_frequency(rows[at(5), 3], -0.3)
    substation = '[[substation]]\nname = "S"\nstation = "PLANT G9"\nvoltage = "V1"\narea = "east"\n'
    running = Bench(rows, UNITS[:3], streamed=UNITS, tables=substation + unmetered("E", "east"))
    whole_mws = running.run(5).kinetic_energy_mws
    assert running.run(7).kinetic_energy_mws == pytest.approx(whole_mws - 400)
    assert [(i.generators, i.areas, i.kinetic_energy_mws) for i in running.snapshot.islands[1:]] == [
        ((), ("east",), 400)
    ]


@needs_shared
def test_ieee39_split():
    folder, settings = SHARED / "recordings/ieee39-split", ["system.period_s=60", "system.critical_energy_mws=35000"]
    _, before, after, last = analyze(folder / "site.toml", folder / "stream.c37", settings)
    assert (before["islands"], before["system"]["alarm"], after["system"]["alarm"]) == ([], False, True)
    assert [i["kinetic_energy_mws"] for i in after["islands"]] == pytest.approx([28530, 20618], rel=0.03)
    for result in (after, last):  # the last ends four frames into a second
        assert [i["frequency_hz"] for i in result["islands"]] == pytest.approx([59.84, 60.25], abs=0.03)
