"""The refined model of a synchronous plant, linear about an operating point. See docs/method.md.

    vd = Xq(s) iq - r id                    the q axis gives the rotor angle delta, and feels no exciter
    w  = s delta / w0                       the rotor's speed
    e  = pe + (2H s + D + G(s)) w / F(s)    the swing equation, with the governor's response G
    F(s) = 1 + R G(s) / (1 + T s)           where the governor takes its droop R from pe, and 1 elsewhere

The residual e is the part of the mechanical power that the governor does not explain, plus noise.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from ._mixture import Choice, Gaussian, Mixture
from ._model import Model, OperatingPoint, Parameter, Parameters, with_late_current
from ._plants import GOVERNOR_LAGS_S, GOVERNORS, ROTOR_LAGS_S, SALIENT_SHARE, SALIENT_SHARE_OF_HYDRO, lags, rotors

Array = NDArray[np.float64]
Complex = NDArray[np.complex128]
LOAD_Q_PER_P = 0.3  # a power factor of 0.96
POWER_FILTER_S = 2.0  # T. Within the band only R / T matters, so R stands for both
# The priors on r, the reactances and the loads span the usual values of machines and of station load; those on D,
# by_speed and saturation lie between what planning models leave out and what machines have. H has as good as none.
# Outside the bounds the model can turn into the d axis's equation, which holds too, and has no H in it.
PARAMETERS = Parameters(
    Parameter("h", "s", "inertia constant", (4, 30)),
    Parameter("d", "pu", "damping", (0.4, 1.5)),
    Parameter("reactance_share", "", "x'' over the configured reactance", (0.78, 0.3), (0.2, 2.0)),
    Parameter("xq_more", "pu", "Xq beyond x'' and the rotor's gains", (0, 0.2), (-0.4, 0.6)),
    Parameter("r", "pu", "resistance of the stator and the transformer", (0.0035, 0.0035)),
    Parameter("by_speed", "", "share of the speed that shows in the stator's voltage", (0.8, 0.5)),
    Parameter("load", "pu", "current of the load behind the PMU", (0, 0.005), (-0.35, 0.5)),
    Parameter("load_g", "pu", "its active current per change of voltage", (0, 0.01)),
    Parameter("load_b", "pu", "its reactive current per change of voltage", (0, 0.01)),
    Parameter("load_g_rate", "pu s", "its active current per rate of change of voltage", (0, 0.001)),
    Parameter("delay", "s", "how much later the current is than the voltage", (0, 0.0005)),
    Parameter("saturation", "1/pu", "fall of Xq with the flux", (0.35, 0.4)),
    Parameter("power_droop", "pu", "R, the droop that the governor takes from pe", (0, 0.001)),
    Parameter("governor", "pu", "gains of G(s), on each lag", None, size=len(GOVERNOR_LAGS_S)),
    Parameter("rotor", "pu", "gains of Xq(s) - x'', on each lag", None, size=len(ROTOR_LAGS_S)),
)
# The priors of each kind of plant, where they differ from the table's.
STATION_LOAD = {
    "load": (0.05, 0.03),
    "load_g": (0, 0.04),
    "load_b": (-0.06, 0.06),
    "load_g_rate": (0.005, 0.005),
}
WORKS_OR_CONVERTER = {
    "load": (0.1, 0.22),
    "load_g": (0, 0.13),
    "load_b": (0, 0.3),
    "load_g_rate": (0, 0.025),
}
LATE_CURRENT = {"delay": (0, 0.008)}
SALIENT_POLES = {"saturation": (0.05, 0.3)}  # the q axis's flux crosses mostly air
POWER_DROOP = {"power_droop": (0.04, 0.04)}
AS_IN_THE_TABLE: dict[str, tuple[float, float]] = {}
BEHIND_THE_PMU = (0.68, AS_IN_THE_TABLE), (0.22, STATION_LOAD), (0.1, WORKS_OR_CONVERTER)
CURRENTS = (0.9, AS_IN_THE_TABLE), (0.1, LATE_CURRENT)


@cache
def machine() -> Model:
    units, hydro = _turbines_and_rotors()
    prior = Mixture.of(
        [(1, PARAMETERS.prior("h", "by_speed"))],
        [(chance, PARAMETERS.prior("load", "load_g_rate", kind)) for chance, kind in BEHIND_THE_PMU],
        [(chance, PARAMETERS.prior("delay", "delay", kind)) for chance, kind in CURRENTS],
        units,
    )
    load = PARAMETERS.place("load")
    plain = prior.probability * (prior.covariance[:, load, load] < WORKS_OR_CONVERTER["load"][1] ** 2)
    return Model(PARAMETERS, _weights, prior, prior.blend(plain / plain.sum()), np.resize(hydro, len(plain)))


def _turbines_and_rotors() -> tuple[Choice, list[bool]]:
    """Each governor with each rotor, and whether that is a hydro unit."""
    units, hydro = [], []
    for kind in GOVERNORS:
        gains, water = kind.gains, kind.turbine == "hydro"
        round_rotor, salient = rotors(SALIENT_SHARE_OF_HYDRO if water else SALIENT_SHARE)
        for (share, rotor), iron in (round_rotor, {}), (salient, SALIENT_POLES):
            scalars = PARAMETERS.prior("saturation", "power_droop", iron | (POWER_DROOP if kind.power_droop else {}))
            units.append((kind.probability * share, Gaussian.joint(scalars, gains, rotor)))
            hydro.append(water)
    return units, hydro


def _weights(values: Array, s: Complex, at: OperatingPoint) -> Complex:
    p = PARAMETERS.by_name(values)
    u, along, across = at.voltage_pu, at.current_pu.real + p.load, at.current_pu.imag - LOAD_Q_PER_P * p.load

    x_subtransient = p.reactance_share * at.reactance_pu
    x = x_subtransient + p.rotor @ lags(ROTOR_LAGS_S, s)
    xq = x_subtransient + p.rotor.sum(axis=1, keepdims=True) + p.xq_more
    emf = u + (p.r + 1j * xq) * (along + 1j * across)
    cos, sin = emf.real / abs(emf), emf.imag / abs(emf)  # of the load angle
    i_q, i_d = along * cos + across * sin, along * sin - across * cos
    softening = p.saturation * i_q * (x - x_subtransient)  # more flux saturates the iron, and lowers Xq

    governor = p.governor @ lags(GOVERNOR_LAGS_S, s)
    by_power = 1 + p.power_droop * governor * (1 + POWER_FILTER_S * s) ** -1
    speed_per_angle = s / at.nominal_rad_per_s
    swing = (2 * p.h * s + p.d + governor) / by_power * speed_per_angle
    k = swing / (u * cos + x * i_d + p.r * i_q)
    on_along = u + 2 * p.r * along + k * (x * cos - p.r * sin)
    on_across = 2 * p.r * across + k * (x * sin + p.r * cos + softening * x_subtransient)
    # What else is behind the PMU answers the voltage, and its current is the machine's too.
    on_voltage = along - k * (sin + softening) + on_along * (p.load_g + p.load_g_rate * s) + on_across * p.load_b
    on_angle = swing + p.by_speed * sin * u * k * speed_per_angle  # the stator's voltage is flux times speed
    return with_late_current(on_angle, on_voltage, on_along, on_across, p.delay * s, s, at)
