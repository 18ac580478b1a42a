"""The read-only HTTP side: the live page, metrics, probes and stored results."""

import asyncio
import base64
import hashlib
import math
import re
from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from importlib.resources import files

from aiohttp import web

from ._errors import InputError
from ._fleet import Json
from ._history import History
from ._metrics import Sample, exposition
from ._results import dumps, plain
from ._site import host_and_port
from ._state import State

DEFAULT_LIMIT, MAX_LIMIT = 288, 100_000
METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"
PAGE = files(__package__).joinpath("assets/live.html").read_text("utf-8")


def _content_policy() -> str:
    """Only the page's own script and style may run, and it may fetch only from us."""
    digests = (hashlib.sha256(re.split(f"</?{tag}>", PAGE)[1].encode()).digest() for tag in ("script", "style"))
    script, style = (f"'sha256-{base64.b64encode(digest).decode()}'" for digest in digests)
    return f"default-src 'none'; script-src {script}; style-src {style}; connect-src 'self'; img-src data:"


def page_data(state: State) -> Json:
    """What the live page draws. It is not a stable interface."""
    site, second, shown = state.site, state.second, ("status", "reason", "h_s", "h_interval_s", "tracked")
    return {
        "name": site.system.name,
        "critical_energy_mws": site.system.critical_energy_mws,
        "receiving": state.receiving,
        "data_age_s": state.data_age_s,
        "overdue": state.is_overdue,
        "period_end": state.result and state.result["end"],
        "live": state.live() if second else None,
        "system": state.system,
        "trace": list(state.trace),
        "events": list(state.events),
        "generators": [
            {"name": g.name, "area": g.area, "nameplate_h_s": g.nameplate_h_s}
            | {"online": bool(second.online[k]) if second else None, "output_mw": second and plain(second.output_mw[k])}
            | {key: (result or {}).get(key) for key in shown}
            for k, (g, result) in enumerate(zip(site.generator, state.generator_results(), strict=True))
        ],
        "sources": [
            {"name": label, "problem": health.problem, "frames": health.tally.frames, "dropped": health.dropped_frames}
            for label, health in state.sources.items()
        ],
    }


def _since_s(text: str) -> float:
    try:
        seconds = float(text)
    except ValueError:
        moment = datetime.fromisoformat(re.sub(r"(?<=\d) (?=\d\d:\d\d$)", "+", text))  # a + in a URL reads as a space
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    if not math.isfinite(seconds):
        raise ValueError(text)
    return seconds


async def serve(
    state: State, history: History, samples: Callable[[], Iterable[Sample]], healthy: Callable[[], bool]
) -> web.AppRunner:
    one_at_a_time, policy = asyncio.Lock(), _content_policy()

    async def page(_: web.Request) -> web.Response:
        return web.Response(text=PAGE, content_type="text/html", headers={"Content-Security-Policy": policy})

    async def metrics(_: web.Request) -> web.Response:
        async with one_at_a_time:  # many scrapers must not crowd out the worker
            body = await asyncio.to_thread(exposition, list(samples()))
        return web.Response(body=body, headers={"Content-Type": METRICS_TYPE})

    async def healthz(_: web.Request) -> web.Response:
        return web.Response(text="ok\n") if healthy() else web.Response(status=503, text="the worker is stuck\n")

    async def readyz(_: web.Request) -> web.Response:
        if any(health.up for health in state.sources.values()):
            return web.Response(text="ok\n")
        return web.Response(status=503, text="".join(f"{label}: {h.problem}\n" for label, h in state.sources.items()))

    async def page_json(_: web.Request) -> web.Response:
        return web.json_response(page_data(state), dumps=dumps, headers={"Cache-Control": "no-store"})

    async def periods(request: web.Request) -> web.StreamResponse:
        try:
            since_s = _since_s(request.query["since"]) if "since" in request.query else None
            limit = int(request.query.get("limit", DEFAULT_LIMIT))
            if limit < 1:
                raise ValueError(limit)
        except ValueError:
            raise web.HTTPBadRequest(
                text="since takes an ISO 8601 time or Unix seconds; limit, a number above zero\n"
            ) from None
        response, opening = web.StreamResponse(headers={"Content-Type": "application/json"}), "["
        starts = await asyncio.to_thread(history.starts, since_s, min(limit, MAX_LIMIT))
        await response.prepare(request)
        for start_s in starts:  # one at a time, since a large site's result is megabytes
            if result := await asyncio.to_thread(history.result, start_s):
                await response.write((opening + result).encode())
                opening = ","
        await response.write_eof(b"[]" if opening == "[" else b"]")
        return response

    app = web.Application(client_max_size=1024)
    routes = {
        "/": page,
        "/metrics": metrics,
        "/healthz": healthz,
        "/readyz": readyz,
        "/api/v1/periods": periods,
        "/page.json": page_json,
    }
    app.add_routes([web.get(path, handler) for path, handler in routes.items()])
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.3, handler_cancellation=True)
    await runner.setup()
    try:
        await web.TCPSite(runner, *host_and_port("http://" + state.site.http.listen)).start()
    except (OSError, ValueError) as error:
        await runner.cleanup()
        raise InputError(f"http.listen: cannot listen on {state.site.http.listen}: {error}") from None
    return runner
