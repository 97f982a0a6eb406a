"""A Gaussian process: a smooth and a rough Matérn kernel on warped inputs, a linear trend and noise.

The equations are those of Rasmussen and Williams (2006), chapters 2 and 5; the warping is that of Snoek et al. (2014).
The likelihood's gradient is written out because scikit-learn's builds an n × n array for each input, which is too slow
for a search that refits after every batch.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from zebx.surrogates.features import expand, in_blocks, owners, squared_distances

MOST_POINTS = 2000
"""More points than this are thinned at random, since time grows with their cube."""
_MOST_TUNED = 256
_FEW = 200
_MARGIN = 0.01
_NEAREST = 1e-4
"""Rounds off the cusp of the rough kernel, where rounding errors would otherwise grow."""


@dataclass(frozen=True, eq=False)
class Gaussian:
    """A process conditioned on the points `x` and their values `y`."""

    levels: np.ndarray
    x: np.ndarray
    y: np.ndarray
    settings: np.ndarray
    """Logarithms: each column's inverse length, each one's two warp exponents; smooth, rough, trend, noise variance."""

    def predict(self, unit_x: np.ndarray) -> np.ndarray:
        blocks = in_blocks(expand(unit_x, self.levels))
        return self.y.mean() + np.concatenate([self._covariance(block) @ self._weights for block in blocks])

    def predict_std(self, unit_x: np.ndarray) -> np.ndarray:
        variance = np.concatenate([self.doubt(block, block) for block in in_blocks(np.atleast_2d(unit_x))])
        return self.y.std() * np.sqrt(np.maximum(variance, 0) + np.exp(self.settings[-1]))

    def doubt(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The posterior covariance of each row of `first` with the same row of `second`, over the variance of `y`."""
        smooth, rough, trend, _ = np.exp(self.settings[-4:])
        a, b = expand(first, self.levels), expand(second, self.levels)
        near, decay, _ = _matern(((_warp(a, self.settings)[0] - _warp(b, self.settings)[0]) ** 2).sum(axis=1))
        prior = smooth * near + rough * decay + trend * (1 + ((a - 0.5) * (b - 0.5)).sum(axis=1))
        known = self._covariance(a) @ self._whitener.T
        return prior - (known * (known if second is first else self._covariance(b) @ self._whitener.T)).sum(axis=1)

    @cached_property
    def _columns(self) -> np.ndarray:
        return expand(self.x, self.levels)

    @cached_property
    def _scaled(self) -> np.ndarray:
        return _warp(self._columns, self.settings)[0]

    def _covariance(self, columns: np.ndarray) -> np.ndarray:
        smooth, rough, trend, _ = np.exp(self.settings[-4:])
        near, decay, _ = _matern(squared_distances(_warp(columns, self.settings)[0], self._scaled))
        return smooth * near + rough * decay + trend * (1 + (columns - 0.5) @ (self._columns - 0.5).T)

    @cached_property
    def _lower(self) -> np.ndarray:
        return np.linalg.cholesky(self._covariance(self._columns) + np.exp(self.settings[-1]) * np.eye(len(self.y)))

    @cached_property
    def _whitener(self) -> np.ndarray:
        return np.linalg.inv(self._lower)

    @cached_property
    def _weights(self) -> np.ndarray:
        return self._whitener.T @ (self._whitener @ (self.y - self.y.mean()))


