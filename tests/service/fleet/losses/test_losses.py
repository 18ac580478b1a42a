"""The worst losses, their bounds and the limits' alarms, from hand-made dispatches."""

import itertools

import numpy as np
import pytest

from swingwatch.estimator.pooling import Energies
from swingwatch.estimator.security import nadir
from swingwatch.service.fleet.losses import Dispatch, Losses, response, worst_unit
from swingwatch.service.results import SystemTotals
from swingwatch.service.site import Site

ENERGY_MWS = {"A": 2000, "B": 9000, "C": 4000, "D": 25_000}
OUTPUT_MW = [500, 480, 300, 0]
GOVERNORS = {"name": "governors", "mw": 1000, "delay_s": 0, "full_s": 5}


def site(names=ENERGY_MWS, contingency=(), reserve=(), load=None, **system):
    units = [{"name": name, "rating_mva": 600, "nameplate_h_s": 4, "online": True} for name in names]
    system |= {"nominal_hz": 50, "period_s": 60}
    tables = {"unmetered": units, "contingency": contingency, "reserve": reserve, "load": load}
    return Site.model_validate({"system": system} | tables)


def dispatch(states="1111", output_mw=OUTPUT_MW, energy_mws=ENERGY_MWS, most_mw=600):
    """A letter a unit: 1 on line, 0 off line, ? unseen and last on line, x unseen and last off line, n never seen."""
    on, surely, perhaps, never = (np.array([s in letters for s in states]) for letters in ("1?", "1", "?xn", "n"))
    mws = np.array([*energy_mws.values()], float)
    energies, names = Energies(mws, 0.02 * mws, 0.01 * mws), np.array([*energy_mws], object)
    most_mw = np.full(len(mws), float(most_mw))
    return Dispatch(names, energies, energies, on, surely, perhaps, np.array(output_mw, float), most_mw, surely, never)


def assess(declared, now=None, feeds=None, **state):
    return Losses(declared).assess(now or dispatch(), feeds or {}, None, **state)


def test_the_worst_unit_is_the_one_with_the_highest_rocof_and_not_the_most_mw():
    found = assess(site())
    assert [(c.name, c.loss_mw, c.arrested, c.nadir_hz) for c in found.contingencies] == [("B", 480, None, None)]
    assert found.worst.rocof_hz_per_s == pytest.approx(50 * 480 / (2 * 31_000))
    assert found.worst == worst_unit(dispatch(), 50)
    assert found.fields().keys() <= SystemTotals.model_fields.keys()
    assert worst_unit(dispatch()[np.array([0, 2])], 50).name == "C"
    assert worst_unit(dispatch().only(np.array([False, False, False, True])), 50) is None


def test_near_equals_keep_the_name_and_the_figure_is_always_the_worst():
    twins, held, names = {"A": 4000, "B": 4000, "C": 30_000}, None, []
    for b_mw in (499, 501, 499, 502, 510, 501, 499):
        found = assess(site(twins), dispatch("111", [500, b_mw, 0], twins), held=held)
        names.append(held := found.worst_unit)
        assert found.worst.rocof_hz_per_s == pytest.approx(50 * max(500, b_mw) / 68_000)
    assert "".join(names) == "AAAABBB"


def test_declared_losses_take_their_units_energy_with_them():
    losses = [
        {"name": "bus", "units": ["A", "C"]},
        {"name": "link", "loss_mw": 700},
        {"name": "export", "loss_topic": "t"},
        {"name": "B", "units": ["B"], "loss_mw": 10},
    ]
    found = assess(site(contingency=losses, reserve=[GOVERNORS]), feeds={"t": -400})
    bus, link, export, *rest = found.contingencies
    assert (bus.loss_mw, bus.rocof_hz_per_s) == (800, pytest.approx(50 * 800 / 68_000))
    assert (bus.nadir_hz, bus.nadir_after_s) == pytest.approx((50 - 50 * 800**2 * 5 / (4 * 34_000 * 1000), 4))
    assert bus.nadir_interval_hz[0] < bus.nadir_hz < bus.nadir_interval_hz[1]
    assert link.rocof_hz_per_s == pytest.approx(50 * 700 / 80_000)
    assert (export.rocof_hz_per_s, export.nadir_hz) == (0.25, 50)
    assert [c.name for c in rest] == ["B", "B alone"]
    assert (found.worst.name, found.nadir_hz) == ("bus", pytest.approx(bus.nadir_hz))
    idle = assess(site(contingency=losses[:1]), dispatch("0101")).contingencies[0]
    assert (idle.loss_mw, idle.rocof_hz_per_s) == (0, 0)


