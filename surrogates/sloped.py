"""A Gaussian process that learns from gradients as well as from values (Rasmussen and Williams 2006, section 9.4).

It is a sum of Matérn 5/2 kernels, each with its own lengths and warps: a broad one for the trend, and a local one for
kinks. scikit-learn's process takes no gradients.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from zebx.surrogates.features import expand, in_blocks, owners, squared_distances

MOST_NUMBERS = 2500
"""Values and slopes that are used. More points are thinned at random, since time grows with the cube."""
_MOST_TUNED = 600
_KERNELS = 2
_MARGIN = 0.01
_EVALUATIONS = 60  # of the likelihood; a third of that from the settings of a process with fewer inputs


@dataclass(frozen=True, eq=False)
class Sloped:
    """A process conditioned on the values `y` at the points `x`, and on those of their `slopes` that are `known`."""

    levels: np.ndarray
    x: np.ndarray
    y: np.ndarray
    slopes: np.ndarray
    known: np.ndarray
    settings: np.ndarray
    """Logarithms. For each kernel: each column's inverse length, each one's two warp exponents, and its variance.
    Then the noise of a value, of a slope, and of a slope for each unit of its distance from the usual one."""

    def predict(self, unit_x: np.ndarray) -> np.ndarray:
        data, total = self._data, []
        for block in in_blocks(expand(unit_x, self.levels)):
            mean = np.zeros(len(block))
            for own, new in zip(self._kernels, _kernels(self.settings, block, data.sloped), strict=True):
                # `_matern` in few passes, as Sobol indices ask for a hundred thousand points.
                squares = squared_distances(new.z, own.z)
                distance = np.sqrt(5 * squares)
                decay = np.exp(-distance)
                distance += 1
                first = np.multiply(distance, decay, out=distance)
                pull = 5 / 3 * self._weights[1:].T * own.stretch
                level = self._weights[0] - (own.z[:, data.sloped] * pull).sum(axis=1)
                along = (new.z[:, data.sloped] * (first @ pull)).sum(axis=1)
                mean += own.variance * (first @ level + along + (squares * decay) @ (5 / 3 * self._weights[0]))
            total.append(mean)
        return self.y.mean() + data.scale * np.concatenate(total)

    def predict_std(self, unit_x: np.ndarray) -> np.ndarray:
        variance = np.concatenate([self.doubt(block, block) for block in in_blocks(np.atleast_2d(unit_x))])
        return self._data.scale * np.sqrt(np.maximum(variance, 0) + np.exp(self.settings[-3]))

    def doubt(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The posterior covariance of each row of `first` with the same row of `second`, over the variance of `y`."""
        a, b = (_kernels(self.settings, expand(x, self.levels), self._data.sloped) for x in (first, second))
        prior = sum(p.variance * _matern(((p.z - q.z) ** 2).sum(axis=1))[0] for p, q in zip(a, b, strict=True))
        explained = self._whitened(a)
        return prior - (explained * (explained if second is first else self._whitened(b))).sum(axis=1)

    def _whitened(self, kernels: list["_Kernel"]) -> np.ndarray:
        data = self._data
        covariance = np.zeros((len(kernels[0].z), *data.seen.shape))
        for own, new in zip(self._kernels, kernels, strict=True):
            value, first, _ = _matern(squared_distances(new.z, own.z))
            apart = new.z[:, None, data.sloped] - own.z[:, data.sloped]
            covariance += own.variance * np.dstack([value, first[..., None] * apart * own.stretch]).transpose(0, 2, 1)
        return covariance[:, data.seen] @ self._whitener.T

    @cached_property
    def _data(self) -> "_Data":
        return _Data(self.x, self.y, np.where(self.known, self.slopes, np.nan), self.levels)

    @cached_property
    def _kernels(self) -> list["_Kernel"]:
        return _kernels(self.settings, self._data.columns, self._data.sloped)

    @cached_property
    def _weights(self) -> np.ndarray:
        return self._data.spread(self._whitener.T @ (self._whitener @ self._data.target))

    @cached_property
    def _whitener(self) -> np.ndarray:
        from scipy.linalg import lapack

        room = np.empty((self._data.seen.size,) * 2)
        covariance = self._data.covariance(self.settings, [_Pairs(kernel) for kernel in self._kernels], room)
        kept = np.flatnonzero(self._data.seen)
        return lapack.dtrtri(np.linalg.cholesky(covariance[kept][:, kept]), lower=True)[0]


