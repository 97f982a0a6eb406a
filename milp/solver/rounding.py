"""From an LP's solution to one in which every binary is 0 or 1."""

from dataclasses import dataclass

import numpy as np

from zebx.milp.algebra.program import Program
from zebx.milp.algebra.symbols import Floats, Integers, Mask
from zebx.milp.solver.answer import Budget
from zebx.milp.solver.box import Box
from zebx.milp.solver.lp import Relaxed, solve_lp

NOTHING = 1e-7
"""A size up to this is not installed."""
_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Rounded:
    """`stuck` are the binaries that fit neither value; `x` has them at the nearer one."""

    x: Floats
    stuck: Integers
    feasible: bool


def round_binaries(program: Program, relaxed: Floats) -> Rounded:
    """Install whatever has a size, and give each other binary the cheapest value that its own rows allow."""
    x = relaxed.copy()
    built = (x[program.chosen_size] > NOTHING) | (x[program.installed] > 0.5)
    x[program.installed] = built
    x[program.chosen_size] = np.maximum(x[program.chosen_size], program.smallest) * built
    rows, columns, factors = program.binary_entries
    without = (program.matrix @ x)[rows] - factors * x[columns]
    misses = np.zeros((2, len(x)))
    for value in (0, 1):
        np.maximum.at(misses[value], columns, _excess(program, rows, without + value * factors))
    misses[0, program.lower > 0] = misses[1, program.upper < 1] = np.inf
    free = np.flatnonzero(program.free_binaries)
    fits, costs = misses[:, free] <= _TOLERANCE, program.objective.coefficients[free]
    preferred = np.where(costs == 0, x[free] > 1 - _TOLERANCE, costs < 0)
    # Between two rows that tie binaries together, such as "exactly one of these", the LP's leaning decides.
    x[free] = np.where(fits.all(axis=0), preferred, misses[1, free] < misses[0, free])
    everything = np.arange(len(program.row_upper))
    return Rounded(
        x, free[~fits.any(axis=0)], bool(_excess(program, everything, program.matrix @ x).max(initial=0) <= _TOLERANCE)
    )


def _excess(program: Program, rows: Integers, activity: Floats) -> Floats:
    excess = np.maximum(program.row_lower[rows] - activity, activity - program.row_upper[rows])
    # A yearly total is only as exact as its size allows.
    return excess / np.where(program.row_switch[rows] < 0, np.maximum(1e-2 * np.abs(activity), 1), 1)


def dive(box: Box, relaxed: Relaxed, budget: Budget, needed: Mask) -> Relaxed | None:
    """Fix the binaries that are in the way and solve again, until none is. They are marked in `needed`."""
    program = box.program
    assert relaxed.x is not None
    box = box.fix(program.installed, round_binaries(program, relaxed.x).x[program.installed])
    while relaxed.x is not None:
        rounded = round_binaries(program, relaxed.x)
        if rounded.feasible:
            return relaxed
        moved = program.free_binaries & ~program.is_switch & (np.abs(rounded.x - relaxed.x) > _TOLERANCE)
        columns = rounded.stuck if len(rounded.stuck) else np.flatnonzero(moved)
        columns = columns[box.lower[columns] < box.upper[columns]]
        needed[columns] = True
        if (step := _step(box, relaxed, columns, rounded.x[columns], budget)) is None:
            return None
        box, relaxed = step
    return None


def _step(box: Box, last: Relaxed, columns: Integers, values: Floats, budget: Budget) -> tuple[Box, Relaxed] | None:
    """All at once if that is feasible; else all off, or ever fewer; a single one is tried both ways."""
    tries = (
        [(columns, values), (columns, np.zeros(len(columns))), (columns, np.ones(len(columns)))] if len(columns) else []
    )
    while len(columns) > 1:
        columns, values = columns[::4], values[::4]
        tries += [(columns, values), (columns, 1 - values)]
    for number, (columns, values) in enumerate(tries):
        if any(np.array_equal(columns, c) and np.array_equal(values, v) for c, v in tries[:number]):
            continue
        narrowed = box.fix(columns, values)
        if (relaxed := solve_lp(narrowed, budget, last.start)).x is not None:
            return narrowed, relaxed
    return None
