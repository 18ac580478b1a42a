"""Moving means, and a current that is out of step with its voltage. Both show in how the fast changes correlate."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import uniform_filter1d

from ._changes import Changes

Array = NDArray[np.floating]
Phasors = NDArray[np.complex128]
LEAST_SAMPLES, MOST_SAMPLES = 600, 2048  # the second is enough to read a correlation to 0.03
LEAST_MEAN_FRAMES, LONGEST_MEAN_S = 4, 1  # a shorter mean is like a PMU's own filter, and as harmless
UNSMOOTHED = -0.2  # a correlation at the mean's length that is far from its -1/2
REACTANCE_BAND_HZ, SHORT_LAG_S, CLEAR_SIGMAS = (1.5, 8), 0.25, 4
LONG_OVER_SHORT = 1.5  # on unaltered records, the correlation at long lags stays under its peak at short ones
# The log of the power in the upper band over that in the lower. A first-order filter of 0.1 s lowers it by about one.
TILT_BANDS_HZ, FILTERED_TILT = ((3.5, 5), (7, 10)), -0.5


def _tamed(x: Array) -> Array:
    """Rows in units of their mean size, with gaps as zeros and faults clipped."""
    x = np.where(np.isfinite(x), x, 0)
    return np.asarray(np.clip(x / (np.abs(x).mean(axis=1, keepdims=True) + 1e-30), -4, 4))


def moving_mean_frames(changes: Changes, powers: Changes) -> tuple[int, bool]:
    """The length of the moving mean that the channels went through, or 1; and whether only some of them did."""
    x = _tamed(np.diff(np.vstack([each.steps[:, :MOST_SAMPLES] for each in (changes, powers)]), 2))
    if np.count_nonzero(x[0]) < LEAST_SAMPLES:
        return 1, False
    covariance = fft.irfft(np.abs(fft.rfft(x, MOST_SAMPLES)) ** 2)[:, : 2 * LONGEST_MEAN_S * changes.frames_per_s + 1]
    correlation = covariance / (covariance[:, :1] + 1e-30)
    # The magnitudes, the current's angle, and P and Q. The voltage's angle often has too little noise to tell.
    for group in [0, 2], [3], [4, 5]:
        if (n := _mean_frames(correlation[group].mean(axis=0))) > 1 and correlation[[0, 3], n].max() > UNSMOOTHED:
            return n, True
    return _mean_frames(np.median(correlation[:4], axis=0)), False


def _mean_frames(correlation: Array) -> int:
    """A step of a moving mean is a sample less the one n frames before it.

    So around that lag the noise's correlation repeats its shape around zero, times -1/2. At twice the lag it has none,
    where an oscillation would.
    """
    n = LEAST_MEAN_FRAMES + int(correlation[LEAST_MEAN_FRAMES : len(correlation) // 2 + 1].argmin())
    around, expected = (correlation[n - 1] + correlation[n + 1]) / 2, -correlation[1] / 2
    return n if correlation[n] < -0.4 and abs(around - expected) < 0.12 and abs(correlation[2 * n]) < 0.2 else 1


class PowerLag(NamedTuple):
    """How far P and Q seem to be behind the voltage. Each is zero where nothing shows one."""

    hint_frames: int = 0  # of a short lag; it is often one too few
    long_s: float = 0  # as where they come from another system


def power_lag(v: Phasors, i: Phasors, frames_per_s: int) -> PowerLag:
    """The lag of P and Q behind the voltage, from the shift at which their fast changes correlate most.

    Above a machine's own swings it is a reactance: P falls as the angle rises, and Q as the magnitude does, at once.
    """
    power = v * i.conj()
    steps = [np.angle(v[1:] * v[:-1].conj()), np.diff(abs(v)), np.diff(power.real), np.diff(power.imag)]
    if len(v) < LEAST_SAMPLES:
        return PowerLag()
    size = fft.next_fast_len(len(v), real=True)
    z, hz = fft.rfft(_tamed(np.diff(steps)), size), fft.rfftfreq(size, 1 / frames_per_s)
    band = (hz > REACTANCE_BAND_HZ[0]) & (hz < REACTANCE_BAND_HZ[1])
    z *= band / np.sqrt(np.abs(uniform_filter1d(np.abs(z) ** 2, round(0.5 / hz[1]))) + 1e-30)
    lags = np.arange(-(len(v) // 4), len(v) // 4 + 1)
    sigmas = size / 2 * fft.irfft(np.sum(z[2:] * z[:2].conj(), axis=0), size)[lags] / np.sqrt(band.sum())
    short, peak = np.abs(lags) <= round(SHORT_LAG_S * frames_per_s), np.abs(sigmas).argmax()
    if abs(sigmas[peak]) > max(2 * CLEAR_SIGMAS, LONG_OVER_SHORT * np.abs(sigmas[short]).max()):
        return PowerLag(long_s=float(lags[peak] / frames_per_s))
    return PowerLag(int(lags[short][sigmas[short].argmin()]) if sigmas[short].min() < -CLEAR_SIGMAS else 0)


def power_is_filtered(v: Phasors, i: Phasors, frames_per_s: int) -> bool:
    """Whether the noise of P and Q falls faster with frequency than the voltage's. A mere delay does not do that."""
    steps = [Changes.of(v, i, frames_per_s).steps[:2], Changes.of_power(v, i, frames_per_s).steps]
    power = np.abs(fft.rfft(_tamed(np.diff(np.vstack(steps), 2)))) ** 2 + 1e-30
    hz = np.linspace(0, frames_per_s / 2, power.shape[1])
    lower, upper = (power[:, (hz > low) & (hz < high)].mean(axis=1) for low, high in TILT_BANDS_HZ)
    tilt = np.log(upper / lower)
    return bool(tilt[2:].mean() - tilt[:2].mean() < FILTERED_TILT)


def advanced(x: Phasors, frames: int) -> Phasors:
    """Each sample takes the value of the one this many frames later."""
    padded = np.pad(x, abs(frames), constant_values=np.nan)
    return padded[abs(frames) + frames :][: len(x)]
