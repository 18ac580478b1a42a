"""What happened at an onset: its kind, its causes, and the PMUs that took part."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ._frequency import angles_are_relative, together_after, together_before
from ._onsets import (
    dip_was_cleared,
    fault_frame,
    frequency_moved,
    jumps,
    lasting_change_hz,
    machines_swing,
    sudden_onset,
    voltage_answers,
)
from ._record import LIVE_VOLTAGE_PU, Array, Columns, Mask, Record, highest, mean, median
from ._steps import TRIPPED_RATIO, Step, find_steps, joint_step_mw
from ._thresholds import Thresholds

Kind = Literal["loss", "gain", "split", "fault", "swing"]
IDLE_CURRENT_PU = 0.01
RUNBACK_S = 15  # the longest over which a cause may lose its power
TOGETHER_S = 2  # changes within this time are one disturbance


@dataclass(frozen=True)
class Event:
    """One disturbance in a record."""

    start: int  # its first frame
    kind: Kind
    causes: tuple[Step, ...]  # largest first
    faulted: bool
    gradual: bool  # nothing jumped at the start
    confirmed: bool  # whether more than the causes' own currents shows it
    start_seen: bool  # else it began in a gap, and `start` is only near it
    relative_angles: bool  # then no frequency is known
    frequency_hz: Array  # of every terminal, and of each machine at its rotor
    before: Columns  # the terminals of the grid, or the island, in which it happened
    islands: tuple[Columns, ...]  # those of them that stayed on line, by island

    @property
    def loss_mw(self) -> float:
        return sum(step.loss_mw for step in self.causes) if self.causes else np.nan


def identify(
    record: Record, start: int, end: int, thresholds: Thresholds, online: Mask, *, asked: bool = False
) -> Event | None:
    """What happened between two frames, or None if the whole record shows that it was no disturbance.

    `online` leaves out the generators that were not synchronised before it. With `asked`, anything counts.
    """
    whole, record = record, record.until(end)
    first = record.frames(start, -0.3, TOGETHER_S)
    first = slice(first.start, min(first.stop, end))
    steps = _steps_in(whole, first, thresholds)
    fault = fault_frame(record, first, thresholds.voltage_dip_pu)
    if steps and fault is not None and not dip_was_cleared(record, fault, thresholds.voltage_dip_pu):
        fault = None
    jolt = sudden_onset(record, jumps(record), first)
    if exact := [frame for frame in (fault, *(step.frame for step in steps if step.sudden)) if frame is not None]:
        start = min(exact) if not jolt or jolt.frame > min(exact) - 0.15 * record.per_s else jolt.frame

    frequency_hz = record.frequency_hz(slice(None), internal=True)
    live = online & (record.before(record.magnitude_pu, start) > LIVE_VOLTAGE_PU)
    if not live.any():
        return None
    before = _struck(record, start, steps, together_before(record, frequency_hz, start, np.flatnonzero(live)))
    steps = [step for step in steps if step.column in before]
    if not steps and len(together_after(record, frequency_hz, start, before)) == 1:
        typical_hz = median(frequency_hz[:, before], axis=1)
        if frequency_moved(record, start, lasting_change_hz(record, typical_hz, start), thresholds):
            steps = [step for step in _slow_steps(record, start, typical_hz, thresholds) if step.column in before]
    tripped = [step.column for step in steps if step.tripped and record.terminals.generator[step.column]]
    stayed = np.setdiff1d(before, tripped)
    stayed = stayed[~np.isnan(frequency_hz[start:, stayed]).all(axis=0)]
    groups = together_after(record, frequency_hz, start, stayed)
    # A unit that opened its breaker at little load turns by itself, and is no island.
    loaded = median(abs(record.current_pu[start:]).astype(float)) > IDLE_CURRENT_PU
    islands = [x for x in groups if (record.terminals.generator & loaded)[x].any()] or [max(groups, key=len)]

    change_hz = lasting_change_hz(record, median(frequency_hz[:, max(islands, key=len)], axis=1), start)
    # The small steps that links and pumps make all day move the frequency too, and so does a fault.
    moved = frequency_moved(record, start, change_hz / (2 if steps or fault is not None else 1), thresholds)
    swung = not steps and machines_swing(record, start, thresholds.power_step_mw)
    if joint_step_mw(steps) < thresholds.power_step_mw:
        steps = steps if moved and _explain(record, start, steps, stayed) else []
    sudden = fault is not None or (any(step.sudden for step in steps) if steps else jolt is not None)
    if relative := angles_are_relative(record, frequency_hz, start, stayed):
        frequency_hz, change_hz, islands = np.full_like(frequency_hz, np.nan), 0.0, [stayed]
    event = Event(
        start,
        _kind(len(islands) > 1, steps, fault is not None, change_hz if moved else 0),
        tuple(steps),
        faulted=fault is not None,
        gradual=not sudden,
        confirmed=not (steps and sudden) or _confirmed(record, steps, change_hz, thresholds),
        start_seen=not np.isnan(record.magnitude_pu[record.frames(start, -0.2, 0.2)][:, before]).all(axis=1).any(),
        relative_angles=relative,
        frequency_hz=frequency_hz,
        before=before,
        islands=tuple(islands),
    )
    if asked or event.kind == "split":
        return event
    if (event.kind == "swing" and not swung) or (event.gradual and _oscillates(whole, start, steps, before)):
        return None
    return event if event.confirmed or not all(_went_dead(record, step) for step in steps) else None


def _kind(split: bool, steps: list[Step], faulted: bool, change_hz: float) -> Kind:
    """`change_hz` is zero if it is under the threshold."""
    if split:
        return "split"
    if steps:
        return "loss" if sum(step.loss_mw for step in steps) > 0 else "gain"
    if change_hz < 0:
        return "loss"
    return "fault" if faulted else "gain" if change_hz > 0 else "swing"


def _confirmed(record: Record, steps: list[Step], change_hz: float, thresholds: Thresholds) -> bool:
    """Whether the frequency followed the steps, or a voltage that stayed live jumped with its current."""
    followed = -change_hz * np.sign(sum(step.loss_mw for step in steps)) >= thresholds.frequency_step_hz / 2
    live = (step for step in steps if not _went_dead(record, step))
    return bool(followed) or any(voltage_answers(record, step.column, step.frame) for step in live)


def _steps_in(record: Record, span: slice, thresholds: Thresholds) -> list[Step]:
    """One for each terminal at most."""
    steps: dict[int, Step] = {}
    for first in range(span.start, span.stop, record.per_s):
        for step in find_steps(record, slice(first, min(first + record.per_s, span.stop)), thresholds):
            steps.setdefault(step.column, step)
    return sorted(steps.values(), key=lambda step: -abs(step.loss_mw))


def _struck(record: Record, start: int, steps: list[Step], groups: list[Columns]) -> Columns:
    """Of islands that were apart already, the one in which it happened."""
    if len(groups) == 1:
        return groups[0]
    if steps and (own := [group for group in groups if steps[0].column in group and len(group) > 1]):
        return own[0]
    moved_mw = abs(record.power_mw[record.frames(start, 0, 2)] - record.before(record.power_mw, start))
    sizes_mw = np.nan_to_num(highest(moved_mw))
    # A PMU by itself is more often one with a drifting clock than an island.
    plural = [group for group in groups if len(group) > 1] or groups
    struck = max(plural, key=lambda group: (sizes_mw[group].sum(), len(group)))
    return np.union1d(struck, [step.column for step in steps[:1]]).astype(np.intp)


def _slow_steps(record: Record, start: int, frequency_hz: Array, thresholds: Thresholds) -> list[Step]:
    """The terminals that drove the frequency but showed no step: a unit that ran back, or whose PMU missed its trip."""
    sign = -np.sign(lasting_change_hz(record, frequency_hz, start))
    before_mw = record.before(record.power_mw, start)
    early_mw = before_mw - median(record.power_mw[record.frames(start, 1, 3)])
    last = record.frames(min(start + RUNBACK_S * record.per_s, len(record)), -1, 0)
    losses_mw = before_mw - median(record.power_mw[last])
    least_mw = np.maximum(thresholds.least_steps_mw(record.terminals), thresholds.power_step_mw)
    driving = (sign * losses_mw >= least_mw) & (sign * early_mw >= 0.05 * least_mw)
    driving &= abs(median(record.magnitude_pu[last]) / record.before(record.magnitude_pu, start) - 1) < 0.1
    missed = np.isnan(record.power_mw[record.frames(start, -0.1, 0.1)].sum(axis=0))
    tripped = abs(before_mw - losses_mw) < TRIPPED_RATIO * abs(before_mw)
    steps = [
        Step(int(k), start, float(losses_mw[k]), bool(missed[k]), bool(tripped[k])) for k in np.flatnonzero(driving)
    ]
    return sorted(steps, key=lambda step: -abs(step.loss_mw))


def _explain(record: Record, start: int, steps: list[Step], stayed: Columns) -> bool:
    """Whether the steps are at least half of what the other generators made up for."""
    others = np.setdiff1d(stayed[record.terminals.generator[stayed]], [step.column for step in steps])
    given_mw = mean(record.power_mw[record.frames(start, 0.2, 2)]) - record.before(record.power_mw, start)
    return abs(sum(step.loss_mw for step in steps)) >= abs(float(np.nansum(given_mw[others]))) / 2


def _went_dead(record: Record, step: Step) -> bool:
    return not median(record.magnitude_pu[record.frames(step.frame, 0.2, 1), step.column]) > 0.1


def _oscillates(record: Record, start: int, steps: list[Step], columns: Columns) -> bool:
    """Whether the cause's power, or else the frequency, goes to and fro and not from one level to another."""
    signal = record.power_mw[:, steps[0].column] if steps else median(record.frequency_hz(columns[:32]), axis=1)
    change = signal[~np.isnan(signal)] - record.before(signal, start)
    early = np.nan_to_num(signal[record.frames(start, 0, 6)] - record.before(signal, start))
    if not early.any():
        return False
    share = change / early[np.argmax(abs(early))]
    sides = np.sign(share[abs(share - 0.5) > 0.25] - 0.5)
    return bool(np.count_nonzero(np.diff(sides)) > 3 or (not steps and share.min() < -0.7))
