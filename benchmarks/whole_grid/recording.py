"""What a user would have of a simulated grid: a PDC stream, and a site file that declares no unmetered unit."""

import json

import numpy as np

from ..simulation.pmu import BASE_MVA, BLOCK, REACTANCE_ERROR, START_S, configuration_frame, data_frame, field_pmus
from .scenarios import INFEEDS

PERIOD_S = 300
DEMAND_ERROR = 0.05
INFEED_RATING_SHARE = 0.025  # of the demand; it sets the noise of the current


def _table(kind, **keys):
    return f"\n[[{kind}]]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())


def _site_file(signals, names, rng):
    generators, demand_mw = len(signals.rating_mva), signals.demand_mw * (1 + DEMAND_ERROR * rng.uniform(-1, 1))
    text = (
        f"[system]\nnominal_hz = {signals.nominal_hz}\nperiod_s = {PERIOD_S}\n\n[load]\ndemand_mw = {demand_mw:.0f}\n"
    )
    for k, name in enumerate(names):
        keys = {"name": name, "station": f"PLANT {name}", "voltage": "V1", "nominal_kv": float(signals.kv[k])}
        if k < generators:
            reactance_pu = signals.reactance_pu[k] * (1 + REACTANCE_ERROR * rng.uniform(-1, 1))
            text += _table(
                "generator", **keys, current="I1", rating_mva=signals.rating_mva[k], reactance_pu=reactance_pu
            )
        else:
            text += _table("infeed", **keys, current="I1") if k < generators + INFEEDS else _table("substation", **keys)
    return text


def _loss(signals):
    """What a review of the last loss should find."""
    hz, start, per_s = signals.hz, int(np.ceil(signals.lost_s / signals.step_s)), round(1 / signals.step_s)
    return {
        "at_s": start * signals.step_s,
        "mw": signals.lost_mw,
        "before_hz": hz[start - 1],
        "nadir_hz": hz[start : start + 30 * per_s].min(),
        "rocof_500ms_hz_per_s": 2 * (hz[start + per_s // 2] - hz[start]),
    }


def record(signals, folder, rng):
    """Writes stream.c37, site.toml and truth.json. Frames are lost, and each PMU once for up to 3 s."""
    generators, pmus = len(signals.rating_mva), signals.v.shape[1]
    rate = 30 if signals.nominal_hz == 60 else 50
    rating_mva = np.r_[signals.rating_mva, np.full(pmus - generators, INFEED_RATING_SHARE * signals.demand_mw)]
    i = np.pad(signals.i, [(0, 0), (0, pmus - signals.i.shape[1])])
    v, i = field_pmus(signals.v, i, rating_mva / BASE_MVA, signals.step_s, round(1 / (signals.step_s * rate)), rng, 1.0)
    hz = (np.gradient(np.unwrap(np.angle(v), axis=0), 1 / rate, axis=0) / (2 * np.pi)).round(3)
    volts, amps = v * signals.kv * 1e3 / np.sqrt(3), i * BASE_MVA * 1e3 / (np.sqrt(3) * signals.kv)
    blocks = np.zeros(v.shape, BLOCK)
    blocks["values"] = np.stack(
        [abs(volts), np.angle(volts), abs(amps), np.angle(amps), signals.nominal_hz + hz, 0 * hz], -1
    )
    for pmu in range(pmus):
        gap = slice(at := rng.integers(len(v) - 4 * rate), at + rng.integers(2, 3 * rate))
        blocks["stat"][gap, pmu], blocks["values"][gap, pmu] = 0x8000, np.nan
    sent = np.r_[True, rng.random(len(v) - 11) > 0.001, [True] * 10]

    counts = {"G": generators, "LINK": INFEEDS, "SUB": pmus - generators - INFEEDS}
    names = [f"{kind}{k + 1}" for kind, count in counts.items() for k in range(count)]
    folder.mkdir(parents=True, exist_ok=True)
    frames = [data_frame(k, rate, blocks[k]) for k in np.flatnonzero(sent)]
    (folder / "stream.c37").write_bytes(configuration_frame(names, rate, signals.nominal_hz) + b"".join(frames))
    (folder / "site.toml").write_text(_site_file(signals, names, rng))
    truth = {"kinetic_energy_mws": signals.energy_mws, "metered_mws": signals.metered_mws.tolist()}
    truth["periods"] = len(v) // (rate * PERIOD_S)
    truth |= {"start_unix_s": START_S, "losses": [_loss(signals)] if signals.lost_mw else []}
    (folder / "truth.json").write_text(json.dumps(truth))
