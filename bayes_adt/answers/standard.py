"""A standard's figure beside the posterior, in all that `fit` gives out."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from bayes_adt.answers.answer import Answer, Report
from bayes_adt.answers.drawings import drawing
from bayes_adt.display import Block, exact, figure, interval, percent
from bayes_adt.errors import InputError
from bayes_adt.intervals import Estimate
from bayes_adt.lifetimes.failure import Target
from bayes_adt.models.fit import Fit
from bayes_adt.results.allowed_stress import stress_for_life
from bayes_adt.results.life import Life
from bayes_adt.results.life_words import marked
from bayes_adt.standards import Projection, ShelfLife, ThermalIndex
from bayes_adt.standards.measures import CELSIUS
from bayes_adt.studies.standard import StandardFigure
from bayes_adt.studies.study import Study
from bayes_adt.warning import coded, led_by

_WHY = {
    "q1e": "They differ because Q1E takes a confidence bound on the mean line of the worst batch "
    "tested, and caps it, while {ours} describes all units, with no cap.",
    "tm21": "They differ because TM-21 carries one exponential through the late mean readings of "
    "the nearest cells, with a floor and a cap, while {ours} fits its own path to every reading.",
    "thermal_index": "They differ because the thermal index is a line through one time for each "
    "oven that reached the end point, while {ours} fits its own path to every reading.",
    "mkt": "This life differs from that at the mean kinetic temperature because that temperature "
    "assumes 83.144 kJ/mol, while {ours} ages the product by its own activation energy.",
}
_PLOTS = {
    "q1e": ["q1e"],
    "tm21": ["tm21"],
    "thermal_index": ["thermal_ageing", "thermal_endurance"],
    "mkt": ["temperature_log"],
}


@dataclass(frozen=True)
class _Counterpart:
    """The fit's answer to the standard's question, in the standard's unit."""

    question: str
    unit: str
    estimates: dict[str, Estimate]
    converged: bool
    warnings: list[str]


def _counterpart(asked: StandardFigure, fit: Fit, life: Life, study: Study) -> _Counterpart:
    result, ci_prob = asked.result, study.question.ci_prob
    # An LM-80 table often holds means alone, which say nothing of the first units to fail.
    targets = ["B50"] if isinstance(result, Projection) else ["B50", "B10"]
    question = f"failure at {asked.threshold}"
    if isinstance(result, ThermalIndex):
        heat, threshold = str(asked.temperature), asked.threshold
        stress, required = fit.model.law.stresses[heat], result.hours / result.time_factor
        at: Any = asked.at
        found = {}
        for name in targets:
            levels = stress_for_life(
                fit.result, required, threshold, Target.of(name), heat, at, ci_prob
            )
            found[name] = Estimate(*map(float, CELSIUS.from_absolute(stress.absolute(levels))))
        question = f"the temperature for {exact(result.hours)} hours, with {question}"
        return _Counterpart(question, "°C", found, fit.converged, [])
    if (asked.threshold, asked.at) != (life.threshold, life.at):
        life = replace(study.question, threshold=asked.threshold, at=asked.at).life_by(fit)
    if isinstance(result, ShelfLife | Projection):
        factor, unit = result.time_factor, result.record()["time_unit"]
    else:
        factor, unit, question = 1.0, result.time_unit, f"{question}, if the log repeats"
    found = {
        name: Estimate(*(factor * each for each in life.estimate(name, ci_prob=ci_prob)))
        for name in targets
    }
    return _Counterpart(question, unit, found, life.converged, list(life.warnings))


def _standard_figures(asked: StandardFigure) -> dict[str, str]:
    result = asked.result
    if isinstance(result, ShelfLife):
        statistical = figure(result.statistical_life) if result.side else "not reached"
        return {"Q1E shelf life": str(result.shelf_life), "Q1E before the cap": statistical}
    if isinstance(result, Projection):
        return {f"TM-21 {result.label}": result.reported}
    return {"thermal index": f"{result.index:.1f}"} if isinstance(result, ThermalIndex) else {}


def with_standard(
    answer: Answer, asked: StandardFigure, fit: Fit, life: Life, study: Study
) -> Answer:
    """Add the standard's figure to the text, the JSON and the report. `life` is the study's."""
    result = asked.result
    label = "posterior" if fit.result.best.bayesian else f"{fit.method} fit"
    # The answer prints all warnings together, at its end.
    details, figures = replace(result, warnings=()).blocks(), list[Block]()
    content = {"name": asked.name, **result.record(), "notes": list(result.notes)}
    content |= {"warnings": list(result.warnings), "beside": None}
    warnings, converged = list(result.warnings), answer.converged
    try:
        beside = _counterpart(asked, fit, life, study)
    except InputError as error:
        warnings.append(f"The {label} is not shown beside the standard's figure: {error}")
    else:
        why = _WHY[asked.name].format(ours=f"the {label}")
        rows = _standard_figures(asked) | {
            marked(f"{label} {name}", beside.converged): interval(*each)
            for name, each in beside.estimates.items()
        }
        figures = [
            f"Beside the {label} [{percent(study.question.ci_prob)} interval]: {beside.question}",
            pd.Series(rows).to_frame(beside.unit),
        ]
        details += ["", *figures, why]
        content["beside"] = {
            "method": fit.method,
            "converged": beside.converged,
            "unit": beside.unit,
            **{name: each._asdict() for name, each in beside.estimates.items()},
            "why": why,
        }
        converged &= beside.converged
        warnings += [
            led_by("Beside the standard", each)
            for each in beside.warnings
            if each not in life.warnings
        ]

    def in_report(plain: Report) -> Report:
        # The first section alone goes before the plots.
        (title, life), *rest = plain.sections.items()
        return replace(
            plain,
            drawings=[*(drawing(name, result) for name in _PLOTS[asked.name]), *plain.drawings],
            sections={f"{title}, and the standard's figure": [*life, *details], **dict(rest)},
        )

    caveat = ", subject to the cautions below" if result.warnings else ""
    return replace(
        answer.with_report(in_report),
        headline=f"{answer.headline} {result.headline}{caveat}.",
        figures={**answer.figures, "standard": figures},
        notes=[*answer.notes, *result.notes, "The standard's figure is not certified."],
        details={**answer.details, "standard": details},
        content={**answer.content, "standard": content},
        warnings=[*coded("standard", warnings), *answer.warnings],
        converged=converged,
    )
