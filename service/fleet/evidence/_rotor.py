"""Tell within seconds whether a rotor is behind a small current, as with a condenser, or only station load.

With no turbine, the swing equation is  P = -2 H delta'' / w0  plus a constant. So the slope of the power against the
rotor's deceleration is H for a machine, and nothing for a load. A load's own flicker moves delta through the reactance
and would fake a slope, so the slope is taken along the voltage's angle, as an instrument.
"""

from collections import deque

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
WINDOW_S, SMOOTHING_S, MEMORY_S = 6, 1, 300
FREEDOM_PER_WINDOW = 6  # independent values that the smoothing leaves
NO_ROTOR_S, SMALLEST_ROTOR_S = 0.3, 1.0  # an H that is as good as none, and one that must be ruled out
IDLE_PU = 0.003  # of real power, either way
# A noisy load can rule nothing out, so after this long it is enough that no rotor shows. That holds only for what draws
# power: a turbine's own moves can hide a rotor too.
PATIENCE_S = 30
UNEXPLAINED_SHARE = 0.3  # of the power's variance: flicker that moves the bus too leaves more
STEP_PU = 0.01  # of complex power from one second to the next: a breaker may have opened
LEAST_SWING_PU_PER_S = 5e-6  # several times what a PMU's noise gives
JUMP_RAD, MAX_MISSING_SHARE = 2e-3, 0.2


class RotorTest:
    """Whether one unit's power answers the grid's swings as a rotor's does: True, False, or None while undecided."""

    def __init__(self, reactance_pu: float, nominal_hz: int, frames_per_s: int) -> None:
        self._reactance_pu, self._w0, self.frames_per_s = reactance_pu, 2 * np.pi * nominal_hz, frames_per_s
        self._window = deque[NDArray[np.complex128]](maxlen=WINDOW_S)
        self._power_pu = complex(np.nan)
        self._steady_s = 0
        self._pooled = np.zeros((4, 4))  # the windows since the last step, fading
        self.rotating: bool | None = None
        self._since_verdict_s = 0

    @property
    def rotating_lately(self) -> bool:
        return bool(self.rotating) and self._since_verdict_s < PATIENCE_S

    def take(self, phasors_pu: NDArray[np.complex64]) -> None:
        """One second of (frames, [V, I])."""
        self._window.append(phasors_pu.astype(complex))
        self._steady_s += 1
        self._since_verdict_s += 1
        power_pu = self._window[-1][:, 0] * self._window[-1][:, 1].conj()
        if len(known := power_pu[np.isfinite(power_pu)]):
            before_pu, self._power_pu = self._power_pu, complex(known.mean())
            if abs(self._power_pu - before_pu) > STEP_PU or before_pu.real <= IDLE_PU < self._power_pu.real:
                self.rotating, self._steady_s, self._pooled = None, 1, np.zeros((4, 4))
        if len(self._window) < WINDOW_S or (sums := self._sums()) is None:
            return
        verdicts = [_verdict(sums)]
        if self._steady_s > WINDOW_S:
            self._pooled = self._pooled * (1 - 1 / MEMORY_S) + sums / WINDOW_S  # each second is in that many windows
            if self._pooled[3, 3] > FREEDOM_PER_WINDOW:
                patient = self._steady_s < PATIENCE_S or self._power_pu.real > -IDLE_PU
                verdicts.append(_verdict(self._pooled, patient=patient))
        if False in verdicts or True in verdicts:
            self.rotating, self._since_verdict_s = False not in verdicts, 0

    def _sums(self) -> Array | None:
        """The products of x, y and the instrument z, and the degrees of freedom; None if the window says nothing."""
        v, i = np.concatenate(self._window).T
        known, frames = np.isfinite(v * i), np.arange(len(v))
        if known.mean() < 1 - MAX_MISSING_SHARE or not (known[0] and known[-1]):
            return None
        delta, theta = (np.unwrap(np.angle(phasor[known])) for phasor in (v + 1j * self._reactance_pu * i, v))
        delta, theta, power = (np.interp(frames, frames[known], s) for s in (delta, theta, (v * i.conj()).real[known]))
        bend = np.diff(delta, 2)
        if np.abs(bend).max() > max(JUMP_RAD, 10 * np.median(np.abs(bend))):  # the PMU's clock, or a switching nearby
            return None
        x, z = (self._smoothed(-2 * b * self.frames_per_s**2 / self._w0) for b in (bend, np.diff(theta, 2)))
        signals, sums = np.array([x, self._smoothed(power[1:-1]), z]), np.zeros((4, 4))
        sums[:3, :3], sums[3, 3] = signals @ signals.T, FREEDOM_PER_WINDOW
        return sums if min(x.std(), z.std()) > LEAST_SWING_PU_PER_S else None

    def _smoothed(self, signal: Array) -> Array:
        kernel = np.hanning(SMOOTHING_S * self.frames_per_s + 2)
        smooth = np.convolve(signal, kernel / kernel.sum(), "valid")
        return np.asarray(smooth - smooth.mean())


def _verdict(sums: Array, *, patient: bool = True) -> bool | None:
    ((xx, xy, xz), (_, yy, yz), (_, _, zz)), freedom = sums[:3, :3], sums[3, 3]
    slope = yz / xz
    unexplained = max(0, yy - 2 * slope * xy + slope**2 * xx)
    h_s = abs(slope)  # a reversed current turns the sign, and is a rotor still
    error_s = np.sqrt(unexplained * zz / freedom) / abs(xz)
    # A noisy load gets a new try each second, so chance must be ruled out firmly.
    if h_s - (4 + 30 / freedom) * error_s > NO_ROTOR_S and unexplained < UNEXPLAINED_SHARE * yy:
        return True
    none_shows = h_s - error_s < NO_ROTOR_S
    return False if none_shows and (h_s + 2 * error_s < SMALLEST_ROTOR_S or not patient) else None
