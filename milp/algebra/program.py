"""A statement compiled to arrays, and what is asked of it."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from zebx.milp.algebra.linear import Linear, join
from zebx.milp.algebra.matrix import Matrix
from zebx.milp.algebra.statement import Statement
from zebx.milp.algebra.symbols import Floats, Integers, Mask, Rule

_LARGEST_BIG_M = 1e5  # a solver takes 1e-6 for 0, which would then leave a size of 0.1 unpaid
Arrays = TypeVar("Arrays", "Program", Matrix)


@dataclass(frozen=True)
class Goal:
    """What to minimise. Goals of one `name` are alike enough to share what the solver has learnt.

    Of equally good solutions, the one with the least `tie_break` is taken. Each of `limits` keeps a total at or below
    a value. `bounds` narrows columns, for instance to rule a technology in or out.
    """

    name: str
    minimise: Rule
    tie_break: Rule | None = None
    limits: tuple[tuple[Rule, float], ...] = ()
    bounds: Mapping[int, tuple[float, float]] = field(default_factory=dict)
    unmet: bool = False
    """Whether the slacks may be above 0."""
    scale: float = 0.0
    """The gap is relative to this where the objective is nearer to 0."""


@dataclass(frozen=True)
class Objective:
    coefficients: Floats
    constant: float

    def __call__(self, x: Floats) -> float:
        return float(self.coefficients @ x) + self.constant


@dataclass(frozen=True)
class Program:
    """Minimise `objective` with row_lower <= matrix · x <= row_upper and lower <= x <= upper."""

    matrix: Matrix
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    most: Floats
    binary: Mask
    family: Integers
    """For each column, the number of its Pyomo variable."""
    block: Integers
    """For each column, the number of its Pyomo block."""
    row_switch: Integers
    """For each row, the column of the switch that it belongs to, or -1."""
    installed: Integers
    """The install binaries; `chosen_size` and `smallest` go with them."""
    chosen_size: Integers
    smallest: Floats
    sizes: Integers
    shared: Integers
    """With futures: the columns that all of them have in common."""
    slacks: Integers
    """Their `most` says how far they can open."""
    objective: Objective
    tie_break: Objective | None = None
    limits: int = 0
    """How many of the last rows are the goal's limits."""
    scale: float = 0.0

    @cached_property
    def is_switch(self) -> Mask:
        mask = np.zeros(len(self.lower), bool)
        mask[self.row_switch[self.row_switch >= 0]] = True
        return mask

    @cached_property
    def free_binaries(self) -> Mask:
        """All but the install choices."""
        mask = self.binary.copy()
        mask[self.installed] = False
        return mask

    @cached_property
    def design(self) -> Integers:
        """The sizes, and then the install binaries."""
        return np.append(self.sizes, self.installed)

    @cached_property
    def operating_rows(self) -> Mask:
        """The rows that hold more than the design."""
        operating = np.ones(len(self.lower), bool)
        operating[self.design] = False
        return self.matrix.row_sums(operating[self.matrix.columns].astype(float)) > 0

    @cached_property
    def linkable(self) -> Mask:
        """The install choices whose largest size is small enough to be a big-M."""
        mask = np.zeros(len(self.lower), bool)
        mask[self.installed] = self.most[self.chosen_size] <= _LARGEST_BIG_M
        return mask

    @cached_property
    def in_rows(self) -> Mask:
        """The columns that appear in a row which belongs to no switch."""
        return np.bincount(self.matrix.columns[self.row_switch[self.matrix.rows] < 0], minlength=len(self.lower)) > 0

    @cached_property
    def binary_entries(self) -> tuple[Integers, Integers, Floats]:
        """Rows, columns and values of the free binaries' entries, outside the goal's limits."""
        wanted = self.free_binaries[self.matrix.columns] & (self.matrix.rows < len(self.row_upper) - self.limits)
        return self.matrix.rows[wanted], self.matrix.columns[wanted], self.matrix.values[wanted]

    def entry_costs(self, costs: Floats) -> Floats:
        """For each install choice, what buying it at its smallest size costs."""
        return costs[self.installed] + costs[self.chosen_size] * self.smallest

    def violation(self, x: Floats) -> Floats:
        """By how much each row is missed."""
        activity = self.matrix @ x
        return np.maximum(np.maximum(self.row_lower - activity, activity - self.row_upper), 0)


