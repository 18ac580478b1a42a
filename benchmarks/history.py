"""A large site's store after 90 days: its size, and how fast it answers beside a live stream, and its upgrade.

    python -m benchmarks.history full|upgrade [GENERATORS [DAYS]]

One real result is repeated. Each generator's part is compressed on its own, so repeating it saves no space.
It needs Chromium, and 4 GB in the folder for temporary files.
"""

import os
import re
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import closing, suppress
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import psutil
from playwright.sync_api import sync_playwright

from support import SWINGWATCH, until
from support.parts import Pdc, Service
from swingwatch.service import analyze
from swingwatch.service.commands._broker import free_port
from swingwatch.service.results import dumps, timestamp
from swingwatch.service.site import load_site
from swingwatch.service.store import History, Reader, Row, Window
from swingwatch.service.store._format import APPLICATION_ID, MIGRATIONS, compressed, expanded

from . import fleet
from .simulation.pmu import START_S

PERIOD_S, RATE, DAY_S, REPEATS = 300, 60, 86400, 5


def real_result(folder, count):
    units = len(fleet.NAMES)
    (folder / "s.c37").write_bytes(fleet.configuration(units, 30) + b"".join(fleet.frames(units, PERIOD_S, 30)))
    (folder / "small.toml").write_text(fleet.site(units))
    result, *_ = analyze(folder / "small.toml", folder / "s.c37")
    return result | {"generators": [result["generators"][k % units] | {"name": f"U{k}"} for k in range(count)]}


def fill(site, result, days):
    """Up to where the live stream begins. The first is stored as any result is, and the rest are copies."""
    first_s, *later = range(START_S - days * DAY_S, START_S, PERIOD_S)
    with History(site) as history:
        history.add(Row(first_s, first_s + PERIOD_S, time.time(), dumps(result)), {}, {})
    with closing(sqlite3.connect(site.store.path)) as db:
        db.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF")
        head, *energies_mws = db.execute("SELECT result, energy_mws, low_mws FROM periods").fetchone()
        for start_s in [first_s, *later]:
            text = expanded(head).replace(result["start"], timestamp(start_s))
            packed = compressed(text.replace(result["end"], timestamp(start_s + PERIOD_S)))
            values = start_s, start_s + PERIOD_S, time.time(), packed, *energies_mws
            db.execute("INSERT OR REPLACE INTO periods VALUES (NULL, ?, ?, ?, 1, ?, ?, 1, ?)", values)
            copy = "INSERT OR IGNORE INTO parts SELECT NULL, ?, generator, part FROM parts WHERE start_s = ?"
            db.execute(copy, (start_s, first_s))
        db.commit()


