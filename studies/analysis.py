"""Which decisions matter: the surrogate, Sobol and Morris indices, and joint against sequential design."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from zebx.explore.pool import Failure
from zebx.explore.run_folder import SURROGATE
from zebx.explore.store import design_id
from zebx.inputs.limits import SAMPLES, check_limit
from zebx.sensitivity.coupling import coupling_shares
from zebx.sensitivity.factors import across
from zebx.sensitivity.maps import response_map
from zebx.sensitivity.morris import morris_indices
from zebx.sensitivity.responses import Source
from zebx.sensitivity.sequential import compare_fronts, design_in_sequence
from zebx.sensitivity.sobol import sobol_indices
from zebx.sensitivity.surrogate import Surrogate
from zebx.sensitivity.training import fit_surrogate
from zebx.sensitivity.unexplained import unexplained_at
from zebx.studies.fronts import current_front, design_of, fits_of, limit_of
from zebx.studies.gradients import of_design
from zebx.studies.model import CaseModel
from zebx.studies.study import SCENARIO, Study
from zebx.studies.workspace import Workspace

_PLACES = (0.1, 0.5, 1.0)  # along the range of the limit; its very clean end is steep, and says little
_ALONG_N = 1024
_MAPPED = 3  # the parameters that matter most, of which each pair gets a map
SEQUENCE_BUDGETS = {"reference_budget": 48, "budget": 13}


def fit(work: Workspace, outputs: Sequence[str], designs: Sequence[Mapping[str, Any]] | None = None) -> Surrogate:
    """On `designs`, or all space-filling ones. A search's crowd at the front, and would flatter the held-out error."""
    table = work.evaluator.store.designs(work.evaluator.study)
    table = table[table.reindex(columns=work.study.space.names).notna().all(axis=1)]
    filling = table[table.step == "sample"]
    if designs:
        filling = table[table["id"].isin([design_id(work.model.key(design)) for design in designs])]
    surrogate = fit_surrogate(work.study.space, filling if len(filling) else table, outputs, seed=work.study.plan.seed)
    surrogate.save(work.folder.path / SURROGATE)
    work.folder.write_table("surrogate", surrogate.scores)
    work.folder.write_table("surrogate_held_out", surrogate.held_out)
    work.warn("surrogate", surrogate.warnings)
    return surrogate


def sobol(
    work: Workspace, source: Source, outputs: Sequence[str], n: int | None, *, grouped: bool = False
) -> pd.DataFrame:
    check_limit((n or 0) * (2 * len(work.study.space) + 2), SAMPLES, "evaluations", "", "n")
    found = sobol_indices(work.study.space, source, outputs, n, grouped=grouped, seed=work.study.plan.seed)
    for name, table in (
        ("sobol", found.indices),
        ("sobol_pairs", found.pairs),
        ("sobol_convergence", found.convergence),
    ):
        work.folder.write_table(name, table)
    work.warn("sobol", found.warnings)
    return found.indices


def morris(work: Workspace, source: Source, outputs: Sequence[str], n: int | None, *, grouped: bool = False) -> None:
    check_limit((n or 0) * (len(work.study.space) + 1), SAMPLES, "evaluations", "", "n")
    found = morris_indices(work.study.space, source, outputs, n, grouped=grouped, seed=work.study.plan.seed)
    work.folder.write_table("morris", found.indices)
    work.warn("morris", found.warnings)


def along_front(work: Workspace, surrogate: Surrogate) -> None:
    """The limit outweighs all else, so the indices and the two sides' shares are also taken with it held."""
    study, along, seed = work.study, work.study.along, work.study.plan.seed
    output = study.outputs[0]
    warnings = []
    if along and len(study.space) > 2:
        tables, doubts = [], {}
        for value in places(study):
            found = sobol_indices(
                study.space, surrogate, output, _ALONG_N, second_order=False, fixed={along: value}, seed=seed
            )
            tables.append(found.indices.assign(along=along, along_value=value))
            if doubt := next((text for text in found.warnings if "surrogate" in text), ""):
                doubts[value] = doubt
        if doubts:
            worst = max(doubts, key=lambda value: unexplained_at(surrogate, output, {along: value}))
            others = ", ".join(f"{value:.3g}" for value in doubts if value != worst)
            warnings.append(f"At {along} = {worst:.3g}{f', and less so at {others}' * bool(others)}: {doubts[worst]}")
        work.folder.write_table("sobol_along", pd.concat(tables))
    demand = [name for name in study.demand_side if name != along]
    if demand and set(study.space.names) - {*demand, along}:
        coupling = coupling_shares(
            study.space,
            surrogate,
            demand,
            output,
            along=along,
            at=places(study) if along in study.space.continuous else None,
            seed=seed,
        )
        work.folder.write_table("coupling", coupling.shares)
        warnings += [] if along else coupling.warnings
    work.warn("along", warnings)


