"""Whether one unit is on line, off line or unseen. These are all the rules; docs/totals.md has them for operators.

1. A second of data shows the unit on line, shows it off line, or shows neither, for a cause.
2. To show it on line takes a plausible voltage, a current, its island's frequency and no status that says otherwise.
3. After UNSEEN_S seconds that show neither, it is unseen, and keeps its last known state.
4. A status then stands in for the PMU. It may take the unit off line, unless the PMU shows it running. It may put
   it on line only if the PMU has nothing to say, and did not contradict that status when it last had.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from swingwatch.service.results import UnseenCause
from swingwatch.service.site import Generator

from ._rotor import IDLE_PU, RotorTest
from ._terminals import Reading

UNSEEN_S = 5  # longer than the dropouts of a healthy PDC
LEAST_TESTED_RATE, USUAL_REACTANCE_PU = 10, 0.3
Shown = bool | UnseenCause  # on line, off line, or why neither
FAULTS = {
    Reading.NO_DATA: UnseenCause.NO_DATA,
    Reading.INVALID: UnseenCause.INVALID_DATA,
    Reading.FROZEN: UnseenCause.FROZEN_DATA,
    Reading.WRONG_VOLTAGE: UnseenCause.WRONG_VOLTAGE,
    Reading.WRONG_FREQUENCY: UnseenCause.WRONG_FREQUENCY,
}
AGAINST = UnseenCause.WRONG_VOLTAGE, UnseenCause.WRONG_FREQUENCY  # the PMU speaks, and against the unit


@dataclass(slots=True)
class UnitEvidence:
    """What is known of one unit, infeed or substation."""

    online: bool  # the last known state
    known: bool = False  # its state has been seen at some time
    output_mw: float = np.nan  # the last that was believed
    contradicted: bool | None = None  # the status that its PMU last disagreed with
    doubt_s: int = UNSEEN_S  # since its PMU last showed its state
    cause: UnseenCause = UnseenCause.NO_DATA
    in_step: bool = True  # at its island's frequency in the last second
    by_status: bool = False  # its status stands in for its PMU
    digital: bool | None = None
    digital_age_s: int = UNSEEN_S
    rotor: RotorTest | None = None

    def show(self, online: bool, output_mw: float) -> None:
        self.online, self.known, self.output_mw, self.doubt_s = online, True, output_mw, 0

    def doubt(self, cause: UnseenCause, seconds: int) -> None:
        self.cause, self.doubt_s = cause, min(self.doubt_s + seconds, UNSEEN_S)

    def by_terminals(self, reading: int) -> Shown:
        """For what has no rotor to test: an infeed or a substation."""
        if reading == Reading.UNCLEAR:
            return UnseenCause.WRONG_VOLTAGE if self.online else False
        return FAULTS.get(Reading(reading)) or reading != Reading.STOPPED

    def by_current(self, generator: Generator, reading: int, power_pu: float, status: bool | None) -> Shown:
        if reading < Reading.NO_CURRENT or reading == Reading.LOADED:
            return self.by_terminals(reading)
        carries = reading == Reading.LITTLE or (reading == Reading.FAINT and self.online)
        if generator.kind == "grid_forming" and not carries:  # a battery may idle
            return bool(status or (self.rotor and self.rotor.rotating_lately))
        if self.rotor is None:
            return carries
        rotating, drawing = self.rotor.rotating, power_pu < -IDLE_PU
        if rotating:
            return True
        if not generator.synchronous:  # it may have no inertia to prove itself by
            return not (rotating is False and drawing)
        if rotating is False or (not self.online and power_pu < IDLE_PU):  # it has to prove that it has come on
            return False
        return UnseenCause.LOW_CURRENT if drawing else carries

    def test_rotor(
        self, generator: Generator, reading: int, nominal_hz: int, samples: Callable[[], NDArray[np.complex64] | None]
    ) -> None:
        """While its current is small. The test goes on through a dropout."""
        idles = reading == Reading.NO_CURRENT and generator.kind == "grid_forming"
        small = generator.fitted and (idles or reading in (Reading.FAINT, Reading.LITTLE))
        dropout = self.rotor is not None and reading <= Reading.FROZEN and self.doubt_s < UNSEEN_S
        phasors_pu = samples() if small or dropout else None
        if phasors_pu is None or len(phasors_pu) < LEAST_TESTED_RATE:
            self.rotor = self.rotor if dropout else None
            return
        if self.rotor is None or self.rotor.frames_per_s != len(phasors_pu):
            self.rotor = RotorTest(generator.reactance_pu or USUAL_REACTANCE_PU, nominal_hz, len(phasors_pu))
        self.rotor.take(phasors_pu)

    def against_status(self, shown: Shown, status: bool | None, *, is_live: bool) -> Shown:
        """`is_live` is whether the status comes from the control system, and not from the site file."""
        if shown is True and is_live and (status is False or (status is None and self.contradicted is False)):
            self.contradicted = False
            self.doubt_s = 0 if self.by_status else self.doubt_s  # a status is often a second ahead of the PMU
            return UnseenCause.STATUS_DISAGREES
        if shown is True:
            self.contradicted = None
        elif shown is False or shown in AGAINST:
            self.contradicted = True if status or (status is None and self.contradicted) else None
        return shown

    def take_status(self, status: bool | None) -> None:
        if status is not None and status != self.contradicted:
            self.contradicted = None
        if status:
            credible = self.cause not in AGAINST and not self.contradicted
        else:
            credible = status is False and self.cause is not UnseenCause.STATUS_DISAGREES
        self.by_status = credible and self.doubt_s >= UNSEEN_S
        if self.by_status:
            self.online, self.known = bool(status), True
