"""A grid of two buses that simulates in a fraction of a second: for tests, storms and faults of the data.

West has G1, G2, a link and a grid-forming battery. East has G3, G4 and a substation. The machines have a q-axis
transient circuit and a reheat governor, and the loads are impedances. All is in pu of 100 MVA.
"""

import cmath
from dataclasses import dataclass, field

import numpy as np

from benchmarks.simulation.pmu import BLOCK, configuration_frame, data_frame, field_pmus
from benchmarks.simulation.scenarios import coloured

STEP_S, KV = 1 / 150, 345
NAMES = "G1", "G2", "G3", "G4", "Battery", "Link", "Yard"
RATING_PU, H_S, BUS = np.array([10.0, 8, 9, 5]), np.array([5.5, 4.0, 3.2, 6.0]), np.array([0, 0, 1, 1])
X_PU, XQ_PU, TQ0_S = 0.4, 1.7, 0.75  # on the rating, step-up transformer included
LOAD_PU, LINK_PU, TIE_X_PU = np.array([14.0, 8.0]), 2.0, 0.04
BATTERY_PU, BATTERY_H_S, BATTERY_D_PU, BATTERY_X_PU = 0.5, 5.0, 40.0, 0.25


@dataclass(frozen=True, eq=False)
class Case:
    """What happens, at times in seconds. The functions take the time."""

    seconds: float = 45
    trips_s: dict = field(default_factory=dict)  # by machine's name
    link_mw: object = lambda t: 100 * LINK_PU
    more_load_mw: object = lambda t: 0  # in the east, with no PMU
    more_g4_mw: object = lambda t: 0  # of its turbine
    fault_s: tuple = (0, 0)  # from and until, in the east
    split_s: float = np.inf
    east_exports_mw: float = 100
    battery_limit_pu: float = np.inf
    battery_responds: bool = True
    nominal_hz: int = 60


class Machine:
    """In pu of its own rating. Its arithmetic is on plain numbers, which is several times faster than small arrays."""

    def __init__(self, k, v, i, trips_s):
        self.rating_pu, self.h_s, self.bus, self.trips_s = float(RATING_PU[k]), float(H_S[k]), int(BUS[k]), trips_s
        self.delta = cmath.phase(v + 1j * XQ_PU * i)
        self.emf = (v + 1j * X_PU * i) * cmath.exp(-1j * self.delta)  # q - j d
        self.inner, self.set_point = v + 1j * X_PU * i, (v * i.conjugate()).real
        self.speed = self.valve = self.reheat = 0.0

    def step(self, v, more_pm, w0):
        """Returns its current."""
        i = (self.inner - v) / (1j * X_PU)
        pm = self.set_point + 0.3 * self.valve + 0.7 * self.reheat + more_pm
        self.speed += STEP_S * (pm - (self.inner * i.conjugate()).real - self.speed) / (2 * self.h_s)
        self.emf -= 1j * STEP_S * ((XQ_PU - X_PU) * (i * cmath.exp(-1j * self.delta)).real + self.emf.imag) / TQ0_S
        self.delta += STEP_S * w0 * self.speed
        self.valve += STEP_S * (-20 * self.speed - self.valve) / 0.4
        self.reheat += STEP_S * (self.valve - self.reheat) / 7
        self.inner = self.emf * cmath.exp(1j * self.delta)
        return i


