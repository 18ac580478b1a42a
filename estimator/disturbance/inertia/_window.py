"""One unit's phasors around a disturbance, made ready for a fit: thinned, with gaps bridged and marked."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Complex = NDArray[np.complexfloating]

BEFORE_S, AFTER_S = 1.0, 4.0  # later than that, the governors do the work and the rotors little
MAX_PER_S = 30
LONGEST_GAP_S = 0.5  # a straight line across a longer one would mislead the rotor's and the governor's lags
UNREST_S, GOVERNOR_GAIN = 5.0, 20


class Window(NamedTuple):
    """Phasors in pu of the unit's rating, in a frame that turns at the frequency before the disturbance."""

    voltage: Complex
    current: Complex
    missing: NDArray[np.bool_]  # where they are interpolated
    step_s: float
    nominal_rad_per_s: float
    reactance_pu: float
    unrest_pu: float  # how far its power, or a governor's, moved in the seconds before

    @property
    def power_pu(self) -> Array:
        return np.asarray((self.voltage * self.current.conj()).real)


def cut_window(
    voltage: Complex, current: Complex, start: int, per_s: float, nominal_hz: float, reactance_pu: float
) -> Window | None:
    """None if too few samples are left on either side of the start."""
    known = np.flatnonzero(np.isfinite(voltage) & np.isfinite(current) & (voltage != 0))
    unrest_pu = _unrest_pu(
        voltage, current, known[(known >= start - UNREST_S * per_s) & (known < start - 0.1 * per_s)], per_s, nominal_hz
    )
    known = known[(known >= start - BEFORE_S * per_s) & (known <= start + AFTER_S * per_s)]
    long_gaps = np.flatnonzero((np.diff(known) > LONGEST_GAP_S * per_s) & (known[1:] > start))
    known = known[: long_gaps[0] + 1] if len(long_gaps) else known
    before = known[known < start - 0.1 * per_s]
    if len(before) < 2 or len(known) - len(before) < max(1.5 * per_s, 20):
        return None
    frames = np.arange(known[0], known[-1] + 1)
    angle = np.unwrap(np.angle(voltage[known]))
    rad_per_frame = np.median(np.diff(angle[: len(before)]) / np.diff(before))
    turn = np.exp(-1j * (angle[0] + rad_per_frame * (known - known[0])))
    group = int(np.ceil(per_s / MAX_PER_S))

    def thinned(values: NDArray[np.generic]) -> Complex:
        return np.asarray(values[: len(values) // group * group].reshape(-1, group).mean(axis=1))

    v, i = (thinned(np.interp(frames, known, phasor[known] * turn)) for phasor in (voltage, current))
    missing = thinned(~np.isin(frames, known)) > 0
    return Window(v, i, missing, group / per_s, 2 * np.pi * nominal_hz, reactance_pu, unrest_pu)


def _unrest_pu(voltage: Complex, current: Complex, frames: NDArray[np.intp], per_s: float, nominal_hz: float) -> float:
    if len(frames) < 3:
        return 0.0
    speed_pu = np.diff(np.unwrap(np.angle(voltage[frames]))) / np.diff(frames) * per_s / (2 * np.pi * nominal_hz)
    power_pu = (voltage[frames] * current[frames].conj()).real
    power_range, speed_range = (np.ptp(np.quantile(x, [0.1, 0.9])) for x in (power_pu, speed_pu))
    return float(np.hypot(power_range, GOVERNOR_GAIN * speed_range))


@lru_cache(maxsize=8)
def lag_matrices(times_s: tuple[float, ...], samples: int, step_s: float) -> Array:
    """(lags, samples, samples): 1 / (1 + T s) from rest at the first sample, exact for a signal of straight lines."""
    ratio = step_s / np.array(times_s)[:, None, None]
    decay, age = np.exp(-ratio), np.subtract.outer(np.arange(samples), np.arange(samples))
    ramp_response = 1 - (1 - decay) / ratio * decay ** np.maximum(age, 0)  # to a rise of 1 within one step
    rises = np.where(age >= 0, ramp_response, 0)
    rises[:, :, 0] = 1
    return np.asarray(-np.diff(rises, axis=2, append=0))
