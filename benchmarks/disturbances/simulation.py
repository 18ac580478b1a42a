"""Nonlinear simulations of one trip or one fault, with ambient load, in ANDES and in TOPS.

`simulate` returns exact signals: `v` and `i` (samples, units) in pu of 100 MVA, and `hz`, the centre of inertia.
"""

import json
from pathlib import Path

import andes
import numpy as np
from scipy.interpolate import make_interp_spline

from benchmarks.simulation import andes_grid, plants, tops_grid
from benchmarks.simulation.linear import branch_current
from benchmarks.simulation.scenarios import Scenario, coloured

GRIDS = ("ieee39", "wecc", "npcc", "plants", "plants-other", "tops-k2a", "tops-ieee39")
EVENTS = ("trip", "fault")
CASES = {"wecc": "wecc/wecc_full.xlsx", "npcc": "npcc/npcc.xlsx"}
SECONDS, STEP_S, BASE_MVA = 14.0, 1 / 150, 100


def _machines(system):
    """Each round-rotor machine, measured at its terminals."""
    g = system.GENROU
    constants = zip(g.Vn.v, g.Sn.v, g.M.vin / 2, g.xd1.vin, strict=True)
    return [
        {"name": f"G{k}", "kv": kv, "rating_mva": mva, "h_s": h_s, "reactance_pu": x_pu}
        for k, (kv, mva, h_s, x_pu) in enumerate(constants, 1)
    ]


def _andes_system(grid, rng):
    """The system, and the plants' meters if it has any."""
    if grid == "ieee39":
        return andes_grid.build(Scenario("andes", "ieee39", SECONDS), rng), None
    if grid.startswith("plants"):
        built = plants.build(rng.integers(2**32), other_controls=grid == "plants-other")
        return built.system, built.meters
    system = andes.load(andes.get_case(CASES[grid]), setup=False, **andes_grid.OPTIONS)
    g = system.GENROU
    for k in range(g.n):
        g.M.v[k] *= rng.uniform(0.8, 1.2)
        if g.S10.v[k] > 1:  # the WECC case's saturation is ten times any real machine's
            g.S10.v[k] = rng.uniform(0.05, 0.16)
            g.S12.v[k] = g.S10.v[k] * rng.uniform(3, 4.5)
    for k in range(system.Toggle.n):  # the cases' own events
        system.Toggle.u.v[k] = 0
    system.setup()
    return system, None


def _andes(grid, event, at_s, rng):
    """The event is a change of one load: a lost infeed takes constant power, and a fault is a shunt reactor."""
    andes.config_logger(40)
    system, meters = _andes_system(grid, rng)
    pq, g, buses = system.PQ, system.GENROU, system.Bus
    pq.config.p2p, pq.config.p2z, pq.config.q2q, pq.config.q2z = (0.5, 0.5, 0, 1) if event == "trip" else (0, 1, 0, 1)
    system.PFlow.run()
    config = system.TDS.config
    config.tf, config.tstep, config.tol, config.no_tqdm, config.criteria = SECONDS, STEP_S, 1e-7, 1, 0
    config.fixt, config.save_every = 1, 0
    system.TDS.init()
    t = np.arange(round(SECONDS / STEP_S)) * STEP_S
    load = 0.005 * coloured(rng, (len(t) + 2, pq.n), STEP_S, 1.0)
    size = np.maximum(pq.p0.v, 0) * (buses.Vn.v[buses.idx2uid(pq.bus.v)] > 100)
    place, demand_pu = rng.choice(pq.n, p=size / size.sum()), pq.p0.v[pq.p0.v > 0].sum()
    loss_pu = rng.uniform(0.0075, 0.015) * demand_pu * (1 if grid in CASES else 2.5)
    fault_pu, fault_s = rng.uniform(20, 70) * (demand_pu / 60) ** 0.5, rng.uniform(0.06, 0.11)
    base = [(parameter, parameter.v.copy()) for parameter in (pq.Ppf, pq.Req, pq.Xeq)]
    rotors = [model for model in (g, system.GENCLS) if model.n]
    times, rows = [], []

    def perturb(now_s, _):
        times.append(now_s - system.TDS.h)  # the state in hand is the one before this step
        y = system.dae.y
        rows.append(np.concatenate([y[buses.v.a], y[buses.a.a], g.Pe.v, g.Qe.v, *(x.omega.v for x in rotors)]))
        for parameter, value in base:
            parameter.v[:] = value * (1 + load[round(now_s / STEP_S)])
        if event == "trip" and now_s > at_s:
            pq.Ppf.v[place] += loss_pu / pq.config.p2p  # the load's equation weighs Ppf by p2p
        pq.Xeq.v[place] += fault_pu * (event == "fault" and at_s < now_s <= at_s + fault_s)
        if min(abs(now_s - at_s), abs(now_s - at_s - fault_s)) <= STEP_S:
            system.TDS.custom_event = True  # a new Jacobian

    system.TDS.callpert = perturb
    system.TDS.run()
    if times[-1] < SECONDS - 0.1:
        raise RuntimeError(f"the simulation stopped at {times[-1]:.2f} s")
    distinct, first = np.unique(np.round(times, 9), return_index=True)
    samples = make_interp_spline(distinct, np.array(rows)[first], k=1)(t)
    magnitude, angle, p, q, speed = np.split(samples, np.cumsum([buses.n, buses.n, g.n, g.n]), axis=1)
    if magnitude[-1].min() < 0.5:  # zero volts solves the equations of a bus too
        raise RuntimeError("the solver left a bus with no voltage")
    every, masses = magnitude * np.exp(1j * angle), np.concatenate([x.M.v for x in rotors])
    if meters:
        v = np.transpose([every[:, buses.idx2uid(meter.bus)] for meter in meters])
        i = np.transpose([m.sign * sum(branch_current(system, every, x, m.bus) for x in m.lines) for m in meters])
        units = [meter.unit for meter in meters]
    else:
        v, units = every[:, buses.idx2uid(g.bus.v)], _machines(system)
        i = np.conj((p + 1j * q) / v)
    for k, bus in enumerate(g.bus.v if grid == "ieee39" else ()):
        if bus in andes_grid.HIGH_SIDE:
            v[:, k], i[:, k], step_up_pu = andes_grid.through_step_up(system.Line, bus, v[:, k], i[:, k])
            units[k]["reactance_pu"] += step_up_pu * units[k]["rating_mva"] / BASE_MVA
    meta = {"nominal_hz": 60, "units": units, "energy_mws": BASE_MVA * masses.sum() / 2}
    return v, i, 60 * speed @ masses / masses.sum(), meta | {"loss_mw": BASE_MVA * loss_pu * (event == "trip")}


