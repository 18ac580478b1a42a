"""The alignment, the monitor and the analysis, fed second by second under a clock of the test's own."""

import json
import tomllib

from support import grid, wire
from swingwatch.protocol import Samples
from swingwatch.service.fleet import Monitor, StoredState, restored_inertia, stored_inertia
from swingwatch.service.pipeline import Aligner, Analysis
from swingwatch.service.results import dumps
from swingwatch.service.site import Site


def site_of(units=grid.UNITS, tables="", **keys):
    tables += '\n[[source]]\nname = "pdc"\nurl = "tcp://127.0.0.1:1"\n[timing]\nfeed_timeout_s = 5\n'
    return Site.model_validate(tomllib.loads(grid.site_text(units, tables=tables, **keys)))


def aligned(site, stream):
    aligner = Aligner(site, ())
    samples = [event for event in wire.decode(stream) if isinstance(event, Samples)]
    return [second for event in samples for second in aligner.feed("pdc", "", event)] + aligner.flush()


class Bench:
    """`rows` are `grid.blocks` of the `streamed` units, or else of `units`. With `fit`, each period is solved."""

    def __init__(self, rows, units=grid.UNITS, *, fit=False, streamed=None, **site):
        self.site, self._units, self._fit = site_of(units, **site), streamed or units, fit
        self.now_s, self.all_events, self.results, self.monitor = 0, [], [], None
        self.load(rows)
        self.restart()

    def load(self, rows, first_s=0):
        """The data from now on, which is stamped from `first_s`."""
        frames = grid.frames(rows, first_s * grid.RATE)
        seconds = aligned(self.site, grid.configuration(self._units) + b"".join(frames))
        self._seconds = {self.now_s + second.time_s - seconds[0].time_s: second for second in seconds}

    def restart(self, newest_s=0):
        stored, inertia = None, None
        if self.monitor:
            stored, now = StoredState.model_validate_json(dumps(self.monitor.stored())), self.snapshot.inertia
            note = json.loads(dumps(stored_inertia(self.site, now.generators)))
            inertia = restored_inertia(self.site, now.tracks, note)
        self.monitor = Monitor(self.site, self.now_s, stored, inertia, newest_s=newest_s)
        self._analysis = Analysis(self.site)
        self.take(self.monitor.tick(self.now_s))

    def reload(self, site=None):
        self.site = site or self.site
        self._analysis.reload(self.take(self.monitor.reload(self.site)))

    def take(self, step):
        self.all_events += step.events
        return step.snapshot

    @property
    def snapshot(self):
        return self.monitor.snapshot

    @property
    def events(self):
        return [(event.type, getattr(event, "generator", None)) for event in self.all_events]

    def cause(self, name):
        return self.snapshot.units.unseen_cause([unit.name for unit in self.site.units].index(name))

    def run(self, seconds=1, *, stream=True, **feeds):
        for _ in range(seconds):
            for topic, payload in feeds.items():
                self.monitor.take_feed(topic, payload, False, self.now_s)
            self.now_s += 1
            if stream and (second := self._seconds.get(self.now_s - 1)):
                snapshot = self.take(self.monitor.take_second(second, self.now_s))
                for period in self._analysis.push(second, snapshot) if self._fit else ():
                    self.results.append(period.result(self.take(self.monitor.take_fits(period.fits))))
            self.take(self.monitor.tick(self.now_s))
        return self.snapshot.system
