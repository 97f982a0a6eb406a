import json
import sys
from dataclasses import dataclass

import pytest

from zebx.cli import main

SMALL = """
name = "=Small <b>house</b>"
[time]
days = [1]
weights = [365]
[economics]
interest = 0
[demand]
space_heat = { value = 1 }
[supply.oil]
buy = 0.1
co2 = 0.3
[supply.wood]
buy = 0.2
[technology.oil_boiler]
type = "boiler"
fuel = "oil"
serves = "space_heat"
efficiency = 1
cost = { per_size = 100, life = 10 }
[technology.wood_boiler]
type = "boiler"
fuel = "wood"
serves = "space_heat"
efficiency = 1
cost = { per_size = 100, life = 10 }
[vary]
"demand.space_heat.scale" = { range = [1, 2] }
"supply.oil.buy" = { range = [0.05, 0.15] }
"limits.epsilon" = { range = [0, 1] }
[scenario.clean]
limits.co2 = 0
"""


@dataclass
class Ended:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def small(tmp_path, monkeypatch):
    """A case in the current folder. Oil alone costs 886 a year for 2,628 kg, and wood alone 1,762 for none."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "small.toml").write_text(SMALL, encoding="utf-8")
    return tmp_path / "small.toml"


@pytest.fixture
def cli(monkeypatch, capsys):
    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["zebx", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return Ended(ended.value.code or 0, *capsys.readouterr())

    return call
