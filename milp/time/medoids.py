"""Typical days by the rule of the AdamMSc2020 energy hub, for figures that compare with its own."""

from collections.abc import Mapping

import numpy as np

from zebx.milp.algebra.symbols import Floats, Integers
from zebx.milp.time.series import Series
from zebx.milp.time.typical_days import EXTENSIVE, Clusters

IRRADIANCE = "time.medoids.irradiance"
_STARTS, _ROUNDS = 10, 50
_FAINT = 0.1  # of its cluster's mean: a medoid with less would be scaled into a spike (an assumption)


class Medoids(Clusters):
    def fit(self, series: Series) -> Floats:
        """Demands and yields are scaled to their cluster's sum, or are its mean day where the medoid has next to none.
        Prices, temperatures and efficiencies stay as they are on the medoid."""
        year = series.values.reshape(len(series.values), len(self.members), -1)
        own = year[:, self.days]
        if series.role == "pattern" or series.quantity not in EXTENSIVE:
            return own
        order, starts = self._order
        mean = np.add.reduceat(year[:, order], starts, axis=1) / self.weights[:, None]
        target, level = mean.sum(axis=2, keepdims=True), own.sum(axis=2, keepdims=True)
        scalable = level > _FAINT * np.abs(target)
        return np.where(scalable, own * target / np.where(scalable, level, 1), mean)


def choose_medoids(series: Mapping[str, Series], year_days: int, count: int, seed: int) -> Medoids:
    """The day of each demand's highest step on its own, and `count` medoids of the other days' demands and sun."""
    from scipy.spatial.distance import cdist

    heard = [one for key, one in series.items() if one.is_demand or key == IRRADIANCE]
    heard = [one for one in heard if one.values.ndim and np.ptp(one.values) > 0]
    columns, peaks = [np.zeros((year_days, 1))], []
    for one in heard:
        by_day = one.values.reshape(len(one.values), year_days, -1)
        columns += list(by_day / one.values.std())
        if one.is_demand:
            peaks.append(by_day.max(axis=(0, 2)).argmax())
    others, stands_for = np.setdiff1d(np.arange(year_days), peaks), np.arange(year_days)
    if count < len(others):
        features, random = np.hstack(columns)[others], np.random.default_rng(seed)
        distance = cdist(features, features, "sqeuclidean")
        tries = [_improve(distance, _draw(distance, count, random)) for _ in range(_STARTS)]
        best = min(tries, key=lambda medoids: distance[medoids].min(axis=0).sum())
        stands_for[others] = others[best[distance[best].argmin(axis=0)]]
    return Medoids(*np.unique(stands_for, return_inverse=True))


def _draw(distance: Floats, count: int, random: "np.random.Generator") -> Integers:
    """As in k-means++. There are fewer than `count` if there are fewer different days."""
    medoids = [int(random.integers(len(distance)))]
    while len(medoids) < count and (nearest := distance[medoids].min(axis=0)).any():
        medoids.append(random.choice(len(distance), p=nearest / nearest.sum()))
    return np.array(medoids)


def _improve(distance: Floats, medoids: Integers) -> Integers:
    for _ in range(_ROUNDS):
        belongs = distance[medoids].argmin(axis=0) == np.arange(len(medoids))[:, None]
        better = np.where(belongs, belongs @ distance, np.inf).argmin(axis=1)
        if np.array_equal(better, medoids):
            break
        medoids = better
    return medoids
