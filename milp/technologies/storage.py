"""Batteries and tanks."""

from zebx.milp.parts.part import Part
from zebx.milp.parts.store import Store


class Storage(Store):
    """A battery, or a tank for heat or cold, sized in kWh."""

    type: str = "storage"
    carrier: str
    """What it holds."""

    def build(self, part: Part) -> None:
        self.store(part, self.carrier)
