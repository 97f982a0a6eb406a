"""What a supply's tariffs see, and what a tariff is."""

from dataclasses import dataclass

import numpy as np

from zebx.inputs.schema import Strict
from zebx.milp.algebra.symbols import Floats, Rule
from zebx.milp.parts.part import Part
from zebx.milp.series import Reader


@dataclass(frozen=True)
class Meter:
    """kW through the meter of one supply."""

    carrier: str
    imported: Rule
    exported: Rule


class Tariff(Strict):
    """A table inside `[supply.NAME]` that adds to the bill. Its series' keys start with the table's own name."""

    def read(self, reader: Reader) -> None:
        """Take the series that `build` needs."""

    def rebate(self, part: Part) -> Floats:
        """The most, per kWh and step, that this can add to the gain from importing and exporting at once."""
        return np.zeros(())

    def build(self, part: Part, meter: Meter) -> None:
        """Enter the charges, each with a `bill`. All technologies have been built by now."""
        raise NotImplementedError
