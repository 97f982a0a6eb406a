"""To which steps a program's columns and rows belong, found from the matrix alone."""

from dataclasses import dataclass

import numpy as np

from zebx.milp.algebra.program import Program
from zebx.milp.algebra.statement import Statement
from zebx.milp.algebra.symbols import Integers

SPANNING = -1
"""The step of a column that belongs to many, as a month's peak does."""


@dataclass(frozen=True)
class Timing:
    step: Integers
    """For each column."""
    first: Integers
    last: Integers
    """For each row, the steps of its earliest and latest column; `SPANNING` if none has one."""


def timing_of(statement: Statement, program: Program, steps: Integers) -> Timing:
    """A column belongs to the first step in whose constraints it is, unless it is in more than that and the next."""
    matrix, width = program.matrix, len(program.lower)
    own = [rows.over if rows.over is steps else np.full(len(rows.over), SPANNING) for rows in statement.rows]
    of_row = np.concatenate([*own, np.full(program.limits, SPANNING)])
    earliest, latest = _range(matrix.columns, of_row[matrix.rows], of_row[matrix.rows], width)
    step = np.where(latest - earliest <= 1, earliest, SPANNING)
    step[program.design] = SPANNING
    for columns in (statement.columns_of(one.variable) for one in statement.columns if one.length == len(steps)):
        # A variable for each step may have dropped out of a row, as a level does that follows itself.
        if np.mean(step[columns] == steps) > 0.5:
            step[columns] = steps
    # The others follow the columns that they share a row with.
    first, last = _range(matrix.rows, step[matrix.columns], step[matrix.columns], len(of_row))
    earliest_near, latest_near = _range(matrix.columns, first[matrix.rows], last[matrix.rows], width)
    follows = (earliest == SPANNING) & (earliest_near == latest_near)
    follows[program.design] = False
    step = np.where(follows, earliest_near, step)
    return Timing(step, *_range(matrix.rows, step[matrix.columns], step[matrix.columns], len(of_row)))


def _range(groups: Integers, low: Integers, high: Integers, count: int) -> tuple[Integers, Integers]:
    timed = low != SPANNING
    least, most = np.full(count, np.iinfo(np.intp).max), np.full(count, SPANNING)
    np.minimum.at(least, groups[timed], low[timed])
    np.maximum.at(most, groups[timed], high[timed])
    return np.where(most == SPANNING, SPANNING, least), most
