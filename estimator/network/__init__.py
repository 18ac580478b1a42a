"""The network's series impedances and machines, and the readers of planning files."""

from ._dyr import Dynamics, InertiaChange, parse_dyr, scale_inertia
from ._matpower import parse_matpower
from ._network import Machine, Network, NetworkError, reduced_laplacian
from ._raw import parse_raw

__all__ = [
    "Dynamics",
    "InertiaChange",
    "Machine",
    "Network",
    "NetworkError",
    "parse_dyr",
    "parse_matpower",
    "parse_raw",
    "reduced_laplacian",
    "scale_inertia",
]
