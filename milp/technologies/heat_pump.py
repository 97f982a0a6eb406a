"""Heat pumps that heat water, from air or ground."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import model_validator

from zebx.inputs.errors import suggest
from zebx.inputs.schema import one_of, refuse
from zebx.milp.parts.converter import Carriers, Converter
from zebx.milp.parts.part import Part
from zebx.milp.series import Reader, Varying, by_carrier
from zebx.physics.cop import COEFFICIENTS, ground_temperature, heating_cop, supply_temperature

_HOT_WATER = 65.0  # °C, Bagle (2019)


class HeatPump(Converter):
    """An air-to-water or ground-source heat pump, sized in kW of heat."""

    type: str = "heat_pump"
    fuel: str = "electricity"
    """The carrier that drives it."""
    serves: Carriers | None = None
    """The carriers that it delivers. The default is those that `cop` names, or space heat and hot water."""
    cop: Annotated[Any, one_of(by_carrier)] = None
    """Heat per unit of electricity: one series, or a table with one for each carrier. By default it is computed from
    the temperatures."""
    heat_source: Literal["air", "ground"] = "air"
    """Which of Bagle's (2019) COP curves applies, and where the source temperature comes from."""
    source_temperature: Varying | None = None
    """°C. The default is the weather's air, or for the ground its yearly mean plus 1.5 K (an assumption)."""
    supply_temperature: Annotated[Any, one_of(by_carrier)] = None
    """°C: one series, or a table with one for each carrier. The defaults are Bagle's (2019): 65 °C for hot water, and
    a low-temperature heating curve for anything else."""
    cop_curve: tuple[float, float, float] | None = None
    """k0, k1 and k2 of your own COP = k0 - k1·lift + k2·lift², with the lift in K."""
    lift_range: tuple[float, float] = (20.0, 60.0)
    """The lifts in K for which the curve holds. Others are clipped to them."""
    weighted_by: Carriers | None = None
    """For one tank that serves several uses: the COP is the mean of these demands' COPs, weighted by the demands in
    each step (Lindberg et al. 2016), or by their yearly sums in a step without any. Tables then name these uses."""

    @model_validator(mode="after")
    def _tables_name_outputs(self) -> Self:
        for key in ("cop", "supply_temperature"):
            table = getattr(self, key)
            for carrier in table if isinstance(table, dict) else ():
                if carrier not in self._uses:
                    cause = f"`{key}` names '{carrier}', which it does not serve"
                    raise refuse(cause, f"Use one of {', '.join(self._uses)}, or add it to `serves`.")
        return self

    @property
    def outputs(self) -> tuple[str, ...]:
        return self.serves or (tuple(self.cop) if isinstance(self.cop, dict) else ("space_heat", "hot_water"))

    @property
    def _uses(self) -> tuple[str, ...]:
        return self.weighted_by or self.outputs

    def read(self, reader: Reader) -> None:
        super().read(reader)
        given = {carrier: _for_carrier(self.cop, carrier) for carrier in self._uses}
        reader.take_all(*((f"cop.{carrier}", cop, "ratio") for carrier, cop in given.items()), positive=True)
        for carrier in (carrier for carrier, cop in given.items() if cop is None):
            least, most = self.lift_range
            curve = self.cop_curve or COEFFICIENTS[self.heat_source]
            cop = heating_cop(
                curve, self._supply(reader, carrier), self._source(reader), least_lift=least, most_lift=most
            )
            if np.any(cop <= 0):
                reader.refuse("cop_curve", f"The curve gives a COP of {np.nanmin(cop):.2g}", "Narrow `lift_range`.")
            reader.put(f"cop.{carrier}", cop, "ratio")
        if self.weighted_by:
            cop = _weighted_cop(reader, self.weighted_by)
            for carrier in self.outputs:
                reader.put(f"cop.{carrier}", cop, "ratio")

    def build(self, part: Part) -> None:
        self.convert(part, self.fuel, {carrier: part[f"cop.{carrier}"] for carrier in self.outputs})

    def _source(self, reader: Reader) -> ArrayLike:
        if self.source_temperature is not None:
            return reader.read("source_temperature", self.source_temperature, "temperature")
        return reader.outdoor("cop") if self.heat_source == "air" else ground_temperature(reader.weather("cop"))

    def _supply(self, reader: Reader, carrier: str) -> ArrayLike:
        if (given := _for_carrier(self.supply_temperature, carrier)) is not None:
            return reader.read(f"supply_temperature.{carrier}", given, "temperature")
        if carrier == "hot_water":
            return _HOT_WATER
        in_air = self.heat_source == "air" and reader.site.weather is None
        return supply_temperature(self._source(reader) if in_air else reader.outdoor("supply_temperature"))


def _weighted_cop(reader: Reader, uses: tuple[str, ...]) -> NDArray[np.float64]:
    """Replaces the uses' own COPs, which would else have a say in the choice of typical days."""
    site = reader.site
    if unknown := [use for use in uses if use not in site.demands]:
        reader.refuse("weighted_by", f"There is no demand for '{unknown[0]}'", suggest(unknown[0], site.demands))
    shape = (site.periods, site.calendar.steps)
    demands = np.array([np.broadcast_to(site.demands[use], shape) for use in uses])
    cops = np.array([np.broadcast_to(site.series.pop(f"{reader.place}.cop.{use}").values, shape) for use in uses])
    yearly = np.nansum(demands, axis=2, keepdims=True) + 1e-12
    return np.average(cops, axis=0, weights=np.where(demands.sum(axis=0) > 0, demands, yearly))


def _for_carrier(given: Any, carrier: str) -> Any:
    return given.get(carrier) if isinstance(given, dict) else given
