"""The whole study that a case asks for."""

from zebx.explore.progress import stage
from zebx.sensitivity.surrogate import Surrogate
from zebx.studies import analysis, fronts
from zebx.studies.comparison import compare_picks
from zebx.studies.learning import learn, try_fit
from zebx.studies.roadmap import write_roadmap
from zebx.studies.stress import stress_picks
from zebx.studies.trust import check_picks
from zebx.studies.workspace import Workspace


def run_study(work: Workspace) -> None:
    study, plan = work.study, work.study.plan
    sampled = bool(study.space.parameters and fronts.sample_size(work))
    with stage("sample", fronts.sample_size(work)):
        designs, surrogate = learn(work, lambda: fronts.solve_scenarios(work)) if sampled else ([], None)
    if not sampled:
        fronts.solve_scenarios(work)
    with stage("front"):
        if not study.decisions.parameters:
            fronts.solve_limits(work)
        elif plan.budget:
            fronts.search_front(work, designs, surrogate)
    if plan.reference and set(study.demand_side) & set(study.decisions.names):
        with stage("in sequence", sum(analysis.SEQUENCE_BUDGETS.values())):
            analysis.in_sequence(work, surrogate)
    front = fronts.write_front(work)
    analysis.gradients(work, front)
    if study.space.parameters and not sampled:
        surrogate = try_fit(work)
    with work.evaluator.pool.meanwhile(lambda: None if plan.sobol == "solves" else _analyse(work, surrogate)):
        check_picks(work, front)
    compare_picks(work, front)
    stress_picks(work, front)
    write_roadmap(work, front)
    if plan.sobol == "solves":
        _analyse(work, surrogate)
        fronts.write_front(work, detailed=False)
    work.folder.note(finished=True)


def _analyse(work: Workspace, surrogate: Surrogate | None) -> None:
    study, plan = work.study, work.study.plan
    source = work.evaluator if plan.sobol == "solves" else surrogate
    if plan.sobol != "none" and source and len(study.space) > 1:
        indices = analysis.sobol(work, source, study.outputs, plan.sobol_n)
        if surrogate:
            analysis.along_front(work, surrogate)
            analysis.maps(work, surrogate, indices)
