"""The grids, their infeeds' steps, and where the PMUs stand."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

INFEEDS = 3
LOST_SHARE = 0.015  # of the demand: each infeed's usual output
LARGEST_METERED_SHARE = 0.2  # a machine with more of the energy than this stands for a region, and has no PMU


@dataclass(frozen=True)
class Scenario:
    """`kept_out` marks what had no part in choosing the estimator's priors."""

    simulator: str
    grid: str
    kept_out: bool = False
    quiet: bool = False  # the infeeds never move
    other_controls: bool = False
    substations: int = 15
    seconds: int = 1800
    pace: float = 1  # how many times as often the infeeds step, so that a costly simulation can be shorter


SCENARIOS = {
    "plants": Scenario("linear", "plants"),
    "wecc": Scenario("linear", "wecc/wecc_full.xlsx"),
    "npcc": Scenario("linear", "npcc/npcc.xlsx"),
    "ieee39": Scenario("linear", "ieee39/ieee39_full.xlsx"),
    "quiet": Scenario("linear", "plants", quiet=True),
    "plants-few": Scenario("linear", "plants", substations=4),
    "wecc-few": Scenario("linear", "wecc/wecc_full.xlsx", substations=0),
    "plants-other": Scenario("linear", "plants", kept_out=True, other_controls=True),
    "ieee14": Scenario("linear", "ieee14/ieee14_full.xlsx", kept_out=True),
    "nordic44": Scenario("nonlinear", "n44", kept_out=True, seconds=600, pace=3),
    "ieee68": Scenario("nonlinear", "ieee68", kept_out=True, seconds=600, pace=3),
}
HUNDRED_PMUS = Scenario("linear", "wecc/wecc_full.xlsx", substations=88, seconds=3600)


class Signals(NamedTuple):
    """Exact phasors in pu of 100 MVA, (samples, PMUs): generators, then infeeds, then substations."""

    v: np.ndarray
    i: np.ndarray
    step_s: float
    nominal_hz: int
    kv: np.ndarray
    rating_mva: np.ndarray  # this and the next two are the generators'
    reactance_pu: np.ndarray
    metered_mws: np.ndarray  # at the record's end, as is the whole energy
    energy_mws: float
    demand_mw: float
    hz: np.ndarray  # of the machines' centre of inertia
    lost_s: float
    lost_mw: float  # zero if nothing is lost


def place_pmus(rng, machine_mws, total_mws, load_sizes, substations):
    """A third of the machines, and the loads of the infeeds and substations. A large load is the likelier."""
    eligible = np.flatnonzero(machine_mws < LARGEST_METERED_SHARE * total_mws)
    metered = rng.choice(eligible, min(len(machine_mws) // 3, len(eligible)), replace=False)
    count = min(INFEEDS + substations, np.count_nonzero(load_sizes))
    return metered, rng.choice(len(load_sizes), count, replace=False, p=load_sizes / load_sizes.sum())


def infeed_moves(rng, t, lost_s, pace):
    """Changes as shares of the demand, (samples, infeeds). Each steps by 0.2 to 0.5 % every few minutes."""
    moves = np.zeros((len(t), INFEEDS))
    for column in moves.T:
        level, start_s = 0.0, rng.uniform(15, 120) / pace
        while start_s < lost_s - 30:
            step = -np.sign(level or rng.normal()) * rng.uniform(0.002, 0.005)
            column += np.clip((t - start_s) / rng.uniform(0.2, 2), 0, 1) * step
            level, start_s = level + step, start_s + rng.uniform(60, 240) / pace
    return moves
