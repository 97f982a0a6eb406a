"""The `[building]` table: one rectangular, heated zone on a slab, with its use and the unit prices of its envelope."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, field_validator, model_validator

from zebx.inputs.schema import Strict, refuse

Thickness = Annotated[float, Field(ge=0, le=1.5)]
Conductivity = Annotated[float, Field(ge=0.004, le=0.2)]
RoomTemperature = Annotated[float, Field(ge=5, le=40)]
Hour = Annotated[int, Field(ge=0, le=24)]
Day = Annotated[int, Field(ge=1, le=366)]


class Rate(Strict):
    """What one unit of a part of the envelope costs. Keys that are left out keep the part's default."""

    price: NonNegativeFloat
    """Installed, in the case's currency per unit. Defaults are in EUR."""
    embodied: float
    """kg CO2e per unit, for one life."""
    life: float = Field(gt=0)
    """Years."""


class Prices(Strict):
    """Unit prices, embodied carbon and lives. All are assumptions for a new building in northern Europe."""

    wall_insulation: Rate = Rate(price=150, embodied=50, life=60)
    """Per m³: mineral wool, with the deeper frame, reveals and footing that it needs."""
    roof_insulation: Rate = Rate(price=100, embodied=40, life=60)
    """Per m³: mineral wool, with deeper rafters and eaves."""
    floor_insulation: Rate = Rate(price=160, embodied=90, life=60)
    """Per m³: expanded polystyrene, with the deeper excavation."""
    wall: Rate = Rate(price=200, embodied=40, life=60)
    """Per m² of wall without its insulation, which a window saves."""
    single: Rate = Rate(price=380, embodied=50, life=40)
    """Per m² of window with `glazing = "single"`."""
    double_clear: Rate = Rate(price=430, embodied=70, life=40)
    """Per m² of window with `glazing = "double_clear"`."""
    double: Rate = Rate(price=450, embodied=75, life=40)
    """Per m² of window with `glazing = "double"`."""
    triple: Rate = Rate(price=500, embodied=95, life=40)
    """Per m² of window with `glazing = "triple"`."""
    passive: Rate = Rate(price=600, embodied=110, life=40)
    """Per m² of window with `glazing = "passive"`."""
    internal_shading: Rate = Rate(price=40, embodied=8, life=15)
    """Per m² of window."""
    external_shading: Rate = Rate(price=160, embodied=40, life=20)
    """Per m² of window."""
    airtightness: Rate = Rate(price=2, embodied=0.2, life=40)
    """Per m² of envelope, for each halving of the air leakage below 4 air changes an hour."""
    balanced_ventilation: Rate = Rate(price=9, embodied=1.5, life=25)
    """Per m³/h: the supply ducts and fan that heat recovery needs beyond extract ventilation."""
    heat_exchanger: Rate = Rate(price=0.7, embodied=0.1, life=25)
    """Per m³/h and transfer unit. A counterflow exchanger has efficiency / (1 - efficiency) transfer units."""
    medium_construction: Rate = Rate(price=25, embodied=40, life=60)
    """Per m² of floor, beyond a light construction."""
    heavy_construction: Rate = Rate(price=60, embodied=100, life=60)
    """Per m² of floor, beyond a light construction."""

    @model_validator(mode="before")
    @classmethod
    def _complete_rates(cls, data: object) -> object:
        if not isinstance(data, dict):
            return data
        return {
            name: cls.model_fields[name].default.model_dump() | rate
            if name in cls.model_fields and isinstance(rate, dict)
            else rate
            for name, rate in data.items()
        }


