"""Simulate ambient swings on a linearised grid: our plants, or a case that ANDES ships with its own controls."""

from contextlib import suppress

import andes
import numpy as np

from . import plants
from .andes_grid import BASE_MVA, OPTIONS
from .hydro import GOVERNORS
from .linear import STEP_S, Linear, UnstableGridError, branch_current
from .scenarios import coloured, hydro_units

CASE_TURBINE_NOISE_PU = 0.0003
REDRAWS, STABLE_VOLTAGE_PU = 10, 0.1  # from peak to peak


def _set_point_moves(rng, t):
    level, moves, start = 0.0, np.zeros(len(t)), rng.uniform(1, 60)
    while start < t[-1]:
        move = rng.normal(0, 0.003) - 0.3 * level
        moves += np.clip((t - start) / rng.uniform(2, 8), 0, 1) * move
        level, start = level + move, start + rng.uniform(40, 140)
    return moves


def excite(system, rng, seconds, turbine_noise_pu, step_s=STEP_S):
    """Loads wander; about once a minute one switches by 3 %; turbines are noisy, and their set points move."""
    loads, machines, t = system.PQ, system.GENROU, np.arange(round((seconds + 0.1) / step_s)) * step_s
    load = 0.005 * coloured(rng, (len(t), loads.n), step_s, 1.0)
    for at_s in rng.uniform(0, seconds, round(seconds / 60)):
        load[t > at_s, rng.integers(loads.n)] += rng.choice([-0.03, 0.03])
    torque = turbine_noise_pu * coloured(rng, (len(t), machines.n), step_s, 2.0)
    torque += (turbine_noise_pu > 0) * np.stack([_set_point_moves(rng, t) for _ in range(machines.n)], axis=1)
    return [
        (loads.a, load * loads.p0.v),
        (loads.v, load * loads.q0.v),
        (machines.omega, torque * machines.Sn.v / BASE_MVA),
    ]


def _plants(scenario, rng):
    grid = plants.build(rng.integers(2**32), other_controls=scenario.other_controls)
    model, buses = Linear(grid.system), grid.system.Bus
    inputs = excite(grid.system, rng, scenario.seconds, np.array(grid.turbine_noise_pu))
    magnitude, angle = model.run(inputs, [buses.v, buses.a])
    every = magnitude * np.exp(1j * angle)
    v = [every[:, buses.idx2uid(meter.bus)] for meter in grid.meters]
    i = [m.sign * sum(branch_current(grid.system, every, line, m.bus) for line in m.lines) for m in grid.meters]
    return np.transpose(v), np.transpose(i), [meter.unit for meter in grid.meters]


def _make_salient(machines, k, draw):
    """A hydro generator, with the case's own transient reactance."""
    x2, xq = min(0.8 * machines.xd1.v[k], 0.25), draw(0.55, 0.8)
    constants = {"xd": 1.6 * xq, "xq": xq, "xq1": xq - 1e-4, "xd2": x2, "xq2": x2, "xl": 0.7 * x2, "D": 0.0}
    for name, value in (constants | {"Tq20": draw(0.06, 0.18), "M": 2 * draw(2.5, 4.5)}).items():
        getattr(machines, name).v[k] = value


def load_case(name, rng):
    """A case that ANDES ships, not yet set up."""
    system = andes.load(andes.get_case(name), setup=False, **OPTIONS)
    g = system.GENROU
    for k in np.flatnonzero(np.array(g.S10.v) > 1):  # the WECC case's saturation is ten times any real machine's
        g.S10.v[k] = rng.uniform(0.05, 0.16)
        g.S12.v[k] = g.S10.v[k] * rng.uniform(3, 4.5)
    return system


def _case(scenario, rng):
    system = load_case(scenario.grid, rng)
    g = system.GENROU
    hydro = hydro_units(scenario, g.n)
    for k in hydro:
        _make_salient(g, k, rng.uniform)
    system.setup()
    model = Linear(system)
    for k in hydro:
        model.govern(k, GOVERNORS[scenario.hydro](rng.uniform))
    inputs = excite(system, rng, scenario.seconds, np.full(g.n, CASE_TURBINE_NOISE_PU))
    magnitude, angle, i_d, i_q, delta = model.run(inputs, [g.v, g.a, g.Id, g.Iq, g.delta])
    if hydro and np.ptp(magnitude, axis=0).max() > STABLE_VOLTAGE_PU:
        raise UnstableGridError("a mode grows slowly")
    constants = zip(g.Vn.v, g.Sn.v, g.M.vin / 2, g.xd1.vin, strict=True)
    units = [
        {"name": f"G{k}", "kv": kv, "rating_mva": mva, "h_s": h_s, "reactance_pu": x_pu}
        for k, (kv, mva, h_s, x_pu) in enumerate(constants, 1)
    ]
    for k in hydro:
        units[k]["turbine"] = "hydro"
    return magnitude * np.exp(1j * angle), (i_q - 1j * i_d) * np.exp(1j * delta), units


def _stable_case(scenario, rng):
    """Hydro governors that were drawn at random can make the grid unstable, as no governors in service do."""
    for _ in range(REDRAWS if scenario.hydro else 0):
        with suppress(UnstableGridError):
            return _case(scenario, rng)
    return _case(scenario, rng)


def simulate(scenario, rng):
    """Exact signals in pu of 100 MVA, each (samples, units), and what the truth file needs."""
    andes.config_logger(40)
    v, i, units = (_plants if scenario.grid == "plants" else _stable_case)(scenario, rng)
    meta = {"simulator": f"ANDES {andes.__version__}, linearised", "nominal_hz": 60, "step_s": STEP_S}
    return {"v": v, "i": i}, meta | {"units": [unit | {"trips_at_s": None} for unit in units]}
