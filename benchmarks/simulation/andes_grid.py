"""Simulate a scenario with ANDES. Machine constants are drawn at random, so no textbook value is the answer."""

import andes
import numpy as np
from scipy.interpolate import make_interp_spline

from .scenarios import excitation, ramps_of

BASE_MVA = 100
WIND_BUSES, WIND_PU = (2, 29, 39), 2.0  # unmetered converter plants in the 39-bus grid
HIGH_SIDE = {30: 2, 31: 6, 32: 10, 33: 19, 34: 20, 35: 22, 36: 23, 37: 25, 38: 29}  # its PMUs' buses
OPTIONS = {"no_output": True, "default_config": True}


def rows(system, model):
    records = getattr(system, model).as_df().to_dict("records")
    return [{key: value for key, value in r.items() if value is not None and value == value} for r in records]


def add_wind(grid):
    for load in grid["PQ"]:
        if load["bus"] == 31:  # so that the step-up transformer carries the unit's current alone
            load.update(bus=6, Vn=345.0)
    total_pu = sum(unit["p0"] for unit in grid["PV"] + grid["Slack"])
    for unit in grid["PV"]:
        unit["p0"] *= 1 - len(WIND_BUSES) * WIND_PU / total_pu
    grid["PQ"] += [{"idx": f"wind{b}", "bus": b, "Vn": 345.0, "p0": -WIND_PU, "q0": 0.0} for b in WIND_BUSES]


def add_machine(system, machine, classical, rng):
    unit = {key: machine[key] for key in ("idx", "bus", "gen", "Sn", "Vn", "fn")}
    unit.update(M=2 * rng.uniform(2.5, 6.5), D=rng.uniform(1, 3), xd1=rng.uniform(0.26, 0.38))
    governor = {"syn": machine["idx"], "VMAX": 9, "VMIN": -9}
    if classical:
        system.add("GENCLS", unit)
        system.add("TGOV1N", governor | {"R": 1e9, "T1": 0.02, "T2": 0.02, "T3": 0.02})
        return
    xd, x2 = rng.uniform(1.6, 2.1), rng.uniform(0.18, 0.24)
    unit.update(xd=xd, xq=0.95 * xd, xq1=rng.uniform(0.42, 0.65), xd2=x2, xq2=x2, xl=0.12, ra=0.002)
    unit.update(Td10=rng.uniform(5, 9), Tq10=rng.uniform(0.4, 1.2), Td20=0.03, Tq20=0.05)
    system.add("GENROU", unit)
    reheat_s = rng.uniform(5, 9)
    lags = {"T1": rng.uniform(0.3, 0.7), "T2": 0.3 * reheat_s, "T3": reheat_s}
    system.add("TGOV1N", governor | lags | {"R": 0.05 if rng.random() < 0.7 else 1e9})
    system.add("SEXS", {"syn": machine["idx"], "TATB": 0.1, "TB": 10, "K": 100, "TE": 0.1, "EMIN": -9, "EMAX": 19})


def build(scenario, rng):
    case = andes.load(andes.get_case(f"{scenario.grid}/{scenario.grid}_full.xlsx"), setup=False, **OPTIONS)
    grid = {model: rows(case, model) for model in ("Area", "Bus", "PQ", "PV", "Slack", "Shunt", "Line")}
    if scenario.grid == "ieee39":
        add_wind(grid)
    system = andes.System(**OPTIONS)
    for model, records in grid.items():
        for record in records:
            system.add(model, dict(record))  # it takes the dict apart
    for machine in rows(case, "GENROU"):
        add_machine(system, machine, scenario.classical, rng)
    if scenario.trip:
        unit, at_s = scenario.trip
        system.add("Toggle", {"model": "GENROU", "dev": system.GENROU.idx.v[unit], "t": at_s})
    system.setup()
    loads = system.PQ.config
    loads.p2p, loads.p2z, loads.q2q, loads.q2z = 0.5, 0.5, 0.0, 1.0
    return system


