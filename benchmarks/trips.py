"""How far the predicted RoCoF and nadir are from those of trips simulated with ANDES: python -m benchmarks.trips

The prediction has each machine's true H and D, so it misses only what the swing equation of one mass leaves out. The
reserve is declared as the governors behaved in that trip: one ramp, fitted to their mechanical power up to the nadir.
"""

import andes
import numpy as np
from scipy.optimize import least_squares

from swingwatch.estimator.pooling import initial_rocof_hz_per_s
from swingwatch.estimator.security import Ramp, Response, nadir

from .simulation.andes_grid import BASE_MVA, build, integrate
from .simulation.scenarios import Scenario

NOMINAL_HZ, STEP_S, TRIP_S, SECONDS = 60, 1 / 60, 1.0, 16
TRIPS = (101, 4), (102, 8), (103, 2), (104, 6), (105, 0), (106, 3)  # the seed, and the unit's index
LOADS = {"constant power": 0.0, "half constant impedance": 0.5}


def fitted_ramp(time_s, power_mw, until):
    def misfit_mw(x):
        slope_mw_per_s, delay_s = x
        return slope_mw_per_s * np.maximum(time_s[:until] - delay_s, 0) - power_mw[:until]

    slope_mw_per_s, delay_s = least_squares(misfit_mw, (power_mw[until] / time_s[until], 0.2), bounds=(0, np.inf)).x
    return Ramp(power_mw.max(), delay_s, delay_s + power_mw.max() / slope_mw_per_s)


def compare(seed, unit, impedance_ratio):
    scenario, rng = Scenario("andes", "ieee39", SECONDS, trip=(unit, TRIP_S)), np.random.default_rng(seed)
    system = build(scenario, rng)
    system.PQ.config.p2p, system.PQ.config.p2z = 1 - impedance_ratio, impedance_ratio
    machines = system.GENROU
    samples, _ = integrate(system, machines, scenario, STEP_S, rng)
    _, _, power_pu, _, speed_pu, pm_pu = samples[round(TRIP_S / STEP_S) - 1 :].transpose(1, 0, 2)
    left = np.arange(machines.n) != unit
    energies_mws = (machines.M.vin / 2 * machines.Sn.v)[left]
    hz = NOMINAL_HZ * (1 + (speed_pu - speed_pu[0])[:, left] @ energies_mws / energies_mws.sum())  # centre of inertia
    time_s, lowest, loss_mw = (np.arange(len(hz)) - 1) * STEP_S, hz.argmin(), BASE_MVA * power_pu[0, unit]

    reserve = fitted_ramp(time_s, BASE_MVA * (pm_pu - pm_pu[0])[:, left].sum(axis=1), lowest + 1)
    damping_mw_per_hz = (machines.D.vin * machines.Sn.v)[left].sum() / NOMINAL_HZ
    predicted = nadir(loss_mw, energies_mws.sum(), Response(NOMINAL_HZ, (reserve,), damping_mw_per_hz))
    rocof = initial_rocof_hz_per_s(loss_mw, energies_mws.sum(), NOMINAL_HZ)
    simulated = [(NOMINAL_HZ - np.interp(window_s, time_s, hz)) / window_s for window_s in (0.1, 0.5)]
    relief_mw = BASE_MVA * (power_pu[0].sum() - power_pu[2:lowest, left].sum(axis=1).mean())
    return [
        f"G{unit + 1}, {loss_mw:.0f} MW",
        *(f"{value:.3f}" for value in (rocof, *simulated)),
        f"{predicted.hz:.3f} at {predicted.after_s:.1f}" if predicted else "not arrested",
        f"{hz[lowest]:.3f} at {time_s[lowest]:.1f}",
        f"{relief_mw:+.0f}",
    ]


if __name__ == "__main__":
    andes.config_logger(40)
    print("| Load | Trip | RoCoF predicted | over 0.1 s | over 0.5 s | Nadir predicted | simulated | Relief (MW) |")
    for load, ratio in LOADS.items():
        for trip in TRIPS:
            print("|", " | ".join([load, *compare(*trip, ratio)]), "|", flush=True)
