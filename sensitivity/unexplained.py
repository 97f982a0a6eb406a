"""Which parameters the variance that a surrogate misses depends on.

A surrogate is smoother than the truth, so its own total indices are too low. The doubt that a Gaussian process has left
after seeing the designs stands in for the missing part.
"""

import numpy as np

from zebx.sensitivity.surrogate import Surrogate
from zebx.surrogates.gaussian import fit_gaussian

_BLOCKS = 256


def missed_totals(surrogate: Surrogate, output: str, blocks: np.ndarray, count: int) -> np.ndarray:
    """The total index of each of `count` factors in the surrogate's error, from the blocks of a Saltelli sample."""
    fit, blocks = surrogate.model[output], blocks[:_BLOCKS]
    process = fit_gaussian(surrogate.model.x[fit.rows], fit.solved, surrogate.model.domain.levels, 0)
    whole, *shared = (process.doubt(blocks[:, 0], blocks[:, row]).mean() for row in range(count + 1))
    return np.clip(1 - np.array(shared) / max(whole, 1e-12), 0, 1)
