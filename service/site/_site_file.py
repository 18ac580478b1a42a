"""Read a site file and the planning files that it names, with errors that say what to change."""

import re
import tomllib
from collections.abc import Callable, Sequence
from itertools import accumulate
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from swingwatch.estimator import NetworkDivider, NetworkError
from swingwatch.protocol import ProtocolError
from swingwatch.protocol.files import read_text
from swingwatch.service.base import InputError, near_matches, problems_in

from ._csv import Csv
from ._planning_files import load_network
from ._site import Site

UNFILLED = "FILL IN"
SERVICE_TABLES = ("source", "mqtt", "http", "store")
MAX_DEPTH, MAX_DIGITS = 20, 100
_NOT_CODE = re.compile(r'''"""(?:\\.|[^\\])*?"""|\'\'\'.*?\'\'\'|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#[^\n]*''', re.DOTALL)
T = TypeVar("T")
Model = TypeVar("Model", bound=BaseModel)


def parse_file(path: Path, parse: Callable[[str], T]) -> T:
    try:
        return parse(read_text(path))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except (ProtocolError, NetworkError, InputError) as error:
        raise InputError(f"{path}: {error}") from None


def load_site(path: Path, settings: Sequence[str] = (), *, for_service: bool = True) -> Site:
    tables = _apply(parse_file(path, _parse_toml), settings)
    if not for_service:
        tables = {name: table for name, table in tables.items() if name not in SERVICE_TABLES}
    return validate(Site, tables, path, path.parent)


def load_csv_table(path: Path | None, settings: Sequence[str]) -> Csv:
    """For the commands that read a recording before there is a whole site file."""
    if other := [setting for setting in settings if not setting.startswith("csv.")]:
        raise InputError(f"--set {other[0].partition('=')[0]}: this command takes only csv.* keys")
    return validate(Csv, _apply(parse_file(path, _parse_toml) if path else {}, settings).get("csv", {}), "csv")


def load_divider(site: Site) -> NetworkDivider | None:
    """Over the synchronous generators, in their order."""
    machines = [g for g in site.generator if g.synchronous]
    if site.estimator.rotor_speed != "network" or not site.system.network or not machines:
        return None
    reactance_pu, rating_mva = [g.reactance_pu or 0 for g in machines], [g.rating_mva for g in machines]
    try:
        return NetworkDivider(
            load_network(site.system.network), [g.bus or 0 for g in machines], reactance_pu, rating_mva
        )
    except NetworkError as error:
        raise InputError(f"{site.system.network}: {error}") from None
    except MemoryError:
        raise InputError(
            f"{site.system.network}: reducing this network to {len(machines):,} generators is over the limit of this "
            'machine\'s memory: use an equivalent with fewer buses, or rotor_speed = "terminal"'
        ) from None


def _loads(text: str) -> dict[str, Any]:
    """TOML within limits that the parser and the validation can bear. They do not apply to strings and comments."""
    code = _NOT_CODE.sub(lambda found: "q" + "\n" * found[0].count("\n"), text)
    depths = accumulate(1 if bracket in "[{" else -1 for bracket in re.findall(r"[][{}]", code))
    if max(depths, default=0) > MAX_DEPTH or re.search(rf"(?:\.[ \t]*[\w-]+[ \t]*){{{MAX_DEPTH}}}", code):
        raise InputError(f"its tables or lists are nested deeper than the limit of {MAX_DEPTH}")
    if long := re.search(rf"(?<!\w)\d\w{{{MAX_DIGITS}}}", code):
        line = code.count("\n", 0, long.start()) + 1
        raise InputError(f"line {line} has a number that is longer than the limit of {MAX_DIGITS} digits")
    return tomllib.loads(text)


