"""What the control system publishes: units' statuses, the demand, reserves and links' power."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from swingwatch.service.site import Site

log = logging.getLogger(__name__)
STATUSES = {b"true": 1.0, b"1": 1.0, b"false": 0.0, b"0": 0.0}
# Of the declared rating, unless the site file gives a limit. Few units may be declared, but kW are 1,000 times MW.
MOST_DEMAND_RATIO, MOST_RESERVE_RATIO = 20, 1


@dataclass(frozen=True)
class _Range:
    """What a topic may carry, and which of two values is the safer to act on."""

    low: float
    high: float
    safer: Callable[[float, float], float] = min
    limit_key: str | None = None
    is_status: bool = False

    def parse(self, payload: bytes) -> float | None:
        try:
            value = STATUSES[payload.strip().lower()] if self.is_status else float(payload)
        except (KeyError, ValueError):
            return None
        return value if self.holds(value) else None

    def holds(self, value: float) -> bool:
        return value in (0, 1) if self.is_status else self.low <= value <= self.high

    def __str__(self) -> str:
        if self.is_status:
            return "true, false, 1 or 0"
        remedy = f" (if it is right, set {self.limit_key})" if self.limit_key else ""
        return f"a number of MW from {self.low:g} to {self.high:g}{remedy}"


@dataclass
class _Feed:
    value: float | None = None  # the last, however old
    heard_at_s: float | None = None  # None unless it is fresh
    lapsed: bool = False  # it fell silent, or could not be read
    heard_live: bool = False  # and not only as a retained message
    refusing: bool = False


def most_demand_mw(site: Site) -> float:
    """The highest demand that is plausible."""
    return (site.load and site.load.max_demand_mw) or MOST_DEMAND_RATIO * sum(unit.rating_mva for unit in site.units)


def _ranges(site: Site) -> dict[str, _Range]:
    topics, rating_mva = site.topics_by_kind, sum(unit.rating_mva for unit in site.units)
    grid_mw = site.load and (site.load.max_demand_mw or site.load.demand_mw)
    most_mw = most_demand_mw(site)
    most_reserve_mw = MOST_RESERVE_RATIO * max(rating_mva, grid_mw or 0)
    return {
        **dict.fromkeys(topics["status"], _Range(0, 1, is_status=True)),
        **dict.fromkeys(topics["demand"], _Range(0, most_mw, limit_key="load.max_demand_mw")),
        **dict.fromkeys(topics["loss"], _Range(-most_mw, most_mw, lambda a, b: max(a, b, key=abs))),
        **{
            reserve.mw_topic: _Range(0, reserve.max_mw or most_reserve_mw, limit_key="the reserve's max_mw")
            for reserve in site.reserve
            if reserve.mw_topic
        },
    }


class Feeds:
    """The last value of each topic, and whether it is fresh. The caller supplies a monotonic clock."""

    def __init__(self, site: Site, remembered: Mapping[str, tuple[float, bool]] | None = None) -> None:
        self._feeds = {
            topic: _Feed(value, lapsed=lapsed, heard_live=True) for topic, (value, lapsed) in (remembered or {}).items()
        }
        self.refused = 0
        self.changes = 0  # goes up whenever a value or its freshness changes
        self._ranges: dict[str, _Range] = {}
        self.reload(site)

    def reload(self, site: Site) -> None:
        """A value is dropped if its topic can no longer carry it."""
        former, self._ranges, self._timeout_s = self._ranges, _ranges(site), site.timing.feed_timeout_s
        feeds, self._feeds = self._feeds, {}
        for topic, allowed in self._ranges.items():
            feed, same_kind = feeds.get(topic), former.get(topic, allowed).is_status == allowed.is_status
            kept = feed and same_kind and feed.value is not None and allowed.holds(feed.value)
            self._feeds[topic] = feed if feed and kept else _Feed()

    def remembered(self) -> dict[str, tuple[float, bool]]:
        return {topic: (feed.value, feed.lapsed) for topic, feed in self._feeds.items() if feed.value is not None}

    def fresh(self, topic: str) -> float | None:
        feed = self._feeds[topic]
        return None if feed.heard_at_s is None else feed.value

    def last(self, topic: str) -> float | None:
        return self._feeds[topic].value

    def take(self, topic: str, payload: bytes, retained: bool, now_s: float) -> None:
        if topic not in self._feeds:
            return
        feed, allowed = self._feeds[topic], self._ranges[topic]
        value = allowed.parse(payload)
        if value is None:  # it may well be news of a trip, so the last value no longer stands
            if not feed.refusing:
                log.warning("topic %s carries %r, which is not %s", topic, payload[:40], allowed)
            self.refused, feed.refusing = self.refused + 1, True
            self._lapse(feed)
            return
        # The broker repeats a retained message at each connection, however old it is and whatever was sent since.
        if retained and feed.value is not None:
            value = allowed.safer(value, feed.value) if feed.heard_live else value
            if value == feed.value and (feed.lapsed or feed.heard_at_s is not None):
                return
        self.changes += value != feed.value or feed.heard_at_s is None
        self._feeds[topic] = _Feed(value, now_s, heard_live=feed.heard_live or not retained)

    def expire(self, now_s: float) -> None:
        for feed in self._feeds.values():
            if feed.heard_at_s is not None and now_s - feed.heard_at_s > self._timeout_s:
                self._lapse(feed)

    def _lapse(self, feed: _Feed) -> None:
        self.changes += not feed.lapsed
        feed.heard_at_s, feed.lapsed = None, True
