"""The grid's balance of power, its priors, and what the known steps say of it in each band of frequency.

Powers are in pu of the demand. θ is the PMUs' mean angle, w = sθ / w0 the speed that it shows, and V the mean
relative voltage of the PMUs at loads. θ_k and V_k are each PMU's departure from the mean. With z the power of the
infeeds u_j and of the metered machines p_i together,

    z = M s w                                 the rotors with no PMU: M is twice their energy
      + M Σ m_k s² θ_k / w0                   their centre of inertia is not the PMUs' mean
      + (D + G(s)) w + Σ G_k(s) s θ_k / w0    load damping, and their governors
      + c V + Σ c_k V_k                       the load follows the voltage
      + Σ b_k θ_k + Σ ε_j u_j + Σ ε_i p_i     the losses change
      - κ(s) s² (z - V) + ...                 the reactance between the PMUs and the rotors
      + e                                     the load's own movement

e has nothing in common with the known steps, so they are the instruments: in each band, the part of the equation's
error that follows a source's steps must be zero.
"""

from collections.abc import Iterator
from enum import Enum, auto
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ._changes import SAMPLES_PER_S, Floats, Phasors
from ._steps import Unobservable

BAND_EDGES_HZ = (0.01, 0.03, 0.06, *np.arange(2, 19) * 0.05)  # above them, machines swing against their neighbours
SPARE_BINS = 3  # a band is widened until it has this many more than there are instruments
NOISE_BINS = 24  # the noise of a band with fewer is pooled with its neighbours'
LOSSES_BELOW_HZ = 0.25
DEADBAND_HZ = 0.025


class Scale(Enum):
    """What a term's coefficient is in proportion to."""

    DEMAND = auto()
    INERTIA = auto()  # M
    UNMETERED = auto()  # the share of the energy that has no PMU


class Term(NamedTuple):
    """Signals by frequency, and the normal prior of each one's coefficient."""

    signals: NDArray[np.inexact[Any]]
    mean: float
    sigma: float
    scale: Scale = Scale.DEMAND


class Signals(NamedTuple):
    """Changes from sample to sample, with no gaps, that fade in and out at the ends of each stretch."""

    speed: Floats  # w
    speed_in_deadband: Floats  # w, clipped at DEADBAND_HZ
    angles: Floats  # θ_k
    voltage: Floats  # V
    voltages: Floats  # V_k
    infeeds: Floats  # u_j
    machines: Floats  # p_i
    instruments: Floats  # a column for each source's small steps, and one for its large ones


class Bands(NamedTuple):
    """The equation, as columns whose sum must be zero: z, and then each term with its sign turned."""

    explained: Phasors  # (bands, instruments, columns): the part that follows the steps
    rest: list[Floats]  # for each band, (rows, columns); the sum of squares is a variance of `explained`
    pooling: Floats  # (bands, bands): how those variances are averaged
    swings: Phasors  # (bands, instruments, PMUs): s² θ_k / w0 in `explained`, over the root of the number of PMUs
    mean: Floats
    sigma: Floats
    scale: NDArray[np.object_]


