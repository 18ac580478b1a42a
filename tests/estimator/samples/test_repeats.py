import numpy as np
import pytest

from support import grid
from swingwatch.estimator.samples import examine, frozen, repeated_rows

V, I = np.transpose([grid.per_unit(name, 60) for name in grid.UNITS], (1, 2, 0))  # noqa: E741
T_S = np.arange(len(V))[:, None] / grid.RATE
ROUNDINGS = {
    "polar": lambda x, step: np.round(abs(x) / step) * step * np.exp(1j * step * np.round(np.angle(x) / step)),
    "rectangular": lambda x, step: np.round(x / step) * step,
}


def held(*phasors):
    lost = np.random.default_rng(0).random(len(V)) < 0.06
    source = np.maximum.accumulate(np.where(lost, 0, np.arange(len(V))))
    return (lost[:, None] & np.isfinite(V[source])), *(x[source] for x in phasors)


@pytest.mark.parametrize("offset_hz", [0, 0.2])
def test_held_rows_are_found_in_each_second_of_all_units_at_once(offset_hz):
    lost, v, i = held(*(x * np.exp(2j * np.pi * offset_hz * T_S) for x in (V, I)))
    assert np.array_equal(repeated_rows(v, i), lost)
    seconds = [slice(k, k + grid.RATE) for k in range(0, len(v), grid.RATE)]
    found = np.vstack([repeated_rows(v[second], i[second]) for second in seconds])
    assert not (found & ~lost).any()
    assert found.sum() > 0.9 * lost.sum()


def test_a_current_that_is_held_alone_is_found():
    lost, i = held(I)
    assert np.array_equal(repeated_rows(V[:, 0], i[:, 0]) & np.isfinite(V[:, 0]), lost[:, 0] & np.isfinite(V[:, 0]))


@pytest.mark.parametrize("rounding", ROUNDINGS.values(), ids=ROUNDINGS)
@pytest.mark.parametrize("noisy", [True, False])
def test_rounded_values_repeat_by_chance_and_are_not_charged(rounding, noisy):
    swing = np.exp((3e-4 + 2e-3j) * np.sin(2 * T_S))
    noise = 1e-4 * noisy * np.random.default_rng(0).normal(size=(2, len(V), 1, 2)) @ [1, 1j]
    v, i = rounding(swing + noise[0], 5e-4), rounding(0.8 * swing**2 + noise[1], 5e-4)
    assert np.mean((v[1:] == v[:-1]) & (i[1:] == i[:-1])) > 0.01
    assert not repeated_rows(v, i).any()


@pytest.mark.parametrize("rounding", ROUNDINGS.values(), ids=ROUNDINGS)
def test_held_rows_are_found_among_sixteen_bit_values(rounding):
    lost, v, i = held(rounding(V, 1e-4), rounding(I, 1e-4))
    assert repeated_rows(v, i)[lost].all()


def test_a_unit_with_no_current_is_not_charged():
    assert not repeated_rows(V, 0 * I).any()


def test_short_repeats_of_the_voltage_and_the_current_in_turn_are_no_freeze():
    v, i = (x[np.isfinite(V[:, 0]), 0] for x in (V, I))
    v[100:120], i[119:140], i[300:340] = v[100], i[119], i[300]
    assert np.flatnonzero(examine(v, i, grid.RATE).frozen).tolist() == list(range(300, 340))


def test_frozen_means_that_every_known_sample_repeats():
    second = np.array([[1, 1, np.nan, 1], [1, 1, np.nan, 1], [1, 2, np.nan, np.nan]], complex)
    assert frozen(second).tolist() == [True, False, False, True]
