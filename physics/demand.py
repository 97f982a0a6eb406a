"""From a building and its weather to heating and cooling demand, overheating, and its mass as a store."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from zebx.inputs.cache import frozen
from zebx.physics.building import Building
from zebx.physics.exposure import (
    OUTER_RESISTANCE,
    Path,
    air_heat_capacity,
    parallel,
    sky_cooled,
    slab_on_ground,
    sol_air,
)
from zebx.physics.solar import Hourly, equator_azimuth, plane_irradiance, window_irradiance
from zebx.physics.zone import Conditions, Zone, balance

if TYPE_CHECKING:
    from zebx.inputs.weather import Weather


class _Glazing(NamedTuple):
    transmittance: float
    """W/(m² K) of the whole window."""
    g_value: float
    """Of the glass, at normal incidence."""
    panes: int


# ISO 13790: m² of mass and kJ/K, and m² of inner surface, each per m² of floor.
_CONSTRUCTIONS = {"light": (2.5, 110.0), "medium": (2.5, 165.0), "heavy": (3.0, 260.0)}
_INNER_AREA = 4.5
_AIR_AND_FURNITURE = 10.0  # kJ/K per m² of floor, ISO 52016-1
_INFILTRATION = 0.07  # of n50, for moderate shielding in ISO 13789

# Assumptions.
_GLAZINGS = {
    "single": _Glazing(4.8, 0.85, 1),
    "double_clear": _Glazing(2.8, 0.76, 2),
    "double": _Glazing(1.4, 0.62, 2),
    "triple": _Glazing(0.9, 0.52, 3),
    "passive": _Glazing(0.7, 0.52, 3),
}
_GLASS_SHARE = 0.75
_SUN_STOPPED = {"none": 0.0, "internal": 0.35, "external": 0.8}
_BLINDS_CLOSE_ABOVE = 150.0  # W/m² on the facade
_COLDEST_EXHAUST = -5.0  # °C; below it the heat exchanger would ice up
# m² K/W without insulation: 0.35 of linings, cladding and cavities (0.15 of slab), and the surfaces of ISO 6946.
_BARE_WALL = 0.35 + 0.13 + OUTER_RESISTANCE
_BARE_ROOF = 0.35 + 0.10 + OUTER_RESISTANCE
_BARE_FLOOR = 0.15 + 0.17 + OUTER_RESISTANCE


@dataclass(frozen=True)
class Mass:
    """The building as a store of two nodes (BITES): air with furniture, and structure."""

    shallow_heat_capacity: float
    """kWh/K."""
    shallow_capacity: float
    """kWh."""
    deep_capacity: float
    """kWh."""
    shallow_time_constant: float
    """h."""
    deep_time_constant: float
    """h."""
    exchange: float
    """kW from a full node to an empty one."""


@dataclass(frozen=True, eq=False)
class Response:
    """A building's year. Series have one value for each hour of the weather, and are read-only."""

    space_heat: Hourly
    """kW."""
    cooling: Hourly
    """kW, sensible."""
    electricity: Hourly
    """kW for ventilation fans."""
    indoor_temperature: Hourly
    """Room air, °C."""
    overheating_hours: float
    """Occupied hours a year above the comfort limit, were there no active cooling."""
    heat_loss: float
    """kW/K in the steady state, at the year's mean ventilation."""
    mass: Mass


@lru_cache(maxsize=32)
def simulate(building: Building, weather: Weather, *, first_weekday: int = 0) -> Response:
    """The hourly demand. `first_weekday` is that of 1 January, with 0 for Monday."""
    occupied = _occupied(building, len(weather.temperature), first_weekday)
    fresh_air = building.floor_area * np.where(
        occupied, building.ventilation, min(building.unoccupied_ventilation, building.ventilation)
    )
    zone, conditions = _network(building, weather, occupied, fresh_air)
    heat_below = building.heating_setpoint
    relieve_above = (heat_below + building.cooling_setpoint) / 2
    cool_above = np.where(occupied & building.cooling, building.cooling_setpoint, np.inf)
    year = balance(zone, conditions, heat_below, relieve_above, cool_above)
    ventilation = float(conditions.ventilation.mean())
    transmission = 1 / (1 / zone.air_to_surface + 1 / (zone.windows + zone.opaque))
    fan_power = building.fan_power if building.heat_recovery else building.fan_power / 3
    return Response(
        space_heat=frozen(np.maximum(year.power, 0.0) / 1000),
        cooling=frozen(np.maximum(-year.power, 0.0) / 1000),
        electricity=frozen(fan_power * fresh_air / 3600),
        indoor_temperature=frozen(year.air),
        overheating_hours=float(np.count_nonzero(occupied & (year.uncooled_operative > building.comfort_limit))),
        heat_loss=(ventilation + transmission) / 1000,
        mass=_mass(zone, ventilation, building.allowed_overheating),
    )


