"""The topics' names, and which of them the broker may still retain from an earlier site file."""

from urllib.parse import quote

from swingwatch.service.results import GeneratorResult, PeriodResult, Totals, as_json, dumps
from swingwatch.service.site import Mqtt, Site
from swingwatch.service.store import History

PERIOD, STATUS, SYSTEM, EVENT, LIVE, HEARTBEAT = "period", "status", "system/inertia", "event", "live", "heartbeat"
NOTE = "retained"


def topic_level(name: str) -> str:
    """Percent-encoding keeps / + # and spaces out of a topic, and two names apart."""
    return quote(name, safe=":")


def inertia_topic(kind: str, name: str) -> str:
    return f"{kind}/{topic_level(name)}/inertia"


def instance_topic(instance: str, leaf: str) -> str:
    return f"instance/{topic_level(instance)}/{leaf}"


def root_of(site: Site, settings: Mqtt) -> str:
    return f"{settings.topic_prefix}/v1/{topic_level(site.system.name)}/"


def result_topics(site: Site, settings: Mqtt) -> tuple[str, ...]:
    """In the order of sending, so that a subscriber who has `period` has its parts too."""
    generators = [inertia_topic("generator", g.name) for g in site.generator]
    areas = [inertia_topic("area", name) for name in site.areas]
    return SYSTEM, *areas, *generators, *[PERIOD] * settings.whole_period


def parts_of(text: str) -> dict[str, str]:
    """The small messages of a result, by topic."""
    result = PeriodResult.model_validate_json(text)
    parts: dict[str, Totals | GeneratorResult] = {SYSTEM: result.system}
    parts |= {inertia_topic("area", area.name): area for area in result.areas}
    parts |= {inertia_topic("generator", generator.name): generator for generator in result.generators}
    return {topic: dumps({"start": result.start, "end": result.end} | as_json(part)) for topic, part in parts.items()}


class RetainedTopics:
    """A list in the store, which a topic is on from before its first message until the broker has cleared it."""

    def __init__(self, history: History, root: str) -> None:
        self._history, self._in_use = history, set[str]()
        topics = (history.note(NOTE) or {}).get("topics")
        if not isinstance(topics, list):  # format 1 kept no list, but its results tell
            delivered = history.attempt(lambda: history.reader.newest(delivered=True), None)
            rows = filter(None, [delivered, history.attempt(history.reader.newest, None)])
            topics = [root + topic for row in rows for topic in parts_of(row.result)]
        self._topics = set(map(str, topics))

    @property
    def obsolete(self) -> list[str]:
        return sorted(self._topics - self._in_use)

    def use(self, topics: set[str]) -> None:
        self._in_use = topics
        self._keep(self._topics | topics)

    def cleared(self, topics: set[str]) -> None:
        self._keep(self._topics - (topics - self._in_use))

    def _keep(self, topics: set[str]) -> None:
        self._topics = topics
        self._history.keep_notes({NOTE: {"topics": sorted(topics)}})
