"""What is a disturbance and what is none, through `swingwatch review`."""

import numpy as np
import pytest

from benchmarks.disturbances.reviewing import review
from benchmarks.disturbances.small_grid import NAMES, Case, frames, site_text, table
from support.disturbances import QUIET, RATE, SHORT_TRIP, TRIP, phasors, ramp, reviews, scaled

FRAME_S = 0.034


def outline(found):
    return [(pytest.approx(x["at_s"], abs=FRAME_S), x["kind"], x["causes"]) for x in found]


@pytest.mark.parametrize(
    ("keys", "expected", "loss_mw"),
    [
        ({"link_mw": lambda t: 200 + 60 * (t > 6)}, ("gain", ["Link"]), -60),
        ({"link_mw": lambda t: 200 - 60 * ramp(t, 6, 1.8)}, ("loss", ["Link"]), 60),
        ({"trips_s": {"G4": 6}, "link_mw": lambda t: 200 * (t < 6.7)}, ("loss", ["G4", "Link"]), 521),
        ({"trips_s": {"G4": 6.08}, "fault_s": (6, 6.08)}, ("loss", ["G4"]), 321),
        ({"trips_s": {"G4": 6}, "link_mw": lambda t: 200 + 150 * (t > 6.5)}, ("loss", ["G4"]), 321),
        ({"trips_s": {"G4": 6}, "link_mw": lambda t: 200 + 150 * (t > 9)}, ("loss", ["G4"]), 321),
    ],
    ids=["gain", "ramp", "two together", "fault and trip", "a fast answer", "a late answer"],
)
def test_a_metered_cause_is_found_once(tmp_path, keys, expected, loss_mw):
    found = reviews(tmp_path, Case(seconds=12, **keys))
    assert outline(found) == [(6, *expected)]
    assert found[0]["loss_mw"] == pytest.approx(loss_mw, rel=0.02)
    assert found[0]["loss_interval_mw"] is None


@pytest.mark.parametrize(
    ("keys", "loss_mw"),
    [
        ({"more_load_mw": lambda t: 100 * (t > 6)}, 100),
        ({"more_load_mw": lambda t: -100 * (t > 6)}, -100),
        ({"more_load_mw": lambda t: 100 * ramp(t, 6, 3)}, 100),
        ({"more_load_mw": lambda t: 200 * (t > 6.08), "fault_s": (6, 6.08)}, 200),
    ],
    ids=["loss", "gain", "ramp", "with a fault"],
)
def test_with_no_metered_cause_the_interval_holds_the_loss(tmp_path, keys, loss_mw):
    (found,) = reviews(tmp_path, Case(seconds=13, **keys))
    low, high = found["loss_interval_mw"]
    assert (found["cause"], found["kind"]) == (None, "loss" if loss_mw > 0 else "gain")
    assert low < loss_mw < high < low + abs(loss_mw)
    assert found["implied_rocof_hz_per_s"] is None


@pytest.mark.parametrize("at_s", [6.0, 6.3])
def test_a_file_that_begins_just_before_a_trip_and_within_a_second(tmp_path, at_s):
    (found,) = reviews(tmp_path, Case(seconds=10, trips_s={"G4": at_s}), f"--since=2026-03-02T12:00:0{at_s - 0.4:.1f}Z")
    assert outline([found]) == [(at_s, "loss", ["G4"])]
    assert "ramp" not in found["summary"][0]
    assert found["rocof_hz_per_s"] < -0.5


def test_a_dip_that_comes_with_a_trip_is_a_fault_only_if_it_is_cleared(tmp_path):
    sagging = scaled("Yard", 6.3, 11, v=lambda t: 0.88 + 0.02 * t)
    (found,) = reviews(tmp_path, SHORT_TRIP, spoil=sagging)
    assert (found["cause"], found["fault"], found["lowest_voltage_pu"] < 0.9) == ("G4", False, True)
    (found,) = reviews(tmp_path, SHORT_TRIP, spoil=scaled("Yard", 6.3, 6.4, v=0.8))
    assert (found["cause"], found["fault"]) == ("G4", True)


