"""Moving means, and a current that is out of step with its voltage. Both show in how the fast changes correlate."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import uniform_filter1d

from ._changes import Changes

Array = NDArray[np.floating]
Phasors = NDArray[np.complex128]
LEAST_SAMPLES, MOST_SAMPLES = 600, 2048  # the second is enough to read a correlation to 0.03
LEAST_MEAN_FRAMES, LONGEST_MEAN_S = 4, 1  # a shorter mean is like a PMU's own filter, and as harmless
REACTANCE_BAND_HZ, LONGEST_LAG_S, CLEAR_SIGMAS = (1.5, 8), 0.25, 4


def _tamed(x: Array) -> Array:
    """Rows in units of their mean size, with gaps as zeros and faults clipped."""
    x = np.where(np.isfinite(x), x, 0)
    return np.asarray(np.clip(x / (np.abs(x).mean(axis=1, keepdims=True) + 1e-30), -4, 4))


def moving_mean_frames(changes: Changes) -> int:
    """The length of the moving mean that the channels went through, or 1.

    A step of such a mean is a sample less the one n frames before it. So the noise in it has a correlation of -1/2 at
    that lag, and none at twice that, where an oscillation would have one.
    """
    x = _tamed(np.diff(changes.steps[:, :MOST_SAMPLES], 2))
    if np.count_nonzero(x[0]) < LEAST_SAMPLES:
        return 1
    longest = LONGEST_MEAN_S * changes.frames_per_s
    covariance = fft.irfft(np.abs(fft.rfft(x, MOST_SAMPLES)) ** 2)[:, : 2 * longest + 1]
    correlation = np.median(covariance / (covariance[:, :1] + 1e-30), axis=0)
    n = LEAST_MEAN_FRAMES + int(correlation[LEAST_MEAN_FRAMES : longest + 1].argmin())
    return n if correlation[n] < -0.35 and abs(correlation[2 * n]) < 0.15 else 1


def power_lag_frames(v: Phasors, i: Phasors, frames_per_s: int) -> int:
    """How many frames P and Q seem to be behind the voltage. It is a hint, and is often one too few.

    Above a machine's own swings it is a reactance: P falls as the angle rises, and Q as the magnitude does, at once.
    """
    power = v * i.conj()
    steps = [np.angle(v[1:] * v[:-1].conj()), np.diff(abs(v)), np.diff(power.real), np.diff(power.imag)]
    if len(v) < LEAST_SAMPLES:
        return 0
    size = fft.next_fast_len(len(v), real=True)
    z, hz = fft.rfft(_tamed(np.diff(steps)), size), fft.rfftfreq(size, 1 / frames_per_s)
    band = (hz > REACTANCE_BAND_HZ[0]) & (hz < REACTANCE_BAND_HZ[1])
    z *= band / np.sqrt(np.abs(uniform_filter1d(np.abs(z) ** 2, round(0.5 / hz[1]))) + 1e-30)
    reach = round(LONGEST_LAG_S * frames_per_s)
    lags = np.arange(-reach, reach + 1)
    sigmas = size / 2 * fft.irfft(np.sum(z[2:] * z[:2].conj(), axis=0), size)[lags] / np.sqrt(band.sum())
    return int(lags[sigmas.argmin()]) if sigmas.min() < -CLEAR_SIGMAS else 0


def advanced(x: Phasors, frames: int) -> Phasors:
    """Each sample takes the value of the one this many frames later."""
    padded = np.pad(x, abs(frames), constant_values=np.nan)
    return padded[abs(frames) + frames :][: len(x)]
