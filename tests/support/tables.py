"""One generator at 230 kV, with 463 A and 180 MW, as a table with whatever columns a test names."""

from datetime import timedelta

import numpy as np

from support.exports import START, iso
from swingwatch.protocol import Samples
from swingwatch.protocol.files import Recording, SiteCsvOptions
from swingwatch.protocol.model import badly_timed, marked_invalid, usable_channels

COUNT, TURN = 75, np.exp(-2j * np.pi / 3)
SECONDS = np.arange(COUNT) / 30
V = 230e3 / 3**0.5 * (1 + 1e-4 * np.sin(5 * SECONDS)) * np.exp(1j * (0.35 + 0.2 * SECONDS))
S = (180 + 0.2 * np.sin(4 * np.pi * SECONDS) + 40j) * 1e6
I = np.conj(S / (3 * V))  # noqa: E741
TIMES = [iso(START + timedelta(seconds=s)) for s in SECONDS]


def polar(magnitude, angle, phasor):
    return {magnitude: np.abs(phasor), angle: np.angle(phasor, deg=True)}


VOLTS, AMPERES = polar("ELM V Mag", "ELM V Ang", V), polar("ELM I Mag", "ELM I Ang", I)


def text_of(columns, delimiter=",", time="Time"):
    cells = [TIMES, *(np.broadcast_to(values, COUNT) for values in columns.values())]
    rows = (
        [f"{cell:.9g}" if isinstance(cell, float) else str(cell) for cell in row] for row in zip(*cells, strict=True)
    )
    return "".join(delimiter.join(row) + "\n" for row in ([time, *columns], *rows))


def saved(folder, content, name="a.csv"):
    """`content` is columns by name, or text."""
    (folder / name).write_text(content if isinstance(content, str) else text_of(content), "utf-8")
    return folder / name


class Read:
    def __init__(self, path, **options):
        recording = Recording(path, SiteCsvOptions(**options))
        parts = [event for _, event in recording.events() if isinstance(event, Samples)]
        self.configuration, self.findings = parts[0].configuration, recording.findings
        self.stations = [station.name for station in self.configuration.stations]
        self.time_s, self.phasors = np.concatenate([p.time_s for p in parts]), np.vstack([p.phasors for p in parts])
        self.bad = np.vstack([marked_invalid(p) | badly_timed(p) for p in parts])
        self.remarks, self.warnings = ("\n".join(texts) for texts in (self.findings.remarks, self.findings.warnings))

    def signal(self, quantity, at=0):
        """The station's one usable voltage or current."""
        station = self.configuration.stations[at]
        own = self.phasors[:, slice(*self.configuration.first_phasor[at : at + 2])]
        (way,) = usable_channels(station, quantity, own)
        names = [phasor.name for phasor in station.phasors]
        return sum(own[:, names.index(name)] / TURN**k for k, name in enumerate(way)) / len(way)

    def assert_right(self, at=0, rtol=1e-5):
        np.testing.assert_allclose(self.signal("voltage", at), V, rtol=rtol)
        np.testing.assert_allclose(self.signal("current", at), I, rtol=rtol)