@pytest.mark.parametrize(("length_s", "causes"), [(0.001, [["Link", "Link 2"]]), (0.6, [])])
def test_small_steps_add_up_if_they_are_sudden_and_not_if_they_are_ramps(tmp_path, length_s, causes):
    v, i, _ = phasors(Case(seconds=12, link_mw=lambda t: 200 - 22 * ramp(t, 6, length_s)))
    link = NAMES.index("Link")
    i[:, link] *= 0.51
    v, i = np.c_[v, v[:, link]], np.c_[i, i[:, link] * 0.49 / 0.51]
    (tmp_path / "stream.c37").write_bytes(b"".join(frames(v, i, [*NAMES, "Link 2"])))
    (tmp_path / "site.toml").write_text(site_text() + table("infeed", "Link 2"))
    assert [found["causes"] for found in review(tmp_path)] == causes


@pytest.mark.parametrize(("link_mw", "causes"), [(0, [None]), (12, [])])
def test_a_drift_of_the_load_that_a_small_step_carries_over_the_threshold_is_none(tmp_path, link_mw, causes):
    case = Case(
        seconds=16,
        more_load_mw=lambda t: (36 - link_mw) * ramp(t, 6, 3),
        link_mw=lambda t: 200 - link_mw * ramp(t, 9, 1),
    )
    assert [found["cause"] for found in reviews(tmp_path, case)] == causes


def test_a_unit_that_runs_back_is_named(tmp_path):
    (found,) = reviews(tmp_path, Case(seconds=24, more_g4_mw=lambda t: -200 * ramp(t, 6, 10)))
    assert (found["kind"], found["cause"]) == ("loss", "G4")
    assert "as a ramp" in found["summary"][0]


def test_the_next_disturbance_ends_a_review(tmp_path):
    case = Case(seconds=28, trips_s={"G4": 6}, link_mw=lambda t: 200 * (t < 14), more_load_mw=lambda t: 200 * (t > 22))
    found = reviews(tmp_path, case)
    assert outline(found) == [(6, "loss", ["G4"]), (14, "loss", ["Link"]), (22, "loss", [])]
    assert (found[0]["reviewed_s"], found[0]["settling_hz"]) == (pytest.approx(7.9, abs=0.05), None)
    assert "G4" not in [unit["name"] for unit in found[1]["units"]]


@pytest.mark.parametrize(("exports_mw", "seconds"), [(100, 16), (6, 75)])
def test_a_split_is_found_once(tmp_path, exports_mw, seconds):
    (found,) = reviews(tmp_path, Case(seconds=seconds, split_s=8, east_exports_mw=exports_mw))
    west, east = found["islands"]
    assert outline([found]) == [(8, "split", [])]
    assert (west["generators"], east["generators"]) == (["G1", "G2", "Battery"], ["G3", "G4"])
    assert west["loss_interval_mw"][0] < exports_mw < west["loss_interval_mw"][1]
    assert east["loss_interval_mw"][0] < -exports_mw < east["loss_interval_mw"][1]
    assert found["remaining_energy_mws"] == pytest.approx(8950)


def test_a_loss_in_one_island_leaves_the_other_out(tmp_path):
    _, found = reviews(tmp_path, Case(seconds=30, split_s=4, trips_s={"G4": 22}, east_exports_mw=60))
    assert (found["kind"], found["cause"], found["islands"]) == ("loss", "G4", [])
    assert [unit["name"] for unit in found["units"]] == ["G3"]
    assert (found["kinetic_energy_mws"], found["remaining_energy_mws"]) == pytest.approx((5880, 2880))


def turning(hz):
    return dict.fromkeys("vi", lambda t: np.exp(2j * np.pi * hz * t))


