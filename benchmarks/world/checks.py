"""Hold the monitor to the truth, with the time that docs/totals.md allows it for each change."""

from collections import Counter
from itertools import pairwise
from typing import NamedTuple

from .service import FIT_ERROR, PDC_FAULTS, REPEATED_S, Service
from .story import END_S, FEED_TIMEOUT_S, PMU_FAULTS, TROUBLE_S, UNSYNCHRONISED, Story

ALLOWED_S, FAST_SPLIT_S, SLOW_SPLIT_S, SETTLED_S = 10, 5, 40, 8
UNNOTICED_RATIO = 1.12  # a fall of H by less than a tenth is within the estimates' own error
UNNOTICED_RISE_RATIO = 1.25  # and so is a rise by a fifth


class Verdict(NamedTuple):
    failures: list[str]
    counts: Counter


class Truth:
    """The most that the monitor may still believe of each unit."""

    def __init__(self, story):
        self._story, self._witness_s, self.split_is_due = story, Counter(), False
        self._counts_until_s = dict.fromkeys((unit.name for unit in story.units), 0)
        self._contradicted_s, self._as_of_s = Counter(), 0

    def _shows(self, now_s, unit):
        story = self._story
        lost = story.during(now_s - 1, now_s, unit.name, *PMU_FAULTS, "dropout")
        return not lost and not story.during(now_s - 2, now_s, "", *PDC_FAULTS, "restart")

    def advance(self, now_s):
        story = self._story
        restarting = story.during(now_s - 1, now_s, "", "restart")
        # A service that started meanwhile cannot know that the PDC is behind, until a whole second comes on time.
        behind = story.at(now_s, "", "pdc_repeats") or story.at(now_s - 2, "", "pdc_repeats")
        late_s = REPEATED_S if behind and story.during(behind.start_s, now_s, "", "restart") else 0
        self._as_of_s = now_s - late_s
        for unit in story.units:
            off = story.at(now_s, unit.name, *UNSYNCHRONISED)
            wrong_status = bool(off and story.at(now_s, unit.name, "stuck"))
            shown_s = self._contradicted_s[unit.name]
            shown_s = wrong_status * (shown_s if shown_s >= 5 else (shown_s + 1) * self._shows(now_s, unit))
            self._contradicted_s[unit.name] = shown_s
            if not off or (wrong_status and shown_s < 5):  # nothing says otherwise until its PMU has
                self._counts_until_s[unit.name] = now_s + ALLOWED_S
            elif restarting and self._counts_until_s[unit.name] >= now_s - 1:  # a retained status is believed a while
                self._counts_until_s[unit.name] = max(self._counts_until_s[unit.name], now_s + FEED_TIMEOUT_S + 2)
        running = {unit.area == "north" for unit in story.units if not story.at(now_s, unit.name, *UNSYNCHRONISED)}
        if not (split := story.at(now_s, "", "split")) or len(running) < 2:  # a side with no machine left is dead
            self.split_is_due, self._witness_s = False, Counter()
            return
        for pmu in story.pmus:
            shows = self._shows(now_s, pmu) and not story.during(now_s - 1, now_s, pmu.name, *UNSYNCHRONISED)
            self._witness_s[pmu.name] = (self._witness_s[pmu.name] + 1) * shows
        shown_s = min(
            max((self._witness_s[pmu.name] for pmu in story.pmus if (pmu.area == "north") == side), default=0)
            for side in (True, False)
        )
        jolts = (s for s in story.spells if s.kind in ("ringdown", "step"))
        fast_s = ALLOWED_S if any(s.start_s < now_s and split.start_s < s.end_s for s in jolts) else FAST_SPLIT_S
        self.split_is_due |= shown_s > (fast_s if abs(split.value) >= 0.2 else SLOW_SPLIT_S)

    def most_mws(self, now_s, fitted_h_s, areas):
        story, total_mws = self._story, 0
        for unit in (u for u in story.units if u.area in areas and self._counts_until_s[u.name] > self._as_of_s):
            h_s = max(story.true_h_s(now_s, unit), fitted_h_s.get(unit.name, 0))
            margin = UNNOTICED_RISE_RATIO if story.during(0, now_s, unit.name, "ct") else 1 + 2 * FIT_ERROR
            total_mws += (
                unit.rating_mva * h_s * (UNNOTICED_RATIO if story.during(0, now_s, unit.name, "machines") else margin)
            )
        return total_mws

    def system_mws(self, now_s, fitted_h_s):
        story, areas = self._story, self._story.areas
        if self.split_is_due:
            return max(self.most_mws(now_s, fitted_h_s, side) for side in (areas[:1], areas[1:]))
        first = 1.5 if now_s <= FEED_TIMEOUT_S + 1 else 1  # the retained demand
        return self.most_mws(now_s, fitted_h_s, areas) + first * story.demand_mw


