"""The service, in real time and on sockets, while a link trips and returns every five seconds."""

import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psutil

from support import until
from support.parts import Pdc, Service, Subscriber
from swingwatch.protocol.files import Recording
from swingwatch.service.commands._broker import free_port, local_broker
from swingwatch.service.pipeline import monitored_seconds
from swingwatch.service.review import Reviewer
from swingwatch.service.site import load_site

from . import small_grid

RATE, QUIET_S, EVERY_S, MB = 30, 20, 5, 1e6


def recording(count, seconds):
    """A site file and its frames. The machines are the small grid's four, over and over, each with its own noise."""
    case = small_grid.Case(seconds, link_mw=lambda t: 200 - 80 * (t > QUIET_S) * (1 - (t - QUIET_S) // EVERY_S % 2))
    v, i = small_grid.measured(*small_grid.simulate(case)[:2])
    columns, rng = np.r_[np.arange(count) % 4, small_grid.NAMES.index("Link")], np.random.default_rng(0)
    names, turn = [*(f"U{k}" for k in range(count)), "Link"], np.exp(2j * np.pi * rng.random(count + 1))
    v, i = (x[:, columns] * turn * (1 + 1e-4 * rng.normal(size=(len(x), count + 1))) for x in (v, i))
    text = "[system]\nnominal_hz = 60\nperiod_s = 3600\n"
    for name, k in zip(names[:-1], columns, strict=False):
        keys = {"rating_mva": float(100 * small_grid.RATING_PU[k]), "nameplate_h_s": float(small_grid.H_S[k])}
        text += small_grid.table("generator", name, **keys, reactance_pu=0.45)
    return text + small_grid.table("infeed", "Link"), small_grid.frames(v, i, names)


def quiet_second_ms(folder, frames):
    (folder / "quiet.c37").write_bytes(b"".join(frames[: (QUIET_S - 1) * RATE]))
    site, costs_s = load_site(folder / "site.toml"), []
    reviewer = Reviewer(site)
    for step in monitored_seconds(site, folder / "site.toml", Recording(folder / "quiet.c37"), solve=False):
        began_s = time.process_time()
        reviewer.push(*step)
        costs_s.append(time.process_time() - began_s)
    return 1000 * np.median(costs_s[-10:])


def storm(arguments):
    (text, frames), port = recording(arguments.units, arguments.seconds), free_port()
    with ExitStack() as stack:
        folder, pdc = Path(stack.enter_context(tempfile.TemporaryDirectory())), stack.enter_context(Pdc(frames[0]))
        tables = f'[[source]]\nurl = "{pdc.url}"\n[mqtt]\nurl = "mqtt://127.0.0.1:{port}"\n'
        tables += f"[disturbances]\npower_step_mw = 50\nenabled = {str(not arguments.off).lower()}\n"
        (folder / "site.toml").write_text(text + tables)
        print(f"a quiet second of {arguments.units} generators: {quiet_second_ms(folder, frames):.1f} ms of CPU")
        stack.enter_context(local_broker(folder, port))
        subscriber, service = stack.enter_context(Subscriber(port)), stack.enter_context(Service(folder, env=None))
        process, peaks_mb = psutil.Process(service.process.pid), {}
        pdc.send([])
        began_s, cpu_s = time.monotonic(), sum(process.cpu_times()[:2])
        for k, frame in enumerate(frames[1:]):
            time.sleep(max(0, began_s + k / RATE - time.monotonic()))
            pdc.send([frame])
            minute = k // (60 * RATE)
            peaks_mb[minute] = max(peaks_mb.get(minute, 0), process.memory_info().rss / MB)
        until(lambda: service.metric("frames_received_total") == len(frames) - 1)
        dropped, steps = service.metric("frames_dropped_total") or 0, (arguments.seconds - QUIET_S) // EVERY_S
        if not arguments.off:
            until(lambda: sum(kind == "disturbance" for kind, _ in subscriber.events()) >= steps, timeout_s=600)
        share = (sum(process.cpu_times()[:2]) - cpu_s) / arguments.seconds
        found = sum(kind == "disturbance" for kind, _ in subscriber.events())
    print(f"{steps} steps, {found} reviews on MQTT; {len(frames) - 1} frames sent and received, {dropped:.0f} dropped")
    print(f"{100 * share:.0f} % of a core; peak MB in each minute:", *(f"{mb:.0f}" for mb in peaks_mb.values()))
