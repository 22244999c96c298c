"""The report of `plan`."""

from typing import Any

import pandas as pd

from bayes_adt.checking.candidates import each_of
from bayes_adt.cli.outcome import Drawing, Remark, Report, drawing
from bayes_adt.cli.reports.trust import trust_in
from bayes_adt.data.plan import Plan
from bayes_adt.display import Block, exact, figure, percent
from bayes_adt.models.fit import Fit
from bayes_adt.planning.continuation import Continuation
from bayes_adt.planning.evaluation import Evaluation
from bayes_adt.planning.planner import Planner

_ASSUMED = Remark(
    "Assumptions",
    "The precision is what to expect if units wear as assumed below. The test itself may do better "
    "or worse.",
)


def plans_report(
    planner: Planner,
    plans: dict[str, Plan],
    evaluation: Evaluation,
    sensitivity: dict[str, pd.DataFrame],
    blocks: list[Block],
) -> Report:
    pilot = planner.assumed if isinstance(planner.assumed, Fit) else None

    def drawings(plots: Any) -> list[Drawing]:
        found = [drawing(plots.budget, sensitivity["by_budget"])] if sensitivity else []
        return found + [drawing(plots.paths, pilot, threshold=planner.threshold)] * bool(pilot)

    assumed, of_pilot = planner.assumed, trust_in(pilot, evaluation.checks) if pilot else []
    return Report(
        _answer(*next(iter(plans.items())), evaluation),
        drawings,
        {
            "Plans": blocks,
            "What is assumed": assumed.blocks()
            if isinstance(assumed, Fit)
            else [f"{n}: {v}" for n, v in assumed.items()],
            "The model that will analyse the test": [
                block for model in each_of(planner.analysis) for block in model.blocks()
            ],
        },
        {"plans": evaluation.table, **sensitivity}
        | {
            f"schedule_{k}_{name}": plan.schedule()
            for k, (name, plan) in enumerate(plans.items(), 1)
        },
        pilot,
        [_ASSUMED, *(each._replace(topic=f"Pilot: {each.topic.lower()}") for each in of_pilot)],
        evaluation.checks,
    )


def continuation_report(found: Continuation, planner: Planner) -> Report:
    schedules = {f"schedule_{way}": plan.schedule() for way, plan in found.additions.items()}
    return Report(
        found.headline,
        lambda plots: [drawing(plots.paths, found.fit, threshold=planner.threshold)],
        {"Ways to go on": found.body()[1:], "The test so far": found.fit.blocks()},
        {"ways": found.table, **schedules},
        found.fit,
        trust_in(found.fit, found.checks),
        found.checks,
    )


def _answer(name: str, plan: Plan, evaluation: Evaluation) -> str:
    row = evaluation.table.loc[name]
    cost = f" costs {row.cost:,.0f} and" if "cost" in row else ""
    length = max(cell.inspection_times[-1] for cell in plan.cells)
    precision = row.get("precision", row.classical_precision)
    return (
        f"The {name} plan, with {plan.n_units:,} units in {len(plan.cells)} cells for "
        f"{exact(length)} {plan.time},{cost} is expected to put the ends of the "
        f"{percent(evaluation.ci_prob)} interval of {evaluation.target} within a factor "
        f"{figure(1 + precision)} of its middle."
    )
