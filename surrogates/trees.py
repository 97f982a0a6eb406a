"""Gradient-boosted trees, grown by scikit-learn and kept as plain arrays."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from zebx.surrogates.features import expand, in_blocks


@dataclass(frozen=True, eq=False)
class Grove:
    """The nodes of several trees, end to end. A leaf is its own child; any other child comes after its parent."""

    roots: np.ndarray
    column: np.ndarray
    threshold: np.ndarray
    left: np.ndarray
    right: np.ndarray
    value: np.ndarray

    @classmethod
    def of(cls, estimators: Iterable[Any]) -> "Grove":
        """From fitted scikit-learn regression trees."""
        trees = [estimator.tree_ for estimator in estimators]
        counts = [tree.node_count for tree in trees]
        roots = np.cumsum([0, *counts[:-1]])

        def joined(name: str) -> np.ndarray:
            return np.concatenate([getattr(tree, name).ravel() for tree in trees])

        left, right = (
            np.where(children < 0, np.arange(len(children)), children + np.repeat(roots, counts))
            for children in (joined("children_left"), joined("children_right"))
        )
        return cls(roots, np.maximum(joined("feature"), 0), joined("threshold"), left, right, joined("value"))

    def leaves(self, columns: np.ndarray) -> np.ndarray:
        """Each tree's value (a column) for each row."""
        # scikit-learn compares in single precision.
        flat = columns.astype(np.float32).ravel()
        starts = np.arange(len(columns))[:, None] * columns.shape[1]
        nodes = np.tile(self.roots, (len(columns), 1))
        while ((left := self.left[nodes]) != nodes).any():
            nodes = np.where(flat[starts + self.column[nodes]] <= self.threshold[nodes], left, self.right[nodes])
        return self.value[nodes]


@dataclass(frozen=True, eq=False)
class Trees:
    """Boosted trees give the value; the disagreement within a small forest gives the uncertainty."""

    levels: np.ndarray
    start: float
    rate: float
    boosted: Grove
    forest: Grove

    def predict(self, unit_x: np.ndarray) -> np.ndarray:
        sums = [self.boosted.leaves(block).sum(axis=1) for block in in_blocks(expand(unit_x, self.levels))]
        return self.start + self.rate * np.concatenate(sums)

    def predict_std(self, unit_x: np.ndarray) -> np.ndarray:
        blocks = in_blocks(expand(unit_x, self.levels))
        return np.concatenate([self.forest.leaves(block).std(axis=1) for block in blocks])


def fit_trees(unit_x: np.ndarray, y: np.ndarray, levels: np.ndarray, seed: int) -> Trees:
    from sklearn.ensemble import ExtraTreesRegressor, GradientBoostingRegressor

    columns = expand(unit_x, levels)
    boosted = GradientBoostingRegressor(n_estimators=120, max_depth=4, min_samples_leaf=2, random_state=seed)
    forest = ExtraTreesRegressor(20, max_leaf_nodes=128, bootstrap=True, random_state=seed)
    return Trees(
        levels,
        float(y.mean()),
        boosted.learning_rate,
        Grove.of(boosted.fit(columns, y).estimators_[:, 0]),
        Grove.of(forest.fit(columns, y).estimators_),
    )
