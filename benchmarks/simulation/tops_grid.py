"""Simulate a scenario with TOPS: sixth-order machines, its own governors, exciters and stabilisers."""

import importlib
from importlib.metadata import version

import numpy as np
from scipy.linalg import block_diag
from tops.dynamic import PowerSystemModel

from .hydro import GOVERNORS
from .scenarios import excitation, hydro_units, ramps_of

STEP_S = 1 / 150  # a whole number of steps per frame at 30 and at 50 frames/s


def build(scenario, rng):
    model = importlib.import_module(f"tops.ps_models.{scenario.grid}").load()
    header, *machines = model["generators"]["GEN"]
    for machine in machines:
        drawn = {"H": rng.uniform(2.5, 6.5), "D": rng.uniform(1, 3), "PF_n": 1.0}
        for key in drawn.keys() & set(header):
            machine[header.index(key)] = drawn[key]
    for k in hydro_units(scenario, len(machines)):
        salient = {"X_d": 1.1, "X_q": 0.7, "X_q_t": 0.7, "X_d_t": 0.3, "X_d_st": 0.2, "X_q_st": 0.2, "T_q0_st": 0.1}
        for key, value in (salient | {"H": rng.uniform(2.5, 4.5), "D": 0}).items():
            machines[k][header.index(key)] = value
        model["gov"]["TGOV1"] = [row for row in model["gov"]["TGOV1"] if row[1] != machines[k][0]]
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


def _equations(system, hydro, hydro_governors):
    """The states at rest, and a function from states and inputs to the states' slopes and the outputs.

    Inputs are the loads' relative changes and then the set points'. Outputs are log V, the complex power, speed and pm,
    none of which but the angle changes as the grid's phase drifts.
    """
    machines, governors, loads = system.gen["GEN"], system.gov["TGOV1"], system.loads["Load"]
    governed = [list(machines.par["name"]).index(name) for name in governors.par["gen"]]
    bias, admittance, own = governors.int_par["bias"].copy(), system.y_bus_red.toarray(), len(system.x_0)
    terminal, load_bus = machines.bus_idx_red["terminal"], loads.bus_idx_red["terminal"]
    a, b, c = (block_diag(np.zeros((0, 0)), *(governor[part] for governor in hydro_governors)) for part in range(3))
    pm = machines.P_m(system.x_0, system.v_0)  # TOPS keeps this array, and writes only the units that it governs
    start_pu = pm[hydro]

    def equations(states, inputs):
        (x, z), (load, dispatch) = np.split(states, [own]), np.split(inputs, [loads.n_units])
        y, injected = admittance.copy(), np.zeros(len(admittance), complex)
        np.add.at(y, (load_bus, load_bus), loads.y_load * load)
        np.add.at(injected, *machines.current_injections(x, None))
        v = np.linalg.solve(y, injected)
        governors.int_par["bias"] = bias + dispatch[governed] * governors.par["R"]
        pm[hydro] = start_pu + c @ z + dispatch[hydro]
        power, speed = machines.s_e(x, v), machines.speed(x, v)
        sensed = np.c_[speed[hydro], power.real[hydro] - start_pu].ravel()
        slopes = np.r_[system.state_derivatives(0, x, v), a @ z + b @ sensed]
        return slopes, np.r_[np.log(v[terminal]), power, speed, pm]

    return np.r_[system.x_0, np.zeros(len(a))], equations


def _linearised(equations, rest, inputs):
    at_rest, nudges = np.r_[rest, np.zeros(inputs)], 1e-5 * np.eye(len(rest) + inputs)
    above, below = ([equations(*np.split(at_rest + sign * n, [len(rest)])) for n in nudges] for sign in (1, -1))
    slopes, outputs = (np.transpose([p[k] - q[k] for p, q in zip(above, below, strict=True)]) / 2e-5 for k in (0, 1))
    start = equations(rest, np.zeros(inputs))[1]

    def linear(states, inputs):
        change = np.concatenate([states - rest, inputs])
        return slopes @ change, start + outputs @ change

    return linear


def simulate(scenario, rng):
    """Exact signals in pu of 100 MVA, each (samples, units), and what the truth file needs."""
    system, nominal_hz = build(scenario, rng)
    machines = system.gen["GEN"]
    rating_mva, hydro = machines.par["S_n"].astype(float), hydro_units(scenario, machines.n_units)
    t = np.arange(round((scenario.seconds + 0.1) / STEP_S) + 1) * STEP_S
    *inputs, ramps = excitation(scenario, rng, t, system.loads["Load"].n_units, machines.n_units)
    inputs, samples = np.hstack(inputs), []
    x, equations = _equations(system, hydro, [GOVERNORS[scenario.hydro](rng.uniform) for _ in hydro])
    if scenario.linearised:
        equations = _linearised(equations, x, inputs.shape[1])
    for k in range(len(t)):  # Heun's method
        first, outputs = equations(x, inputs[k])
        samples.append(outputs)
        second, _ = equations(x + STEP_S * first, inputs[min(k + 1, len(t) - 1)])
        x = x + STEP_S * (first + second) / 2
    log_v, power, speed, pm = np.split(np.array(samples), 4, axis=1)
    v = np.exp(log_v)
    i = np.conj(power / v)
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
        | ({"turbine": "hydro"} if k in hydro else {})
        for k in range(machines.n_units)
    ]
    meta = {"simulator": f"TOPS {version('tops')}", "nominal_hz": nominal_hz, "step_s": STEP_S}
    signals = {"v": v, "i": i * rating_mva / 100, "speed": 1 + speed.real, "pm": pm.real * rating_mva / 100}
    return signals, meta | {"units": units}
