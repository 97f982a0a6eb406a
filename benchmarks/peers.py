"""The reference house in PyPSA and in oemof.solph: a fresh MILP for each design, as their users would pose it.

python benchmarks/peers.py pypsa|solph FOLDER DESIGNS.json GAP   prints a JSON list of costs
The formulations follow those that come with the reference data. A design has `heat` (a factor on space heat), `fee`
(EUR/kWh on import), `tank` (kWh, or null) and `co2` (kg/a, or null).
"""

import json
import logging
import sys
import tomllib
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

USES = ("space_heat", "hot_water")


@dataclass
class Offer:
    """A technology's yearly costs and range of sizes."""

    table: dict
    fixed: float
    per_size: float
    smallest: float
    largest: float
    required: bool = False


@dataclass
class House:
    steps: pd.DataFrame
    offers: dict
    grid: dict
    pellets: dict
    limit: float | None

    def of_type(self, *types):
        return {name: offer for name, offer in self.offers.items() if offer.table["type"] in types}

    def efficiency(self, offer, use):
        return self.steps[offer.table["cop"][use]] if "cop" in offer.table else offer.table["efficiency"]


def read_house(folder, design):
    case = tomllib.loads((folder / "case.toml").read_text(encoding="utf-8"))
    days, interest = np.array(case["time"]["days"]), case["economics"]["interest"]
    steps = pd.read_csv(folder / case["series"]).iloc[np.add.outer(24 * (days - 1), np.arange(24)).ravel()]
    steps = steps.reset_index(drop=True).assign(weight=np.repeat(case["time"]["weights"], 24).astype(float))
    steps["space_heat"] *= design["heat"]
    steps["buy"] = case["supply"]["grid"]["buy"]["scale"] * steps.spot + design["fee"]
    offers = {}
    for name, table in case["technology"].items():
        if table.get("enabled", True):
            cost, size = table["cost"], table["size"]
            annuity = interest / (1 - (1 + interest) ** -cost["life"])
            per_size = cost["per_size"] * (annuity + cost.get("upkeep", 0))
            offers[name] = Offer(table, annuity * cost.get("fixed", 0), per_size, size["min"], size["max"])
    if design["tank"] is not None:
        offers["hwt"].smallest = offers["hwt"].largest = design["tank"]
        offers["hwt"].required = True
    return House(steps, offers, case["supply"]["grid"], case["supply"]["pellets"], design["co2"])


def with_pypsa(house, gap):
    import pypsa

    network, days = pypsa.Network(), len(house.steps) // 24
    # Each day is an investment period of its own, which is how PyPSA makes stores cyclic by the day.
    periods = list(range(2001, 2001 + days))
    network.set_snapshots(pd.MultiIndex.from_product([periods, pd.date_range("2023-01-01", periods=24, freq="h")]))
    network.investment_periods = periods
    steps = house.steps = house.steps.set_axis(network.snapshots)
    network.snapshot_weightings["objective"] = steps.weight
    heaters, stores, subscription = (
        house.of_type("heat_pump", "boiler"),
        house.of_type("storage"),
        house.grid["subscription"],
    )
    network.add("Bus", ["electricity", "pellets", *USES, *heaters])
    for carrier in ("electricity", *USES):
        network.add("Load", carrier, bus=carrier, p_set=steps[carrier])
    for name, bus, price, keys in (
        ("subscribed", "electricity", steps.buy, {"p_nom": subscription["level"]}),
        ("excess", "electricity", steps.buy + subscription["excess_price"], {"p_nom": 1e3}),
        ("export", "electricity", steps.spot, {"p_nom": 1e3, "p_min_pu": -1, "p_max_pu": 0}),
        ("fuel", "pellets", house.pellets["buy"], {"p_nom": 1e3}),
    ):
        network.add("Generator", name, bus=bus, marginal_cost=price, **keys)
    for name, offer in house.offers.items():
        table = offer.table
        sized = {"p_nom_extendable": True, "capital_cost": offer.per_size / days / table.get("rate", 1)}
        if name in stores:
            each_way = {f"efficiency_{way}": table.get("efficiency", 1) for way in ("store", "dispatch")}
            cyclic = {"cyclic_state_of_charge": True, "cyclic_state_of_charge_per_period": True}
            keys = {"max_hours": 1 / table["rate"], "standing_loss": table.get("loss", 0), **each_way, **cyclic}
            network.add("StorageUnit", name, bus=table["carrier"], **keys, **sized)
        elif name in heaters:
            network.add("Generator", name, bus=name, **sized)
            for use in USES:
                fuel = {"bus2": table.get("fuel", "electricity"), "efficiency2": -1 / house.efficiency(offer, use)}
                network.add("Link", f"{name} {use}", bus0=name, bus1=use, p_nom=1e3, **fuel)
        else:
            network.add("Generator", name, bus="electricity", p_max_pu=steps[table["output"]], **sized)
    model = network.optimize.create_model(multi_investment_periods=True)
    objective = model.objective.expression
    for name, offer in house.offers.items():
        size = model["StorageUnit-p_nom" if name in stores else "Generator-p_nom"].loc[name] / offer.table.get(
            "rate", 1
        )
        bought = model.add_variables(binary=True, name=f"bought {name}")
        model.add_constraints(size - offer.largest * bought <= 0)
        model.add_constraints(size >= offer.smallest if offer.required else size - offer.smallest * bought >= 0)
        objective += offer.fixed * bought
    model.add_objective(objective, overwrite=True)
    if house.limit is not None:
        factors = dict.fromkeys(("subscribed", "excess", "export"), house.grid["co2"]) | {"fuel": house.pellets["co2"]}
        power, weight = model["Generator-p"], steps.weight.to_numpy()
        model.add_constraints(
            sum((power.sel(name=n, drop=True) * (f * weight)).sum() for n, f in factors.items()) <= house.limit
        )
    model.solve("highs", io_api="direct", threads=1, mip_rel_gap=gap, output_flag=False)
    return model.objective.value


