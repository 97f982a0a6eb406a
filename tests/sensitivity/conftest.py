import math

import pytest

from zebx.explore.evaluator import Evaluator
from zebx.explore.model import FunctionModel
from zebx.explore.sampling import sample
from zebx.explore.space import Space
from zebx.sensitivity.training import fit_surrogate


@pytest.fixture(scope="session")
def solver():
    """Makes an evaluator of a function."""
    return lambda function: Evaluator(FunctionModel(function, version=1))


@pytest.fixture(scope="session")
def ishigami():
    """Its space, the function, and its first-order and total indices (Ishigami and Homma, 1990; a = 7, b = 0.1)."""

    def function(x):
        return math.sin(x["a"]) * (1 + 0.1 * x["c"] ** 4) + 7 * math.sin(x["b"]) ** 2

    a, b, ac = 0.5 * (1 + 0.1 * math.pi**4 / 5) ** 2, 49 / 8, 0.01 * math.pi**8 * 8 / 225
    whole = a + b + ac
    space = Space.parse({name: {"range": [-math.pi, math.pi]} for name in "abc"})
    return space, function, [a / whole, b / whole, 0], [(a + ac) / whole, b / whole, ac / whole]


@pytest.fixture(scope="session")
def ishigami_surrogate(ishigami, solver):
    space, function, *_ = ishigami
    return fit_surrogate(space, solver(function).evaluate(sample(space, 256)), "value", kinds="gp")
