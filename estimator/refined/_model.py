"""What the fit needs of a unit's model: its parameters, and the weights on the four channels that give its residual."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ._mixture import Gaussian, Mixture

Array = NDArray[np.float64]
Complex = NDArray[np.complex128]


class Parameter(NamedTuple):
    """One unknown of a model, or a row of like ones."""

    name: str
    unit: str  # pu is of the unit's rating
    meaning: str
    prior: tuple[float, float] | None  # mean and standard deviation; None where each kind of plant has its own
    bounds: tuple[float, float] = (-np.inf, np.inf)
    size: int = 1


class Parameters:
    """A model's table of parameters, which gives each its place in the vector that is fitted."""

    def __init__(self, *rows: Parameter) -> None:
        self.rows = {row.name: row for row in rows}
        ends = np.cumsum([row.size for row in rows]).tolist()
        self._places = {row.name: slice(end - row.size, end) for row, end in zip(rows, ends, strict=True)}
        self.low, self.high = np.repeat([row.bounds for row in rows], [row.size for row in rows], axis=0).T

    def place(self, name: str) -> int:
        return int(self._places[name].start)

    def by_name(self, values: Array) -> SimpleNamespace:
        """From (cases, parameters) to an attribute of (cases, size) for each name."""
        return SimpleNamespace(**{name: values[:, place] for name, place in self._places.items()})

    def prior(self, first: str, last: str, other: Mapping[str, tuple[float, float]] | None = None) -> Gaussian:
        """Of the rows from `first` to `last`, with `other` in place of the table's own values."""
        names = list(self.rows)
        rows = [self.rows[name] for name in names[names.index(first) : names.index(last) + 1]]
        priors = {row.name: row.prior for row in rows if row.prior} | dict(other or {})
        return Gaussian.of(*(priors[row.name] for row in rows for _ in range(row.size)))


class OperatingPoint(NamedTuple):
    """Where a model is linearised: one operating point, or a column of them."""

    voltage_pu: Array
    current_pu: Complex  # in the frame of the voltage
    reactance_pu: float
    nominal_rad_per_s: float


class Weights(Protocol):
    """A model's equation: its residual is the sum of the four channels, each times its weight."""

    def __call__(self, values: Array, s: Complex, at: OperatingPoint) -> Complex:
        """From (cases, parameters) to (cases or points, frequencies, channels)."""


@dataclass(frozen=True)
class Model:
    """A kind of unit. Every model has the parameters h, d, reactance_share and delay."""

    parameters: Parameters
    weights: Weights
    prior: Mixture
    start: Gaussian  # the prior for a first pass, whose weights are a guess
    hydro: NDArray[np.bool_]  # for each hypothesis of the prior, whether it is of a hydro unit


def laplace(hz: Array) -> Complex:
    return np.asarray(2j * np.pi * hz, complex)


def with_late_current(
    on_angle: Complex,
    on_voltage: Complex,
    on_along: Complex,
    on_across: Complex,
    lead: Complex,
    s: Complex,
    at: OperatingPoint,
) -> Complex:
    """The weights, where the PMU's current is later than its voltage by lead / s."""
    on_angle = on_angle + lead * (on_across * at.current_pu.real - on_along * at.current_pu.imag)
    weights = np.empty((*on_angle.shape, 4), complex)
    weights[..., 0], weights[..., 1] = on_angle * s**-2, on_voltage
    weights[..., 2], weights[..., 3] = on_along * (1 + lead), on_across * (1 + lead)
    return weights
