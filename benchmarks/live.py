"""The service under a fleet's streams in real time, which run on while each period is solved."""

import json
import threading
import time
from contextlib import ExitStack, suppress

import psutil

from support import until
from support.parts import Pdc, Service, Subscriber
from swingwatch.service.commands._broker import free_port, local_broker

from . import fleet

MB, RATE, PERIOD_S = 1e6, 60, 300
TRIPS_AFTER_S = (-100, 5.3, 20.7)  # each boundary: one in quiet, and two during the solve


class Watch:
    """The peak of the memory that the service and its workers hold together, and when its messages come."""

    def __init__(self):
        self.peak_mb, self.periods, self.online, self.stop = 0, [], [], threading.Event()

    def listen(self, client):
        def on_message(_client, _data, message):
            if message.topic.endswith("/live"):
                self.online.append((time.monotonic(), json.loads(message.payload)["units_online"]))
            if message.topic.endswith("/period"):
                self.periods.append((time.monotonic(), message.payload))

        client.on_message = on_message

    def weigh(self, process):
        while not self.stop.wait(0.5):
            with suppress(psutil.Error):
                self.peak_mb = max(self.peak_mb, sum(p.memory_info().rss for p in (process, *process.children())) / MB)


def thread_cpu_s(process):
    return next(t.user_time + t.system_time for t in process.threads() if t.id == process.pid)


def live(folder, count, environment=None, sources=1, periods=1):
    each, watch, port = count // sources, Watch(), free_port()
    trips_s = [PERIOD_S * k + after_s for k in range(1, periods + 1) for after_s in TRIPS_AFTER_S if sources > 1]
    seconds = PERIOD_S * (periods + 1)
    streams = [fleet.frames(each, seconds, RATE, trips_s if k == 0 else ()) for k in range(sources)]
    folder.mkdir(exist_ok=True)
    with ExitStack() as stack:
        pdcs = [stack.enter_context(Pdc(fleet.configuration(each, RATE, k * each))) for k in range(sources)]
        stack.enter_context(local_broker(folder, port))
        stack.enter_context(Subscriber(port, watch.listen))
        tables = (
            "".join(f'[[source]]\nurl = "{pdc.url}"\n' for pdc in pdcs) + f'[mqtt]\nurl = "mqtt://127.0.0.1:{port}"'
        )
        (folder / "site.toml").write_text(fleet.site(count, tables))
        service = stack.enter_context(Service(folder, env=environment))
        process = psutil.Process(service.process.pid)
        threading.Thread(target=watch.weigh, args=[process], daemon=True).start()
        for pdc, stream in zip(pdcs, streams, strict=True):
            pdc.send([next(stream)])
        began, cpu_s, behind_s = time.monotonic(), thread_cpu_s(process), 0
        scraper = fleet.scraping(service, every_s=15)
        for k, frames in enumerate(zip(*streams, strict=True), 1):
            time.sleep(max(0, began + k / RATE - time.monotonic()))
            for pdc, frame in zip(pdcs, frames, strict=True):
                pdc.send([frame])
            behind_s = max(behind_s, time.monotonic() - began - k / RATE)
            if len(watch.periods) == periods and k / RATE > max(trips_s, default=0) + 5:
                break
        ingest_share = (thread_cpu_s(process) - cpu_s) / (time.monotonic() - began)
        all_cpu_s = sum(sum(p.cpu_times()[:2]) for p in (process, *process.children()))
        scraper.set()
        until(lambda: service.metric("frames_received_total") == sources * (k + 1))
        watch.stop.set()
        dropped = service.metric("frames_dropped_total")
    print(f"{count} generators: {sources * (k + 1)} frames sent and received, {dropped} dropped")
    print(f"the sender was at most {behind_s:.2f} s late; the event loop took {100 * ingest_share:.1f} % of a core")
    for k, (at, payload) in enumerate(watch.periods, 1):
        ok = sum(generator["status"] == "ok" for generator in json.loads(payload)["generators"])
        print(f"result on MQTT {at - began - k * PERIOD_S:.1f} s after the boundary, {ok} ok")
    for tripped, trip_s in enumerate(trips_s, 1):
        seen = next(at for at, online in watch.online if at > began + trip_s and online <= count - tripped)
        print(f"the trip at {trip_s} s was in `live` {seen - began - trip_s:.1f} s later")
    print(f"{all_cpu_s:.1f} s of CPU and a peak of {watch.peak_mb:.0f} MB in all processes", flush=True)