def integrate(system, machines, scenario, step_s, rng):
    """Rows of voltage magnitude and angle, P, Q, speed and pm on a regular grid, and the ramps."""
    if scenario.classical:
        system.PFlow.config.tol = 1e-12
    system.PFlow.run()
    config = system.TDS.config
    config.tf, config.tstep, config.tol = scenario.seconds + 0.2, step_s, 1e-10 if scenario.classical else 1e-8
    config.no_tqdm, config.criteria, config.fixt, config.save_every = 1, 0, 1, 0
    system.TDS.init()
    pq, t = system.PQ, np.arange(round((scenario.seconds + 1) / step_s)) * step_s
    load, dispatch, ramps = excitation(scenario, rng, t, pq.n, machines.n)
    if not scenario.classical:
        load[:, pq.p0.v < 0] *= 2  # wind is gustier than load
    base = [(parameter, parameter.v.copy()) for parameter in (pq.Ppf, pq.Req, pq.Xeq)]
    samples, times = [], []

    def perturb(now_s, _):
        times.append(now_s - system.TDS.h)  # the state in hand is the one before this step
        terminal = system.dae.y[machines.v.a], system.dae.y[machines.a.a]
        samples.append(np.array([*terminal, machines.Pe.v, machines.Qe.v, machines.omega.v, machines.tm.v]))
        k = round(now_s / step_s)
        for parameter, value in base:
            parameter.v[:] = value * (1 + load[k])
        system.TGOV1N.paux0.v[:] = dispatch[k] * machines.Sn.v / BASE_MVA

    system.TDS.callpert = perturb
    system.TDS.run()
    if times[-1] < scenario.seconds + 0.1:
        raise RuntimeError(f"the simulation stopped at {times[-1]:.2f} s")
    t, samples = t[t <= scenario.seconds + 0.1], np.array(samples)
    if scenario.trip:  # the event shifts the time grid
        distinct, first = np.unique(np.round(times, 9), return_index=True)
        return make_interp_spline(distinct, samples[first], k=1)(t), ramps
    return samples[np.searchsorted(times, -step_s / 2) :][: len(t)], ramps


def through_step_up(lines, bus, v, i):
    """Voltage and current on the high side, and the transformer's reactance."""
    n = next(n for n in range(lines.n) if {lines.bus1.v[n], lines.bus2.v[n]} == {bus, HIGH_SIDE[bus]})
    z, tap = lines.r.v[n] + 1j * lines.x.v[n], lines.tap.v[n]
    if lines.bus1.v[n] == bus:
        return v / tap - z * i * tap, i * tap, z.imag
    return (v - z * i) * tap, i / tap, z.imag


def simulate(scenario, rng):
    """Exact signals in pu of 100 MVA, each (samples, units), and what the truth file needs."""
    andes.config_logger(40)
    system = build(scenario, rng)
    machines, step_s = (system.GENCLS, 1 / 960) if scenario.classical else (system.GENROU, 1 / 120)
    samples, ramps = integrate(system, machines, scenario, step_s, rng)
    magnitude, angle, p, q, speed, pm = samples.transpose(1, 0, 2)
    v = magnitude * np.exp(1j * angle)
    i = np.conj((p + 1j * q) / v)
    tripped, trip_s = scenario.trip or (None, None)
    if scenario.trip:
        i[np.arange(len(i)) * step_s > trip_s, tripped] = 0
    units = []
    for k, machine_bus in enumerate(machines.bus.v):
        bus, reactance_pu = machine_bus, machines.xd1.vin[k]
        if scenario.grid == "ieee39" and not scenario.classical and bus in HIGH_SIDE:
            v[:, k], i[:, k], step_up_pu = through_step_up(system.Line, bus, v[:, k], i[:, k])
            bus, reactance_pu = HIGH_SIDE[bus], reactance_pu + step_up_pu * machines.Sn.v[k] / BASE_MVA
        units.append(
            {
                "name": f"G{k + 1}",
                "kv": float(system.Bus.get("Vn", bus)),
                "rating_mva": float(machines.Sn.v[k]),
                "h_s": float(machines.M.vin[k] / 2),
                "d_pu": float(machines.D.vin[k]),
                "reactance_pu": float(reactance_pu),
                "ramps_s": ramps_of(k, ramps),
                "trips_at_s": trip_s if k == tripped else None,
            }
        )
    meta = {"simulator": f"ANDES {andes.__version__}", "nominal_hz": 60, "step_s": step_s, "units": units}
    return {"v": v, "i": i, "speed": speed, "pm": pm}, meta
