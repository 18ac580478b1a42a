"""The demo's stream, which is the bundled recording with a battery added and a PMU lost, and its schedule."""

from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from swingwatch.protocol import Configuration, Samples, read_recording
from swingwatch.protocol.c37118 import DataLayout
from swingwatch.service.site import Generator

BATTERY_H_S, BATTERY_D_PU, BATTERY_X_PU, BATTERY_OUTPUT_PU, NOISE_PU = 4.0, 50.0, 0.3, 0.3, 1e-4
BATTERY_BUS = "PLANT G2"
LOST_STATION, LOST_S = "PLANT G9", (130, 160)  # from the recording's start
MARKED_INVALID = 0x8000
FIRST_DAY, SCHEDULED_DAYS = (
    datetime(2026, 3, 2),
    60,
)  # the recording's day, and three days of the demo at its usual speed
DAYTIME_MW = {
    "G1": 395,
    "G2": 570,
    "G3": 630,
    "G4": 585,
    "G5": 455,
    "G6": 625,
    "G7": 510,
    "G8": 285,
    "G9": 695,
    "G10": 510,
}
IDLE_HOURS = {"G3": (23, 0, 1, 2, 3, 4, 5), "G7": (3,)}


def battery_current_pu(
    time_s: NDArray[np.float64], v_pu: NDArray[np.complex128], nominal_hz: int
) -> NDArray[np.complex128]:
    """A virtual synchronous machine too small to move the grid, linear about its output p0:

    (2H s + D) s delta / w0 = -(K (delta - theta) + p0 dV / V)
    """
    from scipy.signal import lsim  # slow to load, and no other command needs it

    known, w0 = np.isfinite(v_pu), 2 * np.pi * nominal_hz
    level_pu = np.median(abs(v_pu[known]))
    emf_pu = level_pu + 1j * BATTERY_X_PU * BATTERY_OUTPUT_PU / level_pu
    k = level_pu * emf_pu.real / BATTERY_X_PU
    at_rest_rad = np.unwrap(np.angle(v_pu[known])) - BATTERY_OUTPUT_PU * (abs(v_pu[known]) / level_pu - 1) / k
    even_s = np.linspace(time_s[0], time_s[-1], 4 * len(time_s))
    law = [k], [2 * BATTERY_H_S / w0, BATTERY_D_PU / w0, k]
    _, moved_rad, _ = lsim(law, np.interp(even_s, time_s[known], at_rest_rad - at_rest_rad[0]), even_s)
    delta = at_rest_rad[0] + np.interp(time_s, even_s, moved_rad)
    noise_pu = np.random.default_rng(0).normal(scale=NOISE_PU, size=(len(time_s), 2)) @ [1, 1j]
    return np.asarray((emf_pu * np.exp(1j * delta) - v_pu) / (1j * BATTERY_X_PU) + noise_pu)


def demo_frames(recording: Path, battery: Generator, nominal_hz: int) -> list[tuple[Configuration, bytes]]:
    runs = [event for _, event in read_recording(recording) if isinstance(event, Samples)]
    recorded, names = runs[0].configuration, [station.name for station in runs[0].configuration.stations]
    arrays = {
        name: np.concatenate([getattr(run, name) for run in runs])
        for name, value in vars(runs[0]).items()
        if isinstance(value, np.ndarray) and name != "frames"
    }
    time_s, bus = arrays["time_s"] - arrays["time_s"][0], names.index(BATTERY_BUS)
    arrays["stat"][(LOST_S[0] <= time_s) & (time_s < LOST_S[1]), names.index(LOST_STATION)] = MARKED_INVALID

    assert battery.nominal_kv
    base_v, volts = 1e3 * battery.nominal_kv / np.sqrt(3), arrays["phasors"][:, recorded.first_phasor[bus]]
    v_pu = np.where(arrays["stat"][:, bus] == 0, volts / base_v, np.nan)
    amps = battery_current_pu(time_s, v_pu, nominal_hz) * 1e6 * battery.rating_mva / (3 * base_v)
    arrays["phasors"] = np.column_stack([arrays["phasors"], volts, amps])
    for name in ("stat", "frequency_hz", "rocof_hz_per_s"):
        arrays[name] = np.column_stack([arrays[name], arrays[name][:, bus]])
    station = replace(recorded.stations[bus], name=battery.station, idcode=max(s.idcode for s in recorded.stations) + 1)
    configuration = replace(recorded, stations=(*recorded.stations, station), frames=b"")
    return [(configuration, frame) for frame in DataLayout(configuration).encode(Samples(configuration, **arrays))]


def demo_schedule() -> str:
    """Each day is the same: the demand follows a sine, one unit stops for the night, and a second for an hour."""
    lines = [",".join(["time", *DAYTIME_MW, "Battery", "Hydro", "demand_mw", "Governors"])]
    for hour in range(24 * SCHEDULED_DAYS):
        ratio = 0.97 + 0.05 * np.cos(2 * np.pi * (hour - 15.5) / 24)
        output_mw = [
            0 if hour % 24 in IDLE_HOURS.get(name, ()) else round(ratio * mw) for name, mw in DAYTIME_MW.items()
        ]
        row = FIRST_DAY + timedelta(hours=hour), *output_mw, 120, "on", round(6000 * ratio), 1000
        lines.append(",".join(map(str, row)))
    return "\n".join(lines)
