"""The candidates that learn from gradients: a smooth one, and one that may jump."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from zebx.surrogates.fit import Regressor
from zebx.surrogates.logistic import fit_logistic
from zebx.surrogates.selection import Candidate
from zebx.surrogates.switching import fit_switching_slopes, telling_gates, telling_switches
from zebx.surrogates.threshold import Crossings, Threshold

Gates = Callable[[np.ndarray], Sequence[Regressor | None]]
"""For each switch, where it is on, as learnt from the rows with the given numbers."""


@dataclass(frozen=True, eq=False)
class SlopedKinds:
    """The switches and the settings are chosen once: with so many slopes, a fold changes them little."""

    unit_x: np.ndarray
    levels: np.ndarray
    seed: int
    switches: np.ndarray
    crossings: Sequence[Crossings]
    _thresholds: dict[tuple[Crossings, bytes], Threshold | None] = field(default_factory=dict)

    def candidates(self, y: np.ndarray, slopes: np.ndarray, rows: np.ndarray) -> dict[str, Candidate]:
        def candidate(gates: Gates, sides: np.ndarray, like: Regressor | None) -> Candidate:
            def fit(some: np.ndarray, like: Regressor | None) -> Regressor | None:
                if len(found := list(filter(None, gates(some)))) < sides.shape[1]:
                    return None
                data = self.unit_x[some], y[some], slopes[some]
                return fit_switching_slopes(*data, self.levels, self.seed, found, sides[np.isin(rows, some)], like)

            whole = fit(rows, like)
            return lambda some: whole if len(some) == len(rows) else fit(some, whole)

        smooth = candidate(lambda _: (), np.empty((len(rows), 0)), None)
        gates, sides = self._at_thresholds(y, rows) or self._by_classifiers(y, rows)
        jumping = {"switching gradient": candidate(gates, sides, smooth(rows))} if sides.size else {}
        return {"gradient": smooth} | jumping

    def _at_thresholds(self, y: np.ndarray, rows: np.ndarray) -> tuple[Gates, np.ndarray] | None:
        fitted = [(own, gate) for own in self.crossings if (gate := self._threshold(own, rows, None))]
        points = self.unit_x[rows]
        chosen = [fitted[at] for at in telling_gates(points, y[rows], self.levels, [gate for _, gate in fitted])]
        if not chosen:
            return None
        sides = np.column_stack([gate.predict(points) > 0.5 for _, gate in chosen])
        return lambda some: [self._threshold(own, some, gate) for own, gate in chosen], sides

    def _by_classifiers(self, y: np.ndarray, rows: np.ndarray) -> tuple[Gates, np.ndarray]:
        sides = telling_switches(self.unit_x[rows], y[rows], self.levels, self.switches[rows])

        def gates(some: np.ndarray) -> list[Regressor]:
            own = sides[np.isin(rows, some)].astype(float)
            return [fit_logistic(self.unit_x[some], side, self.levels, self.seed) for side in own.T]

        return gates, sides

    def _threshold(self, own: Crossings, rows: np.ndarray, like: Threshold | None) -> Threshold | None:
        """All outputs share it."""
        if (key := (own, rows.tobytes())) not in self._thresholds:
            self._thresholds[key] = own.fit(self.unit_x, rows, self.levels, self.seed, like)
        return self._thresholds[key]
