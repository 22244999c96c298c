"""`bayes-adt plan`, for a pass-or-fail test."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from bayes_adt.answers.answer import Answer, Report
from bayes_adt.answers.drawings import drawing
from bayes_adt.data.dataset import Columns
from bayes_adt.errors import InputError, some, within
from bayes_adt.lifetimes.failure import Target
from bayes_adt.planning.demonstration import demonstration_plan
from bayes_adt.results.checks.findings import Checks
from bayes_adt.results.remarks import Remark
from bayes_adt.studies.study import Study
from bayes_adt.use.exposure import clock
from bayes_adt.use.spells import spells, timed


def _of_requirement(study: Study, columns: Columns) -> dict[str, float]:
    asked = study.question.requirement
    if asked is None:
        return {}
    target, age = asked.as_life(columns.hour)
    if target.share is None:
        raise InputError("A pass-or-fail test shows a B-life, a reliability or a FIT, not MTTF.")
    is_reliability = Target.of(asked.target).scale == "logit"
    reliability = asked.limits["at_least"] if is_reliability else 1 - target.share
    return {"reliability": reliability, "at_age": age, "confidence": asked.confidence}


def _acceleration(study: Study, test: dict[str, float], columns: Columns) -> float:
    """By the model's stress law, whose coefficients must all be fixed."""
    model = study.model
    if unknown := [name for name in model.law.coefficients if name not in model.fixed]:
        raise InputError(f"To work out the acceleration, fix {some(unknown)} under [model].")
    spells(model, test)
    at_test = replace(model, reference=test)
    return float(np.exp(-clock(at_test, model.fixed, timed(study.at, columns)).log_speed).item())


def demonstration_of(study: Study, table: Any, columns: Columns) -> Answer:
    options: dict[str, Any] = _of_requirement(study, columns) | table.given("at")
    with within("[plan.demonstration]"):
        if missing := [name for name in ("reliability", "at_age") if name not in options]:
            raise InputError(f"Give {some(missing)}, or else a [requirement].")
        if table.at and "acceleration" in options:
            raise InputError("Give either `acceleration`, or the test's levels as `at`.")
        if table.at:
            options["acceleration"] = _acceleration(study, table.at, columns)
        plan = demonstration_plan(**options)
    chances = plan.table()
    return Answer(
        headline=plan.headline(columns.clock if columns.time_unit else ""),
        figures={"chances": [plan.chances()]},
        trust=lambda: [Remark("Assumptions", plan.assumptions)],
        next_steps=["A good product passes more often if you allow more `failures`, at a price."],
        content={
            "demonstration": asdict(plan),
            "chances": chances.reset_index().to_dict("records"),
        },
        warnings=[],
        report=lambda: Report(
            [drawing("demonstration", plan)],
            {"The chance of passing": [plan.chances()]},
            {"chances": chances},
            None,
            Checks([]),
        ),
    )