def _mass(zone: Zone, ventilation: float, overheating: float) -> Mass:
    """The zone's own network, in deviations from its course at the set point."""
    air_loss, coupling, mass_loss = zone.without_surface()
    return Mass(
        shallow_heat_capacity=zone.air_capacity / 1000,
        shallow_capacity=zone.air_capacity / 1000 * overheating,
        deep_capacity=zone.mass_capacity / 1000 * overheating,
        shallow_time_constant=zone.air_capacity / (air_loss + ventilation),
        deep_time_constant=zone.mass_capacity / mass_loss,
        exchange=coupling / 1000 * overheating,
    )


def _occupied(building: Building, hours: int, first_weekday: int) -> NDArray[np.bool_]:
    def within(values: NDArray[np.int_], first: int, last: int) -> NDArray[np.bool_]:
        return (values >= first) & (values <= last) if first <= last else (values >= first) | (values <= last)

    days = np.arange(hours // 24)
    in_use = (days + first_weekday) % 7 < building.occupied_days
    for first, last in building.holidays:
        in_use &= ~within(days + 1, first, last)
    start, end = building.occupied_hours
    return np.outer(in_use, within(np.arange(24), start, end - 1)).ravel()


def _network(
    building: Building, weather: Weather, occupied: NDArray[np.bool_], fresh_air: Hourly
) -> tuple[Zone, Conditions]:
    azimuths = [equator_azimuth(weather, building.orientation + turn) for turn in (0, 90, 180, 270)]
    opaque = _opaque(building, weather, azimuths)
    mass_area, mass_capacity = _CONSTRUCTIONS[building.construction]
    # A small or tall building has more envelope than the standard's inner area.
    inner_area = max(_INNER_AREA * building.floor_area, sum(building.facade_areas) + 2 * building.floor_area)
    zone = Zone(
        inner_area=inner_area,
        mass_area=mass_area * inner_area / _INNER_AREA,
        air_capacity=_AIR_AND_FURNITURE * building.floor_area / 3.6,
        mass_capacity=mass_capacity * building.floor_area / 3.6,
        windows=_GLAZINGS[building.glazing].transmittance * sum(building.window_areas),
        opaque=opaque.conductance,
    )
    sun, shadable = _sun_through_windows(building, weather, azimuths)
    gains = building.floor_area * np.where(occupied, building.internal_gains, building.unoccupied_gains)
    recovered = fresh_air * _recovery(building, weather)
    infiltration = _INFILTRATION * building.airtightness * building.volume
    air = air_heat_capacity(weather)
    return zone, Conditions(
        outdoor=weather.temperature,
        behind_windows=sky_cooled(weather, 90.0),
        behind_opaque=opaque.temperature,
        ventilation=air * (infiltration + fresh_air - recovered),
        airing=air * (recovered + occupied * building.window_airing * building.volume),
        convective=gains / 2,
        radiant=gains / 2 + sun,
        shadable=shadable,
    )


def _opaque(building: Building, weather: Weather, azimuths: list[float]) -> Path:
    conductivity = building.insulation_conductivity
    wall = _BARE_WALL + building.wall_insulation / conductivity
    roof = _BARE_ROOF + building.roof_insulation / conductivity
    floor = _BARE_FLOOR + building.floor_insulation / conductivity
    walls = [
        Path((facade - windows) / wall, sol_air(weather, 90.0, azimuth, 1 - building.obstruction))
        for facade, windows, azimuth in zip(building.facade_areas, building.window_areas, azimuths, strict=True)
    ]
    return parallel(
        [
            *walls,
            Path(building.footprint / roof, sol_air(weather, 0.0, 0.0)),
            slab_on_ground(weather, building.footprint, building.perimeter, floor),
            Path(building.thermal_bridges * building.floor_area, weather.temperature),
        ]
    )


def _sun_through_windows(building: Building, weather: Weather, azimuths: list[float]) -> tuple[Hourly, Hourly]:
    """W with the blinds open, and the W of that which they can stop."""
    glazing = _GLAZINGS[building.glazing]
    passed = glazing.g_value * _GLASS_SHARE * (1 - building.obstruction)
    sun, bright = np.zeros((2, len(weather.temperature)))
    for area, azimuth in zip(building.window_areas, azimuths, strict=True):
        gain = area * passed * window_irradiance(weather, azimuth, glazing.panes)
        sun += gain
        bright += gain * (plane_irradiance(weather, 90.0, azimuth) > _BLINDS_CLOSE_ABOVE)
    return sun, _SUN_STOPPED[building.shading] * bright


def _recovery(building: Building, weather: Weather) -> Hourly:
    """The heat exchanger's efficiency, held back in frost."""
    to_frost = building.heating_setpoint - _COLDEST_EXHAUST
    to_outdoors = np.maximum(building.heating_setpoint - weather.temperature, to_frost)
    return np.minimum(building.heat_recovery, to_frost / to_outdoors)
