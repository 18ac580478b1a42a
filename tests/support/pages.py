"""A browser's page on a service, and a store of several weeks for it to show."""

import json
import os
import sqlite3
import threading
import time
from contextlib import closing, contextmanager, suppress

from playwright.sync_api import expect, sync_playwright

from support import grid, program, stores, until
from swingwatch.service.results import timestamp
from swingwatch.service.store import History, Row, _rows

HOUR_S, DAY_S = 3600, 86400
DESK, PHONE = {"width": 1280, "height": 800}, {"width": 360, "height": 740}
FIREFOX = os.environ.get("SWINGWATCH_BROWSER") == "firefox"

expect.set_options(timeout=60_000)


@contextmanager
def launched():
    with sync_playwright() as playwright:
        if FIREFOX:
            yield playwright.firefox.launch(channel="moz-firefox", executable_path=program("firefox-esr"))
        else:
            yield playwright.chromium.launch(executable_path=program("chromium"))


@contextmanager
def opened(browser, **options):
    """A page in a time zone that is not UTC. An error in its console fails the test."""
    page = browser.new_page(**{"viewport": DESK, "timezone_id": "Asia/Kolkata"} | options)
    page.requests, errors = [], []
    page.on("request", lambda request: page.requests.append(request.url))
    page.on("console", lambda message: "Failed to load resource" in message.text or errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(error))
    yield page
    page.close()
    assert not errors


def settled(page):
    """Wait until all that the view needs has been read and drawn."""
    until(lambda: page.evaluate("new Promise(requestAnimationFrame).then(() => Boolean(view.data) && !loading)"))


def drawn(page, chart="energyChart"):
    """Each series by its label, once there is something to draw."""
    until(lambda: page.evaluate(f"{chart}?.plot.data[0].length"))
    settled(page)
    return page.evaluate(f"Object.fromEntries({chart}.plot.series.map((one, k) => [one.label, {chart}.plot.data[k]]))")


def known(values):
    return [value for value in values if value is not None]


def point_at(page, time_s):
    """Where on the screen the energy chart has this time."""
    page.locator("#chart .u-over").scroll_into_view_if_needed()
    box = page.locator("#chart .u-over").bounding_box()
    return box["x"] + page.evaluate(f"energyChart.plot.valToPos({time_s}, 'x')"), box["y"] + 0.8 * box["height"]


def legend(page, label):
    return page.locator("#chart .u-series").filter(has=page.get_by_text(label, exact=True)).locator(".u-value")


def fits_the_width(page):
    return page.evaluate("document.documentElement.scrollWidth <= document.documentElement.clientWidth")


def fill_store(site, energies_mws, last=None, age_s=0, **totals):
    """A period for each start, in one transaction. The newest has the generators `last`, and was made `age_s` ago."""
    period_s, newest_s = site.system.period_s, max(energies_mws)
    pattern = json.loads(stores.row(0).result)
    with History(site):
        pass
    with closing(sqlite3.connect(site.store.path)) as db, db:
        for start_s, mws in energies_mws.items():
            system = pattern["system"] | {
                "kinetic_energy_mws": mws,
                "kinetic_energy_interval_mws": [mws - 500, mws + 500],
                "parts_mws": {"measured": mws, "virtual": 0, "nameplate": 0, "load": 0},
                **totals,
            }
            generators = [pattern["generators"][0] | {"intervals": []}] if start_s % HOUR_S == 0 else []
            result = pattern | {"start": timestamp(start_s), "end": timestamp(start_s + period_s), "system": system}
            result["generators"] = last if last and start_s == newest_s else generators
            stored_s = time.time() - age_s - (newest_s - start_s)
            _rows.save_result(db, Row(start_s, start_s + period_s, stored_s, json.dumps(result)), delivered=True)


class Stream:
    """Sends a recording's seconds as time passes, so that the page is not stale, and a stretch at once on demand."""

    def __init__(self, pdc, rows):
        self.rows, self.second = rows, 0
        self._pdc, self._sending, self._stopped = pdc, threading.Lock(), threading.Event()

    def run_to(self, end_s):
        with self._sending:
            first, self.second = self.second * grid.RATE, max(self.second, end_s)
            self._pdc.send(grid.frames(self.rows[first : self.second * grid.RATE], first))

    def _trickle(self):
        while not self._stopped.wait(1):
            with suppress(OSError):
                self.run_to(self.second + 1)

    def __enter__(self):
        threading.Thread(target=self._trickle, daemon=True).start()
        return self

    def __exit__(self, *_):
        self._stopped.set()