class _Data:
    """The observations, with a column for each point: its value, then its slopes. `seen` marks those there."""

    def __init__(self, unit_x: np.ndarray, y: np.ndarray, slopes: np.ndarray, levels: np.ndarray) -> None:
        inputs = np.flatnonzero(np.isfinite(slopes).any(axis=0))
        self.columns, self.sloped = expand(unit_x, levels), np.searchsorted(owners(levels), inputs)
        self.scale = float(y.std()) or 1.0
        table = np.vstack([y - y.mean(), slopes[:, inputs].T]) / self.scale
        self.seen = np.isfinite(table)
        self.target = table[self.seen]
        is_slope = np.broadcast_to(np.arange(len(table))[:, None] > 0, table.shape)
        # A slope that is far from the usual one mostly holds for a short way only, as beside a kink.
        odd = (table - np.nanmedian(table, axis=1, keepdims=True)) ** 2
        self.noises = np.array([kind[self.seen] for kind in (~is_slope, is_slope, is_slope * odd)], float)

    @cached_property
    def scratch(self) -> np.ndarray:
        """Two matrices for the tuning. New ones would take a fifth of its time, for their first touch."""
        return np.empty((2, self.seen.size, self.seen.size))

    def spread(self, by_observation: np.ndarray) -> np.ndarray:
        table = np.zeros(self.seen.shape)
        table[self.seen] = by_observation
        return table

    def covariance(self, settings: np.ndarray, kernels: "list[_Pairs]", room: np.ndarray) -> np.ndarray:
        """Of the whole table, written into `room`. A missing observation stands apart, with a variance of 1."""
        seen = self.seen.ravel()
        room.fill(0.0)
        for kernel in kernels:
            kernel.add_covariance(room.reshape(self.seen.shape * 2))
        matrix = room.reshape(len(seen), -1)
        matrix[~seen], matrix[:, ~seen] = 0.0, 0.0
        matrix.flat[:: len(seen) + 1] += np.where(seen, self.spread(np.exp(settings[-3:]) @ self.noises).ravel(), 1.0)
        return matrix


class _Kernel:
    """Columns bent by a Kumaraswamy curve and divided by their lengths, `z`; `stretch` is dz/dx of the sloped ones."""

    def __init__(self, settings: np.ndarray, columns: np.ndarray, sloped: np.ndarray) -> None:
        self._scale, self._a, self._b = np.exp(settings[:-1]).reshape(3, -1)
        self._inside = np.clip(_MARGIN + (1 - 2 * _MARGIN) * columns, _MARGIN / 10, 1 - _MARGIN / 10)
        self._power = self._inside**self._a
        self._rest = self._scale * (1 - self._power) ** self._b
        self.variance, self.sloped, self.z = np.exp(settings[-1]), sloped, self._scale - self._rest

    @cached_property
    def stretch(self) -> np.ndarray:
        steep = self._a * self._b * self._rest * self._power / (1 - self._power)
        return ((1 - 2 * _MARGIN) * steep / self._inside)[:, self.sloped]

    def by_settings(self) -> tuple[np.ndarray, np.ndarray]:
        """The gradients of `z` and of the logarithm of dz/dx by the lengths and the two exponents."""
        a, b, rest, power, log = self._a, self._b, self._rest, self._power, np.log(self._inside)
        odds, tail = power / (1 - power), b * np.log1p(-power)
        by_z = np.array([self.z, a * b * rest * odds * log, -rest * tail])
        return by_z, 1 + np.array([0 * log, a * log * (1 - (b - 1) * odds), tail])


