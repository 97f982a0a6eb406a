"""The one statement of a model: Pyomo blocks with their variables, and the rules of their constraints."""

import re
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pyomo.core.base import Binary, Block, ConcreteModel, Constraint, RangeSet, Reals, Var

from zebx.milp.algebra.linear import Compiler, Linear
from zebx.milp.algebra.symbols import Floats, Integers, Rule, Total, Vector

ONCE = np.zeros(1, np.intp)
"""The indices of a rule that stands alone, such as a yearly total."""


@dataclass(frozen=True)
class Columns:
    """One Pyomo variable. `most` is an upper bound that the constraints imply, so the solver need not be told."""

    variable: Any
    block: Any
    first: int
    lower: Floats
    upper: Floats
    most: Floats
    binary: bool


@dataclass(frozen=True)
class Rows:
    """One family of constraints. With a `switch`, row i matters only if no value of `switch[i]` comes free."""

    block: Any
    name: str
    rule: Rule
    over: Integers
    switch: Any = None


@dataclass(frozen=True)
class Choice:
    """Sizes that are 0 or at least `smallest`, and the binaries that say which."""

    installed: Any
    size: Any
    smallest: Floats


class Statement:
    def __init__(self) -> None:
        self._model = ConcreteModel("zebx")
        self._loose: list[tuple[Any, str, Any]] = []
        """Components that are not yet on their block, with that block and their name."""
        self.rows: list[Rows] = []
        self.choices: list[Choice] = []
        self.sizes: list[Any] = []
        """The few variables that tie all steps together."""
        self.shared: list[Any] = []
        """With futures: the variables that all of them have in common."""
        self.slacks: list[Any] = []
        """Variables that are 0 unless a goal allows unmet needs."""
        self.width = 0
        self._linear: dict[tuple[Rule, int], tuple[Linear, Integers]] = {}
        self._columns: dict[int, Columns] = {}
        self._ranges: dict[int, Any] = {}
        self.compiler = Compiler(lambda variable: self._columns[id(variable)].first)

    @property
    def pyomo(self) -> Any:
        """The model with all blocks and variables. Compiling needs none of them attached, which takes time."""
        for loose in self._loose:
            attach(*loose)
        self._loose.clear()
        return self._model

    def block(self, name: str) -> Any:
        block = Block(name=name)
        self._loose.append((self._model, name, block))
        return block

    def variable(
        self,
        block: Any,
        name: str,
        count: int | None,
        lower: ArrayLike,
        upper: ArrayLike,
        most: ArrayLike,
        binary: bool,
    ) -> Any:
        domain = Binary if binary else Reals
        if count is None:
            variable, count = Var(domain=domain, name=name), 1
            variable.construct()
        else:
            if count not in self._ranges:
                self._ranges[count] = attach(self._model, f"range_{count}", RangeSet(0, count - 1))
            variable = Vector(self._ranges[count], domain=domain, dense=False, name=name)
        bounds = np.empty((3, count))
        bounds[0], bounds[1], bounds[2] = lower, upper, np.minimum(upper, most)
        self._columns[id(variable)] = Columns(variable, block, self.width, bounds[0], bounds[1], bounds[2], binary)
        self.width += count
        self._loose.append((block, name, variable))
        return variable

    @property
    def columns(self) -> list[Columns]:
        return list(self._columns.values())

    def columns_of(self, variable: Any) -> Integers:
        columns = self._columns[id(variable)]
        return columns.first + np.arange(len(columns.lower))

    def bounds(self, which: str) -> Floats:
        """`lower`, `upper` or `most` for all columns."""
        return np.concatenate([np.empty(0), *map(attrgetter(which), self._columns.values())])

    def linear(self, rule: Rule, over: Integers = ONCE) -> Linear:
        key = (rule, id(over))
        if key not in self._linear:
            if isinstance(rule, Total):
                found = Linear.added([self.linear(term, over) for term in rule.terms], len(over))
            else:
                found = self.compiler.expression(rule, over)
            self._linear[key] = found, over  # Keeping `over` alive keeps its id from being reused.
        return self._linear[key][0]

    def narrow(self, variable: Any, most: Floats, enforced: Integers) -> Floats:
        """Lower a variable's implied bound, and make it a true bound at the `enforced` members. Returns the bound."""
        columns = self._columns[id(variable)]
        np.minimum(columns.most, most, out=columns.most)
        columns.upper[enforced] = columns.most[enforced]
        return columns.most

    def expand(self) -> tuple[list[Any], list[Any]]:
        """Write every variable and constraint into the Pyomo model; return both in the matrix's order.

        A constraint that holds no variable comes back as its truth value.
        """
        variables, constraints, _ = [], [], self.pyomo
        for columns in self.columns:
            indexed = columns.variable.is_indexed()
            for index, (low, high) in enumerate(zip(columns.lower.tolist(), columns.upper.tolist(), strict=True)):
                variables.append(columns.variable[index] if indexed else columns.variable)
                variables[-1].bounds = (low, high)
        for rows in self.rows:
            family = attach(rows.block, rows.name, Constraint(range(len(rows.over))))
            for row, index in enumerate(rows.over.tolist()):
                relation = rows.rule(index)
                if isinstance(relation, bool | np.bool_):
                    constraints.append(bool(relation))
                else:
                    family[row] = relation
                    constraints.append(family[row])
        return variables, constraints


def attach(block: Any, name: str, component: Any) -> Any:
    """Add a component under a name that is free and fit for an LP file, whatever the user called it."""
    name = re.sub(r"[^A-Za-z0-9_]", "_", name)[:60]
    while not name or hasattr(block, name):
        name += "_"
    block.add_component(name, component)
    return component
