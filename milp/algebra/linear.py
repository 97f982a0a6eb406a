"""Evaluates a rule's Pyomo template at many indices at once, to sparse rows."""

from collections.abc import Callable, Mapping
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from pyomo.common.errors import PyomoException, TemplateExpressionError
from pyomo.core.base.var import VarData
from pyomo.core.expr import numeric_expr, relational_expr
from pyomo.core.expr.template_expr import GetItemExpression

from zebx.milp.algebra.symbols import EVERY, Data, Floats, Integers, Rule, Scalar, Sum, Total

Term = tuple[Integers, int, Any, Any]
"""Rows, and a variable's first column; then a member and a coefficient for each row, or one for all."""
Side = tuple[Any, float]
"""An expression and its sign."""
_NUMBER, _DATA, _FIXED, _SCALAR, _NUMBERED, _MEMBER, _SUM, _NEGATION, _PRODUCT, _DIVISION, _NONLINEAR = range(1, 12)
_VARYING = (
    (Scalar, _SCALAR),
    (VarData, _NUMBERED),
    (GetItemExpression, _MEMBER),
    (numeric_expr.SumExpression, _SUM),
    (numeric_expr.NegationExpression, _NEGATION),
    (numeric_expr.ProductExpression, _PRODUCT),
    (numeric_expr.DivisionExpression, _DIVISION),
)
_kinds: dict[type, int] = {}


class Linear(NamedTuple):
    """Row i is the sum of coefficient · x[column] over its entries, plus constant[i]. A column may come twice."""

    rows: Integers
    columns: Integers
    coefficients: Floats
    constant: Floats

    def at(self, x: Floats) -> Floats:
        return self.constant + np.bincount(self.rows, self.coefficients * x.take(self.columns), len(self.constant))

    def highest(self, lower: Floats, upper: Floats) -> Floats:
        """No row exceeds this while the columns stay within these bounds."""
        reach = np.where(self.coefficients > 0, upper.take(self.columns), lower.take(self.columns))
        reach[self.coefficients == 0] = 0
        return self.constant + np.bincount(self.rows, self.coefficients * reach, len(self.constant))


