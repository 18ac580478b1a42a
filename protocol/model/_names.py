"""What the name of a channel or of a column says: its station, quantity, phase or sequence, part and unit."""

import re
from collections.abc import Container
from dataclasses import dataclass, replace
from typing import Literal

from ._qualifiers import is_qualifier, read_flag
from ._stream import Component, Quantity
from ._vocabulary import (
    BETWEEN_LINES,
    FILLERS,
    MARKS,
    OTHER_MARKS,
    PARTS,
    PARTS_BY_UNIT,
    PHASE_WORDS,
    PHASES,
    QUANTITIES,
    QUANTITIES_BY_UNIT,
    SCALARS,
    SEQUENCE_WORDS,
    SEQUENCES,
    SHORT_PARTS,
    UNITS,
    Part,
    Token,
    tokenize,
)

LETTERS: dict[Quantity | None, str] = {"voltage": "V", "current": "I", None: ""}
SEPARATORS = " \t_:.-!/,;|"
LONGEST_NAME = 1000  # a longer one is not read, since the time that takes grows faster than its length
_POINT_ID = re.compile(r"^(\[(\w+:)?\d+\]\s*|PPA:\d+\s+)")
_BRACKETS = re.compile(r"\s*[(\[\uff08\uff3b]([^()\[\]\uff08\uff3b]*)[)\]\uff09\uff3d]$")  # full-width ones too
# Three shapes in which the punctuation, not the words, tells the station from the rest. A historian numbers a device's
# phasors (X-PM1:V), or labels them (X:BUS_V1_69.MAG), and may put the maker's initials before a signal's (X:ABBF).
_NUMBERED = re.compile(r"(?P<station>.+)-(?P<part>P[MA])(?P<number>\d+)(?::(?P<rest>.*))?", re.IGNORECASE)
_LABELLED = re.compile(r"(?P<station>[^:]+):(?P<label>.+_[VI][ABC012+-]?(_\d\d\w*)?)\.(MAG|ANG)", re.IGNORECASE)
_INITIALS = re.compile(r"(?P<station>.+):([A-Z]{3})?(?P<signal>[FS])")


@dataclass(frozen=True)
class Name:
    """One meaning of a name."""

    station: str = ""
    channel: str = ""
    quantity: Quantity | None = None
    part: Part | None = None
    component: Component | None = None
    unit: str = ""
    suffix: str = ""  # what follows all the known words: a station, or more of the channel's name


@dataclass(frozen=True)
class _Mark:
    """The tokens that give a phase or a sequence. The last holds it."""

    component: Component | Literal["other"]
    first: int
    last: int


def unit_named(text: str) -> str:
    text = re.sub(r"(?i)(?<=.)[\s_,]*(rms|l-?n)$", "", text.strip())
    if between_lines := re.fullmatch(r"(?i)(k?V)[\s_,(]*(l-?l|p-?p|ph-ph|line.to.line)\)?", text):
        return unit_named(between_lines[1]) + BETWEEN_LINES
    return UNITS.get(text.lower().replace(" ", ""), text)


def split_unit(name: str) -> tuple[str, str]:
    if len(name) > LONGEST_NAME:
        return name, ""
    if found := _BRACKETS.search(name):
        words = {token.word for token in tokenize(found[1])}
        is_text = words & {*PARTS, *PHASE_WORDS, *SEQUENCES} or re.fullmatch(r"([A-WYZa-wyz][\w ]*|\d*)\d", found[1])
        is_argument = found[0] in ("(V)", "(I)", "(U)") and name[: found.start()].lower() in PARTS  # as in abs(V)
        if is_argument or ((is_text or is_qualifier(found[1])) and unit_named(found[1]) not in UNITS.values()):
            return f"{name[: found.start()]} {found[1]}", ""
        return name[: found.start()], unit_named(found[1])
    if (spelt := re.search(r"(?<=\S)[\s,]+in (\S+)$", name)) and unit_named(spelt[1]) in UNITS.values():
        return name[: spelt.start()], unit_named(spelt[1])
    for last in tokenize(name)[-1:]:
        if len(last.word) > 1 and last.word in UNITS and last.word not in QUANTITIES:
            return _before(name, last), UNITS[last.word]
    return name, ""


def read_channel(name: str, quantity: Quantity | None) -> tuple[Component | Literal["other"] | None, str]:
    """A phasor's component, and its name without it: the three phases of a set share that rest."""
    tokens = tokenize(name)
    places = [k for k, t in enumerate(tokens) if t.word in QUANTITIES]
    places = [k for k in places if QUANTITIES[tokens[k].word] == quantity] or places
    marks = [_find_mark([t.word for t in tokens], tokens, at) for at in [*reversed(places), None]]
    marks += [_Mark(SEQUENCES[t.word], k, k) for k, t in enumerate(tokens) if t.word in SEQUENCES]
    for k, t in reversed(list(enumerate(tokens))):
        if t.word in ("a", "b", "c", "+") and not any(
            map(str.isalnum, name[t.start - 1 : t.start] + name[t.end :][:1])
        ):
            marks.append(_Mark(MARKS[t.word], k, k))
    for mark in filter(None, marks):
        token = tokens[mark.last]
        if name[token.start - 1 : token.start] != "#":  # V#2 is only a count
            return mark.component, name[: token.start] + name[token.end :]
    return None, name


