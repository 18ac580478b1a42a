"""A TOPS grid, not linearised, with governors that have deadbands, and induction motors in its load.

TOPS gives the network, the machines, their exciters and their stabilisers. A metered machine trips a minute before
the end. Half of the load's own movement is slow, so its spectrum is not that of the linearised grids.
"""

import importlib

import numpy as np
from tops.dynamic import PowerSystemModel

from ..simulation.pmu import BASE_MVA
from ..simulation.scenarios import coloured
from .scenarios import INFEEDS, LOST_SHARE, Signals, infeed_moves, place_pmus

DEADBANDS_HZ = (0.01, 0.017, 0.036, np.inf)  # the last is a unit that gives no response
TRIPPED_SHARE = 0.02  # the metered machine whose output is nearest to this share of the demand trips
NETWORK_ITERATIONS = 3


class Governors:
    """Steam turbines with reheat, and hydro turbines with a temporary droop, in pu of each machine's rating."""

    def __init__(self, rng, count, nominal_hz):
        self._deadband_pu = rng.choice(DEADBANDS_HZ, count) / nominal_hz
        self._hydro = rng.random(count) < 0.4
        self._valve_s, self._chest_s, self._water_s = rng.uniform(0.2, 0.5, (3, count)) * [[1], [1], [3]]
        self._slow_s = np.where(self._hydro, rng.uniform(40, 70, count), rng.uniform(6, 10, count))
        self._prompt = np.where(self._hydro, 0.1, 0.3)
        self.start = np.zeros((3, count))

    def __call__(self, state, speed):
        """The state's slope, and the change of mechanical power."""
        valve, slow, last = state
        asked = -20 * (speed - np.clip(speed, -self._deadband_pu, self._deadband_pu))
        flow = self._prompt * valve + (1 - self._prompt) * slow
        last_s = np.where(self._hydro, self._water_s / 2, self._chest_s)
        slope = (asked - valve) / self._valve_s, (valve - slow) / self._slow_s, (flow - last) / last_s
        return np.array(slope), np.where(self._hydro, 3 * last - 2 * flow, last)


class Motors:
    """Single-cage induction motors that drive fans, one at each bus, in pu of their own ratings."""

    X, X_TRANSIENT, OPEN_CIRCUIT_S, SLIP = 3.3, 0.25, 0.6, 0.015

    def __init__(self, rng, v, drawn_pu, nominal_hz):
        self._w0, h_s = 2 * np.pi * nominal_hz, rng.uniform(0.5, 1.5)
        rotor = 1 + 1j * self._w0 * self.SLIP * self.OPEN_CIRCUIT_S
        i = v / (1j * self.X_TRANSIENT + 1j * (self.X - self.X_TRANSIENT) / rotor)
        self._h_s, self._torque = h_s, (v * i.conj()).real
        self.rating_pu = drawn_pu / self._torque
        self.admittance = self.rating_pu / (1j * self.X_TRANSIENT)
        self.power = self.rating_pu * v * i.conj()
        self.energy_pu_s = h_s * self.rating_pu.sum()
        self.start = np.array([v - 1j * self.X_TRANSIENT * i, np.full(len(v), self.SLIP)])

    def __call__(self, state, v):
        emf, slip = state[0], state[1].real
        i = (v - emf) / (1j * self.X_TRANSIENT)
        flux = -1j * self._w0 * slip * emf - (emf - 1j * (self.X - self.X_TRANSIENT) * i) / self.OPEN_CIRCUIT_S
        fan = self._torque * ((1 - slip) / (1 - self.SLIP)) ** 2
        return np.array([flux, (fan - (emf * i.conj()).real) / (2 * self._h_s)])


def _build(grid, rng):
    model = importlib.import_module(f"tops.ps_models.{grid}").load()
    header, *machines = model["generators"]["GEN"]
    column, common = header.index, rng.uniform(0.7, 1.2)
    for machine in machines:
        machine[column("H")] *= common * rng.uniform(0.85, 1.15)
        machine[column("D")] = 0.0
        if machine[column("S_n")] < 0.5 * machine[column("P")]:  # its constants are on the system's base
            larger = 1.25 * machine[column("P")] / machine[column("S_n")]
            for k, name in enumerate(header):
                if name in ("S_n", "H") or name.startswith("X_"):
                    machine[k] *= 1 / larger if name == "H" else larger
    model["loads"] = [row for row in model["loads"] if row[2] != 0]
    names = [machine[column("name")] for machine in machines]
    exciters = [[f"E{name}", name, rng.uniform(50, 120), 2.0, 10.0, rng.uniform(0.1, 0.2), -9, 9] for name in names]
    stabilisers = [[f"S{name}", name, rng.uniform(40, 100), 10.0, 0.3, 0.2, 0.06, 0.06, 0.05] for name in names]
    model["avr"] = {"SEXS": [["name", "gen", "K", "T_a", "T_b", "T_e", "E_min", "E_max"], *exciters]}
    model["pss"] = {"STAB1": [["name", "gen", "K", "T", "T_1", "T_2", "T_3", "T_4", "H_lim"], *stabilisers]}
    system = PowerSystemModel(model=model)
    system.init_dyn_sim()
    return system


