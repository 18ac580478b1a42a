"""The read-only HTTP side: the live page, metrics, probes and stored results."""

import asyncio
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from aiohttp import web

from swingwatch.service.base import InputError
from swingwatch.service.outputs.page import PAGE, content_policy, page_data
from swingwatch.service.results import dumps
from swingwatch.service.site import host_and_port
from swingwatch.service.status import Status
from swingwatch.service.store import History

from ._api import Api
from ._metrics import Sample, exposition
from ._server import HttpServer

METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"


@dataclass(frozen=True)
class Probes:
    """What `/healthz` and `/readyz` ask."""

    healthy: Callable[[], bool]
    outlets_failing: Callable[[], bool]


async def serve(
    status: Callable[[], Status], history: History, samples: Callable[[], Iterable[Sample]], probes: Probes
) -> HttpServer:
    one_at_a_time, policy = asyncio.Lock(), content_policy()

    async def page(_: web.Request) -> web.Response:
        return web.Response(text=PAGE, content_type="text/html", headers={"Content-Security-Policy": policy})

    async def metrics(_: web.Request) -> web.Response:
        async with one_at_a_time:  # many scrapers must not crowd out the worker
            body = await asyncio.to_thread(exposition, samples())
        return web.Response(body=body, headers={"Content-Type": METRICS_TYPE})

    async def healthz(_: web.Request) -> web.Response:
        return web.Response(text="ok\n") if probes.healthy() else web.Response(status=503, text="the worker is stuck\n")

    async def readyz(_: web.Request) -> web.Response:
        now = status()
        ready = not now.problems and not probes.outlets_failing()
        lines = [*["ok"] * ready, *now.problems, *now.troubles.values()]
        return web.Response(status=200 if ready else 503, text="".join(f"{line}\n" for line in lines))

    async def page_json(_: web.Request) -> web.Response:
        return web.json_response(page_data(status()), dumps=dumps, headers={"Cache-Control": "no-store"})

    app = web.Application(client_max_size=1024)
    routes = {
        "/": page,
        "/metrics": metrics,
        "/healthz": healthz,
        "/readyz": readyz,
        "/page.json": page_json,
    }
    app.add_routes([web.get(path, handler) for path, handler in routes.items()] + Api(status, history).routes())
    server, listen = HttpServer(app), status().site.http.listen
    try:
        await server.start(*host_and_port("http://" + listen))
    except (OSError, ValueError) as error:
        raise InputError(f"http.listen: cannot listen on {listen}: {error}") from None
    return server
