"""The hourly heat balance of one zone: the 5R1C network of ISO 13790, with a second capacity at its air node.

    outdoors --ventilation-- AIR
                              |  air_to_surface
    outdoors ----windows---- surface
                              |  surface_to_mass
    outdoors -----opaque---- MASS

Units are W, K and hours, so capacities are in Wh/K.
"""

from dataclasses import dataclass
from math import dist
from typing import NamedTuple

import numpy as np

from zebx.physics.solar import Hourly

AIR_TO_SURFACE = 3.45  # W/(m² K), ISO 13790
SURFACE_TO_MASS = 9.1  # W/(m² K), ISO 13790
_WARM_UP = 31 * 24  # hours from the end of the year, run first
_BLOCK = 48  # hours that are run again together, with cooling
_FORGOTTEN = 1e-7  # K below which two courses of the temperatures count as one


@dataclass(frozen=True)
class Zone:
    """What does not change over the year."""

    inner_area: float
    """m² of all surfaces that face the room."""
    mass_area: float
    """m² of them that store heat."""
    air_capacity: float
    """Wh/K of air and furniture."""
    mass_capacity: float
    """Wh/K."""
    windows: float
    """W/K through windows."""
    opaque: float
    """W/K through walls, roof, floor and thermal bridges."""

    @property
    def air_to_surface(self) -> float:
        return AIR_TO_SURFACE * self.inner_area

    @property
    def surface_to_mass(self) -> float:
        return SURFACE_TO_MASS * self.mass_area

    @property
    def mass_to_outdoors(self) -> float:
        """W/K that, in series with `surface_to_mass`, give `opaque`."""
        return self.opaque / (1 - self.opaque / self.surface_to_mass)

    @property
    def at_surface(self) -> float:
        """W/K of all that meets at the surface node."""
        return self.air_to_surface + self.surface_to_mass + self.windows

    def without_surface(self) -> tuple[float, float, float]:
        """The equal network of two nodes, W/K: air to outdoors (less ventilation), air to mass, mass to outdoors."""
        return (
            self.air_to_surface * self.windows / self.at_surface,
            self.air_to_surface * self.surface_to_mass / self.at_surface,
            self.surface_to_mass * self.windows / self.at_surface + self.mass_to_outdoors,
        )


@dataclass(frozen=True)
class Conditions:
    """What acts on the zone, hour by hour."""

    outdoor: Hourly
    """°C."""
    behind_windows: Hourly
    """°C that the windows lose heat to: the air, less the effect of the sky."""
    behind_opaque: Hourly
    """°C that opaque parts lose heat to: sol-air and ground temperatures, weighted by conductance."""
    ventilation: Hourly
    """W/K of infiltration, and of ventilation after heat recovery."""
    airing: Hourly
    """Most further W/K through open windows and the heat recovery's bypass."""
    convective: Hourly
    """W of gains to the air."""
    radiant: Hourly
    """W of gains to the surfaces, with the sun."""
    shadable: Hourly
    """W of `radiant` that blinds can stop."""


class Balance(NamedTuple):
    """Hourly results."""

    power: Hourly
    """W of heating; cooling is negative."""
    air: Hourly
    """°C."""
    uncooled_operative: Hourly
    """°C of air and surfaces together, were there no active cooling."""


class _Constants(NamedTuple):
    air_capacity: float
    from_mass: float
    keep: float
    follow: float
    heat_below: float
    relieve_above: float


