"""An order of designs in which neighbours are alike, so that a solver starts near its answer."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

_BLOCK = 256  # designs chained at a time, which keeps the work linear in their number


def alike_order(designs: Sequence[Mapping[str, Any]]) -> list[int]:
    """The indices of `designs`, each followed by the nearest that is left in its block."""
    if len(designs) < 3:
        return list(range(len(designs)))
    order = []
    for start in range(0, len(designs), _BLOCK):
        distance = _distances(designs[start : start + _BLOCK])
        current = 0
        for _ in distance:
            order.append(start + current)
            distance[:, current] = np.inf
            current = int(distance[current].argmin())
    return order


def _distances(designs: Sequence[Mapping[str, Any]]) -> np.ndarray:
    """Summed over the keys: the difference as a share of the spread, or 1 for another category.

    Designs that differ in one key only are far nearer than that says, since they may share whole solves.
    """
    distance, differing = np.zeros((2, len(designs), len(designs)))
    for name in designs[0]:
        values = [design.get(name) for design in designs]
        if all(isinstance(value, int | float) for value in values):
            numbers = np.nan_to_num(np.array(values, float), posinf=0, neginf=0)
            apart = np.abs(numbers[:, None] - numbers) / (np.ptp(numbers) or 1)
        else:
            codes = np.unique([str(value) for value in values], return_inverse=True)[1]
            apart = codes[:, None] != codes
        distance += apart
        differing += apart > 0
    return np.where(differing == 1, distance / 100, distance)
