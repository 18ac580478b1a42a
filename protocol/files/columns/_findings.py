"""What a reader has to tell the user about a table, beside its samples."""

from collections.abc import Iterable
from dataclasses import dataclass, field

MOST_LISTED = 12


@dataclass
class Findings:
    """What was not understood or was assumed in the tables of one recording, in order and each once."""

    warnings: dict[str, None] = field(default_factory=dict)  # what may change a result
    remarks: dict[str, None] = field(default_factory=dict)  # what was left unused, or how it was read
    # By (station, channel). The station is empty where the columns name none.
    currents_from_power: set[tuple[str, str]] = field(default_factory=set)
    voltages_of_known_reference: set[tuple[str, str]] = field(default_factory=set)  # to neutral, or between lines
    voltages_with_unknown_words: set[tuple[str, str]] = field(default_factory=set)

    def warn(self, text: str) -> None:
        self.warnings[text] = None

    def remark(self, text: str) -> None:
        self.remarks[text] = None


def listed(names: Iterable[str]) -> str:
    """The first few in quotes, each once, and the number of the rest."""
    distinct = list(dict.fromkeys(names))
    rest = f" and {len(distinct) - MOST_LISTED:,} more" if distinct[MOST_LISTED:] else ""
    return ", ".join(repr(name[:80]) for name in distinct[:MOST_LISTED]) + rest
