"""Results for a terminal."""

from collections.abc import Iterator, Mapping, Sequence

from rich.console import Group
from rich.table import Table
from rich.text import Text

from swingwatch.service.results import ContingencyResult, OutlookRow, PeriodResult, Security, Totals
from swingwatch.service.site import Site

from ._hours import HoursByDay
from ._nameplates import nameplate_differs
from ._text import new_table, number, span

COLOURS = {"ok": "green", "uncertain": "yellow", "no_estimate": "red", "offline": "dim"}


def period_table(result: PeriodResult, site: Site, true_h_s: Mapping[str, float] | None = None) -> Group:
    compared = "True H" if true_h_s else "Nameplate"
    table = new_table(["Unit", "Status"], ["H (s)", "95 % interval", compared, "Tracked", "MW s", "pm (MW)"])
    if any(map(nameplate_differs, result.generators)):
        table.add_column("Nameplate" if true_h_s else "", style="bold yellow")
    for g in result.generators:
        other_h_s = true_h_s[g.name] if true_h_s else g.nameplate_h_s
        figures = number(g.h_s), span(g.h_interval_s), number(other_h_s), number(g.tracked.h_s if g.tracked else None)
        power = number(g.kinetic_energy_mws, ",.0f"), number(g.pm_mw, ".1f")
        mark = ["disagrees"] if nameplate_differs(g) else []
        table.add_row(Text(g.name), Text(g.status, "yellow" if mark else COLOURS[g.status]), *figures, *power, *mark)
    table.add_section()
    totals: list[tuple[str, Totals]] = [*((area.name, area) for area in result.areas), ("System", result.system)]
    for name, total in totals:
        figures = number(total.h_s), span(total.h_interval_s), "", ""
        table.add_row(Text(name), "", *figures, number(total.kinetic_energy_mws, ",.0f"), "")
    notes = *_on_totals(result, site), *_on_alarms(result, site), *_on_generators(result)
    return Group(Text(f"{result.start} to {result.end}, {result.method} method", "bold"), table, *map(Text, notes))


def _on_totals(result: PeriodResult, site: Site) -> Iterator[str]:
    system = result.system
    yield f"{number(system.measured_ratio, '.0%')} of the declared rating on line is measured."
    if parts := ", ".join(f"{part} {mws:,.0f}" for part, mws in system.parts_mws or () if mws):
        yield f"The energy rests on {parts} MW s."
    if system.unknown_mva and system.kinetic_energy_mws is not None:
        yield f"{system.unknown_mva:,.0f} MVA on line has no H, so the energy is a lower bound."
    unseen = [u.name for units in (result.generators, result.unmetered) for u in units if u.presence == "unseen"]
    if unseen := unseen + ["the demand"] * bool(system.load_unseen):
        yield f"Unseen, and counted as last known: {', '.join(unseen)}."
    if result.islands:
        islands = (
            f"{number(i.kinetic_energy_mws, ',.0f')} MW s at {number(i.frequency_hz)} Hz" for i in result.islands
        )
        yield f"The grid is SPLIT, and System is the first of its islands: {'; '.join(islands)}."
    if not site.is_audit:
        yield from map(_on_loss, system.contingencies)


def _on_loss(loss: ContingencyResult) -> str:
    if loss.loss_mw is None:
        return f"Loss of {loss.name}: its size is not known."
    text = f"Loss of {loss.name}, {loss.loss_mw:,.0f} MW: RoCoF {number(loss.rocof_hz_per_s)} Hz/s"
    if loss.nadir_hz is not None:
        text += f", nadir {loss.nadir_hz:.2f} Hz" + (f" after {loss.nadir_after_s:.1f} s" if loss.nadir_after_s else "")
    return text + (", and the fall is NOT ARRESTED." if loss.arrested is False else ".")


