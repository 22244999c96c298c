"""`bayes-adt plan`."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_adt.answers.answer import Answer
from bayes_adt.answers.demonstrating import demonstration_of
from bayes_adt.answers.plans import describe_continuation, describe_plans
from bayes_adt.data.dataset import Columns, Data
from bayes_adt.data.environment import Use
from bayes_adt.data.plan import Cell, Plan, columns_in
from bayes_adt.errors import InputError, one_of
from bayes_adt.models.fit import fit_quietly
from bayes_adt.parallel import cluster
from bayes_adt.planning.assumptions import Assumed
from bayes_adt.planning.first_guess import guessed_life
from bayes_adt.planning.lab import Costs, Limits
from bayes_adt.planning.planner import Planner
from bayes_adt.progress import stage
from bayes_adt.studies.schema import GivenCell, PlanTable
from bayes_adt.studies.study import Study, prior_from
from bayes_adt.studies.uses import level_of
from bayes_adt.use.spells import as_profile, with_levels


def _assumed(
    study: Study, table: PlanTable, data: Data | None, methods: Sequence[str], seed: int
) -> Assumed:
    if table.assume:
        return {n: prior_from(n, v) if isinstance(v, dict) else v for n, v in table.assume.items()}
    if data is None:
        raise InputError("Planning needs a pilot test in [data], or values in [plan.assume].")
    one_of("method for a pilot test", methods[-1], ("auto", "bayes", "laplace", "mle"))
    with stage("Fitting the pilot test"):
        return fit_quietly(study.model, data, methods[-1], seed, progressbar=True)


def _levels(study: Study, given: Mapping[str, Sequence[Any]]) -> dict[str, list[Any]]:
    return {name: [level_of(study.file, name, x) for x in each] for name, each in given.items()}


def _for_new_batches(study: Study) -> Use:
    """The use without any named batch: a test that has yet to run has none of the pilot's."""
    known = [*study.model.stress, *study.model.factors]
    return with_levels(study.at, lambda levels: {n: e for n, e in levels.items() if n in known})


def _cell(study: Study, given: GivenCell) -> Cell:
    if (given.inspection_times is None) == (given.every is None or given.inspections is None):
        raise InputError("A cell needs `inspection_times`, or both `every` and `inspections`.")
    times = (
        given.inspection_times
        or ((given.every or 0) * np.arange(1, (given.inspections or 0) + 1)).tolist()
    )
    levels = {name: level_of(study.file, name, each) for name, each in given.stress.items()}
    return Cell(levels, units=given.units, inspection_times=times)


def _sensitivity(
    planner: Planner, table: PlanTable, limits: Limits, plan: Plan, budget: float
) -> dict[str, pd.DataFrame]:
    search = planner.search(limits)
    least = search.least_cost(search.cheapest())
    budgets = table.budgets or [
        float(f"{budget * f:.3g}") for f in (0.5, 0.75, 1, 1.5, 2) if budget * f > 1.01 * least
    ]
    found = {"by_budget": planner.by_budget(limits, budgets or [budget])}
    if table.other_levels:
        found["by_levels"] = planner.by_levels(limits, table.other_levels, budget=budget)
    return found | {"efficiency": planner.efficiency(plan, limits, budget=budget)}


def _ask_for_limits(study: Study, data: Data | None) -> None:
    """Refuse a search among stress levels that are not given."""
    ranges = []
    for name in study.model.stress:
        tested = data.stress[name][data.elapsed > 0] if data else np.array([])
        ends = f"{tested.min():g}, {tested.max():g}" if tested.size else "LOWEST, HIGHEST"
        ranges.append(f"{json.dumps(name, ensure_ascii=False)} = [{ends}]")
    if ranges:
        raise InputError(
            "The search needs the levels that your ovens allow. Add these lines, with your own "
            f"figures:\n[plan.limits]\nranges = {{ {', '.join(ranges)} }}"
        )


