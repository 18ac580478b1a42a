import math
from dataclasses import replace

import numpy as np
import pytest

from swingwatch.estimator.security import (
    FAST_RESERVE_S,
    Ramp,
    Response,
    energy_for_nadir_mws,
    energy_for_rocof_mws,
    fast_reserve_for_nadir_mw,
    nadir,
)


def random_case(seed):
    rng = np.random.default_rng(seed)
    loss_mw, nominal_hz = rng.uniform(300, 1500), rng.choice([50, 60])
    ramps = [Ramp(loss_mw * rng.uniform(1, 1.5), 2, rng.uniform(6, 12))]
    for _ in range(rng.integers(1, 5)):
        delay_s, trigger_hz = rng.choice([0, rng.uniform(0, 2)]), nominal_hz - rng.uniform(0.05, 0.8)
        full_s = delay_s + rng.choice([0, rng.uniform(0.1, 8)])
        ramps.append(Ramp(loss_mw * rng.uniform(0.05, 0.4), delay_s, full_s, rng.choice([None, trigger_hz])))
    return loss_mw, rng.uniform(4e4, 2e5), Response(nominal_hz, tuple(ramps), rng.choice([0, rng.uniform(50, 900)]))


def integrated(loss_mw, energy_mws, response, step_s=1e-3):
    """The swing equation in small steps, which shares nothing with the exact solution."""
    f0, hz, lowest = response.nominal_hz, response.nominal_hz, (response.nominal_hz, 0)
    since = [0 if ramp.trigger_hz is None else None for ramp in response.ramps]
    for n in range(round(13 / step_s)):
        t, power_mw = (n + 0.5) * step_s, response.damping_mw_per_hz * (f0 - hz) - loss_mw
        for k, (mw, delay_s, full_s, trigger_hz) in enumerate(response.ramps):
            if since[k] is None and hz <= trigger_hz:
                since[k] = n * step_s
            if since[k] is not None and t - since[k] > delay_s:
                power_mw += mw if t - since[k] >= full_s else mw * (t - since[k] - delay_s) / (full_s - delay_s)
        hz += f0 * power_mw / (2 * energy_mws) * step_s
        lowest = min(lowest, (hz, t))
    return lowest


@pytest.mark.parametrize("reserve_mw", [1000, 1000.1, 1700])
@pytest.mark.parametrize("delay_s", [0, 1.3])
def test_one_ramp_gives_the_closed_form(reserve_mw, delay_s):
    f0, loss_mw, energy_mws, ramp_s = 50, 1000, 150_000, 7.7
    found = nadir(loss_mw, energy_mws, Response(f0, (Ramp(reserve_mw, delay_s, delay_s + ramp_s),)))
    fall_hz = f0 * loss_mw**2 * ramp_s / (4 * energy_mws * reserve_mw) + f0 * loss_mw * delay_s / (2 * energy_mws)
    assert found == pytest.approx((f0 - fall_hz, delay_s + ramp_s * loss_mw / reserve_mw), rel=1e-12)


@pytest.mark.parametrize("seed", range(25))
def test_several_ramps_with_triggers_and_damping_match_an_integration(seed):
    case = random_case(seed)
    found, (hz, after_s) = nadir(*case), integrated(*case)
    assert found.hz == pytest.approx(hz, abs=1e-3)
    assert found.after_s == pytest.approx(after_s, abs=0.01)


def test_a_trace_of_damping_changes_nothing():
    response = Response(50, (Ramp(900, 1, 9), Ramp(300, 0.2, 1, 49.7)))
    assert nadir(1000, 1e5, replace(response, damping_mw_per_hz=1e-9)) == pytest.approx(nadir(1000, 1e5, response))


def test_too_little_reserve_does_not_arrest_the_fall():
    response = Response(50, (Ramp(600, 0, 5), Ramp(399, 0, 1, 49.5)))
    assert nadir(1000, 1e5, response) is None
    assert nadir(1000, 1e5, Response(50)) is None
    assert nadir(500, 0, response) is None
    assert energy_for_nadir_mws(1000, 49, response) is None


def test_damping_holds_a_small_deficit_and_not_a_large_one():
    response = Response(50, (Ramp(600, 0, 1),), damping_mw_per_hz=400)
    assert nadir(1000, 1e5, response) == (pytest.approx(49), math.inf)
    assert nadir(2000, 1e5, response) is None


def test_a_trigger_that_is_not_reached_gives_nothing():
    slow = Ramp(1000, 0, 4)
    assert nadir(1000, 1e5, Response(50, (slow, Ramp(500, 0, 0, 49.4)))) == pytest.approx((49.5, 4))
    assert nadir(1000, 1e5, Response(50, (slow, Ramp(1000, 0, 0, 49.6)))).hz == pytest.approx(49.6)


def test_a_loss_of_load_has_no_fall():
    assert nadir(-300, 1e5, Response(60)) == (60, 0)


@pytest.mark.parametrize("seed", range(40))
def test_less_energy_or_a_larger_loss_never_raises_the_nadir(seed):
    """The bounds of a nadir, and the search for what would meet a limit, rest on this."""
    loss_mw, energy_mws, response = random_case(seed)
    by_energy = [nadir(loss_mw, energy_mws * ratio, response).hz for ratio in np.geomspace(0.3, 3, 30)]
    by_loss = [nadir(loss_mw * ratio, energy_mws, response).hz for ratio in np.linspace(1, 0.1, 30)]
    assert min(np.diff(by_energy).min(), np.diff(by_loss).min()) >= -1e-9


def test_the_energy_for_a_limit_inverts_the_closed_forms():
    assert energy_for_rocof_mws(1000, 0.5, 50) == 50_000
    needed_mws = energy_for_nadir_mws(1000, 49.2, Response(50, (Ramp(1250, 0, 10),)))
    assert needed_mws == pytest.approx(50 * 1000**2 * 10 / (4 * 0.8 * 1250), rel=1e-5)


@pytest.mark.parametrize("seed", range(15))
def test_what_is_needed_meets_the_limit_and_a_little_less_does_not(seed):
    loss_mw, energy_mws, response = random_case(seed)
    limit_hz = response.nominal_hz - 0.85 * (response.nominal_hz - nadir(loss_mw, energy_mws, response).hz)
    needed_mws = energy_for_nadir_mws(loss_mw, limit_hz, response)
    assert nadir(loss_mw, needed_mws, response).hz >= limit_hz > nadir(loss_mw, 0.999 * needed_mws, response).hz

    def with_fast(mw):
        ramps = (*response.ramps, Ramp(mw, FAST_RESERVE_S, FAST_RESERVE_S))
        return nadir(loss_mw, energy_mws, replace(response, ramps=ramps)).hz

    fast_mw = fast_reserve_for_nadir_mw(loss_mw, energy_mws, limit_hz, response)
    assert with_fast(fast_mw) >= limit_hz > with_fast(0.999 * fast_mw)


def test_no_fast_reserve_helps_once_the_limit_is_passed_before_it_comes():
    response = Response(50, (Ramp(1000, 1, 10),))
    assert fast_reserve_for_nadir_mw(1000, 10_000, 49, response) is None
    assert fast_reserve_for_nadir_mw(100, 1e6, 49, response) == 0
