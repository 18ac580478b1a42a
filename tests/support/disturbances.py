"""Disturbances on the small simulated grid, as its PMUs report them."""

from functools import cache

from benchmarks.disturbances.small_grid import Case, measured, simulate

RATE = 30
TRIP = Case(trips_s={"G4": 10.3})


@cache
def _simulated(case, rate):
    v, i, hz = simulate(case)
    return *measured(v, i, rate), hz


def phasors(case, rate=RATE):
    """V and I in pu of 100 MVA, (frames, PMUs), to edit freely; and the true frequency at the simulator's steps."""
    return tuple(signal.copy() for signal in _simulated(case, rate))


def ramp(t, start_s, length_s):
    return min(max((t - start_s) / length_s, 0), 1)
