"""A small grid whose infeeds step: classical machines with governors, on a ring of lossless lines.

Its energy is known, and it takes a fraction of a second. The first three machines have a PMU.
"""

import tomllib
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from benchmarks.simulation.pmu import BLOCK, configuration_frame, data_frame
from swingwatch.service.site import Site

RATE, NOMINAL_HZ, KV, DEMAND_MW, RATING_MVA = 30, 60, 345, 9000, 1000
BUSES, GENERATORS, INFEEDS = 12, 3, 2
H_S = np.linspace(3, 6, BUSES)
METERED_MWS, ENERGY_MWS = H_S[:GENERATORS] * RATING_MVA, H_S.sum() * RATING_MVA
NAMES = ["G1", "G2", "G3", "LINK1", "LINK2", *(f"SUB{k}" for k in range(5, BUSES))]  # PMU k is at bus 5 k
STEPS = tuple((k % 2, 15 + 21 * k, 60 * (-1) ** (k // 2)) for k in range(8))  # infeed, time in s, MW
AT = np.arange(BUSES) * 5 % BUSES


class Run(NamedTuple):
    """(frames, PMUs), in the order of NAMES."""

    v: np.ndarray
    power_mw: np.ndarray


@cache
def simulate(steps=STEPS, seconds=200, trip=None, inertia=1.0, unmetered_loss=None, seed=0):
    """`trip` is a metered machine and a time; `unmetered_loss` is a time and MW."""
    rng, t, m_s = np.random.default_rng(seed), np.arange(seconds * RATE) / RATE, np.zeros(BUSES)
    m_s[AT] = 2 * H_S * np.where(np.arange(BUSES) < GENERATORS, 1, inertia)
    fed = np.zeros((len(t), BUSES))
    for infeed, at_s, mw in steps:
        fed[:, AT[GENERATORS + infeed]] += np.clip((t - at_s) / 0.3, 0, 1) * mw / RATING_MVA
    load = DEMAND_MW / BUSES / RATING_MVA
    drawn = load * (1 + 5e-4 * lfilter([1], [1, -0.97], rng.normal(size=fed.shape), axis=0))
    if unmetered_loss:
        drawn[t > unmetered_loss[0], AT[-1]] += unmetered_loss[1] / RATING_MVA
    ring = 20 * (2 * np.eye(BUSES) - np.roll(np.eye(BUSES), 1, 0) - np.roll(np.eye(BUSES), -1, 0))
    tie, angles, voltage, powers = np.full(BUSES, 2.5), np.empty(fed.shape), np.zeros(len(t)), np.empty(fed.shape)
    delta, speed, valve, reheat, v = load / tie, *np.zeros((3, BUSES)), 0.0
    reactance = np.linalg.inv(ring + np.diag(tie))
    for k in range(len(t)):
        if trip and k == trip[1] * RATE:
            tie[AT[trip[0]]] = 0
            reactance = np.linalg.inv(ring + np.diag(tie))
        angles[k], voltage[k] = reactance @ (tie * delta + fed[k] - drawn[k] - 1.2 * load * v), v
        powers[k] = tie * (delta - angles[k])
        mean = speed @ tie / tie.sum()
        speed = speed + (load + 0.3 * valve + 0.7 * reheat - powers[k] - speed - 15 * (speed - mean)) / m_s / RATE
        delta = delta + 2 * np.pi * NOMINAL_HZ * speed / RATE
        valve, reheat = valve + (-15 * speed - valve) / 0.5 / RATE, reheat + (valve - reheat) / 8 / RATE
        v += (6 * mean - v) / 0.1 / RATE  # as stabilisers move the voltage
    noise = 2e-5 * rng.normal(size=(2, *fed.shape))
    power = np.c_[powers[:, AT[:GENERATORS]], 0.2 + fed[:, AT[GENERATORS : GENERATORS + INFEEDS]]]
    power_mw = RATING_MVA * power * (1 + 1e-4 * rng.normal(size=power.shape))
    v = (1 + voltage[:, None] + noise[0]) * np.exp(1j * (angles[:, AT] + noise[1]))
    return Run(v, np.pad(power_mw, [(0, 0), (0, BUSES - power.shape[1])]))


def site_text(tables=f"[load]\ndemand_mw = {DEMAND_MW}", period_s=200):
    text = f"[system]\nnominal_hz = {NOMINAL_HZ}\nperiod_s = {period_s}\n{tables}\n"
    for k, name in enumerate(NAMES):
        kind = "generator" if k < GENERATORS else "infeed" if k < GENERATORS + INFEEDS else "substation"
        text += f'[[{kind}]]\nname = "{name}"\nstation = "PLANT {name}"\nvoltage = "V1"\nnominal_kv = {KV}\n'
        text += 'current = "I1"\n' * (kind != "substation")
        text += f"rating_mva = {RATING_MVA}\nreactance_pu = 0.4\n" * (kind == "generator")
    return text


def site_of(**keys):
    return Site.model_validate(tomllib.loads(site_text(**keys)))


def stream(run):
    volts = run.v * KV * 1e3 / np.sqrt(3)
    amps, blocks = np.conj(run.power_mw * 1e6 / 3 / volts), np.zeros(run.v.shape, BLOCK)
    hz = np.gradient(np.unwrap(np.angle(np.nan_to_num(run.v)), axis=0), axis=0) * RATE / (2 * np.pi)
    blocks["values"] = np.stack([abs(volts), np.angle(volts), abs(amps), np.angle(amps), NOMINAL_HZ + hz, 0 * hz], -1)
    return configuration_frame(NAMES, RATE, NOMINAL_HZ) + b"".join(data_frame(k, RATE, b) for k, b in enumerate(blocks))