class Building(Strict):
    """A building whose demand is computed from the weather. Defaults are assumptions for a new, detached house."""

    floor_area: float = Field(ge=1)
    """Heated floor of all storeys together, m²."""
    storeys: int = Field(2, ge=1)
    """Number of storeys, all of one size."""
    storey_height: float = Field(2.6, ge=2, le=20)
    """m."""
    aspect_ratio: float = Field(1.4, ge=0.05, le=20)
    """Length of the main facade over the depth of the building."""
    orientation: float = Field(0.0, ge=-180, le=180)
    """Degrees by which the main facade is turned from the equator: 90 is west and -90 east, in both hemispheres."""
    construction: Literal["light", "medium", "heavy"] = "light"
    """Timber frame; with concrete floors; or masonry and concrete: 110, 165 or 260 kJ/K per m² of floor (ISO 13790)."""

    wall_insulation: Thickness = 0.2
    """m."""
    roof_insulation: Thickness = 0.3
    """m."""
    floor_insulation: Thickness = 0.2
    """m, under the slab on the ground."""
    insulation_conductivity: Conductivity = 0.04
    """W/(m K), with the studs and ties that cross the insulation."""
    thermal_bridges: float = Field(0.05, ge=0, le=1)
    """W/K per m² of floor."""
    airtightness: float = Field(1.5, gt=0, le=50)
    """Air changes an hour at 50 Pa (n50)."""

    glazing: Literal["single", "double_clear", "double", "triple", "passive"] = "triple"
    """Whole-window U of 4.8, 2.8, 1.4, 0.9 or 0.7 W/(m² K); the glass has g of 0.85, 0.76, 0.62, 0.52 or 0.52."""
    window_share: float = Field(0.2, ge=0, le=0.9)
    """Share of the facades' area that is window, frames included."""
    equator_windows: float = Field(0.4, ge=0, le=1)
    """Share of the windows that is in the main facade. The others, and any that do not fit, are spread evenly."""
    shading: Literal["none", "internal", "external"] = "internal"
    """Blinds that close when it is warm and sunny. They stop 0, 35 or 80 % of the sun's heat."""
    obstruction: float = Field(0.25, ge=0, le=1)
    """Share of the sun on the facades that surroundings, reveals and dirt take all year."""

    ventilation: float = Field(1.2, ge=0, le=100)
    """Fresh air in occupied hours, m³/h per m² of floor."""
    unoccupied_ventilation: float = Field(0.7, ge=0, le=100)
    """Fresh air in other hours, m³/h per m² of floor. It is never more than `ventilation`."""
    heat_recovery: float = Field(0.8, ge=0, le=0.95)
    """Temperature efficiency of balanced ventilation. 0 is extract ventilation."""
    fan_power: float = Field(1.5, ge=0, le=10)
    """kW per m³/s of balanced ventilation; extract ventilation takes a third. Use 0 if your demand includes fans."""
    window_airing: float = Field(2.0, ge=0, le=30)
    """Most air changes an hour through open windows, when the building is occupied, warm, and warmer than outdoors."""

    heating_setpoint: RoomTemperature = 21.0
    """Room air, °C, at all hours."""
    cooling_setpoint: RoomTemperature = 26.0
    """Room air, °C, in occupied hours."""
    cooling: bool = True
    """Whether the building is cooled. If not, its temperature floats upward."""
    comfort_limit: RoomTemperature = 26.0
    """Operative temperature, °C, above which an occupied hour counts as overheated."""
    allowed_overheating: float = Field(2.0, ge=0, le=10)
    """K above the heating set point to which the building's mass may be charged as a store."""

    internal_gains: float = Field(3.0, ge=0, le=200)
    """Heat from people, lights and appliances in occupied hours, W per m² of floor."""
    unoccupied_gains: float = Field(1.0, ge=0, le=200)
    """The same in other hours, W per m² of floor."""
    occupied_hours: tuple[Hour, Hour] = (0, 24)
    """From and until which hour of the day, such as [8, 16], or [18, 8] for the night."""
    occupied_days: int = Field(7, ge=1, le=7)
    """Days a week, counted from Monday."""
    holidays: tuple[tuple[Day, Day], ...] = ()
    """First and last day of the year of each unoccupied period, such as [[172, 227], [356, 2]]."""

    prices: Prices = Prices()
    """Unit prices, embodied carbon and lives of the envelope's parts."""

    @field_validator("occupied_hours")
    @classmethod
    def _check_hours(cls, hours: tuple[int, int]) -> tuple[int, int]:
        if hours[0] == hours[1] or hours == (24, 0):
            raise refuse(f"From {hours[0]} until {hours[1]} o'clock is no time", "Write [0, 24] for the whole day.")
        return hours

    @model_validator(mode="after")
    def _check_setpoints(self) -> Self:
        if self.cooling_setpoint < self.heating_setpoint:
            raise refuse(
                f"cooling_setpoint, {self.cooling_setpoint:g} °C, is below heating_setpoint, "
                f"{self.heating_setpoint:g} °C",
                "Raise the first or lower the second.",
            )
        return self

    @property
    def footprint(self) -> float:
        """m² of ground floor, and of roof."""
        return self.floor_area / self.storeys

    @property
    def volume(self) -> float:
        """m³."""
        return self.floor_area * self.storey_height

    @property
    def perimeter(self) -> float:
        """m."""
        return sum(self.facade_areas) / (self.storeys * self.storey_height)

    @property
    def facade_areas(self) -> tuple[float, ...]:
        """m² with their windows: the main facade, then those at 90, 180 and 270 degrees to it."""
        side = (self.footprint / self.aspect_ratio) ** 0.5 * self.storeys * self.storey_height
        return (side * self.aspect_ratio, side) * 2

    @property
    def window_areas(self) -> tuple[float, ...]:
        """m² in each facade."""
        main, *others = self.facade_areas
        windows = self.window_share * (main + sum(others))
        in_main = min(max(self.equator_windows * windows, windows - 0.9 * sum(others)), 0.9 * main)
        return (in_main, *((windows - in_main) * area / sum(others) for area in others))
