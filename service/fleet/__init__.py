"""The grid's state: who is on line, each unit's H, the islands, the totals and the alarms. `Monitor` alone holds it."""

from ._fleet_inertia import INERTIA_NOTE, FleetInertia, restored_inertia, stored_inertia
from ._monitor import Monitor, PeriodFits, Step, StoredState
from ._snapshot import Snapshot
from ._totals import LOAD_ERROR, Group, Layout
from ._unit_inertia import Fit, UnitInertia, disagrees_with_nameplate
from .evidence import PLAUSIBLE_VOLTAGE_PU, UNSEEN_S, Arrivals, Block, Flaw, Second, former_names, most_demand_mw

__all__ = [
    "INERTIA_NOTE",
    "LOAD_ERROR",
    "PLAUSIBLE_VOLTAGE_PU",
    "UNSEEN_S",
    "Arrivals",
    "Block",
    "Fit",
    "Flaw",
    "FleetInertia",
    "Group",
    "Layout",
    "Monitor",
    "PeriodFits",
    "Second",
    "Snapshot",
    "Step",
    "StoredState",
    "UnitInertia",
    "disagrees_with_nameplate",
    "former_names",
    "most_demand_mw",
    "restored_inertia",
    "stored_inertia",
]
