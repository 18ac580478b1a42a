"""The site file: what it may say, and how it is read."""

from ._connections import DEFAULT_PORTS, Archive, Mqtt, PmuOutput, Source, host_and_port
from ._csv import Csv
from ._disturbances import Disturbances
from ._grid import Current, Digital, Generator, Infeed, Load, Pmu, Substation, System, Timing, Unmetered
from ._operation import Area, Contingency, Outlook, Reserve
from ._planning_files import load_dynamics, load_network, scale_dynamics_file
from ._site import Site
from ._site_file import UNFILLED, load_csv_table, load_divider, load_site, parse_file, validate

__all__ = [
    "DEFAULT_PORTS",
    "UNFILLED",
    "Archive",
    "Area",
    "Contingency",
    "Csv",
    "Current",
    "Digital",
    "Disturbances",
    "Generator",
    "Infeed",
    "Load",
    "Mqtt",
    "Outlook",
    "Pmu",
    "PmuOutput",
    "Reserve",
    "Site",
    "Source",
    "Substation",
    "System",
    "Timing",
    "Unmetered",
    "host_and_port",
    "load_csv_table",
    "load_divider",
    "load_dynamics",
    "load_network",
    "load_site",
    "parse_file",
    "scale_dynamics_file",
    "validate",
]
