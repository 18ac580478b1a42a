"""Disturbances on the small simulated grid, as its PMUs report them, and their reviews."""

from functools import cache

import numpy as np

from benchmarks.disturbances.reviewing import review, unix_s
from benchmarks.disturbances.small_grid import NAMES, Case, frames, measured, simulate, site_text
from benchmarks.simulation.pmu import START_S

RATE = 30
TRIP = Case(seconds=38, trips_s={"G4": 6.3})
SHORT_TRIP = Case(seconds=11, trips_s={"G4": 6.3})
QUIET = Case(seconds=16)


@cache
def _simulated(case, rate):
    v, i, hz = simulate(case)
    return *measured(v, i, rate), hz


def phasors(case, rate=RATE):
    """V and I in pu of 100 MVA, (frames, PMUs), to edit freely; and the true frequency at the simulator's steps."""
    return tuple(signal.copy() for signal in _simulated(case, rate))


def ramp(t, start_s, length_s):
    return min(max((t - start_s) / length_s, 0), 1)


def scaled(name, from_s, until_s, v=1, i=1):
    """Spoils one PMU's samples, or all if the name is None. A factor may be a function of the time since."""

    def spoil(*signals):
        rows, columns = slice(round(from_s * RATE), round(until_s * RATE)), [NAMES.index(name)] if name else slice(None)
        for signal, factor in zip(signals, (v, i), strict=True):
            since_s = np.arange(len(signal[rows]))[:, None] / RATE
            signal[rows, columns] *= factor(since_s) if callable(factor) else factor

    return spoil


def write(folder, case, spoil=None, site=None):
    v, i, _ = phasors(case)
    if spoil:
        spoil(v, i)
    (folder / "stream.c37").write_bytes(b"".join(frames(v, i, nominal_hz=case.nominal_hz)))
    (folder / "site.toml").write_text(site or site_text(case.nominal_hz))


def reviews(folder, case, *options, spoil=None, site=None):
    """What `review --json` prints, each with `at_s` from the start of the case."""
    write(folder, case, spoil, site)
    return [found | {"at_s": unix_s(found) - START_S} for found in review(folder, *options)]
