"""A tariff."""

from zebx.milp.parts.meter import Tariff


class CapacityTariff(Tariff):
    pass
