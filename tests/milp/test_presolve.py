"""Reductions and boxes change no optimum, and the duals still prove it for the whole LP."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array

from zebx.milp.analysis.optimiser import Optimiser
from zebx.milp.model.limits import DesignProblem
from zebx.milp.solver.answer import Budget
from zebx.milp.solver.domain import Domain
from zebx.milp.solver.lp import solve_lp
from zebx.milp.solver.presolve import Reduced


def domain_of(make_case, seed):
    """A lossless store of a given size has two opposed rows in each step, and the battery has idle switches."""
    rng = np.random.default_rng(seed)
    store = {"type": "storage", "carrier": "electricity", "rate": rng.uniform(0.05, 0.4), "size": rng.uniform(1, 9)}
    case = make_case(
        demand={"electricity": {"daily": rng.uniform(1, 3, 24).tolist()}},
        supply={"electricity": {"buy": {"daily": rng.uniform(0.1, 0.5, 24).tolist()}}},
        technology={"tank": store | {"discharge_rate": 0.1}, "battery": store | {"efficiency": 0.9}},
    )
    system = Optimiser(case).system
    return Domain.whole(system.compiled.pose(DesignProblem().goal(system))).fix(np.empty(0, np.intp), [])


def as_stated(domain):
    program, matrix, kept = domain.program, domain.program.matrix, domain.rows
    array = csr_array((matrix.values, (matrix.rows, matrix.columns)), matrix.shape)[kept]
    rows = LinearConstraint(array, program.row_lower[kept], program.row_upper[kept])
    found = milp(program.objective.coefficients, constraints=rows, bounds=Bounds(domain.lower, domain.upper))
    return program.objective(found.x)


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_a_reduced_lp_has_the_optimum_and_duals_of_the_stated_one(make_case, seed):
    domain, budget = domain_of(make_case, seed), Budget(0, 60)
    reduced = Reduced(domain)
    assert (np.isfinite(reduced.floor) & (reduced.floor < reduced.ceiling)).sum() == 24
    assert not reduced.columns[domain.program.is_switch].any()
    cold = solve_lp(domain, budget)
    warm = solve_lp(domain, budget, solve_lp(domain_of(make_case, seed + 1), budget).start, boxed=True)
    for found in (cold, warm):
        assert [found.value, domain.bound(found.start.duals)] == pytest.approx([as_stated(domain)] * 2)
