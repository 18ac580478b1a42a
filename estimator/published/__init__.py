"""The stages of the published method: dividers, rolling fits, flat intervals and the BDU solve."""

from ._bdu import solve_bdu
from ._classical import constant_emf_reactance
from ._divider import NetworkDivider, terminal_divider
from ._gaps import SHORT_GAP_S, angle_steps, bridge_short_gaps
from ._intervals import flat_intervals, implied_pm
from ._partitioned import PartitionedFit, acceleration_noise, partitioned_solve
from ._rolling import MARGIN_S, RollingFits, SwingSignals, rolling_fits, swing_signals

__all__ = [
    "MARGIN_S",
    "SHORT_GAP_S",
    "NetworkDivider",
    "PartitionedFit",
    "RollingFits",
    "SwingSignals",
    "acceleration_noise",
    "angle_steps",
    "bridge_short_gaps",
    "constant_emf_reactance",
    "flat_intervals",
    "implied_pm",
    "partitioned_solve",
    "rolling_fits",
    "solve_bdu",
    "swing_signals",
    "terminal_divider",
]
