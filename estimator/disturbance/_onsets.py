"""Whether a disturbance starts in some second, and at which frame. See "What counts" in docs/disturbances.md."""

from typing import NamedTuple

import numpy as np

from ._record import LIVE_VOLTAGE_PU, Array, Columns, Mask, Record, highest, lowest, mean, median
from ._steps import find_steps, joint_step_mw
from ._thresholds import SWING_PU, Thresholds

LOOK_BACK_S, LOOK_AHEAD_S = 5, 5  # what is needed around the second
SUDDEN_RATIO = 6  # of the usual change from frame to frame
TAKEN_UP_PU = 0.003  # of the machines' ratings
FAULT_CURRENT_PU = 0.02  # the least rise at some generator
CLEARING_S, CLEARED_RATIO = 0.15, 0.4  # once a fault is cleared, so much of the dip comes back within this time
GRID_IMPEDANCE_PU = 0.005  # the least by which a current moves its voltage, on the unit's rating
FREQUENCY_PMUS = 32  # enough for a median


class Onset(NamedTuple):
    """The start of a disturbance."""

    frame: int
    jump_pu: float  # the sudden change of the powers and voltages there; zero if it came gradually


def find_onset(
    record: Record, span: slice, thresholds: Thresholds, earlier_jump_pu: float | None, *, recovering: bool
) -> Onset | None:
    """`earlier_jump_pu` is that of a disturbance still under review. While the frequency is `recovering` from one, a
    gradual change of it is nothing new."""
    jumps_pu = jumps(record)
    steps = find_steps(record, span, thresholds)
    frames = [fault_frame(record, span, thresholds.voltage_dip_pu)]
    if joint_step_mw(steps) >= thresholds.power_step_mw:
        frames.append(min(step.frame for step in steps))
    if found := [frame for frame in frames if frame is not None]:
        return Onset(min(found), float(np.nan_to_num(highest(jumps_pu[record.frames(min(found), -0.1, 0.2)]))))

    sudden = sudden_onset(record, jumps_pu, slice(span.start, len(record)))
    if sudden and sudden.frame >= span.stop:
        return None  # a later second will find it
    if sudden and not steps and machines_swing(record, sudden.frame, thresholds.power_step_mw):
        return sudden
    frequency_hz = typical_frequency_hz(record)
    if sudden and earlier_jump_pu is not None:
        bend_hz = _bend_hz(record, frequency_hz, sudden.frame)
        return sudden if sudden.jump_pu > earlier_jump_pu / 2 and bend_hz >= thresholds.frequency_step_hz else None
    onset = sudden or (None if recovering else _gradual_onset(record, frequency_hz, span))
    if onset is None:
        return None
    change_hz = lasting_change_hz(record, frequency_hz, onset.frame)
    if sudden:
        return sudden if frequency_moved(record, onset.frame, change_hz / (2 if steps else 1), thresholds) else None
    # The start of a gradual change is not exact, so a small step that drove it may come some seconds later.
    steps = steps or find_steps(record, record.frames(onset.frame, 0, LOOK_AHEAD_S - 1), thresholds)
    return onset if abs(change_hz) / (2 if steps else 1) >= thresholds.frequency_step_hz else None


def frequency_moved(record: Record, frame: int, change_hz: float, thresholds: Thresholds) -> bool:
    """A smaller change counts if the machines opposed it from the first frames on, which ambient swings never do."""
    machines = record.terminals.machine
    power_pu = mean(record.power_mw[:, machines] / record.terminals.base_mva[machines], axis=1)
    taken_up_pu = -np.sign(change_hz) * (
        mean(power_pu[record.frames(frame, 0.1, 0.3)]) - record.before(power_pu, frame)
    )
    return abs(change_hz) >= (thresholds.sudden_step_hz if taken_up_pu >= TAKEN_UP_PU else thresholds.frequency_step_hz)


def jumps(record: Record) -> Array:
    """How fast the generators' powers and all voltages change at each frame. No clock affects that."""
    terminals = record.terminals
    power_pu = record.power_mw[:, terminals.generator] / terminals.base_mva[terminals.generator]
    changes = [np.nan_to_num(mean(abs(x[2:] - x[:-2]), axis=1)) for x in (power_pu, record.magnitude_pu)]
    return np.pad(changes[0] + changes[1], 1)


