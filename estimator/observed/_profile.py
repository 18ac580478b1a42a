"""The likelihood of the unmetered inertia M, with every other coefficient at its best for each M.

Least squares on the balance would shrink M, since the speed that multiplies it carries the noise. So each band's
error is divided by the standard deviation that those very coefficients give it, as in limited-information maximum
likelihood. To that is added the error of the centre of inertia, which grows with M and with how far the PMUs swing
against each other. Its size is not known, and too small a one gives too small an M, so the results for a small and
a large one are pooled: where they differ, the interval spans both.

If M is more than the generators that serve the demand could have, some of it is in neighbouring grids, far from every
PMU. The centre of inertia is then known less well, and M comes out low. So the interval's upper end also allows for a
third, larger error.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve

from ._balance import Bands, Scale
from ._changes import Floats

CENTRE_ERRORS = (0.08, 0.3)  # what no fixed weights can follow, as a share of the PMUs' swing against each other
FAR_CENTRE_ERROR = 0.6  # tuned on NPCC, where most of the inertia is in remote equivalents
FAR_FROM_S = (15, 20)  # it is taken in over this range of M; at 15, machines with an H of 5 s run at two thirds load
MOST_INERTIA_S = 120.0  # M, in pu of the demand: far above any grid's
USUAL_INERTIA_S = 25.0  # the prior of M is flat well below this, and falls as 1 / M² above it
OFFSET_S = 1.5  # the values of M that are tried are evenly spaced in log(M + this)
VALUES_TRIED = 18
LOGS = np.linspace(np.log(OFFSET_S), np.log(MOST_INERTIA_S), 1000)  # the probability is given at these
STEP_LENGTHS = (1.0, 0.4, 0.1)
QUANTILES = (0.025, 0.5, 0.975)


class Profile(NamedTuple):
    """M in seconds of the demand, at QUANTILES."""

    inertia_s: Floats
    reduced_chi_squared: float


class _Point(NamedTuple):
    """The fit at one M and one set of departures from the priors' means, which are in sigmas."""

    cost: float
    departures: Floats
    errors: Floats  # (bands, moments), each over its sigma
    sigmas: Floats
    noise: list[Floats]


class _Fit:
    """Gauss-Newton on the departures, solved in the space of the moments: they are the fewer."""

    def __init__(self, bands: Bands, metered_s: float, centre_error: float) -> None:
        self._bands, self._metered_s = bands, metered_s
        variances, axes = np.linalg.eigh(bands.swings @ bands.swings.conj().mT * centre_error**2 / 2)
        turned = axes.conj().mT @ bands.explained
        self._moments = np.concatenate([turned.real, turned.imag], axis=1)
        self._centre_variances = np.tile(np.maximum(variances, 0), 2)
        self._scales = [bands.scale == Scale.INERTIA, bands.scale == Scale.UNMETERED]

    def _factors(self, inertia_s: float) -> Floats:
        return np.select(
            self._scales, [inertia_s, (inertia_s + OFFSET_S) / (inertia_s + OFFSET_S + self._metered_s)], 1
        )

    def at(self, inertia_s: float, departures: Floats) -> _Point:
        bands = self._bands
        coefficients = self._factors(inertia_s) * (bands.mean + bands.sigma * departures)
        noise: list[Floats] = [rest @ coefficients for rest in bands.rest]
        variances = bands.pooling @ [e @ e for e in noise]
        sigmas = np.sqrt(variances[:, None] + inertia_s**2 * self._centre_variances)
        errors = self._moments @ coefficients / sigmas
        return _Point(float(np.sum(errors**2) + departures @ departures), departures, errors, sigmas, noise)

    def improved(self, inertia_s: float, point: _Point) -> _Point:
        bands, sigmas = self._bands, point.sigmas[..., None]
        variance_slopes = bands.pooling @ np.array([e @ rest for e, rest in zip(point.noise, bands.rest, strict=True)])
        slopes = (self._moments - point.errors[..., None] / sigmas * variance_slopes[:, None]) / sigmas
        jacobian = slopes.reshape(point.errors.size, -1) * self._factors(inertia_s) * bands.sigma
        normal = jacobian @ jacobian.T + np.eye(len(jacobian))
        target = jacobian.T @ solve(normal, jacobian @ point.departures - point.errors.ravel(), assume_a="pos")
        trials = (self.at(inertia_s, point.departures + a * (target - point.departures)) for a in STEP_LENGTHS)
        return next((trial for trial in trials if trial.cost < point.cost), point)


def _costs(fit: _Fit, tried_s: Floats, coefficients: int) -> list[float]:
    departures: Floats = np.zeros(coefficients)
    best = [fit.at(inertia_s, departures) for inertia_s in tried_s]
    order = range(len(tried_s))
    for k in (*reversed(order), *order):  # each starts from its neighbour's result: the cost can have several minima
        start = min(best[k], fit.at(tried_s[k], departures), key=lambda point: point.cost)
        best[k] = fit.improved(tried_s[k], start)
        departures = best[k].departures
    return [point.cost for point in best]


def _posterior(bands: Bands, metered_s: float, centre_error: float) -> tuple[Floats, float]:
    """M's cumulative probability at each of LOGS, and the best fit's reduced chi-squared."""
    from scipy.interpolate import CubicSpline  # slow to load, and few commands come here

    logs = np.linspace(LOGS[0], LOGS[-1], VALUES_TRIED)
    costs = _costs(_Fit(bands, metered_s, centre_error), np.exp(logs) - OFFSET_S, len(bands.mean))
    cost = np.exp(CubicSpline(logs, np.log(costs))(LOGS))
    reduced = float(cost.min() / (2 * bands.explained[..., 0].size))
    prior = np.exp(LOGS) / (1 + (np.exp(LOGS) / USUAL_INERTIA_S) ** 2)
    # A fit that is worse than its noise explains is given that much less weight.
    density = prior * np.exp(-(cost - cost.min()) / (2 * max(1, reduced)))
    return np.cumsum(density) / density.sum(), reduced


def profile(bands: Bands, metered_s: float) -> Profile:
    def pooled_s(*cumulative: Floats) -> Floats:
        return np.exp(np.interp(QUANTILES, np.mean(cumulative, axis=0), LOGS)) - OFFSET_S

    near, reduced = zip(*(_posterior(bands, metered_s, error) for error in CENTRE_ERRORS), strict=True)
    inertia_s = pooled_s(*near)
    if far_share := np.interp(inertia_s[1], FAR_FROM_S, (0, 1)):
        far, _ = _posterior(bands, metered_s, FAR_CENTRE_ERROR)
        inertia_s[-1] += far_share * max(0, pooled_s(*near, far)[-1] - inertia_s[-1])
    return Profile(inertia_s, min(reduced))
