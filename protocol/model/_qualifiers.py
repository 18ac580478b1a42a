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
    rf"|p[2-]p|compos[ée]e|compuesta|entre[\s_]fases){_END}"
)
_TO_NEUTRAL = re.compile(
    rf"{_START}(?i:l{_TO}[ng]|(?:line|ph(?:ase)?){_TO}(?:neutral|ground|earth|gnd)|ph-[nge]|leiter{_TO}erde){_END}"
)
# These also name plants and places, so they count only after the quantity.
_PHASE_TO_PHASE = re.compile(rf"{_START}(?i:p_?p){_END}")
_PEAK = re.compile(rf"(?:{_START}|(?<=(?<![A-Za-z])[IiA]))(?i:peak|pk|crest){_END}")
_NO_NEWS = re.compile(rf"{_START}(?i:rms|fund(?:amental)?|pri(?:m|mary)?|p\.u\.?|pu|kv|ka|deg|rad){_END}")
_OUTPUT = re.compile(
    r"(?i)(?<![a-z])([pq])[ _]?(?:out(?:put)?|gen|g|e|el(?:ec)?|t|term|tot(?:al)?"
    r"|net|meas|inj|mw|mvar|3ph?|sum)(?![a-z])"
)
_UNIT = re.compile(rf"{_QUANTITY}.*?(?<!\d)(?<!\d[ _]){_START}((?i:p\.u|pu|kv|ka|deg|rad)){_END}")
_SCALE = re.compile(rf"%|{_START}(?i:pct|percent|x(?:10+|\d\.\d+)){_END}")
# V_L and V3ph may be line to line, though their words are single letters or known ones.
_DOUBTFUL = re.compile(r"(?i)(?<![a-z])l(?![a-z]|[ _-]?\d)|(?<!\d)3[ _-]?ph(?:ase)?(?![a-z])")
_GOOD = "v[aá]lid(?:ity|o)?|lock(?:ed)?|sync(?:ed|hroni[sz]ed)?|ok|good|healthy|usable|gültig"
_SUBJECT = "(?:(?:is|has|gps|time|clock|pmu|data) ?)*"
_VERDICT = (
    rf"(?:in ?sync|gps ?fix|no ?errors?|error ?free|{_GOOD}"
    r"|(?P<bad>inv[aá]lido?|(?:sync|lock|signal) ?(?:lost|loss|err)"
    rf"|(?:not?|un|out of|loss of) ?(?:{_GOOD})(?: time)?|(?:sync ?)?(?:err(?:ors?)?(?: code)?|fail(?:ed|ure)?)|bad"
    r"|suspect|questionable|missing|dropout|holdover|faltante|test mode|interpolated|substituted|filled))"
)
_FLAG_LAST = re.compile(rf"(?:^| ){_SUBJECT}{_VERDICT}(?: ?(?:flags?|bit|data|state|gps|sample))?$")
_FLAG_FIRST = re.compile(rf"{_SUBJECT}(?=(?:un)?locked|(?:in)?valid|synced){_VERDICT} ")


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
    """As in I_kA_mag, or a scale such as % or x10. After a number kV is a voltage level, and no unit."""
    if scale := next(filter(_follows_a_quantity, _SCALE.finditer(name)), None):
        return scale[0]
    return UNITS[found[1].lower()] if (found := _UNIT.search(name)) else ""


def unknown_words(channel: str) -> list[str]:
    plain = without_qualifiers(channel)
    words = (plain[token.start : token.end] for token in tokenize(plain) if token.word not in KNOWN_WORDS)
    unknown = [word for word in words if word.isalpha() and len(word) > 1 and word.lower() not in OTHER_MARKS]
    return unknown + _DOUBTFUL.findall(plain)


def read_flag(name: str) -> tuple[str, bool] | None:
    """For a column of truths, such as `ELM locked`: the name without the flag's words, and whether true is good."""
    words = list(re.compile(r"[A-Z]?[a-zà-ÿ]+|[A-Z]+(?![a-z])|[^\W_]+").finditer(name, max(0, len(name) - 200)))
    text = " ".join(word[0].lower() for word in words)
    if found := _FLAG_LAST.search(text):
        return name[: words[len(text[: found.start()].split())].start()], not found["bad"]
    if found := _FLAG_FIRST.match(text):
        return name[words[len(found[0].split())].start() :], not found["bad"]
    return None


def flag_sense(name: str) -> bool | None:
    """True where true means good, False where it means bad, and None where the name does not say."""
    flag = read_flag(name)
    return flag[1] if flag else None
