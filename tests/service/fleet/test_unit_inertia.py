"""What the lower bound makes of a generator's fits over time."""

import math

import pytest

from benchmarks.simulation.pmu import START_S
from support import faults, grid
from support.bench import Bench
from swingwatch.estimator.pooling import Pool, Track
from swingwatch.estimator.unit import Reason
from swingwatch.service.fleet import Fit, PeriodFits, restored_inertia

H_S, DAY_S, MISSING = grid.TRUE_H_S["G4"], 86400, Fit(Reason.MISSING_DATA)


def fit(ratio, error=0.01, *, sound=True):
    pool = Pool(math.log(ratio * H_S), error**-2, 0.01)
    return Fit(None, pool.h_s, pool.h_interval_s, pool if sound else None)


class Unit:
    """G4 alone, with a second of its data at each period's end."""

    def __init__(self, *fits, nameplate_h_s=H_S):
        self.bench, self.time_s = Bench(grid.blocks(1, ["G4"]), ["G4"], G4={"nameplate_h_s": nameplate_h_s}), 0
        self.periods(*fits)

    def wait(self, seconds):
        self.time_s += seconds
        self.bench.load(grid.blocks(1, ["G4"]), self.time_s - 1)
        return self.bench.run()

    def periods(self, *fits):
        for one in fits:
            self.wait(60)
            period = PeriodFits(START_S + self.time_s - 60, START_S + self.time_s, self.bench.snapshot, {"G4": one})
            self.bench.take(self.bench.monitor.take_fits(period))
        return self.least

    @property
    def least(self):
        """As a share of its true H."""
        return pytest.approx(self.bench.snapshot.inertia.least_h_s(0) / H_S, abs=0.03)


@pytest.mark.parametrize("first", [fit(1 / 3), fit(1 / 3, 0.2, sound=False), Fit(Reason.NO_RESPONSE)])
def test_a_fall_stands_until_a_fit_contradicts_it(first):
    unit, fallen = Unit(fit(1), fit(1)), (first.h_s or 0) / H_S
    assert unit.periods(first, MISSING, Fit(Reason.QUIET), fit(1, 0.3, sound=False)) == fallen
    unit.bench.restart(), unit.bench.reload(), unit.bench.take(unit.bench.monitor.reset("G4"))
    assert unit.periods(MISSING) == fallen
    assert unit.bench.snapshot.system.kinetic_energy_interval_mws[0] <= fallen * faults.true_mws("G4")
    assert unit.periods(fit(1)) == 1


def test_a_tracked_h_has_an_age_and_is_not_measured_once_it_is_long_unconfirmed():
    unit = Unit(fit(1), fit(1), MISSING)
    assert (unit.wait(DAY_S).measured_ratio, unit.bench.snapshot.tracked(0).age_s) == (1, DAY_S + 60)
    unit.bench.restart()
    system, tracked = unit.wait(39 * DAY_S), unit.bench.snapshot.tracked(0)
    assert (system.measured_ratio, system.parts_mws.measured, system.kinetic_energy_interval_mws[0]) == (0, 0, 0)
    assert (tracked.age_s, tracked.unconfirmed, tracked.h_s) == (40 * DAY_S + 60, True, pytest.approx(H_S))
    assert (unit.periods(MISSING), unit.periods(fit(1)), unit.bench.snapshot.tracked(0).periods) == (0, 1, 3)


@pytest.mark.parametrize(("away_s", "ratio", "periods"), [(40 * DAY_S, 1 / 3, 1), (3600, 2 / 3, 12)])
def test_noisy_fits_replace_an_old_h_and_never_confirm_one_that_they_speak_against(away_s, ratio, periods):
    unit = Unit(*[fit(1)] * 5)
    unit.wait(away_s)
    assert unit.periods(*[fit(ratio, 0.3)] * periods) == ratio
    assert unit.bench.snapshot.tracked(0).h_s == pytest.approx(ratio * H_S, rel=0.02)


@pytest.mark.parametrize("nameplate_h_s", [H_S, None])
def test_a_doubled_ct_ratio_stays_out_of_the_lower_bound_until_a_reset(nameplate_h_s):
    unit = Unit(fit(1), fit(1), nameplate_h_s=nameplate_h_s)
    assert unit.periods(fit(1.4), fit(2), fit(2)) == 1
    unit.bench.restart()
    assert unit.periods(fit(2)) == 1
    tracked, system = unit.bench.snapshot.tracked(0), unit.bench.snapshot.system
    assert (tracked.h_s, tracked.rise_held, system.measured_ratio) == (pytest.approx(2 * H_S), True, 0)
    assert unit.bench.events == [("inertia_changed", "G4"), ("inertia_rise_held", "G4")]
    assert (unit.periods(fit(4 / 3)), unit.periods(fit(4 / 3))) == (2 / 3, 2 / 3)  # one machine of three trips
    unit.bench.take(unit.bench.monitor.reset("G4"))
    assert unit.periods(fit(2)) == 2


@pytest.mark.parametrize(
    ("ratios", "nameplate_h_s"),
    [((1, 1, 1 / 3, 1 / 3, 1, 1), None), ((1 / 3, 1 / 3, 1, 1), H_S), ((1, 1, 2, 2, 1, 1), None)],
    ids=["back to what was tracked", "up to the nameplate", "the CT is mended"],
)
def test_a_rise_that_something_supports_counts(ratios, nameplate_h_s):
    assert Unit(*map(fit, ratios), nameplate_h_s=nameplate_h_s).least == 1


def test_a_rise_that_creeps_in_through_noisy_fits_is_held_too():
    assert Unit(fit(1, 0.04), *[fit(1.6, 0.14)] * 30).least.expected < 1.1


@pytest.mark.parametrize(
    "pool", [Pool(1e5, 1, 0), Pool(1, 0, 0), Pool(math.nan, 1, 0), Pool(1, 1, 1e300), Pool("1", 1, 0)]
)
def test_a_stored_track_that_is_implausible_is_dropped(pool):
    site = Unit().bench.site
    assert restored_inertia(site, {"G4": Track(pool)}, None) == {}
    assert restored_inertia(site, {"G4": Track(fit(1).pool)}, {"G4": 3})["G4"].track
