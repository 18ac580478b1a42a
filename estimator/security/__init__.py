"""What the frequency does after a sudden loss of generation, and what would keep it within limits."""

from ._nadir import Nadir, Ramp, Response, nadir
from ._needs import FAST_RESERVE_S, energy_for_nadir_mws, energy_for_rocof_mws, fast_reserve_for_nadir_mw

__all__ = [
    "FAST_RESERVE_S",
    "Nadir",
    "Ramp",
    "Response",
    "energy_for_nadir_mws",
    "energy_for_rocof_mws",
    "fast_reserve_for_nadir_mw",
    "nadir",
]
