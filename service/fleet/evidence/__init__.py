"""What the PMUs and the control system show: who is on line, off line or unseen, and in which island."""

from ._arrivals import Arrivals
from ._feeds import most_demand_mw
from ._islands import UNPLACED
from ._presence import Presence, StoredPresence, former_names
from ._second import Block, Flaw, Second
from ._states import GridState, States
from ._terminals import PLAUSIBLE_VOLTAGE_PU
from ._unit_evidence import UNSEEN_S

__all__ = [
    "PLAUSIBLE_VOLTAGE_PU",
    "UNPLACED",
    "UNSEEN_S",
    "Arrivals",
    "Block",
    "Flaw",
    "GridState",
    "Presence",
    "Second",
    "States",
    "StoredPresence",
    "former_names",
    "most_demand_mw",
]
