"""What happens to a unit or its PMU, done to some of `grid.blocks`: a slice of the frames of one unit."""

import numpy as np

from support.grid import GENERATORS, RATE, TRUE_H_S


def at(start_s, end_s=None):
    return slice(start_s * RATE, end_s and end_s * RATE)


def true_mws(*names):
    return sum(TRUE_H_S[name] * GENERATORS[name]["rating_mva"] for name in names)


def zeros(rows):
    rows["values"] = 0


def nan(rows):
    rows["values"] = np.nan


def invalid(rows):
    rows["stat"] = 0x8000


def frozen(rows):
    rows["values"] = rows["values"][np.flatnonzero(rows["stat"] == 0)[0]]


def open_breaker(rows):
    rows["values"][:, 2] = 0


def station_load(rows, name, noise_pu=1e-4, power_pu=-0.04 - 0.015j):
    """The unit has tripped, and its channel still carries a constant power."""
    generator, values = GENERATORS[name], rows["values"]
    noise = np.random.default_rng(1).normal(scale=noise_pu, size=(len(rows), 2)) @ [1, 1j]
    power_va = 1e6 * generator["rating_mva"] * (power_pu + noise)
    values[:, 2], values[:, 3] = abs(power_va) / np.maximum(3 * values[:, 0], 1), values[:, 1] - np.angle(power_va)


LOSSES = zeros, nan, invalid, frozen


def off_frequency(rows, hz):
    """The units run that much faster than the recording's grid. `hz` may have a value for each frame."""
    turn_rad = 2 * np.pi * np.cumsum(np.broadcast_to(hz, len(rows))) / RATE
    for angle in (1, 3):
        values = rows["values"][..., angle]
        values[...] = np.angle(np.exp(1j * (values.T + turn_rad).T))


def scaled(rows, voltage=1, current=1):
    rows["values"][..., 0] *= voltage
    rows["values"][..., 2] *= current


def house_load(rows):
    off_frequency(rows, 0.4)
    scaled(rows, current=0.1)


def braked(rows, voltage=0.02):
    """With its stator shorted."""
    off_frequency(rows, -1)
    scaled(rows, voltage, 1.5)


def run_up(rows, hz=-10):
    """By a static converter."""
    off_frequency(rows, hz)
    scaled(rows, 1 + hz / 60, 0.4)
