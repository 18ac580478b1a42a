"""One period's cross-spectral matrix in each frequency band, with robust weights in time.

The weights turn down gaps, moves of the mechanical power, and large swings. The constants are tuned, on the scenarios
that docs/method.md marks as used in the design.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import uniform_filter1d

from ._model import laplace
from ._spectra import TOP_HZ, Spectra

Array = NDArray[np.float64]
Complex = NDArray[np.complex128]
BOTTOM_HZ, ROLL_OFF_HZ = 0.06, 0.3  # the fit's band starts at four cycles to a segment, and fades out below TOP_HZ
BAND_HZ, BAND_SHARE, BAND_BINS = 0.03, 0.07, 36  # a band's width: this, plus a share of its frequency; and its least
WIDEST_HZ, WIDEST_SHARE = 0.08, 0.5  # in a short record too, so that one set of weights can stand for a band
# A set-point move upsets the lowest frequencies for longest, so three wide ranges have their own weights in time.
CROSSOVERS_HZ, BURSTS_S = (0.25, 0.7), (4.5, 1.5, 1.5)
MAX_RESIDUAL = 2.8  # the residual's local power over its median, beyond which a moment loses weight
# A large swing would outweigh the rest of the period, and bend the linear model to its own errors.
MAX_LEVERAGE, LEVERAGE_S = 10.0, 4.0
SMOOTHING_HZ = 0.1  # of the residual's spectrum: about the width of a lightly damped mode


@dataclass(frozen=True)
class Bands:
    """The data of the cost function, by band. Powers are divided by the residual's spectrum as it was last known."""

    hz: Array
    width_hz: Array
    count: Array  # of independent bins
    cross: Complex  # (bands, 4, 4): the mean of y y^H
    noise: Complex  # the part of it that the PMU's noise makes
    weights: Complex  # (bands, 4): the model's, at the parameters that gave the residual


def quantile(values: Array, share: float) -> float:
    """A tenth of the cost of numpy's, which interpolates."""
    k = int(share * len(values))
    return float(np.partition(values, k)[k])


def smooth(power: Array, hz: Array, width_hz: float = SMOOTHING_HZ) -> Array:
    bins = max(3, int(width_hz / hz[0]) | 1)
    return np.maximum(uniform_filter1d(uniform_filter1d(power, bins), bins), 1e-30)


@lru_cache(32)
def _ranges(step_hz: float, bins: int) -> Array:
    """Gains whose squares add up to one inside the fit's band. Soft edges keep their responses short."""

    def rise(x: Array) -> Array:
        return np.sin(np.pi / 2 * np.clip(x, 0, 1)) ** 2

    hz = step_hz * np.arange(1, bins + 1)
    above = [np.ones_like(hz), *(rise(np.log2(hz / edge) / 1.5 + 0.5) for edge in CROSSOVERS_HZ), np.zeros_like(hz)]
    passed = rise((TOP_HZ - hz) / ROLL_OFF_HZ) * (1 - np.exp(-((hz / BOTTOM_HZ) ** 4)))
    gains: Array = (passed * np.sqrt(np.maximum(0, -np.diff(above, axis=0))))[:, None]
    return gains


@lru_cache(32)
def _members(step_hz: float, bins: int, segments: int) -> Array:
    """(bands, frequencies): one where a frequency is in a band."""
    edges = [int(BOTTOM_HZ / step_hz)]
    while edges[-1] * step_hz < TOP_HZ - ROLL_OFF_HZ:
        width = BAND_HZ / step_hz + BAND_SHARE * edges[-1]
        widest = WIDEST_HZ / step_hz + WIDEST_SHARE * edges[-1]
        edges.append(edges[-1] + round(max(width, min(widest, BAND_BINS / segments))))
    return np.diff(np.arange(bins) >= np.array(edges)[:, None], axis=0).astype(float)


