"""What the history routes give: pieces of a period result, each with the period's span."""

from ._models import AreaTotals, GeneratorResult, IslandTotals, Model, SystemTotals


class Span(Model):
    """A period's start and end."""

    start: str
    end: str


class PeriodTotals(Span):
    """One period's totals, for the system and for each area."""

    system: SystemTotals
    areas: tuple[AreaTotals, ...]
    islands: tuple[IslandTotals, ...] = ()


class GeneratorPeriod(GeneratorResult, Span):
    """One generator's part of one period, under the name that it has now."""


# Without `full`: the first is most of a result's bytes, and the rest hardly change.
LEFT_OUT_OF_HISTORY = ("intervals", "kind", "area", "rating_mva")
