"""One generator's small changes about its operating point, as spectra.

The record is cut into overlapping segments of about a minute, each with its own operating point.
The model filters a whole segment's spectrum, and weights are applied afterwards, in time. The other
order, windowing first, leaks the large slow swings of angle into the band of the fit.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from swingwatch.estimator.published import angle_steps, bridge_short_gaps

from ._ticks import without_ticks

Array = NDArray[np.float64]
# A segment is short enough for one operating point. The other two are the time that the model's filters take to settle,
# at a segment's ends and beside a gap.
SEGMENT_S, OVERLAP_S, GAP_MARGIN_S = 64, 3, 0.5
BRIDGED_GAP_S = 0.4  # tuned: up to this, a cubic across a gap does less harm than cutting it out
TOP_HZ = 3.2  # above the fastest swings of rotors, and below the modes of their shafts
NOISE_BAND_HZ, NOISE_CELLS = (3.5, 9.9), 8  # up to what 20 frames/s carry; in this many stretches to a segment
LINEAR_RANGE_PU = 0.04  # tuned: from the operating point. A trip nearby moves a unit further
LEAST_GAIN = 0.05  # of a moving mean: near its zeros nothing is left to restore
JUMP = 20.0  # times the median second difference: 13 standard deviations


@dataclass(frozen=True)
class Spectra:
    """Channels: the acceleration of the voltage's angle, its magnitude, and the current along and across it."""

    frames_per_s: int
    hz: Array
    channels: NDArray[np.complex128]  # (segments, frequencies, 4)
    voltage_pu: Array  # (segments, 1): the operating point
    current_pu: NDArray[np.complex128]
    time_s: Array  # (segments, times): of an inverse transform of the channels
    usable: NDArray[np.bool_]  # at those times
    high_power: Array  # (4, cells): each channel's power in the noise band
    high_coupling: Array  # (2, cells): the part of it that V and I share

    @property
    def step_s(self) -> float:
        return float(self.time_s[0, 1] - self.time_s[0, 0])

    @property
    def usable_s(self) -> float:
        return float(self.usable.sum() * self.step_s)

    @property
    def power(self) -> NDArray[np.complex128]:
        return self.current_pu.real * self.channels[..., 1] + self.voltage_pu * self.channels[..., 2]

    def with_current_reversed(self) -> "Spectra":
        channels = self.channels * [1, 1, -1, -1]
        return replace(self, channels=channels, current_pu=-self.current_pu, high_coupling=-self.high_coupling)

    def noise_matrix(self, subtransient_pu: float) -> NDArray[np.complex128]:
        """(frequencies, 4, 4). Noise in the voltage's angle turns the frame that the current is read in."""
        voltage, current = self.floors(subtransient_pu)
        i, s = self.current_pu.mean(), 2j * np.pi * self.hz
        turn = np.stack(np.broadcast_arrays(s**2, 0, i.imag, -i.real), axis=1) / self.voltage_pu.mean()
        return np.asarray(
            voltage * turn[:, :, None] * turn[:, None, :] + np.diag([0, voltage, current, current]), complex
        )

    def floors(self, subtransient_pu: float) -> Array:
        """The noise power on each axis of the voltage, and of the current.

        Real signal reaches the noise band too. There the machine is a plain reactance, dV = -jx dI,
        so what V and I share is signal and is taken out. Noise is about circular, so the axis with
        the least signal speaks for both.
        """
        axis = int(np.median(self.high_coupling, axis=1).argmin())
        power = self.high_power[[axis, 2 + axis]]
        signal = self.high_coupling[axis] * np.array([[subtransient_pu], [1 / subtransient_pu]])
        floors: Array = np.median([power - signal, 0.1 * power], axis=-1).max(axis=0)
        return np.maximum(floors, 1e-20)


def local_channels(v: NDArray[np.complex128], i: NDArray[np.complex128], frames_per_s: int) -> Array:
    """The voltage's turn per sample and its magnitude, and the current along and across the voltage."""
    magnitude = np.abs(v)
    with np.errstate(invalid="ignore", divide="ignore"):
        current = i * v.conj() * (1 / magnitude)
    levels = bridge_short_gaps(np.stack([magnitude, current.real, current.imag]), frames_per_s, BRIDGED_GAP_S)
    return without_ticks(np.vstack([angle_steps(v, frames_per_s, BRIDGED_GAP_S), levels]), frames_per_s)


