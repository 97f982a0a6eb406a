"""A polynomial with squares, cubes and products of pairs, fitted by Bayesian ridge regression."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from zebx.surrogates.features import expand, in_blocks, owners

_MOST_TERMS = 500


@dataclass(frozen=True, eq=False)
class Polynomial:
    levels: np.ndarray
    factors: np.ndarray
    """A row for each term: the three columns that it multiplies, where 0 stands for the number 1."""
    centres: np.ndarray
    start: float
    coefficients: np.ndarray
    covariance: np.ndarray
    noise: float

    def predict(self, unit_x: np.ndarray) -> np.ndarray:
        blocks = in_blocks(expand(unit_x, self.levels))
        return self.start + np.concatenate([self._centred(block) @ self.coefficients for block in blocks])

    def predict_std(self, unit_x: np.ndarray) -> np.ndarray:
        blocks = map(self._centred, in_blocks(expand(unit_x, self.levels)))
        variance = np.concatenate([(block @ self.covariance * block).sum(axis=1) for block in blocks])
        return np.sqrt(np.maximum(variance + self.noise, 0))

    def _centred(self, columns: np.ndarray) -> np.ndarray:
        return terms(columns, self.factors) - self.centres


def terms(columns: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """The value of each term, on columns moved to -1..1."""
    base = np.c_[np.ones(len(columns)), 2 * columns - 1]
    return base[:, factors[:, 0]] * base[:, factors[:, 1]] * base[:, factors[:, 2]]


def choose_terms(levels: np.ndarray, most: float) -> np.ndarray:
    """The factors of the plain terms, then of squares, pairs and cubes, each set only if all of it fits in `most`."""
    owner = dict(enumerate(owners(levels), start=1))
    numeric = [j for j in owner if not levels[owner[j]]]
    chosen = [(j, 0, 0) for j in owner]
    for more in (
        [(j, j, 0) for j in numeric],
        [(j, k, 0) for j, k in combinations(owner, 2) if owner[j] != owner[k]],
        [(j, j, j) for j in numeric],
    ):
        if len(chosen) + len(more) <= min(most, _MOST_TERMS):
            chosen += more
    return np.array(chosen)


def fit_polynomial(unit_x: np.ndarray, y: np.ndarray, levels: np.ndarray, seed: int) -> Polynomial:
    """Takes the richest set of terms that the number of points can support. Nothing in it is random."""
    from sklearn.linear_model import BayesianRidge

    factors = choose_terms(levels, 0.8 * len(y))
    values = terms(expand(unit_x, levels), factors)
    scale = float(y.std()) or 1.0
    ridge = BayesianRidge().fit(values, (y - y.mean()) / scale)
    return Polynomial(
        levels,
        factors,
        values.mean(axis=0),
        float(y.mean()),
        scale * ridge.coef_,
        scale**2 * ridge.sigma_,
        float(scale**2 / ridge.alpha_),
    )
