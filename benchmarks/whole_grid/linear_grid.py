"""A linearised ANDES grid, whose first infeed is lost a minute before the end."""

import andes
import numpy as np

from ..simulation import plants
from ..simulation.ambient_grid import CASE_TURBINE_NOISE_PU, excite, load_case
from ..simulation.linear import Linear
from ..simulation.pmu import BASE_MVA
from .scenarios import INFEEDS, LOST_SHARE, Signals, infeed_moves, place_pmus

STEP_S = 1 / 60


def _build(scenario, rng):
    if scenario.grid == "plants":
        grid = plants.build(rng.integers(2**32), other_controls=scenario.other_controls)
        return grid.system, np.array(grid.turbine_noise_pu)
    system = load_case(scenario.grid, rng)
    machines, common = system.GENROU, rng.uniform(0.7, 1.3)
    for k in range(machines.n):
        machines.M.v[k] *= common * rng.uniform(0.85, 1.15)
    system.setup()
    return system, np.full(machines.n, CASE_TURBINE_NOISE_PU)


class _Some:
    """Some of an ANDES variable's devices."""

    def __init__(self, variable, which):
        self.a, self.v_code = np.asarray(variable.a)[which], variable.v_code


def simulate(scenario, rng):
    andes.config_logger(50)
    system, turbine_noise_pu = _build(scenario, rng)
    model = Linear(system, voltage_exponent=rng.uniform(0.4, 1.6))
    g, buses, loads, motors = system.GENROU, system.Bus, system.PQ, system.Motor3
    machine_mws = BASE_MVA * g.M.v / 2
    rotors_mws = machine_mws.sum() + BASE_MVA * np.sum(system.GENCLS.M.v) / 2
    energy_mws = rotors_mws + np.dot(motors.Hm.vin, motors.Sn.v) + BASE_MVA * np.sum(system.REGF2.mf.v) / 2
    demand_pu = loads.p0.v.sum() + motors.c2.v.sum()

    load_buses = np.array(buses.idx2uid(loads.bus.v))
    sizes = np.maximum(loads.p0.v, 0) * (buses.Vn.v[load_buses] > 10)
    metered, watched = place_pmus(rng, machine_mws, rotors_mws, sizes, scenario.substations)
    at = np.r_[np.array(buses.idx2uid(g.bus.v))[metered], load_buses[watched]]

    inputs = excite(system, rng, scenario.seconds, turbine_noise_pu, STEP_S)
    (_, drawn_pu), *_ = inputs
    t, lost_s = np.arange(len(drawn_pu)) * STEP_S, scenario.seconds - rng.uniform(55, 65)
    moves = infeed_moves(rng, t, lost_s, scenario.pace)
    moves[t >= lost_s, 0] = -LOST_SHARE
    moves_pu = moves * demand_pu * (not scenario.quiet)
    drawn_pu[:, watched[:INFEEDS]] -= moves_pu
    wanted = [_Some(buses.v, at), _Some(buses.a, at), *(_Some(x, metered) for x in (g.Id, g.Iq, g.delta))]
    rotors = [kind for kind in (g, system.GENCLS) if kind.n]
    magnitude, angle, i_d, i_q, delta, *speeds = model.run(inputs, [*wanted, *(x.omega for x in rotors)], STEP_S)
    hz = 60 * np.average(np.hstack(speeds), 1, np.concatenate([x.M.v for x in rotors]))

    v = magnitude * np.exp(1j * angle)
    fed = np.conj((LOST_SHARE * demand_pu + moves_pu) / v[:, len(metered) : len(metered) + INFEEDS])
    i = np.c_[(i_q - 1j * i_d) * np.exp(1j * delta), fed]
    generators = g.Sn.v[metered], g.xd1.vin[metered], machine_mws[metered]
    loss = hz, lost_s, BASE_MVA * (moves_pu[t < lost_s][-1, 0] - moves_pu[-1, 0])
    return Signals(v, i, STEP_S, 60, buses.Vn.v[at], *generators, energy_mws, BASE_MVA * demand_pu, *loss)
