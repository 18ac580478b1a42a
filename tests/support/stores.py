"""Stores to try things on: the one that release 0.1.0 wrote, and made-up ones of any size."""

import itertools
import json
import sqlite3
import time
import typing
import zipfile
from contextlib import closing
from enum import Enum
from functools import cache

import numpy as np

from support import ROOT, grid
from swingwatch.service.results import (
    Disturbance,
    DisturbanceSamples,
    Event,
    Model,
    PeriodResult,
    PowerSources,
    TerminalSamples,
    UnitResponse,
    as_json,
    dumps,
    timestamp,
)
from swingwatch.service.site import load_site
from swingwatch.service.store import Reader, Row, Window

RELEASED = ROOT / "tests/data/store-0.1.0.zip"
NOON_S = 1772452800  # when the bundled recording begins


def released_store(folder):
    """Its four results, as that release served them. The last two never reached the broker."""
    with zipfile.ZipFile(RELEASED) as archive:
        archive.extractall(folder)
    return json.loads((folder / "periods.json").read_text())


def unzipped(name, folder):
    """Unpacks a store of tests/data, and gives what the release that wrote it served."""
    with zipfile.ZipFile(ROOT / "tests/data" / name) as archive:
        archive.extractall(folder)
    return json.loads((folder / "served.json").read_text())


def execute(path, script):
    with closing(sqlite3.connect(path)) as db:
        db.executescript(script)


def query(path, sql):
    with closing(sqlite3.connect(path)) as db:
        return db.execute(sql).fetchall()


def site_in(folder, *settings, **site):
    (folder / "site.toml").write_text(grid.site_text(**site), "utf-8")
    return load_site(folder / "site.toml", settings)


def stored(folder):
    return [json.loads(text) for text in Reader(folder / "swingwatch.db").results(Window())]


@cache
def _pattern():
    with zipfile.ZipFile(RELEASED) as archive:
        return as_json(PeriodResult.model_validate(json.loads(archive.read("periods.json"))[-1]))


def row(start_s, names=grid.UNITS, stored_s=None, energy_mws=9000.0, period_s=30):
    pattern = _pattern()
    result = pattern | {
        "start": timestamp(start_s),
        "end": timestamp(start_s + period_s),
        "system": pattern["system"] | {"kinetic_energy_mws": energy_mws},
        "generators": [pattern["generators"][k % 3] | {"name": name} for k, name in enumerate(names)],
    }
    return Row(start_s, start_s + period_s, time.time() if stored_s is None else stored_s, dumps(result))


def filled(kind, /, **given):
    """A model in which no field is null or empty, and no two values are alike."""
    counter = itertools.count(1)

    def value(kind):
        origin, inner = typing.get_origin(kind), typing.get_args(kind)
        if origin is typing.Literal:
            return inner[-1]
        if origin is tuple:
            return [value(inner[0]), value(inner[0])]
        if origin:  # a union, or an annotated type
            return value(inner[0])
        if issubclass(kind, Model):
            return {name: value(field.annotation) for name, field in kind.model_fields.items()}
        if issubclass(kind, Enum):
            return list(kind)[-1]
        return {bool: True, int: (k := next(counter)), float: k + 0.25, str: f"é{k}"}[kind]

    return kind.model_validate(value(kind) | given)


def every_event(time_s):
    return [filled(kind, time=timestamp(time_s)) for kind in typing.get_args(typing.get_args(Event)[0])]


def disturbance(time_s, **given):
    return filled(Disturbance, time=timestamp(float(time_s)), **given), filled(DisturbanceSamples)


def trip(time_s):
    """A made-up loss of 454 MW, in which a battery reaches its limit."""
    after_s = np.maximum(np.arange(-100, 300) / 10, 0)
    fall = np.exp(-after_s / 6) * np.sin(after_s / 3)
    lost_mw = 454.0 * (after_s > 0)
    rotors_mw = 0.8 * lost_mw * np.exp(-after_s / 4) * np.cos(after_s / 3)

    def trace(values):
        return [None if k == 30 else value for k, value in enumerate(np.round(values, 4).tolist())]

    def terminal(name, given_mw, promised_mw):
        traces = {"given_mw": trace(given_mw), "promised_mw": trace(promised_mw)}
        return as_json(filled(TerminalSamples)) | {"name": name, "role": "generator"} | traces

    frequency = {"before_hz": 60, "nadir_hz": 59.7, "nadir_after_s": 3.3, "settling_hz": 59.9, "rocof_hz_per_s": -0.21}
    review = Disturbance(
        **frequency,
        time=timestamp(float(time_s)),
        kind="loss",
        cause="G5",
        loss_mw=454,
        reviewed_s=30,
        kinetic_energy_mws=49000,
        implied_rocof_hz_per_s=-0.32,
        areas=[frequency | {"name": "north"}],
        sources=[filled(PowerSources, voltage_change_ratio=-0.01)],
        units=[filled(UnitResponse, name="Battery", verdict="current_limit")],
        summary=["G5 lost 454 MW.", "The load fell with the voltage, so the rotors took only 363 MW."],
    )
    return review, DisturbanceSamples(
        first_s=-10,
        step_s=0.1,
        frequency_hz=trace(60 - 0.58 * fall),
        voltage_pu=trace(1 - 0.01 * rotors_mw / 363),
        lost_mw=trace(lost_mw),
        rotors_mw=trace(rotors_mw),
        governors_mw=trace(0.8 * lost_mw - rotors_mw),
        infeeds_mw=None,
        rest_mw=trace(0.2 * lost_mw),
        areas=[{"name": "north", "frequency_hz": trace(60 - 0.58 * fall + 0.02 * np.sin(6 * after_s) * fall)}],
        islands=[],
        terminals=[
            terminal("G5", -lost_mw, 0 * fall),
            terminal("Battery", np.minimum(rotors_mw / 9, 20), rotors_mw / 9),
        ],
    )
