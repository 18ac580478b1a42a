"""Open a network or dynamics file. One of a format that we know and do not read is refused by name."""

import logging
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from swingwatch.estimator.network import (
    Dynamics,
    InertiaChange,
    Network,
    NetworkError,
    parse_dyr,
    parse_matpower,
    parse_raw,
    scale_inertia,
)
from swingwatch.protocol import ProtocolError
from swingwatch.protocol.files import exact_encoding, read_text
from swingwatch.service.base import InputError

log = logging.getLogger(__name__)
T = TypeVar("T")
MAX_WARNINGS = 5
BY_SUFFIX = {
    ".rawx": "PSS/E RAWX",
    ".mat": "a MATLAB .mat file",
    ".xlsx": "a workbook (.xlsx)",
    ".sav": "a saved case (.sav)",
    ".epc": "a PSLF case (.epc)",
    ".dyd": "PSLF dynamics (.dyd)",
    ".pwb": "a PowerWorld case (.pwb)",
    ".aux": "a PowerWorld script (.aux)",
    ".pfd": "a PowerFactory project (.pfd)",
    ".dgs": "a PowerFactory export (.dgs)",
    ".cdf": "in IEEE Common Data Format",
}
BY_START = {
    r'\{\s*"(general|network)"': "PSS/E RAWX",
    r'\{\s*"': "JSON",
    r"<(\?xml|rdf:)": "XML, such as CIM",
}


def load_network(path: Path) -> Network:
    def parse(text: str) -> Network:
        is_matpower = path.suffix.lower() == ".m" or re.search(r"mpc\.bus\s*=", text)
        return parse_matpower(text) if is_matpower else parse_raw(text)

    network = _load(path, parse, "export a PSS/E RAW file of version 29 to 35, or a MATPOWER .m file with savecase")
    for warning in network.warnings[:MAX_WARNINGS]:
        log.warning("%s: %s", path, warning)
    if more := network.warnings[MAX_WARNINGS:]:
        log.warning("%s: and %d more of the kind", path, len(more))
    return network


def load_dynamics(path: Path) -> dict[tuple[int, str], Dynamics]:
    return _load(path, parse_dyr, "export a PSS/E DYR file")


@dataclass(frozen=True)
class ScaledDynamics:
    """A DYR file with some machines' H scaled, and every other byte as it was."""

    content: bytes
    changes: list[InertiaChange]
    problems: dict[tuple[int, str], str]  # why a machine was left as it was


def scale_dynamics_file(path: Path, factors: Mapping[tuple[int, str], float]) -> ScaledDynamics:
    """`factors` multiply H, and are by bus and machine id."""

    def scale(_: str) -> ScaledDynamics:
        raw = path.read_bytes()
        encoding, errors = exact_encoding(raw)
        try:
            text, changes, problems = scale_inertia(raw.decode(encoding, errors), factors)
        except UnicodeError:
            raise NetworkError(f"the file is cut short within a character of {encoding}") from None
        return ScaledDynamics(text.encode(encoding, errors), changes, problems)

    return _load(path, scale, "export a PSS/E DYR file")


def _load(path: Path, parse: Callable[[str], T], remedy: str) -> T:
    try:
        text = read_text(path, remedy)
    except (OSError, ProtocolError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', error)}") from None
    try:
        return parse(text)
    except NetworkError as error:
        by_start = (name for start, name in BY_START.items() if re.match(start, text.lstrip()))
        other = BY_SUFFIX.get(path.suffix.lower()) or next(by_start, None)
        raise InputError(f"{path}: {f'the file is {other}: {remedy}' if other else error}") from None
