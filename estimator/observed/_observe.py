"""From a record of changes to the whole grid's energy, or to the reason why it cannot be told."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._balance import DEADBAND_HZ, Signals, bands_of
from ._changes import LEAST_FRAMES_PER_S, SAMPLES_PER_S, Changes, Floats, Phasors, changes_of
from ._profile import MOST_INERTIA_S, profile
from ._steps import CLEAR_AFTER_S, CLEAR_BEFORE_S, Step, Unobservable, candidates, known_steps, samples, without_jumps

LEAST_PMUS, LEAST_AT_LOADS = 8, 3
LEAST_SEEN_SHARE = 0.85  # of the time around the steps, each weighed by its square
LARGE_STEP_SHARE = 0.01  # of the demand; governors with deadbands answer such a step differently
MOST_INSTRUMENTS, MOST_INFEEDS = 6, 12  # the smallest sources beyond these are added together
MOST_COMPONENTS = 30  # of the PMUs' angles, of their voltages, and of the machines' powers
FADE_S = 6
MODEL_ERROR = 0.15  # at 95 %, of the unmetered energy: what the balance leaves out
UNSEEN_ERROR = 4.0  # the same, upwards and over the number of PMUs: rotors that no PMU is near
MOST_CHI_SQUARED = 2.0
MOST_HALF_WIDTH = 0.5
MOST_HALF_WIDTH_ALONE = 1.0  # of one disturbance


class Meters(NamedTuple):
    """What the columns of a record are."""

    at_load: NDArray[np.bool_]  # (PMUs): a substation or an infeed
    is_infeed: NDArray[np.bool_]  # (sources)
    energy_mws: Floats  # (sources): as measured, and zero with no rotor on line. NaN counts it among the unmetered
    error_mws: Floats  # (sources): half of its 95 % interval


@dataclass(frozen=True)
class Observation:
    """The whole grid's energy with its 95 % interval, and what it rests on."""

    energy_mws: float
    interval_mws: tuple[float, float]
    steps: tuple[Step, ...]
    metered: NDArray[np.bool_]  # (sources): those counted by their own energy. The rest is as it was at the steps

    def plus(self, energy_mws: float, error_mws: float) -> "Observation":
        """With a further, independent amount."""
        below, above = np.hypot(np.subtract(self.interval_mws, self.energy_mws), error_mws).tolist()
        total_mws = self.energy_mws + energy_mws
        return replace(self, energy_mws=total_mws, interval_mws=(max(0.0, total_mws - below), total_mws + above))


def _seen(x: Floats, steps: list[Step]) -> NDArray[np.bool_]:
    around = (x[step.start - samples(CLEAR_BEFORE_S) : step.stop + samples(CLEAR_AFTER_S)] for step in steps)
    shares = np.average([np.isfinite(part).mean(0) for part in around], 0, [step.mw**2 for step in steps])
    return np.asarray(shares >= LEAST_SEEN_SHARE)


def _filled(x: Floats) -> Floats:
    """A PMU that is missing is taken to move with the mean of the others."""
    known = np.isfinite(x)
    mean = np.nansum(x, 1, dtype=float) / np.maximum(known.sum(1), 1)
    return np.where(known, x, mean[:, None])


def _components(x: Floats) -> Floats:
    """The largest principal components, scaled as if they were all. Priors that are alike stay so under a rotation."""
    if x.shape[1] <= MOST_COMPONENTS:
        return x
    axes = np.linalg.eigh(x.T @ x)[1][:, -MOST_COMPONENTS:]
    return np.asarray(x @ axes * float(np.sqrt(MOST_COMPONENTS / x.shape[1])))


def _largest(x: Floats, count: int) -> Floats:
    """The columns that move most, and then the sum of the others."""
    if x.shape[1] <= count:
        return x
    order = np.argsort(-np.sum(x**2, 0))
    return np.column_stack([x[:, order[: count - 1]], x[:, order[count - 1 :]].sum(1)])


def _instruments(power: Floats, steps: list[Step], demand_mw: float) -> Floats:
    columns: dict[tuple[int, bool], Floats] = {}
    for step in steps:
        column = columns.setdefault((step.source, abs(step.mw) > LARGE_STEP_SHARE * demand_mw), np.zeros(len(power)))
        column[step.start : step.stop] = power[step.start : step.stop, step.source]
    return _largest(np.column_stack(list(columns.values())), MOST_INSTRUMENTS)


def _faded(signals: Signals, stretches: list[slice]) -> Signals:
    rows = np.concatenate([np.arange(run.start, run.stop) for run in stretches])
    inside = np.concatenate([np.minimum(n := np.arange(run.stop - run.start), n[::-1]) for run in stretches])
    fade = np.sin(np.pi / 2 * np.minimum(1, inside / samples(FADE_S)))[:, None] ** 2
    return Signals(*(signal[rows] * fade for signal in signals))


