"""From points of the unit cube to the columns that a regressor sees."""

from collections.abc import Sequence

import numpy as np


def level_of(unit: np.ndarray, count: int) -> np.ndarray:
    """Which of `count` equal slices of 0..1 each value lies in."""
    return np.clip(np.floor(unit * count), 0, count - 1).astype(int)


def expand(unit_x: np.ndarray, levels: Sequence[int] | np.ndarray) -> np.ndarray:
    """Numbers as they are; a column of categories as one indicator for each, so that no order is implied."""
    unit_x = np.atleast_2d(np.asarray(unit_x, dtype=float))
    return np.hstack(
        [
            np.eye(count)[level_of(column, count)] if count else column[:, None]
            for column, count in zip(unit_x.T, levels, strict=True)
        ]
    )


def owners(levels: Sequence[int] | np.ndarray) -> np.ndarray:
    """For each expanded column, the input that it comes from."""
    return np.repeat(np.arange(len(levels)), np.maximum(levels, 1))


def squared_distances(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Between every row of `a` and every row of `b`."""
    squares = a @ (-2 * b.T)
    squares += (a * a).sum(axis=1)[:, None]
    squares += (b * b).sum(axis=1)
    return np.maximum(squares, 0, out=squares)


def in_blocks(rows: np.ndarray, size: int = 512) -> list[np.ndarray]:
    """Blocks of rows, so that a large sample never needs a large matrix."""
    return np.array_split(rows, max(1, -(-len(rows) // size)))
