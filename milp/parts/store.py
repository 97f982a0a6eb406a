"""A store of one carrier, with losses, efficiencies and limits on its power."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from zebx.inputs.schema import one_of, refuse
from zebx.milp.algebra.symbols import Data, Rule
from zebx.milp.parts.part import Part
from zebx.milp.parts.sizing import Size, Sized
from zebx.milp.parts.states import Node, State, carry
from zebx.milp.series import Reader, Varying

Efficiency = Annotated[float, Field(ge=0.01, le=1)]
Rate = Annotated[float, Field(ge=0, le=1000)]
_HOURS_OF_PEAK = 24.0  # the largest size where none is given (an assumption, and lifted if it binds)


def _parse_end(raw: Any) -> float | str:
    if raw == "free" or (type(raw) in (int, float) and 0 <= raw <= 1):
        return raw if raw == "free" else float(raw)
    raise refuse(f"{raw!r:.60} is not a level", 'Write a share of the size from 0 to 1, or "free".')


@dataclass(frozen=True)
class Stored:
    """`charge` and `discharge` are kW at the carrier."""

    size: Size
    state: State
    charge: Rule
    discharge: Rule


class Store(Sized):
    """Its size is in kWh. It never charges and discharges in one step."""

    efficiency: Efficiency = 1.0
    """Of charging, and again of discharging."""
    charge_efficiency: Efficiency | None = None
    """In place of `efficiency`, for charging."""
    discharge_efficiency: Efficiency | None = None
    """In place of `efficiency`, for discharging."""
    loss: float = Field(0.0, ge=0, lt=1)
    """The share of the content that is lost in an hour."""
    rate: Rate | None = None
    """The most power in or out, in kW per kWh of size. The default is no limit."""
    charge_rate: Rate | None = None
    """In place of `rate`, for charging."""
    discharge_rate: Rate | None = None
    """In place of `rate`, for discharging."""
    available: Varying = 1.0
    """The share of that power that can be used, from 0 to 1."""
    min_level: float = Field(0.0, ge=0, le=1)
    """The lowest level, as a share of the size."""
    start: Annotated[float, Field(ge=0, le=1)] | Literal["common"] | None = None
    """The level at the start of each typical day, or of the year or range, as a share of the size. "common" is one
    freely chosen level for all typical days. By default each is free."""
    end: Annotated[float | str, one_of(_parse_end)] | None = None
    """With a `start`, over a year or a range: the level at the end, or "free". By default it equals the start."""

    @model_validator(mode="after")
    def _levels_fit(self) -> Self:
        if self.end is not None and not isinstance(self.start, float):
            raise refuse("With `end` but no `start`, the store would begin full for free", "Give `start` a number.")
        if any(isinstance(level, float) and level < self.min_level for level in (self.start, self.end)):
            raise refuse("`start` or `end` is below `min_level`", "Raise it, or lower `min_level`.")
        return self

    def read(self, reader: Reader) -> None:
        reader.take("available", self.available, "ratio", role="pattern", least=0, most=1)

    def store(self, part: Part, carrier: str, drain: Rule | None = None) -> Stored:
        """`drain` is kW that leave the store without reaching the carrier, such as a car's driving."""
        time, keep = part.time, (1 - self.loss) ** part.time.step
        generous = _HOURS_OF_PEAK * part.site.peak if time.typical and not time.seasonal else part.site.energy
        size = self.choose_size(part, "kWh", generous)
        (state,) = carry(part, [Node("level", size.variable, size.most)], np.array([[keep]]), cyclic=self.end is None)
        self._set_levels(part, state, size)

        def fall(t: Any) -> Any:
            return (keep * state.before(t) - state.after(t)) / time.step - (drain(t) if drain else 0.0)

        gain, yields = self.charge_efficiency or self.efficiency, self.discharge_efficiency or self.efficiency
        # No rate is needed beyond the one that fills or empties the store in a step.
        rates = [self.rate if own is None else own for own in (self.charge_rate, self.discharge_rate)]
        charge_rate = 1 / (gain * time.step) if rates[0] is None else rates[0]
        discharge_rate = 1 / time.step if rates[1] is None else rates[1]
        available = part["available"]
        if gain == yields == 1 and not self.cost.per_kwh and not self.meters_both_ways:
            # Without conversion losses one signed flow will do, and it follows from the levels.
            charge, discharge = (lambda t: -fall(t)), fall
            for name, flow, rate in (("charging", charge, charge_rate), ("discharging", discharge, discharge_rate)):
                if drain or rate * available.values.min() * time.step < 1:
                    part.constrain(name, _at_most(flow, Data(rate * available.values), size))
            part.exchange(carrier, fall)
            return Stored(size, state, charge, discharge)
        charge = part.variable("charge", most=charge_rate * available.values * size.most).__getitem__
        discharge = part.variable("discharge", most=discharge_rate * available.values * size.most).__getitem__
        part.constrain("content", lambda t: fall(t) == discharge(t) / yields - gain * charge(t))
        # As only one of the two runs, they can share one limit, which is also the tightest relaxation.
        if charge_rate and discharge_rate:
            part.constrain(
                "power", _at_most(lambda t: charge(t) / charge_rate + discharge(t) / discharge_rate, available, size)
            )
        else:
            part.constrain("charging", _at_most(charge, Data(charge_rate * available.values), size))
            part.constrain("discharging", _at_most(discharge, Data(discharge_rate * available.values), size))
        part.exclude("charges", charge, discharge)
        part.exchange(carrier, lambda t: discharge(t) - charge(t))
        part.per_kwh("cost", "operation", self.cost.per_kwh, discharge)
        return Stored(size, state, charge, discharge)

    @property
    def meters_both_ways(self) -> bool:
        """Whether a subclass needs `charge` and `discharge` apart. If not, each may be the other's negative."""
        return False

    def _set_levels(self, part: Part, state: State, size: Size) -> None:
        time = part.time
        if self.min_level:
            part.constrain("lowest", lambda t: state.after(t) >= self.min_level * size.variable)
        if self.end is not None and time.typical:
            cause = "A typical day that ends at another level than it began with would make energy from nothing"
            part.refuse("end", cause, 'Remove `end`, or set time.days to "year" or a range.')
        if self.start is not None and time.seasonal:
            cause = "With seasonal storage each day starts where the last one ended"
            part.refuse("start", cause, 'Remove `start`, or set time.storage = "daily".')
        if self.start == "common":
            part.constrain("start", lambda t: state.before(t) == state.before(0), time.first[1:])
        elif self.start is not None:
            part.constrain("start", lambda t: state.before(t) == self.start * size.variable, time.first)
        if isinstance(self.end, float):
            part.constrain("end", lambda t: state.after(t) == self.end * size.variable, time.last)


def _at_most(flow: Rule, share: Data, size: Size) -> Rule:
    return lambda t: flow(t) <= share[t] * size.variable
