"""What rules are written with.

A rule is a function from an index to a Pyomo expression. Called with a number, it gives that one expression. Called
with `EVERY`, Pyomo's index placeholder, it gives a template that stands for all of them, which `linear` evaluates
with arrays. That is why building a model costs the same for a day and for a year.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pyomo.common import dependencies
from pyomo.core.base.set import RangeSet
from pyomo.core.base.var import IndexedVar, ScalarVar
from pyomo.core.expr.base import ExpressionBase
from pyomo.core.expr.template_expr import IndexTemplate, NPV_Numeric_GetItemExpression, Numeric_GetItemExpression
from pyomo.core.util import quicksum

Rule: TypeAlias = Callable[[Any], Any]
Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]

EVERY = IndexTemplate(None, _id=1)  # without a name, Pyomo fails while it words its objection to `if t == 0`

# Pyomo answers any import of scipy by importing scipy.stats, which takes longer than a solve. Let it wait for its need.
getattr(getattr(dependencies, "DeferredImportCallbackFinder", None), "_callbacks", {}).pop("scipy", None)


def _is_template(index: Any) -> bool:
    return index is EVERY or isinstance(index, ExpressionBase)


class Data:
    """Numbers that a rule can index. A single number stands for every index."""

    def __init__(self, values: ArrayLike) -> None:
        self.values = np.asarray(values)

    def __getitem__(self, index: Any) -> Any:
        if self.values.ndim == 0:
            return self.values.item()
        if _is_template(index):
            return NPV_Numeric_GetItemExpression((self, index))
        return self.values[index].item()


class _Deferred:
    """A Pyomo variable that is set up when Pyomo first looks inside it. A template needs only its identity."""

    def __init__(self, name: str, domain: Any, count: int | None) -> None:
        self.__dict__["_pending"] = name, domain, count

    def __getattr__(self, attribute: str) -> Any:
        if (pending := self.__dict__.pop("_pending", None)) is None:
            raise AttributeError(f"A variable has no attribute '{attribute}'")
        name, domain, count = pending
        pyomo: Any = super()
        if count is None:
            pyomo.__init__(domain=domain, name=name)
        else:
            pyomo.__init__(RangeSet(0, count - 1), domain=domain, dense=False, name=name)
        pyomo.construct()
        return getattr(self, attribute)


class Scalar(_Deferred, ScalarVar):
    def is_indexed(self) -> bool:
        return False


class Vector(_Deferred, IndexedVar):
    """Its members are created only when someone asks for them by number."""

    def is_indexed(self) -> bool:
        return True

    def __getitem__(self, index: Any) -> Any:
        if _is_template(index):
            return Numeric_GetItemExpression((self, index))
        return super().__getitem__(index)


class Total:
    """A sum of rules that stand alone."""

    def __init__(self, terms: list[Rule]) -> None:
        self.terms = terms

    def __call__(self, index: Any) -> Any:
        return quicksum(term(index) for term in self.terms)


class Sum:
    """A rule summed over indices; itself a rule, with one sum for each group (by default one, number 0)."""

    def __init__(self, rule: Rule, over: Integers, groups: Integers | None = None) -> None:
        self.rule = rule
        self.over = over
        self.groups = groups

    def __call__(self, group: Any) -> Any:
        if _is_template(group):
            return Numeric_GetItemExpression((self, group))
        return quicksum(self.rule(index) for index in self._members.get(group, ()))

    @cached_property
    def _members(self) -> dict[int, list[int]]:
        if self.groups is None:
            return {0: self.over.tolist()}
        members: dict[int, list[int]] = {}
        for group, index in zip(self.groups.tolist(), self.over.tolist(), strict=True):
            members.setdefault(group, []).append(index)
        return members
