"""The real alignment and monitor in a story, with stand-ins for the PDC, the broker and the store."""

import json
import math

from benchmarks.simulation.pmu import START_S
from swingwatch.estimator.pooling import Pool
from swingwatch.estimator.unit import Reason
from swingwatch.protocol.model import rows_of
from swingwatch.service.fleet import Arrivals, Fit, Monitor, PeriodFits, StoredState, restored_inertia, stored_inertia
from swingwatch.service.pipeline import Aligner
from swingwatch.service.results import dumps

from .signals import samples
from .story import FEED_FAULTS, PERIOD_S, PMU_FAULTS, UNSYNCHRONISED

PDC_FAULTS = "pdc_dies", "pdc_hangs", "pdc_repeats"
FIT_ERROR, SOURCE_TIMEOUT_S, REPEATED_S = 0.01, 5, 11


class Service:
    def __init__(self, story):
        self._story, self._samples, self.site = story, samples(story), story.site()
        self.events, self.periods = [], []  # the second holds each period's snapshot, and the live one after it
        self.fitted_h_s = {unit.name: unit.h_s for unit in story.generators}  # the true H at each one's last fit
        self._retained = {unit.name: b"true" for unit in story.units} | {"demand": b"%f" % (1.5 * story.demand_mw)}
        self._stored, self._inertia, self._kv, self._newest_s = None, None, {}, 0
        self.monitor, self._waiting, self._wrong_from_the_first = None, [], {}
        self._start(0)

    def _start(self, now_s):
        self.monitor = Monitor(self.site, now_s, self._stored, self._inertia, newest_s=self._newest_s)
        self._aligner, self._heard_s, self._connected = Aligner(self.site, ["pdc"], self._kv), now_s, False
        self._stalled, self._arrivals, self._waiting = True, Arrivals(), []
        self._take(self.monitor.tick(now_s, connected=False))
        self._subscribe(now_s)

    def _stop(self):
        inertia = self.monitor.snapshot.inertia
        self._stored, self._kv = (
            StoredState.model_validate_json(dumps(self.monitor.stored())),
            self._aligner.per_unit.learnt_kv,
        )
        note = json.loads(dumps(stored_inertia(self.site, inertia.generators)))
        self._inertia, self.monitor = restored_inertia(self.site, inertia.tracks, note), None

    def _subscribe(self, now_s):
        """The broker repeats what was retained long ago."""
        for topic, payload in self._retained.items():
            self.monitor.take_feed(topic, payload, True, now_s)

    def _take(self, step):
        self.events += step.events
        return step.snapshot

    def run(self, now_s):
        """The second that ends at `now_s`."""
        story = self._story
        down = story.at(now_s, "", "restart")
        if down and self.monitor:
            self._stop()
        if down:
            return
        if not self.monitor:
            self._start(now_s - 1)
        for spell in story.spells:
            if now_s - 1 <= spell.start_s < now_s and spell.kind in ("reload", "reconnect"):
                if spell.kind == "reload":
                    self.site = story.site(shuffled=True)
                    self._aligner.reload(self.site)
                    self._take(self.monitor.reload(self.site))
                self._subscribe(now_s)
        self._publish(now_s)
        self._stream(now_s)
        self._take(self.monitor.tick(now_s, connected=self._connected))
        while self._waiting and self._waiting[0][0] <= now_s:
            _, fits, true_h_s = self._waiting.pop(0)
            if not (ended := self._take(self.monitor.take_fits(fits))).is_history:
                for name, h_s in true_h_s.items():  # nothing speaks against a CT that is wrong from the first fit on
                    found_s = fits.fits[name].h_s
                    wrong = self._wrong_from_the_first.setdefault(name, found_s > (1 + FIT_ERROR) * h_s)
                    self.fitted_h_s[name] = max(h_s, found_s) if wrong else h_s
                self._newest_s = fits.end_s
                self.periods.append((ended, self.monitor.snapshot))

    def _publish(self, now_s):
        story = self._story
        payloads = {unit.name: b"%d" % story.status(now_s, unit) for unit in story.units} | {
            "demand": b"%f" % story.demand_mw
        }
        for topic, payload in payloads.items():
            if fault := story.at(now_s, topic, *FEED_FAULTS):
                payload = {
                    "garbled": b"\xff?",
                    "kilowatts": b"%f" % (1000 * story.demand_mw + 2),
                    "huge": b"1e155",
                }.get(fault.kind)
            if payload:
                self.monitor.take_feed(topic, payload, False, now_s)

    def _stream(self, now_s):
        """As live/_ingest.py does it."""
        story, seconds, rate = self._story, [], self._story.rate
        before, after = (story.at(time_s, "", *PDC_FAULTS) for time_s in (now_s - 1, now_s))
        first, end = (now_s - 1) * rate, math.ceil(after.start_s * rate) if after else now_s * rate
        if before and before.kind == "pdc_repeats":
            first, end = first - REPEATED_S * rate, (now_s - REPEATED_S) * rate
        if first < end:
            seconds += self._aligner.feed("pdc", "", rows_of(self._samples, slice(first, end)))
            self._heard_s, self._connected, self._stalled = now_s, True, False
            self._arrivals.take(self._aligner.now_s or 0, now_s, START_S + now_s)
        if self._connected and ((after and after.kind == "pdc_dies") or now_s - self._heard_s > SOURCE_TIMEOUT_S):
            seconds += self._aligner.source_down("pdc")
            self._connected = False
        if not self._stalled and now_s - self._heard_s > self.site.timing.stall_s:
            seconds += self._aligner.flush()
            self._stalled = True
        for second in seconds:
            snapshot = self._take(self.monitor.take_second(second, self._arrivals.arrived_s(second.time_s)))
            if (second.time_s + 1 - START_S) % PERIOD_S == 0:
                self._solve(snapshot, second.time_s + 1 - START_S, now_s)

    def _solve(self, snapshot, end_s, now_s):
        story, first_s, fits, true_h_s = self._story, end_s - PERIOD_S, {}, {}
        spoilt = story.during(first_s, end_s, "", *PDC_FAULTS, "restart")
        for unit in story.generators:
            fits[unit.name] = Fit(Reason.MISSING_DATA)
            if not (spoilt or story.during(first_s, end_s, unit.name, *UNSYNCHRONISED, *PMU_FAULTS, "no_fit")):
                times_s = range(first_s, end_s)
                true_h_s[unit.name] = h_s = sum(story.true_h_s(t, unit) for t in times_s) / PERIOD_S
                h_s *= 1 + sum(bool(story.at(t, unit.name, "ct")) for t in times_s) / PERIOD_S
                h_s *= 1 + story.rng.uniform(-1, 1) * FIT_ERROR
                pool = Pool(math.log(h_s), FIT_ERROR**-2, FIT_ERROR)
                fits[unit.name] = Fit(None, h_s, pool.h_interval_s, pool)
        period = PeriodFits(START_S + first_s, START_S + end_s, snapshot, fits)
        self._waiting.append((now_s + story.rng.choice([0, 3]), period, true_h_s))
