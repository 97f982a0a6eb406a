"""Coefficients of performance of heat pumps and chillers, from their temperatures in °C."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from zebx.inputs.weather import Weather


COEFFICIENTS: dict[str, tuple[float, float, float]] = {
    "air": (7.1299, 0.1239, 0.0007),
    "ground": (10.181, 0.1839, 0.0008),
    "air_to_air": (5.50, 0.13, 0.0009),
}
"""k0, k1 and k2 of COP = k0 - k1·lift + k2·lift², from Bagle (2019)."""


def heating_cop(
    coefficients: tuple[float, float, float],
    supply: ArrayLike,
    source: ArrayLike,
    *,
    least_lift: float = 20.0,
    most_lift: float = 60.0,
) -> NDArray[np.float64]:
    """Heat per unit of electricity. The lift, supply less source in K, is clipped to the range of the fit."""
    constant, linear, square = coefficients
    lift = np.clip(np.subtract(supply, source, dtype=float), least_lift, most_lift)
    return constant - linear * lift + square * lift**2


def supply_temperature(outdoor: ArrayLike) -> NDArray[np.float64]:
    """The heating curve of a low-temperature system in a passive house, from Bagle (2019)."""
    square, linear = -0.0051, -0.5633
    # Beyond its vertex the parabola would lower the supply as the weather gets colder.
    air = np.maximum(np.asarray(outdoor, dtype=float), -linear / (2 * square))
    return square * air**2 + linear * air + 32.844


def cooling_cop(outdoor: ArrayLike, supply: ArrayLike = 7.0) -> NDArray[np.float64]:
    """Cold per unit of electricity of an air-cooled chiller, from Gaona Reinoso (2020)."""
    # The fit falls to 0 at a lift of 58 K.
    lift = np.clip(np.subtract(outdoor, supply, dtype=float), 0.0, 45.0)
    return 5.5146 - 0.0604 * lift - 0.0006 * lift**2


def ground_temperature(weather: Weather) -> float:
    """The undisturbed ground around a borehole: the year's mean air temperature plus 1.5 K (an assumption)."""
    return float(weather.temperature.mean()) + 1.5