def find_jumps(channels: Array, frames_per_s: int) -> NDArray[np.bool_]:
    """Per channel, the samples at a step or spike that no machine makes: a slipped clock, a wild value, a fault."""
    bend: NDArray[np.float32] = np.full(channels.shape, np.nan, np.float32)
    bend[:, 1:-1] = np.abs(np.diff(channels, 2))
    known = np.isfinite(bend).all(axis=0)
    jumps = np.zeros(channels.shape, bool)
    if known.sum() < frames_per_s:
        return jumps
    bend = np.asarray(bend.compress(known, axis=1))  # unlike an index, compress and take keep each row contiguous
    seconds = bend[:, : bend.shape[1] // frames_per_s * frames_per_s].reshape(4, -1, frames_per_s)
    local = np.sort(seconds)[..., frames_per_s // 2]
    # The mean stands in for integer channels that mostly do not change at all.
    usual = np.maximum(local, np.median(seconds.mean(axis=-1), axis=-1, keepdims=True))
    frames = np.full(usual.shape[1], frames_per_s)
    frames[-1] += bend.shape[1] % frames_per_s
    channel, sample = np.nonzero(bend > (JUMP * usual + 1e-6).repeat(frames, axis=1))
    jumps[channel, np.flatnonzero(known)[sample]] = True
    return jumps


def make_spectra(channels: Array, bad: NDArray[np.bool_], frames_per_s: int, mean_frames: int = 1) -> Spectra | None:
    """None if no stretch is long enough to use. A moving mean of `mean_frames` is undone, as far as it can be."""
    bad = maximum_filter1d(bad | ~np.isfinite(channels).all(axis=0), 3)
    clear = ~maximum_filter1d(bad, 2 * round(GAP_MARGIN_S * frames_per_s) + 1)
    good, overlap = np.flatnonzero(~bad), OVERLAP_S * frames_per_s
    span = good[-1] + 1 - good[0] if len(good) else 0
    if span < 4 * overlap:
        return None
    count = max(1, round(span / frames_per_s / SEGMENT_S))
    length = -(-(span - 2 * overlap) // count) + 2 * overlap
    starts = good[0] + np.round(np.linspace(0, span - length, count)).astype(int)

    size = fft.next_fast_len(length, real=True)
    hz = fft.rfftfreq(size, 1 / frames_per_s)[1:]
    band = int(np.searchsorted(hz, TOP_HZ))
    offsets = np.linspace(0, size, fft.next_fast_len(band + 1), endpoint=False)
    samples = starts[:, None] + offsets
    usable = clear.take(samples.astype(int), mode="clip") & (offsets >= overlap) & (offsets < length - overlap)

    filled = _fill(channels, bad, frames_per_s)
    slow = uniform_filter1d(filled[1:], 2 * frames_per_s).take(samples.astype(int), axis=1, mode="clip")
    operating_point = np.median(slow, axis=-1, keepdims=True)
    usable &= np.linalg.norm(slow - operating_point, axis=0) < LINEAR_RANGE_PU
    kept = usable.mean(axis=1) > 0.1
    if not kept.any():
        return None

    u, along, across = operating_point[:, kept]
    segments = _close_ends(filled.take(starts[kept, None] + np.arange(length), axis=1), frames_per_s)
    low, high = np.searchsorted(hz, NOISE_BAND_HZ)
    z = fft.rfft(segments, size)[..., 1 : high + 1] * length**-0.5
    gain = np.abs(np.sinc(mean_frames * hz[:high] / frames_per_s) / np.sinc(hz[:high] / frames_per_s))
    z *= 1 / np.maximum(gain, LEAST_GAIN)
    angle = z[0] / (1 - np.exp(-2j * np.pi * hz[:high] / frames_per_s))
    local = np.stack([(2j * np.pi * hz[:band]) ** 2 * angle[..., :band], *z[1:, :, :band]], axis=-1)
    z = np.stack([u * angle, z[1], z[2] - across * angle, z[3] + along * angle])

    # The noise band goes back into time, so that a median over its cells is blind to a fault or a gap.
    taper = np.hanning(high - low - (high - low) % NOISE_CELLS)
    cells = fft.ifft(z[..., low : low + len(taper)] * taper / np.sqrt(np.mean(taper**2)), norm="ortho")
    cells = cells.reshape(4, NOISE_CELLS * kept.sum(), -1)
    coupling = np.stack([-cells[0] * cells[2].conj(), cells[1] * cells[3].conj()]).real.mean(axis=-1)
    power = (np.abs(cells) ** 2).mean(axis=-1)
    time_s = samples[kept] / frames_per_s
    return Spectra(frames_per_s, hz[:band], local, u, along + 1j * across, time_s, usable[kept], power, coupling)


def _fill(channels: Array, bad: NDArray[np.bool_], frames_per_s: int) -> Array:
    """Run a line across each gap, between the means on either side. The fit gives it no weight."""
    width, gaps = round(0.4 * frames_per_s), np.flatnonzero(bad)
    filled, edges = np.where(bad, 0, channels), np.flatnonzero(maximum_filter1d(bad, 3) & ~bad)
    around = np.clip(edges[:, None] + np.arange(width) - width // 2, 0, len(bad) - 1)
    means = filled[:, around].sum(axis=-1) / np.sum(~bad[around], axis=-1)
    filled[:, gaps] = [np.interp(gaps, edges, mean) for mean in means]
    return filled


def _close_ends(segments: Array, frames_per_s: int) -> Array:
    """Bring both ends to zero within the overlap, so that the transform sees no step between them."""
    n, length = frames_per_s, segments.shape[-1]
    first, last = segments[..., :n].mean(axis=-1, keepdims=True), segments[..., -n:].mean(axis=-1, keepdims=True)
    closed: Array = segments - first - (last - first) * (np.arange(length) - n / 2) / (length - n)
    taper = np.sin(np.pi / 2 * (np.arange(n) + 0.5) / n) ** 2
    closed[..., :n] *= taper
    closed[..., -n:] *= taper[::-1]
    return closed