class Compiled:
    """Compiles a statement once, and poses any number of goals on it."""

    def __init__(self, statement: Statement) -> None:
        self._statement: Statement | None = statement
        self._objectives: dict[Rule, Objective] = {}
        self._limited: dict[tuple[Rule, ...], Matrix] = {}
        self.program = _compile(statement)

    def objective(self, total: Rule) -> Objective:
        if total not in self._objectives:
            assert self._statement
            row = self._statement.linear(total)
            coefficients = np.bincount(row.columns, row.coefficients, self._statement.width).astype(float)
            self._objectives[total] = Objective(coefficients, float(row.constant[0]))
        return self._objectives[total]

    def standing_for(self, other: "Compiled", totals: Mapping[Rule, Rule]) -> "Compiled":
        """Its arrays alone, for the goals of another of the same form. `totals` maps that one's to its own.

        It keeps only what differs from the other, since a study holds dozens of them.
        """
        twin, matrix = copy(self), _sharing(self.program.matrix, other.program.matrix)
        twin.program, twin._statement = replace(_sharing(self.program, other.program), matrix=matrix), None
        twin._limited, twin._objectives = {}, {theirs: self.objective(own) for theirs, own in totals.items()}
        return twin

    def _with_limits(self, totals: tuple[Rule, ...]) -> Matrix:
        if totals in self._limited:
            return self._limited[totals]
        added = np.array([self.objective(total).coefficients for total in totals])
        matrix = self.program.matrix.above(Matrix.dense(added.reshape(len(totals), len(self.program.lower))))
        return self._limited.setdefault(totals, matrix) if self._statement else matrix

    def pose(self, goal: Goal) -> Program:
        base, totals = self.program, tuple(total for total, _ in goal.limits)
        lower, upper = base.lower.copy(), base.upper.copy()
        if not goal.unmet:
            upper[base.slacks] = 0.0
        for column, (low, high) in goal.bounds.items():
            lower[column], upper[column] = max(low, lower[column]), min(high, upper[column])
        return replace(
            base,
            matrix=self._with_limits(totals),
            row_lower=np.append(base.row_lower, [-np.inf] * len(totals)),
            row_upper=np.append(
                base.row_upper, [value - self.objective(total).constant for total, value in goal.limits]
            ),
            row_switch=np.append(base.row_switch, np.full(len(totals), -1)),
            lower=lower,
            upper=upper,
            objective=self.objective(goal.minimise),
            tie_break=self.objective(goal.tie_break) if goal.tie_break else None,
            limits=len(totals),
            scale=goal.scale,
        )


def _sharing(own: Arrays, other: Arrays) -> Arrays:
    """With the other's arrays in place of equal ones."""
    pairs = {one.name: (getattr(own, one.name), getattr(other, one.name)) for one in fields(own)}
    arrays = {name: pair for name, pair in pairs.items() if isinstance(pair[0], np.ndarray)}
    equal: dict[str, Any] = {name: theirs for name, (ours, theirs) in arrays.items() if np.array_equal(ours, theirs)}
    return replace(own, **equal)


def _compile(statement: Statement) -> Program:
    families: list[Linear] = []
    floors = []
    for rows in statement.rows:
        family, floor = statement.compiler.relation(rows.rule, rows.over)
        families.append(family)
        floors.append(floor)
    starts = np.cumsum([0, *(len(family.constant) for family in families)])
    row_switch = np.full(starts[-1], -1)
    for rows, start in zip(statement.rows, starts.tolist(), strict=False):
        if rows.switch is not None:
            row_switch[start : start + len(rows.over)] = statement.columns_of(rows.switch)
    row_index = join([family.rows + start for family, start in zip(families, starts, strict=False)], np.intp)
    column_index = join([family.columns for family in families], np.intp)
    values = join([family.coefficients for family in families], float)
    constant = join([family.constant for family in families], float)
    families.clear()  # before the sorting, which is a large model's peak of memory
    if not (np.isfinite(values).all() and np.isfinite(constant).all()):
        bad = np.append(row_index[~np.isfinite(values)], np.flatnonzero(~np.isfinite(constant)))[0]
        rows = statement.rows[np.searchsorted(starts, bad, side="right") - 1]
        raise ValueError(f"The constraint {rows.block.name}.{rows.name} holds a number that is not finite.")
    blocks: dict[int, int] = {}
    numbers = [blocks.setdefault(id(columns.block), len(blocks)) for columns in statement.columns]
    lengths = [columns.length for columns in statement.columns]
    return Program(
        matrix=Matrix.summed((int(starts[-1]), statement.width), row_index, column_index, values),
        row_lower=join(floors, float) - constant,
        row_upper=-constant,
        lower=statement.bounds("lower").copy(),
        upper=statement.bounds("upper").copy(),
        most=statement.bounds("most").copy(),
        binary=np.repeat(np.array([columns.binary for columns in statement.columns], bool), lengths),
        family=np.repeat(np.arange(len(lengths)), lengths),
        block=np.repeat(np.array(numbers, np.intp), lengths),
        row_switch=row_switch,
        installed=join([statement.columns_of(choice.installed) for choice in statement.choices], np.intp),
        chosen_size=join([statement.columns_of(choice.size) for choice in statement.choices], np.intp),
        smallest=join([choice.smallest for choice in statement.choices], float),
        sizes=join([statement.columns_of(size) for size in statement.sizes], np.intp),
        shared=join([statement.columns_of(variable) for variable in statement.shared], np.intp),
        slacks=join([statement.columns_of(slack) for slack in statement.slacks], np.intp),
        objective=Objective(np.zeros(statement.width), 0.0),
    )