def _table_of(study: Study) -> PlanTable:
    table = study.file.plan
    if table is None:
        raise InputError(
            f"{study.path.name} has no [plan] table. `bayes-adt example first_plan` has one."
        )
    plans_anew = table.budget or table.precision or table.three_point or table.compare
    if table.further_budget is not None and plans_anew:
        raise InputError(
            "further_budget re-plans the running test. It does not go with budget, precision, "
            "three_point or compare, which plan a new one."
        )
    if table.demonstration and (plans_anew or table.further_budget):
        raise InputError("[plan.demonstration] is a plan by itself. Leave the others out.")
    if table.budget and not table.costs:
        raise InputError("A budget needs the prices in [plan.costs].")
    other_levels = [_levels(study, each) for each in table.other_levels]
    return table.model_copy(update={"other_levels": other_levels})


def _goal(study: Study, table: PlanTable, columns: Columns) -> tuple[str, dict[str, Any]]:
    """The target, and any requirement on it as the planner's keywords."""
    asked = study.question.requirement
    if asked is None or asked.usual_limit is None or table.target not in (None, asked.target):
        return table.target or (asked.target if asked else "B10"), {}
    target, age = asked.as_life(columns.hour)
    return target.name, {"required": age, "probability": asked.confidence}


def _new_plans(
    planner: Planner, table: PlanTable, limits: Limits, requirement: Mapping[str, Any]
) -> tuple[dict[str, Plan], dict[str, pd.DataFrame]]:
    """Those that are to be worked out, and how the best depends on what was given."""
    plans, sensitivity = {}, {}
    if table.three_point:
        plans["three-point"] = planner.three_point(**table.three_point.given())
    if planner.costs and (table.budget or table.precision):
        goal = (
            {"budget": table.budget, **requirement}
            if table.budget
            else {"precision": table.precision}
        )
        with stage("Searching for the best plan"):
            plans["optimised"] = best = planner.optimise(limits, **goal)
        if table.sensitivity:
            with stage("Trying other budgets and planning values"):
                budget = table.budget or planner.costs.of(best)
                sensitivity = _sensitivity(planner, table, limits, best, budget)
    return plans, sensitivity


def plan_study(
    study: Study,
    data: Data | None,
    methods: Sequence[str] | None,
    seed: int,
    scheduler: str | None = None,
) -> Answer:
    table = _table_of(study)
    unit = table.time_unit or ("hours" if guessed_life(table.assume) else None)
    columns = data.columns if data and not unit else columns_in(unit)
    if table.demonstration:
        return demonstration_of(study, table.demonstration, columns)
    target, requirement = _goal(study, table, columns)
    limits = Limits(**table.limits.given("levels"), levels=_levels(study, table.limits.levels))
    if (table.budget or table.precision) and table.costs and not (limits.levels or limits.ranges):
        _ask_for_limits(study, data)
    if table.start and not columns.time_unit:
        raise InputError("The dates from `start` need a unit of time: set `time_unit`.")
    given = {
        name: Plan([_cell(study, cell) for cell in cells]) for name, cells in table.compare.items()
    }
    with cluster(scheduler) as client:
        planner = Planner(
            study.model,
            _assumed(study, table, data, methods or ["auto"], seed),
            threshold=study.threshold,
            at=_for_new_batches(study),
            target=target,
            costs=Costs(**table.costs.given()) if table.costs else None,
            ci_prob=study.question.ci_prob,
            time_unit=table.time_unit,
        )
        if table.further_budget is not None:
            continuation = planner.replan(budget=table.further_budget, limits=limits)
            return describe_continuation(planner, continuation, seed)
        plans, sensitivity = _new_plans(planner, table, limits, requirement)
        plans |= {name: planner.checked(plan) for name, plan in given.items()}
        if not plans:
            raise InputError(
                "[plan] needs costs and a budget or a precision, a three_point table, "
                "or plans to compare."
            )
        if (simulations := table.simulations) is None:
            simulations = planner.usual_simulations(plans.values(), bool(requirement))
        with stage(f"Simulating {simulations} tests of each plan", simulations > 0):
            evaluation = planner.evaluate(
                plans,
                simulations=simulations,
                precision=table.precision,
                **requirement,
                limits=limits if next(iter(plans)) == "optimised" else None,
                random_seed=seed,
                client=client,
            )
    if as_profile(planner.at) != as_profile(study.at):
        said = "A plan has no batches, so it is for a typical one, not for the batch in `use`."
        evaluation = replace(evaluation, warnings=(*evaluation.warnings, said))
    return describe_plans(planner, plans, evaluation, sensitivity, seed, table.start)
