"""The review of a disturbance, for a terminal, and the words that the report shares with it."""

from rich.console import Group
from rich.table import Table
from rich.text import Text

from swingwatch.service.results import Disturbance, FrequencyResponse

from ._text import new_table, number, span

KINDS = {"loss": "Loss", "gain": "Gain", "split": "Split", "fault": "Fault", "swing": "Swing"}
SPANS = {"first_500_ms": "First 500 ms", "nadir": "At the nadir", "settled": "Settled"}


def disturbance_title(review: Disturbance) -> str:
    """Such as "Loss of 453 MW at G5"."""
    title = KINDS[review.kind]
    if review.kind in ("loss", "gain") and review.loss_mw is not None:
        title += f" of {'' if review.cause else 'about '}{abs(review.loss_mw):,.0f} MW"
    if review.cause:
        title += f" at {review.cause}{f' and {len(review.causes) - 1} more' if review.causes[1:] else ''}"
    return title if review.confirmed else f"{title}, not confirmed"


def frequency_rows(review: Disturbance) -> list[tuple[str, FrequencyResponse]]:
    """The grid or each island, and then each area."""
    islands: list[tuple[str, FrequencyResponse]] = [
        (f"Island {n}", island) for n, island in enumerate(review.islands, 1)
    ]
    return [*(islands or [("Grid", review)]), *((area.name, area) for area in review.areas)]


def disturbance_table(review: Disturbance) -> Group:
    tables = _frequencies(review), _sources(review), _units(review)
    return Group(
        Text(f"{review.time}: {disturbance_title(review)}", "bold"),
        *map(Text, review.summary),
        *(part for table in tables if table.row_count for part in ("", table)),
        *(Text(f"{unit.name} has no H: {unit.reason}.") for unit in review.units if unit.reason),
    )


def _frequencies(review: Disturbance) -> Table:
    table = new_table(["Frequency"], ["Before (Hz)", "Nadir (Hz)", "After (s)", "Settled (Hz)", "RoCoF (Hz/s)"])
    for name, x in frequency_rows(review):
        hz = (number(value, ".3f") for value in (x.before_hz, x.nadir_hz))
        later = (number(value, ".3f") for value in (x.settling_hz, x.rocof_hz_per_s))
        table.add_row(Text(name), *hz, number(x.nadir_after_s, ".1f"), *later)
    return table


def _sources(review: Disturbance) -> Table:
    table = new_table(["Power (MW)"], ["Lost", "Rotors", "Governors", "Infeeds", "The rest", "Voltage"])
    for x in review.sources:
        powers = (number(mw, "z,.0f") for mw in (x.lost_mw, x.rotors_mw, x.governors_mw, x.infeeds_mw, x.rest_mw))
        table.add_row(SPANS[x.span], *powers, number(x.voltage_change_ratio, "+.1%"))
    return table


def _units(review: Disturbance) -> Table:
    right = ["MW", "Promised", "MW s", "Promised", "H (s)", "95 % interval", "Published H"]
    table = new_table(["Unit", "Verdict"], right)
    for x in review.units:
        given = (number(v, "z,.1f") for v in (x.power_mw, x.promised_power_mw, x.energy_mws, x.promised_energy_mws))
        inertia = number(x.h_s), span(x.h_interval_s), number(x.published_h_s)
        table.add_row(Text(x.name), x.verdict.replace("_", " "), *given, *inertia)
    return table