def forget_cache(path):
    with path.open("rb") as file:
        os.fsync(file.fileno())
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def cpu_s():
    """Of this process, the service and the browser."""
    total_s = 0
    for process in (me := psutil.Process(), *me.children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            total_s += sum(process.cpu_times()[:4])
    return total_s


def timed(label, job):
    """`job` gets the repeat's number, and gives a remark."""
    taken_s, before_s = [], cpu_s()
    for k in range(REPEATS):
        began = time.perf_counter()
        remark = job(k)
        taken_s.append(time.perf_counter() - began)
    each_s = (cpu_s() - before_s) / REPEATS
    print(f"{label}: {' '.join(f'{s:.2f}' for s in taken_s)} s, with {each_s:.2f} s of CPU each; {remark}", flush=True)


def ask(folder, service, browser, count):
    since, page = timestamp(START_S - 7 * DAY_S), browser.new_page()
    page.goto(f"http://{service.address}/healthz")  # so that the browser's own start is not timed

    def week(k):
        text = service.get(f"/api/v1/generators/U{37 * k % count}?since={since}")[1]
        return f"{text.count('start')} periods, {len(text) / 1e6:.2f} MB"

    def view(fragment, note):
        page.goto(f"http://{service.address}/{fragment}")
        with page.expect_response(lambda response: re.search(r"chart\?.*since=-", response.url)) as reply:
            page.get_by_role("button", name="All", exact=True).locator("visible=true").last.click()
        found = reply.value.json()
        points = len(found.get("steps") or found["periods"])
        page.wait_for_function("note => !document.querySelector(note).textContent.includes('Loading')", arg=note)
        page.goto(f"http://{service.address}/healthz")
        return f"{points} points"

    def export(k):
        words = [*SWINGWATCH, "export", folder / "site.toml", "--generator", f"U{k}"]
        return f"{subprocess.run(words, capture_output=True, check=True).stdout.count(b'generator')} rows"

    timed("one unit's week, from disk", week)
    timed("the same, from the system's cache", week)
    timed("the page, loaded and set to all", lambda _: view("", "#chart-note"))
    timed("a unit's view, loaded and set to all", lambda k: view(f"#unit=U{k}", "#unit-chart-note"))
    timed("export of one unit's history", export)


def upgrade(folder, count=200, days=2):
    """From format 1, with a kill -9 a second after the start."""
    (folder / "site.toml").write_text(fleet.site(count, f'[[source]]\nurl = "tcp://127.0.0.1:{free_port()}"'))
    result, path = real_result(folder, count), folder / "swingwatch.db"
    starts = range(START_S - days * DAY_S, START_S, PERIOD_S)

    def text(start_s):
        return dumps(result | {"start": timestamp(start_s), "end": timestamp(start_s + PERIOD_S)})

    with closing(sqlite3.connect(path)) as db:
        db.executescript(f"{MIGRATIONS[0]} PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = 1")
        rows = ((start_s, start_s + PERIOD_S, time.time(), text(start_s)) for start_s in starts)
        db.executemany("INSERT INTO periods VALUES (NULL, ?, ?, ?, 1, ?)", rows)
        db.commit()
    before_mb, began = path.stat().st_size / 1e6, time.monotonic()
    with Service(folder, env=None) as service:
        print(f"the service answers after {time.monotonic() - began:.1f} s")
        time.sleep(1)
        service.process.kill()
    with Service(folder, env=None) as service:
        before_s = cpu_s()
        until(lambda: "the store is packed" in service.log, 3600)
        print(f"{before_mb:.0f} MB became {path.stat().st_size / 1e6:.0f} MB, with {cpu_s() - before_s:.0f} s of CPU")
    same = sum(stored == text(s) for stored, s in zip(Reader(path).results(Window()), starts, strict=True))
    print(f"{same} of {len(starts)} results are the same to the byte")


def full(folder, count=200, days=90):
    with Pdc(fleet.configuration(count, RATE)) as pdc, sync_playwright() as playwright:
        (folder / "site.toml").write_text(fleet.site(count, f'[[source]]\nurl = "{pdc.url}"'))
        site = load_site(folder / "site.toml")
        fill(site, real_result(folder, count), days)
        print(f"{count} generators, {days} days: {site.store.path.stat().st_size / 1e9:.2f} GB", flush=True)
        forget_cache(site.store.path)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        frames, stop, late_s = fleet.frames(count, 3600, RATE), threading.Event(), [0.0]

        def stream():
            began = time.monotonic()
            while not stop.wait(max(0, began + len(late_s) / RATE - time.monotonic())):
                pdc.send([next(frames)])
                late_s.append(time.monotonic() - began - len(late_s) / RATE)

        began = time.monotonic()
        with Service(folder, env=None) as service:
            print(f"the service answers after {time.monotonic() - began:.1f} s")
            pdc.send([next(frames)])
            (sender := threading.Thread(target=stream, daemon=True)).start()
            until(lambda: service.get("/readyz")[0] == 200)
            ask(folder, service, browser, count)
            stop.set()
            sender.join()
            until(lambda: service.metric("frames_received_total") == len(late_s))
            print(f"{len(late_s)} frames sent and received, {service.metric('frames_dropped_total'):.0f} dropped")
            print(f"the sender was at most {max(late_s):.2f} s late")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        {"full": full, "upgrade": upgrade}[sys.argv[1]](Path(scratch), *map(int, sys.argv[2:]))
