"""What concentrators, historians and exporters do to samples without a flag.

Each takes and gives the phasors V and I, as (samples, units) with none missing.
"""

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.signal import lfilter

DEADBAND = 5e-4  # of a magnitude, and in rad


def _on_channels(change, v, i):
    """Magnitudes and unwrapped angles are changed one by one, as a historian holds them."""
    return tuple(change(abs(x), abs(x).mean(axis=0)) * np.exp(1j * change(_angle(x), 1)) for x in (v, i))


def _angle(x):
    return np.unwrap(np.angle(x), axis=0)


def _arrived(count, rng, lost_share):
    """Rows are lost in bursts of one to ten."""
    arrived = np.ones(count, bool)
    for start in rng.integers(1, count - 12, round(lost_share * count / 5.5)):
        arrived[start : start + rng.integers(1, 11)] = False
    return np.flatnonzero(arrived)


def _lines(x, kept):
    return np.transpose([np.interp(np.arange(len(x)), kept, column[kept]) for column in x.T])


def _beyond_deadband(column, band):
    kept, last = [], np.inf
    for k, value in enumerate(column.tolist()):
        if abs(value - last) > band:
            kept.append(k)
            last = value
    return np.array(kept)


def _by_deadband(v, i, export, deadband):
    def change(x, scale):
        bands = np.broadcast_to(deadband * scale, x.shape[1])
        return np.hstack([export(x[:, [k]], _beyond_deadband(x[:, k], band)) for k, band in enumerate(bands)])

    return _on_channels(change, v, i)


def _last_kept(x, kept):
    return x[kept[np.searchsorted(kept, np.arange(len(x)), "right") - 1]]


def _late(x, frames):
    return x[np.clip(np.arange(len(x)) - frames, 0, len(x) - 1)]


def held(v, i, _rate, rng):
    kept = _arrived(len(v), rng, 0.06)
    return _last_kept(v, kept), _last_kept(i, kept)


def back_filled(v, i, rate, rng):
    return tuple(x[::-1] for x in held(v[::-1], i[::-1], rate, rng))


def held_current(v, i, _rate, rng):
    """The current comes from another device, which alone loses frames."""
    return v, _last_kept(i, _arrived(len(v), rng, 0.06))


def held_angles(v, i, rate, rng):
    """The angles are points of their own, which alone lose frames."""
    return tuple(abs(x) * y / abs(y) for x, y in zip((v, i), held(v, i, rate, rng), strict=True))


def bridged(v, i, _rate, rng):
    kept = _arrived(len(v), rng, 0.1)
    return _on_channels(lambda x, _: _lines(x, kept), v, i)


def bridged_rectangular(v, i, _rate, rng):
    kept = _arrived(len(v), rng, 0.1)
    return _lines(v, kept), _lines(i, kept)


def bridged_and_rounded(v, i, rate, rng):
    """The export has five digits of a magnitude, and thousandths of a degree."""

    def rounded(x):
        step = 1e-5 * abs(x).mean(axis=0)
        return np.round(abs(x) / step) * step * np.exp(1j * np.radians(np.angle(x, deg=True).round(3)))

    return tuple(map(rounded, bridged(v, i, rate, rng)))


def upsampled(v, i, rate, _rng):
    """From ten frames a second, by straight lines."""
    return _on_channels(lambda x, _: _lines(x, np.arange(0, len(v), rate // 10)), v, i)


def upsampled_by_repeats(v, i, rate, _rng):
    return tuple(_last_kept(x, np.arange(0, len(v), rate // 10)) for x in (v, i))


def resampled(v, i, rate, _rng):
    """Five samples in six were made at a lower rate, and each row takes the last of them."""
    slower_s = np.arange(len(v) * 5 // 6) * 6 / 5 / rate
    rows = np.minimum(np.arange(len(v)) * 5 // 6, len(slower_s) - 1)
    return _on_channels(lambda x, _: make_interp_spline(np.arange(len(x)) / rate, x, k=5)(slower_s)[rows], v, i)


def compressed(v, i, _rate, _rng, deadband=DEADBAND):
    """A value is kept when it has moved by a deadband, and the export runs lines between those."""
    return _by_deadband(v, i, _lines, deadband)


def compressed_to_steps(v, i, _rate, _rng, deadband=DEADBAND):
    return _by_deadband(v, i, _last_kept, deadband)


def late_power(v, i, _rate, _rng, frames=2):
    """The current is rebuilt from a P and Q that are older than the voltage."""
    return v, np.conj(_late(v * i.conj(), frames) / v)


def early_power(v, i, rate, rng):
    return late_power(v, i, rate, rng, -1)


def current_a_frame_late(v, i, _rate, _rng, frames=1):
    return v, _late(i, frames)


def relative(v, i, _rate, _rng):
    """Angles are given against the first station's."""
    turn = np.exp(-1j * np.angle(v[:, :1]))
    return v * turn, i * turn


def relative_to_mean(v, i, _rate, _rng):
    turn = np.exp(-1j * _angle(v).mean(axis=1, keepdims=True))
    return v * turn, i * turn


def smoothed(v, i, _rate, _rng, frames=5):
    """A moving mean."""
    return _on_channels(lambda x, _: lfilter(np.ones(frames) / frames, 1, x - x[0], axis=0) + x[0], v, i)


def lagged(v, i, rate, _rng, lag_s=0.15):
    """A first-order filter."""
    kept = np.exp(-1 / (rate * lag_s))
    return _on_channels(lambda x, _: lfilter([1 - kept], [1, -kept], x - x[0], axis=0) + x[0], v, i)


def _on_power(alter, v, i, *arguments):
    """The historian holds P and Q, from which the current is rebuilt. Each passes through `alter` as a magnitude."""
    power, size = v * i.conj(), abs(v * i).mean(axis=0)
    p, q = (size * np.log(abs(x)) for x in alter(np.exp(power.real / size), np.exp(power.imag / size), *arguments))
    return v, (p - 1j * q) / v.conj()


def compressed_power(v, i, rate, rng):
    return _on_power(compressed, v, i, rate, rng)


def smoothed_power(v, i, rate, rng):
    return _on_power(smoothed, v, i, rate, rng)


def lagged_power(v, i, rate, rng):
    return _on_power(lagged, v, i, rate, rng)


ALTERATIONS = {
    f.__name__: f
    for f in (
        *(held, back_filled, held_current, held_angles, bridged, bridged_rectangular, bridged_and_rounded),
        *(upsampled, upsampled_by_repeats, resampled, compressed, compressed_to_steps, compressed_power),
        *(late_power, early_power, current_a_frame_late, relative, relative_to_mean),
        *(smoothed, smoothed_power, lagged, lagged_power),
    )
}