def balance(zone: Zone, conditions: Conditions, heat_below: float, relieve_above: float, cool_above: Hourly) -> Balance:
    """Run the year with ideal control of the air temperature. An infinite set point turns its control off.

    Above `relieve_above` the blinds close and then the windows open, each as far as is needed to hold it.
    The air steps by backward Euler and the mass by Crank-Nicolson, as in the standard.
    """
    air_loss, coupling, mass_loss = zone.without_surface()
    # Shares of a radiant gain. The small rest leaves again through the windows.
    on_mass = zone.mass_area / zone.inner_area
    on_surface = 1 - on_mass - zone.windows / (SURFACE_TO_MASS * zone.inner_area)
    surface_to_air, surface_to_mass = zone.air_to_surface / zone.at_surface, zone.surface_to_mass / zone.at_surface
    into_surface = on_surface * conditions.radiant + zone.windows * conditions.behind_windows

    # The hour's mean mass temperature is keep · its start + follow · air + mass_drive - mass_shade · closed.
    mass_total = 2 * zone.mass_capacity + coupling + mass_loss
    keep, follow = 2 * zone.mass_capacity / mass_total, coupling / mass_total
    into_mass = on_mass * conditions.radiant + zone.mass_to_outdoors * conditions.behind_opaque
    mass_drive = (into_mass + surface_to_mass * into_surface) / mass_total
    mass_shade = (on_mass + surface_to_mass * on_surface) / mass_total * conditions.shadable

    # With that put in, the air's balance is air_total · air = the heat that is at hand + power.
    air_total = zone.air_capacity + conditions.ventilation + air_loss + coupling * (1 - follow)
    into_air = conditions.convective + conditions.ventilation * conditions.outdoor
    air_drive = into_air + surface_to_air * into_surface + coupling * mass_drive
    air_shade = surface_to_air * on_surface * conditions.shadable + coupling * mass_shade

    constants = _Constants(zone.air_capacity, coupling * keep, keep, follow, heat_below, relieve_above)
    year = (air_total, air_drive, air_shade, mass_drive, mass_shade, conditions.airing, conditions.outdoor)
    columns = [np.concatenate([column[-_WARM_UP:], column]) for column in year]
    highest = np.concatenate([cool_above[-_WARM_UP:], cool_above])
    start = max(heat_below, float(conditions.outdoor[-_WARM_UP:].mean()))
    uncooled = _run(constants, [*columns, np.full(len(highest), np.inf)], start, start)
    cooled = _with_cooling(constants, [*columns, highest], uncooled)

    hours = len(air_total)
    airs, masses, _, closures = uncooled.T
    shaded = into_surface - on_surface * conditions.shadable * closures[-hours:]
    mean_masses = (masses[-hours - 1 : -1] + masses[-hours:]) / 2
    surfaces = surface_to_air * airs[-hours:] + surface_to_mass * mean_masses + shaded / zone.at_surface
    return Balance(cooled[-hours:, 2].copy(), cooled[-hours:, 0].copy(), 0.3 * airs[-hours:] + 0.7 * surfaces)


def _with_cooling(constants: _Constants, columns: list[Hourly], uncooled: Hourly) -> Hourly:
    """Runs again only the hours that cooling changes: from each warm spell until the zone has forgotten it."""
    rows = uncooled.copy()
    firsts = range(0, len(columns[-1]), _BLOCK)
    too_warm = np.logical_or.reduceat(uncooled[1:, 0] > columns[-1], firsts)
    differs = False
    for first, warm in zip(firsts, too_warm.tolist(), strict=True):
        if warm or differs:
            block = _run(constants, [column[first : first + _BLOCK] for column in columns], *rows[first, :2].tolist())
            last = first + len(block) - 1
            rows[first + 1 : last + 1] = block[1:]
            differs = dist(block[-1, :2], uncooled[last, :2]) > _FORGOTTEN
    return rows


def _run(constants: _Constants, columns: list[Hourly], air: float, mass: float) -> Hourly:
    """Rows of air °C, mass °C, power W and the blinds' closed share: one for the start, then one for each hour."""
    air_capacity, from_mass, keep, follow, heat_below, relieve_above = constants
    hours = zip(*(column.data for column in columns), strict=True)
    rows = [air, mass, 0.0, 0.0]
    # Plain floats and no calls: this loop is most of the time that a design spends in physics.
    for total, drive, shade, mean_mass, mean_mass_shade, airing, outdoor, highest in hours:
        at_hand = air_capacity * air + from_mass * mass + drive
        air = at_hand / total
        power = closed = 0.0
        if air < heat_below:
            power = total * (heat_below - air)
            air = heat_below
        elif air > relieve_above:
            excess = total * (air - relieve_above)
            if excess < shade:
                air, closed = relieve_above, excess / shade
            else:
                at_hand -= shade
                air, closed = at_hand / total, 1.0
                if outdoor < air:
                    air = (at_hand + airing * outdoor) / (total + airing)
                    if air < relieve_above:
                        air = relieve_above
                if air > highest:
                    air = highest
                    power = total * air - at_hand + (airing * (air - outdoor) if outdoor < air else 0.0)
            mean_mass -= mean_mass_shade * closed
        mass = 2.0 * (mean_mass + keep * mass + follow * air) - mass
        rows += (air, mass, power, closed)
    return np.fromiter(rows, float, len(rows)).reshape(-1, 4)
