import math
from dataclasses import replace

import numpy as np
import pytest

from swingwatch.estimator import Estimate
from swingwatch.estimator.pooling import Energies, Pool, Track
from swingwatch.estimator.unit import Reason, Solution


def pool(h_s, spread=1.03, sound=True):
    return Pool.of(Solution(Estimate("ok", None, h_s, (h_s / spread, h_s * spread)), sound, 0.005))


def follow(*values):
    track, changes = Track(pool(values[0])), []
    for h_s in values[1:]:
        track, changed = track.update(pool(h_s))
        changes.append(changed)
    return track.pool, changes


def test_one_period_keeps_its_interval_and_an_unsound_one_is_left_out():
    assert pool(4).h_interval_s == pytest.approx((4 / 1.03, 4 * 1.03))
    assert pool(4, sound=False) is None


def test_pooling_tightens_but_not_below_the_systematic_error():
    errors = [follow(*[4.0, 4.1] * n)[0].error for n in (1, 5, 1000)]
    assert pool(4).error > errors[0] > errors[1] > errors[2] > 0.005
    assert follow(4.0, 4.1)[0].h_s == pytest.approx(math.sqrt(4 * 4.1))


def test_a_converters_h_may_be_zero():
    droop = Pool.of(Solution(Estimate("ok", None, 0.0, (0.0, 0.3)), sound=True, model_error=0.02, offset_s=3))
    assert (droop.h_s, *droop.h_interval_s) == pytest.approx((0, 0, 0.3))
    track, changed = Track.from_json(Track(droop).as_json()).update(droop)
    assert (track.pool.h_s, changed) == (pytest.approx(0), False)
    assert 0.1 < track.pool.h_interval_s[1] < 0.3


def test_a_track_from_format_1_opens_as_it_was_and_gives_way_to_new_periods():
    stored = {
        "pool": {"log_h": math.log(4.3), "information": 1e7, "systematic": 0.005, "periods": 500},
        "suspect": None,
    }
    track = Track.from_json(Track.from_json(stored).as_json())
    assert (track.pool.h_s, *track.pool.h_interval_s) == pytest.approx((4.3, 4.258, 4.342), abs=1e-3)
    for _ in range(24):
        track, _ = track.update(pool(4))
    assert track.pool.periods == 524
    assert track.pool.h_interval_s[0] < 4 < track.pool.h_interval_s[1]


def test_one_outlier_is_ignored():
    tracked, changes = follow(4, 4, 2, 4, 8, 2, 4)
    assert (tracked.h_s, tracked.periods, any(changes)) == (pytest.approx(4), 4, False)


@pytest.mark.parametrize("straddling", [2, 3])
def test_a_real_change_is_followed_within_two_periods(straddling):
    tracked, changes = follow(*[4] * 50, straddling, 2)
    assert tracked.h_s == pytest.approx(2)
    assert changes == [False] * 50 + [True]


def test_hydro_units_errors_add_up_and_others_average_out():
    solution = Solution(Estimate("ok", None, 4, (4 / 1.05, 4 * 1.05)), True, 0.02)
    steam, hydro = (Pool.of(replace(solution, hydro_probability=chance)) for chance in (0, 1))
    assert steam.merged(hydro).hydro_probability == pytest.approx(0.5)

    def half_width(unit):
        total = Energies(*np.tile([[unit.h_s], [unit.error_s], [unit.shared_error_s], [unit.hydro_error_s]], 10_000))
        return total.high_mws / total.total_mws - 1

    assert half_width(steam) == pytest.approx(1.96 * 0.009, rel=1e-3)
    assert half_width(hydro) == pytest.approx(1.96 * math.hypot(0.009, 0.018), rel=1e-3)


def test_tracking_does_not_narrow_an_interval_that_turbine_noise_made_wide():
    def half_width_after_a_day(code):
        pool = total = Pool.of(Solution(Estimate("uncertain", "wide", 4, (4 / 1.2, 4 * 1.2), reason_code=code), True))
        for _ in range(287):
            total = total.merged(pool)
        return math.log(total.h_interval_s[1] / 4)

    assert half_width_after_a_day(Reason.QUIET) == pytest.approx(0.6 * math.log(1.2), rel=0.01)
    assert half_width_after_a_day(Reason.PARTLY_EXPLAINED) == pytest.approx(math.log(1.2), rel=0.01)


def test_a_track_from_format_2_opens_as_it_was():
    stored = {"log_h": 1.4, "information": 900.0, "systematic": 0.02, "periods": 3, "offset_s": 0, "outdated": False}
    assert Track.from_json({"pool": stored, "suspect": None}) == Track(Pool(1.4, 900, 0.02, 3))
