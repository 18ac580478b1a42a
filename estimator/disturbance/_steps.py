"""Steps in the power of a generator or an infeed that it made by itself, and not in answer to the grid."""

from typing import NamedTuple

import numpy as np

from ._record import LIVE_VOLTAGE_PU, Array, Record, highest, lowest, mean, median
from ._thresholds import Thresholds

SUDDEN_S, RAMP_S = 0.15, 1.1  # half the time that a step may take
# How long the power must hold on either side. Longer for a ramp, so that half a cycle of an oscillation is none.
LEVEL_S = {SUDDEN_S: 1.5, RAMP_S: 3.0}
LEVEL_SPREAD = 0.35  # of the step: how far it may still swing there
OPPOSING_HZ = 0.015  # a change of frequency that a step against it answers
TRIPPED_RATIO = 0.2  # of its former output: house load, at most


class Step(NamedTuple):
    """One terminal's change of power."""

    column: int
    frame: int  # at which it starts
    loss_mw: float
    sudden: bool  # else it is a ramp
    tripped: bool  # whether next to nothing is left


def find_steps(record: Record, span: slice, thresholds: Thresholds) -> list[Step]:
    """Those whose middle is in the span of frames, largest first."""
    near_mw = record.power_mw[record.frames(span.start, -RAMP_S, (span.stop - span.start) / record.per_s + RAMP_S)]
    least = thresholds.least_steps_mw(record.terminals)
    steps = []
    for column in np.flatnonzero(highest(near_mw) - lowest(near_mw) >= least):
        for half_s in LEVEL_S:
            if (step := _step(record, int(column), span, half_s)) and abs(step.loss_mw) >= least[column]:
                steps.append(step)
                break
    return sorted(steps, key=lambda step: -abs(step.loss_mw))


def joint_step_mw(steps: list[Step]) -> float:
    """The size to hold against the threshold. Sudden steps add up, since one cause may trip several terminals. Ramps
    do not: those that links and pumps make all day coincide now and then."""
    sizes_mw = [sum(step.loss_mw for step in steps if step.sudden), *(step.loss_mw for step in steps)]
    return min(max(map(abs, sizes_mw)), abs(sum(step.loss_mw for step in steps)))


def _step(record: Record, column: int, span: slice, half_s: float) -> Step | None:
    power_mw, half = record.power_mw[:, column], max(round(half_s * record.per_s), 1)
    centres = np.arange(
        max(span.start, record.first_frame + half + 2), min(span.stop, len(record) - half - record.per_s // 2)
    )
    changes_mw = np.nan_to_num(power_mw[centres - half] - power_mw[centres + half])
    if not changes_mw.any():
        return None
    centre = int(centres[np.argmax(abs(changes_mw))])
    before, after = record.frames(centre - half, -LEVEL_S[half_s], 0), record.frames(centre + half, 0, LEVEL_S[half_s])
    before = slice(max(before.start, record.first_frame), before.stop)
    before_mw, after_mw = float(median(power_mw[before])), float(median(power_mw[after]))
    loss_mw = before_mw - after_mw
    if not abs(changes_mw).max() >= 0.7 * abs(loss_mw) > 0:
        return None
    for level in power_mw[before], power_mw[after]:
        if np.isnan(level).mean() > 0.5 or np.ptp(np.nanquantile(level, [0.15, 0.85])) > LEVEL_SPREAD * abs(loss_mw):
            return None
    done = (before_mw - power_mw[centre - half : centre + half + 1]) / loss_mw
    if np.isnan(done).any() or not done[0] < 0.25 < 0.75 < done[-1]:
        return None
    quarter, middle, three_quarters = (centre - half + _crossing(done, share) for share in (0.25, 0.5, 0.75))
    if not span.start - 1 <= middle < span.stop + 1:
        return None
    sudden = three_quarters - quarter <= max(0.07 * record.per_s, 1)
    frame = int(middle + 0.55) if sudden else round(quarter - (three_quarters - quarter) / 2)
    just_before_mw = float(record.before(power_mw, frame))
    if abs(just_before_mw - before_mw) < 0.05 * abs(loss_mw):  # else a fault came first
        loss_mw = just_before_mw - after_mw
    step = Step(column, frame, loss_mw, sudden, abs(after_mw) < TRIPPED_RATIO * abs(before_mw))
    return step if _is_its_own(record, step, before, after) else None


def _crossing(done: Array, share: float) -> float:
    """When a rising signal first reaches a level, in frames."""
    k = int(np.argmax(done >= share))
    return float(k - (done[k] - share) / (done[k] - done[k - 1]))


def _is_its_own(record: Record, step: Step, before: slice, after: slice) -> bool:
    """Not a failed VT, which changes the power and not the current, and not an answer to the frequency."""
    column, base_mva = step.column, record.terminals.base_mva[step.column]
    voltage_pu, current_pu = record.magnitude_pu[:, column], abs(record.current_pu[:, column]).astype(float)
    if not median(voltage_pu[before]) > LIVE_VOLTAGE_PU:
        return False
    if median(voltage_pu[after]) < 0.9 * median(voltage_pu[before]):
        return bool(abs(median(current_pu[before]) - median(current_pu[after])) * base_mva > abs(step.loss_mw) / 2)
    if median(voltage_pu[after]) > 1.1 * median(voltage_pu[before]) and not step.tripped:
        return False
    if step.tripped and step.sudden and record.terminals.generator[column]:
        return True  # its own frequency opposes the step, if the PMU is on its side of the breaker
    frequency_hz = record.frequency_hz(np.array([column]))[:, 0]
    rise_hz = mean(frequency_hz[after]) - record.before(frequency_hz, step.frame)
    return not rise_hz * np.sign(step.loss_mw) > OPPOSING_HZ
