"""The whole grid's energy from known steps, on arrays."""

import numpy as np
import pytest
from scipy.signal import lsim

from support.stepping import (
    BUSES,
    DEMAND_MW,
    ENERGY_MWS,
    GENERATORS,
    INFEEDS,
    METERED_MWS,
    NOMINAL_HZ,
    RATE,
    STEPS,
    simulate,
)
from swingwatch.estimator.observed import (
    SAMPLES_PER_S,
    Meters,
    Unobservable,
    changes_of,
    observe,
    observe_disturbance,
)

AT_LOAD, SOURCES = np.arange(BUSES) >= GENERATORS, GENERATORS + INFEEDS


def observed(v, power_mw, metered_mws=METERED_MWS, demand_mw=DEMAND_MW):
    power_mw = power_mw[:, :SOURCES]
    meters = Meters(AT_LOAD[: v.shape[1]], AT_LOAD[:SOURCES], np.r_[metered_mws, 0, 0], np.zeros(SOURCES))
    return observe(changes_of(v, power_mw, power_mw == 0, RATE), meters, demand_mw, NOMINAL_HZ)


def assert_finds(found, energy_mws, error=0.15):
    assert found.interval_mws[0] < energy_mws < found.interval_mws[1]
    assert found.energy_mws == pytest.approx(energy_mws, rel=error)


def spoilt(**keys):
    return [x.copy() for x in simulate(**keys)]


@pytest.mark.parametrize("inertia", [0.5, 1, 2])
def test_the_energy_follows_the_machines_that_have_no_pmu(inertia):
    found = observed(*simulate(inertia=inertia))
    assert_finds(found, METERED_MWS.sum() + inertia * (ENERGY_MWS - METERED_MWS.sum()))
    assert [step.source - GENERATORS for step in found.steps] == [infeed for infeed, _, _ in STEPS]
    assert [step.mw for step in found.steps] == pytest.approx([mw for _, _, mw in STEPS], rel=0.01)


def test_generators_with_no_measured_energy_are_measured_with_the_rest():
    found = observed(*simulate(), metered_mws=[np.nan] * GENERATORS)
    assert_finds(found, ENERGY_MWS)
    assert not found.metered[:GENERATORS].any()


def test_a_metered_trip_is_a_known_step_and_the_other_machines_response_is_none():
    found = observed(*simulate(steps=(), seconds=80, trip=(1, 40)), metered_mws=METERED_MWS * [1, 0, 1])
    assert [(step.source, round(step.mw, -1)) for step in found.steps] == [(1, -750)]
    assert_finds(found, ENERGY_MWS - METERED_MWS[1])


@pytest.mark.parametrize("loss", [None, (40, 400)])
def test_no_figure_without_a_known_step(loss):
    with pytest.raises(Unobservable, match="no infeed has stepped"):
        observed(*simulate(steps=(), seconds=80, unmetered_loss=loss))


@pytest.mark.parametrize("mw", [60, -60])
def test_a_step_that_answers_an_unknown_loss_is_not_known(mw):
    found = observed(*simulate(steps=(*STEPS[:6], (0, 171.5, mw)), unmetered_loss=(170, 400)))
    assert len(found.steps) == 6
    assert_finds(found, ENERGY_MWS, 0.2)


def test_a_step_that_comes_with_a_larger_unknown_loss_is_not_known():
    with pytest.raises(Unobservable, match="another disturbance"):
        observed(*simulate(steps=((0, 40.1, 100),), seconds=80, unmetered_loss=(40, 400)))


def test_steps_in_a_gap_or_after_a_fault_are_left_out():
    v, power_mw = spoilt()
    power_mw[14 * RATE : 16 * RATE, GENERATORS] = np.nan
    v[58 * RATE : 60 * RATE] = np.nan
    v[round(98.5 * RATE) : round(98.7 * RATE)] *= 0.6
    found = observed(v, power_mw)
    # The step that follows an unknown one, or a fault, by 21 s comes too soon as well.
    assert [round(step.start / SAMPLES_PER_S / 21 - 0.7) for step in found.steps] == [3, 6, 7]
    assert found.interval_mws[0] < ENERGY_MWS < found.interval_mws[1]


def test_lost_frames_a_dead_pmu_and_a_clock_step_change_little():
    v, power_mw = spoilt()
    lost = np.random.default_rng(1).random(len(v)) < 0.02
    v[lost], power_mw[lost], v[50 * RATE :, 7] = np.nan, np.nan, np.nan
    v[37 * RATE :, 8] *= np.exp(2j)
    assert observed(v, power_mw).energy_mws == pytest.approx(observed(*simulate()).energy_mws, rel=0.04)