class TimeWeights:
    """A weight for each moment of a period, in each of three ranges of frequency.

    The filters act first and the weights in time after: the other order leaks slow swings into the band.
    """

    def __init__(self, spectra: Spectra, spectrum: Array) -> None:
        """`spectrum` is a first guess at the residual's."""
        self._spectra, self._ranges = spectra, _ranges(float(spectra.hz[0]), len(spectra.hz))
        self.spectrum, self._current_power = spectrum, np.sum(np.abs(spectra.channels[..., 2]) ** 2, axis=0) + 1e-30
        swings = self._to_time(spectra.channels[..., 2] * np.sqrt(spectrum))
        self._by_leverage = np.array([self._robust_weights(swing, LEVERAGE_S, MAX_LEVERAGE) for swing in swings])
        self._set_weights(self._by_leverage)

    def _to_time(self, signal: Complex) -> NDArray[np.complex64]:
        """In single precision, which is nearly twice as quick, and ample once the spectrum is divided out."""
        gains = self._ranges / np.sqrt(self.spectrum)
        in_ranges = signal[..., None, :, :].astype(np.complex64) * gains.astype(np.float32)
        return fft.ifft(in_ranges, self._spectra.usable.shape[-1], norm="ortho", overwrite_x=True)

    def _weighed(self, in_time: NDArray[np.complex64]) -> NDArray[np.complex64]:
        """(..., ranges, segments, frequencies). It overwrites `in_time`."""
        in_time *= self._taper
        return fft.fft(in_time, norm="ortho", overwrite_x=True)[..., : len(self.spectrum)]

    def _robust_weights(self, signal: NDArray[np.complex64], span_s: float, limit: float) -> Array:
        """One where the signal's local power is within `limit` times its median, and falling fast beyond."""
        usable = self._spectra.usable
        power = uniform_filter1d(np.abs(signal) ** 2, round(span_s / self._spectra.step_s))
        excess = np.maximum(1, power.astype(float) / (limit * quantile(power[usable], 0.5) + 1e-30))
        weights: Array = usable / (excess * np.sqrt(excess))
        return weights

    def _set_weights(self, in_time: Array) -> None:
        self._taper = np.sqrt(np.maximum(0, uniform_filter1d(in_time, 3))).astype(np.float32)
        self._count = in_time.mean(axis=2).sum(axis=1) @ self._ranges[:, 0] ** 2  # the segments' worth that is left

    def learn(self, residual: Complex) -> Array:
        """Weigh down the moments at which the residual is large, and return the spectrum of what is left."""
        in_time = self._to_time(residual)
        ranges = zip(in_time, BURSTS_S, strict=True)
        self._set_weights(
            np.minimum([self._robust_weights(x, span_s, MAX_RESIDUAL) for x, span_s in ranges], self._by_leverage)
        )
        power, hz = np.sum(np.abs(self._weighed(in_time)) ** 2, axis=(0, 1), dtype=float), self._spectra.hz
        return self.spectrum * smooth(power, hz) / smooth(self._count, hz)

    def bands(self, residual: Complex, weights_at: Callable[[Complex], Complex], noise: Complex) -> Bands:
        """`weights_at` gives the model's for some s, and `noise` is (frequencies, 4, 4)."""
        hz = self._spectra.hz
        members, power = _members(float(hz[0]), len(hz), len(residual)), self._current_power / self.spectrum
        centres_hz = members @ (power * hz) / (members @ power)
        both = self._weighed(self._to_time(np.concatenate([self._spectra.channels.transpose(2, 0, 1), residual[None]])))
        both = np.ascontiguousarray(both.reshape(5, -1, len(hz)).transpose(2, 0, 1), complex)
        y, exact = both[:, :4], both[:, 4:]
        # A band has one set of weights, where each segment and frequency has its own. Moving the difference into the
        # data, along its noise, makes the band's residual exact at these parameters.
        weights = weights_at(laplace(centres_hz))[0]
        a = weights[members.argmax(axis=0), None]
        toward = noise @ a.conj().swapaxes(1, 2)
        y = y + toward / (a @ toward).real * (exact - a @ y)

        count = np.maximum(members @ self._count, 1e-9)
        mean = members / count[:, None]
        cross = (mean @ (y @ y.conj().swapaxes(1, 2)).reshape(-1, 16)).reshape(-1, 4, 4)
        width_hz = members.sum(axis=1) * self._spectra.hz[0]
        in_noise = (mean * self._count / self.spectrum @ noise.reshape(-1, 16)).reshape(-1, 4, 4)
        return Bands(centres_hz, width_hz, count, cross, in_noise, weights)