class Compiler:
    """`first_column` gives the column of a variable's first member."""

    def __init__(self, first_columns: Mapping[int, int]) -> None:
        """By the variable's id."""
        self._first_columns = first_columns

    def expression(self, rule: Rule, over: Integers) -> Linear:
        return self._compile(rule.terms if isinstance(rule, Total) else [rule], over, lambda node: [(node, 1.0)])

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

        return self._compile([rule], over, difference), np.full(len(over), lower)

    def _compile(self, rules: list[Rule], over: Integers, sides: Callable[[Any], list[Side]]) -> Linear:
        """The sum of the rules."""
        terms: list[Term] = []
        every, constant = np.arange(len(over)), np.zeros(len(over))
        common: Any = 0.0
        for rule in rules:
            try:
                template = rule(EVERY)
            except (TemplateExpressionError, PyomoException, IndexError, TypeError):
                # The rule looks at its index (`if t == 0`, `array[t]`), so it has no template: go index by index.
                for row, index in enumerate(over.tolist()):
                    own = slice(row, row + 1)
                    for node, sign in sides(rule(index)):
                        constant[own] += self._walk(node, sign, over[own], every[own], terms)
            else:
                for node, sign in sides(template):
                    common = common + self._walk(node, sign, over, every, terms)
        constant += common
        return Linear(*_entries(terms, every), constant)

    def _walk(self, node: Any, factor: Any, index: Integers, rows: Integers, terms: list[Term]) -> Any:
        """Append the terms of factor · node, and return its constant."""
        kind = _kinds.get(type(node)) or _kind(node)
        if kind == _MEMBER:
            source, member = node.args
            members = index if member is EVERY else _number(member, index)
            if isinstance(source, Sum):
                return self._walk_sum(source, members, factor, rows, terms)
            terms.append((rows, self._first_columns[id(source)], members, factor))
            return 0.0
        if kind == _PRODUCT:
            number, variable = node.args
            if (_kinds.get(type(variable)) or _kind(variable)) <= _FIXED:
                number, variable = variable, number
            return self._walk(variable, factor * _number(number, index), index, rows, terms)
        if kind == _SUM:
            constant = 0.0
            for summand in node.args:
                constant = constant + self._walk(summand, factor, index, rows, terms)
            return constant
        if kind == _SCALAR:
            terms.append((rows, self._first_columns[id(node)], 0, factor))
            return 0.0
        if kind <= _FIXED:
            return factor * _number(node, index)
        if kind == _NEGATION:
            return self._walk(node.args[0], -factor, index, rows, terms)
        if kind == _DIVISION:
            return self._walk(node.args[0], factor / _number(node.args[1], index), index, rows, terms)
        if kind == _NUMBERED:
            terms.append((rows, self._first_columns[id(node.parent_component())], node.index(), factor))
            return 0.0
        raise TypeError(f"The model must be linear, but a rule holds a {type(node).__name__}.")

    def _walk_sum(self, total: Sum, group: Any, factor: Any, rows: Integers, terms: list[Term]) -> Any:
        if total.groups is None and len(rows) == 1 and group == 0:  # a yearly total, as most are
            summands = self.expression(total.rule, total.over)
            terms.append((rows.repeat(len(summands.rows)), 0, summands.columns, factor * summands.coefficients))
            return factor * summands.constant.sum()
        groups = np.full(len(rows), group, np.intp)
        own = np.zeros(len(total.over), np.intp) if total.groups is None else total.groups
        order = own.argsort(kind="stable")
        first, end = (own[order].searchsorted(groups, side) for side in ("left", "right"))
        counts = end - first
        owner = np.arange(len(groups)).repeat(counts)
        members = order[np.arange(len(owner)) + (end - counts.cumsum())[owner]]
        summands, factors = self.expression(total.rule, total.over[members]), np.full(len(rows), factor, float)
        owners = owner[summands.rows]
        terms.append((rows[owners], 0, summands.columns, factors[owners] * summands.coefficients))
        return factors * np.bincount(owner, summands.constant, len(groups))


def _entries(terms: list[Term], every: Integers) -> tuple[Integers, Integers, Floats]:
    """Rows, columns and coefficients."""
    if all(term[0] is every for term in terms):
        # Row by row, and by variable within each, they leave next to nothing for the matrix to sort.
        terms.sort(key=itemgetter(1))
        table, values = np.empty((len(every), len(terms)), np.intp), np.empty((len(every), len(terms)))
        for place, (_, first, members, factor) in enumerate(terms):
            table[:, place], values[:, place] = first + members, factor
        return every.repeat(len(terms)), table.ravel(), values.ravel()
    rows = np.concatenate([term[0] for term in terms])
    columns, coefficients, end = np.empty(len(rows), np.intp), np.empty(len(rows)), 0
    for own_rows, first, members, factor in terms:
        own = slice(end, end := end + len(own_rows))
        columns[own], coefficients[own] = first + members, factor
    return rows, columns, coefficients


def join(parts: list[np.ndarray], dtype: type) -> np.ndarray:
    return np.concatenate([np.empty(0, dtype), *parts]).astype(dtype, copy=False)


def _kind(node: Any) -> int:
    """Pyomo has a class of its own for each operation on nothing but numbers, so a node's class tells its kind."""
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
    kind = _kinds.get(type(node)) or _kind(node)
    if kind == _NUMBER:
        return node
    if kind == _DATA:
        data: Data = node.args[0]
        return data.values[_number(node.args[1], index)]
    if kind > _FIXED:
        raise TypeError("The model must be linear, but a rule multiplies or divides by a variable.")
    return node._apply_operation([_number(arg, index) for arg in node.args])