@pytest.mark.parametrize("factor", [-1, 3])
def test_an_infeed_whose_power_is_wrong_gives_no_figure(factor):
    v, power_mw = spoilt()
    power_mw[:, GENERATORS] *= factor
    power_mw[:, GENERATORS + 1] *= min(factor, 1)
    with pytest.raises(Unobservable):
        observed(v, power_mw)


def test_a_link_with_both_ends_in_the_grid_gives_no_figure():
    with pytest.raises(Unobservable, match="does not fit"):
        observed(simulate(steps=()).v, simulate(steps=()).power_mw * ~AT_LOAD + simulate().power_mw * AT_LOAD)


@pytest.mark.parametrize(
    ("inertia", "rad_per_mw", "least", "most"), [(2.5, 0.003, 1.05, 1.2), (2.5, 0, 1, 1.01), (1, 0.003, 1, 1)]
)
def test_far_rotors_raise_the_upper_end_of_a_heavy_grid_whose_pmus_swing_apart(
    monkeypatch, inertia, rad_per_mw, least, most
):
    v, power_mw = spoilt(inertia=inertia)
    fed_mw, w = power_mw[:, GENERATORS:SOURCES].sum(1), 2 * np.pi * 0.1
    mode_mw = lsim(([w**2], [1, 0.3 * w, w**2]), fed_mw - fed_mw[0], np.arange(len(v)) / RATE)[1]
    v *= np.exp(1j * rad_per_mw * np.outer(mode_mw, np.random.default_rng(1).normal(size=BUSES)))
    found = observed(v, power_mw)
    monkeypatch.setattr("swingwatch.estimator.observed._profile.FAR_FROM_S", (900, 901))
    without = observed(v, power_mw)
    assert_finds(found, METERED_MWS.sum() + inertia * (ENERGY_MWS - METERED_MWS.sum()))
    assert (found.energy_mws, found.interval_mws[0]) == (without.energy_mws, without.interval_mws[0])
    assert least <= found.interval_mws[1] / without.interval_mws[1] <= most


def test_steps_that_are_lost_in_the_noise_give_no_figure():
    with pytest.raises(Unobservable, match="too few steps"):
        observed(*simulate(steps=((0, 40, 4),), seconds=80))


def test_too_few_pmus_give_no_figure():
    v, power_mw = spoilt()
    with pytest.raises(Unobservable, match="centre of inertia: it takes at least 8"):
        observed(v[:, :7], power_mw)
    v[:, 6:] = np.nan
    with pytest.raises(Unobservable, match="6 had data"):
        observed(v, power_mw)


def test_one_disturbance_alone():
    v, power_mw = (x[30 * RATE : 70 * RATE] for x in simulate(steps=(), seconds=80, trip=(1, 40)))
    meters = Meters(AT_LOAD, AT_LOAD, np.pad(METERED_MWS * [1, 0, 1], (0, BUSES - GENERATORS)), np.zeros(BUSES))
    low, high = observe_disturbance(v, power_mw, RATE, 1, meters, DEMAND_MW, NOMINAL_HZ).interval_mws
    assert 0.5 < low / (ENERGY_MWS - METERED_MWS[1]) < 1 < high / (ENERGY_MWS - METERED_MWS[1]) < 2
    with pytest.raises(Unobservable, match="too short"):
        observe_disturbance(v[:200], power_mw[:200], RATE, 1, meters, DEMAND_MW, NOMINAL_HZ)


@pytest.mark.parametrize("rate", [10, 12, 25, 60, 120])
def test_every_frame_rate_gives_the_same_changes(rate):
    def changes(rate):
        t = np.arange(6 * rate)[:, None] / rate
        v, power_mw = (1 + 0.01 * np.sin(3 * t)) * np.exp(1j * (3 * t + np.sin(2 * t))), 50 * np.cos(4 * t)
        return changes_of(v, power_mw, power_mw == 0, rate).rows(slice(SAMPLES_PER_S, -SAMPLES_PER_S))

    for found, expected in zip(changes(rate)[:3], changes(30)[:3], strict=True):
        assert found == pytest.approx(expected, abs=0.01 * float(abs(expected).max()))
    assert changes(rate).angle_rad[0, 0] == pytest.approx((3 + 2 * np.cos(2)) / SAMPLES_PER_S, rel=0.02)
