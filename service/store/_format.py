"""The store's tables, and how a result is packed into them. What a release wrote must stay readable here.

A result is cut into a head and a part for each generator, so that one generator's history is read without the
others'. Each is JSON, compressed, so a new field needs no new format. A result that format 1 wrote stays whole, as
text, until the upkeep packs it: that is why migrating is one short transaction however large the store.
"""

import json
import re
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NoReturn

from pydantic_core import from_json

from swingwatch.service.results import Json, PeriodResult, dumps

APPLICATION_ID = 0x53574E47  # "SWNG"
_NEW_IN_2 = """
    CREATE TABLE generators (
        id INTEGER PRIMARY KEY,
        written_as TEXT NOT NULL,         -- its name in the results
        name TEXT NOT NULL                -- its name now
    );
    CREATE TABLE parts (
        id INTEGER PRIMARY KEY,           -- the order within a result
        start_s INTEGER NOT NULL,
        generator INTEGER NOT NULL,
        part BLOB NOT NULL,
        UNIQUE (start_s, generator)
    );
    CREATE TABLE events (
        id INTEGER PRIMARY KEY,           -- the order of delivery
        time_s REAL NOT NULL,             -- PMU time, or the wall clock's if the event has none
        stored_s REAL NOT NULL,
        generator TEXT,                   -- its name now
        delivered INTEGER NOT NULL,
        event TEXT NOT NULL
    );
    CREATE TABLE notes (key TEXT PRIMARY KEY, note TEXT NOT NULL);  -- JSON that outlives a restart
    CREATE TABLE resets (generator TEXT PRIMARY KEY);               -- tracks that the service is asked to drop
"""
_NEW_IN_3 = """
    CREATE TABLE disturbances (
        id INTEGER PRIMARY KEY,           -- the order of storing
        time_ms INTEGER NOT NULL UNIQUE,  -- PMU time
        stored_s REAL NOT NULL,
        review BLOB NOT NULL
    );
    CREATE TABLE disturbance_samples (
        id INTEGER PRIMARY KEY,
        time_ms INTEGER NOT NULL UNIQUE,
        samples BLOB NOT NULL
    );
"""
# Entry n takes a store from version n to n + 1. Never edit one: add the next.
MIGRATIONS = (
    """
    CREATE TABLE periods (
        id INTEGER PRIMARY KEY,           -- the order of delivery
        start_s INTEGER NOT NULL UNIQUE,  -- PMU time
        end_s INTEGER NOT NULL,
        stored_s REAL NOT NULL,           -- wall clock
        delivered INTEGER NOT NULL,
        result TEXT NOT NULL
    );
    CREATE INDEX periods_by_age ON periods (stored_s, start_s, end_s, delivered);
    CREATE TABLE tracks (generator TEXT PRIMARY KEY, rating_mva REAL NOT NULL, track TEXT NOT NULL);
    """,
    f"""
    {_NEW_IN_2}
    ALTER TABLE periods ADD COLUMN energy_mws REAL;
    ALTER TABLE periods ADD COLUMN was_newest INTEGER NOT NULL DEFAULT 1;
    ALTER TABLE tracks ADD COLUMN wiring TEXT;
    CREATE INDEX periods_with_energy ON periods (start_s, energy_mws);
    CREATE INDEX events_by_time ON events (time_s);
    CREATE INDEX events_by_generator ON events (generator, time_s);
    """,
    f"""
    {_NEW_IN_3}
    ALTER TABLE periods ADD COLUMN low_mws REAL;  -- the energy's lower bound; null until the upkeep has filled it
    DROP INDEX periods_with_energy;
    CREATE INDEX periods_with_energy ON periods (start_s, end_s, energy_mws, low_mws);
    """,
)
# By format: temporary tables and views that give it the newest shape, for a reader, which must not change the file.
SEEN_AS_NEWEST = {
    1: f"""
    {(_NEW_IN_2 + _NEW_IN_3).replace("CREATE", "CREATE TEMP")}
    CREATE TEMP VIEW periods AS SELECT *, NULL AS energy_mws, 1 AS was_newest, NULL AS low_mws FROM main.periods;
    CREATE TEMP VIEW tracks AS SELECT *, NULL AS wiring FROM main.tracks;
    """,
    2: f"""
    {_NEW_IN_3.replace("CREATE", "CREATE TEMP")}
    CREATE TEMP VIEW periods AS SELECT *, NULL AS low_mws FROM main.periods;
    """,
}
_HOLE = "\0"  # where a part was cut out; JSON never holds it
_LONG_TEXT = 1 << 16  # from this length on, the best compression takes too long
_SPAN = re.compile(r'\{"start":"[^"]*","end":"[^"]*",')
_INTERVALS = re.compile(r'"intervals":\[[^]]*\]')
# zlib's preset dictionaries: text that most rows hold, so that none has to spell it out.
_DICTIONARY_2 = (
    b'"status":"no_estimate","status":"uncertain","status":"offline","counted_as":"nameplate","kind":"converter",'
    b'"h_s":null,"h_interval_s":null,"d_pu":null,"d_interval_pu":null,"kinetic_energy_mws":null,"pm_mw":null,'
    b'"intervals":[],"tracked":null,"counted_as":null,"area":null,":true,":false,'
    b',"presence":"offline"},"presence":"unseen"},"presence":"online"}'
    b'.500Z","end":"20.000Z","end":"20.500Z","pm_mw":.000Z","pm_mw":},{"start":"20'
    b'}],"tracked":{"h_s":,"h_interval_s":[],"periods":},"counted_as":"tracked","output_mw":,"kind":"synchronous",'
    b'"area":"","rating_mva":,"nameplate_h_s":{"name":"","status":"ok","reason":null,"reason_code":null,"h_s":'
    b',"h_interval_s":[],"d_pu":,"d_interval_pu":[],"kinetic_energy_mws":,"pm_mw":,"intervals":[{"start":"20'
)
_DICTIONARY_3 = (
    b'"unseen_mva":0.0,"unseen_mws":0.0,"parts_mws":{"measured":,"virtual":0.0,"nameplate":0.0,"load":0.0},'
    b'"parts_interval_mws":{"measured":[],"worst_loss":"","critical_energy_mws":null,"alarm":false,"warning":null,'
    b'"contingencies":[{"name":"","loss_mw":,"rocof_hz_per_s":,"rocof_interval_hz_per_s":[],"nadir_hz":null,'
    b'"nadir_interval_hz":null,"nadir_after_s":null,"nadir_after_interval_s":null,"arrested":null}],"rocof_alarm":null,'
    b'"nadir_alarm":null,"energy_for_rocof_limit_mws":null,"energy_for_nadir_limit_mws":null,'
    b'"fast_reserve_for_nadir_limit_mw":null,"observed_energy_mws":null,"observed_energy_interval_mws":null,'
    b'"observed_steps":null,"observed_span_s":null,"observed_reason":null,"load_unseen":null,"above_observed":null},'
    b'"kinetic_energy_interval_mws":[],"online_mva":,"unknown_mva":0.0,"measured_ratio":,"largest_loss_mw":'
    + _DICTIONARY_2
    + b',"age_s":0.0,"unconfirmed":false,"rise_held":false},"counted_as":"tracked","output_mw":'
    b',"presence":"online","unseen_cause":null,"online_s":300.0,"unseen_s":0.0,"least_h_s":'
)
# A zlib stream names its dictionary by this checksum, in its bytes 2 to 5.
_DICTIONARIES = {zlib.adler32(text).to_bytes(4): text for text in (_DICTIONARY_2, _DICTIONARY_3)}


