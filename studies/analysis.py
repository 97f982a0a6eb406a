"""Which decisions matter: the surrogate, Sobol and Morris indices, and joint against sequential design."""

from collections.abc import Sequence

import pandas as pd

from zebx.explore.model import SOLVED
from zebx.explore.run_folder import SURROGATE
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
from zebx.studies.fronts import current_front
from zebx.studies.model import CaseModel
from zebx.studies.study import SCENARIO
from zebx.studies.workspace import Workspace

_PLACES = (0.1, 0.5, 1.0)  # along the range of the limit; its very clean end is steep, and says little
_ALONG_N = 512
_MAPPED = 3  # the parameters that matter most, of which each pair gets a map
_SEQUENCE_BUDGETS = {"reference_budget": 48, "budget": 24}


def fit(work: Workspace, outputs: Sequence[str]) -> Surrogate:
    """On the space-filling designs. A search's designs crowd at the front, and would flatter the held-out error."""
    table = work.evaluator.store.designs(work.evaluator.study)
    table = table[table.reindex(columns=work.study.space.names).notna().all(axis=1)]
    filling = table[table.step == "sample"]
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
    places = (
        list(dict.fromkeys(across(study.space, along, 11)[round(share * 10)] for share in _PLACES))
        if _is_range(work) and along
        else None
    )
    warnings = []
    if along and len(study.space) > 2:
        tables = []
        for value in places or across(study.space, along, 3):
            found = sobol_indices(
                study.space, surrogate, output, _ALONG_N, second_order=False, fixed={along: value}, seed=seed
            )
            tables.append(found.indices.assign(along=along, along_value=value))
            warnings += [f"At {along} = {value:.3g}: {text}" for text in found.warnings if "surrogate" in text]
        work.folder.write_table("sobol_along", pd.concat(tables))
    demand = [name for name in study.demand_side if name != along]
    if demand and set(study.space.names) - {*demand, along}:
        coupling = coupling_shares(study.space, surrogate, demand, output, along=along, at=places, seed=seed)
        work.folder.write_table("coupling", coupling.shares)
        warnings += [] if along else coupling.warnings
    work.warn("along", warnings)


def _is_range(work: Workspace) -> bool:
    return any(p.name == work.study.along and not p.count for p in work.study.space.parameters)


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


def in_sequence(work: Workspace) -> None:
    """Design the building against the reference scenario, then the system for it; and compare at equal CO2."""
    study, balance = work.study, work.study.case.limits.account
    reference = work.evaluator_for("reference", CaseModel(study, {SCENARIO: study.plan.reference}))
    demand = [name for name in study.demand_side if name in study.decisions.names]
    found = design_in_sequence(
        study.decisions,
        reference,
        work.evaluator_for("sequential"),
        demand,
        objectives=("cost", balance),
        constraints=study.plan.constraints,
        along=study.along,
        seed=study.plan.seed,
        reference_budget=_SEQUENCE_BUDGETS["reference_budget"],
        budget=_SEQUENCE_BUDGETS["budget"],
    )
    # They are designs like any other, so the joint front may take them.
    solved = found.evaluations[found.evaluations.status.isin(SOLVED)]
    work.evaluator.evaluate(solved[study.decisions.names].to_dict("records"), "sequential")
    comparison = compare_fronts(current_front(work), found.front, co2=balance)
    building = found.buildings.reindex(columns=demand).head(1).to_dict("records")
    work.folder.write_table("sequential", comparison.table)
    work.folder.note(sequential={"reference": study.plan.reference, "building": building[0] if building else {}})
    work.warn("sequential", [*found.warnings, *comparison.warnings])
