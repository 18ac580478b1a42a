"""What is simulated: the scenarios, and the random load and dispatch that excite them."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter


@dataclass(frozen=True)
class Scenario:
    simulator: str
    grid: str
    seconds: float
    classical: bool = False  # constant EMF behind x'd and no governor, as in the paper
    agc: bool = False  # every second unit gets set-point pulses and turbine noise
    trip: tuple[int, float] | None = None  # unit index, time in s
    forced_hz: float | None = None  # the first unit's turbine oscillates at this frequency
    special_duty: bool = False  # the second unit pumps and the third is a synchronous condenser
    other_controls: bool = False  # plants with governors and exciters that had no part in the estimator's design
    hydro: str | None = None  # two units in three are hydro units, under this entry of hydro.GOVERNORS
    linearised: bool = False  # TOPS's equations about the operating point, which are twenty times as quick


SCENARIOS = {
    "ieee14-paper": Scenario("andes", "ieee14", 40, classical=True),
    "ieee39-paper": Scenario("andes", "ieee39", 40, classical=True),
    "ieee14-field": Scenario("andes", "ieee14", 900),
    "ieee39-field": Scenario("andes", "ieee39", 900),
    "ieee39-agc": Scenario("andes", "ieee39", 600, agc=True),
    "ieee39-trip": Scenario("andes", "ieee39", 900, trip=(4, 420.0)),
    "kundur-50hz": Scenario("tops", "k2a", 600),
    "kundur-duty": Scenario("tops", "k2a", 300, special_duty=True),
    "kundur-forced": Scenario("tops", "k2a", 300, forced_hz=0.8),
    "ieee39-tops": Scenario("tops", "ieee39", 600),
    "wecc": Scenario("ambient", "wecc/wecc_full.xlsx", 600),
    "npcc": Scenario("ambient", "npcc/npcc.xlsx", 600),
    "ieee14-own": Scenario("ambient", "ieee14/ieee14_full.xlsx", 900),
    "ieee39-own": Scenario("ambient", "ieee39/ieee39_full.xlsx", 900),
    "plants": Scenario("ambient", "plants", 900),
    "plants-other": Scenario("ambient", "plants", 900, other_controls=True),
    "wecc-nordic": Scenario("ambient", "wecc/wecc_full.xlsx", 600, hydro="nordic"),
    "wecc-hydro": Scenario("ambient", "wecc/wecc_full.xlsx", 600, hydro="any"),
    "ieee39-hydro": Scenario("tops", "ieee39", 600, hydro="nordic", linearised=True),
    "kundur-hydro": Scenario("tops", "k2a", 600, hydro="any", linearised=True),
    "plants-hours": Scenario("ambient", "plants", 7200),
}


def hydro_units(scenario, count):
    return [k for k in range(count) if scenario.hydro and k % 3]


def coloured(rng, shape, step_s, tau_s):
    """Unit-variance Ornstein-Uhlenbeck noise, rounded off above 3 Hz."""
    a, b = np.exp(-step_s / tau_s), np.exp(-step_s / 0.05)
    noise = lfilter([np.sqrt(1 - a * a)], [1, -a], rng.standard_normal(shape), axis=0)
    return lfilter([1 - b], [1, -b], noise, axis=0)


def excitation(scenario, rng, t, loads, units):
    """Relative load changes, set-point changes in pu of each rating, and (unit, start, end) of each ramp."""
    step_s = t[1]
    load, dispatch, ramps = np.zeros((len(t), loads)), np.zeros((len(t), units)), []
    if scenario.classical:
        for start in np.arange(0.2, scenario.seconds - 2, 8.0):
            load[t >= start] = rng.uniform(-0.001, 0.001, loads)
            dispatch += np.clip((t - start) / 0.5, 0, 1)[:, None] * rng.normal(0, 0.004, units)
            ramps += [(unit, start, start + 0.5) for unit in range(units)]
        return load, dispatch, ramps
    load = 0.005 * coloured(rng, load.shape, step_s, 1.0)
    for unit in range(units):
        pulsed = scenario.agc and unit % 2 == 0
        start, level = rng.uniform(1, 40), 0.0
        while start < scenario.seconds:
            length = 1.0 if pulsed else rng.uniform(1, 6)
            move = rng.normal(0, 0.001 if pulsed else 0.005) - 0.3 * level
            dispatch[:, unit] += np.clip((t - start) / length, 0, 1) * move
            ramps.append((unit, start, start + length))
            level += move
            start += 4.0 if pulsed else rng.uniform(25, 90)
        if pulsed:
            dispatch[:, unit] += 0.001 * coloured(rng, len(t), step_s, 2.0)
    if scenario.forced_hz:
        dispatch[:, 0] += 0.01 * np.sin(2 * np.pi * scenario.forced_hz * t)
    return load, dispatch, ramps


def ramps_of(unit, ramps):
    return [[round(start, 3), round(end, 3)] for owner, start, end in ramps if owner == unit]
