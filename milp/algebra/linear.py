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

Term = tuple[Integers, Integers, Floats]
_NO_TERM: Term = (np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0))


@dataclass(frozen=True)
class Linear:
    """Rows of coefficient · column, plus a constant for each row. A row may name a column more than once."""

    rows: Integers
    columns: Integers
    coefficients: Floats
    constant: Floats

    def at(self, x: Floats) -> Floats:
        return self.constant + np.bincount(self.rows, self.coefficients * x[self.columns], len(self.constant))

    def highest(self, lower: Floats, upper: Floats) -> Floats:
        """No row exceeds this while the columns stay within these bounds."""
        reach = np.where(self.coefficients > 0, upper[self.columns], lower[self.columns])
        reach = np.where(self.coefficients == 0, 0, reach)
        return self.constant + np.bincount(self.rows, self.coefficients * reach, len(self.constant))


class Compiler:
    """`first_column` gives the column of a variable's first member."""

    def __init__(self, first_column: Callable[[Any], int]) -> None:
        self._first_column = first_column

    def expression(self, rule: Rule, over: Integers) -> Linear:
        return self._compile(rule, over, lambda node: node)

    def relation(self, rule: Rule, over: Integers) -> tuple[Linear, Floats]:
        """Rows that must be at most 0, and at least the second result: 0 for an equation, else minus infinity."""
        lower: list[float] = []

        def difference(node: Any) -> Any:
            if isinstance(node, bool | np.bool_):
                lower.append(0.0)
                return 0.0 if node else 1.0
            if not isinstance(node, relational_expr.EqualityExpression | relational_expr.InequalityExpression):
                raise TypeError("A constraint's rule must return one comparison: ==, <= or >=.")
            lower.append(0.0 if isinstance(node, relational_expr.EqualityExpression) else -np.inf)
            return node.args[0] - node.args[1]

        return self._compile(rule, over, difference), np.broadcast_to(lower, len(over))

    def _compile(self, rule: Rule, over: Integers, body: Callable[[Any], Any]) -> Linear:
        try:
            template = rule(EVERY)
        except (TemplateExpressionError, PyomoException, IndexError, TypeError):
            # The rule looks at its index (`if t == 0`, `array[t]`), so it has no template: go index by index.
            pieces = [(body(rule(int(index))), np.array([row])) for row, index in enumerate(over)]
        else:
            pieces = [(body(template), np.arange(len(over)))]
        terms, constant = [_NO_TERM], np.zeros(len(over))
        for node, rows in pieces:
            constant[rows] = self._walk(node, 1.0, over[rows], rows, terms)
        row_parts, column_parts, coefficient_parts = zip(*terms, strict=True)
        return Linear(
            np.concatenate(row_parts), np.concatenate(column_parts), np.concatenate(coefficient_parts), constant
        )

    def _walk(self, node: Any, factor: Any, index: Integers, rows: Integers, terms: list[Term]) -> Any:
        """Append the terms of factor · node, and return its constant."""
        if not _varies(node):
            return factor * _number(node, index)
        if isinstance(node, VarData):
            column = self._first_column(node.parent_component()) + (node.index() or 0)
            terms.append((rows, np.full(len(rows), column), np.full(len(rows), factor, float)))
            return 0.0
        if isinstance(node, GetItemExpression):
            source, members = node.args[0], np.full(len(rows), _number(node.args[1], index), np.intp)
            factors = np.full(len(rows), factor, float)
            if isinstance(source, Sum):
                return self._walk_sum(source, members, factors, rows, terms)
            terms.append((rows, self._first_column(source) + members, factors))
            return 0.0
        if isinstance(node, numeric_expr.SumExpression):
            return sum(self._walk(arg, factor, index, rows, terms) for arg in node.args)
        if isinstance(node, numeric_expr.NegationExpression):
            return self._walk(node.args[0], -factor, index, rows, terms)
        if isinstance(node, numeric_expr.ProductExpression):
            number, variable = node.args if _varies(node.args[1]) else node.args[::-1]
            return self._walk(variable, factor * _number(number, index), index, rows, terms)
        if isinstance(node, numeric_expr.DivisionExpression):
            return self._walk(node.args[0], factor / _number(node.args[1], index), index, rows, terms)
        raise TypeError(f"The model must be linear, but a rule holds a {type(node).__name__}.")

    def _walk_sum(self, total: Sum, groups: Integers, factors: Floats, rows: Integers, terms: list[Term]) -> Floats:
        order = np.argsort(total.groups, kind="stable")
        first, end = (np.searchsorted(total.groups[order], groups, side=side) for side in ("left", "right"))
        owner = np.repeat(np.arange(len(groups)), end - first)
        within = np.arange(len(owner)) - np.repeat(np.cumsum(end - first) - (end - first), end - first)
        summands = self.expression(total.rule, total.over[order[first[owner] + within]])
        owners = owner[summands.rows]
        terms.append((rows[owners], summands.columns, factors[owners] * summands.coefficients))
        return factors * np.bincount(owner, summands.constant, len(groups))


def _varies(node: Any) -> bool:
    return not isinstance(node, int | float | np.number) and node.is_potentially_variable()


def _number(node: Any, index: Integers) -> Any:
    if isinstance(node, int | float | np.number):
        return node
    if node is EVERY:
        return index
    if _varies(node):
        raise TypeError("The model must be linear, but a rule multiplies or divides by a variable.")
    if isinstance(node, GetItemExpression):
        data: Data = node.args[0]
        return data.values[_number(node.args[1], index)]
    return node._apply_operation([_number(arg, index) for arg in node.args])
