"""Find generators whose output swings alike, to within their PMUs' noise, as one machine's does at two PMUs.

Active power is compared, since a transformer between the two changes it least. It is looked at for half a minute in
every ten, so that a unit which starts later is compared too.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from swingwatch.service.fleet import Block

WINDOW_S, SHORTEST_S, EVERY_S, PARTS_PER_S = 30, 8, 600, 5
LEVEL_RATIO, LOADED_W = 0.03, 1e5  # the first allows for two sets of instrument transformers
# The rms of the difference may be this many times what noise explains, but lies between these shares of the swings'.
NOISE_FACTOR, LEAST_RATIO, MOST_RATIO = 2, 0.03, 0.3
CHUNK, WHOLE = 128, np.array([0])
Values = NDArray[np.float64]


class SimilarPower:
    """Compares the generators' power, pair by pair."""

    def __init__(self, compared: Sequence[bool]) -> None:
        self._compared, self._next_s = np.array(compared), 0
        self._power_w: list[Values] = []  # a second each: (parts, generators), per phase
        self._noise_w2: list[Values] = []  # the variance that noise gives a part
        self._search: Iterator[bool] = iter(())
        self.twins: dict[int, int] = {}  # each generator, and the first that swings as it does

    def take(self, time_s: int, blocks: Mapping[int, Block]) -> bool:
        """Whether `twins` was made anew."""
        if blocks and self._compared.sum() > 1 and not 0 < self._next_s - time_s <= EVERY_S:
            self._gather(blocks)
            if len(self._power_w) == WINDOW_S:
                self._next_s, self._search = time_s + EVERY_S, self._searching()
        return next(self._search, False)

    def finish(self) -> bool:
        """The same, at once, and by what there is."""
        if len(self._power_w) >= SHORTEST_S:
            self._search = self._searching()
        return any(self._search)

    def _gather(self, blocks: Mapping[int, Block]) -> None:
        power_w, noise_w2 = np.full((PARTS_PER_S, len(self._compared)), np.nan), np.full(len(self._compared), np.nan)
        for rate, block in blocks.items():
            if rate >= 2 * PARTS_PER_S:
                v, i = block.phasors[..., 0], block.phasors[..., 1]
                p_w = (v.real * i.real + v.imag * i.imag).astype(float)
                parts_w = _means(p_w, np.arange(PARTS_PER_S) * rate // PARTS_PER_S)
                white_w2 = _means(np.diff(p_w, 2, axis=0) ** 2, WHOLE)[0] / 6
                power_w = np.where(np.isnan(power_w), parts_w, power_w)
                noise_w2 = np.fmin(noise_w2, white_w2 * PARTS_PER_S / rate)
        self._power_w.append(power_w)
        self._noise_w2.append(noise_w2)

    def _searching(self) -> Iterator[bool]:
        """A step for each second, so that a large site's live figures are not held up. The last step gives True."""
        power_w, noise_w2, twins = np.concatenate(self._power_w), np.array(self._noise_w2), dict[int, int]()
        self._power_w, self._noise_w2, level_w = [], [], _means(power_w, WHOLE)[0]
        units = np.flatnonzero(self._compared & (np.abs(level_w) > LOADED_W / 3))
        units = units[np.argsort(np.abs(level_w[units]), kind="stable")]
        swings, level_w = (power_w[:, units] / level_w[units] - 1).T, np.abs(level_w[units])
        noise = _means(noise_w2[:, units], WHOLE)[0] / level_w**2
        for at in range(0, len(units), CHUNK):
            if at:
                yield False
            own = slice(at, at + CHUNK)
            near = slice(*np.searchsorted(level_w, level_w[own][[0, -1]] * [1 - LEVEL_RATIO, 1 + LEVEL_RATIO]))
            alike = _alike(swings[own], swings[near], noise[own, None] + noise[near])
            alike &= np.abs(np.log(level_w[own, None] / level_w[near])) < np.log1p(LEVEL_RATIO)
            firsts = np.where(alike, units[near], units[own, None]).min(axis=1)
            twins |= {k: first for k, first in zip(units[own].tolist(), firsts.tolist(), strict=True) if first < k}
        self.twins = dict(sorted(twins.items()))
        yield True


def _means(values: Values, starts: NDArray[np.intp]) -> Values:
    """Of the known values from each of `starts` to the next, down the columns."""
    known = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return np.add.reduceat(np.where(known, values, 0), starts) / np.add.reduceat(known, starts, dtype=float)


def _alike(a: Values, b: Values, noise: Values) -> NDArray[np.bool_]:
    """Each row of `a` against each of `b`, over the times that both have. `noise` is their difference's variance."""
    has_a, has_b, a, b = np.isfinite(a) * 1.0, np.isfinite(b).T * 1.0, np.nan_to_num(a), np.nan_to_num(b).T
    shared = has_a @ has_b
    count = np.maximum(shared, 1)
    mean_a, mean_b = a @ has_b / count, has_a @ b / count
    both = a**2 @ has_b / count - mean_a**2 + has_a @ b**2 / count - mean_b**2
    difference, swing = both - 2 * (a @ b / count - mean_a * mean_b), both / 2
    allowed = np.clip(NOISE_FACTOR**2 * noise, LEAST_RATIO**2 * swing, MOST_RATIO**2 * swing)
    return np.asarray((shared >= SHORTEST_S * PARTS_PER_S * 0.8) & (swing > 1e-12) & (difference < allowed))
