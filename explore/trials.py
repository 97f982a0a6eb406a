"""The designs that a search has tried so far."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from zebx.explore.evaluator import Evaluator
from zebx.explore.goals import Goals
from zebx.explore.space import Design, Space

if TYPE_CHECKING:
    import pandas as pd


class Trials:
    """Distinct designs in the order tried: their `unit` points, and `scores` and `excess` as in `Goals.measure`."""

    def __init__(self, evaluator: Evaluator, space: Space, goals: Goals, budget: int) -> None:
        self.space, self.goals, self.budget = space, goals, budget
        self.unit = np.empty((0, len(space)))
        self.scores = np.empty((0, len(goals.objectives)))
        self.excess = np.empty((0, len(goals.limits)))
        self._evaluator = evaluator
        self._rows: dict[str, int] = {}
        self._tables: list[pd.DataFrame] = []

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, design: Design) -> bool:
        return self._name(design) in self._rows

    @property
    def left(self) -> int:
        return self.budget - len(self)

    def add(self, designs: Sequence[Design]) -> None:
        """Evaluate those of `designs` that are new, as far as the budget goes."""
        new = list({self._name(design): design for design in designs if design not in self}.values())[: self.left]
        if not new:
            return
        unit = self.space.encode(new)
        table = self._evaluator.evaluate(new, "search")
        self._tables.append(table)
        if np.isnan(self.scores).all():
            self.goals.check_names(self.table())
        scores, excess = self.goals.measure(table)
        self._rows |= {self._name(design): row for row, design in enumerate(new, len(self))}
        self.unit = np.vstack([self.unit, unit])
        self.scores = np.vstack([self.scores, scores])
        self.excess = np.vstack([self.excess, excess])

    def rows(self, designs: Sequence[Design]) -> list[int]:
        return [self._rows[self._name(design)] for design in designs]

    def table(self) -> pd.DataFrame:
        import pandas as pd

        return pd.concat(self._tables, ignore_index=True)

    def _name(self, design: Design) -> str:
        return repr([design[parameter.name] for parameter in self.space.parameters])


def snap(space: Space, unit: NDArray[np.float64]) -> NDArray[np.float64]:
    """`unit` within 0..1, with each level at the middle of its share, so that equal designs are equal points."""
    snapped = np.clip(unit, 0, 1)
    for column, parameter in enumerate(space.parameters):
        if parameter.count:
            snapped[:, column] = parameter.encode(parameter.decode(snapped[:, column]))
    return snapped
