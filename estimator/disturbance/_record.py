"""Some seconds of every PMU's phasors, and the signals that follow from them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

Array = NDArray[np.float64]
Complex = NDArray[np.complexfloating]
Mask = NDArray[np.bool_]
Columns = NDArray[np.intp]

LIVE_VOLTAGE_PU = 0.5  # below it, an angle says nothing of the grid's frequency
JUMP_FILTER_S = 0.3  # twice as long as a PMU's filter spreads a jump of angle
BRIDGED_GAP_S = 0.2
BEFORE_S = -0.4, -0.1  # "just before" a disturbance: clear of what a PMU's filter lets through early


@dataclass(frozen=True)
class Terminals:
    """What each column of a record measures: a generator, an infeed, or a substation's voltage."""

    base_mva: Array  # a generator's is its rating
    reactance_pu: Array  # up to a synchronous machine's internal voltage; zero for all else
    generator: Mask

    @property
    def machine(self) -> Mask:
        return self.reactance_pu > 0


@dataclass(frozen=True)
class Record:
    """Phasors in per unit, (frames, terminals). NaN is a missing sample, and a substation's current."""

    voltage_pu: Complex
    current_pu: Complex
    terminals: Terminals
    per_s: int
    nominal_hz: float

    def __len__(self) -> int:
        return len(self.voltage_pu)

    def frames(self, start: int, from_s: float, to_s: float) -> slice:
        """Those in a span of time, which is counted from the frame `start`."""
        return slice(max(start + round(from_s * self.per_s), 0), max(start + round(to_s * self.per_s), 0))

    def until(self, end: int) -> "Record":
        return Record(self.voltage_pu[:end], self.current_pu[:end], self.terminals, self.per_s, self.nominal_hz)

    def before(self, signal: Array, start: int) -> Array:
        """The mean of each column just before the frame `start`, or over the last seconds if that is missing."""
        near = mean(signal[self.frames(start, *BEFORE_S)])
        return np.where(np.isnan(near), mean(signal[self.frames(start, -3, BEFORE_S[1])]), near)

    @cached_property
    def first_frame(self) -> int:
        """The first with any sample. A file may begin within a second."""
        return int(np.isfinite(self.voltage_pu).any(axis=1).argmax())

    @cached_property
    def magnitude_pu(self) -> Array:
        """Of the voltage. Exactly zero is what a concentrator sends for a lost PMU."""
        magnitude = abs(self.voltage_pu).astype(float)
        return bridged(np.where(magnitude > 0, magnitude, np.nan), BRIDGED_GAP_S * self.per_s)

    @cached_property
    def power_mw(self) -> Array:
        power_pu = np.where(self.voltage_pu != 0, (self.voltage_pu * self.current_pu.conj()).real, np.nan)
        return bridged(power_pu * self.terminals.base_mva, BRIDGED_GAP_S * self.per_s)

    def frequency_hz(self, columns: Columns | slice, *, internal: bool = False) -> Array:
        """At the terminals or, if `internal`, at each machine's rotor. Jumps of angle are left out, whether a
        switching or a PMU's clock made them."""
        phasor = self.voltage_pu[:, columns].astype(complex)
        live = abs(phasor) > LIVE_VOLTAGE_PU
        if internal:
            x = self.terminals.reactance_pu[columns]
            phasor += np.where(x > 0, 1j * x * self.current_pu[:, columns], 0)
        between = deviation_hz(np.where(live, phasor, np.nan), self.per_s)
        known = ~np.isnan(bridged(between, 2 * BRIDGED_GAP_S * self.per_s))
        filled, width = np.nan_to_num(bridged(between, np.inf)), round(JUMP_FILTER_S * self.per_s) | 1
        smooth = np.array([median_filter(column, width, mode="nearest") for column in filled.T]).reshape(filled.T.shape)
        padded = np.pad(np.where(known, smooth.T, np.nan), ((1, 1), (0, 0)), mode="edge")
        return np.asarray(self.nominal_hz + (padded[1:] + padded[:-1]) / 2)


def deviation_hz(phasor: Complex, per_s: int) -> Array:
    """The frequency less the nominal, between each frame and the next."""
    return np.asarray(np.angle(phasor[1:] * phasor[:-1].conj()) * per_s / (2 * np.pi), float)


def bridged(signal: Array, longest_frames: float) -> Array:
    """Straight lines across each column's gaps, up to some length. With no limit, the ends are held too."""
    missing = np.isnan(signal)
    signal, frames = signal.copy(), np.arange(len(signal))
    for column in np.flatnonzero(missing.any(axis=0) & ~missing.all(axis=0)):
        known, gaps = frames[~missing[:, column]], frames[missing[:, column]]
        lengths = np.diff(known, prepend=-np.inf, append=np.inf) - 1
        gaps = gaps[lengths[np.searchsorted(known, gaps)] <= longest_frames]
        signal[gaps, column] = np.interp(gaps, known, signal[known, column])
    return signal


def mean(signal: Array, axis: int = 0, weights: Array | float = 1.0) -> Array:
    """Over what is known. NaN, with no warning, where nothing is."""
    known = np.where(np.isnan(signal), 0.0, weights)
    with np.errstate(invalid="ignore"):
        return np.asarray((np.nan_to_num(signal) * known).sum(axis) / known.sum(axis))


def median(signal: Array, axis: int = 0) -> Array:
    """Over what is known. NaN, with no warning, where nothing is."""
    if not signal.shape[axis]:
        return mean(signal, axis)
    ordered, count = np.sort(signal, axis), (~np.isnan(signal)).sum(axis, keepdims=True)  # NaN sorts last
    low, high = (np.take_along_axis(ordered, np.maximum(k, 0), axis) for k in ((count - 1) // 2, count // 2))
    return np.asarray((low + high).squeeze(axis) / 2)


def highest(signal: NDArray[np.floating], axis: int | None = 0) -> Array:
    """Over what is known. NaN where nothing is."""
    return np.asarray(np.fmax.reduce(signal, axis, initial=np.nan))


def lowest(signal: NDArray[np.floating], axis: int | None = 0) -> Array:
    """Over what is known. NaN where nothing is."""
    return np.asarray(np.fmin.reduce(signal, axis, initial=np.nan))