def _tops(grid, event, at_s, rng):
    """Loads are impedances here, so a lost infeed is more conductance."""
    system, nominal_hz = tops_grid.build(Scenario("tops", grid.removeprefix("tops-"), SECONDS), rng)
    machines, loads = system.gen["GEN"], system.loads["Load"]
    rating_mva, terminal = machines.par["S_n"].astype(float), machines.bus_idx_red["terminal"]
    steps, load_bus, admittance = round(SECONDS / STEP_S), loads.bus_idx_red["terminal"], system.y_bus_red.toarray()
    shunts = loads.y_load * 0.005 * coloured(rng, (steps, loads.n_units), STEP_S, 1.0)
    demand_pu, t = loads.y_load.real.sum(), np.arange(steps) * STEP_S
    place = rng.choice(loads.n_units, p=loads.y_load.real / demand_pu)
    loss_pu = rng.uniform(0.04, 0.075) * demand_pu * (event == "trip")
    shunts[t > at_s, place] += loss_pu
    if event == "fault":
        shunts[(t > at_s) & (t <= at_s + rng.uniform(0.06, 0.11)), place] -= 1j * rng.uniform(1, 4) * demand_pu

    def slope(x, k):
        y, injected = admittance.copy(), np.zeros(len(admittance), complex)
        np.add.at(y, (load_bus, load_bus), shunts[k])
        np.add.at(injected, *machines.current_injections(x, None))
        v = np.linalg.solve(y, injected)
        return system.state_derivatives(t[k], x, v), v

    x, samples = system.x_0.copy(), []
    for k in range(steps):  # Heun's method
        first, v = slope(x, k)
        samples.append(np.array([v[terminal], machines.i(x, v), machines.speed(x, v)]))
        x = x + STEP_S * (first + slope(x + STEP_S * first, k)[0]) / 2
    v, i, speed = np.array(samples).transpose(1, 0, 2)
    energy_mws = rating_mva * machines.par["H"]
    constants = zip(machines.par["V_n"], rating_mva, machines.par["H"], machines.par["X_d_t"], strict=True)
    units = [
        {"name": f"G{k}", "kv": kv, "rating_mva": mva, "h_s": h_s, "reactance_pu": x_pu}
        for k, (kv, mva, h_s, x_pu) in enumerate(constants, 1)
    ]
    meta = {"nominal_hz": nominal_hz, "units": units, "energy_mws": energy_mws.sum(), "loss_mw": system.s_n * loss_pu}
    return v, i * rating_mva / BASE_MVA, nominal_hz * (1 + speed.real @ energy_mws / energy_mws.sum()), meta


def simulate(grid, event, seed, cache):
    """The signals, and the truth. Both are kept in the folder `cache`. If the solver gave up, `stopped` says when."""
    path = Path(cache) / f"{grid}-{event}-{seed}.npz"
    if not path.exists():
        rng = np.random.default_rng([seed, GRIDS.index(grid), EVENTS.index(event)])
        at_s = rng.uniform(3, 4)
        try:
            v, i, hz, meta = (_tops if grid.startswith("tops") else _andes)(grid, event, at_s, rng)
        except RuntimeError as error:
            v, i, hz, meta = [], [], [], {"stopped": str(error)}
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(path, v=v, i=i, hz=hz, meta=json.dumps(meta | {"at_s": at_s}, default=float))
    with np.load(path) as data:
        return {name: data[name] for name in ("v", "i", "hz")}, json.loads(str(data["meta"]))
