"""What a solve is allowed, and what it gives."""

from dataclasses import dataclass, field
from math import inf
from time import monotonic
from typing import Any, Literal

from zebx.milp.algebra.symbols import Floats

Status = Literal["optimal", "feasible", "infeasible", "unbounded", "timeout"]
""""feasible" has a solution whose gap is wider than was asked; "timeout" ran out of time without one."""

TIE = 1e-8
"""Objectives that are this close, relative to their size, are equal."""


class SolverError(RuntimeError):
    """The solver failed on a model that is not at fault."""


class OutOfTimeError(Exception):
    pass


@dataclass(frozen=True)
class Budget:
    """The clock starts when this is made, so each solve makes its own."""

    gap: float
    seconds: float
    _start: float = field(default_factory=lambda: monotonic())

    def remaining(self) -> float:
        if (left := self.seconds - (monotonic() - self._start)) <= 0:
            raise OutOfTimeError
        return left


@dataclass(frozen=True)
class Answer:
    status: Status
    x: Floats | None = None
    value: float = inf
    gap: float = inf
    """No solution is better than `value` by more than this share."""
    price: float | None = None
    """By how much the objective rises per unit that the goal's first limit tightens, with the binaries held."""
    duals: Floats | None = None
    """For each row of the posed program, the objective's rise per unit of its bound, with the binaries held."""
    start: Any = field(default=None, repr=False, compare=False)
    """The `WarmStart` at which the solution's LP ended, if there is one."""


def conclude(
    x: Floats,
    value: float,
    bound: float,
    scale: float,
    budget: Budget,
    price: float | None,
    duals: Floats | None = None,
) -> Answer:
    gap = max(value - bound, 0.0) / max(abs(value), scale, 1e-6)
    status: Status = "optimal" if gap <= budget.gap + 10 * TIE else "feasible"
    return Answer(status, x, value, 0.0 if gap < TIE else gap, price, duals)