SPOILT = {
    "ambient": None,
    "a lost PMU": scaled("G2", 8, 14, v=np.nan),
    "zeros for a lost PMU": scaled("G2", 8, 14, v=0, i=0),
    "noise for a lost PMU": scaled("G2", 8, 14, v=1e-4, i=1e-4),
    "a lost concentrator": scaled(None, 8, 12, v=np.nan),
    "one clock's step": scaled("G2", 8, 20, v=1j, i=1j),
    "every clock's step": scaled(None, 8, 20, v=np.exp(0.4j), i=np.exp(0.4j)),
    "one clock's drift": scaled("G2", 8, 20, **turning(0.1)),
    "every clock's drift": scaled(None, 8, 20, **turning(0.1)),
    "a VT's lost phase": scaled("G2", 8, 14, v=2 / 3),
    "one wild frame": scaled("G2", 8, 8.04, v=0.5, i=3),
    "huge values": scaled("G2", 8, 14, v=1e20, i=1e20),
}


@pytest.mark.parametrize("spoil", SPOILT.values(), ids=SPOILT)
def test_faults_of_the_data_are_no_disturbance(tmp_path, spoil):
    assert reviews(tmp_path, QUIET, spoil=spoil) == []


@pytest.mark.parametrize(
    ("source", "hz"), [("more_g4_mw", 0.25), ("more_g4_mw", 1.2), ("link_mw", 0.12), ("link_mw", 0.7)]
)
def test_a_forced_oscillation_is_no_disturbance(tmp_path, source, hz):
    def power_mw(t):
        return 200 * (source == "link_mw") + 60 * np.sin(2 * np.pi * hz * (t - 6)) * (t > 6)

    assert reviews(tmp_path, Case(seconds=30, **{source: power_mw})) == []


def test_a_current_that_falls_with_no_answer_from_the_grid_is_not_confirmed(tmp_path):
    (found,) = reviews(tmp_path, QUIET, spoil=scaled("G2", 8, 20, i=0))
    assert (found["cause"], found["confirmed"], found["implied_rocof_hz_per_s"]) == ("G2", False, None)
    assert "failed CT" in found["summary"][0]


def test_a_trip_whose_pmu_goes_with_it_has_no_metered_cause(tmp_path):
    (found,) = reviews(tmp_path, SHORT_TRIP, spoil=scaled("G4", 6.2, 38, v=np.nan))
    assert found["cause"] is None
    assert found["loss_interval_mw"][0] < 321 < found["loss_interval_mw"][1]


def test_a_trip_in_a_gap_has_a_cause_and_a_nadir_but_no_rocof(tmp_path):
    (found,) = reviews(tmp_path, SHORT_TRIP, spoil=scaled(None, 6, 6.8, v=np.nan))
    assert (found["cause"], found["rocof_hz_per_s"]) == ("G4", None)
    assert found["nadir_hz"] == pytest.approx(59.05, abs=0.01)


def test_the_thresholds_are_settings(tmp_path):
    small = Case(seconds=14, link_mw=lambda t: 200 - 10 * (t > 6))
    assert reviews(tmp_path, small) == []
    assert outline(reviews(tmp_path, small, "--set=disturbances.power_step_mw=8")) == [(6, "loss", ["Link"])]
    unmetered = Case(seconds=14, more_load_mw=lambda t: 40 * (t > 6))
    assert len(reviews(tmp_path, unmetered)) == 1
    assert reviews(tmp_path, unmetered, "--set=disturbances.frequency_step_hz=0.2") == []


def test_a_join_between_two_recordings_is_not_confirmed(tmp_path):
    def spoil(v, i):
        for signal, later in zip((v, i), phasors(TRIP), strict=False):
            signal[: 8 * RATE] = later[30 * RATE :]

    (found,) = reviews(tmp_path, QUIET, spoil=spoil)
    assert (found["confirmed"], found["loss_mw"]) == (False, None)
