"""The words in a name that change its numbers' meaning: line to line, peak, two lines, or one phase of a power."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from swingwatch.protocol.model import BETWEEN_LINES, is_peak, read_channel, reference_in, unknown_words

from ._findings import Findings, listed
from ._options import Column
from ._pairs import Pair

_PLACES = {"bus", "busbar", "gen", "generator", "unit", "term", "terminal", "grid", "hv", "mv", "lv", "poi", "pcc"}
_PHASE_ORDERS = "abc", "123", "rst", "ryb", "rwb", "uvw"
_TWO_LINES = re.compile(
    r"(?:(?<![a-z])[vu]|volt[a-z]*|phases?)[ _.]?(?P<l>l)?(?P<x>[abc123rstywuv])(?P<dash>[-_]?l?)(?P<y>[abc123rstywuv])"
    r"(?![a-z\d])",
    re.IGNORECASE,
)
_SURELY_TWO_LINES = "ab", "bc", "ca", "ry"  # V12 may be a bus, V_AC alternating, and V_ST a steam turbine's


def qualified(pairs: list[Pair], station: str, columns: Sequence[Column], findings: Findings) -> list[Pair]:
    """One station's pairs, with what their names say beside the quantity and the part."""
    texts = {pair.first: _own_words(columns[pair.first], station, pair.name.unit) for pair in pairs}
    currents = (pair.name.channel for pair in pairs if pair.name.quantity == "current")
    found, of_currents = [], {word.casefold() for channel in currents for word in unknown_words(channel)}
    for pair in pairs:
        is_voltage, header = pair.name.quantity == "voltage", columns[pair.first].header
        # Without a current beside it, a word of the voltage's own has gone into the station's name.
        text = header if all(other.name.quantity == "voltage" for other in pairs) else texts[pair.first]
        reference = "line" if pair.name.unit.endswith(BETWEEN_LINES) else reference_in(text) if is_voltage else None
        peak = is_peak(texts[pair.first]) or bool(
            re.match(r"(?i)peak[ _]?(v|i|volt[a-z]*|curr[a-z]*)(?![a-z])", header)
        )
        found.append(replace(pair, reference=reference, is_peak=peak or station.lower() == "peak"))
        if re.search(r"(?i)[ _]peak$", station):
            findings.remark(f"The last word of {station!r} is taken as part of its name, and the values as rms")
        words = {word.casefold() for word in unknown_words(pair.name.channel)}
        if is_voltage and not (pair.is_mapped or pair.phasor.component) and words - _PLACES - of_currents:
            findings.voltages_with_unknown_words.add((station, pair.name.channel))
    return _with_line_pairs(_with_labelled_powers_added_up(found), texts, columns, findings)


def _own_words(column: Column, station: str, unit: str) -> str:
    header = re.sub(re.escape(station), "", column.header, count=1, flags=re.IGNORECASE)
    return f"{header} | {column.description} | {unit}"


def _with_line_pairs(
    pairs: list[Pair], texts: dict[int, str], columns: Sequence[Column], findings: Findings
) -> list[Pair]:
    """A voltage between two lines is larger than a phase's, and 30 degrees ahead. Three of them give the phases'."""
    marks = {p: m for p in pairs if p.name.quantity == "voltage" and (m := _TWO_LINES.search(texts[p.first]))}
    by_letters = {(mark["x"] + mark["y"]).lower(): pair for pair, mark in marks.items()}
    trio: list[tuple[float, Pair]] = []
    for a, b, c in map(tuple, _PHASE_ORDERS):
        ways = [
            [(s, by_letters[t]) for s, t in ((1.0, n), (-1.0, n[::-1])) if t in by_letters]
            for n in (a + b, b + c, c + a)
        ]
        trio = trio or ([way[0] for way in ways] if all(ways) else [])
    channels = {pair: "V" + lines[:: int(sign)] for (sign, pair), lines in zip(trio, ("AB", "BC", "CA"), strict=False)}
    for pair, mark in marks.items():
        if (letters := (mark["x"] + mark["y"]).lower()) in _SURELY_TWO_LINES or (
            mark["l"] and "l" in mark["dash"].lower()
        ):
            channels.setdefault(pair, f"V{letters.upper()}")
    if not channels:
        return pairs
    renamed = {pair: _between_lines(pair, channel) for pair, channel in channels.items()}
    pairs, headers = [renamed.get(pair, pair) for pair in pairs], listed(columns[pair.first].header for pair in renamed)
    if any(pair.name.quantity == "voltage" and pair.reference != "two lines" for pair in pairs):
        return pairs
    if not trio:
        findings.warn(f"A voltage between two lines cannot serve without the other two: {headers}")
        return pairs
    findings.remark(f"The phase voltages VA, VB and VC are worked out from those between the lines: {headers}")
    for k, phase in enumerate("ABC"):  # Va = (Vab - Vca) / 3, where there is no zero sequence
        (sign, own), (sign_before, before) = trio[k], trio[k - 1]
        name = replace(own.name, channel=f"V{phase}", component=None)
        terms = (sign / 3, renamed[own]), (-sign_before / 3, renamed[before])
        pairs.append(replace(own, name=name, reference="phase", terms=terms))
    return pairs


def _between_lines(pair: Pair, channel: str) -> Pair:
    """Under a name that nothing takes for a phase or a positive sequence."""
    own = pair.name.channel
    if read_channel(own, "voltage")[0] != "other":
        own = channel if read_channel(channel, "voltage")[0] == "other" else f"{own} (VAB)"
    return replace(pair, name=replace(pair.name, channel=own, component=None), reference="two lines")


def _with_labelled_powers_added_up(pairs: list[Pair]) -> list[Pair]:
    """A power's label may mark its phase, as in `A MW`. Their currents would be taken for phases 120 degrees apart."""
    powers = [pair for pair in pairs if pair.name.part == "active" and not pair.is_mapped]
    if sorted(read_channel(pair.name.channel, "current")[0] or "" for pair in powers) != ["a", "b", "c"]:
        return pairs
    return [*(pair for pair in pairs if pair not in powers), _sum_of(powers, "I")]


def _sum_of(trio: list[Pair], channel: str) -> Pair:
    name = replace(trio[0].name, channel=channel, component=None)
    return replace(trio[0], name=name, terms=tuple((1.0, pair) for pair in trio))


def with_powers_added_up(pairs: list[Pair]) -> list[Pair]:
    """The P and Q of three phases become one pair. Those of fewer, or beside their total, are left out."""
    phases: dict[tuple[str, str], list[Pair]] = defaultdict(list)
    kept: list[Pair] = []
    for pair in pairs:
        channel, slash, _ = pair.name.channel.rpartition("/")
        is_phase = pair.name.part == "active" and slash and not pair.is_mapped
        (phases[pair.name.station.casefold(), channel] if is_phase else kept).append(pair)
    totals = {(pair.name.station.casefold(), pair.name.channel) for pair in kept if pair.name.part == "active"}
    for (station, channel), trio in phases.items():
        if len(trio) == 3 and (station, channel) not in totals:
            kept.append(_sum_of(trio, channel))
    return kept
