"""Keep the outlook up with the schedule's file, the units' H and the time."""

import asyncio
import time

from swingwatch.service.outlook import ScheduleWatcher

from ._state import LiveState

WATCH_S = 1
FIRST_DATA_S = 5  # the PMUs' time is waited for this long, since a replay's is not the host's


async def keep_outlook(state: LiveState) -> None:
    watcher, began_s = ScheduleWatcher(), time.monotonic()
    while True:
        snapshot, outlook = state.monitor.snapshot, None
        waiting = snapshot.site.source and snapshot.time_s is None and time.monotonic() - began_s < FIRST_DATA_S
        if snapshot.site.outlook and not waiting:
            now_s = time.time() if snapshot.time_s is None else snapshot.time_s + state.since_second_s
            outlook = await asyncio.to_thread(watcher.outlook, snapshot.site, snapshot.inertia, now_s)
        state.take_outlook(outlook)
        await asyncio.sleep(WATCH_S)
