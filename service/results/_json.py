"""The edge at which a model becomes JSON, and the schemas of what comes out."""

import json
from datetime import UTC, datetime, timedelta
from typing import Any

from pydantic import TypeAdapter

from ._events import Event
from ._models import Live, Model, PeriodResult

Json = dict[str, Any]
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
PUBLISHED: dict[str, Any] = {"period": PeriodResult, "live": Live, "event": Event}


def timestamp(time_s: float) -> str:
    spec = "seconds" if isinstance(time_s, int) else "milliseconds"
    return (EPOCH + timedelta(seconds=round(time_s, 3))).isoformat(timespec=spec).replace("+00:00", "Z")


def time_s_of(timestamp: str) -> int:
    return round(datetime.fromisoformat(timestamp).timestamp())


def as_json(model: Model) -> Json:
    return model.model_dump(mode="json")


def dumps(value: Model | Json) -> str:
    """Models may stand anywhere inside."""
    return json.dumps(value, separators=(",", ":"), allow_nan=False, default=as_json)


def json_schema(name: str) -> Json:
    """For one of PUBLISHED."""
    schema = TypeAdapter(PUBLISHED[name]).json_schema(mode="serialization")
    return {"$schema": "https://json-schema.org/draft/2020-12/schema"} | schema
