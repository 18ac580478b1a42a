"""The planning case's machines that have no PMU, as [[unmetered]] units."""

from collections.abc import Container, Iterator, Mapping, Sequence

from ._planning import Match
from ._toml import commented, line

MOST_SHOWN = 20  # as comments


def unmetered_lines(
    units: Mapping[str, Match], taken_names: Container[str], unplaced: Sequence[str], *, active: bool
) -> Iterator[str]:
    """`unplaced` are generators that were not found in the case. Unless `active`, the units are comments."""
    if not units:
        return
    yield from ("", f"# The planning files have {len(units):,} more units, with no PMU.")
    if unplaced:
        yield f"# Some may be generators above: place {', '.join(unplaced[:5])} with --bus, or they count twice."
    if not active:
        yield "# Give --unmetered to count them at their nameplate H."
    if not active and len(units) > MOST_SHOWN:
        return
    for name, unit in units.items():
        online = None if unplaced else unit.is_in_service
        lines = [
            "",
            f"[[unmetered]]  # {unit.note}",
            line("name", f"{name} unmetered" if name in taken_names else name),
            line("rating_mva", unit.rating_mva, unit.doubt),
            line("nameplate_h_s", unit.h_s),
            *([line("output_mw", unit.output_mw, "in the planning case")] if unit.output_mw > 0 else []),
            *([line("area", unit.area)] if unit.area else []),
            line("machine", unit.machine_names),
            line(
                "online",
                online,
                f"only if it {'always' if unit.is_in_service else 'never'} runs: else give online_topic",
            ),
        ]
        yield from lines if active else commented(lines)
