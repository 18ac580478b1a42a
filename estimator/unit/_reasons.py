"""Why a result is not `ok`: a stable code for programs, and the wording for people."""

from enum import StrEnum
from typing import NamedTuple, Self


class Doubt(NamedTuple):
    code: "Reason"
    text: str


class Reason(StrEnum):
    """Codes are only ever added. docs/reasons.md says what to do about each."""

    wording: str

    def __new__(cls, code: str, wording: str = "") -> Self:
        member = str.__new__(cls, code)
        member._value_, member.wording = code, wording
        return member

    def say(self, *details: object) -> Doubt:
        return Doubt(self, self.wording.format(*details))

    OFFLINE = "offline", "off line at the period's end: it carries no current"
    CONVERTER = "converter", "a converter: it is given no inertia"
    INTERNAL_ERROR = "internal_error", "the fit failed on an internal error: see the log"
    NO_DATA = "no_data", "{}"  # its channels are not in the stream, or no frame came
    WRONG_VOLTAGE = (
        "wrong_voltage",
        "the voltage is {:.3g} times nominal_kv: check that, the phase order, "
        "and that the channel is in volts from phase to neutral",
    )
    LOW_FRAME_RATE = ("low_frame_rate", "the stream has {} frames/s, and at least {} are needed")
    MISSING_DATA = ("missing_data", "too much missing data: {:.0f} s of {:.0f} s are usable")
    FROZEN = (
        "frozen",
        "the {} is frozen: it repeats one value; check the PMU, its integer steps, and how the PDC fills gaps",
    )
    COARSE_STEPS = (
        "coarse_steps",
        "the values are too coarse: the {} is unchanged in {:.0%} of samples; "
        "send floats or a finer scale, or export more digits",
    )
    FILLED_ROWS = (
        "filled_rows",
        "{:.0%} of the rows {}, and count as lost; "
        "have the PDC or the export leave lost frames empty, and keep the PMU's own frame rate",
    )
    COMPRESSED = (
        "compressed",
        "the {} is compressed: {:.0%} of its samples lie on straight lines; "
        "have the historian keep these points with no deadband or compression, or record from the PDC",
    )
    SMOOTHED = (
        "smoothed",
        "the samples are a moving mean of {} frames; ask the PDC or the historian for raw values, with no averaging",
    )
    RELATIVE_ANGLES = (
        "relative_angles",
        "the angles do not follow the grid's frequency, so they are relative to a bus, or stuck; "
        "ask the PDC or the export for absolute angles, with no reference",
    )
    LATE_CURRENT = (
        "late_current",
        "the current, or P and Q, is {:.0f} ms {} the voltage; "
        "ask for the current phasor itself, from the same PMU and the same frame as the voltage",
    )
    REVERSED_CURRENT = (
        "reversed_current",
        "H comes out negative: the current is reversed, or is not this unit's; change reverse_current, or the channel",
    )
    NO_RESPONSE = (
        "no_response",
        "power does not answer frequency as a rotating mass would: "
        'set kind = "converter" if it is one, or check the current channel and reverse_current',
    )
    OWN_OSCILLATION = (
        "own_oscillation",
        "the unit drives its own oscillation at {:.2f} Hz, which can mask its inertia; check its governor and turbine",
    )
    OWN_MOVES = (
        "own_moves",
        "the swings come from a few moves of the unit's own set point, which can pass for inertia",
    )
    MISFIT = (
        "misfit",
        "the model fits badly: check that the current channel is this unit's alone, and its reverse_current; "
        'set kind = "converter" if it is one',
    )
    PARTLY_EXPLAINED = (
        "partly_explained",
        "the model explains only part of the swings, so the interval is wide: "
        "turbine noise, or station load in the current channel, does that",
    )
    UNUSUAL_H = (
        "unusual_h",
        "H is outside what machines have: check rating_mva, and that the current channel is this unit's alone",
    )
    CONVERTER_LIKE = (
        "converter_like",
        "it answers frequency as a grid-forming converter does, with a damping of {:.0f} pu: "
        'set kind = "grid_forming" if it is one',
    )
    DISTURBANCE = (
        "disturbance",
        "a fault, a large swing or many jumps spoil much of the record: the model holds for small swings only",
    )
    SHORT_RECORD = ("short_record", "the record is too short to rely on: {:.0f} s")
    NOISE = (
        "noise",
        "too much measurement noise for the swings in this period; check the PMU and its instrument transformers",
    )
    QUIET = ("quiet", "too little excitation: the grid was too quiet for a tight estimate")
    NO_FLAT_INTERVAL = ("no_flat_interval", "no interval of constant mechanical power was found")
    NOT_CLASSICAL = (
        "not_classical",
        'the published model does not fit this data (noise, exciter or governor); use method = "refined"',
    )
    WRONG_REACTANCE = (
        "wrong_reactance",
        'the data points to reactance_pu = {:.3f}; correct it, or use method = "refined"',
    )
