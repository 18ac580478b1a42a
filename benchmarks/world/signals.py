"""What a story's PDC sends. In a split, the area "north" is apart from the rest."""

import numpy as np

from benchmarks.simulation.pmu import START_S
from swingwatch.protocol import Configuration, Phasor, Samples, Station

from .story import END_S, UNSYNCHRONISED

NOISE_PU = 3e-5


def _frames(story, spell):
    return slice(int(np.ceil(spell.start_s * story.rate)), int(np.ceil(spell.end_s * story.rate)))


def _deviation_hz(story, unit, time_s, common_hz):
    """Of the bus that it is at."""
    hz, side = common_hz.copy(), 1 if unit.area == "north" else -1
    for spell in story.spells:
        at, since_s = _frames(story, spell), time_s[_frames(story, spell)] - spell.start_s
        if spell.kind == "offset":
            hz[at] -= 0.5 * np.minimum(1, np.minimum(since_s, since_s[-1] - since_s) / 2)
        elif spell.kind == "ringdown":  # the two sides swing against each other by up to 40 degrees
            hz[at] += side * 0.35 * spell.value * np.cos(2 * np.pi * spell.value * since_s) * np.exp(-since_s / 6)
        elif spell.kind == "split" and side == 1:
            hz[at] += spell.value
    return hz


def _terminals(story, unit, time_s, common_hz):
    """Its voltage and current in per unit, as a sound PMU would give them."""
    hz, size = _deviation_hz(story, unit, time_s, common_hz), np.ones(len(time_s))
    current = np.full(len(time_s), unit.output_pu * (unit.h_s > 0), complex)
    for spell in (spell for spell in story.spells if spell.target == unit.name):
        at, since_s = _frames(story, spell), time_s[_frames(story, spell)] - spell.start_s
        if spell.kind in ("trip", "stop"):  # the second has its VT at the machine, whose field is then suppressed
            current[at], size[at] = 0, np.exp(-since_s) + 1e-3 if spell.kind == "stop" else 1
        elif spell.kind == "house_load":
            current[at], hz[at] = 0.06, hz[at] + spell.value
        elif spell.kind == "braking":
            current[at], size[at], hz[at] = -1j, 0.02, -1 - 0.05 * since_s
        elif spell.kind == "run_up":
            current[at], hz[at] = -0.2, -4.5 + 0.06 * since_s
    angle = np.exp(2j * np.pi * np.cumsum(hz) / story.rate + 1j * story.rng.uniform(0, 1))
    for spell in (spell for spell in story.spells if spell.target == unit.name):
        if spell.kind in ("machines", "ct"):
            current[_frames(story, spell)] *= spell.value if spell.kind == "machines" else 2
        elif spell.kind == "drift":
            angle *= np.exp(2j * np.pi * spell.value * np.clip(time_s - spell.start_s, 0, spell.end_s - spell.start_s))
        elif spell.kind == "step":
            angle[_frames(story, spell)] *= np.exp(1j * spell.value)
    noise = story.rng.normal(scale=NOISE_PU, size=(len(time_s), 2, 2)) @ [1, 1j]
    return np.stack([size * angle, current * angle], axis=1) + noise


def samples(story):
    rng, time_s, pmus = story.rng, np.arange(END_S * story.rate) / story.rate, story.pmus
    common_hz = sum(0.008 * np.sin(2 * np.pi * time_s / s + rng.uniform(0, 7)) for s in rng.uniform(15, 90, 3))
    bases = [(1e3 * unit.kv / np.sqrt(3), 1e3 * (unit.rating_mva or 100) / (np.sqrt(3) * unit.kv)) for unit in pmus]
    true = np.stack([_terminals(story, unit, time_s, common_hz) for unit in pmus], axis=1) * bases
    sent, stat = true.copy(), np.zeros((len(time_s), len(pmus) + 1), np.uint16)
    column = {unit.name: k for k, unit in enumerate(pmus)}
    for spell in (spell for spell in story.spells if spell.target in column):
        at, k = _frames(story, spell), column[spell.target]
        stat[at, k] |= {"invalid": 0x8000, "dropout": 0x8000, "unlocked": 0x2000}.get(spell.kind, 0)
        if spell.kind in ("nan", "zeros", "frozen"):
            sent[at, k] = {"nan": np.nan, "zeros": 0, "frozen": true[at.start - 1, k]}[spell.kind]
        elif spell.kind in ("vt_phase", "vt_all"):
            sent[at, k, 0] *= 2 / 3 if spell.kind == "vt_phase" else rng.choice([0, 0.01])
        elif spell.kind == "frozen_voltage":
            sent[at, k, 0] = true[at.start - 1, k, 0]
        elif spell.kind == "garbage":
            sent[at, k] = 10 ** rng.uniform(-30, 30, sent[at, k].shape) * np.exp(7j * rng.random(sent[at, k].shape))
        elif spell.kind == "swap":
            sent[at, k] = true[at, column[spell.value]]
    words = np.full(len(time_s), 1 << 15)
    for bit, unit in enumerate(story.generators):
        closed = np.ones(len(time_s), int)
        for kinds, state in ((UNSYNCHRONISED, 0), (("stuck",), 1)):
            for spell in (spell for spell in story.spells if spell.target == unit.name and spell.kind in kinds):
                closed[_frames(story, spell)] = state
        words |= closed << bit
    channels, bits = (Phasor("V", "voltage"), Phasor("I", "current")), [unit.name for unit in story.generators]
    stations = [Station(unit.name, k, channels, story.nominal_hz) for k, unit in enumerate(pmus)]
    stations.append(Station("RTU", 99, (), story.nominal_hz, digitals=(*bits, *[""] * (16 - len(bits)))))
    return Samples(
        Configuration(7, story.rate, tuple(stations)),
        START_S + time_s,
        np.zeros(len(time_s), np.uint8),
        stat,
        sent.reshape(len(time_s), -1),
        *np.zeros((2, *stat.shape)),
        np.zeros((len(time_s), 0)),
        words[:, None].astype(np.uint16),
    )
