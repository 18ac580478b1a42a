"""Lines of a site file, with comments."""

import json
import re
import textwrap
from collections.abc import Iterable

from swingwatch.protocol.model import printable
from swingwatch.service.site import UNFILLED


def as_toml(value: object) -> str:
    """JSON's strings and numbers are also TOML's."""
    if isinstance(value, dict):
        keys = (key if re.fullmatch(r"[A-Za-z_]+", key) else as_toml(key) for key in value)
        return f"{{ {', '.join(f'{key} = {as_toml(item)}' for key, item in zip(keys, value.values(), strict=True))} }}"
    if isinstance(value, tuple):  # a channel, or machines
        return as_toml(value[0]) if len(value) == 1 else f"[{', '.join(map(as_toml, value))}]"
    return json.dumps(UNFILLED if value is None else value, ensure_ascii=False)


def line(key: str, value: object, remark: str = "") -> str:
    text = f"{key} = {as_toml(value)}"
    return f"{text:<31} # {remark}" if remark else text


def comment(text: str) -> list[str]:
    return commented(textwrap.wrap(printable(text), 116, break_long_words=False, break_on_hyphens=False))


def commented(lines: Iterable[str]) -> list[str]:
    return [f"# {text}".replace(UNFILLED, "?") if text else "" for text in lines]
