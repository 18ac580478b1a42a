"""Test whether a machine is a constant EMF behind a reactance, as the published method assumes."""

import numpy as np
from numpy.typing import NDArray

from ._gaps import bridge_short_gaps
from ._rolling import filter_and_thin, low_pass

Array = NDArray[np.float64]
ENOUGH_WINDOWS = 100
MAX_RIPPLE = 0.02  # of the EMF's magnitude, over the terminal voltage's; exciters and PMU noise give far more


def constant_emf_reactance(
    v: NDArray[np.complex128], i: NDArray[np.complex128], start_pu: float, frames_per_s: int
) -> float | None:
    """The x that holds |V + jxI|^2 = |V|^2 + 2xQ + x^2 |I|^2 still, or None if no x does."""
    taps = np.convolve(low_pass(frames_per_s), [1, -1])
    thin = max(1, frames_per_s // 10)  # nothing faster passes the filter
    terms = np.array([v.real**2 + v.imag**2, 2 * (v * i.conj()).imag, i.real**2 + i.imag**2])
    # Field data fails by far, which one window in ten is enough to show.
    few = _known(filter_and_thin(terms, taps, 10 * thin))
    if few.shape[1] >= ENOUGH_WINDOWS and _stillest_reactance(few, start_pu, 5 * MAX_RIPPLE) is None:
        return None
    terms = _known(filter_and_thin(bridge_short_gaps(terms, frames_per_s), taps, thin))  # a line keeps their sum still
    return _stillest_reactance(terms, start_pu, MAX_RIPPLE) if thin * terms.shape[1] >= 2 * frames_per_s else None


def _known(terms: Array) -> Array:
    return terms[:, np.isfinite(terms).all(axis=0)]


def _stillest_reactance(terms: Array, start_pu: float, max_ripple: float) -> float | None:
    g = terms @ terms.T
    if not g[2, 2] > 0:
        return None
    ripple = np.array([g[2, 2], 2 * g[1, 2], 2 * g[0, 2] + g[1, 1], 2 * g[0, 1], g[0, 0]])  # a polynomial in x
    turning = [x.real for x in np.roots(np.polyder(ripple)) if not x.imag and 0.25 < x.real / start_pu < 4]
    best = min(turning, key=lambda x: float(np.polyval(ripple, x)), default=None)
    return float(best) if best is not None and np.polyval(ripple, best) < max_ripple**2 * g[0, 0] else None
