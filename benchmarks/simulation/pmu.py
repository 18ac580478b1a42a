"""Turn exact signals into what a user would have: a PDC stream and a site file. The truth goes beside them.

The frames are packed here, without swingwatch's codec, so that a mistake in it cannot cancel out.
"""

import binascii
import json
import struct

import numpy as np
from scipy.ndimage import convolve1d
from scipy.signal import firwin, lfilter

START_S = 1772452800  # 2026-03-02T12:00:00Z, a period boundary
TIME_BASE, IDCODE, BASE_MVA = 1_000_000, 7, 100
REACTANCE_ERROR = 0.3
BLOCK = np.dtype([("stat", ">u2"), ("values", ">f4", 6)])  # V, its angle, I, its angle, FREQ, DFREQ


def frame(kind, seconds, fraction, body, idcode=IDCODE):
    head = struct.pack(">BBHHII", 0xAA, kind << 4 | 1, len(body) + 16, idcode, seconds, fraction) + body
    return head + struct.pack(">H", binascii.crc_hqx(head, 0xFFFF))


def configuration_frame(names, rate, nominal_hz, idcode=IDCODE):
    body = struct.pack(">IH", TIME_BASE, len(names))
    for k, name in enumerate(names):
        body += struct.pack(">16s5H", f"PLANT {name}".ljust(16).encode(), 101 + k, 0x000F, 2, 0, 0)
        body += b"V1".ljust(16) + b"I1".ljust(16) + struct.pack(">IIHH", 0, 1 << 24, nominal_hz == 50, 1)
    return frame(3, START_S, 0, body + struct.pack(">h", rate), idcode)


def data_frame(k, rate, blocks, idcode=IDCODE):
    return frame(0, START_S + k // rate, round(k % rate * TIME_BASE / rate), blocks.tobytes(), idcode)


def field_pmus(v, i, rating_pu, step_s, stride, rng, noise_scale):
    """Filter, noise and instrument-transformer errors at the levels of real transmission PMUs."""
    taps = firwin(int(0.1 / step_s) * 2 + 1, 10, fs=1 / step_s)

    def report(x):
        return convolve1d(x, taps, axis=0, mode="nearest")[::stride]

    def noise():
        tilted = lfilter([1], [1, -0.3], report(rng.normal(size=v.shape) + 1j * rng.normal(size=v.shape)), axis=0)
        return tilted / tilted.real.std()

    def ratio_error():
        return 1 + rng.uniform(-0.002, 0.002, len(rating_pu)) + 1j * rng.uniform(-0.002, 0.002, len(rating_pu))

    level = noise_scale * rng.uniform(0.7, 1.4, len(rating_pu))
    level[rng.integers(len(rating_pu))] *= 2.5  # one poor PMU
    v, i = report(v) + 3e-5 * level * noise(), report(i) + 1e-4 * level * rating_pu * noise()
    return v * ratio_error(), i * ratio_error()


def site_file(units, nominal_hz, period_s, reactance_factors):
    text = f"[system]\nnominal_hz = {nominal_hz}\nperiod_s = {period_s}\n"
    for unit, factor in zip(units, reactance_factors, strict=True):
        text += (
            f'\n[[generator]]\nname = "{unit["name"]}"\nstation = "PLANT {unit["name"]}"\n'
            f'voltage = "V1"\ncurrent = "I1"\nrating_mva = {unit["rating_mva"]}\nnominal_kv = {unit["kv"]}\n'
            f"reactance_pu = {unit['reactance_pu'] * factor:.6f}\n"
        )
        text += f'kind = "{unit["kind"]}"\n' if "kind" in unit else ""
        text += f'area = "{unit["turbine"]}"\n' if "turbine" in unit else ""
    return text


def record(signals, meta, scenario, folder, rng, noise_scale=1.0, defect=None):
    """Writes stream.c37, site.toml (reactances wrong by up to 30 %), exact.toml and truth.json."""
    units, step_s, nominal_hz = meta["units"], meta["step_s"], meta["nominal_hz"]
    rate, period_s = (60, 40) if scenario.classical else (30 if nominal_hz == 60 else 50, 300)
    stride = round(1 / (step_s * rate))
    rating_pu, kv = np.array([(unit["rating_mva"] / BASE_MVA, unit["kv"]) for unit in units]).T
    if scenario.classical:
        v, i = signals["v"][::stride], signals["i"][::stride]
    else:
        v, i = field_pmus(signals["v"], signals["i"], rating_pu, step_s, stride, rng, noise_scale)
    hz = (np.gradient(np.unwrap(np.angle(v), axis=0), 1 / rate, axis=0) / (2 * np.pi)).round(3)
    if defect:
        v, i = defect(v, i, rate, rng)
    volts, amps = v * kv * 1e3 / np.sqrt(3), i * BASE_MVA * 1e3 / (np.sqrt(3) * kv)
    blocks, sent = np.zeros(v.shape, BLOCK), np.ones(len(v), bool)
    values = abs(volts), np.angle(volts), abs(amps), np.angle(amps), nominal_hz + hz, np.gradient(hz, 1 / rate, axis=0)
    blocks["values"] = np.stack(values, axis=-1)
    if not scenario.classical:  # the concentrator loses single frames, and now and then a PMU for up to 3 s
        sent[1:-10] = rng.random(len(v) - 11) > 0.001
        for _ in units:
            at, unit = rng.integers(len(v) - 4 * rate), rng.integers(len(units))
            gap = slice(at, at + rng.integers(2, 3 * rate))
            blocks["stat"][gap, unit], blocks["values"][gap, unit] = 0x8000, np.nan

    folder.mkdir(parents=True, exist_ok=True)
    frames = [data_frame(k, rate, blocks[k]) for k in np.flatnonzero(sent)]
    configuration = configuration_frame([unit["name"] for unit in units], rate, nominal_hz)
    (folder / "stream.c37").write_bytes(configuration + b"".join(frames))
    wrong = 1 + REACTANCE_ERROR * rng.uniform(-1, 1, len(units))
    (folder / "site.toml").write_text(site_file(units, nominal_hz, period_s, wrong))
    (folder / "exact.toml").write_text(site_file(units, nominal_hz, period_s, np.ones(len(units))))
    if scenario.classical:
        for unit, pm_pu in zip(units, signals["pm"].T, strict=True):
            unit["flat_pm_mw"] = [BASE_MVA * pm_pu[round((end + 3) / step_s)] for _, end in unit["ramps_s"]]
    truth = {"simulator": meta["simulator"], "seconds": scenario.seconds, "start_unix_s": START_S}
    (folder / "truth.json").write_text(json.dumps(truth | {"period_s": period_s, "units": units}))
