"""The voltage level of a drafted PMU, and the question whether its magnitudes are scaled as they were read."""

from dataclasses import dataclass

from swingwatch.protocol.files import Findings
from swingwatch.protocol.model import reference_in
from swingwatch.service.pipeline import STANDARD_KV, nearest_kv

from ._terminals import Terminal
from ._toml import comment, line

USUAL_PU = 0.96, 1.06  # where a bus runs
AT_THE_LEVEL = 0.01


@dataclass(frozen=True)
class _Level:
    """The standard level that a voltage would be running at."""

    kv: float
    off_pu: float


def _level(kv: float) -> _Level | None:
    levels = (_Level(level, abs(kv / level - 1)) for level in STANDARD_KV if USUAL_PU[0] < kv / level < USUAL_PU[1])
    return min(levels, key=lambda level: level.off_pu, default=None)


def level_lines(terminal: Terminal, planned_kv: float | None, findings: Findings | None) -> list[str]:
    """The line for nominal_kv. `findings` is None for a stream. A planning case's level settles the question."""
    kv = terminal.kv
    value, measured = planned_kv or nearest_kv(kv), f"{kv:.4g} kV was measured, line to line"
    own, lower, higher = _level(kv), _level(kv / 3**0.5), _level(kv * 3**0.5)
    is_known = findings is not None and terminal.is_among(findings.voltages_of_known_reference, terminal.voltage)
    if not findings and reference_in(terminal.voltage[0]) == "line":
        warning = "Its name says line to line, and a stream's phasors are taken to be to neutral. Which are they?"
        return [line("nominal_kv", planned_kv, measured), *comment(warning)]
    if planned_kv or (own and not findings):
        return [line("nominal_kv", value, measured)]
    if higher and (not own or higher.off_pu < own.off_pu) and not (lower and lower.off_pu < higher.off_pu):
        remedy = 'set csv.voltage_reference = "phase", or mend csv.base_kv' if findings else "mend the PMU's ratio"
        question = f"Or is this a {higher.kv:g} kV bus, whose voltage was divided by the root of 3 once too often?"
        return [line("nominal_kv", value, measured), *comment(f"{question} Then {remedy}.")]
    if not lower or (is_known and own):
        return [line("nominal_kv", value, measured)]
    question = f"Or is this a {lower.kv:g} kV bus, whose magnitudes are line to line already?"
    if own and own.off_pu < min(AT_THE_LEVEL, lower.off_pu):  # unlikely
        return [line("nominal_kv", value, measured), *comment(question)]
    remedy = 'set csv.voltage_reference = "line"' if findings else "have the PMU send them to neutral"
    # A word in its name that was not understood may well say so.
    is_open = findings and terminal.is_among(findings.voltages_with_unknown_words, terminal.voltage)
    return [
        line("nominal_kv", None if is_open else value, measured),
        *comment(f"{question} Then {remedy}, or its power and H come out 73 % too high."),
    ]
