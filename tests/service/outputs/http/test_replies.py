"""Long replies, to clients that stop reading."""

import asyncio
import json
from types import SimpleNamespace

import aiohttp
import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer as Server

from swingwatch.service.outputs.http import _replies
from swingwatch.service.store import StoreError

ITEM = json.dumps("x" * 10_000)


def serving(exercise):
    """Gives `exercise` a client, the server, and the lists that are being read. /N is a list of N items."""
    replies, open_lists = _replies.StoreReplies(SimpleNamespace(errors=0)), set()

    def items(count, fails):
        open_lists.add(mark := object())
        try:
            yield from (ITEM for _ in range(count))
            if fails:
                raise StoreError("disk I/O error")
        finally:
            open_lists.remove(mark)

    async def handle(request):
        count = int(request.match_info["n"])
        return await replies.send_list(request, lambda: items(count, "fail" in request.query), most=count)

    async def run():
        app = web.Application()
        app.router.add_get("/{n}", handle)
        async with Server(app) as server, aiohttp.ClientSession(server.make_url("/")) as client:
            await asyncio.wait_for(exercise(client, open_lists), 60)

    asyncio.run(run())


def test_stalled_clients_hold_few_lists_and_short_ones_still_come(monkeypatch):
    async def exercise(client, open_lists):
        stalled = [await client.get("/1000000") for _ in range(_replies.LONG_REPLIES)]
        monkeypatch.setattr(_replies, "QUEUE_TIMEOUT_S", 0.1)
        refused = await asyncio.gather(*(client.get(f"/{count}") for count in (100, 1000000) * 15))
        assert {(reply.status, "Retry-After" in reply.headers) for reply in refused} == {(503, True)}
        assert len(open_lists) == _replies.LONG_REPLIES
        assert len(await (await client.get("/3")).json()) == 3
        monkeypatch.setattr(_replies, "QUEUE_TIMEOUT_S", 60)
        waiting = asyncio.ensure_future(client.get("/100"))
        for reply in stalled:
            reply.close()
        assert len(await (await waiting).json()) == 100

    serving(exercise)


def test_a_list_that_fails_is_never_taken_as_whole():
    async def exercise(client, _):
        assert (await client.get("/3?fail")).status == 503
        with pytest.raises(aiohttp.ClientError):
            await (await client.get("/100?fail")).read()

    serving(exercise)
