"""The routes under /api/v1, and those from which the page reads the store."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

from aiohttp import web
from pydantic_core import to_json

from swingwatch.service.base import InputError, near_matches, parse_time_s
from swingwatch.service.outputs.page import chart_data, disturbance_list, event_page, outlook_data, unit_chart_data
from swingwatch.service.results import LEFT_OUT_OF_HISTORY, Json, PeriodTotals, as_json
from swingwatch.service.status import Status
from swingwatch.service.store import History, Window

from ._openapi import DEFAULT_LIMIT, MAX_LIMIT, MAX_POINTS, openapi
from ._replies import StoreReplies


def _time_s(key: str, text: str | None) -> float | None:
    try:
        return None if text is None else parse_time_s(text)
    except InputError as error:
        raise web.HTTPBadRequest(text=f"{key}: {error}\n") from None


def _count(key: str, text: str | None, most: int | None = None) -> int | None:
    if text is None:
        return None
    with suppress(ValueError):
        if 1 <= (number := int(text)) <= (most or number):
            return number
    raise web.HTTPBadRequest(text=f"{key} takes a whole number {f'from 1 to {most}' if most else 'above zero'}\n")


def _window(request: web.Request, *, thinned: bool = False, heavy: bool = False) -> Window:
    query = request.query
    limit = _count("limit", query.get("limit")) or (MAX_LIMIT if "since" in query and not heavy else DEFAULT_LIMIT)
    return Window(
        _time_s("since", query.get("since")),
        _time_s("until", query.get("until")),
        min(limit, MAX_LIMIT),
        _count("points", query.get("points"), MAX_POINTS) if thinned else None,
    )


def _text(item: Json, left_out: tuple[str, ...] = ()) -> str:
    for key in left_out:
        item.pop(key, None)
    return to_json(item, inf_nan_mode="null").decode()  # several times as fast as json's


class Api:
    """The handlers of the routes that give stored results, events and disturbances, and the outlook."""

    def __init__(self, status: Callable[[], Status], history: History) -> None:
        self._status, self._history, self._reader = status, history, history.reader
        self._replies = StoreReplies(history)

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/v1/periods", self._periods),
            web.get("/api/v1/totals", self._totals),
            web.get("/api/v1/generators/{name:.+}", self._generator),
            web.get("/api/v1/events", self._events),
            web.get("/api/v1/disturbances", self._disturbances),
            web.get("/api/v1/disturbances/{time}", self._disturbance),
            web.get("/api/v1/outlook", self._outlook),
            web.get("/api/v1/openapi.json", self._openapi),
            web.get("/page/chart", self._chart),
            web.get("/page/unit-chart", self._unit_chart),
            web.get("/page/events", self._event_page),
            web.get("/page/disturbances", self._disturbance_list),
            web.get("/page/outlook", self._outlook_chart),
            web.get("/page/fits/{name:.+}", self._fit),
            web.get("/page/name", self._name),
        ]

    async def _periods(self, request: web.Request) -> web.StreamResponse:
        return await self._list(request, _window(request, heavy=True), self._reader.results)

    async def _totals(self, request: web.Request) -> web.StreamResponse:
        def totals(window: Window) -> Iterator[str]:
            for head in self._reader.totals(window):
                yield _text({key: head[key] for key in PeriodTotals.model_fields if key in head})

        return await self._list(request, _window(request, thinned=True), totals)

    async def _generator(self, request: web.Request) -> web.StreamResponse:
        window = _window(request, thinned=True)
        if (full := request.query.get("full", "false").lower()) not in ("true", "false", "1", "0"):
            raise web.HTTPBadRequest(text="full takes true or false\n")
        asked, known = request.match_info["name"], sorted(g.name for g in self._status().site.generator)
        name = await self._present_name(asked)
        if name not in known and name not in await self._replies.read(self._reader.names):
            raise web.HTTPNotFound(text=f"no such generator; {near_matches(asked[:255], known)}\n")
        left_out = LEFT_OUT_OF_HISTORY if full in ("false", "0") else ()
        parts = partial(self._reader.generator, name, intervals=not left_out)
        return await self._list(request, window, lambda window: (_text(part, left_out) for part in parts(window)))

    async def _events(self, request: web.Request) -> web.StreamResponse:
        events = partial(self._reader.events, generator=await self._generator_asked(request))
        return await self._list(request, _window(request), events)

    async def _disturbances(self, request: web.Request) -> web.StreamResponse:
        return await self._list(request, _window(request, heavy=True), self._reader.disturbances)

    async def _disturbance(self, request: web.Request) -> web.StreamResponse:
        time_s = _time_s("time", request.match_info["time"]) or 0
        if not (review := await self._replies.read(lambda: self._reader.disturbance(time_s))):
            raise web.HTTPNotFound(text="no stored disturbance has that time\n")

        def pieces() -> Iterator[str]:
            yield f'{review.removesuffix("}")},"samples":{self._reader.disturbance_samples(time_s) or "null"}}}'

        return await self._replies.send(request, pieces)

    async def _outlook(self, request: web.Request) -> web.StreamResponse:
        if not (outlook := self._status().outlook):
            raise web.HTTPNotFound(text="there is no outlook: the site file has no [outlook], or it is not read yet\n")
        return await self._json(request, lambda: as_json(outlook))

    async def _openapi(self, request: web.Request) -> web.StreamResponse:
        return await self._json(request, openapi)

    async def _chart(self, request: web.Request) -> web.StreamResponse:
        return await self._json(request, partial(chart_data, self._reader, _window(request)))

    async def _unit_chart(self, request: web.Request) -> web.StreamResponse:
        return await self._json(
            request, partial(unit_chart_data, self._reader, request.query.get("name", ""), _window(request))
        )

    async def _event_page(self, request: web.Request) -> web.StreamResponse:
        before = _window(request).bounds_s[1], min(_count("id", request.query.get("id")) or 0, 1 << 62)
        return await self._json(
            request, partial(event_page, self._reader, before, await self._generator_asked(request))
        )

    async def _disturbance_list(self, request: web.Request) -> web.StreamResponse:
        return await self._json(request, partial(disturbance_list, self._reader, _window(request).until_s))

    async def _outlook_chart(self, request: web.Request) -> web.StreamResponse:
        return await self._json(request, partial(outlook_data, self._status().outlook))

    async def _fit(self, request: web.Request) -> web.StreamResponse:
        if fit := await self._replies.read(lambda: self._history.fit(request.match_info["name"])):
            return await self._json(request, lambda: fit)
        raise web.HTTPNotFound(text="it has no fit yet\n")

    async def _name(self, request: web.Request) -> web.StreamResponse:
        return web.json_response({"name": await self._present_name(request.query.get("of", ""))})

    async def _generator_asked(self, request: web.Request) -> str | None:
        return await self._present_name(request.query["generator"]) if "generator" in request.query else None

    async def _present_name(self, name: str) -> str:
        """A former name leads to the generator, also once `former_name` has left the site file."""
        site = self._status().site
        if any(unit.name == name for unit in site.units):
            return name
        renamed = next((g.name for g in site.generator if g.former_name == name), None)
        return renamed or await self._replies.read(lambda: self._reader.present_name(name)) or name

    async def _list(
        self, request: web.Request, window: Window, items: Callable[[Window], Iterator[str]]
    ) -> web.StreamResponse:
        return await self._replies.send_list(request, partial(items, window), most=window.points or window.limit)

    async def _json(self, request: web.Request, read: Callable[[], Json]) -> web.StreamResponse:
        def pieces() -> Iterator[str]:
            yield _text(read())

        return await self._replies.send(request, pieces)
