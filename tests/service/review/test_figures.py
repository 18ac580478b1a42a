"""A review's figures against the simulation's own."""

import numpy as np
import pytest

from benchmarks.disturbances.reviewing import review
from benchmarks.disturbances.small_grid import H_S, STEP_S, Case, site_text, table
from support import SHARED, needs_shared
from support.disturbances import SHORT_TRIP, TRIP, phasors, reviews

RESERVE = '\n[[reserve]]\nname = "Governors"\nmw = 600\ndelay_s = 0\nfull_s = 4\n'


@pytest.fixture(scope="module")
def trip(tmp_path_factory):
    (found,) = reviews(tmp_path_factory.mktemp("trip"), TRIP, site=site_text() + RESERVE)
    return found


def units_of(found):
    return {unit["name"]: unit for unit in found["units"]}


def test_the_frequency_is_the_centre_of_inertias(trip):
    hz, start = phasors(TRIP)[2], round(6.3 / STEP_S)
    assert (trip["time"], trip["cause"], trip["reviewed_s"]) == ("2026-03-02T12:00:06.300Z", "G4", 30)
    assert trip["before_hz"] == pytest.approx(hz[start], abs=0.002)
    assert trip["nadir_hz"] == pytest.approx(hz.min(), abs=0.005)
    assert trip["nadir_after_s"] == pytest.approx((hz.argmin() - start) * STEP_S, abs=0.1)
    assert trip["settling_hz"] == pytest.approx(hz[start + 3000 : start + 4500].mean(), abs=0.002)
    assert trip["rocof_hz_per_s"] == pytest.approx(2 * (hz[start + 75] - hz[start]), rel=0.03)
    assert [area["name"] for area in trip["areas"]] == ["west", "east"]
    west, east = (area["rocof_hz_per_s"] for area in trip["areas"])
    assert min(west, east) < trip["rocof_hz_per_s"] < max(west, east)


def test_the_rest_is_not_put_down_to_the_load_where_the_site_file_lacks_much_generation(tmp_path):
    site = "[system]\nnominal_hz = 60\nperiod_s = 300\n[load]\ndemand_mw = 2200\n"
    for name, rating_mva, h_s in ("G1", 1000, 5.5), ("G4", 500, 6):
        site += table("generator", name, rating_mva=rating_mva, nameplate_h_s=h_s, reactance_pu=0.45)
    (found,) = reviews(tmp_path, SHORT_TRIP, site=site)
    assert "The site file has no unit for 58 % of the demand" in found["summary"][1]


def test_what_the_published_energy_implied(trip):
    loss_mw, left_mws = trip["loss_mw"], 14830 - 3000
    assert (trip["kinetic_energy_mws"], trip["remaining_energy_mws"]) == pytest.approx((14830, left_mws))
    assert trip["implied_rocof_hz_per_s"] == pytest.approx(-60 * loss_mw / (2 * left_mws))
    assert trip["implied_nadir_hz"] == pytest.approx(trip["before_hz"] - 60 * loss_mw**2 * 4 / (4 * left_mws * 600))


def test_rotors_give_first_and_governors_in_the_end(trip):
    first, nadir, settled = trip["sources"]
    assert first["rotors_mw"] == pytest.approx(-2 * 11830 * trip["rocof_hz_per_s"] / 60, rel=0.01)
    assert abs(nadir["rotors_mw"]) < 0.05 * trip["loss_mw"] > abs(settled["rotors_mw"])
    assert first["governors_mw"] < 0.15 * trip["loss_mw"] < 0.85 * trip["loss_mw"] < settled["governors_mw"]
    # The loads are impedances, so the rest is twice the change of voltage, less the battery that feeds nothing.
    assert first["rest_mw"] == pytest.approx(-2 * 2200 * first["voltage_change_ratio"], abs=15)


def test_each_machine_gives_what_its_h_promises(trip):
    for unit, h_s in zip(trip["units"][:3], H_S, strict=False):
        assert (unit["verdict"], unit["published_h_s"]) == ("as_promised", pytest.approx(h_s))
        assert unit["h_s"] == pytest.approx(h_s, rel=0.03)
        assert unit["power_mw"] == pytest.approx(unit["promised_power_mw"], rel=0.15)
        assert unit["energy_mws"] > unit["promised_energy_mws"] > 0
    assert units_of(trip)["Battery"]["verdict"] == "as_promised"


def test_a_wrong_nameplate_shows(tmp_path):
    site = site_text().replace("nameplate_h_s = 5.5", "nameplate_h_s = 8").replace("h_s = 4.0", "h_s = 2.5")
    (found,) = reviews(tmp_path, SHORT_TRIP, site=site)
    assert [unit["verdict"] for unit in found["units"]] == ["less", "more", "as_promised", "as_promised"]
    assert "G1 showed less inertia than was published" in found["summary"][-1]


def test_energy_that_is_not_there_is_called_out(tmp_path):
    site = site_text() + '\n[[unmetered]]\nname = "Gone"\nrating_mva = 1000\nnameplate_h_s = 5\nonline = true\n'
    (found,) = reviews(tmp_path, SHORT_TRIP, site=site)
    assert "the published energy is too high" in " ".join(found["summary"])


@pytest.mark.parametrize(
    ("keys", "verdict"), [({"battery_limit_pu": 0.4}, "current_limit"), ({"battery_responds": False}, "nothing")]
)
def test_a_battery_that_falls_short_shows(tmp_path, trip, keys, verdict):
    (found,) = reviews(tmp_path, Case(seconds=8, trips_s={"G4": 2}, **keys))
    battery = units_of(found)["Battery"]
    assert battery["verdict"] == verdict
    assert (battery["h_s"] is None) == (verdict == "current_limit")
    assert battery["energy_mws"] < 0.6 * units_of(trip)["Battery"]["energy_mws"]


@pytest.mark.parametrize(("keys", "kind"), [({"trips_s": {"G4": 0.5}}, "loss"), ({"fault_s": (0.3, 0.38)}, "fault")])
def test_a_fault_recorders_few_seconds_with_no_nameplates(tmp_path, keys, kind):
    (found,) = reviews(tmp_path, Case(seconds=4.6, nominal_hz=50, **keys), site=site_text(50, nameplates=False))
    assert (found["kind"], found["kinetic_energy_mws"], found["implied_rocof_hz_per_s"]) == (kind, None, None)
    assert [unit["h_s"] for unit in found["units"][:3]] == pytest.approx(H_S[:3], rel=0.05)
    assert {unit["verdict"] for unit in found["units"]} == {"unknown"}


def test_a_frequency_that_is_still_falling_has_no_nadir(tmp_path):
    (found,) = reviews(tmp_path, Case(seconds=5, trips_s={"G4": 3}))
    assert (found["nadir_hz"], found["nadir_after_s"]) == (None, None)
    assert found["rocof_hz_per_s"] < -0.6


@needs_shared
def test_the_trip_on_the_39_bus_grid_is_explained():
    (found,) = review(SHARED / "recordings/ieee39-trip", "--since=2026-03-02T12:03:00Z", "--until=2026-03-02T12:07:10Z")
    assert (found["time"], found["cause"]) == ("2026-03-02T12:07:00.000Z", "G5")
    assert found["loss_mw"] == pytest.approx(454, rel=0.01)
    assert np.round([found["rocof_hz_per_s"], found["implied_rocof_hz_per_s"]], 2).tolist() == [-0.23, -0.32]
    assert "never reached the machines: the voltage fell by 1.4 %" in found["summary"][1]
