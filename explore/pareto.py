"""Fronts of points whose columns are all to be minimised."""

import moocore
import numpy as np
from numpy.typing import ArrayLike, NDArray


def non_dominated(points: ArrayLike) -> NDArray[np.bool_]:
    """True for each row that no other beats. Of equal rows the first counts, and one that is not finite never."""
    matrix = np.asarray(points, float)
    kept = np.zeros(len(matrix), bool)
    if len(matrix) and len(finite := np.flatnonzero(np.isfinite(matrix).all(axis=1))):
        distinct, first = np.unique(matrix[finite], axis=0, return_index=True)
        kept[finite[first[moocore.is_nondominated(distinct) if matrix.shape[1] > 1 else 0]]] = True
    return kept


def hypervolume(points: ArrayLike, reference: ArrayLike) -> float:
    """The volume that `points` dominate, up to `reference`, in the product of the columns' units."""
    corner = np.asarray(reference, float)
    matrix = np.asarray(points, float).reshape(-1, len(corner))
    inside = matrix[(matrix < corner).all(axis=1)]
    if not len(inside):
        return 0.0
    return float(moocore.hypervolume(inside, ref=corner) if len(corner) > 1 else corner[0] - inside.min())


def reference_point(front: ArrayLike, margin: float = 0.1) -> NDArray[np.float64]:
    """The worst of each column, plus `margin` of its spread, so that the ends of the front have a volume too."""
    matrix = np.asarray(front, float)
    worst, spread = matrix.max(axis=0), np.ptp(matrix, axis=0)
    return worst + margin * np.where(spread > 0, spread, np.where(worst != 0, np.abs(worst), 1))


def knee(points: ArrayLike) -> int:
    """The row on the front with the least sum, once each column is scaled to 0..1 over the front.

    With two columns it lies farthest from the line between the ends. A tie goes to the more balanced row.
    """
    matrix = np.asarray(points, float)
    rows = np.flatnonzero(non_dominated(matrix))
    if not len(rows):
        raise ValueError("An empty front has no knee.")
    spread = np.ptp(matrix[rows], axis=0)
    scaled = (matrix[rows] - matrix[rows].min(axis=0)) / np.where(spread > 0, spread, 1)
    return int(rows[np.lexsort((scaled.max(axis=1), scaled.sum(axis=1).round(12)))[0]])
