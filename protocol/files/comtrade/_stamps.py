"""The time of each record, from its 32-bit timestamp and its sample number."""

import numpy as np
from numpy.typing import NDArray

from swingwatch.protocol.files.columns import Findings
from swingwatch.protocol.files.tables import Grid
from swingwatch.protocol.model import ProtocolError

from ._cfg import Cfg

WRAP = 2**32  # as microseconds, 71.6 minutes
NO_STAMP = WRAP - 1
LONGEST_STEP_BACK_S, MOST_WRAPS_IN_A_GAP = 60.0, 24


class Stamps:
    """A historian leaves out the rows that it lacks and counts on, so the stamps prevail where they advance."""

    def __init__(self, cfg: Cfg, findings: Findings) -> None:
        self._cfg, self._findings = cfg, findings
        self._rate = cfg.samples_per_s
        self._are_used: bool | None = None
        self._last: tuple[float, float] | None = None  # the sample number and unwrapped stamp of the last that had one
        self._fractions_s = np.empty(0)  # of a second, at which the first records are stamped

    def elapsed_s(self, numbers: NDArray[np.float64], stamps: NDArray[np.float64]) -> NDArray[np.float64]:
        """From the record's start."""
        tick_s, known = self._cfg.tick_s, np.isfinite(stamps) & (stamps != NO_STAMP)
        if self._are_used is None:
            advance = np.diff(stamps[known]) > 0
            self._are_used = bool(len(advance) > 1 and advance.mean() > 0.6 and tick_s > 0)
            if self._are_used:
                self._rate = Grid(stamps[known] * tick_s).frames_per_s
                first_s = stamps[known][: 4 * int(self._rate)] * tick_s
                self._fractions_s = np.unique(np.round(first_s[np.abs(first_s - first_s[0]) < 5] % 1, 6))
            elif self._rate < 1e-3:
                raise ProtocolError("the record has neither a sampling rate nor timestamps that advance")
        if not self._are_used:
            return (numbers - 1) / self._rate
        known[known] = ~_is_wild(stamps[known] * tick_s)
        anchors = np.c_[numbers[known], stamps[known]]
        anchors = np.r_[[self._last] if self._last else anchors[:1], anchors]
        self._unwrap(anchors[:, 0], anchors[:, 1])
        self._last = anchors[-1, 0], anchors[-1, 1]
        if (stamps == NO_STAMP).any():
            self._findings.remark("Some rows have no timestamp and are timed by their sample number, which hides gaps")
        number, stamp = anchors[np.cumsum(known)].T
        return np.asarray(stamp * tick_s + np.where(known, 0, numbers - number) / self._rate)

    def _unwrap(self, numbers: NDArray[np.float64], stamps: NDArray[np.float64]) -> None:
        """In place. The first stamp is unwrapped already."""
        tick_s, steps, wraps = self._cfg.tick_s, np.diff(stamps), np.zeros(len(stamps))
        for at in 1 + np.flatnonzero(np.abs(steps * tick_s) > 1):
            # Time goes forward, by as much as the sample numbers say or more.
            fewest = max(0, numbers[at] - numbers[at - 1]) / self._rate - LONGEST_STEP_BACK_S
            wraps[at] = np.ceil((fewest / tick_s - steps[at - 1]) / WRAP)
        wraps = np.maximum(0, np.cumsum(wraps))
        if len(gaps := 1 + np.flatnonzero(np.abs(np.diff(stamps + WRAP * wraps)) * tick_s > 1)) < 1000:
            for at in gaps:
                wraps[at:] += self._hidden_wraps(stamps[at : at + 3] + WRAP * wraps[at])
        stamps += WRAP * wraps

    def _hidden_wraps(self, stamps: NDArray[np.float64]) -> int:
        """A gap may hold whole wraps. Only the right number of them puts the stamps after it on the usual fractions."""
        if len(self._fractions_s) > 2 * self._rate + 2 or len(stamps) < 3:
            return 0
        fractions_s = (stamps + WRAP * np.arange(MOST_WRAPS_IN_A_GAP)[:, None]) * self._cfg.tick_s % 1
        fits = (np.abs(fractions_s[..., None] - self._fractions_s).min(axis=2) < 3e-6).all(axis=1)
        return int(fits.argmax())


def _is_wild(times_s: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Far from its two neighbours, which are close together."""
    is_wild = np.zeros(len(times_s), bool)
    is_wild[1:-1] = (np.abs(times_s[2:] - times_s[:-2]) < 1) & (np.abs(times_s[1:-1] - times_s[:-2]) > 2)
    return is_wild
