"""The model of a grid-forming converter, linear about an operating point. See docs/method.md.

    pe = -(2H s + D) s delta / w0     its control law: droop is the case H = 0, and a grid-following one has neither
    E = V + Z(s) I                    delta is the angle of the voltage that it means to make

Z is the filter and transformer, plus what its inner loops add while they catch up.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from ._mixture import Mixture
from ._model import Model, OperatingPoint, Parameter, Parameters, with_late_current

Array = NDArray[np.float64]
Complex = NDArray[np.complex128]
LOOP_LAGS_S = np.array([0.05, 0.17, 0.5])  # evenly over the fit's band
# The priors on the loops are tuned on ANDES's REGF1 and REGF2. A loop that holds the voltage by way of the current
# looks like a resistance, far more than like a reactance.
PARAMETERS = Parameters(
    Parameter("h", "s", "inertia constant", (4, 30)),
    Parameter("d", "pu", "damping, or one over the droop", (40, 100)),
    Parameter("reactance_share", "", "output reactance over the configured one", (0.7, 0.4), (0, 2.5)),
    Parameter("r", "pu", "output resistance", (0.005, 0.01)),
    Parameter("delay", "s", "how much later the current is than the voltage", (0, 0.002)),
    Parameter("loop_r", "pu", "resistance of the inner loops, on each lag", (0, 0.2), size=len(LOOP_LAGS_S)),
    Parameter("loop_x", "pu", "reactance of the inner loops, on each lag", (0, 0.04), size=len(LOOP_LAGS_S)),
)


@cache
def converter() -> Model:
    prior = PARAMETERS.prior("h", "loop_x")
    return Model(PARAMETERS, _weights, Mixture.of([(1, prior)]), prior, hydro=np.array([False]))


def _weights(values: Array, s: Complex, at: OperatingPoint) -> Complex:
    p = PARAMETERS.by_name(values)
    catching_up = LOOP_LAGS_S[:, None] * s / (1 + LOOP_LAGS_S[:, None] * s)
    loop_r, loop_x = p.loop_r @ catching_up, p.loop_x @ catching_up
    u, along, across = at.voltage_pu, at.current_pu.real, at.current_pu.imag

    x = p.reactance_share * at.reactance_pu
    emf = u + (p.r + 1j * x) * at.current_pu
    cos, sin = emf.real / abs(emf), emf.imag / abs(emf)
    i_d, i_q = along * cos + across * sin, across * cos - along * sin
    swing = (2 * p.h * s + p.d) * s / at.nominal_rad_per_s
    k = swing / (abs(emf) + loop_r * i_d - loop_x * i_q)
    on_along = u + 2 * p.r * along + k * ((x + loop_x) * cos - (p.r + loop_r) * sin)
    on_across = 2 * p.r * across + k * ((x + loop_x) * sin + (p.r + loop_r) * cos)
    return with_late_current(swing, along - k * sin, on_along, on_across, p.delay * s, s, at)
