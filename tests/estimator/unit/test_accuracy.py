"""The figures that the estimator must keep, on recordings that outside simulators and real PMUs made."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.scoring import mark_converters, marks, stream_in, together, truth_in
from benchmarks.simulation.pmu import record
from benchmarks.simulation.scenarios import SCENARIOS
from support import PAPER, SHARED, needs_shared
from swingwatch.estimator import (
    NetworkDivider,
    estimate_generator,
    flat_intervals,
    parse_raw,
    rolling_fits,
    swing_signals,
)
from swingwatch.estimator.published._rolling import low_pass
from swingwatch.protocol import Samples, read_recording
from swingwatch.service import analyze

RECORDINGS = SHARED / "recordings"
paper_cases = pytest.mark.parametrize(
    "folder", [PAPER, pytest.param(RECORDINGS / "ieee39-paper", marks=needs_shared)], ids=lambda f: f.name
)


def marked(folder, site="site.toml", *settings):
    return marks(list(analyze(folder / site, stream_in(folder), settings)), truth_in(folder))


@paper_cases
def test_the_published_method_matches_the_papers_best_row(folder):
    found = marked(folder, "exact.toml", "estimator.method=paper")
    assert max(found["h"]) < 0.011
    assert max(found["d"]) < 0.17
    assert max(found["pm"]) < 0.09
    assert len(found["pm"]) == 5 * len(found["h"])
    assert all(found["ok"])


@paper_cases
def test_the_network_divider(folder):
    assert max(marked(folder, "exact.toml", "estimator.method=paper", "estimator.rotor_speed=network")["h"]) < 6
    units = truth_in(folder)["units"]
    bus, reactance_pu, rating_mva = ([unit[key] for unit in units] for key in ("bus", "reactance_pu", "rating_mva"))
    phasors = np.vstack([e.phasors for _, e in read_recording(folder / "stream.c37") if isinstance(e, Samples)]).T
    divider = NetworkDivider(parse_raw((folder / "exact.raw").read_text()), bus, reactance_pu, rating_mva)
    scale = 3e-6 / np.array(rating_mva)[:, None]
    signals = swing_signals(phasors[::2], phasors[1::2] * scale, reactance_pu, 60, 60, divider)
    fits = rolling_fits(signals)
    for k, true_speed in enumerate(np.load(folder / "rotor.npz")["speed_pu"].T - 1):
        flat = np.r_[tuple(flat_intervals(signals.generator(k), fits.generator(k)))]
        true_speed = np.convolve(true_speed, low_pass(60), "same")[::6][flat]
        assert np.std(signals.speed_pu[k, flat] - true_speed) < 0.01 * np.std(true_speed)


@paper_cases
def test_the_refined_method_identifies_a_wrong_reactance(folder):
    found = marked(folder)
    assert max(found["h"]) < 0.05
    assert max(found["d"]) < 0.5


@paper_cases
def test_the_published_method_owns_up_to_a_wrong_reactance(folder):
    found = marked(folder, "site.toml", "estimator.method=paper")
    assert max(found["h"]) > 10
    assert all(found["covered"])


@paper_cases
@pytest.mark.parametrize("lost_share", [0.06, 0.25])
def test_frames_lost_at_random_leave_the_papers_cases_right(folder, lost_share):
    phasors = np.vstack([e.phasors for _, e in read_recording(folder / "stream.c37") if isinstance(e, Samples)]).T
    phasors[:, np.random.default_rng(0).random(phasors.shape[1]) < lost_share] = np.nan
    for unit, volts, amps in zip(truth_in(folder)["units"], phasors[::2], phasors[1::2], strict=True):
        base_v = unit["kv"] * 1e3 / np.sqrt(3)
        found = estimate_generator(
            volts / base_v, amps * 3e-6 * base_v / unit["rating_mva"], 1.2 * unit["reactance_pu"], 60, 60
        )
        assert (found.status, found.h_s) == ("ok", pytest.approx(unit["h_s"], rel=0.01))
        assert found.h_interval_s[0] < unit["h_s"] < found.h_interval_s[1]


@needs_shared
def test_other_peoples_simulation():
    found = together(map(marked, (SHARED / "naspi").glob("case*")))
    assert np.mean(found["covered"]) >= 0.9
    assert np.mean(found["ok_outside"]) <= 0.08
    assert np.median(found["h"]) <= 1.5
    assert np.median(found["half_width"]) <= 5
    assert np.mean(found["ok"]) >= 0.85
    assert np.mean(found["system_covered"]) >= 0.75


@needs_shared
def test_plants_as_they_are_built():
    found = marked(RECORDINGS / "plants")
    assert min(np.mean(found["covered"]), np.mean(found["tracked_covered"])) >= 0.9
    assert np.median(found["h"]) <= 3
    assert max(found["tracked"]) <= 20
    assert np.median(found["half_width"]) <= 10
    assert np.mean(found["ok"]) >= 0.7


@needs_shared
def test_converters():
    units = {unit["name"]: unit for unit in truth_in(RECORDINGS / "plants")["units"]}
    found = mark_converters(RECORDINGS / "plants")
    assert found.keys() == {"vsm", "droop", "solar"}
    for name, periods in found.items():
        for h_error_s, d_error_pu, covered, ok_as_machine in periods:
            assert h_error_s <= (0.2 * units[name]["h_s"] or 0.5)
            assert d_error_pu <= (0.1 * units[name]["d_pu"] or 1)
            assert (covered, ok_as_machine) == (True, False)


@needs_shared
def test_field_recordings():
    found = [marked(RECORDINGS / name) for name in ("ieee14-field", "ieee39-field", "ieee39-agc", "ieee39-trip")]
    for recording in found:
        assert np.median(recording["h"]) <= 1.5
        assert max(recording["h"]) <= 8
        assert max(recording["system"]) <= 1.2
        assert np.median(recording["tracked"]) <= 1
    together = {
        key: np.concatenate([recording[key] for recording in found])
        for key in ("covered", "half_width", "ok", "wrong_state")
    }
    assert together["covered"].mean() >= 0.9
    assert np.median(together["half_width"]) <= 5
    assert together["ok"].mean() >= 0.9
    assert not together["wrong_state"].any()


@needs_shared
def test_iso_new_england():
    site, real = SHARED / "real/isone.toml", SHARED / "real"
    (whole,) = analyze(site, real / "isone.c37")
    assert 3500 < whole["generators"][0]["kinetic_energy_mws"] < 6000
    assert whole["generators"][2]["status"] != "ok"
    minutes = list(analyze(site, real / "isone.c37", ["system.period_s=60"]))
    pairs = [
        (g, w)
        for minute in minutes
        for g, w in zip(minute["generators"], whole["generators"], strict=True)
        if g["status"] == "ok"
    ]
    assert pairs
    for g, w in pairs:
        assert g["h_interval_s"][0] < w["h_interval_s"][1]
        assert w["h_interval_s"][0] < g["h_interval_s"][1]
    (from_csv,) = analyze(site, real / "ISO-NE_case3.csv")
    for g, w in zip(from_csv["generators"], whole["generators"], strict=True):
        assert g["h_s"] == (w["h_s"] and pytest.approx(w["h_s"], rel=1e-3))


def test_hydro_units_under_pi_governors(tmp_path):
    tops_grid = pytest.importorskip("benchmarks.simulation.tops_grid")
    scenario, rng = replace(SCENARIOS["ieee39-hydro"], seconds=300), np.random.default_rng(0)
    record(*tops_grid.simulate(scenario, rng), scenario, tmp_path, rng)
    found = marked(tmp_path)
    assert len(found["hydro_signed"]) == 6
    assert abs(np.mean(found["hydro_signed"])) < 1.5
    assert all(found["system_covered"])