@dataclass(frozen=True)
class Packed:
    """A period result as it is stored, with the figures that a chart selects periods by."""

    head: bytes
    parts: dict[str, bytes]  # by name, in the result's order
    energy_mws: float | None
    low_mws: float


def pack(result: Json) -> Packed:
    texts = {key: dumps(value) for key, value in result.items() if key != "generators"}
    parts = {part["name"]: compressed(dumps(part)) for part in result["generators"]}
    if len(parts) != len(result["generators"]):
        raise ValueError("two of its generators have one name")
    texts["generators"] = f"[{','.join(_HOLE * len(parts))}]"
    head = "{" + ",".join(f"{json.dumps(key)}:{texts[key]}" for key in result) + "}"
    return Packed(compressed(head), parts, result["system"]["kinetic_energy_mws"], low_mws(result["system"]))


def low_mws(system: Json) -> float:
    """The energy that is sure: the lower end of its interval, or zero if it has none."""
    return float((system.get("kinetic_energy_interval_mws") or [0])[0] or 0)


def unpack(head: bytes, parts: Sequence[bytes]) -> str:
    """The text that was packed, to the byte. This and the functions below raise ValueError for damage."""
    around = expanded(head).split(_HOLE)
    return "".join(text + part for text, part in zip(around, [*map(expanded, parts), ""], strict=True))


def unpack_head(head: bytes) -> Json:
    """The result, with a null in place of each generator."""
    totals: Json = from_json(expanded(head).replace(_HOLE, "null"))  # several times as fast as json's
    return totals


def unpack_part(head: bytes, packed: bytes, *, intervals: bool) -> Json:
    """One generator's part, with `start` and `end`. Unwanted intervals are cut from the text, to spare parsing them."""
    text, span = expanded(packed), _SPAN.match(expanded(head))
    if not span:
        raise ValueError("it does not begin with its span")
    part: Json = from_json(span[0] + (text if intervals else _INTERVALS.sub('"intervals":[]', text, 1))[1:])
    return part


def parse_result(text: str | bytes) -> Json:
    """Parse and validate a result that is stored as text, since text has no checksum."""
    result = parse_object(text)
    PeriodResult.model_validate(result)
    return result


def parse_object(text: str | bytes) -> Json:
    value = json.loads(text, parse_constant=_refuse)
    if not isinstance(value, dict):
        raise ValueError("it is not a JSON object")
    return value


def _refuse(constant: str) -> NoReturn:
    raise ValueError(f"{constant} is not JSON")


def compressed(text: str) -> bytes:
    compressor = zlib.compressobj(9 if len(text) < _LONG_TEXT else 3, zdict=_DICTIONARY_3)
    return compressor.compress(text.encode()) + compressor.flush()


def expanded(packed: bytes) -> str:
    try:
        expander = zlib.decompressobj(zdict=_DICTIONARIES.get(packed[2:6], b""))
        text = expander.decompress(packed)
    except (zlib.error, TypeError) as error:
        raise ValueError(str(error)) from None
    if not expander.eof:  # so its checksum was never compared
        raise ValueError("it is cut short")
    return text.decode()
