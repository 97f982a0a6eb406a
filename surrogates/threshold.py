"""A switch that flips where one input passes a threshold, which is a smooth function of the other inputs.

A classifier needs many points near the boundary to find it. Here every point says how far away the boundary is.
"""

from dataclasses import dataclass

import numpy as np

from zebx.surrogates.sloped import Sloped, fit_sloped

FEWEST_CROSSINGS = 3
_PROBES = 64


@dataclass(frozen=True, eq=False)
class Threshold:
    """`process` gives the threshold of the input `column`, and is typically off by `blur`."""

    column: float
    process: Sloped
    blur: float

    def predict(self, unit_x: np.ndarray) -> np.ndarray:
        """The chance of being below the threshold."""
        from scipy.special import ndtr

        points, column = np.atleast_2d(unit_x), int(self.column)
        return ndtr((self.process.predict(_without(points, column)) - points[:, column]) / self.blur)

    def predict_std(self, unit_x: np.ndarray) -> np.ndarray:
        chance = self.predict(unit_x)
        return np.sqrt(chance * (1 - chance))


@dataclass(frozen=True, eq=False)
class Crossings:
    """For each point, the value of the input `column` at which the switch flips, and its slopes; NaN where unknown."""

    column: int
    values: np.ndarray
    slopes: np.ndarray

    def known(self, unit_x: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Those of `rows` that have a value, and differ in more than the column."""
        rows = rows[np.isfinite(self.values[rows])]
        return rows[np.unique(_without(unit_x[rows], self.column), axis=0, return_index=True)[1]]

    def fit(
        self, unit_x: np.ndarray, rows: np.ndarray, levels: np.ndarray, seed: int, like: Threshold | None = None
    ) -> Threshold | None:
        if len(rows := self.known(unit_x, rows)) < (1 if like else FEWEST_CROSSINGS):
            return None
        slopes = self.slopes[rows].copy()
        slopes[:, self.column] = np.nan
        points = _without(unit_x[rows], self.column)
        process = fit_sloped(points, self.values[rows], slopes, levels, seed, like.process if like else None)
        probes = _without(np.random.default_rng(seed).random((_PROBES, len(levels))), self.column)
        return Threshold(self.column, process, float(np.median(process.predict_std(probes))))


def _without(unit_x: np.ndarray, column: int) -> np.ndarray:
    return np.where(np.arange(unit_x.shape[1]) == column, 0.5, unit_x)
