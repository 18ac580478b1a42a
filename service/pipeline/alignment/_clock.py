"""Decide which of a stream's timestamps to believe.

A stamp near the last is believed. One far from it is held, and is believed only once enough frames
follow on from it: so a wild stamp moves nothing, and a clock that really steps is followed. The
verdict on a frame rests only on the frames before it, however they were batched.
"""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from swingwatch.protocol.model import LEAP_OCCURRED

NEAR_S = 0.2
GAP_S, GAP_FRAMES = 60, 5  # a short way forward is lost frames, and is soon believed
STEP_PROOF_S = 3  # anything else takes longer than a repeated leap second lasts
LEAP_PAUSE_S = 2


class ClockGate:
    """Drops one stream's frames whose timestamps are implausible or repeated."""

    def __init__(self, frames_per_s: int, reorder_s: float, dropped: Counter[str]) -> None:
        self._rate, self._dropped = frames_per_s, dropped
        self._near, self._reorder = max(2, round(NEAR_S * frames_per_s)), int(reorder_s * frames_per_s)
        self._head: int | None = None  # the latest slot believed; a slot is time times the rate
        self._seen = 0  # bit k: the slot k before the head
        self._last_time_s = 0.0
        self._leap: bool | None = None
        self._paused = 0
        self._held: list[int] = []

    def set_reorder(self, reorder_s: float) -> None:
        self._reorder = int(reorder_s * self._rate)

    def without_held(self) -> "ClockGate":
        """For a new configuration, which the held frames do not fit."""
        self._discard_held([])
        return self

    def admit(
        self, time_s: NDArray[np.float64], time_flags: NDArray[np.uint8]
    ) -> tuple[list[int], list[int], list[int]]:
        """The slots and rows of the frames believed, and the rows still held.

        Rows count the frames that were held before this call first, and then the new ones.
        """
        slots: list[int] = []
        rows: list[int] = []
        held_rows = list(range(len(self._held)))
        stamps = zip(time_s.tolist(), (time_flags & LEAP_OCCURRED > 0).tolist(), strict=True)
        for row, (stamp_s, leap) in enumerate(stamps, len(self._held)):
            slot = round(stamp_s * self._rate)
            if reason := self._unfit(stamp_s, leap):
                self._dropped[reason] += 1
            elif self._head is not None and -self._reorder <= slot - self._head <= self._near:
                if self._held:
                    self._discard_held(held_rows)
                if self._claim(slot):
                    slots.append(slot)
                    rows.append(row)
            else:
                if self._held and not self._follows_held(slot):
                    self._discard_held(held_rows)
                if slot in self._held:
                    self._dropped["duplicate"] += 1
                    continue
                self._held.append(slot)
                held_rows.append(row)
                if self._proven():
                    self._head, self._seen = min(self._held), 0
                    for held_slot, held_row in sorted(zip(self._held, held_rows, strict=True)):
                        self._claim(held_slot)
                        slots.append(held_slot)
                        rows.append(held_row)
                    self._held, held_rows = [], []
        return slots, rows, held_rows

    def _unfit(self, stamp_s: float, leap: bool) -> str | None:
        spacing, self._last_time_s = (stamp_s - self._last_time_s) * self._rate, stamp_s
        if leap and self._leap is False:
            self._paused = LEAP_PAUSE_S * self._rate
        self._leap = leap
        if self._paused:
            self._paused -= 1
            return "leap_second"
        return "bad_spacing" if 0.01 < spacing < 0.6 else None

    def _claim(self, slot: int) -> bool:
        assert self._head is not None
        if slot > self._head:
            self._seen = self._seen << slot - self._head & (2 << self._reorder) - 1
            self._head = slot
        bit = 1 << self._head - slot
        if self._seen & bit:
            self._dropped["duplicate"] += 1
            return False
        self._seen |= bit
        return True

    def _follows_held(self, slot: int) -> bool:
        """The frames between two gaps may be too few to prove themselves, and are believed with those after them."""
        after_gap = self._head is not None and self._is_gap(self._held[0] - self._head)
        step = slot - max(self._held)
        return -self._reorder <= step <= self._near or (after_gap and self._is_gap(step))

    def _is_gap(self, step: int) -> bool:
        return 0 < step <= GAP_S * self._rate

    def _proven(self) -> bool:
        gap = self._head is None or self._is_gap(self._held[0] - self._head)
        return len(self._held) >= (GAP_FRAMES if gap else STEP_PROOF_S * self._rate)

    def _discard_held(self, held_rows: list[int]) -> None:
        for slot in self._held:
            late = self._head is not None and 0 < self._head - slot <= GAP_S * self._rate
            self._dropped["late" if late else "wild_timestamp"] += 1
        self._held.clear()
        held_rows.clear()
