"""What one second of each PMU's own voltage and current shows, before anything that came earlier is considered."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from swingwatch.estimator.samples import frozen
from swingwatch.service.site import Generator, Site

from ._second import Block, Flaw, Second

Mask = NDArray[np.bool_]
Array = NDArray[np.float64]
DECIDING_S, AGREEING_SHARE = 0.4, 0.8  # the end of each second decides, so a trip shows within two
LITTLE_PU = 0.15  # a station's own load is less than this, and a pump takes far more
PLAUSIBLE_VOLTAGE_PU = 0.75, 1.3  # a VT that has lost a phase reads two thirds
DEAD_VOLTAGE_PU, STEADY_VOLTAGE_RATIO = 0.1, 0.01
PLAUSIBLE_DEVIATION_HZ = 5  # protection has tripped every machine long before
IDLE_INFEED_PU = 0.01
MOVING_CURRENT_PU = 0.05  # a change that shows in any live voltage
JUMP_RAD, JUMP_RATIO = 0.2, 5  # a jump is this far from the mean turn, and this many times further than is usual


class Reading(IntEnum):
    """What a PMU shows. From NO_CURRENT on, its voltage and frequency are plausible."""

    NO_DATA = 0
    INVALID = 1
    FROZEN = 2
    WRONG_VOLTAGE = 3
    WRONG_FREQUENCY = 4
    UNCLEAR = 5  # next to no current at a wrong voltage: a unit at rest, or another unit's PMU
    STOPPED = 6  # no current, and a voltage that is dead, dying or off frequency
    NO_CURRENT = 7
    FAINT = 8  # a current between the thresholds for off line and on line
    LITTLE = 9  # one that station load could draw
    LOADED = 10


class Readings(NamedTuple):
    """One value for each of `site.pmus`."""

    reading: NDArray[np.intp]
    power_pu: Array
    deviation_hz: Array  # from the nominal frequency, over the whole second; NaN unless the reading is plausible
    frames_per_s: NDArray[np.intp]  # of the block that was read


class Terminals:
    """Reads each second. It keeps the last frame, so that no step of the angle is missed."""

    def __init__(self, site: Site) -> None:
        thresholds = (p.offline_current_pu if isinstance(p, Generator) else IDLE_INFEED_PU for p in site.pmus)
        self._off_below_pu = np.fromiter(thresholds, np.float32)
        self._last_v: dict[int, NDArray[np.complex64]] = {}  # by frame rate
        self._last_s: int | None = None
        self._frozen = np.zeros(len(site.pmus), bool)

    def read(self, second: Second) -> Readings:
        """A PMU that comes at several rates is read at the one that shows most."""
        count, follows = len(self._off_below_pu), self._last_s == second.time_s - 1
        best = Readings(np.zeros(count, np.intp), np.zeros(count), np.full(count, np.nan), np.zeros(count, np.intp))
        for rate, block in second.blocks.items():
            new = self._read(block, self._last_v.get(rate) if follows else None)
            better = (new.reading > best.reading) & (best.reading < Reading.WRONG_VOLTAGE)
            best = Readings._make(np.where(better, *pair) for pair in zip(new, best, strict=True))
        # The second in which a frozen PMU comes back is partly frozen, and so shows a wrong frequency.
        thawing, self._frozen = self._frozen & (best.reading > Reading.FROZEN), best.reading == Reading.FROZEN
        best.reading[thawing], best.deviation_hz[thawing] = Reading.FROZEN, np.nan
        self._last_s = second.time_s
        self._last_v = {rate: block.phasors[-1, :, 0] for rate, block in second.blocks.items()}
        return best

    def _read(self, block: Block, last_v: NDArray[np.complex64] | None) -> Readings:
        rate = len(block.flaws)
        deciding = block.rows(slice(-max(1, round(DECIDING_S * rate)), None))
        v, i = np.moveaxis(deciding.phasors, -1, 0).copy()
        voltage_pu, current_pu = np.abs(v), np.abs(i)
        known = np.isfinite(current_pu).sum(axis=0)

        def mostly(condition: Mask) -> Mask:
            return np.asarray(condition.sum(axis=0) >= AGREEING_SHARE * known)

        dead, live = mostly(current_pu < self._off_below_pu), mostly(current_pu > 2 * self._off_below_pu)
        dead |= (current_pu[len(i) // 2 :] < self._off_below_pu).all(axis=0)  # a breaker that has just opened
        plausible = (voltage_pu > PLAUSIBLE_VOLTAGE_PU[0]) & (voltage_pu < PLAUSIBLE_VOLTAGE_PU[1])
        wrong_voltage, deviation_hz = ~mostly(plausible), _deviation_hz(block.phasors[..., 0], last_v)
        wrong_frequency = ~(np.abs(deviation_hz) < PLAUSIBLE_DEVIATION_HZ)
        lowest_pu, highest_pu = np.fmin.reduce(voltage_pu), np.fmax.reduce(voltage_pu)
        energised = (lowest_pu > DEAD_VOLTAGE_PU) & (highest_pu < (1 + STEADY_VOLTAGE_RATIO) * lowest_pu)
        # A PDC that has lost a PMU may go on repeating its last values, and marking them good.
        frozen_v, frozen_i = frozen(v), frozen(i)
        if (frozen_v & ~frozen_i).any():  # a coarse voltage may stand still for a moment, while little happens
            frozen_v &= frozen_i | (np.abs(i[-1] - i[0]) > MOVING_CURRENT_PU) | frozen(block.phasors[..., 0])
        rules = {
            Reading.NO_DATA: known < len(i) / 2,
            Reading.FROZEN: (frozen_i & frozen_v) | (live & (frozen_i | frozen_v)),
            Reading.STOPPED: dead & np.where(wrong_voltage, ~energised, wrong_frequency),
            Reading.UNCLEAR: (dead | ~live) & wrong_voltage,
            Reading.WRONG_VOLTAGE: wrong_voltage,
            Reading.WRONG_FREQUENCY: wrong_frequency,
            Reading.NO_CURRENT: dead,
            Reading.FAINT: ~live,
            Reading.LITTLE: ~mostly(current_pu > LITTLE_PU),
        }
        reading = np.full(len(known), Reading.LOADED, np.intp)
        for outcome, applies in reversed(rules.items()):  # so the first that applies stands
            reading[applies] = outcome
        if len(lacking := np.flatnonzero(reading == Reading.NO_DATA)):
            reading[lacking] = _lack(deciding.flaws[:, lacking])
        believed = plausible | (dead & np.isfinite(current_pu))
        power_pu = np.where(believed, v.real * i.real + v.imag * i.imag, 0).sum(axis=0, dtype=float)
        deviation_hz[reading < Reading.NO_CURRENT] = np.nan
        return Readings(
            reading, power_pu / np.maximum(believed.sum(axis=0), 1), deviation_hz, np.full(len(known), rate)
        )


def _deviation_hz(v: NDArray[np.complex64], last_v: NDArray[np.complex64] | None) -> Array:
    """Each PMU's frequency less the nominal, from its angle's mean change per frame. Jumps are left out."""
    rate, v = len(v), np.concatenate([v] if last_v is None else [last_v[None], v])
    with np.errstate(over="ignore", invalid="ignore"):
        steps = v[1:] * v[:-1].conj()
        turn = steps.sum(axis=0)
        if len(gappy := np.flatnonzero(np.isnan(turn))):
            turn[gappy] = np.nansum(steps[:, gappy], axis=0)
        # A clock that steps, or a line that opens, makes the angle jump. That is no frequency.
        away_rad = np.abs(np.angle(steps * turn.conj()))
        if len(jumpy := np.flatnonzero((away_rad > JUMP_RAD).any(axis=0))):
            usual_rad = np.nanmedian(away_rad[:, jumpy], axis=0)
            steady = away_rad[:, jumpy] <= np.maximum(JUMP_RAD, JUMP_RATIO * usual_rad)
            turn[jumpy] = np.where(steady, steps[:, jumpy], 0).sum(axis=0)
    return np.where(turn != 0, np.angle(turn).astype(float) * rate / (2 * np.pi), np.nan)


def _lack(flaws: NDArray[np.uint8]) -> NDArray[np.intp]:
    """What each column's missing samples mostly come to."""
    absent, lost_voltage = (np.sum(flaws == flaw, axis=0) for flaw in (Flaw.NO_FRAME, Flaw.LOST_VOLTAGE))
    invalid = np.sum(flaws != Flaw.NONE, axis=0) - absent - lost_voltage
    commonest = np.argmax([absent, invalid, lost_voltage], axis=0)
    return np.asarray(np.array([Reading.NO_DATA, Reading.INVALID, Reading.WRONG_VOLTAGE], np.intp)[commonest])