def test_the_unit_with_the_lowest_nadir_is_listed_too_where_it_is_another():
    found = assess(site(reserve=[GOVERNORS | {"mw": 490}]))
    assert [(c.name, c.arrested) for c in found.contingencies] == [("B", True), ("A", False)]
    assert (found.worst.name, found.nadir_hz) == ("B", None)


def test_a_silent_link_leaves_the_alarms_open_and_a_silent_reserve_gives_nothing():
    reserve = GOVERNORS | {"mw": None, "mw_topic": "r"}
    declared = site(
        contingency=[{"name": "link", "loss_topic": "t"}], reserve=[reserve], rocof_limit_hz_per_s=1, nadir_limit_hz=49
    )
    heard = assess(declared, feeds={"t": 100, "r": 1000})
    assert (heard.rocof_alarm, heard.nadir_alarm, heard.fast_reserve_for_nadir_limit_mw) == (False, False, 0)
    silent = assess(declared, feeds={"t": None, "r": 1000})
    assert (silent.rocof_alarm, silent.nadir_alarm, silent.energy_for_rocof_limit_mws) == (None, None, None)
    assert (silent.contingencies[0].loss_mw, silent.contingencies[0].arrested) == (None, None)
    assert (silent.worst.rocof_interval_hz_per_s, silent.nadir_interval_hz) == (None, None)
    bare = assess(declared, feeds={"t": 100})
    assert (bare.nadir_alarm, bare.energy_for_nadir_limit_mws) == (True, None)
    assert bare.fast_reserve_for_nadir_limit_mw == pytest.approx(500, rel=1e-4)
    assert assess(declared, feeds={"t": 100, "r": 1000}, whole=False).nadir_alarm is None


@pytest.mark.parametrize(("states", "alarm"), [("1111", False), ("111?", None), ("111x", True), ("111n", None)])
def test_a_limits_alarm_is_false_only_on_what_is_seen(states, alarm):
    found = assess(site(reserve=[GOVERNORS], rocof_limit_hz_per_s=0.5, nadir_limit_hz=49.4), dispatch(states))
    assert (found.rocof_alarm, found.nadir_alarm) == (alarm, alarm)


def test_a_raised_alarm_clears_only_some_way_inside_its_limit():
    now = assess(site(reserve=[GOVERNORS]))
    limits = {"rocof_limit_hz_per_s": 1.01 * now.worst.rocof_hz_per_s, "nadir_limit_hz": now.nadir_hz - 0.005}
    for raised in (False, True):
        found = assess(site(reserve=[GOVERNORS], **limits), rocof_raised=raised, nadir_raised=raised)
        assert (found.rocof_alarm, found.nadir_alarm) == (raised, raised)


def test_the_energy_for_each_limit_just_meets_it():
    declared = site(reserve=[GOVERNORS], rocof_limit_hz_per_s=0.3, nadir_limit_hz=49.7)
    found = assess(declared)
    assert found.energy_for_rocof_limit_mws == pytest.approx(50 * 480 / 0.6 + 9000)
    for key, needed_mws in (("rocof", found.energy_for_rocof_limit_mws), ("nadir", found.energy_for_nadir_limit_mws)):
        alarms = [
            getattr(
                assess(declared, dispatch(energy_mws=ENERGY_MWS | {"D": needed_mws - 15_000 + more})), f"{key}_alarm"
            )
            for more in (-5, 5)
        ]
        assert alarms == [True, False]


