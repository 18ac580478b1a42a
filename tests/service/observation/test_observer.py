"""The observed energy of a period, from the seconds and snapshots of the real alignment and monitor."""

from dataclasses import replace

import numpy as np
import pytest

from support import stepping
from support.bench import aligned
from support.stepping import DEMAND_MW, ENERGY_MWS, H_S, METERED_MWS, RATE, STEPS, Run, simulate, site_of
from swingwatch.service import analyze
from swingwatch.service.fleet import Fit, Monitor
from swingwatch.service.observation import Observer, _record

LOAD = f"[load]\ndemand_mw = {DEMAND_MW}\n"
FITS = {f"G{k + 1}": Fit(None, h_s, (0.98 * h_s, 1.02 * h_s)) for k, h_s in enumerate(H_S[:3])}


def unmetered(energy_mws, status="online = true"):
    return f'[[unmetered]]\nname = "U"\nrating_mva = {energy_mws / 5}\nnameplate_h_s = 5\n{status}\n'


def monitored(run, site):
    monitor = Monitor(site)
    return [(second, monitor.take_second(second).snapshot) for second in aligned(site, stepping.stream(run))]


def observer_of(pairs):
    observer = Observer(pairs[0][1].site)
    for pair in pairs:
        observer.push(*pair)
    return observer


def observed(pairs, fits=FITS):
    return observer_of(pairs).observed(pairs[-1][1], fits)


def holds(found, energy_mws):
    low, high = found.observed_energy_interval_mws
    return low < energy_mws < high and found.observed_energy_mws == pytest.approx(energy_mws, rel=0.15)


@pytest.fixture(scope="module")
def pairs():
    return monitored(simulate(), site_of())


@pytest.fixture(scope="module")
def usual(pairs):
    return observed(pairs)


def test_analyze_shows_a_wrong_nameplate_and_leaves_the_total_alone(tmp_path):
    (tmp_path / "site.toml").write_text(stepping.site_text(LOAD + unmetered(100_000)))
    (tmp_path / "stream.c37").write_bytes(stepping.stream(simulate()))
    (period,) = analyze(tmp_path / "site.toml", tmp_path / "stream.c37")
    system = period["system"]
    assert system["observed_energy_mws"] == pytest.approx(ENERGY_MWS, rel=0.15)
    assert (system["observed_steps"], system["observed_reason"], system["above_observed"]) == (len(STEPS), None, True)
    assert system["observed_span_s"] == pytest.approx(STEPS[-1][1] - STEPS[0][1], abs=1)
    assert system["kinetic_energy_mws"] >= 100_000


def test_a_generator_with_no_sound_fit_is_measured_by_the_steps(pairs, usual):
    found = observed(pairs, FITS | {"G1": Fit("missing_data", 300.0, (200.0, 400.0)), "G2": Fit()})
    assert holds(usual, ENERGY_MWS)
    assert holds(found, ENERGY_MWS)


def test_a_metered_trip_is_a_step_and_its_energy_is_gone():
    v, power_mw = simulate(steps=(), seconds=90, trip=(1, 40))
    v = v.copy()
    v[40 * RATE :, 1] *= np.exp(0.2j * np.arange(50 * RATE))  # its PMU is on the machine's side of the breaker
    found = observed(monitored(Run(v, power_mw), site_of()))
    assert found.observed_steps == 1
    assert holds(found, ENERGY_MWS - METERED_MWS[1])


def test_a_generator_that_is_back_after_its_trip_counts_though_it_has_no_h_yet(pairs):
    tripped = monitored(simulate(steps=(), seconds=90, trip=(1, 40)), site_of())
    observer = observer_of(tripped)
    off, back = (observer.observed(at_end, FITS | {"G2": Fit()}) for _, at_end in (tripped[-1], pairs[-1]))
    assert back.observed_energy_mws - off.observed_energy_mws == pytest.approx(METERED_MWS[1], rel=0.3)


@pytest.mark.parametrize(("off_s", "share"), [(190, 1), (90, 0.5), (5, 0)])
def test_an_unmetered_unit_that_goes_off_is_taken_off_the_steps_that_came_before(pairs, usual, off_s, share):
    site = site_of(tables=LOAD + unmetered(8000, 'online_topic = "u"'))
    monitor, switched = Monitor(site), []
    for k, (second, _) in enumerate(pairs):
        monitor.take_feed("u", b"true" if k < off_s else b"false", False, 0)
        switched.append((second, monitor.take_second(second).snapshot))
    assert observed(switched).observed_energy_mws == pytest.approx(usual.observed_energy_mws - share * 8000, abs=100)


def test_a_split_gives_no_figure_and_what_came_before_it_is_forgotten():
    v, power_mw = simulate()
    apart_rad = 2 * np.pi * 0.4 * np.clip(np.arange(len(v)) / RATE - 140, 0, 20)
    pairs = monitored(Run(v * np.exp(1j * np.outer(apart_rad, np.arange(12) % 2)), power_mw), site_of())
    assert observed(pairs[:159]).observed_reason == "the grid is split"
    assert not pairs[-1][1].is_split
    assert observed(pairs).observed_reason.startswith("too few steps")


def test_no_figure_and_no_record_without_a_demand(pairs):
    observer = Observer(site_of(tables=""))
    observer.push(None, None)
    assert "no [load]" in observer.observed(pairs[-1][1], FITS).observed_reason
    silent = monitored(simulate(steps=(), seconds=30), site_of(tables='[load]\ndemand_topic = "d"'))
    assert observed(silent).observed_reason == "the demand is not known"


def test_missing_seconds_cost_only_the_steps_in_and_just_after_them(pairs):
    found = observed(pairs[:50] + pairs[90:])
    assert (found.observed_steps, found.observed_span_s) == (len(STEPS) - 3, pytest.approx(147, abs=1))
    assert holds(found, ENERGY_MWS)


@pytest.mark.parametrize("shift_s", [3700, -1000])
def test_old_steps_and_those_of_another_time_are_forgotten(pairs, shift_s):
    later = [(replace(second, time_s=second.time_s + 200 + shift_s), snapshot) for second, snapshot in pairs[:12]]
    assert "no infeed has stepped" in observed(pairs + later).observed_reason


def test_a_reload_keeps_the_record_unless_the_pmus_change(pairs, usual):
    observer, site = observer_of(pairs), pairs[0][1].site
    observer.reload(site_of(period_s=100))
    assert observer.observed(pairs[-1][1], FITS) == usual
    observer.reload(site.model_copy(update={"substation": site.substation[1:]}))
    assert "only just begun" in observer.observed(pairs[-1][1], FITS).observed_reason


def test_a_large_site_keeps_some_of_its_pmus_and_measures_the_other_generators_with_the_rest(pairs, monkeypatch):
    monkeypatch.setattr(_record, "MOST_PMUS", 10)
    monkeypatch.setattr(_record, "MOST_SOURCES", 3)
    record = _record.Record(pairs[0][1].site)
    assert (len(record.pmus), record.sources.tolist()) == (10, [0, 3, 4])
    assert holds(observed(pairs), ENERGY_MWS)
