"""A hydro unit's PI or PID governor, servomotor and water column, linear about the operating point.

Neither simulator has one whose droop is taken from the electrical power, as that of most digital governors is.
"""

from typing import NamedTuple

import numpy as np


class Governor(NamedTuple):
    """dx/dt = a x + b [speed, pe] and pm = c x, all as changes in pu of the rating."""

    a: np.ndarray
    b: np.ndarray
    c: np.ndarray


def pid_governor(*, kp, ki, kd, servo_s, water_s, gate_droop=0.0, power_droop=0.0, power_filter_s=2.0):
    measured_pe, integral, filtered_speed, gate, flow, speed, pe = np.eye(7)
    derivative = (speed - filtered_speed) / 0.1
    error = -speed - power_droop * measured_pe - gate_droop * gate
    slopes = np.array(
        [
            (pe - measured_pe) / power_filter_s,
            ki * error,
            derivative,
            (kp * error + integral - kd * derivative - gate) / servo_s,
            2 * (gate - flow) / water_s,
        ]
    )
    return Governor(slopes[:, :5], slopes[:, 5:], (3 * flow - 2 * gate)[:5])  # (1 - Tw s) / (1 + Tw s / 2)


def nordic_governor(draw):
    """The constants of the IEEE Nordic test system's hydro units."""
    droop = 0.04 if draw(0, 1) < 0.7 else 0.08
    return pid_governor(kp=2, ki=0.4, kd=0, servo_s=0.2, water_s=draw(0.7, 0.95), power_droop=droop)


def any_governor(draw):
    """Half are PID, and half take their droop from the power."""
    kp, water_s = draw(1.2, 3.2), draw(0.6, 1.6)
    droop = {"power_droop" if draw(0, 1) < 0.5 else "gate_droop": draw(0.03, 0.08)}
    gains = {"kp": kp, "ki": kp / draw(5, 10), "kd": kp * draw(0.1, 0.33) * water_s * (draw(0, 1) < 0.5)}
    return pid_governor(**gains, **droop, servo_s=draw(0.1, 0.35), water_s=water_s, power_filter_s=draw(0.5, 3))


GOVERNORS = {"nordic": nordic_governor, "any": any_governor}
