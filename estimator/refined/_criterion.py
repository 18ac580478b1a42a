"""The cost function of the refined fit, and its minimum. It is a GMM fit, with the channels as instruments.

In band b the model's residual is e = a(x)' y, with y the four channels, a their weights and x the parameters. The right
x leaves e uncorrelated with y, but for the PMU's noise. C is the band's cross-spectral matrix, N that noise's part:

    m(x) = (C - N) a(x)*                    the four moments, E[y e*]
    V    = (Se / n + Sm) C + So² O + F      their covariance
    J(x) = sum over bands of [2 m^H V^-1 m - k log Se(x)] + (x - x0)' P^-1 (x - x0)

Se is the residual's power and n the band's count of independent bins, so Se C / n is the sampling error. Sm is the
model's error, So O the unit's own noise and F the doubt on the noise floors: see `_allowances`. Sampling error adds
k = 2 Se tr(V^-1 C) / n to a band's chi-squared, in proportion to Se(x), which would reward a small H; the logarithm
cancels that slope. x0 and P are the prior's mean and covariance. V and k stay fixed during each minimisation.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from . import _allowances as allowances
from ._bands import Bands
from ._mixture import Evidence, Gaussian
from ._model import Model, OperatingPoint, laplace

Array = NDArray[np.float64]
Complex = NDArray[np.complex128]
# Tuned. Se is at least this, so that in heavy noise a band that fits by luck gains little. So is at least this share.
LEAST_RESIDUAL, LEAST_OWN_SHARE = 0.7, 0.15
CHANCE = 1.15  # tuned: the factor on k, since weights in time tie neighbouring bins together
BOUND_DOUBT = 0.01  # a parameter at its bound is held there as by a measurement with this error
MAX_STEPS, STEP_LENGTHS, NUDGE = 12, (1, 0.4, 0.1), 1e-6  # of Gauss-Newton, its line search and its derivatives


def power_through(weights: Complex, matrix: Complex) -> Array:
    """a' M a*, by band."""
    power: Array = (weights[:, None] @ matrix @ weights.conj()[..., None])[:, 0, 0].real
    return power


class _Linearised(NamedTuple):
    """The data's part of J at some parameters, and its quadratic approximation about them."""

    chi_squared: float
    cost: float
    evidence: Evidence


class Minimum(NamedTuple):
    """The best parameters, and what the data says about them."""

    values: Array
    evidence: Evidence
    h_error_s: float
    reduced_chi_squared: float  # over what chance and the allowances should leave of it


@dataclass(frozen=True)
class Moments:
    """The moments of one period's bands, weighted by the V of one set of parameters."""

    model: Model
    s: Complex
    at: OperatingPoint
    whitened: Complex  # (bands, 4, 4): times a*, the moments in standard deviations
    cross: Complex  # C
    by_chance: Array  # k

    @classmethod
    def at_values(cls, model: Model, values: Array, bands: Bands, at: OperatingPoint, first: bool) -> Self:
        """In the `first` pass the parameters are a guess, and so their residual says nothing of Se."""
        s, a = laplace(bands.hz), bands.weights
        from_pmu = power_through(a, bands.noise)
        residual = np.maximum(1.0 if first else power_through(a, bands.cross), np.maximum(from_pmu, LEAST_RESIDUAL))
        own = np.maximum(residual - from_pmu, LEAST_OWN_SHARE * residual)
        sampling = residual / bands.count
        error = allowances.model_error(bands.hz, bands.width_hz, bands.cross[:, 2, 2].real, residual)
        cross = bands.cross + 0.1 * bands.noise  # of full rank, even where a channel never moves
        h_s = values[model.parameters.place("h")]
        covariance = (
            (sampling + error)[:, None, None] * cross
            + own[:, None, None] ** 2 * allowances.own_noise(a, s, h_s, at.nominal_rad_per_s)
            + allowances.noise_floors(a, bands.noise)
        )
        whiten = np.sqrt(2) * np.linalg.inv(np.linalg.cholesky(covariance))  # a complex moment is two real ones
        by_chance = CHANCE * (not first) * sampling * np.sum(whiten @ cross * whiten.conj(), axis=(1, 2)).real
        return cls(model, s, at, whiten @ (bands.cross - bands.noise), bands.cross, by_chance)

    def _linearise(self, values: Array) -> _Linearised:
        nudged = values + NUDGE * np.eye(len(values) + 1, len(values), -1)  # the first row is as it was
        a = self.model.weights(nudged, self.s, self.at).transpose(1, 2, 0)
        conjugate = a.conj()
        moments = np.ascontiguousarray((self.whitened @ conjugate).reshape(-1, a.shape[-1]).T).view(float)
        chance = self.by_chance @ np.log(np.einsum("bic,bic->bc", a, self.cross @ conjugate).real)
        slopes, chi_squared = (moments[1:] - moments[0]) / NUDGE, float(moments[0] @ moments[0])
        gradient, curvature = slopes @ moments[0] - (chance[1:] - chance[0]) / (2 * NUDGE), slopes @ slopes.T
        return _Linearised(chi_squared, chi_squared - chance[0], Evidence(curvature, curvature @ values - gradient))

    def _best(self, evidence: Evidence, prior: Evidence) -> tuple[Array, Evidence]:
        """The most likely parameters within their bounds, and the evidence with the bounds that hold them."""
        bounds = self.model.parameters.low, self.model.parameters.high
        best = np.linalg.solve(evidence.information + prior.information, evidence.vector + prior.vector)
        inside = np.clip(best, *bounds)
        if (held := (inside != best) / BOUND_DOUBT**2).any():
            evidence = Evidence(evidence.information + np.diag(held), evidence.vector + held * inside)
            best = np.linalg.solve(evidence.information + prior.information, evidence.vector + prior.vector)
        return np.asarray(np.clip(best, *bounds), float), evidence

    def minimise(self, values: Array, prior: Gaussian, enough: float) -> Minimum:
        """Gauss-Newton. It stops when the next step promises a gain in chi-squared of less than `enough`."""
        precision = np.asarray(np.linalg.inv(prior.covariance), float)
        known = Evidence(precision, precision @ prior.mean)

        def cost(values: Array, data: _Linearised) -> float:
            return data.cost + float(values @ (precision @ values - 2 * known.vector))

        data = self._linearise(values)
        for _ in range(MAX_STEPS):
            best, evidence = self._best(data.evidence, known)
            step = best - values
            if step @ (evidence.information + precision) @ step < enough:
                values = best
                break
            trials = ((trial := values + length * step, self._linearise(trial)) for length in STEP_LENGTHS)
            if not (better := next((t for t in trials if cost(*t) < cost(values, data)), None)):
                break
            values, data = better
        reduced = float(data.chi_squared / (self.by_chance.sum() + len(self.s)))
        # Above one, the model is more wrong than its allowances say.
        evidence = Evidence(evidence.information / max(1, reduced), evidence.vector / max(1, reduced))
        h = self.model.parameters.place("h")
        h_error_s = np.sqrt(np.linalg.inv(evidence.information + precision)[h, h])
        return Minimum(values, evidence, float(h_error_s), reduced)
