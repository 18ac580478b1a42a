"""Fit a unit's model to one period's spectra, in passes. Each pass weighs the data by the last one's residual."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from ._bands import TimeWeights, quantile, smooth
from ._criterion import Moments, power_through
from ._mixture import Evidence, Gaussian
from ._model import Model, OperatingPoint, laplace
from ._spectra import Spectra

Array = NDArray[np.float64]
Complex = NDArray[np.complex128]
# Tolerances, which trade time for digits. For each pass, the gain in chi-squared at which it stops; and the move of H,
# as a share of its error, under which no more passes are made.
PASS_TOLERANCES, H_TOLERANCE = (3.0, 0.5, 0.2, 0.2, 0.2, 0.2, 0.2), 0.3
RULED_OUT = 1e-6  # after the second pass, a hypothesis less probable than this is not weighed again
LEAST_DATA_SHARE = 0.05  # of what is known of D
# Tuned: the first guess at the residual's spectrum rises below this frequency, and has this share of the power's.
SLOW_HZ, FIRST_SHARE = 0.5, 0.01
# PMUs filter their noise, so its level in the fit's band is read from the residual, within this range of the floors.
FLOOR_BAND_HZ, FLOOR_RANGE = (1.0, 3.0), (0.02, 2.5)


@dataclass(frozen=True)
class RefinedFit:
    """A model's posterior on one period, and the spectra by which to judge it."""

    model: Model
    evidence: Evidence
    probability: Array  # of each hypothesis of the model's prior
    posterior: Gaussian
    reduced_chi_squared: float  # near or below one where the model fits
    spectra: Spectra
    residual: Complex  # (segments, frequencies)
    power: Array  # the spectrum of the measured power
    unexplained: Array  # the spectrum of the residual
    noise: Array  # the part of that which the noise floors account for

    def value(self, name: str) -> float:
        return float(self.posterior.mean[self.model.parameters.place(name)])

    def error(self, name: str) -> float:
        place = self.model.parameters.place(name)
        return float(self.posterior.covariance[place, place] ** 0.5)

    @property
    def h_s(self) -> float:
        return self.value("h")

    @property
    def h_error_s(self) -> float:
        return self.error("h")

    @property
    def d_pu(self) -> float:
        return self.value("d")

    @property
    def d_error_pu(self) -> float:
        return self.error("d")

    @property
    def hydro_probability(self) -> float:
        """That a hydro turbine's governor is at work."""
        return float(self.probability @ self.model.hydro)

    @cached_property
    def prior_chi_squared(self) -> float:
        """How far the parameters are from those of any plant: the prior's part of the cost."""
        prior = self.model.prior.blend(self.probability)
        apart = self.posterior.mean - prior.mean
        return float(apart @ np.linalg.solve(prior.covariance, apart))

    def d_without_prior_pu(self) -> tuple[float, float] | None:
        """D and its error from the data alone, beside which a machine's prior is strong. None if it says nothing."""
        (mean,), (spread,) = (prior := self.model.parameters.prior("d", "d")).mean, prior.spread
        data_share = 1 - (self.d_error_pu / spread) ** 2
        if data_share < LEAST_DATA_SHARE:
            return None
        return float(mean + (self.d_pu - mean) / data_share), float(self.d_error_pu / np.sqrt(data_share))

    @cached_property
    def delay_without_prior_s(self) -> tuple[float, float]:
        """How much later the current is than the voltage, and the error of that, from the data alone."""
        prior, k = self.model.prior.blend(self.probability), self.model.parameters.place("delay")
        prior.covariance[k, k] += 1
        posterior = self.evidence.applied_to(prior)
        return float(posterior.mean[k]), float(posterior.spread[k])


def refine(spectra: Spectra, model: Model, reactance_pu: float, nominal_hz: float) -> RefinedFit:
    hz, voltage_pu, current_pu = spectra.hz, spectra.voltage_pu, spectra.current_pu
    each = OperatingPoint(voltage_pu, current_pu, reactance_pu, 2 * np.pi * nominal_hz)
    usual = each._replace(voltage_pu=voltage_pu.mean(keepdims=True), current_pu=current_pu.mean(keepdims=True))
    power = smooth(np.mean(np.abs(spectra.power) ** 2, axis=0), hz)
    floors = spectra.noise_matrix(model.start.mean[model.parameters.place("reactance_share")] * reactance_pu)
    prior, values, in_time, h = model.start, model.start.mean, None, model.parameters.place("h")
    probability = model.prior.probability
    for passes, enough in enumerate(PASS_TOLERANCES, 1):
        weights = model.weights(values[None], laplace(hz), each)
        residual = np.einsum("sfc,sfc->sf", weights, spectra.channels)
        from_pmu, noise = power_through(weights.mean(axis=0), floors), floors
        if in_time is None:
            # With no residual to learn from, trust no slow swing, and let no one line dominate.
            unexplained = from_pmu * (2 + (SLOW_HZ / hz) ** 4) + FIRST_SHARE * power
            in_time = TimeWeights(spectra, unexplained)
        else:
            unexplained = in_time.learn(residual)
            quiet = (hz > FLOOR_BAND_HZ[0]) & (hz < FLOOR_BAND_HZ[1])
            share = min(max(quantile((unexplained / from_pmu)[quiet], 0.25), FLOOR_RANGE[0]), FLOOR_RANGE[1])
            noise, in_time.spectrum = share * floors, np.maximum(unexplained, share * from_pmu)

        bands = in_time.bands(residual, partial(model.weights, values[None], at=usual), noise)
        found = Moments.at_values(model, values, bands, usual, passes == 1).minimise(values, prior, enough)
        probability = model.prior.probability_given(found.evidence, probability > RULED_OUT if passes > 2 else None)
        if passes > 1 and abs(found.values[h] - values[h]) < H_TOLERANCE * found.h_error_s:
            break
        values, prior = found.values, model.prior.blend(probability)
    posterior = model.prior.given(found.evidence, probability)
    spectral = spectra, residual, power, unexplained, from_pmu
    return RefinedFit(model, found.evidence, probability, posterior, found.reduced_chi_squared, *spectral)