def places(study: Study) -> list[Any]:
    """The values of the varied limit at which indices are given."""
    assert study.along
    if study.along not in study.space.continuous:
        return across(study.space, study.along, 3)
    return [across(study.space, study.along, 11)[round(share * 10)] for share in _PLACES]


def maps(work: Workspace, surrogate: Surrogate, indices: pd.DataFrame) -> None:
    own = indices[indices.output == work.study.outputs[0]]
    # The limit would outweigh the other key of any map.
    own = own[own.parameter != work.study.along] if len(own) > 2 else own
    ranked = own.nlargest(_MAPPED, "ST").parameter.tolist()
    pairs = [(x, y) for number, x in enumerate(ranked) for y in ranked[number + 1 :]]
    if pairs:
        work.folder.write_table(
            "maps", pd.concat(response_map(surrogate, x, y).table.assign(x=x, y=y) for x, y in pairs)
        )


def gradients(work: Workspace, front: pd.DataFrame) -> None:
    """What one more unit of each decision and price is worth for the selected designs."""
    picks, known = front[front["pick"] != ""], work.folder.table("gradients")
    if picks.empty or (known is not None and set(known["id"]) == set(picks["id"])):
        return
    designs, found = [design_of(work, row) for _, row in picks.iterrows()], {}
    label = "gradients" if work.evaluator.progress else ""
    for index, worth in work.evaluator.pool.as_finished(of_design, work.study, designs, label, work.evaluator.timeout):
        found[index] = {} if isinstance(worth, Failure) else worth
    units = {parameter.name: parameter.unit or "" for parameter in work.study.space.parameters}
    rows = [
        {
            "id": picks["id"].iloc[index],
            "pick": picks["pick"].iloc[index],
            "key": key,
            "unit": units.get(key, ""),
            **own,
        }
        for index in sorted(found)
        for key, own in found[index].items()
    ]
    if rows:
        work.folder.write_table("gradients", pd.DataFrame(rows))


def in_sequence(work: Workspace, surrogate: Surrogate | None = None) -> None:
    """Design the building against the reference scenario, then the system for it; and compare at equal CO2."""
    study, balance = work.study, work.study.case.limits.account
    demand = [name for name in study.demand_side if name in study.decisions.names]
    supply = [name for name in study.decisions.continuous if name not in demand]
    plain = CaseModel(study, {SCENARIO: study.plan.reference}).with_gradients(study.decisions.continuous)
    found = design_in_sequence(
        study.decisions,
        work.evaluator_for("reference", plain),
        work.evaluator_for("sequential", work.model.with_gradients(supply)),
        demand,
        objectives=("cost", balance),
        constraints=study.plan.constraints,
        along=study.along,
        seed=study.plan.seed,
        reference_budget=SEQUENCE_BUDGETS["reference_budget"],
        budget=SEQUENCE_BUDGETS["budget"],
        limit=limit_of(study),
        fits=fits_of(study, surrogate, ("cost", balance)),
    )
    # One that lies below the joint front is a design like any other, so that front may take it.
    first = compare_fronts(current_front(work), found.front, co2=balance).table
    ahead = found.front[found.front[balance].isin(first.co2[~(first.extra_cost >= 0)])]
    keys = [name for name in dict.fromkeys([*study.decisions.names, f"limits.{balance}"]) if name in ahead]
    designs = [{key: value for key, value in row.items() if pd.notna(value)} for row in ahead[keys].to_dict("records")]
    work.evaluator.evaluate(designs, "sequential")
    comparison = compare_fronts(current_front(work), found.front, co2=balance)
    building = found.buildings.reindex(columns=demand).head(1).to_dict("records")
    work.folder.write_table("sequential", comparison.table)
    work.folder.note(sequential={"reference": study.plan.reference, "building": building[0] if building else {}})
    work.warn("sequential", [*found.warnings, *comparison.warnings])
