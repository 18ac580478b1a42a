"""Simulate a scenario with TOPS: sixth-order machines, its own governors, exciters and stabilisers."""

import importlib
from importlib.metadata import version

import numpy as np
from tops.dynamic import PowerSystemModel

from .scenarios import excitation, ramps_of

STEP_S = 1 / 150  # a whole number of steps per frame at 30 and at 50 frames/s


def build(scenario, rng):
    model = importlib.import_module(f"tops.ps_models.{scenario.grid}").load()
    header, *machines = model["generators"]["GEN"]
    for machine in machines:
        drawn = {"H": rng.uniform(2.5, 6.5), "D": rng.uniform(1, 3), "PF_n": 1.0}
        for key in drawn.keys() & set(header):
            machine[header.index(key)] = drawn[key]
    if scenario.special_duty:
        power = header.index("P")
        machines[0][power], machines[1][power], machines[2][power], machines[3][power] = 700, -300, 0, 600
        model["loads"][1][2], model["loads"][2][2] = 350, 630
        del model["shunts"][2], model["gov"]["TGOV1"][2:4]
    for governor in model["gov"]["TGOV1"][1:]:
        governor[4:6] = -9, 9  # no valve limit is reached
    system = PowerSystemModel(model=model)
    system.init_dyn_sim()
    return system, model["f"]


def simulate(scenario, rng):
    """Exact signals in pu of 100 MVA, each (samples, units), and what the truth file needs."""
    system, nominal_hz = build(scenario, rng)
    machines, governors, loads = system.gen["GEN"], system.gov["TGOV1"], system.loads["Load"]
    rating_mva, terminal = machines.par["S_n"].astype(float), machines.bus_idx_red["terminal"]
    t = np.arange(round((scenario.seconds + 0.1) / STEP_S) + 1) * STEP_S
    load, dispatch, ramps = excitation(scenario, rng, t, loads.n_units, machines.n_units)
    governed = [list(machines.par["name"]).index(name) for name in governors.par["gen"]]
    bias = governors.int_par["bias"].copy()
    admittance = system.y_bus_red.toarray()
    load_bus = loads.bus_idx_red["terminal"]

    def slope(x, k):
        y, injected = admittance.copy(), np.zeros(len(admittance), complex)
        np.add.at(y, (load_bus, load_bus), loads.y_load * load[k])
        np.add.at(injected, *machines.current_injections(x, None))
        v = np.linalg.solve(y, injected)
        governors.int_par["bias"] = bias + dispatch[k, governed] * governors.par["R"]
        return system.state_derivatives(t[k], x, v), v

    x, samples = system.x_0.copy(), []
    for k in range(len(t)):  # Heun's method
        first, v = slope(x, k)
        samples.append([v[terminal], machines.i(x, v), machines.speed(x, v), machines.P_m(x, v)])
        samples[-1] = np.array(samples[-1])
        second, _ = slope(x + STEP_S * first, min(k + 1, len(t) - 1))
        x = x + STEP_S * (first + second) / 2
    v, i, speed, pm = np.array(samples).transpose(1, 0, 2)
    units = [
        {
            "name": f"G{k + 1}",
            "kv": float(machines.par["V_n"][k]),
            "rating_mva": rating_mva[k],
            "h_s": float(machines.par["H"][k]),
            "d_pu": float(machines.par["D"][k]),
            "reactance_pu": float(machines.par["X_d_t"][k]),
            "ramps_s": ramps_of(k, ramps),
            "trips_at_s": None,
        }
        for k in range(machines.n_units)
    ]
    meta = {"simulator": f"TOPS {version('tops')}", "nominal_hz": nominal_hz, "step_s": STEP_S}
    signals = {"v": v, "i": i * rating_mva / 100, "speed": 1 + speed.real, "pm": pm.real * rating_mva / 100}
    return signals, meta | {"units": units}
