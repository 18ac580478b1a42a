"""The lowest frequency after a loss, from the swing equation of the whole system.

With x the fall in Hz, E the energy left after the loss dP, R(t) the reserves and K the damping of the load:

    (2 E / f0) dx/dt = dP - R(t) - K x

R is a straight line between the times at which a ramp starts or ends, so each stretch has an exact solution. R never
falls, so the first time that dx/dt is zero is the nadir.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

# Damping alone stops any fall in the end. Generators' own protection trips them at about 5 % below nominal.
DEEPEST_SETTLING_PU = 0.05
BALANCED_RATIO = 1e-9  # of the loss: a reserve that equals it must not fall short by a rounding error


class Ramp(NamedTuple):
    """A reserve that rises in a straight line from nothing at `delay_s` to `mw` at `full_s`.

    Both times count from the loss or, with `trigger_hz`, from when the frequency falls to that.
    """

    mw: float
    delay_s: float
    full_s: float
    trigger_hz: float | None = None


@dataclass(frozen=True)
class Response:
    """All that opposes a fall of frequency, apart from inertia."""

    nominal_hz: float
    ramps: tuple[Ramp, ...] = ()
    damping_mw_per_hz: float = 0.0


class Nadir(NamedTuple):
    """The lowest frequency, and how long after the loss it comes."""

    hz: float
    after_s: float  # infinite if the frequency only levels off, held by the load's damping


def nadir(loss_mw: float, energy_mws: float, response: Response) -> Nadir | None:
    """None if the fall is not arrested. `energy_mws` is what still rotates after the loss."""
    nominal_hz, damping = response.nominal_hz, response.damping_mw_per_hz
    if loss_mw <= 0:
        return Nadir(nominal_hz, 0.0)
    if not (energy_mws > 0 and math.isfinite(loss_mw)):
        return None
    inertia = 2 * energy_mws / nominal_hz  # MW per Hz/s
    ramps = [ramp for ramp in response.ramps if ramp.mw > 0]
    started = [(ramp.mw, ramp.delay_s, ramp.full_s) for ramp in ramps if ramp.trigger_hz is None]
    waiting = sorted(((nominal_hz - r.trigger_hz, r) for r in ramps if r.trigger_hz is not None), reverse=True)
    time_s = fall_hz = 0.0
    while fall_hz < nominal_hz:
        while waiting and waiting[-1][0] <= fall_hz:
            _, ramp = waiting.pop()
            started.append((ramp.mw, time_s + ramp.delay_s, time_s + ramp.full_s))
        reserve_mw, slope_mw_per_s, corner_s = _reserve_at(time_s, started)
        deficit_mw = loss_mw - reserve_mw - damping * fall_hz
        if deficit_mw <= BALANCED_RATIO * loss_mw:
            return Nadir(nominal_hz - fall_hz, time_s)
        stretch = _Stretch(deficit_mw / inertia, slope_mw_per_s / inertia, damping / inertia)
        turn_s = stretch.turn_s()
        span_s = min(turn_s, corner_s - time_s)
        end_hz = fall_hz + stretch.fall_hz(span_s)
        if waiting and (trigger_fall_hz := waiting[-1][0]) < end_hz:
            time_s, fall_hz = time_s + stretch.time_to_fall_s(trigger_fall_hz - fall_hz), trigger_fall_hz
        elif math.isinf(span_s):
            return Nadir(nominal_hz - end_hz, math.inf) if end_hz <= DEEPEST_SETTLING_PU * nominal_hz else None
        elif span_s == turn_s:
            return Nadir(nominal_hz - end_hz, time_s + turn_s) if end_hz < nominal_hz else None
        else:
            time_s, fall_hz = corner_s, end_hz
    return None


def _reserve_at(time_s: float, started: list[tuple[float, float, float]]) -> tuple[float, float, float]:
    """The reserves' MW, their slope in MW/s, and the next time at which one starts or ends."""
    reserve_mw, slope_mw_per_s, corner_s = 0.0, 0.0, math.inf
    for mw, start_s, full_s in started:
        if time_s >= full_s:
            reserve_mw += mw
        elif time_s >= start_s:
            reserve_mw += mw * (time_s - start_s) / (full_s - start_s)
            slope_mw_per_s += mw / (full_s - start_s)
            corner_s = min(corner_s, full_s)
        else:
            corner_s = min(corner_s, start_s)
    return reserve_mw, slope_mw_per_s, corner_s


class _Stretch(NamedTuple):
    """The solution of dv/dt = -braking - decay v, where v is the rate of fall and starts at `rate`."""

    rate: float  # Hz/s
    braking: float  # Hz/s², from the reserves' slope
    decay: float  # 1/s, from the damping

    def turn_s(self) -> float:
        """When v is zero."""
        rate, braking, decay = self
        if not braking:
            return math.inf
        return math.log1p(decay * rate / braking) / decay if decay else rate / braking

    def fall_hz(self, t: float) -> float:
        """The integral of v."""
        rate, braking, decay = self
        if math.isinf(t):
            return rate / decay if decay else math.inf
        if (z := decay * t) < 1e-4:  # the series, where the exact form would cancel
            return rate * t * (1 - z / 2 + z * z / 6) - braking * t * t * (1 / 2 - z / 6 + z * z / 24)
        decayed_s = -math.expm1(-z) / decay
        return rate * decayed_s - braking * (t - decayed_s) / decay

    def time_to_fall_s(self, fall_hz: float) -> float:
        """By Newton's method. The fall is concave in time, so the steps approach from below and never overshoot."""
        t = 0.0
        for _ in range(60):
            left_hz = fall_hz - (so_far_hz := self.fall_hz(t))
            rate = self.rate - self.braking * t - self.decay * so_far_hz
            if left_hz <= 1e-13 or rate <= 0:
                break
            t += left_hz / rate
        return t
