"""The stretch of time that a list is asked for."""

from dataclasses import dataclass
from typing import Any

EVER_S = 1e15
ALL = 1 << 62


@dataclass(frozen=True)
class Window:
    """What starts from `since_s` on and before `until_s`: the first `limit` of it, or without `since_s` the last."""

    since_s: float | None = None
    until_s: float | None = None
    limit: int = ALL
    points: int | None = None  # instead of a limit: the period of lowest energy in each of so many spans, and the last
    last: bool = False  # the last `limit`, even with `since_s`

    @property
    def from_end(self) -> bool:
        return self.last or self.since_s is None

    @property
    def bounds_s(self) -> tuple[float, float]:
        return -EVER_S if self.since_s is None else self.since_s, EVER_S if self.until_s is None else self.until_s

    @property
    def order(self) -> str:
        return "DESC" if self.from_end else "ASC"

    def holds(self, time_s: float) -> bool:
        return self.bounds_s[0] <= time_s < self.bounds_s[1]

    def cut(self, ordered: list[Any]) -> list[Any]:
        return ordered[-self.limit :] if self.from_end else ordered[: self.limit]
