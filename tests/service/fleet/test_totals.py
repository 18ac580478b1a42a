"""What the totals and the alarm make of the units' states."""

import math

import numpy as np
import pytest

from support import stores
from swingwatch.estimator.pooling import Pool, Track
from swingwatch.estimator.unit import Reason
from swingwatch.service.fleet import Fit, FleetInertia, Layout, UnitInertia
from swingwatch.service.fleet._alarms import ENERGY, Alarms, Moment
from swingwatch.service.fleet._monitor import _judged
from swingwatch.service.fleet._totals import Groups
from swingwatch.service.fleet.evidence import GridState, States
from swingwatch.service.fleet.losses import Losses
from swingwatch.service.results import as_json
from swingwatch.service.site import Site
from swingwatch.service.store import Reader


def generator(name, rating_mva, nameplate_h_s=None, **keys):
    wiring = {"station": name, "voltage": "V", "current": "I", "reactance_pu": 0.3}
    return {"name": name, "rating_mva": rating_mva, "nameplate_h_s": nameplate_h_s} | wiring | keys


def site(*generators, unmetered=(), load=None, **system):
    system |= {"nominal_hz": 50, "period_s": 60}
    return Site.model_validate({"system": system, "generator": generators, "unmetered": unmetered, "load": load})


def state_of(states, output_mw=(), demand_mw=None, load_unseen=False):
    """A letter for each unit: 1 on line, 0 off line, ? unseen and last on line, x unseen and last off line."""
    letters = states + "1?"[load_unseen]
    online, unseen = (np.array([state in some for state in letters]) for some in ("1?", "?x"))
    output_mw, whole = np.r_[output_mw, np.full(len(letters) - len(output_mw), np.nan)], np.zeros(len(letters), int)
    entries = States(online, unseen, whole == 0, whole == 1, ~unseen, output_mw, whole, np.full(len(letters), None))
    return GridState(entries, len(states), whole[:-1], (50,), {}, demand_mw, True)


class Fleet:
    """A site with tracked H, and each named generator's last fit."""

    def __init__(self, site, tracks, fits=()):
        records = {g.name: UnitInertia(tracks.get(g.name)) for g in site.generator}
        for g in site.generator:
            if g.name in dict(fits):
                records[g.name], _ = records[g.name].after(dict(fits)[g.name], g, 0)
        self._site, self._inertia = site, FleetInertia(site, records)

    def _snapshot(self, state, raised):
        raised, groups = frozenset([ENERGY] * raised), Groups(Layout(self._site), self._inertia, state)
        return _judged(Moment(state, groups, Losses(self._site), None, raised), Alarms({}, raised), 0)

    def system(self, state, raised):
        return self._snapshot(state, raised).system

    def areas(self, state):
        return self._snapshot(state, False).areas


def track(h_s):
    return Track(Pool(math.log(h_s), 1e4, 0.01))


def last(name, reason_code=None, h_s=None):
    interval = h_s and (0.95 * h_s, 1.05 * h_s)
    return name, Fit(reason_code, h_s, interval)


THREE = generator("A", 100, 4), generator("B", 100, 6), generator("C", 100, 2)
TRACKS = {"A": track(4), "B": track(6), "C": track(2)}


def test_measured_nameplate_and_unknown_are_told_apart():
    fleet = Fleet(site(generator("A", 100), generator("B", 300, 2), generator("C", 600)), {"A": track(4)})
    totals = fleet.system(state_of("111"), False)
    assert (totals.h_s, totals.kinetic_energy_mws, totals.online_mva) == (2.5, 1000, 1000)
    assert (totals.measured_ratio, totals.unknown_mva) == (0.1, 600)
    assert fleet.system(state_of("001"), False).kinetic_energy_mws is None


def test_the_alarm_has_hysteresis():
    raised, states = False, []
    for energy_mws in (None, 1010, 999, 1010, 1029, 1031, 1010):
        fleet = Fleet(site(generator("A", 1, energy_mws), critical_energy_mws=1000), {})
        states.append(raised := fleet.system(state_of("1"), bool(raised)).alarm)
    assert states == [None, False, True, True, True, False, False]


@pytest.mark.parametrize(
    ("states", "energy_mws", "alarm"),
    [("111", 1200, False), ("11?", 1200, False), ("1?1", 1200, None), ("10?", 600, True), ("1x1", 600, True)],
)
def test_the_interval_holds_whatever_an_unseen_unit_does(states, energy_mws, alarm):
    fleet = Fleet(site(*THREE, critical_energy_mws=900), TRACKS)
    totals = fleet.system(state_of(states, (80, 50, 30)), False)
    assert (totals.kinetic_energy_mws, totals.alarm) == (pytest.approx(energy_mws), alarm)
    assert totals.unseen_mva == 100 * (states != "111")
    assert totals.measured_ratio == pytest.approx(states.count("1") / (states.count("1") + states.count("?")))
    for truly in "01":
        truth = fleet.system(state_of(states.replace("?", truly).replace("x", truly), (80, 50, 30)), False)
        for figure, interval in (
            (truth.kinetic_energy_mws, totals.kinetic_energy_interval_mws),
            (truth.h_s, totals.h_interval_s),
            (truth.rocof_hz_per_s, totals.rocof_interval_hz_per_s),
        ):
            assert interval is None or figure is None or interval[0] < figure < interval[1]


