"""Against Bayes' rule as textbooks write it: a measurement y = x + noise, and the Kalman update."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from swingwatch.estimator.refined import Evidence, Gaussian, Mixture

MIXTURE = Mixture.of(
    [(0.7, Gaussian.of((0, 1))), (0.3, Gaussian.of((3, 0.5)))],
    [(0.4, Gaussian(np.array([1.0, 0]), np.array([[1, 0.6], [0.6, 2]]))), (0.6, Gaussian.of((-1, 2), (0.5, 0.3)))],
)
MEASURED, NOISE = np.array([1.8, 0.2, 0.7]), np.array([[0.5, 0.2, 0], [0.2, 1, 0.1], [0, 0.1, 0.4]])
EVIDENCE = Evidence(np.linalg.inv(NOISE), np.linalg.solve(NOISE, MEASURED))
HYPOTHESES = list(zip(MIXTURE.mean, MIXTURE.covariance, strict=True))


def kalman(mean, covariance):
    gain = covariance @ np.linalg.inv(covariance + NOISE)
    return mean + gain @ (MEASURED - mean), covariance - gain @ covariance


def exact_probabilities():
    weights = MIXTURE.probability * [multivariate_normal.pdf(MEASURED, m, c + NOISE) for m, c in HYPOTHESES]
    return weights / weights.sum()


def test_choices_combine_as_independent_events():
    assert MIXTURE.probability == pytest.approx([0.28, 0.42, 0.12, 0.18])
    assert MIXTURE.mean[2] == pytest.approx([3, 1, 0])
    assert MIXTURE.covariance[2] == pytest.approx(np.array([[0.25, 0, 0], [0, 1, 0.6], [0, 0.6, 2]]))


def test_a_blend_has_the_spread_within_the_hypotheses_and_that_between_them():
    blend = MIXTURE.blend()
    assert blend.mean[0] == pytest.approx(0.9)
    assert blend.covariance[0] == pytest.approx([0.7 * 1 + 0.3 * 0.25 + 0.7 * 0.3 * 3**2, 0, 0])


def test_hypotheses_are_weighed_by_their_marginal_likelihood():
    exact = exact_probabilities()
    assert MIXTURE.probability_given(EVIDENCE) == pytest.approx(exact)
    among = np.array([True, False, True, False])
    assert MIXTURE.probability_given(EVIDENCE, among) == pytest.approx(exact * among / (exact @ among))


def test_no_evidence_leaves_the_prior():
    assert MIXTURE.probability_given(Evidence(np.zeros((3, 3)), np.zeros(3))) == pytest.approx(MIXTURE.probability)


def test_the_posterior_is_the_weighted_sum_of_kalman_updates():
    weights, updates = exact_probabilities(), [kalman(*hypothesis) for hypothesis in HYPOTHESES]
    mean = sum(w * m for w, (m, _) in zip(weights, updates, strict=True))
    second_moment = sum(w * (c + np.outer(m, m)) for w, (m, c) in zip(weights, updates, strict=True))
    posterior = MIXTURE.given(EVIDENCE)
    assert posterior.mean == pytest.approx(mean)
    assert posterior.covariance == pytest.approx(second_moment - np.outer(mean, mean))
    for found, exact in zip(EVIDENCE.applied_to(Gaussian(*HYPOTHESES[0])), updates[0], strict=True):
        assert found == pytest.approx(exact)