class Grid:
    """The state is TOPS's, the governors' and the motors'. Powers are in pu of the TOPS case's base."""

    def __init__(self, name, rng):
        self.system = system = _build(name, rng)
        self.machines, loads = system.gen["GEN"], system.loads["Load"]
        self.terminal, self.rating_mva = self.machines.bus_idx_red["terminal"], self.machines.par["S_n"].astype(float)
        self.v, self.on_line = system.v_0, np.ones(self.machines.n_units)
        self.load = np.zeros(system.n_bus, complex)
        np.add.at(self.load, loads.bus_idx_red["terminal"], (loads.par["P"] + 1j * loads.par["Q"]) / system.s_n)
        self.motors = Motors(rng, self.v, rng.uniform(0.2, 0.5) * np.maximum(self.load.real, 0), system.f_n)
        self.governors = Governors(rng, self.machines.n_units, system.f_n)
        self._static, self._exponent, self._v0 = self.load - self.motors.power, rng.uniform(1, 2), abs(self.v)
        self._static_admittance = self._static.conj() / self._v0**2
        in_tops = self.load.conj() / self._v0**2
        self._admittance = system.y_bus_red.toarray() + np.diag(
            self._static_admittance + self.motors.admittance - in_tops
        )
        self._impedance = np.linalg.inv(self._admittance)
        self._pm = self.machines.P_m(system.x_0, self.v).copy()
        self.start = system.x_0.copy(), self.governors.start, self.motors.start

    def trip(self, k):
        self.on_line[k] = 0
        self._admittance[self.terminal[k], self.terminal[k]] -= self.machines.dyn_const_adm()[0][k]
        self._impedance = np.linalg.inv(self._admittance)

    def slopes(self, state, load_change, fed):
        x, governors, motors = state
        sources = self.motors.admittance * motors[0]
        np.add.at(sources, self.terminal, self.machines.current_injections(x, None)[1] * self.on_line)
        for _ in range(NETWORK_ITERATIONS):
            ratio = abs(self.v) / self._v0
            drawn = self._static.real * ratio**self._exponent + 1j * self._static.imag * ratio**2
            beyond = np.conj((drawn + self.load * load_change - fed) / self.v) - self._static_admittance * self.v
            self.v = self._impedance @ (sources - beyond)
        governing, pm_change = self.governors(governors, self.machines.speed(x, self.v))
        self.machines._input_values["P_m"] = self._pm + pm_change
        return self.system.state_derivatives(0, x, self.v), governing, self.motors(motors, self.v)


def simulate(scenario, rng):
    grid = Grid(scenario.grid, rng)
    system, machines, demand_pu = grid.system, grid.machines, grid.load.real.sum()
    step_s, machine_mws = 1 / system.f_n, machines.par["H"] * grid.rating_mva
    metered, watched = place_pmus(
        rng, machine_mws, machine_mws.sum(), np.maximum(grid.load.real, 0), scenario.substations
    )
    tripped = metered[np.argmin(abs(machines.par["P"][metered] / system.s_n / demand_pu - TRIPPED_SHARE))]
    t, lost_s = np.arange(round((scenario.seconds + 0.1) / step_s)) * step_s, scenario.seconds - rng.uniform(55, 65)
    shape = len(t), system.n_bus
    load_change = 0.003 * coloured(rng, shape, step_s, rng.uniform(0.5, 2)) + 0.006 * coloured(rng, shape, step_s, 30)
    moves_pu = infeed_moves(rng, t, lost_s, scenario.pace) * demand_pu

    at, fed, state = np.r_[grid.terminal[metered], watched], np.zeros(system.n_bus), grid.start
    v, i = np.empty((len(t), len(at)), complex), np.empty((len(t), len(metered)), complex)
    before, speed = grid.slopes(state, load_change[0], fed), np.empty(len(t))
    for k in range(len(t)):  # the two-step Adams-Bashforth method
        if t[k] >= lost_s and grid.on_line[tripped]:
            grid.trip(tripped)
        fed[watched[:INFEEDS]] = moves_pu[k]
        now = grid.slopes(state, load_change[k], fed)
        v[k], i[k] = grid.v[at], (machines.i(state[0], grid.v) * grid.on_line * grid.rating_mva / BASE_MVA)[metered]
        speed[k] = np.average(machines.speed(state[0], grid.v), weights=machine_mws * grid.on_line)
        state, before = [x + step_s * (3 * a - b) / 2 for x, a, b in zip(state, now, before, strict=True)], now
        if not abs(v[k]).min() > 0.5:
            raise RuntimeError("the grid is unstable")

    output_pu = (LOST_SHARE * demand_pu + moves_pu) * system.s_n / BASE_MVA
    i = np.c_[i, np.conj(output_pu / v[:, len(metered) : len(metered) + INFEEDS])]
    machine_mws = machine_mws * grid.on_line
    generators = grid.rating_mva[metered], machines.par["X_d_t"][metered], machine_mws[metered]
    energy_mws = machine_mws.sum() + grid.motors.energy_pu_s * system.s_n
    lost_pu = (v[:, : len(metered)] * i[:, : len(metered)].conj()).real[t < lost_s][-1, metered == tripped].item()
    totals, loss = (energy_mws, demand_pu * system.s_n), (system.f_n * (1 + speed), lost_s, BASE_MVA * lost_pu)
    return Signals(v, i, step_s, system.f_n, system.buses["V_n"][at], *generators, *totals, *loss)
