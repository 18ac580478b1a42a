"""The words that channel and column names are made of, and a name as a list of them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, TypeVar

from ._stream import Component, Quantity

Part = Literal["magnitude", "angle", "real", "imaginary", "active", "reactive", "frequency", "rocof", "status", "valid"]
Meaning = TypeVar("Meaning", bound=str)


def _table(spellings: dict[Meaning, str]) -> dict[str, Meaning]:
    return {word: meaning for meaning, words in spellings.items() for word in words.split()}


QUANTITIES: dict[str, Quantity] = _table(
    {
        "voltage": "v u volt volts voltage voltages vltg spannung tension tensión tensao tensão",
        "current": "i cur curr current currents strom courant corriente corrente",
    }
)
PARTS: dict[str, Part] = _table(
    {
        "magnitude": "mag magn magnitude magnitud amplitude ampl rms abs mod modulus modulo módulo betrag",
        "angle": "ang angle angulo ángulo ângulo arg theta phi winkel",
        "real": "re real",
        "imaginary": "imag imaginary",
    }
)
# These mean other things too, so they count only at a name's end, and only where it has none of the above.
SHORT_PARTS: dict[str, Part] = _table({"magnitude": "m pm", "angle": "a pa ph phs phase", "imaginary": "im"})
SCALARS: dict[str, Part] = _table(
    {
        "frequency": "f fq frq freq frequency frequenz fréquence frecuencia frequência",
        "rocof": "rocof dfdt df dt dfreq",
        "status": "stat status flag flags sf qf quality qual qualität calidad qualidade dq tq invalid error",
        "valid": "valid validity",
        "active": "p pe pg pgen mw watts active activa ativa wirkleistung",
        "reactive": "q qe qg qgen mx mvar mvars var vars reactive réactive reactiva reativa blindleistung",
    }
)
PHASES: dict[str, Component] = _table({"a": "a an l1 r", "b": "b bn l2 s", "c": "c cn l3 t"})
SEQUENCES: dict[str, Component] = _table({"positive": "pos positive", "negative": "neg negative", "zero": "zero"})
# What may follow V or I.
MARKS: dict[str, Component] = (
    PHASES | SEQUENCES | _table({"positive": "1 + p ps", "negative": "2 - ns", "zero": "0 zs"})
)
# Neither a phase nor a sequence, and so of no use: between two lines, or in the neutral.
OTHER_MARKS = frozenset(("ab", "bc", "ca", "n"))
PHASE_WORDS, SEQUENCE_WORDS = frozenset(("phase", "ph", "phs")), frozenset(("seq", "sequence"))
FILLERS = frozenset(("phasor", "pm", "value", "power", "potencia", "potência", "puissance", "data", "word", "total"))
FILLERS |= PHASE_WORDS | SEQUENCE_WORDS
BETWEEN_LINES = " L-L"  # after the unit of a line-to-line voltage
UNITS: dict[str, str] = _table(
    {
        "V": "v volt volts",
        "kV": "kv kilovolts",
        "V L-L": "vll",
        "kV L-L": "kvll",
        "A": "a amp amps ampere amperes",
        "kA": "ka",
        "deg": "deg degs degree degrees ° º grad grau graus grado grados gradi degré degrés",
        "rad": "rad rads radian radians radianos radianes",
        "pu": "pu p.u. p.u",
        "Hz": "hz",
        "W": "w watt watts",
        "kW": "kw",
        "GW": "gw",
        "MW": "mw",
        "var": "var vars",
        "kvar": "kvar",
        "Mvar": "mvar mvars",
    }
)
# Each unit that has a size: the unit without a prefix, and how many of that it is.
MULTIPLES = {
    prefix + base: (base, size)
    for base, prefixes in {
        "V": "k",
        "A": "k",
        "W": "kMG",
        "var": "kM",
        "deg": "",
        "rad": "",
        "Hz": "",
        "pu": "",
    }.items()
    for prefix, size in {"": 1.0, "k": 1e3, "M": 1e6, "G": 1e9}.items()
    if prefix in prefixes
}
QUANTITIES_BY_UNIT: dict[str, Quantity] = _table({"voltage": "V kV", "current": "A kA"})
QUANTITIES_BY_UNIT |= dict.fromkeys(("V L-L", "kV L-L"), "voltage")
PARTS_BY_UNIT: dict[str, Part] = _table(
    {
        "magnitude": "V kV A kA",
        "angle": "deg rad",
        "frequency": "Hz",
        "active": "W kW MW GW",
        "reactive": "var kvar Mvar",
    }
)
PARTS_BY_UNIT |= dict.fromkeys(("V L-L", "kV L-L"), "magnitude")

KNOWN_WORDS = {*QUANTITIES, *PARTS, *SHORT_PARTS, *SCALARS, *MARKS, *FILLERS, *UNITS}
_PIECES = {*QUANTITIES, *MARKS, *OTHER_MARKS, *SHORT_PARTS, "re", *(word for word in KNOWN_WORDS if len(word) > 2)}
# How words may run together, as kinds: Q a quantity, W a word of three letters or more, c a shorter one, p a, b or c.
_RUN = re.compile(r"(W+p?|p(?=Q(W|$)))?Q[cp]?W*[cp]?W*[cp]?|W*p?W+[cp]?")
_LABEL = re.compile(r"(?:(?P<phase>[abcn])p|s)(?P<quantity>[vi])")  # APV is phase A's voltage; +SI a sequence's current
_TERMINAL = re.compile(r"([vi][abc]?)?([^\Wabc])?(pm)([ma])?")  # IAWPM: the phasor of phase A at terminal W
_PIECE = re.compile(r"[^\W\d_]+|\d+|\+|(?<![^\s_:.])-(?=S[VI]\b)|(?<=(?<![^\W_])[VI])-(?![^\s_.:])", re.IGNORECASE)
_CAMEL = re.compile(r"[A-Z]?[^A-Z]+|[A-Z]+(?![^A-Z])")
LONGEST_RUN = 40


@dataclass(frozen=True)
class Token:
    word: str  # in lower case
    start: int
    end: int


def _splits(run: str, room: int = 7) -> Iterator[tuple[str, ...]]:
    if not run:
        yield ()
    for size in range(len(run) if room else 0, 0, -1):
        head = run[:size]
        if head in _PIECES:
            yield from ((head, *rest) for rest in _splits(run[size:], room - 1))


def _kind(word: str) -> str:
    return "Q" if word in QUANTITIES else "W" if len(word) > 2 else "p" if word in ("a", "b", "c") else "c"


@lru_cache(maxsize=4096)
def _words(run: str) -> tuple[str, ...] | None:
    """A run of letters as words of the vocabulary, if it is made of them."""
    if terminal := _TERMINAL.fullmatch(run):
        return (*(terminal[1] or ""), *filter(None, terminal.groups()[1:]))
    if run in KNOWN_WORDS or len(run) > LONGEST_RUN:
        return (run,) if run in KNOWN_WORDS else None
    ways = [words for words in _splits(run) if _RUN.fullmatch("".join(map(_kind, words)))]
    return min(ways, key=lambda words: (words[0] not in QUANTITIES, len(words)), default=None)


def _run_words(run: str, before_digit: bool) -> Iterator[str]:
    """Capitals show where words begin, unless the run reads better without them, as kV and VAmag do."""
    words = _words(run.lower()) or [w for hump in _CAMEL.findall(run) for w in _words(hump.lower()) or (hump,)]
    if before_digit and run[-1] in "lL" and (head := _words(run[:-1].lower())):  # half of L1, L2 or L3
        words = (*head, "l")
    for k, word in enumerate(words):
        # With no quantity before it, this is a current's magnitude until the other columns show otherwise.
        yield from ("i", word[1:]) if word in ("im", "imag") and not QUANTITIES.keys() & words[:k] else (word,)


def tokenize(name: str) -> list[Token]:
    tokens: list[Token] = []
    for piece in _PIECE.finditer(name):
        at, run = piece.start(), piece[0]
        if label := _LABEL.fullmatch(run.lower()):
            marks = ("phase", label["phase"]) if label["phase"] else ("seq",)
            tokens += [
                *(Token(mark, at, piece.end() - 1) for mark in marks),
                Token(label["quantity"], piece.end() - 1, piece.end()),
            ]
            continue
        if run in ("1", "2", "3") and tokens and tokens[-1].word == "l" and tokens[-1].end == at:
            tokens[-1] = Token("l" + run, at - 1, at + 1)
            continue
        for word in _run_words(run, name[piece.end() : piece.end() + 1] in ("1", "2", "3")):
            tokens.append(Token(word.lower(), at, at + len(word)))
            at += len(word)
    return tokens