def _too_high(story, truth, service, now_s, counts):
    snapshot, fitted_h_s = service.monitor.snapshot, service.fitted_h_s
    groups, north = snapshot.moment.groups, service.site.area[0]
    for name, group, alarm, level_mws, true_mws in (  # the published models take longer to make than all the rest
        (
            "system",
            groups.islands[0],
            snapshot.alarms.values["energy"],
            story.level_mws,
            truth.system_mws(now_s, fitted_h_s),
        ),
        (
            "north",
            groups.area("north"),
            snapshot.area_alarm("north"),
            north.critical_energy_mws,
            truth.most_mws(now_s, fitted_h_s, ["north"]),
        ),
    ):
        if (low_mws := group.figures["kinetic_energy_interval_mws"][0]) > true_mws + 1e-6:
            yield f"the lower bound of {name} is {low_mws:.0f}, above {true_mws:.0f}"
        counts[f"seconds with {name} below its level"] += true_mws < level_mws
        if alarm is False and true_mws < level_mws:
            yield f"the alarm of {name} is false at {true_mws:.0f}, below {level_mws:.0f}"
    counts["seconds in which a split was due"] += truth.split_is_due


def _disagreeing(service, *, published):
    snapshot, said = service.monitor.snapshot, [e.type for e in service.events if e.type.startswith("alarm_")]
    alarm, raised = snapshot.alarms.values["energy"], said[-1:] == ["alarm_raised"]
    if published and snapshot.live and not snapshot.live.alarm == snapshot.system.alarm == alarm:
        yield "live and the totals give different alarms"
    if alarm not in (None, raised) or service.monitor.stored()["alarm"] != raised:
        yield f"the alarm is {alarm}, and the events or the store say otherwise"
    if any(first == second for first, second in pairwise(said)):
        yield "an alarm event came twice"
    while service.periods:
        ended, live = service.periods.pop()
        if ended.grid is live.grid or _states(ended) == _states(live):
            yield from ["the period and live give different alarms"] * (ended.alarms != live.alarms)


def _states(snapshot):
    return (
        snapshot.time_s,
        snapshot.site,
        snapshot.demand_mw,
        *(mask.tolist() for mask in (snapshot.units.online, snapshot.units.unseen)),
    )


def _needlessly_unsure(story, service, now_s):
    """A healthy grid is seen and whole, and so is any other once its troubles are over."""
    snapshot, settled = service.monitor.snapshot, not story.during(now_s - SETTLED_S, now_s + 1, "", "restart")
    if story.healthy and (news := {e.type for e in service.events} & {"unit_unseen", "load_unseen", "grid_split"}):
        yield f"a healthy grid gave {news}"
    due = settled and now_s > (SETTLED_S if story.healthy else TROUBLE_S[1] + 45)
    if due and (snapshot.units.unseen.any() or snapshot.grid.load_unseen or snapshot.is_split):
        yield f"it is split, or unseen: {[cause for cause in snapshot.grid.entries.cause if cause]}"
    if now_s == END_S and not snapshot.units.online.all():
        yield "a unit that runs is off line"


def play(seed, say=None):
    story = Story(seed)
    service, truth, failures = Service(story), Truth(story), []
    counts = Counter(["healthy seeds"] * story.healthy + [f"spells of {spell.kind}" for spell in story.spells])
    if say:
        say(*story.units, *story.substations, *story.spells, f"level {story.level_mws:.0f}", sep="\n")
    for now_s in range(1, END_S + 1):
        told = len(service.events)
        service.run(now_s)
        truth.advance(now_s)
        if service.monitor:
            counts["seconds"] += 1
            found = [
                *_too_high(story, truth, service, now_s, counts),
                *_disagreeing(service, published=len(service.events) > told),
                *_needlessly_unsure(story, service, now_s),
            ]
            failures += [f"at {now_s} s, {text}" for text in found]
            if say and (found or service.events[told:]):
                events = [(e.type, getattr(e, "generator", ""), getattr(e, "cause", "")) for e in service.events[told:]]
                say(now_s, *(" ".join(filter(None, event)) + ";" for event in events), *found)
    return Verdict(failures, counts)
