"""A Gaussian process that may jump.

Classifiers learn where each switch (a technology that is built or not) is on, and the process takes the switches as
further inputs. So it stays smooth on either side, and its uncertainty is large where the side is in doubt.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from zebx.surrogates.features import expand
from zebx.surrogates.fit import Regressor
from zebx.surrogates.gaussian import fit_gaussian
from zebx.surrogates.logistic import fit_logistic
from zebx.surrogates.polynomial import terms
from zebx.surrogates.sloped import Sloped, fit_sloped

_MOST_SWITCHES = 4
_FEWEST_ON_A_SIDE = 4
_SURE = 0.25
_JUMP_LEAVES = 0.2
"""Splitting even or normal scatter in two leaves 0.25 or 0.36 of its variance, so a real jump must leave less."""


@dataclass(frozen=True, eq=False)
class Switching:
    gates: tuple[Regressor, ...]
    process: Regressor

    def predict(self, unit_x: np.ndarray) -> np.ndarray:
        points, doubts = self._likeliest(unit_x)
        if isinstance(self.process, Sloped):
            # From so few designs a classifier is never sure, and its doubt would shift every value to the other side.
            doubts = [np.maximum(doubt - _SURE, 0) / (1 - 2 * _SURE) for doubt in doubts]
        return self._mixed(points, doubts)[0]

    def predict_std(self, unit_x: np.ndarray) -> np.ndarray:
        points, doubts = self._likeliest(unit_x)
        return np.sqrt(self.process.predict_std(points) ** 2 + self._mixed(points, doubts)[1])

    def _likeliest(self, unit_x: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """The points with each switch on its likelier side, and the chance that it is on the other."""
        chances = [gate.predict(unit_x) for gate in self.gates]
        points = np.column_stack([np.atleast_2d(unit_x), *(chance > 0.5 for chance in chances)])
        return points, [np.minimum(chance, 1 - chance) for chance in chances]

    def _mixed(self, points: np.ndarray, doubts: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """The mean over the sides of the switches, taken one at a time, and the variance between the sides."""
        likeliest = self.process.predict(points)
        mean, variance = likeliest.copy(), np.zeros(len(points))
        for column, doubt in enumerate(doubts, start=points.shape[1] - len(doubts)):
            rows = doubt > 1e-4
            flipped = points[rows]
            flipped[:, column] = 1 - flipped[:, column]
            jump = self.process.predict(flipped) - likeliest[rows]
            mean[rows] += doubt[rows] * jump
            variance[rows] += doubt[rows] * (1 - doubt[rows]) * jump**2
        return mean, variance


def fit_switching(
    unit_x: np.ndarray, y: np.ndarray, levels: np.ndarray, seed: int, switches: np.ndarray
) -> Switching | None:
    """`switches` has a column of booleans for each known switch. A jump in `y` adds one. None if none tells."""
    trend = _trend(unit_x, levels)
    chosen = _telling(trend, y, list(filter(_usable, [*switches.T, *_jump(trend, y)])))
    if not chosen:
        return None
    gates = tuple(fit_logistic(unit_x, side.astype(float), levels, seed) for side in chosen)
    process = fit_gaussian(np.column_stack([unit_x, *chosen]), y, np.r_[levels, [0] * len(chosen)], seed)
    return Switching(gates, process)


def telling_switches(unit_x: np.ndarray, y: np.ndarray, levels: np.ndarray, switches: np.ndarray) -> np.ndarray:
    """The columns of `switches` that matter for `y`."""
    chosen = _telling(_trend(unit_x, levels), y, list(filter(_usable, switches.T)))
    return np.array(chosen, bool).reshape(-1, len(y)).T


def telling_gates(unit_x: np.ndarray, y: np.ndarray, levels: np.ndarray, gates: Sequence[Regressor]) -> list[int]:
    """The numbers of those that matter for `y`. A gate that is given needs only one point on either side."""
    sides = [gate.predict(unit_x) > 0.5 for gate in gates]
    chosen = _telling(_trend(unit_x, levels), y, [side for side in sides if side.any() and not side.all()])
    return [number for number, side in enumerate(sides) if any(side is one for one in chosen)]


def fit_switching_slopes(
    unit_x: np.ndarray,
    y: np.ndarray,
    slopes: np.ndarray,
    levels: np.ndarray,
    seed: int,
    gates: Sequence[Regressor],
    switches: np.ndarray,
    like: Regressor | None,
) -> Switching:
    """With gradients, which hold on one side of each gate. `switches` has the sides. `like` is as in `fit_sloped`."""
    levels = np.r_[levels, np.zeros(len(gates), int)]
    tuned = like.process if isinstance(like, Switching) else None
    tuned = tuned if isinstance(tuned, Sloped) else None
    return Switching(
        tuple(gates), fit_sloped(np.c_[unit_x, switches], y, np.c_[slopes, switches * np.nan], levels, seed, tuned)
    )


def _trend(unit_x: np.ndarray, levels: np.ndarray) -> np.ndarray:
    columns = expand(unit_x, levels)
    plain = np.arange(1, columns.shape[1] + 1)
    return terms(columns, np.array([(0, 0, 0), *((j, 0, 0) for j in plain), *((j, j, 0) for j in plain)]))


def _residual(trend: np.ndarray, y: np.ndarray) -> np.ndarray:
    return y - trend @ np.linalg.lstsq(trend, y)[0]


def _usable(side: np.ndarray) -> bool:
    return _FEWEST_ON_A_SIDE <= side.sum() <= len(side) - _FEWEST_ON_A_SIDE


def _telling(trend: np.ndarray, y: np.ndarray, candidates: list[np.ndarray]) -> list[np.ndarray]:
    """The switches that explain most of what the trend leaves, picked greedily."""
    chosen: list[np.ndarray] = []
    left = _residual(trend, y).var()
    while candidates and len(chosen) < _MOST_SWITCHES:
        after = [_residual(np.column_stack([trend, *chosen, side]), y).var() for side in candidates]
        if min(after) > 0.97 * left:
            break
        left = min(after)
        chosen.append(candidates.pop(after.index(left)))
    return chosen


def _jump(trend: np.ndarray, y: np.ndarray) -> list[np.ndarray]:
    """The two sides, if the values lie on two parallel sheets; tried from several first guesses."""
    fitted = np.linalg.pinv(trend)
    residual = y - trend @ (fitted @ y)
    found, least = [], _JUMP_LEAVES * residual.var()
    for side in (values > cut for values in (y, residual) for cut in np.quantile(values, [0.1, 0.3, 0.5, 0.7, 0.9])):
        for _ in range(15):
            unexplained = side - trend @ (fitted @ side)
            if not _usable(side) or unexplained @ unexplained < 1e-6:
                break
            height = unexplained @ residual / (unexplained @ unexplained)
            left = residual - height * unexplained
            if left.var() < least:
                found, least = [side], left.var()
            side = left + height * side > height / 2
    return found