def observe(
    changes: Changes, meters: Meters, demand_mw: float, nominal_hz: float, most_half_width: float = MOST_HALF_WIDTH
) -> Observation:
    """Raises `Unobservable` where there is no honest figure."""
    if not (steps := candidates(changes, meters.is_infeed, demand_mw)):
        raise Unobservable("too few steps: no infeed has stepped, and no metered unit has tripped")
    if changes.angle_rad.shape[1] < LEAST_PMUS:
        raise Unobservable(f"the PMUs do not see the grid's centre of inertia: it takes at least {LEAST_PMUS}")
    changes = without_jumps(changes)
    steps, stretches = known_steps(changes, steps)
    if not steps:
        raise Unobservable("too few steps: each came with a gap, a fault or another disturbance, or has only just come")
    pmus = _seen(changes.angle_rad, steps)
    if pmus.sum() < LEAST_PMUS:
        raise Unobservable(
            f"the PMUs do not see the grid's centre of inertia: {pmus.sum()} had data at the steps, "
            f"and it takes at least {LEAST_PMUS}"
        )
    metered = np.isfinite(meters.energy_mws) & _seen(changes.power_mw, steps)
    metered[[step.source for step in steps]] = True
    metered |= meters.is_infeed

    angles, voltages = _filled(changes.angle_rad[:, pmus]), _filled(changes.voltage_ratio[:, pmus])
    power, at_load = np.nan_to_num(changes.power_mw).astype(float) / demand_mw, meters.at_load[pmus]
    speed = angles.mean(1, keepdims=True) * SAMPLES_PER_S / (2 * np.pi * nominal_hz)
    in_deadband = np.clip(speed, -DEADBAND_HZ / nominal_hz, DEADBAND_HZ / nominal_hz)
    signals = Signals(
        speed=np.diff(speed, axis=0, prepend=0),
        speed_in_deadband=np.diff(in_deadband, axis=0, prepend=0),
        angles=_components(angles - angles.mean(1, keepdims=True)),
        voltage=(voltages[:, at_load] if at_load.sum() >= LEAST_AT_LOADS else voltages).mean(1, keepdims=True),
        voltages=_components(voltages - voltages.mean(1, keepdims=True)),
        infeeds=_largest(power[:, meters.is_infeed], MOST_INFEEDS),
        machines=_largest(power[:, metered & ~meters.is_infeed], MOST_COMPONENTS),
        instruments=_instruments(power, steps, demand_mw),
    )
    metered_mws = float(np.nansum(meters.energy_mws[metered]))
    found = profile(bands_of(_faded(signals, stretches), nominal_hz), 2 * metered_mws / demand_mw)
    if found.reduced_chi_squared > MOST_CHI_SQUARED or found.inertia_s[-1] > 0.8 * MOST_INERTIA_S:
        raise Unobservable(
            "the response does not fit the steps: the PMUs do not see the grid's centre of inertia, "
            "or the demand or an infeed's power is wrong"
        )
    low, middle, high = (found.inertia_s * demand_mw / 2).tolist()
    high = middle + float(np.hypot(high - middle, UNSEEN_ERROR / pmus.sum() * middle))
    unmetered = Observation(middle, (low, high), tuple(steps), metered).plus(0, MODEL_ERROR * middle)
    whole = unmetered.plus(metered_mws, float(np.nansum(meters.error_mws[metered])))
    if (half_width := (whole.interval_mws[1] - whole.interval_mws[0]) / (2 * whole.energy_mws)) > most_half_width:
        raise Unobservable(
            f"too few steps, or PMUs that do not see the centre of inertia: the interval is ±{100 * half_width:.0f} %"
        )
    return whole


def observe_disturbance(
    v: Phasors, power_mw: Floats, frames_per_s: int, cause: int, meters: Meters, demand_mw: float, nominal_hz: float
) -> Observation:
    """The energy that was left after one disturbance, from its frames alone.

    Every PMU is a column of `v` and of `power_mw`, and of each array of `meters`. A substation's power is zero, and so
    is its energy. `cause` is the column whose power stepped.
    """
    if frames_per_s < LEAST_FRAMES_PER_S or len(v) < (CLEAR_BEFORE_S + CLEAR_AFTER_S) * frames_per_s:
        raise Unobservable("the record is too short, or its frames are too few")
    is_cause = np.arange(v.shape[1]) == cause
    on_the_grid = meters.at_load | ~is_cause
    changes = changes_of(v[:, on_the_grid], power_mw, np.zeros(power_mw.shape, bool), frames_per_s)
    return observe(
        changes,
        meters._replace(at_load=meters.at_load[on_the_grid], is_infeed=is_cause),
        demand_mw,
        nominal_hz,
        MOST_HALF_WIDTH_ALONE,
    )