def read_column(header: str, stations: Container[str] = ()) -> list[Name]:
    """What a column's name can mean, the likeliest first. Only the other columns can tell if VA is an angle.

    `stations` are known ones, in lower case. A word that could mark a phase is left in such a station's name.
    """
    if len(header) > LONGEST_NAME:
        return [Name()]
    text, unit = split_unit(_POINT_ID.sub("", header))
    if numbered := _NUMBERED.fullmatch(text):
        return [replace(_numbered(numbered), unit=unit)]
    tokens = tokenize(text)
    words = [token.word for token in tokens]
    at, part = _find_part(words, short=unit not in QUANTITIES_BY_UNIT)
    names = [_phasor(text, tokens, at, part, unit, stations)] if part else []
    is_clear = bool(names and names[0].quantity) and SCALARS.get(words[-1]) not in ("status", "valid")
    if not is_clear and (scalar := _scalar(text, tokens, unit)):
        return [scalar]
    if unit not in UNITS.values() and not is_clear and (flag := read_flag(text)):
        return [Name(flag[0].rstrip(SEPARATORS), part="valid")]
    if at and words[at - 1] == "i" and words[at] in ("m", "mag") and tokens[at - 1].end == tokens[at].start:
        joined = [*tokens[: at - 1], Token("imag", tokens[at - 1].start, tokens[at].end), *tokens[at + 1 :]]
        names.append(_phasor(text, joined, at - 1, "imaginary", unit, stations))
    if at is not None and at == len(words) - 2 and words[-1] in ("a", "v") and not unit:  # as in I_mag_A
        names.append(_phasor(_before(text, tokens[-1]), tokens[:-1], at, part, UNITS[words[-1]], stations))
    if at is None or words[at] in SHORT_PARTS:
        bare = _phasor(text, tokens, None, PARTS_BY_UNIT.get(unit, "magnitude"), unit, stations)
        if bare.quantity or bare.part == "angle":
            names += [bare] if names else [Name(), bare]
    return names or [Name()]


def _before(text: str, token: Token) -> str:
    return text[: token.start].rstrip(SEPARATORS)


def _after(text: str, token: Token) -> str:
    return text[token.end :].strip(SEPARATORS)


def _find_mark(words: list[str], tokens: list[Token], at: int | None) -> _Mark | None:
    """The phase or sequence of the quantity at token `at`: spelt out, or else a mark beside it."""
    words = [*words, "", "", ""]
    for k in reversed(range(len(tokens))):
        if words[k - 1] in PHASE_WORDS and (words[k] in PHASES or words[k] == "n"):
            return _Mark(PHASES.get(words[k], "other"), k - 1, k)
        if words[k] in ("a", "b", "c") and words[k + 1] in PHASE_WORDS and k + 2 == at:
            return _Mark(PHASES[words[k]], k, k)
        if words[k + 1] in SEQUENCE_WORDS and words[k] in MARKS and words[k] not in PHASES:
            return _Mark(MARKS[words[k]], k, k)
    if at is None:
        return None
    k = at + 1 + (words[at + 1] in PHASE_WORDS)
    if words[k].isdigit() and words[k + 1] in ("a", "b", "c") and tokens[k].end == tokens[k + 1].start:
        k += 1  # I2A is phase A of the second current
    if words[k] in MARKS or (words[k] in OTHER_MARKS and (len(words[k]) > 1 or tokens[at].end == tokens[k].start)):
        return _Mark(MARKS.get(words[k], "other"), k, k)
    return _Mark("positive", at - 1, at - 1) if words[at - 1] == "+" else None


def _find_part(words: list[str], *, short: bool) -> tuple[int | None, Part | None]:
    quantities = [k for k, word in enumerate(words) if word in QUANTITIES]
    spelt = [k for k, word in enumerate(words) if word in PARTS]
    # Before the quantity such a word may belong to the station, as in El Camino Real VM.
    for k in reversed(spelt):
        if not quantities or quantities[0] < k or (quantities[0] == k + 1 and (not k or PARTS[words[k]] != "real")):
            return k, PARTS[words[k]]
    last = len(words) - 1
    for at in reversed(quantities):
        if words[at + 1 :] in (["ph", "m"], ["ph", "a"]):  # openPDC's signal types, VPHM to IPHA
            return last, SHORT_PARTS[words[last]]
        phase_is_last = words[last - 1] in PHASE_WORDS or (last == at + 2 and words[at + 1] in ("m", "pm", "pa"))
        for k in (last - 1, last - 2) if phase_is_last else (last, at + 2, at + 1):
            part = SHORT_PARTS.get(words[k]) if at < k <= last else None
            if part and (short or part != "angle") and (k == last or words[k] not in PHASE_WORDS):
                return k, part
    return (spelt[-1], PARTS[words[spelt[-1]]]) if spelt else (None, None)