class _Pairs:
    """A kernel between all its own points. Arrays end in the two points, so that their inner loops are long."""

    def __init__(self, kernel: _Kernel) -> None:
        self._kernel, z, self._stretch = kernel, np.ascontiguousarray(kernel.z.T), kernel.stretch.T
        self._whole = z[:, :, None] - z[:, None]
        self._squares, self._apart = (self._whole**2).sum(axis=0), self._whole[kernel.sloped]
        self._value, self._first, self._second = (kernel.variance * part for part in _matern(self._squares))
        self._left, self._right = self._apart * self._stretch[:, :, None], self._apart * self._stretch[:, None]
        self._both = self._stretch[:, :, None] * self._stretch[:, None]

    def add_covariance(self, blocks: np.ndarray) -> None:
        """Between the points' values and slopes, as (observation, point, observation, point)."""
        first, right = self._first, np.ascontiguousarray(self._right.transpose(1, 0, 2))
        blocks[0, :, 0] += self._value
        blocks[0, :, 1:] += first[:, None] * right
        blocks[1:, :, 0] -= first * self._left
        for row, (bent, both) in enumerate(zip(self._second * self._left, first * self._both, strict=True), start=1):
            blocks[row, :, 1:] -= bent[:, None] * right
            blocks[row, :, row] += both

    def gradient(self, weight: np.ndarray) -> np.ndarray:
        """Of half the sum of a symmetric `weight` × its covariance, by its settings."""
        first, second, apart, sloped = self._first, self._second, self._apart, self._kernel.sloped
        third = 5 * second / np.sqrt(5 * self._squares + 1e-12)
        mixed = weight[0, :, 1:].transpose(1, 0, 2) * self._stretch[:, None]
        turned = np.einsum("ipjq,jpq->ipq", weight[1:, :, 1:], self._right) * self._stretch[:, :, None]
        diagonal = np.einsum("ipiq->ipq", weight[1:, :, 1:]) * self._both
        across, twice = mixed * apart, turned * apart
        radial = -first * weight[0, :, 0] - second * (2 * across.sum(axis=0) + diagonal.sum(axis=0))
        by_apart = (radial + third * twice.sum(axis=0)) * self._whole
        by_apart[sloped] += 2 * (first * mixed - second * turned)
        by_z = (by_apart.sum(axis=2) - by_apart.sum(axis=1)).T / 2
        with_values = (first * across).sum(axis=1)
        by_slopes = with_values + (first * diagonal - second * twice).sum(axis=2)
        by_log_stretch = np.zeros_like(by_z)
        by_log_stretch[:, sloped] = by_slopes.T
        total = (weight[0, :, 0] * self._value).sum() + with_values.sum() + by_slopes.sum()
        z_by, log_stretch_by = self._kernel.by_settings()
        return np.r_[(by_z * z_by + by_log_stretch * log_stretch_by).sum(axis=1).ravel(), total / 2]


def _kernels(settings: np.ndarray, columns: np.ndarray, sloped: np.ndarray) -> list[_Kernel]:
    return [_Kernel(own, columns, sloped) for own in settings[:-3].reshape(-1, 3 * columns.shape[1] + 1)]