def with_solph(house, gap):
    import pyomo.environ as pyomo
    from oemof.solph import Bus, EnergySystem, Flow, Investment, Model
    from oemof.solph.components import Converter, GenericStorage, Sink, Source
    from pyomo.contrib.solver.solvers.highs import Highs

    steps, heaters, subscription = house.steps, house.of_type("heat_pump", "boiler"), house.grid["subscription"]
    system = EnergySystem(
        timeindex=pd.date_range("2023-01-01", periods=len(steps) + 1, freq="h"), infer_last_interval=False
    )
    bus = {name: Bus(label=name) for name in ("electricity", "pellets", *USES, *heaters)}
    power = bus["electricity"]
    subscribed = Source(
        "subscribed",
        outputs={power: Flow(nominal_capacity=subscription["level"], variable_costs=steps.weight * steps.buy)},
    )
    excess = Source(
        "excess", outputs={power: Flow(variable_costs=steps.weight * (steps.buy + subscription["excess_price"]))}
    )
    export = Sink("export", inputs={power: Flow(variable_costs=-steps.weight * steps.spot)})
    fuel = Source("fuel", outputs={bus["pellets"]: Flow(variable_costs=steps.weight * house.pellets["buy"])})
    system.add(*bus.values(), subscribed, excess, export, fuel)
    system.add(
        *(Sink(f"{c} demand", inputs={bus[c]: Flow(fix=steps[c], nominal_capacity=1)}) for c in ("electricity", *USES))
    )
    stores = {}
    for name, offer in house.offers.items():
        table, optional = offer.table, {} if offer.required else {"offset": offer.fixed, "nonconvex": True}
        size = Investment(ep_costs=offer.per_size, minimum=offer.smallest, maximum=offer.largest, **optional)
        if table["type"] == "storage":
            ports = {
                side: {bus[table["carrier"]]: Flow(nominal_capacity=Investment())} for side in ("inputs", "outputs")
            }
            rates = {f"invest_relation_{side}_capacity": table["rate"] for side in ("input", "output")}
            each_way = {f"{side}flow_conversion_factor": table.get("efficiency", 1) for side in ("in", "out")}
            store = GenericStorage(
                name,
                nominal_capacity=size,
                loss_rate=table.get("loss", 0),
                balanced=False,
                **ports,
                **rates,
                **each_way,
            )
            stores[store] = table
            system.add(store)
        elif name in heaters:
            system.add(Source(f"{name} size", outputs={bus[name]: Flow(nominal_capacity=size)}))
            source = bus[table.get("fuel", "electricity")]
            for use in USES:
                ports = {"inputs": {source: Flow(), bus[name]: Flow()}, "outputs": {bus[use]: Flow()}}
                system.add(
                    Converter(f"{name} {use}", conversion_factors={source: 1 / house.efficiency(offer, use)}, **ports)
                )
        else:
            system.add(Source(name, outputs={power: Flow(maximum=steps[table["output"]], nominal_capacity=size)}))
    model = Model(system)
    model.added = pyomo.ConstraintList()
    block, flow = model.GenericInvestmentStorageBlock, model.flow
    # solph has no daily cycle, so each day's first balance is replaced by one that starts from the day's end.
    for key in [key for key in block.balance if key[-1] % 24 == 0]:
        store, t, table = key[0], key[-1], stores[key[0]]
        carrier, efficiency = bus[table["carrier"]], table.get("efficiency", 1)
        block.balance[key].deactivate()
        kept = (1 - table.get("loss", 0)) * block.storage_content[store, t + 24]
        model.added.add(
            block.storage_content[store, t + 1]
            == kept + efficiency * flow[carrier, store, t] - flow[store, carrier, t] / efficiency
        )
    if house.limit is not None:
        net = [flow[subscribed, power, t] + flow[excess, power, t] - flow[power, export, t] for t in steps.index]
        hourly = (
            house.grid["co2"] * net[t] + house.pellets["co2"] * flow[fuel, bus["pellets"], t] for t in steps.index
        )
        model.added.add(sum(weight * kg for weight, kg in zip(steps.weight, hourly, strict=True)) <= house.limit)
    for suffix in ("dual", "rc"):
        model.__dict__.pop(suffix, None)
    Highs().solve(model, threads=1, rel_gap=gap)
    return pyomo.value(model.objective)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    peer, folder, designs, gap = sys.argv[1:]
    solve = {"pypsa": with_pypsa, "solph": with_solph}[peer]
    print(
        json.dumps(
            [solve(read_house(Path(folder), design), float(gap)) for design in json.loads(Path(designs).read_text())]
        )
    )
