"""A surrogate as plain lists and numbers, and back. Reading runs nothing that the data names."""

from dataclasses import fields
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from zebx.surrogates.domain import TrainedRegion
from zebx.surrogates.fit import Regressor
from zebx.surrogates.gaussian import MOST_POINTS, Gaussian
from zebx.surrogates.logistic import Logistic
from zebx.surrogates.polynomial import Polynomial
from zebx.surrogates.selection import Validated
from zebx.surrogates.sloped import MOST_NUMBERS, Sloped
from zebx.surrogates.surrogate import UnitSurrogate
from zebx.surrogates.switching import Switching
from zebx.surrogates.threshold import Threshold
from zebx.surrogates.trees import Grove, Trees

# These names, and the fields of these classes, are the stored format.
_REGRESSORS = {
    "gp": Gaussian,
    "trees": Trees,
    "polynomial": Polynomial,
    "switching": Switching,
    "logistic": Logistic,
    "sloped": Sloped,
    "threshold": Threshold,
}
_PARTS = {**_REGRESSORS, "grove": Grove, "domain": TrainedRegion, "validated": Validated, "surrogate": UnitSurrogate}
_NAMES = {part: name for name, part in _PARTS.items()}
_MOST_COLUMNS = 2000
_MOST_TREES = 2000


def to_plain(value: Any) -> Any:
    """What `json` can write, to the last digit."""
    if type(value) in _NAMES:
        return {"is": _NAMES[type(value)], **{f.name: to_plain(getattr(value, f.name)) for f in fields(value)}}
    if isinstance(value, tuple):
        return [to_plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray) else value


def from_plain(plain: Any) -> UnitSurrogate:
    """Raises ValueError unless the data makes a surrogate that predicts."""
    try:
        surrogate: UnitSurrogate = _read(plain, UnitSurrogate)
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            _try_out(surrogate)
    except (TypeError, LookupError, AttributeError, ArithmeticError, RecursionError) as error:
        raise ValueError("its parts do not fit together") from error
    return surrogate


def _require(holds: Any, otherwise: str) -> None:
    if not holds:
        raise ValueError(otherwise)


def _read(plain: Any, expected: Any) -> Any:
    if get_origin(expected) is UnionType:
        return None if plain is None else _read(plain, get_args(expected)[0])
    if get_origin(expected) is tuple:
        return tuple(_read(item, get_args(expected)[0]) for item in plain)
    if expected is str:
        _require(isinstance(plain, str), "a name is not text")
        return plain
    if expected in (float, np.ndarray):
        array = np.array(plain, dtype=float)
        _require(np.isfinite(array).all(), "a number is missing")
        return float(plain) if expected is float else np.array(plain)
    part = _PARTS[plain["is"]]
    _require(part in _REGRESSORS.values() if expected is Regressor else part is expected, "a part is out of place")
    value = part(**{name: _read(plain[name], hint) for name, hint in get_type_hints(part).items()})
    _check_limits(value)
    return value


def _check_limits(part: Any) -> None:
    """What could make a small file take endless time or memory."""
    if hasattr(part, "levels"):
        levels = part.levels
        sane = levels.ndim == 1 and ((levels >= 0) & (levels <= _MOST_COLUMNS)).all()
        _require(sane and np.maximum(levels, 1).sum() <= _MOST_COLUMNS, "it has too many inputs")
    if isinstance(part, Gaussian):
        _require(len(part.x) <= MOST_POINTS and part.y.shape == part.x.shape[:1], "it has too many points")
    if isinstance(part, Sloped):
        _require(part.x.shape == part.slopes.shape == part.known.shape, "a slope is missing")
        numbers = len(part.x) * (1 + part.known.any(axis=0).sum())
        _require(
            numbers <= MOST_NUMBERS and len(part.settings) == 6 * np.maximum(part.levels, 1).sum() + 5,
            "it has too many points",
        )
    if isinstance(part, Polynomial | Logistic):
        count = len(part.factors)
        _require(part.factors.shape == (count, 3) and part.covariance.shape == (count, count), "a term is missing")
    if isinstance(part, Grove):
        own = np.arange(len(part.value))
        alike = {array.shape for array in (part.column, part.threshold, part.left, part.right, part.value)}
        _require(alike == {own.shape} and part.roots.ndim == 1 and len(part.roots) <= _MOST_TREES, "a tree is broken")
        leaf = (part.left == own) & (part.right == own)
        onward = (np.minimum(part.left, part.right) > own) & (np.maximum(part.left, part.right) < len(own))
        _require((leaf | onward).all(), "a tree is broken")


def _try_out(surrogate: UnitSurrogate) -> None:
    points = surrogate.x[:3]
    surrogate.domain.beyond(points)
    _require(len(surrogate.names) == len(surrogate.outputs), "an output is missing")
    for output in filter(None, (*surrogate.outputs, surrogate.feasibility)):
        kept = {array.shape for array in (output.solved, output.held_out, output.held_out_margin)}
        _require(kept == {surrogate.x[output.rows].shape[:-1]}, "its held-out points are incomplete")
        _require(output.predict(points).shape == output.margin(points).shape == (3,), "it does not predict")