def test_damping_on_an_unseen_demand_proves_nothing():
    declared = site(reserve=[GOVERNORS], load={"demand_topic": "d", "damping_pu": 2.0}, nadir_limit_hz=49.6)
    alarms = [Losses(declared).assess(dispatch(), {}, 30_000, seen).nadir_alarm for seen in (True, False)]
    assert alarms == [False, None]


def test_a_fixed_largest_loss_stands_for_the_units_until_a_limit_is_set():
    fixed = {"largest_loss_mw": 100, "largest_loss_energy_mws": 5000}
    worst = assess(site(**fixed)).worst
    assert (worst.loss_mw, worst.rocof_hz_per_s) == (100, pytest.approx(50 * 100 / 70_000))
    assert assess(site(**fixed, rocof_limit_hz_per_s=0.2)).worst.name == "B"


def test_an_output_with_no_bound_and_a_loss_that_leaves_nothing_have_no_figure():
    declared = site(reserve=[GOVERNORS], rocof_limit_hz_per_s=1, nadir_limit_hz=49)
    found = assess(declared, dispatch("11?1", most_mw=np.inf))
    assert (found.worst.rocof_interval_hz_per_s, found.rocof_alarm, found.nadir_alarm) == (None, None, None)
    alone = assess(declared, dispatch("1000"))
    assert (alone.worst.name, alone.worst.rocof_hz_per_s, alone.rocof_alarm, alone.nadir_alarm) == (
        "A",
        None,
        True,
        True,
    )


def test_with_no_energy_at_all_the_worst_loss_is_the_largest():
    worst = worst_unit(dispatch(output_mw=[1, 5, 9, 2], energy_mws=dict.fromkeys("ABCD", 0)), 50)
    assert (worst.name, worst.loss_mw, worst.rocof_hz_per_s) == ("C", 9, None)


def test_a_named_unit_with_no_declared_output_may_be_at_its_rating():
    found = assess(site(contingency=[{"name": "c", "units": ["D"]}]), dispatch(output_mw=[1, 1, 1, np.nan], most_mw=0))
    assert found.worst.loss_mw == 600


@pytest.mark.parametrize("seed", range(20))
def test_the_bounds_hold_whatever_the_unseen_units_do(seed):
    rng = np.random.default_rng(seed)
    energy_mws = {f"U{k}": rng.uniform(500, 9000) for k in range(14)}
    output_mw, states = rng.uniform(-200, 600, 14), "?x?" + "".join(rng.choice([*"1110"], 11))
    declared = site(energy_mws, [{"name": "pair", "units": ["U0", "U5"]}], [GOVERNORS | {"mw": 1500}])
    found = assess(declared, dispatch(states, output_mw, energy_mws))
    for truly in itertools.product("01", repeat=3):
        true_mw = np.r_[rng.uniform(0, 600, 3), output_mw[3:]]
        on = np.array([state == "1" for state in "".join(truly) + states[3:]])
        mw, mws = true_mw * on, np.array([*energy_mws.values()]) * on
        losses = [*zip(mw, mws.sum() - mws, strict=True), (mw[0] + mw[5], mws.sum() - mws[0] - mws[5])]
        rocof = max(25 * loss_mw / left_mws for loss_mw, left_mws in losses)
        lowest_hz = min(nadir(*loss, response(declared, None, {})).hz for loss in losses)
        assert found.worst.rocof_interval_hz_per_s[0] <= rocof <= found.worst.rocof_interval_hz_per_s[1]
        assert found.nadir_interval_hz[0] <= lowest_hz <= found.nadir_interval_hz[1]
        seen = assess(declared, dispatch("".join(truly) + states[3:], true_mw, energy_mws))
        assert seen.nadir_hz == pytest.approx(lowest_hz)
