"""Words that may stand anywhere in a name and qualify it: line to line, peak, a unit, or what a flag's truth means."""

import re
from typing import Literal

from ._vocabulary import KNOWN_WORDS, OTHER_MARKS, QUANTITIES, UNITS, tokenize

# A word ends where letters do, or where a capital follows a small letter. V or U may run into it, as in VLL.
_START = r"(?:(?<![A-Za-z])|(?<=[a-z])(?=[A-Z])|(?<=(?<![A-Za-z])[VUvu]))"
_END = r"(?:(?![A-Za-z\d])|(?<=[a-z])(?=[A-Z])|(?=[A-Z][a-z]|(?i:mag|ang|rms)))"
_TO, _QUANTITY = (
    r"[\s_./\u2010-\u2014-]*(?:to|2)?[\s_./\u2010-\u2014-]*",
    r"(?<![A-Za-z])(?i:[vui]|volt[a-z]*|curr[a-z]*)",
)
_LINE_TO_LINE = re.compile(
    rf"{_START}(?i:l{_TO}l|line{_TO}line|ph(?:ase)?{_TO}ph(?:ase)?|verkettet\w*|leiter{_TO}leiter|fase{_TO}fase"
    rf"|compos[ée]e|compuesta|entre[\s_]fases){_END}"
)
_TO_NEUTRAL = re.compile(
    rf"{_START}(?i:l{_TO}[ng]|(?:line|ph(?:ase)?){_TO}(?:neutral|ground|earth|gnd)|ph-[nge]|leiter{_TO}erde){_END}"
)
# These also name plants and places, so they count only after the quantity.
_PHASE_TO_PHASE = re.compile(rf"{_START}(?i:p[_-]?p){_END}")
_PEAK = re.compile(rf"(?:{_START}|(?<=(?<![A-Za-z])[Ii]))(?i:peak|pk|crest){_END}")
_NO_NEWS = re.compile(rf"{_START}(?i:rms|fund(?:amental)?|pri(?:m|mary)?|p\.u\.?|pu|kv|ka|deg|rad){_END}")
_OUTPUT = re.compile(
    r"(?i)(?<![a-z])([pq])[ _]?(?:out(?:put)?|gen|g|e|el(?:ec)?|t|term|tot(?:al)?|net|meas|inj|mw|mvar|3ph?|sum)(?![a-z])"
)
_UNIT = re.compile(rf"{_QUANTITY}.*?(?<!\d)(?<!\d[ _]){_START}((?i:p\.u|pu|kv|ka|deg|rad)){_END}")
_GOOD = "valid(?:ity)?|lock(?:ed)?|sync(?:ed|hroni[sz]ed)?|ok|good|healthy|usable"
_FLAG = re.compile(
    r"(?:^| )(?:(?:is|has|gps|time|clock|pmu|data) ?)*"
    rf"(?:(?P<bad>invalid|(?:not?|un|out of|loss of) ?(?:{_GOOD})(?: time)?|(?:sync|lock|signal) ?(?:lost|loss|err)"
    r"|(?:sync ?)?(?:error|fail(?:ed|ure)?)|bad|suspect|missing|faltante|test mode|interpolated|substituted|filled)"
    rf"|in ?sync|{_GOOD})(?: ?(?:flags?|bit|data))?$"
)


def reference_in(text: str) -> Literal["phase", "line"] | None:
    """Whether a voltage's name says that it is to neutral, or line to line."""
    if _LINE_TO_LINE.search(text) or _after_the_quantity(_PHASE_TO_PHASE, text):
        return "line"
    return "phase" if _TO_NEUTRAL.search(text) else None


def is_peak(text: str) -> bool:
    return _after_the_quantity(_PEAK, text)


def _after_the_quantity(word: re.Pattern[str], text: str) -> bool:
    return any(map(_follows_a_quantity, word.finditer(text)))


def _follows_a_quantity(word: re.Match[str]) -> bool:
    return any(token.word in QUANTITIES for token in tokenize(word.string[: word.start()][-200:]))


def is_qualifier(text: str) -> bool:
    return bool(text) and without_qualifiers(f"V {text}").strip(" ,-_") == "V"


def without_qualifiers(name: str) -> str:
    """A magnitude's name may have such words where its angle's has none."""
    plain = _OUTPUT.sub(r"\1", name)
    for word in (_LINE_TO_LINE, _TO_NEUTRAL):
        plain = word.sub(" ", plain)
    for word in (_PHASE_TO_PHASE, _PEAK, _NO_NEWS):
        plain = word.sub(lambda found: " " if _follows_a_quantity(found) else found[0], plain)
    return name if plain == name else re.sub(r"[\s_,]*(\(\s*\)|\[\s*\])?\s[\s_,]*", " ", f"{plain} ").strip(" _,")


def unit_within(name: str) -> str:
    """As in I_kA_mag. After a number it is a voltage level, and no unit."""
    return UNITS[found[1].lower()] if (found := _UNIT.search(name)) else ""


def unknown_words(channel: str) -> list[str]:
    plain = without_qualifiers(channel)
    words = (plain[token.start : token.end] for token in tokenize(plain) if token.word not in KNOWN_WORDS)
    return [word for word in words if word.isalpha() and len(word) > 1 and word.lower() not in OTHER_MARKS]


def read_flag(name: str) -> tuple[str, bool] | None:
    """For a column of truths, such as `ELM locked`: what stands before the flag's words, and whether true is good."""
    words = list(re.finditer(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[^\W_]+", name[-200:]))
    text = " ".join(word[0].lower() for word in words)
    if not (found := _FLAG.search(text)):
        return None
    first = words[len(text[: found.start()].split())]
    return name[: len(name) - len(name[-200:]) + first.start()], not found["bad"]


def flag_sense(name: str) -> bool | None:
    """True where true means good, False where it means bad, and None where the name does not say."""
    flag = read_flag(name)
    return flag[1] if flag else None
