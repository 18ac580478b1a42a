"""The alarms besides the system's: the warning, the areas', the limits', and the check against the observed energy."""

from collections import Counter

import pytest

from benchmarks.simulation.pmu import START_S
from support import faults, grid
from support.bench import Bench
from support.faults import at
from swingwatch.service.fleet import Fit, PeriodFits
from swingwatch.service.outputs.http import samples_of
from swingwatch.service.results import Observed, PeriodResult
from swingwatch.service.status import Status

AREAS = {"G1": {"area": "a"}, "G4": {"area": "b"}, "G7": {"area": "b"}}
RESERVE = '[[reserve]]\nname = "R"\nmw_topic = "r"\ndelay_s = 0\nfull_s = 2\n'


def alarms(running):
    live = running.snapshot.live
    return live.alarm, live.warning, [area.alarm for area in live.areas], live.rocof_alarm, live.nadir_alarm


def test_each_follows_the_rule_of_evidence_and_outlives_a_restart():
    rows = grid.blocks(30)
    faults.invalid(rows[at(3, 10), 1]), faults.open_breaker(rows[at(10, 20), 1])
    before = Bench(rows, tables=RESERVE, **AREAS).run(2, r=b"2000")
    system = f"critical_energy_mws = 1000\nwarning_energy_mws = {0.9 * before.kinetic_energy_mws}\n"
    system += (
        f"rocof_limit_hz_per_s = {1.2 * before.rocof_hz_per_s}\nnadir_limit_hz = {60 - 1.2 * (60 - before.nadir_hz)}"
    )
    tables = RESERVE + f'[[area]]\nname = "b"\ncritical_energy_mws = {0.8 * faults.true_mws("G4", "G7")}\n'
    running = Bench(rows, system=system, tables=tables, **AREAS)
    for seconds, value in ((3, False), (7, None), (5, True)):
        running.run(seconds, r=b"2000")
        assert alarms(running) == (False, value, [None, value], value, value)
    running.restart()
    running.run(10, r=b"2000")
    assert alarms(running) == (False, False, [None, False], False, False)
    said = Counter(kind for kind, _ in running.events if kind.endswith(("raised", "cleared")))
    kinds = "warning", "area_alarm", "rocof_alarm", "nadir_alarm"
    assert said == {f"{kind}_{change}": 1 for kind in kinds for change in ("raised", "cleared")}
    assert running.run(1, r=b"2000000").nadir_alarm is not False  # in kW


def test_a_level_that_is_taken_out_of_the_site_file_clears_its_alarm():
    running = Bench(grid.blocks(3), tables='[[area]]\nname = "a"\ncritical_energy_mws = 1e6\n', **AREAS)
    running.run(2)
    running.reload(Bench(grid.blocks(1)).site)
    assert [(event.type, event.area) for event in running.all_events] == [
        ("area_alarm_raised", "a"),
        ("area_alarm_cleared", "a"),
    ]


def test_an_infeed_can_be_the_worst_loss_and_its_lost_pmu_leaves_no_bound():
    rows, units = grid.blocks(12, ("G1", "G4", "G9")), ("G1", "G4")
    faults.scaled(rows[:, 2], current=3)
    faults.invalid(rows[at(4), 2])
    infeed = '[[infeed]]\nname = "Link"\nstation = "PLANT G9"\nvoltage = "V1"\ncurrent = "I1"\n'
    running = Bench(rows, units, streamed=(*units, "G9"), tables=infeed, system="rocof_limit_hz_per_s = 50")
    system = running.run(3)
    assert (system.worst_loss, system.rocof_alarm) == ("Link", False)
    assert system.rocof_hz_per_s == pytest.approx(60 * system.largest_loss_mw / (2 * system.kinetic_energy_mws))
    lost = running.run(8)
    assert (lost.worst_loss, lost.rocof_interval_hz_per_s, lost.rocof_alarm) == ("Link", None, None)


def test_a_total_above_the_observed_energy_is_said_once_and_the_observed_energy_clears_no_alarm():
    running = Bench(grid.blocks(5), system="critical_energy_mws = 1e5")
    energy_mws, ends = running.run(1).kinetic_energy_mws, []
    for k, high_mws in enumerate((0.8 * energy_mws, None, 0.9 * energy_mws, 5e5), 1):
        running.run(1)
        observed = Observed(
            observed_energy_mws=high_mws and 0.8 * high_mws, observed_energy_interval_mws=high_mws and (1, high_mws)
        )
        period = PeriodFits(START_S + k, START_S + k + 1, running.snapshot, dict.fromkeys(grid.UNITS, Fit()), observed)
        ends.append(running.take(running.monitor.take_fits(period)).system)
    assert [end.above_observed for end in ends] == [True, None, True, False]
    assert {(end.kinetic_energy_mws, end.alarm) for end in ends} == {(energy_mws, True)}
    assert [kind for kind, _ in running.events] == ["alarm_raised", "above_observed", "within_observed"]
    result = PeriodResult(start="", end="", method="refined", system=ends[0], areas=(), generators=())
    status = Status(running.snapshot, {}, (), {}, 0, result, 0, True, False, None, {}, (), 1, (), None)
    assert {
        (name, *labels): value for name, labels, value in samples_of(status) if "observed" in name
    } == pytest.approx(
        {
            ("system_observed_energy_joules",): 0.64e6 * energy_mws,
            ("system_observed_energy_bound_joules", "low"): 1e6,
            ("system_observed_energy_bound_joules", "high"): 0.8e6 * energy_mws,
            ("system_above_observed",): 1,
        }
    )
