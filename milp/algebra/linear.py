"""Evaluates a rule's Pyomo template at many indices at once, to sparse rows."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.common.errors import PyomoException, TemplateExpressionError
from pyomo.core.base.var import VarData
from pyomo.core.expr import numeric_expr, relational_expr
from pyomo.core.expr.template_expr import GetItemExpression

from zebx.milp.algebra.symbols import EVERY, Data, Floats, Integers, Rule, Sum

Term = tuple[Integers, Any, Any]
"""Rows, with a column and a coefficient for each, or one for all."""
Side = tuple[Any, float]
"""An expression and its sign."""
_NUMBER, _DATA, _FIXED, _SCALAR, _MEMBER, _SUM, _NEGATION, _PRODUCT, _DIVISION, _NONLINEAR = range(10)
_VARYING = (
    (VarData, _SCALAR),
    (GetItemExpression, _MEMBER),
    (numeric_expr.SumExpression, _SUM),
    (numeric_expr.NegationExpression, _NEGATION),
    (numeric_expr.ProductExpression, _PRODUCT),
    (numeric_expr.DivisionExpression, _DIVISION),
)
_kinds: dict[type, int] = {}


@dataclass(frozen=True)
class Linear:
    """Rows of coefficient · column, plus a constant for each row. A row may name a column more than once."""

    rows: Integers
    columns: Integers
    coefficients: Floats
    constant: Floats

    @classmethod
    def added(cls, terms: list["Linear"], count: int) -> "Linear":
        """The sum of terms that have `count` rows each."""
        return cls(
            join([term.rows for term in terms], np.intp),
            join([term.columns for term in terms], np.intp),
            join([term.coefficients for term in terms], float),
            join([term.constant for term in terms], float).reshape(len(terms), count).sum(axis=0),
        )

    def at(self, x: Floats) -> Floats:
        return self.constant + np.bincount(self.rows, self.coefficients * x[self.columns], len(self.constant))

    def highest(self, lower: Floats, upper: Floats) -> Floats:
        """No row exceeds this while the columns stay within these bounds."""
        reach = np.where(self.coefficients > 0, upper[self.columns], lower[self.columns])
        reach[self.coefficients == 0] = 0
        return self.constant + np.bincount(self.rows, self.coefficients * reach, len(self.constant))


class Compiler:
    """`first_column` gives the column of a variable's first member."""

    def __init__(self, first_column: Callable[[Any], int]) -> None:
        self._first_column = first_column

    def expression(self, rule: Rule, over: Integers) -> Linear:
        return self._compile(rule, over, lambda node: [(node, 1.0)])

    def relation(self, rule: Rule, over: Integers) -> tuple[Linear, Floats]:
        """Rows that must be at most 0, and at least the second result: 0 for an equation, else minus infinity."""
        lower: list[float] = []

        def difference(node: Any) -> list[Side]:
            if isinstance(node, bool | np.bool_):
                lower.append(0.0)
                return [(0.0 if node else 1.0, 1.0)]
            if not isinstance(node, relational_expr.EqualityExpression | relational_expr.InequalityExpression):
                raise TypeError("A constraint's rule must return one comparison: ==, <= or >=.")
            lower.append(0.0 if isinstance(node, relational_expr.EqualityExpression) else -np.inf)
            return [(node.args[0], 1.0), (node.args[1], -1.0)]

        return self._compile(rule, over, difference), np.full(len(over), lower)

    def _compile(self, rule: Rule, over: Integers, sides: Callable[[Any], list[Side]]) -> Linear:
        terms: list[Term] = []
        constant = np.empty(len(over))
        try:
            template = rule(EVERY)
        except (TemplateExpressionError, PyomoException, IndexError, TypeError):
            # The rule looks at its index (`if t == 0`, `array[t]`), so it has no template: go index by index.
            for row, index in enumerate(over):
                rows = np.array([row])
                constant[rows] = self._walk_all(sides(rule(int(index))), over[rows], rows, terms)
        else:
            constant[:] = self._walk_all(sides(template), over, np.arange(len(over)), terms)
        count, first = sum([len(term[0]) for term in terms]), 0
        rows, columns, coefficients = np.empty(count, np.intp), np.empty(count, np.intp), np.empty(count)
        for term in terms:
            own = slice(first, first := first + len(term[0]))
            rows[own], columns[own], coefficients[own] = term
        return Linear(rows, columns, coefficients, constant)

    def _walk_all(self, sides: list[Side], index: Integers, rows: Integers, terms: list[Term]) -> Any:
        return sum([self._walk(node, factor, index, rows, terms) for node, factor in sides])

    def _walk(self, node: Any, factor: Any, index: Integers, rows: Integers, terms: list[Term]) -> Any:
        """Append the terms of factor · node, and return its constant."""
        kind = _kind(node)
        if kind <= _FIXED:
            return factor * _number(node, index)
        if kind == _SCALAR:
            terms.append((rows, self._first_column(node.parent_component()) + (node.index() or 0), factor))
            return 0.0
        args = node.args
        if kind == _MEMBER:
            members = _number(args[1], index)
            if isinstance(args[0], Sum):
                return self._walk_sum(args[0], np.full(len(rows), members, np.intp), factor, rows, terms)
            terms.append((rows, self._first_column(args[0]) + members, factor))
            return 0.0
        if kind == _SUM:
            return sum([self._walk(arg, factor, index, rows, terms) for arg in args])
        if kind == _NEGATION:
            return self._walk(args[0], -factor, index, rows, terms)
        if kind == _PRODUCT:
            number, variable = args if _kind(args[1]) > _FIXED else args[::-1]
            return self._walk(variable, factor * _number(number, index), index, rows, terms)
        if kind == _DIVISION:
            return self._walk(args[0], factor / _number(args[1], index), index, rows, terms)
        raise TypeError(f"The model must be linear, but a rule holds a {type(node).__name__}.")

    def _walk_sum(self, total: Sum, groups: Integers, factor: Any, rows: Integers, terms: list[Term]) -> Floats:
        if len(groups) == 1:  # a yearly total, as most are
            members = np.flatnonzero(total.groups == groups)
            owner = np.zeros(len(members), np.intp)
        else:
            order = np.argsort(total.groups, kind="stable")
            first, end = (np.searchsorted(total.groups[order], groups, side=side) for side in ("left", "right"))
            owner = np.repeat(np.arange(len(groups)), end - first)
            within = np.arange(len(owner)) - np.repeat(np.cumsum(end - first) - (end - first), end - first)
            members = order[first[owner] + within]
        summands, factors = self.expression(total.rule, total.over[members]), np.full(len(rows), factor, float)
        owners = owner[summands.rows]
        terms.append((rows[owners], summands.columns, factors[owners] * summands.coefficients))
        return factors * np.bincount(owner, summands.constant, len(groups))


def join(parts: list[np.ndarray], dtype: type) -> np.ndarray:
    return np.concatenate([np.empty(0, dtype), *parts]).astype(dtype, copy=False)


def _kind(node: Any) -> int:
    """Pyomo has a class of its own for each operation on nothing but numbers, so a node's class tells its kind."""
    kind = _kinds.get(type(node))
    if kind is None:
        if isinstance(node, int | float | np.number):
            kind = _NUMBER
        elif not node.is_potentially_variable():
            kind = _DATA if isinstance(node, GetItemExpression) else _FIXED
        else:
            kind = next((kind for base, kind in _VARYING if isinstance(node, base)), _NONLINEAR)
        _kinds[type(node)] = kind
    return kind


def _number(node: Any, index: Integers) -> Any:
    if node is EVERY:
        return index
    kind = _kind(node)
    if kind == _NUMBER:
        return node
    if kind == _DATA:
        data: Data = node.args[0]
        return data.values[_number(node.args[1], index)]
    if kind > _FIXED:
        raise TypeError("The model must be linear, but a rule multiplies or divides by a variable.")
    return node._apply_operation([_number(arg, index) for arg in node.args])