def _matern(squares: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The kernel at these squared distances, and twice its first and four times its second derivative, unsigned."""
    distance = np.sqrt(5 * squares)
    decay = np.exp(-distance)
    return (1 + distance + 5 / 3 * squares) * decay, 5 / 3 * (1 + distance) * decay, 25 / 3 * decay


def negative_log_likelihood(settings: np.ndarray, data: _Data) -> tuple[float, np.ndarray]:
    """Of the values and slopes, without its constant, and its gradient by the settings."""
    from scipy.linalg import blas, lapack

    kernels = [_Pairs(kernel) for kernel in _kernels(settings, data.columns, data.sloped)]
    lower, failed = lapack.dpotrf(data.covariance(settings, kernels, data.scratch[0]).T, lower=True, overwrite_a=True)
    if failed:
        return 1e12, np.zeros_like(settings)
    determinant, target, seen = np.log(np.diag(lower)).sum(), data.spread(data.target).ravel(), data.seen.ravel()
    half = lapack.dpotri(lower, lower=True, overwrite_c=True)[0]
    weight = np.add(half, half.T, out=data.scratch[1])
    weight.flat[:: len(half) + 1] *= seen / 2
    weights = weight @ target
    weight = blas.dger(-1.0, weights, weights, a=weight.T, overwrite_a=True).T
    by_kernel = [kernel.gradient(weight.reshape(data.seen.shape * 2)) for kernel in kernels]
    by_noise = 0.5 * np.exp(settings[-3:]) * (data.noises @ np.diag(weight)[seen])
    return 0.5 * target @ weights + determinant, np.concatenate([*by_kernel, by_noise])


def fit_sloped(
    unit_x: np.ndarray, y: np.ndarray, slopes: np.ndarray, levels: np.ndarray, seed: int, like: Sloped | None = None
) -> Sloped:
    """`slopes` are by unit of each input, and NaN where unknown. The settings are tuned, or else those of `like`.

    If that has only the first of the inputs, the tuning starts from its settings.
    """
    order = np.random.default_rng(seed).permutation(len(y))
    each = 1 + np.isfinite(slopes).any(axis=0).sum()
    kept, tuned = (np.sort(order[: max(most // each, 2)]) for most in (MOST_NUMBERS, _MOST_TUNED))
    if like and np.array_equal(like.levels, levels):
        settings = like.settings
    else:
        settings = _tune(_Data(unit_x[tuned], y[tuned], slopes[tuned], levels), levels, like)
    return Sloped(levels, unit_x[kept], y[kept], np.nan_to_num(slopes[kept]), np.isfinite(slopes[kept]), settings)


def _tune(data: _Data, levels: np.ndarray, like: Sloped | None) -> np.ndarray:
    from scipy.optimize import minimize

    width = data.columns.shape[1]
    # An input that moves the output little starts with a long length.
    steep = np.nanmean(np.where(data.seen, data.spread(data.target), np.nan)[1:] ** 2, axis=1) ** 0.25
    say = np.full(width, -1.0)
    say[data.sloped] = np.log(np.maximum(steep / (steep.max(initial=0) or 1), 0.05))
    flat = np.zeros(2 * width)
    centre = np.r_[say - 0.5, flat, 1, say + 1.5, flat, -4, -8, -7, -4]
    spread = np.r_[np.tile(np.r_[np.full(width, 1.5), np.full(2 * width, 0.4), 3], _KERNELS), 3, 3, 3]
    warps = [(-2.0, 2.0) if free else (0.0, 0.0) for free in levels[owners(levels)] == 0]
    # Slopes that are all alike, such as zeros, would reward a fit that explains them alone and calls the rest noise.
    noises = [(-13, -4), (-8, 1), (-13, 1)]
    bounds = ([(-7.0, 4.0)] * width + warps * 2 + [(-14, 6)]) * _KERNELS + noises

    def loss(scaled: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = negative_log_likelihood(centre + spread * scaled, data)
        return (value + 0.5 * scaled @ scaled) / len(data.target), (gradient * spread + scaled) / len(data.target)

    ends = (np.array(bounds) - centre[:, None]) / spread[:, None]
    start = centre.copy()
    if like:
        old = len(owners(like.levels))
        shared = np.r_[np.tile(np.r_[np.tile(np.arange(width) < old, 3), True], _KERNELS), [True] * 3]
        start[shared] = like.settings
    options = {"maxfun": _EVALUATIONS // (3 if like else 1), "ftol": 1e-4}
    found = minimize(loss, (start - centre) / spread, jac=True, method="L-BFGS-B", bounds=ends, options=options)
    return centre + spread * found.x