def simulate(case, seed=0):
    """Exact V and I, (samples, NAMES), and the frequency of the centre of inertia."""
    rng, w0, steps = np.random.default_rng(seed), 2 * np.pi * case.nominal_hz, round(case.seconds / STEP_S)
    v = np.exp(1j * np.array([0, np.arcsin(case.east_exports_mw / 100 * TIE_X_PU)]))
    i = LOAD_PU * v + (v - v[::-1]) / (1j * TIE_X_PU) - [case.link_mw(0) / 100, 0]
    v, i = v.tolist(), (i / np.bincount(BUS, RATING_PU)).tolist()
    machines = [Machine(k, v[bus], i[bus], case.trips_s.get(NAMES[k], np.inf)) for k, bus in enumerate(BUS)]
    battery_rad, battery_speed, rows = 0.0, 0.0, []
    for k, shunts in enumerate((LOAD_PU * (1 + 0.001 * coloured(rng, (steps, 2), STEP_S, 1.0))).tolist()):
        t = k * STEP_S
        link, tie = float(case.link_mw(t)) / 100 * v[0] / abs(v[0]), (t <= case.split_s) / (1j * TIE_X_PU)
        shunts[1] += case.more_load_mw(t) / 100 - 60j * (case.fault_s[0] < t <= case.fault_s[1])
        fed, online = [link, 0], [m for m in machines if t <= m.trips_s]
        for m in online:
            shunts[m.bus] += m.rating_pu / (1j * X_PU)
            fed[m.bus] += m.inner * m.rating_pu / (1j * X_PU)
        west, east = shunts[0] + tie, shunts[1] + tie
        v = [x / (west * east - tie**2) for x in (east * fed[0] + tie * fed[1], tie * fed[0] + west * fed[1])]
        speed = sum(m.speed * m.h_s * m.rating_pu for m in online) / sum(m.h_s * m.rating_pu for m in online)
        more_pm = 0, 0, 0, float(case.more_g4_mw(t)) / 100 / machines[3].rating_pu
        i = [
            m.rating_pu * m.step(v[m.bus], pm, w0) if m in online else 0
            for m, pm in zip(machines, more_pm, strict=True)
        ]

        # The battery is too small to move the grid. Its control sees the current that it would give with no limit.
        wanted = (cmath.exp(1j * battery_rad) - v[0]) / (1j * BATTERY_X_PU)
        battery = 0.3 * v[0] / abs(v[0]) + wanted * case.battery_responds
        battery *= BATTERY_PU * min(1, case.battery_limit_pu / abs(battery))
        battery_speed -= STEP_S * ((v[0] * wanted.conjugate()).real + BATTERY_D_PU * battery_speed) / (2 * BATTERY_H_S)
        battery_rad += STEP_S * w0 * battery_speed
        rows.append([v[0], v[0], v[1], v[1], v[0], *v, *i, battery, link, 0, speed])
    v, i, speed = np.split(np.array(rows), [len(NAMES), 2 * len(NAMES)], axis=1)
    return v, i, case.nominal_hz * (1 + speed[:, 0].real)


def measured(v, i, rate=30, seed=0):
    """As PMUs report them."""
    rating_pu = np.r_[RATING_PU, BATTERY_PU, LINK_PU, 1]
    return field_pmus(v, i, rating_pu, STEP_S, round(1 / (STEP_S * rate)), np.random.default_rng(seed), 1.0)


def frames(v, i, names=NAMES, rate=30, nominal_hz=60, kv=KV):
    """A PDC's configuration frame, and then its data. A NaN voltage is marked invalid."""
    volts, amps = v * kv * 1e3 / np.sqrt(3), i * 1e5 / (np.sqrt(3) * kv)
    hz = np.nan_to_num(np.gradient(np.unwrap(np.nan_to_num(np.angle(v)), axis=0), axis=0)) * rate / (2 * np.pi)
    blocks = np.zeros(v.shape, BLOCK)
    blocks["values"] = np.stack([abs(volts), np.angle(volts), abs(amps), np.angle(amps), nominal_hz + hz, 0 * hz], -1)
    blocks["stat"][np.isnan(v)] = 0x8000
    return [configuration_frame(names, rate, nominal_hz), *(data_frame(k, rate, row) for k, row in enumerate(blocks))]


def table(kind, name, /, kv=KV, **keys):
    """One PMU's table in a site file."""
    keys = {"name": name, "station": f"PLANT {name}", "voltage": "V1", "nominal_kv": kv} | keys
    keys |= {} if kind == "substation" else {"current": "I1"}
    return f"\n[[{kind}]]\n" + "".join(f"{key} = {value!r}\n" for key, value in keys.items() if value is not None)


def site_text(nominal_hz=60, nameplates=True):
    text = f"[system]\nnominal_hz = {nominal_hz}\nperiod_s = 300\n\n[load]\ndemand_mw = {100 * LOAD_PU.sum()}\n"
    for name, rating_pu, h_s, bus in zip(NAMES, RATING_PU.tolist(), H_S.tolist(), BUS, strict=False):
        keys = {"rating_mva": 100 * rating_pu, "reactance_pu": 0.45, "area": ("west", "east")[bus]}
        text += table("generator", name, **keys, nameplate_h_s=h_s if nameplates else None)
    battery = {"rating_mva": 100 * BATTERY_PU, "kind": "grid_forming", "area": "west"}
    text += table("generator", "Battery", **battery, nameplate_h_s=BATTERY_H_S if nameplates else None)
    return text + table("infeed", "Link", area="west") + table("substation", "Yard", area="east")
