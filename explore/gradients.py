"""Gradients among a model's outputs: how they are named, and what they are in the unit cube."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from zebx.explore.space import Parameter, Space

if TYPE_CHECKING:
    import pandas as pd

PREFIX, THRESHOLD = "gradient.", "threshold."
_STEP = 1e-4


class ValuesOnly(dict[str, Any]):
    """A design whose gradients will not be read, so that a model may save the work."""


def gradient_name(output: str, key: str) -> str:
    """The output that holds the change of `output` for each unit of `key`."""
    return f"{PREFIX}{output}.{key}"


def threshold_name(key: str, label: str) -> str:
    """The output that holds a value of `key` at which the other outputs may jump. It is smooth in the other keys."""
    return f"{THRESHOLD}{key}:{label}"


def without_gradients(table: pd.DataFrame) -> pd.DataFrame:
    """And without thresholds, which also serve the surrogate alone."""
    return table.loc[:, [not str(name).startswith((PREFIX, THRESHOLD)) for name in table]]


def small_step(parameter: Parameter, value: float) -> float:
    """A change of a continuous key's value, towards the middle of its range, over which a model is linear."""
    unit = float(parameter.encode([value])[0])
    inside = min(max(unit, 0.0), 1.0)
    here, there = parameter.decode(np.array([inside, inside + (_STEP if unit < 0.5 else -_STEP)]))
    return float(there) - float(here)


def width_at(parameter: Parameter, value: float) -> float:
    """The change of a continuous key for each unit of the cube."""
    return abs(small_step(parameter, value)) / _STEP


def unit_gradients(space: Space, table: pd.DataFrame, output: str) -> np.ndarray:
    """A row for each design and a column for each parameter, by unit of the cube; NaN where there is none."""
    found = np.full((len(table), len(space)), np.nan)
    for column, parameter in enumerate(space.parameters):
        if not parameter.count and (name := gradient_name(output, parameter.name)) in table:
            widths = [width_at(parameter, value) for value in table[parameter.name]]
            found[:, column] = table[name].to_numpy(float) * widths
    return found


def unit_thresholds(space: Space, table: pd.DataFrame) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """For each threshold in the table: the column of its key, and its values and their gradients in the unit cube."""
    for column, parameter in enumerate(space.parameters):
        for name in (name for name in table if str(name).startswith(threshold_name(parameter.name, ""))):
            values, (unit, widths) = table[name].to_numpy(float), np.full((2, len(table)), np.nan)
            known = np.isfinite(values)
            unit[known] = parameter.encode(values[known])
            widths[known] = [width_at(parameter, value) for value in values[known]]
            yield column, unit, unit_gradients(space, table, name) / widths[:, None]