def _numbered(found: re.Match[str]) -> Name:
    rest = re.sub(r" \d+$", "", found["rest"] or "")  # without a point's id
    words = [token.word for token in tokenize(rest) if token.word in QUANTITIES]
    letter = re.search(r"([VI])H?$", rest) or re.fullmatch(r"(?:[a-z]{3})?([vi])h?", rest)
    quantity = QUANTITIES[letter[1].lower()] if letter else QUANTITIES[words[-1]] if words else None
    component = read_channel(rest, quantity)[0]
    channel, part = f"{LETTERS[quantity]}#{found['number']}", SHORT_PARTS[found["part"].lower()]
    return Name(found["station"], channel, quantity, part, None if component == "other" else component)


def _phasor(
    text: str, tokens: list[Token], at: int | None, part: Part | None, unit: str, stations: Container[str]
) -> Name:
    """`at` is the token that gives the part, if one does."""
    words = [token.word if k != at else "" for k, token in enumerate(tokens)]
    places = [k for k, word in enumerate(words) if word in QUANTITIES]
    if not places:
        station, _, label = _without(text, tokens, at, 0, len(text)).rpartition(":")
        return Name(station, label, QUANTITIES_BY_UNIT.get(unit), part, unit=unit)
    q = max((k for k in places if at is None or k < at), default=places[0])
    quantity = QUANTITIES[words[q]]
    if at == q + 2 and len(words[q]) > 1 and words[q + 1].isdigit() and len(_after(text, tokens[at])) > 1:
        return Name(_before(text, tokens[q]), _after(text, tokens[at]), quantity, part, unit=unit)  # Voltage0 Angle V1

    near = q
    while (
        near and words[near - 1] in {*FILLERS, *MARKS, "n"} and _before(text, tokens[near]).casefold() not in stations
    ):
        near -= 1
    mark = _find_mark([""] * near + words[near:], tokens, q)
    if not mark and at == len(words) - 2 and q < at and words[-1] in ("a", "b", "c", "l1", "l2", "l3"):
        mark = _Mark(PHASES[words[-1]], at + 1, at + 1)
    used = {q, q if at is None else at, *(range(mark.first, mark.last + 1) if mark else ())}
    first, last = min(used), max(used)
    while last + 1 < len(words) and (words[last + 1] in FILLERS or tokens[last + 1].start == tokens[last].end):
        last += 1
    station, suffix = _before(text, tokens[first]), _after(text, tokens[last])
    if tag := _LABELLED.fullmatch(text):
        station, channel = tag["station"], tag["label"]
    elif any(k not in used and words[k] not in FILLERS for k in range(first, last + 1)):
        channel = _without(text, tokens, at, tokens[first].start, tokens[last].end)  # a label of the file's own
    else:
        sign = words[mark.last] if mark else ""
        channel = LETTERS[quantity] + {"pos": "1", "neg": "2", "zer": "0"}.get(sign[:3], sign.upper())
    component = mark.component if mark and mark.component != "other" else None
    return Name(station, channel, quantity, part, component, unit, suffix)


def _without(text: str, tokens: list[Token], at: int | None, start: int, end: int) -> str:
    """A stretch of the text without the part's word, so that a magnitude's and its angle's are the same."""
    if at is None:
        return text[start:end].strip(SEPARATORS)
    cut = tokens[at - (at > 0 and tokens[at - 1].word == "phase")].start
    return (text[start:cut].rstrip(SEPARATORS) + text[tokens[at].end : end]).strip(SEPARATORS)


def _scalar(text: str, tokens: list[Token], unit: str) -> Name | None:
    """A frequency, a status or a power: the last such word, with the known words around it."""
    words, by_unit = [token.word for token in tokens], PARTS_BY_UNIT.get(unit)
    if by_unit in ("magnitude", "angle"):
        return None
    parts = ["active" if words[k : k + 2] == ["real", "power"] else SCALARS.get(word) for k, word in enumerate(words)]
    found = [
        k
        for k, part in enumerate(parts)
        if part
        and by_unit in (None, part)
        # A single letter counts only as a word of its own, at one end of the name.
        and (len(words[k]) > 1 or not k or (k == len(words) - 1 and not text[tokens[k].start - 1].isalpha()))
    ]
    if not found and by_unit:
        named = [token for token in tokens if token.word not in FILLERS]
        return Name(text[: named[-1].end] if named else "", part=by_unit, unit=unit)
    if not found:
        initials = _INITIALS.fullmatch(text)
        return initials and Name(initials["station"], part="status" if initials["signal"] == "S" else "frequency")
    first = last = found[-1]
    part = parts[last]
    while first and ((parts[first - 1] == part and len(words[first - 1]) > 1) or words[first - 1] in FILLERS):
        first -= 1
    while last + 1 < len(words) and words[last + 1] in FILLERS:
        last += 1
    unit = unit or next((UNITS[word] for word in words[first : last + 1] if word in UNITS), "")
    return Name(_before(text, tokens[first]), part=part, unit=unit, suffix=_after(text, tokens[last]))
