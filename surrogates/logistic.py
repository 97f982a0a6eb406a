"""The chance of a yes: logistic regression on polynomial terms, of which only the relevant ones are kept.

Relevance is found as in Tipping (2001), with Laplace's approximation; scikit-learn has this only for regression.
"""

from dataclasses import dataclass

import numpy as np

from zebx.surrogates.features import expand, in_blocks
from zebx.surrogates.polynomial import choose_terms, terms

_ROUNDS = 30
_DOUBT = 3
"""How much harder the higher terms are shrunk: among so many, some fit by chance."""


@dataclass(frozen=True, eq=False)
class Logistic:
    levels: np.ndarray
    factors: np.ndarray
    coefficients: np.ndarray
    covariance: np.ndarray

    def predict(self, unit_x: np.ndarray) -> np.ndarray:
        """The probability, drawn towards a half where the boundary is uncertain (MacKay, 1992)."""
        chances = []
        for block in in_blocks(expand(unit_x, self.levels)):
            values = terms(block, self.factors)
            variance = np.maximum((values @ self.covariance * values).sum(axis=1), 0)
            chances.append(_sigmoid(values @ self.coefficients / np.sqrt(1 + np.pi / 8 * variance)))
        return np.concatenate(chances)

    def predict_std(self, unit_x: np.ndarray) -> np.ndarray:
        chance = self.predict(unit_x)
        return np.sqrt(chance * (1 - chance))


def fit_logistic(unit_x: np.ndarray, y: np.ndarray, levels: np.ndarray, seed: int) -> Logistic:
    """`y` is 1 for yes and 0 for no. Nothing in it is random."""
    factors = np.vstack([(0, 0, 0), choose_terms(levels, 2 * len(y))])
    values = terms(expand(unit_x, levels), factors)
    degree = np.count_nonzero(factors, axis=1)
    precision = np.where(degree > 1, 1.0, 0.01)
    coefficients = np.zeros(len(factors))
    for _ in range(_ROUNDS):
        coefficients, covariance = _most_probable(values, y, precision, coefficients)
        determined = np.maximum(1 - precision * np.diag(covariance), 1e-9)
        precision = np.maximum(determined * np.where(degree > 1, _DOUBT, 1) / (coefficients**2 + 1e-12), 1e-4)
        precision[0] = 1e-3
        kept = precision < 1e3
        factors, degree, values = factors[kept], degree[kept], values[:, kept]
        precision, coefficients = precision[kept], coefficients[kept]
    return Logistic(levels, factors, *_most_probable(values, y, precision, coefficients))


def _most_probable(
    values: np.ndarray, y: np.ndarray, precision: np.ndarray, start: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Newton's method with step halving: the coefficients and their covariance."""

    def loss(coefficients: np.ndarray) -> float:
        return np.logaddexp(0, (1 - 2 * y) * (values @ coefficients)).sum() + 0.5 * precision @ coefficients**2

    for _ in range(20):
        chance = _sigmoid(values @ start)
        curvature = values.T * (chance * (1 - chance)) @ values + np.diag(precision)
        descent = values.T @ (y - chance) - precision * start
        step = np.linalg.solve(curvature, descent)
        if step @ descent < 1e-3:
            break
        before = loss(start)
        while loss(start + step) > before:
            step /= 2
        start = start + step
    return start, np.linalg.inv(curvature)


def _sigmoid(score: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(score / 2)
