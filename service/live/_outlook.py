"""Keep the outlook up with the schedule's file, the units' H and the time."""

import asyncio
import time

from swingwatch.service.outlook import ScheduleWatcher

from ._state import LiveState

WATCH_S = 1


async def keep_outlook(state: LiveState) -> None:
    watcher = ScheduleWatcher()
    while True:
        snapshot, outlook = state.monitor.snapshot, None
        if snapshot.site.outlook:
            now_s = time.time() if snapshot.time_s is None else snapshot.time_s + state.since_second_s
            outlook = await asyncio.to_thread(watcher.outlook, snapshot.site, snapshot.inertia, now_s)
        state.take_outlook(outlook)
        await asyncio.sleep(WATCH_S)
