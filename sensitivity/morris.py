"""Morris screening, by SALib: which parameters matter at all, for few solves."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from zebx.explore.space import Space
from zebx.inputs.errors import Problems
from zebx.sensitivity.factors import Factors
from zebx.sensitivity.responses import Source, respond, source_problems
from zebx.sensitivity.surrogate import Surrogate
from zebx.sensitivity.tables import listed, too_small

_LEVELS = 4
_COLUMNS = ("mu_star", "mu_star_conf", "mu", "sigma")


@dataclass(frozen=True, eq=False)
class MorrisResult:
    method: str
    """"solves" or "surrogate"."""
    n: int
    indices: pd.DataFrame
    """output, parameter, mu_star, mu_star_conf, mu, sigma, method, note; in the output's unit per whole range.

    Groups and unordered categories have no direction, and so no `mu` or `sigma`.
    """
    summary: pd.DataFrame
    failures: pd.DataFrame
    warnings: list[str]


def morris_indices(
    space: Space,
    source: Source,
    outputs: str | Sequence[str] = ("cost", "co2"),
    n: int | None = None,
    *,
    grouped: bool = False,
    fixed: Mapping[str, Any] | None = None,
    seed: int = 0,
) -> MorrisResult:
    """From `n` trajectories of d + 1 designs: 20 for an Evaluator and 200 for a Surrogate unless given.

    A larger `n` reuses the solves of a smaller one.
    """
    from SALib.analyze.morris import analyze
    from SALib.sample.morris import sample

    outputs, factors = listed(outputs), Factors.of(space, fixed, grouped)
    n = (200 if isinstance(source, Surrogate) else 20) if n is None else n
    Problems(
        too_small("n", n, 2) + too_small("seed", seed, 0) + source_problems(source, factors, outputs)
    ).raise_if_any()
    grid = sample(factors.problem(), n, num_levels=_LEVELS, seed=seed)
    responses = respond(source, factors, _spread(grid, factors, n, seed), outputs, "morris")
    labels = list(factors.labels.values())
    unordered = {label for label, levels in zip(labels, factors.moving.levels, strict=True) if levels}
    rows, doubts = [], responses.all_warnings()
    for output, y in responses.values.items():
        found = np.full((len(_COLUMNS), len(factors.names)), np.nan)
        if responses.usable(output):
            result = analyze(factors.problem(), grid, y, num_levels=_LEVELS, seed=seed)
            # SALib divides by the step on its own grid; ours is shorter.
            found = np.array([np.asarray(result[key]) for key in _COLUMNS]) * _LEVELS / (_LEVELS - 1)
            if found[1].max() > 0.3 * found[0].max():
                doubts.append(f"The ranking for {output} is uncertain with {n} trajectories. Try {4 * n}.")
        for name, figures in zip(factors.names, found.T, strict=True):
            if name in unordered or labels.count(name) > 1:
                figures[2:] = np.nan
            row = dict(zip(_COLUMNS, figures, strict=True))
            rows.append({"output": output, "parameter": name, **row, **responses.labels(output)})
    return MorrisResult(responses.method, n, pd.DataFrame(rows), responses.summary(), responses.failures, doubts)


def _spread(grid: np.ndarray, factors: Factors, n: int, seed: int) -> np.ndarray:
    """Move each trajectory from Morris's levels to a random place within equal slices of 0..1.

    On the levels themselves, three categories would be drawn 1:1:2, and a distribution would be read at its very ends.
    """
    paths = np.rint(grid * (_LEVELS - 1)).reshape(n, -1, grid.shape[1])
    for number, path in enumerate(paths):
        rng = np.random.default_rng([seed, number])
        path[:] = (path + rng.random(grid.shape[1])) / _LEVELS
        for column, count in enumerate(factors.moving.levels):
            if count:
                # A step is half the range, so without a shuffle some pairs of categories would never meet.
                path[:, column] = (rng.permutation(count)[(path[:, column] * count).astype(int)] + 0.5) / count
    return paths.reshape(grid.shape)
