"""A tariff."""

from zebx.milp.parts.meter import Tariff


class Support(Tariff):
    pass
