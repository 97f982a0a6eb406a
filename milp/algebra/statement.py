"""The one statement of a model: Pyomo blocks with their variables, and the rules of their constraints."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pyomo.core.base import Binary, Block, ConcreteModel, Constraint, Reals

from zebx.milp.algebra.linear import Compiler, Linear
from zebx.milp.algebra.symbols import Floats, Integers, Rule, Scalar, Vector

ONCE = np.zeros(1, np.intp)
"""The indices of a rule that stands alone, such as a yearly total."""

_BOUNDS = ("lower", "upper", "most")


@dataclass(frozen=True, eq=False)
class Group:
    """The variables and constraints that make one Pyomo block."""

    name: str


class Columns(NamedTuple):
    """One Pyomo variable."""

    variable: Any
    block: Group
    name: str
    first: int
    length: int
    binary: bool


class Rows(NamedTuple):
    """One family of constraints. With a `switch`, row i matters only if no value of `switch[i]` comes free."""

    block: Group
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
        self._groups: list[Group] = []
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
        self._first_columns: dict[int, int] = {}
        self._bounds = np.empty((len(_BOUNDS), 0))
        """With room for further columns."""
        self.compiler = Compiler(self._first_columns)

    def block(self, name: str) -> Group:
        self._groups.append(Group(name))
        return self._groups[-1]

    def variable(
        self,
        block: Group,
        name: str,
        count: int | None,
        lower: ArrayLike,
        upper: ArrayLike,
        most: ArrayLike,
        binary: bool,
    ) -> Any:
        """`most` is an upper bound that the constraints imply, so the solver need not be told."""
        variable = (Scalar if count is None else Vector)(name, Binary if binary else Reals, count)
        first, length = self.width, 1 if count is None else count
        if first + length > self._bounds.shape[1]:
            known, self._bounds = self._bounds[:, :first], np.empty((len(_BOUNDS), 2 * (first + length)))
            self._bounds[:, :first] = known
        bounds = self._bounds[:, first : first + length]
        bounds[0], bounds[1], bounds[2] = lower, upper, np.minimum(upper, most)
        self._columns[id(variable)] = Columns(variable, block, name, first, length, binary)
        self._first_columns[id(variable)] = first
        self.width += length
        return variable

    @property
    def columns(self) -> list[Columns]:
        return list(self._columns.values())

    def columns_of(self, variable: Any) -> Integers:
        columns = self._columns[id(variable)]
        return np.arange(columns.first, columns.first + columns.length)

    def bounds(self, which: str) -> Floats:
        """`lower`, `upper` or `most` for all columns. It is a view, which holds until the statement changes."""
        return self._bounds[_BOUNDS.index(which), : self.width]

    def bounds_of(self, variable: Any) -> Floats:
        """The same for one variable, a row for each of the three."""
        columns = self._columns[id(variable)]
        return self._bounds[:, columns.first : columns.first + columns.length]

    def linear(self, rule: Rule, over: Integers = ONCE) -> Linear:
        key = (rule, id(over))
        if key not in self._linear:
            # Keeping `over` alive keeps its id from being reused.
            self._linear[key] = self.compiler.expression(rule, over), over
        return self._linear[key][0]

    def narrow(self, variable: Any, most: Floats, enforced: Integers) -> Floats:
        """Lower a variable's implied bound, and make it a true bound at the `enforced` members. Returns the bound."""
        _, upper, implied = self.bounds_of(variable)
        np.minimum(implied, most, out=implied)
        upper[enforced] = implied[enforced]
        return implied.copy()

    @cached_property
    def pyomo(self) -> Any:
        """The model, which `expand` fills. Compiling needs none of it."""
        return ConcreteModel("zebx")

    def expand(self) -> tuple[list[Any], list[Any]]:
        """Write every variable and constraint into the Pyomo model; return both in the matrix's order.

        A constraint that holds no variable comes back as its truth value.
        """
        variables, constraints = [], []
        blocks = {group: attach(self.pyomo, group.name, Block()) for group in self._groups}
        for columns in self.columns:
            variable = attach(blocks[columns.block], columns.name, columns.variable)
            for index, (low, high, _) in enumerate(self.bounds_of(variable).T.tolist()):
                variables.append(variable[index] if variable.is_indexed() else variable)
                variables[-1].bounds = (low, high)
        for rows in self.rows:
            family = attach(blocks[rows.block], rows.name, Constraint(range(len(rows.over))))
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
