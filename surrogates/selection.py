"""Choose a regressor by cross-validation, and measure it on the points that it did not see."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from zebx.surrogates.fit import Regressor

FOLDS = 5
LEVEL = 0.9
"""The share of values that an interval should hold."""
_HOPELESS = 5.0
"""A kind whose squared error is this many times the best after two folds is not tried further."""

Candidate = Callable[[np.ndarray], Regressor | None]
"""Fits to the rows with the given numbers. None says that the kind does not suit them."""


@dataclass(frozen=True, eq=False)
class Validated:
    """A weighted mean of regressors (often only one), with what cross-validation found."""

    kinds: tuple[str, ...]
    members: tuple[Regressor, ...]
    weights: np.ndarray
    least: float
    """No prediction is lower."""
    floor: float
    factor: float
    """Half an interval is `factor` × hypot(the members' own deviation, `floor`)."""
    rows: np.ndarray
    """Which of the surrogate's points had a value."""
    solved: np.ndarray
    held_out: np.ndarray
    held_out_margin: np.ndarray

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean((self.held_out - self.solved) ** 2)))

    @property
    def r2(self) -> float:
        """NaN for a constant."""
        return np.nan if is_constant(self.solved) else 1 - self.rmse**2 / float(self.solved.var())

    @property
    def coverage(self) -> float:
        return float(np.mean(np.abs(self.held_out - self.solved) <= self.held_out_margin))

    def predict(self, unit_x: np.ndarray) -> np.ndarray:
        return np.maximum(self.weights @ [member.predict(unit_x) for member in self.members], self.least)

    def margin(self, unit_x: np.ndarray) -> np.ndarray:
        """Half the width of the interval."""
        own = self.weights @ [member.predict_std(unit_x) for member in self.members]
        return self.factor * np.hypot(own, self.floor)


def is_constant(y: np.ndarray) -> bool:
    """Equal but for a solver's rounding."""
    return bool(np.ptp(y) <= 1e-9 * np.abs(y).max() + 1e-12)


def assign_folds(unit_x: np.ndarray, seed: int) -> np.ndarray:
    """A fold for each point.

    Points that differ in one input only, as in Sobol and Morris samples, share a fold: a model that has seen one has
    as good as seen the others. A grid is all one such family, and is split point by point.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    count, width = unit_x.shape
    firsts = []
    for column in range(width):
        others = np.where(np.arange(width) == column, 0, unit_x)
        _, first, inverse = np.unique(others, axis=0, return_index=True, return_inverse=True)
        firsts.append(first[inverse.ravel()])
    links = (np.tile(np.arange(count), width), np.concatenate(firsts))
    family = connected_components(coo_array((np.ones(count * width), links), (count, count)), directed=False)[1]
    if np.bincount(family).max() > count / FOLDS:
        family = np.arange(count)
    return np.random.default_rng(seed).permutation(family.max() + 1)[family] % FOLDS


def select(
    candidates: Mapping[str, Candidate], unit_x: np.ndarray, y: np.ndarray, rows: np.ndarray, seed: int
) -> Validated:
    """The best of `candidates`, or a blend if that is clearly better, on the given rows of `unit_x` and `y`."""
    solved, folds = y[rows], assign_folds(unit_x[rows], seed)
    kinds, means, stds = _cross_validate(candidates, unit_x, solved, rows, folds)
    # Sizes and the like stop at zero.
    least = 0.0 if abs(solved.min()) <= 1e-9 * solved.max() else -np.finfo(float).max
    held_out, own = np.empty((2, len(rows)))
    for fold in range(FOLDS):
        # Even the choice of kind is made without the fold that measures it.
        held = folds == fold
        weights = _weigh(means[:, ~held], solved[~held])
        held_out[held], own[held] = np.maximum(weights @ means[:, held], least), weights @ stds[:, held]
    errors = np.abs(held_out - solved)
    floor = float(np.median(errors) / 2 + 1e-9 * np.abs(solved).max() + 1e-12)
    scale = np.hypot(own, floor)
    factors = np.array([_conformal((errors / scale)[folds != fold]) for fold in range(FOLDS)])
    weights = _weigh(means, solved)
    chosen = tuple(kind for kind, weight in zip(kinds, weights, strict=True) if weight)
    members = tuple(candidates[kind](rows) or next(iter(candidates.values()))(rows) for kind in chosen)
    return Validated(
        kinds=chosen,
        members=tuple(member for member in members if member),
        weights=weights[weights > 0],
        least=float(least),
        floor=floor,
        factor=_conformal(errors / scale),
        rows=rows,
        solved=solved,
        held_out=held_out,
        held_out_margin=factors[folds] * scale,
    )


def _cross_validate(
    candidates: Mapping[str, Candidate], unit_x: np.ndarray, solved: np.ndarray, rows: np.ndarray, folds: np.ndarray
) -> tuple[list[str], np.ndarray, np.ndarray]:
    """The kinds that lasted, and each one's held-out means and deviations. The first stands in for a refusal."""
    means, stds = ({kind: np.zeros(len(rows)) for kind in candidates} for _ in range(2))
    alive, tried = list(candidates), set()
    first = alive[0]
    for fold in range(FOLDS):
        held = folds == fold
        for kind in alive:
            if model := candidates[kind](rows[~held]):
                tried.add(kind)
                means[kind][held] = model.predict(unit_x[rows[held]])
                stds[kind][held] = model.predict_std(unit_x[rows[held]])
            else:
                means[kind][held], stds[kind][held] = means[first][held], stds[first][held]
        if fold == 1:
            error = {kind: np.sum((means[kind] - solved)[folds <= fold] ** 2) for kind in alive}
            alive = [kind for kind in alive if kind == first or error[kind] <= _HOPELESS * min(error.values())]
    alive = [kind for kind in alive if kind in tried]
    return alive, np.array([means[kind] for kind in alive]), np.array([stds[kind] for kind in alive])


def _weigh(means: np.ndarray, solved: np.ndarray) -> np.ndarray:
    """Weights that sum to 1: all on the best row of `means`, unless a blend has 3 % less squared error."""
    from scipy.optimize import nnls

    errors = means - solved
    squared = (errors**2).sum(axis=1)
    best = np.eye(len(means))[squared.argmin()]
    if not squared.min():
        return best
    # The last row asks for a sum of 1; how firmly does not change the weights' ratios.
    system = np.vstack([errors.T / np.sqrt(squared.min()), np.ones(len(means))])
    blend = nnls(system, np.r_[np.zeros(len(solved)), 1])[0]
    blend[blend < 0.1 * blend.sum()] = 0
    blend /= blend.sum()
    return blend if ((blend @ errors) ** 2).sum() < 0.97 * squared.min() else best


def _conformal(scores: np.ndarray) -> float:
    """What a new score stays below with the chance LEVEL."""
    return float(np.sort(scores)[min(int(np.ceil(LEVEL * (len(scores) + 1))), len(scores)) - 1])
