"""The OpenAPI document of the routes under /api/v1, from the models that the results are made of."""

from typing import Any, NamedTuple

from pydantic import TypeAdapter

from swingwatch.service.base import installed_version
from swingwatch.service.results import (
    LEFT_OUT_OF_HISTORY,
    Disturbance,
    DisturbanceSamples,
    Event,
    GeneratorPeriod,
    Json,
    OutlookResult,
    PeriodResult,
    PeriodTotals,
)

DEFAULT_LIMIT, MAX_LIMIT, MAX_POINTS = 288, 100_000, 5000
_TIME = "ISO 8601, in UTC unless it has an offset, or Unix seconds"
PARAMETERS: dict[str, tuple[str, Json]] = {
    "name": ("The generator's name, percent-encoded", {"type": "string"}),
    "time": (f"The disturbance's `time`, to the millisecond. {_TIME}", {"type": "string"}),
    "since": (f"Only what starts at this time or later. {_TIME}", {"type": "string"}),
    "until": (f"Only what starts before this time. {_TIME}", {"type": "string"}),
    "limit": (
        f"The first so many, or without `since` the last. More than {MAX_LIMIT} are never given. "
        f"The default is {DEFAULT_LIMIT} for whole periods, for disturbances and without `since`, and otherwise all",
        {"type": "integer", "minimum": 1},
    ),
    "points": (
        "Instead of `limit`: the period of lowest system energy in each of so many equal spans, and the newest",
        {"type": "integer", "minimum": 1, "maximum": MAX_POINTS},
    ),
    "full": (f"Also give {', '.join(LEFT_OUT_OF_HISTORY)}", {"type": "boolean", "default": False}),
    "generator": ("Only this generator's events", {"type": "string"}),
}
_WINDOW = "since", "until", "limit"


class DisturbanceWithSamples(Disturbance):
    """The review of a disturbance, with its traces."""

    samples: DisturbanceSamples | None
    """Null if they were too large to keep, or have made room for newer ones."""


class Route(NamedTuple):
    """What the document says of one route. One that takes a window gives a list of `model`."""

    summary: str
    model: Any
    parameters: tuple[str, ...]
    not_found: str | None = None


ROUTES = {
    "/api/v1/periods": Route("Whole period results", PeriodResult, _WINDOW),
    "/api/v1/totals": Route("The totals of the system, the areas and the islands", PeriodTotals, (*_WINDOW, "points")),
    "/api/v1/generators/{name}": Route(
        "One generator's results", GeneratorPeriod, (*_WINDOW, "name", "points", "full"), "No generator has that name"
    ),
    "/api/v1/events": Route("Events", Event, (*_WINDOW, "generator")),
    "/api/v1/disturbances": Route("The reviews of disturbances", Disturbance, _WINDOW),
    "/api/v1/disturbances/{time}": Route(
        "One review, with its samples", DisturbanceWithSamples, ("time",), "No disturbance has that time"
    ),
    "/api/v1/outlook": Route("The next day, by the schedule", OutlookResult, (), "The site has no outlook"),
}


def openapi() -> Json:
    schemas, definitions = TypeAdapter.json_schemas(
        [(path, "serialization", TypeAdapter(route.model)) for path, route in ROUTES.items()],
        ref_template="#/components/schemas/{model}",
    )
    brief = definitions["$defs"][GeneratorPeriod.__name__]
    brief["required"] = [name for name in brief["required"] if name not in LEFT_OUT_OF_HISTORY]
    return {
        "openapi": "3.1.0",
        "info": {"title": "swingwatch", "version": installed_version()},
        "paths": {path: {"get": _operation(path, schemas[path, "serialization"])} for path in ROUTES},
        "components": {"schemas": definitions["$defs"]},
    }


def _operation(path: str, schema: Json) -> Json:
    summary, _, parameters, not_found = ROUTES[path]
    listed = "limit" in parameters
    content = {"application/json": {"schema": {"type": "array", "items": schema} if listed else schema}}
    return {
        "summary": summary,
        "parameters": [
            {"name": name, "in": "path" if f"{{{name}}}" in path else "query", "required": f"{{{name}}}" in path}
            | dict(zip(("description", "schema"), PARAMETERS[name], strict=True))
            for name in parameters
        ],
        "responses": {
            "200": {"description": "Oldest first" if listed else summary, "content": content},
            **({"400": {"description": "A parameter is wrong; the text says which"}} if parameters else {}),
            **({"404": {"description": not_found}} if not_found else {}),
            "503": {"description": "The store cannot be read, or too many long replies are being sent"},
        },
    }