def _on_alarms(result: PeriodResult, site: Site) -> Iterator[str]:
    system, limits = result.system, site.system
    if system.alarm:
        yield "ALARM: the kinetic energy is below the critical level."
    elif system.alarm is None and limits.critical_energy_mws:
        yield "Low inertia cannot be ruled out."
    elif system.warning:
        yield "Warning: the kinetic energy is below the warning level."
    others = [
        ("the worst loss would pass the RoCoF limit", system.rocof_alarm, limits.rocof_limit_hz_per_s),
        ("the worst loss would pass the nadir limit", system.nadir_alarm, limits.nadir_limit_hz),
        *((f"{area.name} is below its critical level", area.alarm, area.critical_energy_mws) for area in result.areas),
    ]
    for what, alarm, limit in others:
        if limit and alarm is not False:
            yield f"ALARM: {what}." if alarm else f"It cannot be ruled out that {what}."


def _on_generators(result: PeriodResult) -> Iterator[str]:
    for g in result.generators:
        if g.tracked and nameplate_differs(g):
            yield f"{g.name}: tracked H, {g.tracked.h_s:.2f} s, disagrees with the nameplate, {g.nameplate_h_s:g} s"
        if g.reason:
            yield f"{g.name}: {g.reason}"


def hours_summary(hours: HoursByDay) -> Group:
    """A line for each level that the site sets."""
    return Group(
        *(
            Text(
                f"{name} was below {found.level_mws:,.0f} MW s for {found.below:.2f} h, perhaps below for "
                f"{found.perhaps_below:.2f} h more, and not known for {hours.unknown(found):.2f} h."
            )
            for name, found in (("The system", hours.whole), *hours.areas.items())
            if found.level_mws
        )
    )


def outlook_table(rows: Sequence[OutlookRow], site: Site) -> Table:
    has_losses, has_nadir = not site.is_audit, bool(site.reserve)
    figures = ["MW s", "95 % interval", *["Worst loss", "MW", "Hz/s"] * has_losses, *["Nadir (Hz)"] * has_nadir]
    table = new_table(["Start (UTC)"], figures)
    for header in ("At risk", "Bring on"):
        table.add_column(header, overflow="fold")
    table.columns[0].no_wrap = table.columns[2].no_wrap = True
    for row in rows:
        loss = Text(row.worst_loss or "-"), number(row.largest_loss_mw, ",.0f"), number(row.rocof_hz_per_s)
        table.add_row(
            row.start[:16].replace("T", " "),
            number(row.kinetic_energy_mws, ",.0f"),
            span(row.kinetic_energy_interval_mws, ",.0f"),
            *loss * has_losses,
            *[_nadir(row)] * has_nadir,
            _risk(row, site),
            Text(_remedy(row)),
        )
    return table


def _nadir(figures: Security) -> str:
    return "not arrested" if any(c.arrested is False for c in figures.contingencies) else number(figures.nadir_hz)


def _risk(row: OutlookRow, site: Site) -> Text:
    alarms = [("energy", row.alarm), ("RoCoF", row.rocof_alarm), ("nadir", row.nadir_alarm)]
    if raised := [name for name, alarm in (*alarms, *((area.name, area.alarm) for area in row.areas)) if alarm]:
        return Text(f"YES: {', '.join(raised)}", "bold red")
    if row.at_risk is None:
        limits = site.system.rocof_limit_hz_per_s, site.system.nadir_limit_hz
        is_set = any((*limits, row.critical_energy_mws, *(area.critical_energy_mws for area in row.areas)))
        return Text("cannot tell", "yellow") if is_set else Text("no level set", "dim")
    return Text("no, but warning", "yellow") if row.warning else Text("no", "green")


def _remedy(row: OutlookRow) -> str:
    names, fast_mw = ", ".join(row.bring_on), row.fast_reserve_for_nadir_limit_mw
    if row.closes_gap is not False:
        return names
    return (f"{names}, which is not enough" if names else "no idle unit helps") + (
        f"; the nadir needs {fast_mw:,.0f} MW of fast reserve" if fast_mw else ""
    )
