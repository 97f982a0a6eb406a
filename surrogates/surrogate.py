"""Validated regressors for several outputs, a feasibility classifier, and the region where they hold."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from importlib import import_module

import numpy as np
from threadpoolctl import threadpool_limits

from zebx.surrogates.domain import TrainedRegion
from zebx.surrogates.fit import FITTERS, Regressor, fit_regressor
from zebx.surrogates.logistic import fit_logistic
from zebx.surrogates.selection import Validated, is_constant, select
from zebx.surrogates.sloped_kinds import SlopedKinds
from zebx.surrogates.switching import fit_switching
from zebx.surrogates.threshold import Crossings

KINDS = (*FITTERS, "switching", "gradient")
FEWEST_POINTS = 10
_UNRIVALLED = 0.99  # R²


@dataclass(frozen=True, eq=False)
class UnitSurrogate:
    names: tuple[str, ...]
    outputs: tuple[Validated, ...]
    x: np.ndarray
    domain: TrainedRegion
    feasibility: Validated | None
    """None if no point was infeasible."""

    def __getitem__(self, name: str) -> Validated:
        return self.outputs[self.names.index(name)]

    def feasible_chance(self, unit_x: np.ndarray) -> np.ndarray:
        return np.minimum(self.feasibility.predict(unit_x), 1) if self.feasibility else np.ones(len(unit_x))


def fit_unit_surrogate(
    unit_x: np.ndarray,
    outputs: Mapping[str, np.ndarray],
    levels: Sequence[int] | np.ndarray,
    feasible: np.ndarray,
    switches: np.ndarray,
    kinds: Sequence[str] = KINDS,
    seed: int = 0,
    slopes: Mapping[str, np.ndarray] | None = None,
    crossings: Sequence[Crossings] = (),
) -> UnitSurrogate:
    """Each output needs values at FEWEST_POINTS different points, and is NaN where it has none.

    `feasible` is a boolean for each point; `switches` has a column of booleans for each thing that is on or off.
    `slopes` has the gradients of some outputs, with NaN where one is unknown. `crossings` say where outputs may jump.
    """
    counts = np.asarray(levels, dtype=int)
    sloped = SlopedKinds(unit_x, counts, seed, switches, crossings)

    def fit(kind: str, y: np.ndarray, alone: bool, rows: np.ndarray) -> Regressor | None:
        if kind == "logistic":
            return fit_logistic(unit_x[rows], y[rows], counts, seed)
        if kind == "switching":
            found = fit_switching(unit_x[rows], y[rows], counts, seed, switches[rows])
            return found or (fit("gp", y, alone, rows) if alone else None)
        return fit_regressor(unit_x[rows], y[rows], kind, counts, seed)

    def validated(y: np.ndarray, among: Sequence[str], known: np.ndarray | None = None) -> Validated:
        rows = np.flatnonzero(np.isfinite(y))
        among = ["polynomial"] if is_constant(y[rows]) else among
        if "gradient" in among and known is not None and np.isfinite(known[rows]).any():
            rivals = sloped.candidates(y, known, rows)
            # Without gradients no kind comes near a fit that is this good.
            if (found := select(rivals, unit_x, y, rows, seed)).r2 >= _UNRIVALLED:
                return found
            rivals |= {kind: partial(fit, kind, y, False) for kind in among if kind in FITTERS}
            return select(rivals, unit_x, y, rows, seed)
        among = [kind for kind in among if kind != "gradient"] or ["switching"]
        return select({kind: partial(fit, kind, y, kind == among[0]) for kind in among}, unit_x, y, rows, seed)

    # The matrices are small: on a busy machine, threads would mostly wait for each other.
    import_module("scipy.linalg")  # only a library that is loaded can be limited
    with threadpool_limits(1):
        return UnitSurrogate(
            names=tuple(outputs),
            outputs=tuple(validated(y, kinds, (slopes or {}).get(name)) for name, y in outputs.items()),
            x=unit_x,
            domain=TrainedRegion(counts, np.unique(unit_x[feasible], axis=0)),
            feasibility=None if feasible.all() else validated(feasible.astype(float), ["logistic", "trees"]),
        )
