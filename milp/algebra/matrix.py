"""The little of a sparse matrix that the solver needs.

It is not scipy's, which takes about as long to import as a case takes to solve.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from zebx.milp.algebra.symbols import Floats, Integers, Mask


@dataclass(frozen=True)
class Matrix:
    """Entries in the order of their rows; none is 0, and no place has two."""

    shape: tuple[int, int]
    rows: Integers
    columns: Integers
    values: Floats

    @classmethod
    def summed(cls, shape: tuple[int, int], rows: Integers, columns: Integers, values: Floats) -> "Matrix":
        """From entries in any order. Those in one place are added up."""
        places = np.multiply(rows, shape[1], dtype=np.int64)
        places += columns
        order = places.argsort(kind="stable")
        places, sums = places[order], values[order].astype(float, copy=False)
        repeats = np.flatnonzero(places[1:] == places[:-1]) + 1
        np.add.at(sums, places.searchsorted(places[repeats]), sums[repeats])
        sums[repeats] = 0
        del places
        kept = sums != 0
        order = order[kept]
        return cls(shape, rows[order], columns[order], sums[kept])

    @classmethod
    def dense(cls, array: Floats) -> "Matrix":
        rows, columns = np.divmod(np.flatnonzero(array != 0), array.shape[1] or 1)
        return cls((len(array), array.shape[1]), rows, columns, array[rows, columns])

    def above(self, other: "Matrix") -> "Matrix":
        if not other.shape[0]:
            return self
        height, width = self.shape
        rows, columns = np.append(self.rows, other.rows + height), np.append(self.columns, other.columns)
        return Matrix((height + other.shape[0], width), rows, columns, np.append(self.values, other.values))

    def __matmul__(self, x: Floats) -> Floats:
        return self.row_sums(self.values * x.take(self.columns))

    def weigh(self, by_row: Floats) -> Floats:
        """The transpose times a vector."""
        return np.bincount(self.columns, self.values * by_row.take(self.rows), self.shape[1]).astype(float, copy=False)

    def row_sums(self, by_entry: Floats) -> Floats:
        return np.bincount(self.rows, by_entry, self.shape[0]).astype(float, copy=False)

    def block(self, rows: Integers, columns: Integers) -> Floats:
        """These rows and columns as an array."""
        row_place, column_place = (np.full(length, -1) for length in self.shape)
        row_place[rows], column_place[columns] = np.arange(len(rows)), np.arange(len(columns))
        inside = (row_place[self.rows] >= 0) & (column_place[self.columns] >= 0)
        array = np.zeros((len(rows), len(columns)))
        array[row_place[self.rows[inside]], column_place[self.columns[inside]]] = self.values[inside]
        return array

    def compressed(self, rows: Mask | None = None) -> tuple[NDArray[np.int32], NDArray[np.int32], Floats]:
        """These rows, or all, as HiGHS takes them: where each begins and the last ends, the columns, the values."""
        counts = np.bincount(self.rows, minlength=self.shape[0])
        counts, entries = (counts, slice(None)) if rows is None else (counts[rows], rows[self.rows])
        starts = np.append(0, counts.cumsum())
        return starts.astype(np.int32), self.columns[entries].astype(np.int32), self.values[entries]

    def lowest(self, lower: Floats, upper: Floats) -> Floats:
        """The least that each row can be while the columns stay within these bounds."""
        return self.row_sums(self.values * np.concatenate([lower, upper]).take(self._low_side))

    @cached_property
    def _low_side(self) -> Integers:
        return self.columns + self.shape[1] * (self.values < 0)