def _terms(x: Signals, s: Phasors, w0: float) -> Iterator[Term]:
    """`x` holds spectra here. A sum over PMUs has a sigma that does not grow with their number."""
    w, v, u, p = x.speed, x.voltage, x.infeeds, x.machines
    z, each = u.sum(1, keepdims=True) + p.sum(1, keepdims=True), x.angles.shape[1] ** -0.5
    yield Term(z, -1, 0)
    yield Term(s * w, 1, 0, Scale.INERTIA)
    yield Term(s**2 * x.angles / w0, 0, 2.0 * each, Scale.INERTIA)

    yield Term(w, 3, 6)  # wide, for converters with droop
    valve = 1 / (1 + 0.2 * s)
    fast, middle, slow = (valve / (1 + lag_s * s) for lag_s in (0.3, 1.2, 7))
    yield Term(fast * w, 6.5, 4, Scale.UNMETERED)  # high-pressure stages and gas turbines
    yield Term(middle * w, 0, 4, Scale.UNMETERED)  # of either sign, for water columns
    yield Term(slow * w, 20, 16, Scale.UNMETERED)  # reheaters
    yield Term(fast * x.speed_in_deadband, 0, 2.5, Scale.UNMETERED)
    yield Term(slow * x.speed_in_deadband, 0, 10, Scale.UNMETERED)
    yield Term(fast * s * x.angles / w0, 0, 3 * each, Scale.UNMETERED)

    yield Term(v, 1, 0.4)
    yield Term(s * v, 0, 0.02)  # motors draw more for a moment
    yield Term(x.voltages, 0, 0.15 * each)

    low = abs(s[:, 0]) < 2 * np.pi * LOSSES_BELOW_HZ
    flow = _following(x.instruments[low], u[low].sum(1, keepdims=True) + p[low].sum(1, keepdims=True))
    yield Term(x.angles, 0, 0.025 * flow / max(_following(x.instruments[low], x.angles[low]), 1e-3 * flow))
    yield Term(np.hstack([u, p]), 0, 0.04)
    yield Term(s * u, 0, 0.01)

    # κ is 2 H x / w0, in s². The field and damper windings make x smaller as the frequency rises.
    yield Term(-(s**2) * z, 0.012, 0.015)
    yield Term(-(s**2) * (z - v) / (1 + 0.3 * s), 0.008, 0.008)
    yield Term(s**2 * v, 0, 0.02)
    yield Term(s**2 * u, 0, 0.02)
    yield Term(s**2 * p, 0, 0.01)
    yield Term(s * z, 0, 0.01)  # also a delay between the PMUs' powers and their angles
    yield Term(s**3 * z, 0, 0.001)


def _following(instruments: Floats, signals: Floats) -> float:
    """The size of the part of the signals that is in step with the instruments."""
    return float(np.linalg.norm(np.linalg.qr(instruments)[0].conj().T @ signals))


def _edges(hz: Floats, least_bins: int) -> list[int]:
    edges = [0]
    for edge in np.searchsorted(hz, BAND_EDGES_HZ[1:]).tolist():
        if edge - edges[-1] >= least_bins:
            edges.append(edge)
    return edges


def bands_of(signals: Signals, nominal_hz: float) -> Bands:
    hz = fft.rfftfreq(len(signals.speed), 1 / SAMPLES_PER_S)
    used = (hz >= BAND_EDGES_HZ[0]) & (hz < BAND_EDGES_HZ[-1])
    hz, x = hz[used], Signals._make(fft.rfft(signal, axis=0)[used] for signal in signals)
    s = 2j * np.pi * hz[:, None]
    # The speed was found as a difference of angles, where the equation has a derivative.
    derivative = s / (SAMPLES_PER_S * (1 - np.exp(-s / SAMPLES_PER_S)))
    x = x._replace(speed=x.speed * derivative, speed_in_deadband=x.speed_in_deadband * derivative)
    terms = list(_terms(x, s, 2 * np.pi * nominal_hz))
    columns, widths = np.hstack([term.signals for term in terms]), [term.signals.shape[1] for term in terms]

    count, explained, rest, spare = x.instruments.shape[1], [], [], []
    for start, stop in pairwise(_edges(hz, count + SPARE_BINS)):
        basis = np.linalg.qr(x.instruments[start:stop])[0]
        explained.append(basis.conj().T @ columns[start:stop])
        left = columns[start:stop] - basis @ explained[-1]
        spare.append(stop - start - count)
        rest.append(np.vstack([left.real, left.imag]) / np.sqrt(2 * spare[-1]))
    if not spare:
        raise Unobservable("too few steps: there is too little sound data around them")
    apart = abs(np.subtract.outer(np.arange(len(spare)), np.arange(len(spare))))
    pooling = np.array(spare) * (apart <= np.ceil((NOISE_BINS / np.array(spare)[:, None] - 1) / 2))
    swings = np.array(explained)[:, :, 2 : 2 + widths[2]] / np.sqrt(widths[2])
    mean, sigma, scale = (np.repeat(np.array(values), widths) for values in list(zip(*terms, strict=True))[1:])
    return Bands(np.array(explained), rest, pooling / pooling.sum(1, keepdims=True), swings, mean, sigma, scale)