def sudden_onset(record: Record, jumps_pu: Array, span: slice) -> Onset | None:
    """The first jump in the span that is near its largest, if it stands out from what is around it."""
    within = jumps_pu[span]
    if not within.any():
        return None
    first = span.start + int(np.argmax(within >= within.max() / 2))
    near = record.frames(first, -0.1, 0.11)
    frame = near.start + int(np.argmax(jumps_pu[near]))
    usual_pu, later_pu = (median(jumps_pu[record.frames(frame, *span_s)]) for span_s in ((-2, -0.1), (0.3, 2)))
    stands_out = jumps_pu[frame] > SUDDEN_RATIO * usual_pu + 1e-4 and not jumps_pu[frame] < 2 * later_pu
    return Onset(frame, float(jumps_pu[frame])) if stands_out else None


def largest_jolt(record: Record) -> Onset | None:
    """The most sudden change in the whole record, if it stands out."""
    jumps_pu = jumps(record)
    return sudden_onset(record, jumps_pu, record.frames(int(np.argmax(jumps_pu)), -0.3, 0.3))


def fault_frame(record: Record, span: slice, dip_pu: float) -> int | None:
    """The start of a dip that machines fed. A failed VT or a lost PMU raises no current."""
    voltage_pu = record.magnitude_pu
    before_pu = median(voltage_pu[record.frames(span.start, -1, 0.2)])
    dips_pu = np.nan_to_num(highest(np.where(before_pu > LIVE_VOLTAGE_PU, before_pu - voltage_pu, np.nan), axis=1))
    if not (deep := np.flatnonzero(dips_pu[span] >= dip_pu)).size:
        return None
    during = record.frames(span.start + int(deep[0]), -0.1, 0.15)
    frame = during.start + int(np.argmax(dips_pu[during] >= 0.4 * dips_pu[during].max()))
    if not highest(dips_pu[record.frames(frame, -0.5, -0.1)]) < dip_pu / 2:
        return None
    current_pu = abs(record.current_pu[:, record.terminals.generator]).astype(float)
    usual_pu = highest(current_pu[record.frames(frame, -1, -0.1)])
    fed = highest(highest(current_pu[during]) - usual_pu, axis=None) >= FAULT_CURRENT_PU
    return frame if fed and _swing_follows(record, frame) else None


def dip_was_cleared(record: Record, frame: int, dip_pu: float) -> bool:
    """Whether a voltage that dipped sprang back. One that falls with a lost infeed stays low, or returns slowly."""
    voltage_pu, reach = record.magnitude_pu[record.frames(frame, 0, 1)], max(round(CLEARING_S * record.per_s), 1)
    dips_pu = record.before(record.magnitude_pu, frame) - lowest(voltage_pu)
    rises_pu = highest(voltage_pu[reach:] - voltage_pu[:-reach])
    unseen = np.isnan(voltage_pu).any(axis=0)
    return bool(np.any((dips_pu >= dip_pu / 2) & (unseen | (rises_pu >= CLEARED_RATIO * dips_pu))))


def _swing_follows(record: Record, frame: int) -> bool:
    """Whether some generator's power is further from its level after the frame than before. A bad frame leaves none."""
    power_mw = record.power_mw[:, record.terminals.generator]
    apart_mw = abs(power_mw - record.before(power_mw, frame))
    before_mw, after_mw = (mean(apart_mw[record.frames(frame, *span_s)]) for span_s in ((-1, -0.1), (0.25, 1.2)))
    least_mw = 0.003 * record.terminals.base_mva[record.terminals.generator]
    return bool(np.any(after_mw > 1.5 * before_mw + least_mw))


