"""The command `inspect`: a survey, for a terminal."""

from collections.abc import Iterator
from math import nan

from rich.console import RenderableType
from rich.text import Text

from swingwatch.estimator.unit import MIN_FRAMES_PER_S, Doubt, Reason, describe_alterations
from swingwatch.protocol.c37118 import ignored_scales
from swingwatch.protocol.files import Findings, Recording
from swingwatch.protocol.model import printable
from swingwatch.service.commands.common import (
    CsvSite,
    Idcode,
    Origin,
    Seconds,
    Settings,
    listen_to,
    live_source,
    out,
    survey_recording,
)
from swingwatch.service.commands.drafting import Terminal, find_terminals, find_voltages
from swingwatch.service.outputs.tables import new_table, number
from swingwatch.service.pipeline import reading
from swingwatch.service.results import timestamp
from swingwatch.service.site import load_csv_table
from swingwatch.service.sources import StreamSurvey, Survey, level, noise_floor, obstacle


def describe_survey(survey: Survey, findings: Findings) -> Iterator[RenderableType]:
    terminals = [*find_terminals(survey, findings), *find_voltages(survey)]
    for stream in survey.streams:
        yield from _describe_stream(stream, [terminal for terminal in terminals if terminal.stream is stream])
    if survey.rejected:
        yield Text("Not decoded: " + ", ".join(f"{reason} {count}" for reason, count in survey.rejected.items()))
    yield from (Text(printable(f"{remark}.")) for remark in findings.remarks)
    yield from (Text(printable(f"Warning: {warning}."), "bold") for warning in findings.warnings)


def _describe_stream(stream: StreamSurvey, terminals: list[Terminal]) -> Iterator[RenderableType]:
    configuration, span_s = stream.configuration, stream.span_s
    nominal = " and ".join(sorted({f"{s.nominal_hz or 'unknown'}" for s in configuration.stations}))
    yield Text(f"Stream {configuration.idcode}: {configuration.frames_per_s:g} frames/s, nominal {nominal} Hz", "bold")
    if span_s:
        yield Text(
            f"{stream.frames} frames, {span_s[1] - span_s[0]:.1f} s: {timestamp(span_s[0])} to {timestamp(span_s[1])}"
        )
    gaps = f"{stream.gaps}, with {stream.missing_frames} frames missing; the longest is {stream.longest_gap_s:.2f} s"
    alterations = _alterations(terminals)
    altered = {doubt for doubt in alterations if doubt.code != Reason.COARSE_STEPS}  # a PMU may round its own values
    no_gaps = "no time is missing, but the values were altered on their way" if altered else "none"
    yield Text(f"Gaps: {gaps if stream.missing_frames else no_gaps}")
    for doubt, names in alterations.items():
        what = "Altered" if doubt in altered else "Coarse"
        yield Text(f"{what} data at {', '.join(names)}: {doubt.text} ({doubt.code})", "bold")
    if stream.dropped:
        yield Text("Set aside: " + ", ".join(f"{reason} {count}" for reason, count in stream.dropped.items()))

    table = new_table(["Station", "Channel"], ["Level", "Noise (%)", "Noise (deg)"])
    by_obstacle: dict[str | None, list[str]] = {}
    for at, station in enumerate(configuration.stations):
        by_obstacle.setdefault(obstacle(stream, at), []).append(station.name)
        for k, phasor in enumerate(station.phasors):
            signal = stream.signal(at, (phasor.name,))
            size, noise = level(signal), noise_floor(signal)
            shown = (
                number(size and size / 1e3, ".3f") + " kV"
                if phasor.quantity == "voltage"
                else number(size, ".1f") + " A"
            )
            floors = (f"{100 * noise[0]:.4f}", f"{noise[1]:.4f}") if noise else ("-", "-")
            table.add_row(Text("" if k else station.name), Text(phasor.name), shown, *floors)
    yield table
    if powers := [f"{t.name} {t.power_mva.real:,.1f} MW" for t in terminals if t.current]:
        yield Text(f"Power, in the direction of each current: {', '.join(powers)}")
    values = iter(stream.analogs)
    for station in configuration.stations:
        if analogs := ", ".join(f"{analog.name} {next(values, nan):.6g}" for analog in station.analogs):
            yield Text(f"Analog channels of {station.name}, in the last frame: {analogs}")
        if digitals := ", ".join(filter(None, station.digitals)):
            yield Text(f"Digital channels of {station.name}: {digitals}")
    for mark, counts in stream.marked.items():
        if marked := [
            f"{station.name} {count}" for station, count in zip(configuration.stations, counts, strict=True) if count
        ]:
            yield Text(f"Frames marked {mark}: {', '.join(marked)}")
    if scales := ignored_scales(configuration):
        yield Text(f"Warning: {scales}", "bold")
    if configuration.frames_per_s < MIN_FRAMES_PER_S:
        yield Text(f"Too slow for estimation, which needs {MIN_FRAMES_PER_S} frames/s.")
    yield Text(f"Could serve for estimation: {', '.join(by_obstacle.pop(None, ['none']))}")
    for reason, names in by_obstacle.items():
        yield Text(f"Cannot serve, as {reason}: {', '.join(names)}")
    yield Text("")


def _alterations(terminals: list[Terminal]) -> dict[Doubt, list[str]]:
    """The estimator's findings on the start of one stream, each with the terminals that it is of."""
    signals = [(t.volts, t.amperes if t.current else t.volts) for t in terminals]
    found: dict[Doubt, list[str]] = {}
    for terminal, doubts in zip(
        terminals, describe_alterations(signals, terminals[0].frames_per_s) if terminals else (), strict=True
    ):
        for doubt in doubts:
            found.setdefault(doubt, []).append(terminal.name)
    return found


def inspect(
    origin: Origin, seconds: Seconds = 5, idcode: Idcode = None, site: CsvSite = None, settings: Settings = None
) -> None:
    """Show the stations, channels, rate, gaps and noise of a live source or a recording."""
    csv, source = load_csv_table(site, settings or ()), live_source(origin, idcode)
    recording = Recording(origin, csv.options(), quiet=True)
    with reading():
        survey = listen_to(source, seconds) if source else survey_recording(recording)
    for part in describe_survey(survey, recording.findings):
        # A sentence stays on one line, so that a key in it can be copied or searched for.
        out.print(part, soft_wrap=isinstance(part, Text))