def _parse_toml(text: str) -> dict[str, Any]:
    try:
        return _loads(text.replace("\xa0", " "))
    except tomllib.TOMLDecodeError as error:
        number = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1] if number else ""
        hints = {
            "[\u201c\u201d\u2018\u2019]": "use straight quotes",
            r"=\s*\d+,\d": "write decimals with a point, and no thousands marks",
            r'=\s*"[^"]*\\': "write paths with / or in single quotes",
            r"=\s*[A-Za-z]": "put text in quotes; true and false are in lower case",
            r"^[^=\[]*$": "start a comment with #",
        }
        hint = next((f": {hint}" for pattern, hint in hints.items() if line and re.search(pattern, line)), "")
        raise InputError(f"{error}{hint}") from None  # never the line itself, which may hold a secret


def _apply(tables: dict[str, Any], settings: Sequence[str]) -> dict[str, Any]:
    for setting in settings:
        key, equals, text = setting.partition("=")
        *path, last = key.strip().split(".")
        if not equals or not 0 < len(path) < MAX_DEPTH:
            raise InputError(f"--set {key}: write it as TABLE.KEY=VALUE, such as estimator.method=paper")
        if path[0] == "source":
            tables.setdefault("source", [{}])
        node: Any = tables
        for part in path:
            node = _entry(node, part, key) if isinstance(node, list) else node.setdefault(part, {})
            if not isinstance(node, dict | list):
                raise InputError(f"--set {key}: {part} is not a table")
        if isinstance(node, list):
            node = _entry(node, "0" if len(node) == 1 else "", key)
        try:
            node[last] = _loads(f"value = {text}")["value"]
        except InputError as error:
            raise InputError(f"--set {key}: {error}") from None
        except tomllib.TOMLDecodeError:
            node[last] = text
    return tables


def _entry(tables: list[Any], part: str, key: str) -> dict[str, Any]:
    entries = {k: table for k, table in enumerate(tables) if isinstance(table, dict)}
    found = {str(k): table for k, table in entries.items()} | {t["name"]: t for t in entries.values() if "name" in t}
    if part not in found:
        raise InputError(f"--set {key}: pick an entry by its name, or its index from 0; {near_matches(part, found)}")
    return found[part]


def validate(model: type[Model], tables: Any, where: object, folder: Path = Path()) -> Model:
    try:
        return model.model_validate(tables, context={"folder": folder})
    except ValidationError as error:
        details = [d for d in error.errors() if d["type"] != "too_short" or not d["input"]]  # or it echoes another
        raise problems_in(where, [_describe(model, tables, detail) for detail in details]) from None


def _describe(model: type[BaseModel], tables: Any, detail: ErrorDetails) -> str:
    place, section, node = "", model, tables
    for part in detail["loc"]:
        node = (
            node[part]
            if isinstance(node, list) and isinstance(part, int)
            else node.get(part)
            if isinstance(node, dict)
            else None
        )
        if isinstance(part, str):
            place += f".{part}"
            section = _section_of(section, part) or section
        elif isinstance(node, dict):
            place += f"[{node.get('name', part)}]"
    if detail["type"] == "extra_forbidden":
        problem = f"is not a key; {near_matches(str(detail['loc'][-1]), section.model_fields)}"
    elif detail["type"] == "missing":
        problem = "is missing"
    elif detail["input"] == UNFILLED:
        problem = f'is still marked "{UNFILLED}"'
    elif detail["type"] == "string_too_short":
        problem = "is empty"
    elif detail["type"] == "too_long":
        problem = "has {actual_length} entries, over the limit of {max_length}".format_map(detail["ctx"])
    elif detail["type"] == "tuple_type":
        problem = f"must be a list of tables: write [[{place[1:]}]], with double brackets"
    elif detail["type"] == "string_pattern_mismatch":
        problem = f"must look like {section.model_fields[str(detail['loc'][-1])].default!r}"
    else:
        problem = detail["msg"].removeprefix("Value error, ").removeprefix("Input ")
    return f"{place[1:]} {problem}".strip()


def _section_of(model: type[BaseModel], key: str) -> type[BaseModel] | None:
    annotation = model.model_fields[key].annotation if key in model.model_fields else None
    return next(
        (t for t in (annotation, *get_args(annotation)) if isinstance(t, type) and issubclass(t, BaseModel)), None
    )