def machines_swing(record: Record, frame: int, least_mw: float) -> bool:
    """Whether machines were jolted, as by a line that opens or a distant fault. An oscillation has no such edge."""
    machines, reach = record.terminals.machine, max(round(0.05 * record.per_s), 1)
    power_mw, base_mva = record.power_mw[:, machines], record.terminals.base_mva[machines]
    changes_mw = np.pad(abs(power_mw[2 * reach :] - power_mw[: -2 * reach]), ((reach, reach), (0, 0)))
    edge_mw, later_mw = (highest(changes_mw[record.frames(frame, *span_s)]) for span_s in ((-0.1, 0.2), (0.5, 3)))
    jolted = (edge_mw >= SWING_PU * base_mva) & (edge_mw > 1.5 * later_mw)
    during = record.frames(frame, -0.2, 0.2)
    current_pu = record.current_pu[during][:, machines] * np.exp(-1j * np.angle(record.voltage_pu[during][:, machines]))
    jolted &= highest(abs(current_pu - current_pu[0])) >= SWING_PU / 2  # else its VT failed
    jolted &= lowest(record.magnitude_pu[during][:, machines]) > LIVE_VOLTAGE_PU
    return bool(
        np.nansum(edge_mw) >= least_mw
        and any(voltage_answers(record, column, frame) for column in np.flatnonzero(machines)[jolted])
        and _swing_follows(record, frame)
    )


def voltage_answers(record: Record, column: int, frame: int) -> bool:
    """Whether a terminal's voltage jumped with its current. If not, its CT or the wiring changed."""
    voltage_pu = record.voltage_pu[:, column].astype(complex)
    with np.errstate(invalid="ignore", divide="ignore"):
        turns = voltage_pu[1:] / voltage_pu[:-1]
    kinks = np.pad(abs(np.diff(turns)), 1)
    edge, usual = highest(kinks[record.frames(frame, -0.15, 0.2)]), median(kinks[record.frames(frame, -2, 2)])
    return bool(edge > max(SUDDEN_RATIO * float(usual), GRID_IMPEDANCE_PU * SWING_PU))


def typical_frequency_hz(record: Record) -> Array:
    """The median over PMUs, at each frame."""
    return median(record.frequency_hz(spread_columns(mean(record.magnitude_pu) > LIVE_VOLTAGE_PU)), axis=1)


def spread_columns(usable: Mask) -> Columns:
    """Enough of the usable columns for a median, from all over the site."""
    columns = np.flatnonzero(usable)
    return columns[:: len(columns) // FREQUENCY_PMUS + 1]


def lasting_change_hz(record: Record, frequency_hz: Array, frame: int) -> float:
    """The largest mean over a second in the next five, less the frequency before. Zero if it swings back past that."""
    before_hz = record.before(frequency_hz, frame)
    starts_s = np.arange(0.25, LOOK_AHEAD_S - 0.5, 0.25)
    changes_hz = np.nan_to_num([mean(frequency_hz[record.frames(frame, s, s + 1)]) - before_hz for s in starts_s])
    largest_hz = float(changes_hz[np.argmax(abs(changes_hz))])
    return largest_hz if (changes_hz * largest_hz).min() > -(largest_hz**2) / 2 else 0.0


def _bend_hz(record: Record, frequency_hz: Array, frame: int) -> float:
    """How far the frequency is, two seconds after the frame, from where its slope before was taking it."""
    earlier, at, later = (mean(frequency_hz[record.frames(frame, s - 0.2, s + 0.2)]) for s in (-1.3, -0.3, 1.7))
    return float(abs(later - at - 2 * (at - earlier)))


def _gradual_onset(record: Record, frequency_hz: Array, span: slice) -> Onset | None:
    """Where a level frequency turns into a slope, if that is before the span's end."""
    known = np.flatnonzero(~np.isnan(frequency_hz))
    if len(known) < max(0.8 * len(record), 3 * record.per_s):
        return None
    centred_hz = frequency_hz[known] - frequency_hz[known].mean()
    # No grid changes its frequency within a few frames. A PMU's clock that starts to drift does.
    reach = max(round(0.25 * record.per_s), 1)
    if abs(centred_hz[reach:] - centred_hz[:-reach]).max() > np.ptp(centred_hz) / 2:
        return None
    corners = np.arange(record.per_s // 2, len(record) - record.per_s)
    slopes = np.clip(known - corners[:, None], 0, 3 * record.per_s).astype(float)
    slopes -= slopes.mean(axis=1, keepdims=True)
    frame = int(corners[np.argmax((slopes @ centred_hz) ** 2 / ((slopes**2).sum(axis=1) + 1e-9))])
    return Onset(frame, 0.0) if frame < span.stop else None
