"""What `plan` gives out: new plans with their precision, or how to go on with a running test."""

from dataclasses import asdict

import pandas as pd

from bayes_adt.answers.answer import Answer, Report
from bayes_adt.answers.drawings import drawing, the_test
from bayes_adt.comparison.candidates import each_of
from bayes_adt.data.plan import Plan, Start
from bayes_adt.display import Block, exact, figure, percent
from bayes_adt.models.fit import Fit
from bayes_adt.planning.continuation import Continuation
from bayes_adt.planning.evaluation import Evaluation
from bayes_adt.planning.planner import Planner
from bayes_adt.planning.prospects import POOR
from bayes_adt.results.checks.findings import Checks
from bayes_adt.results.remarks import Remark
from bayes_adt.results.trust import trust_in

_TITLES = {
    "by_budget": "Precision against budget",
    "by_levels": "Other stress levels",
    "efficiency": "If a planning value is wrong by a factor",
}
_FACTORS = {
    "precision": "in simulated tests",
    "textbook_precision": "if the textbook holds",
    "robust_precision": "with model error",
}


def describe_plans(
    planner: Planner,
    plans: dict[str, Plan],
    evaluation: Evaluation,
    sensitivity: dict[str, pd.DataFrame],
    seed: int,
    start: Start = None,
) -> Answer:
    details: list[Block] = []
    for name, plan in plans.items():
        details += [f"Plan '{name}': {plan.size}", plan.table()]
    details += evaluation.body()
    for key, frame in sensitivity.items():
        shares = {
            name: frame[name].map(percent)
            for name in frame
            if name.endswith(("precision", "efficiency"))
        }
        twice = ["classical_precision", "textbook_width", "robust_width"]
        details += [_TITLES[key], frame.assign(**shares).drop(columns=twice, errors="ignore")]
    rows = evaluation.table.to_dict("index")
    content = {
        **_question(planner, seed),
        "checks": evaluation.checks.records(),
        "plans": {
            name: {"cells": [vars(cell) for cell in plan.cells], **rows[name]}
            for name, plan in plans.items()
        },
        **{key: frame.reset_index().to_dict("records") for key, frame in sensitivity.items()},
    }
    pilot = planner.assumed if isinstance(planner.assumed, Fit) else None
    name, first = next(iter(plans.items()))

    headline, chance = _headline(name, first, evaluation), list[Block]()
    steps = ["Run the test by its schedule, which --out writes as a CSV file."]
    if prospects := evaluation.prospects.get(name):
        content["prospects"] = asdict(prospects) | {"changes": prospects.changes.to_dict()}
        headline, chance = prospects.headline, [*prospects.advice(), headline]
        if prospects.chance < POOR:
            steps = ["Change the test or the requirement first: as it is, it will likely not do."]

    def report() -> Report:
        drawings = [drawing("budget", sensitivity["by_budget"])] if sensitivity else []
        if pilot:
            drawings.append(the_test(pilot, planner.threshold))
        tables = {"plans": evaluation.table, **sensitivity}
        for k, (name, plan) in enumerate(plans.items(), 1):
            sheet = planner.products[0].model.measurement.for_the_lab(plan)
            tables[f"schedule_{k}_{name}"] = sheet.schedule(start=start)
        sections = {"The chance": chance, "Plans": details, **_assumptions(planner)}
        return Report(drawings, sections, tables, pilot, evaluation.checks)

    return Answer(
        headline=headline,
        figures={"chance": chance, "plan": [first.table()], "precision": _precisions(evaluation)},
        trust=lambda: _trust(planner, evaluation.checks),
        next_steps=steps,
        details={"plans": details},
        content=content,
        warnings=evaluation.warnings,
        converged=pilot is None or pilot.converged,
        report=report,
    )


def _question(planner: Planner, seed: int) -> dict[str, object]:
    return {"ci_prob": planner.ci_prob, "seed": seed, "target": planner.target}


def _headline(name: str, plan: Plan, evaluation: Evaluation) -> str:
    row = evaluation.table.loc[name]
    cost = f" costs {row.cost:,.0f} and" if "cost" in row else ""
    length = max(cell.inspection_times[-1] for cell in plan.cells)
    precision = row.get("precision", row.classical_precision)
    return (
        f"The {name} plan, with {plan.n_units:,} units in {len(plan.cells)} cells for "
        f"{exact(length)} {plan.time},{cost} is expected to put the ends of the "
        f"{percent(evaluation.ci_prob)} interval of {evaluation.target} within a factor "
        f"{_factor(precision)} of its middle."
    )


def _factor(precision: float) -> str:
    return "over 1,000" if precision > 999 else figure(1 + precision)


def _precisions(evaluation: Evaluation) -> list[Block]:
    table = evaluation.table
    factors = {label: table[key].map(_factor) for key, label in _FACTORS.items() if key in table}
    costs = {"cost": table.cost.map("{:,.0f}".format)} if "cost" in table else {}
    return ["That factor, for each plan:", pd.DataFrame(costs | factors).rename_axis(None)]


def _trust(planner: Planner, checks: Checks) -> list[Remark]:
    pilot = planner.assumed if isinstance(planner.assumed, Fit) else None
    notes = planner.products[0].notes
    usual = [Remark("Taken as usual", f"{'; '.join(notes)}.")] if notes else []
    assumed = Remark(
        "Assumptions",
        f"This is what to expect if units age as {'in the pilot test' if pilot else 'assumed'}. "
        "The test itself may do better or worse.",
    )
    of_pilot = trust_in(pilot.result, checks) if pilot else []
    return [
        assumed,
        *usual,
        *(each._replace(topic=f"Pilot, {each.topic.lower()}") for each in of_pilot),
    ]


def _assumptions(planner: Planner) -> dict[str, list[Block]]:
    if isinstance(planner.assumed, Fit):
        assumed = planner.assumed.details().blocks()
    else:
        assumed = [f"{name}: {value}" for name, value in planner.assumed.items()]
    models = [block for model in each_of(planner.analysis) for block in model.blocks()]
    return {"What is assumed": assumed, "The model that will analyse the test": models}


def describe_continuation(planner: Planner, found: Continuation, seed: int) -> Answer:
    ways = found.blocks()[1:2]
    schedules = {f"schedule_{way}": plan.schedule() for way, plan in found.additions.items()}
    content = _question(planner, seed) | {"checks": found.checks.records()}
    content["continuation"] = {
        "recommended": found.recommended,
        "precision_now": found.precision,
        "ways": found.table.to_dict("index"),
    }
    return Answer(
        headline=found.headline,
        figures={"ways": ways},
        trust=lambda: trust_in(found.fit.result, found.checks),
        content=content,
        warnings=found.warnings,
        converged=found.fit.converged,
        report=lambda: Report(
            [drawing("paths", found.fit, threshold=planner.threshold)],
            {"Ways to go on": ways, "The test so far": found.fit.details().blocks()},
            {"ways": found.table, **schedules},
            found.fit,
            found.checks,
        ),
    )
