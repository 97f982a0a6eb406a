from collections import Counter

import numpy as np
import pytest

from zebx.explore.space import Space
from zebx.sensitivity.morris import morris_indices

SPACE = Space.parse(
    {
        "a": {"range": [0, 10], "group": "both"},
        "idle": {"range": [0, 1]},
        "b": {"range": [0, 1], "group": "both"},
        "glass": {"choice": ["one", "two", "three"]},
    }
)


def test_effects_are_in_the_outputs_unit_per_whole_range(solver):
    evaluator = solver(lambda x: -3 * x["a"] + 4 * x["b"] ** 2 + (x["glass"] == "two"))
    morris_indices(SPACE, evaluator, "value", 10)
    table = morris_indices(SPACE, evaluator, "value", 100).indices.set_index("parameter")
    assert evaluator.solves == 500
    assert list(table.loc["a", ["mu", "mu_star", "sigma"]]) == pytest.approx([-30, 30, 0], abs=1e-6)
    assert table.mu_star["idle"] == 0
    # The slope is 4 × the sum of a step's ends: 3 or 5, plus two even draws from -1/2..1/2.
    assert list(table.loc["b", ["mu", "sigma"]]) == pytest.approx([4, (1 + 2 / 12) ** 0.5], abs=0.25)
    assert table.mu_star["glass"] == pytest.approx(4 / 3, abs=0.25) and np.isnan(table.mu["glass"])


def test_categories_are_equally_likely(solver):
    evaluator, seen = solver(lambda x: x["a"]), Counter()
    evaluate = evaluator.evaluate
    evaluator.evaluate = lambda designs, step: seen.update(x["glass"] for x in designs) or evaluate(designs, step)
    morris_indices(SPACE, evaluator, "value", 300)
    assert list(seen.values()) == pytest.approx([500] * 3, rel=0.15)


def test_categories_half_a_list_apart_do_not_hide_an_effect(solver):
    space = Space.parse({"a": {"range": [0, 1]}, "facing": {"choice": ["north", "east", "south", "west"]}})
    result = morris_indices(space, solver(lambda x: x["facing"] in ("east", "west")), "value", 30)
    assert result.indices.mu_star[1] > 0.8


def test_groups_constants_and_failures(solver):
    evaluator = solver(lambda x: {"y": x["a"], "flat": 1, "gappy": x["b"] if x["b"] < 0.8 else np.nan})
    result = morris_indices(SPACE, evaluator, ["y", "flat", "gappy"], grouped=True, fixed={"glass": "two"})
    assert list(result.indices.parameter[:2]) == ["both", "idle"]
    # A group's step is the mean of its members' steps, so this is not exact.
    assert (
        list(result.indices.mu_star[:2]) == pytest.approx([10, 0], rel=0.1) and result.indices.mu_star[2:].isna().all()
    )
    assert list(result.summary.note) == ["", "constant", "failed samples"]
    assert (result.failures.b >= 0.8).all() and set(result.failures.glass) == {"two"}


def test_a_surrogate_screens_as_the_function_does(ishigami, ishigami_surrogate, solver):
    real, through = (morris_indices(ishigami[0], by, "value", 100) for by in (solver(ishigami[1]), ishigami_surrogate))
    assert real.indices.mu_star[1] > 3  # b repeats itself after half its range
    assert (real.method, through.method) == ("solves", "surrogate")
    assert list(through.indices.mu_star) == pytest.approx(list(real.indices.mu_star), abs=0.6)