def fit_gaussian(unit_x: np.ndarray, y: np.ndarray, levels: np.ndarray, seed: int) -> Gaussian:
    """Choose the settings that are most probable given the points."""
    from scipy.optimize import minimize

    kept = np.random.default_rng(seed).permutation(len(y))[:MOST_POINTS]
    tuned = kept[:_MOST_TUNED]
    columns = expand(unit_x[tuned], levels)
    width = columns.shape[1]
    numeric = levels[owners(levels)] == 0
    centre = np.r_[np.full(width, -0.5 * np.log(len(levels))), np.zeros(2 * width), 0, -4, -2, -6]
    # Weak priors keep a fit to few points sane.
    spread = np.r_[np.full(width, 2.0), np.full(2 * width, 0.4), 2, 4, 3, 4]
    warps = [(-2.0, 2.0) if free else (0.0, 0.0) for free in numeric]
    bounds = [(-7.0, 4.0)] * width + warps * 2 + [(-7, 6), (-14, 2), (-10, 3), (-14, 1)]
    target = (y[tuned] - y.mean()) / (y.std() or 1.0)

    def loss(settings: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = negative_log_likelihood(settings, columns, target)
        away = (settings - centre) / spread
        return (value + 0.5 * away @ away) / len(target), (gradient + away / spread) / len(target)

    # From long lengths the descent may settle for calling real detail noise, so it starts from short ones.
    # Few points leave more doubt, and time for a second start.
    starts = [centre + 1.7 * (np.arange(len(centre)) < width), centre][: 2 if len(tuned) <= _FEW else 1]
    options = {"maxfun": 70, "ftol": 1e-4}
    tries = [minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options) for start in starts]
    best = min(tries, key=lambda result: result.fun)
    kept.sort()
    return Gaussian(levels, unit_x[kept], y[kept], best.x)


def negative_log_likelihood(settings: np.ndarray, columns: np.ndarray, y: np.ndarray) -> tuple[float, np.ndarray]:
    """Of the values `y`, without its constant, and its gradient by the settings."""
    from scipy.linalg import lapack

    smooth, rough, trend, noise = np.exp(settings[-4:])
    scaled, by_a, by_b = _warp(columns, settings)
    near, decay, distance = _matern(squared_distances(scaled, scaled))
    linear = 1 + (columns - 0.5) @ (columns - 0.5).T
    covariance = smooth * near + rough * decay + trend * linear
    covariance.flat[:: len(y) + 1] += noise
    lower, failed = lapack.dpotrf(covariance.T, lower=True, overwrite_a=True)
    if failed:
        return 1e12, np.zeros_like(settings)
    half = lapack.dpotri(lower, lower=True)[0]
    inverse = half + half.T
    inverse.flat[:: len(y) + 1] /= 2
    weights = inverse @ y
    by_covariance = inverse - np.outer(weights, weights)
    pull = by_covariance * decay * (smooth / 3 * (1 + distance) + rough / distance)
    by_scaled = -5 * (pull.sum(axis=1)[:, None] * scaled - pull @ scaled)
    gradient = np.r_[
        (by_scaled * scaled).sum(axis=0),
        (by_scaled * by_a).sum(axis=0),
        (by_scaled * by_b).sum(axis=0),
        0.5 * smooth * np.vdot(by_covariance, near),
        0.5 * rough * np.vdot(by_covariance, decay),
        0.5 * trend * np.vdot(by_covariance, linear),
        0.5 * noise * np.trace(by_covariance),
    ]
    return 0.5 * y @ weights + np.log(np.diag(lower)).sum(), gradient


def _warp(columns: np.ndarray, settings: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Columns bent by a Kumaraswamy curve and divided by their lengths, and the derivatives by its log exponents."""
    scale, a, b = np.exp(settings[:-4]).reshape(3, -1)
    inside = np.clip(_MARGIN + (1 - 2 * _MARGIN) * columns, _MARGIN / 10, 1 - _MARGIN / 10)
    power = inside**a
    rest = scale * (1 - power) ** b
    return scale - rest, a * b * rest / (1 - power) * power * np.log(inside), -b * rest * np.log1p(-power)


def _matern(squares: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """At these squared distances: the kernels of order 5/2 and 1/2, and √5 times the distance."""
    squares = 5 * squares + _NEAREST**2
    distance = np.sqrt(squares)
    decay = np.exp(-distance)
    return (1 + distance + squares / 3) * decay, decay, distance
