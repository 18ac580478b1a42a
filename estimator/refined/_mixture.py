"""Bayes' rule for a prior that is a mixture of Gaussians, and a likelihood that is Gaussian about the best fit."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

Array = NDArray[np.float64]
NEGLIGIBLE = 3e-4  # a hypothesis's probability. Leaving such ones out only saves time
LARGE = 1e15  # keeps a bordered matrix positive definite


class Gaussian(NamedTuple):
    """A normal distribution of several parameters."""

    mean: Array
    covariance: Array

    @classmethod
    def of(cls, *means_and_spreads: tuple[float, float]) -> Self:
        """Independent parameters, each with its mean and standard deviation."""
        mean, spread = np.array(means_and_spreads, float).T
        return cls(mean, np.diag(spread**2))

    @classmethod
    def joint(cls, *parts: "Gaussian") -> Self:
        """Independent groups of parameters, one after the other."""
        return cls(np.concatenate([part.mean for part in parts]), block_diag(*(part.covariance for part in parts)))

    @property
    def spread(self) -> Array:
        return np.sqrt(np.diag(self.covariance))


class Evidence(NamedTuple):
    """A likelihood in information form. Its logarithm at parameters x is vector . x - x . information . x / 2."""

    information: Array
    vector: Array

    def applied_to(self, prior: Gaussian) -> Gaussian:
        """The posterior."""
        precision = np.linalg.inv(prior.covariance)
        covariance = np.asarray(np.linalg.inv(precision + self.information), float)
        return Gaussian(covariance @ (precision @ prior.mean + self.vector), covariance)


Choice = Sequence[tuple[float, Gaussian]]  # alternatives for some of the parameters, each with its probability


@dataclass(frozen=True)
class Mixture:
    """A weighted set of Gaussian hypotheses. A plant is of one kind or another, and never of their average."""

    probability: Array
    mean: Array  # (hypotheses, parameters)
    covariance: Array

    @classmethod
    def of(cls, *choices: Choice) -> Self:
        """Every combination of the choices, whose parameters follow each other. The last choice varies fastest."""
        cases = list(product(*choices))
        joint = [Gaussian.joint(*(part for _, part in case)) for case in cases]
        return cls(
            np.array([np.prod([chance for chance, _ in case]) for case in cases]),
            np.array([gaussian.mean for gaussian in joint]),
            np.array([gaussian.covariance for gaussian in joint]),
        )

    @cached_property
    def _information_form(self) -> tuple[Array, Array]:
        """Each hypothesis's bordered information matrix, and the part of its log weight that no evidence changes."""
        information = np.linalg.inv(self.covariance)
        vector = np.einsum("hij,hj->hi", information, self.mean)
        log_weight = (np.linalg.slogdet(information)[1] - np.sum(vector * self.mean, axis=1)) / 2
        bordered = [_bordered(*parts, LARGE) for parts in zip(information, vector, strict=True)]
        return np.array(bordered), np.log(self.probability) + log_weight

    def blend(self, probability: Array | None = None) -> Gaussian:
        """The one Gaussian with the same mean and covariance."""
        chance = self.probability if probability is None else probability
        mean = chance @ self.mean
        apart = self.mean - mean
        return Gaussian(
            mean,
            (chance @ self.covariance.reshape(len(chance), -1)).reshape(len(mean), -1) + (apart.T * chance) @ apart,
        )

    def probability_given(self, evidence: Evidence, among: NDArray[np.bool_] | None = None) -> Array:
        """Each hypothesis's posterior probability; zero for those that are not `among` the ones still in question.

        With J and b the posterior's information matrix and vector, the log weight gains (b' J^-1 b - log |J|) / 2. The
        Cholesky factor of J bordered by b has both terms: one on its diagonal, and one in its last row.
        """
        places = slice(None) if among is None else np.flatnonzero(among)
        bordered, log_weight = (part[places] for part in self._information_form)
        root = np.linalg.cholesky(bordered + _bordered(*evidence, 0))
        log_weight = log_weight + np.sum(root[:, -1, :-1] ** 2 / 2 - np.log(root.diagonal(0, 1, 2)[:, :-1]), axis=1)
        weight = np.zeros(len(self.probability))
        weight[places] = np.exp(log_weight - log_weight.max())
        return np.asarray(weight / weight.sum(), float)

    def given(self, evidence: Evidence, probability: Array | None = None) -> Gaussian:
        """The posterior's mean and covariance, over all hypotheses. `probability` is theirs, if it is known already."""
        probability = self.probability_given(evidence) if probability is None else probability
        left = probability > NEGLIGIBLE
        both = self._information_form[0][left] + _bordered(*evidence, 0)
        covariance = np.asarray(np.linalg.inv(both[:, :-1, :-1]), float)
        mean = np.einsum("hij,hj->hi", covariance, both[:, -1, :-1])
        return Mixture(probability[left] / probability[left].sum(), mean, covariance).blend()


def _bordered(information: Array, vector: Array, corner: float) -> Array:
    """The matrix with the vector as one more row and column."""
    bordered = np.full((len(vector) + 1,) * 2, float(corner))
    bordered[:-1, :-1], bordered[-1, :-1], bordered[:-1, -1] = information, vector, vector
    return bordered