def test_the_parts_add_up_and_an_area_has_its_own_unmetered_units():
    generators = generator("A", 100, area="north"), generator("B", 100, 6), generator("V", 50, 2, kind="grid_forming")
    unmetered = [{"name": "U", "rating_mva": 200, "nameplate_h_s": 5, "online": True, "area": "north"}]
    fleet = Fleet(site(*generators, unmetered=unmetered, load={"h_s": 1.5, "demand_mw": 200}), {"A": track(4)})
    totals = fleet.system(now := state_of("1111", (80, 50, 10), 200), False)
    assert dict(totals.parts_mws) == pytest.approx({"measured": 400, "virtual": 100, "nameplate": 1600, "load": 300})
    assert (totals.kinetic_energy_mws, totals.h_s) == pytest.approx((2400, 2100 / 450))
    assert totals.parts_interval_mws.load == pytest.approx((150, 450), rel=0.03)
    assert totals.rocof_hz_per_s == pytest.approx(50 * 80 / (2 * 2000))
    assert [(area.name, area.kinetic_energy_mws) for area in fleet.areas(now)] == [("north", pytest.approx(1400))]


def test_a_silent_demand_leaves_the_low_bound_and_the_alarm_open():
    fleet = Fleet(site(*THREE, load={"h_s": 2, "demand_topic": "d"}, critical_energy_mws=1300), TRACKS)
    heard, silent = (fleet.system(state_of("111", (), 100, unseen), False) for unseen in (False, True))
    assert (heard.alarm, silent.alarm, silent.kinetic_energy_mws) == (False, None, pytest.approx(1400))
    assert silent.kinetic_energy_interval_mws[0] < 1200 < heard.kinetic_energy_interval_mws[0]
    assert fleet.system(state_of("111", (), None, True), False).alarm is None


@pytest.mark.parametrize(
    ("result", "true_mws"),
    [(last("B", h_s=3), 900), (last("B", Reason.NO_RESPONSE), 600), (last("B", Reason.CONVERTER_LIKE), 600)],
)
@pytest.mark.parametrize("tracks", [TRACKS, {}])
def test_a_fall_that_tracking_has_yet_to_believe_is_in_the_low_bound(result, true_mws, tracks):
    totals = Fleet(site(*THREE, critical_energy_mws=1000), tracks, [result]).system(state_of("111"), False)
    assert (totals.kinetic_energy_mws, totals.alarm) == (pytest.approx(1200), None)
    assert totals.kinetic_energy_interval_mws[0] < true_mws


def test_a_reversed_unit_can_be_the_largest_loss_and_a_pump_bounds_the_rocof():
    now = state_of("111", (-90, 50, 30))
    reversed_ = Fleet(site(*THREE), {}, [last("A", Reason.REVERSED_CURRENT)]).system(now, False)
    assert (reversed_.largest_loss_mw, reversed_.rocof_hz_per_s) == (90, pytest.approx(50 * 90 / 1600))
    pumping = Fleet(site(*THREE), TRACKS).system(now, False)
    assert pumping.largest_loss_mw == 50
    assert pumping.rocof_interval_hz_per_s[1] > 50 * 90 / 1600


def test_healthy_units_add_up_as_they_did_in_release_0_1_0(tmp_path):
    released, declared = stores.released_store(tmp_path)[-1], stores.site_in(tmp_path)
    fleet = Fleet(declared, Reader(tmp_path / "swingwatch.db").tracks(declared.generator))
    healthy = state_of("111", [g["output_mw"] for g in released["generators"]])
    totals = [fleet.system(healthy, False), *fleet.areas(healthy)]
    for before, now in zip([released["system"], *released["areas"]], map(as_json, totals), strict=True):
        for key in before.keys() - {"alarm", "name"}:
            tolerance = 0.01 if "interval" in key else 1e-6
            assert now[key] == (before[key] and pytest.approx(before[key], rel=tolerance)), key


def test_a_droop_converter_is_measured_at_zero_and_its_nameplate_no_longer_counts():
    droop = Track(Pool(math.log(2), 1e3, 0.01, offset_s=2))
    fleet = Fleet(site(THREE[0], generator("B", 100, 6, kind="grid_forming")), {"A": track(4), "B": droop})
    system = fleet.system(state_of("11"), False)
    assert (system.kinetic_energy_mws, system.parts_mws.virtual, system.measured_ratio) == (400, 0, 1)
    low_mws, high_mws = system.parts_interval_mws.virtual
    assert low_mws == 0 < high_mws < 20
