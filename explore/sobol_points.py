"""The points of `scipy.stats.qmc.Sobol`, from SciPy's table, without the second that importing scipy.stats takes."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

_BITS = 30
_TABLE = "stats/_sobol_direction_numbers.npz"


def sobol(dimensions: int, n: int, seed: int) -> NDArray[np.float64]:
    """The first `n` points of a scrambled Sobol sequence, which is most even where `n` is a power of two."""
    try:
        directions = _directions(dimensions)
    except (OSError, LookupError):  # the table is not public, and may move
        from scipy.stats import qmc

        return qmc.Sobol(dimensions, rng=seed).random_base2((n - 1).bit_length())[:n]
    random, weights = np.random.default_rng(seed).spawn(1)[0], 1 << np.arange(_BITS, dtype=np.int64)
    # Matoušek's scrambling: a random shift, and a random triangular matrix on the digits, highest first.
    shift = random.integers(2, size=(dimensions, _BITS), dtype=np.uint32) @ weights
    mixing = np.tril(random.integers(2, size=(dimensions, _BITS, _BITS), dtype=np.uint32), -1) + np.eye(
        _BITS, dtype=int
    )
    digits = directions[:, :, None] // weights[::-1] % 2
    scrambled = (digits @ mixing.transpose(0, 2, 1) % 2) @ weights[::-1]
    points = shift[None]
    for direction in scrambled.T[: (n - 1).bit_length()]:  # in the order of the Gray code
        points = np.concatenate([points, points[::-1] ^ direction])
    return points[:n] / 2**_BITS


def _directions(dimensions: int) -> NDArray[np.int64]:
    """Joe and Kuo's first direction numbers, continued by each dimension's polynomial."""
    spec = find_spec("scipy")
    assert spec and spec.origin
    with np.load(Path(spec.origin).parent / _TABLE) as table:
        polynomials, first = table["poly"], table["vinit"]
    numbers = np.ones((dimensions, _BITS), np.int64)
    for dimension in range(1, dimensions):
        polynomial, row = int(polynomials[dimension]), numbers[dimension]
        degree = polynomial.bit_length() - 1
        row[:degree] = first[dimension, :degree]
        for bit in range(degree, _BITS):
            row[bit] = row[bit - degree]
            for back in range(1, degree + 1):
                row[bit] ^= (polynomial >> (degree - back) & 1) * row[bit - back] << back
    return numbers << np.arange(_BITS)[::-1]
