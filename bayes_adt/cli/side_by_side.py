"""What `fit` and `life` give out: the life by one fit, or by several side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

import pandas as pd

from bayes_adt.cli.drawings import drawings_of
from bayes_adt.cli.outcome import Outcome, Report, estimates
from bayes_adt.cli.trust import Remark, trust_in
from bayes_adt.compat import mixing
from bayes_adt.display import Block, exact, intervals
from bayes_adt.intervals import Estimate
from bayes_adt.models.fit import Fit
from bayes_adt.results.checks.findings import Checks, Finding
from bayes_adt.results.life import QUOTE, Life, life_table, marked
from bayes_adt.results.mcse import UNRELIABLE_END
from bayes_adt.spec import released_law
from bayes_adt.spec.stress import KILOJOULES_A_MOLE, is_energy
from bayes_adt.studies.schema import Requirement

ROBUST, TEXTBOOK = SECOND_OPINIONS = "robust", "textbook"
_USE_ROBUST = 'To allow for model error, write kind = "robust" and no shape under [model].'
_NAME_NONE = "To allow for model error, remove `distribution` under [model]."


class Column(NamedTuple):
    """A fit and its life. `name` is the method that was asked for, or one of `SECOND_OPINIONS`."""

    name: str
    fit: Fit
    life: Life
    decides: bool = True
    """Whether the exit status says if it converged."""
    shown: bool = True
    """Whether it is printed without `--details`."""

    @property
    def is_robust(self) -> bool:
        return not self.fit.is_average and self.fit.model.allows_for_error


Columns = Mapping[str, Column]
"""By their headings."""


def main_of(columns: Sequence[Column]) -> Column:
    """The one that gives the answer. `two_stage` has no model of the readings to check."""
    return next((each for each in columns if each.fit.method != "two_stage"), columns[0])


def describe(
    columns: Sequence[Column],
    checks: Checks,
    ci_prob: float,
    requirement: Requirement | None = None,
    skipped: Sequence[str] = (),
) -> Outcome:
    """`checks` are those of the main column. `skipped` says why any others are missing."""
    main, every = main_of(columns), _by_heading(columns)
    shown = {heading: each for heading, each in every.items() if each.shown}
    robust = next((each for each in columns if each.is_robust), None)
    target = requirement.target if requirement else "B50"
    results = {each.name: result_of(each, ci_prob, requirement) for each in columns}
    content = {
        "ci_prob": ci_prob,
        "seed": main.fit.random_seed,
        "results": {name: each for name, each in results.items() if name not in SECOND_OPINIONS},
        **{name: each for name, each in results.items() if name in SECOND_OPINIONS},
        "track_record": asdict((robust or main).life.track_record()),
        "suspects": main.fit.suspects().to_dict("records"),
        "checks": checks.records(),
    }
    if robust:
        content["departures"] = robust.fit.departures
        content["sources"] = robust.life.sources(target).to_dict()
        content["advice"] = robust.life.advice(target)
    causes = main.life.cause_shares()
    lives = [
        main.life.heading,
        *_lives(every, ci_prob, requirement),
        _kinds_of_interval(every),
        *causes,
    ]
    model = [*main.fit.model_blocks(), *main.fit.notes, "", *_parameters(every, ci_prob)]
    warnings = _warnings(every)
    unseen = [text for text, whose in warnings.items() if whose.isdisjoint(shown)]

    answer = main.life.headline(ci_prob)
    second = robust if robust and robust.name == ROBUST else None
    if second and second.life.converged:
        answer += " But this model fails a check of fit, so prefer the robust interval below."

    def trust() -> list[Remark]:
        remarks = trust_in(main.fit, checks, main.life, target)
        if second:
            found = [second.life.headline(ci_prob), *content["departures"].values()]
            text = " ".join([*found, content["advice"]])
            remarks.append(Remark("By the robust model", text, in_terminal=False))
        return remarks

    return Outcome(
        answer=answer,
        figures=[*_lives(shown, ci_prob, requirement), *causes],
        notes=main.fit.notes,
        trust=trust,
        next_steps=[]
        if main.is_robust or main.fit.is_average
        else [_USE_ROBUST if main.fit.data.has_readings else _NAME_NONE],
        details=[*model, "", *lives],
        content=content,
        warnings=[*warnings, *skipped, *checks.as_warnings()],
        side_warnings=[*unseen, *skipped],
        converged=all(each.life.converged for each in columns if each.decides),
        life=main.life,
        report=lambda: _report(every, checks, lives, model, ci_prob),
    )


def _by_heading(columns: Sequence[Column]) -> Columns:
    """A fit of the robust model goes by that name, and any other by its method."""
    several = sum(each.is_robust for each in columns) > 1
    robust = f"{ROBUST}, {{}}" if several else ROBUST
    return {robust.format(each.name) if each.is_robust else each.name: each for each in columns}


def _warnings(columns: Columns) -> dict[str, set[str]]:
    """Each warning once, with the columns that give it. It names them, unless all methods do."""
    sources: dict[str, list[str]] = {}
    for heading, each in columns.items():
        for message in each.life.warnings:
            # Nobody is to quote the textbook's ends, so their last digits do not matter.
            if not (each.name == TEXTBOOK and UNRELIABLE_END in message):
                sources.setdefault(message, []).append(heading)
    methods = [heading for heading, each in columns.items() if each.name not in SECOND_OPINIONS]
    found = {}
    for message, headings in sources.items():
        named = [each for each in headings if each in methods] or headings
        plain = named == methods or message.startswith(named[0])
        found[message if plain else f"{', '.join(named)}: {message}"] = set(headings)
    return found


def _lives(columns: Columns, ci_prob: float, requirement: Requirement | None) -> list[Block]:
    """The table of lives, which model each column is of, and whether the requirement is met."""
    blocks = life_table({heading: each.life for heading, each in columns.items()}, ci_prob)
    plain = [heading for heading, each in columns.items() if not each.is_robust]
    if plain and next(iter(columns.values())).is_robust:
        title = columns[plain[0]].fit.model.title
        blocks.append(f"The nearest textbook model ({title}) gives: {', '.join(plain)}. {QUOTE}")
    return [
        *blocks,
        *chances({heading: each.life for heading, each in columns.items()}, requirement),
    ]


def chances(lives: Mapping[str, Life], requirement: Requirement | None) -> list[Block]:
    if not requirement:
        return []
    each = (
        f"{chance(life, requirement):.3f} ({marked(n, life.converged)})"
        for n, life in lives.items()
    )
    wanted = f"{requirement.target} is at least {exact(requirement.at_least)}"
    return [f"Probability that {wanted}: {', '.join(each)}"]


def chance(life: Life, requirement: Requirement) -> float:
    return life.probability_met(requirement.at_least, target=requirement.target)


def by_cause(life: Life) -> dict[str, Any]:
    """For the JSON, if there are several: the share of units that each has ended by B10 and B50."""
    if len(life.causes) < 2:
        return {}
    return {"by_cause": life.early_causes.to_dict("index"), "dependence": list(life.notes)}


def _kinds_of_interval(columns: Columns) -> str:
    headings: dict[str, list[str]] = {}
    for heading, each in columns.items():
        headings.setdefault(each.life.intervals.name, []).append(heading)
    kinds = ", ".join(f"{kind} for {' and '.join(each)}" for kind, each in headings.items())
    return f"Intervals: {kinds}."


def _parameters(columns: Columns, ci_prob: float) -> list[Block]:
    """A table for each model, since a name such as time_scale means another thing in each."""
    # A robust model that only gives a second opinion is there for its life alone.
    robust = {h: each for h, each in columns.items() if each.is_robust and each.name != ROBUST}
    plain = {h: each for h, each in columns.items() if not each.is_robust}
    blocks: list[Block] = []
    for group in filter(None, (robust, plain)):
        table = {
            marked(heading, each.fit.converged): intervals(_parameter_table(each.life, ci_prob))
            for heading, each in group.items()
        }
        title = "Parameters of the nearest textbook model" if blocks else "Parameters"
        blocks += [title, pd.concat(table, axis=1).fillna("")]
        for each in group.values():
            for name, fitted in each.fit.drawn.items():
                whose = TEXTBOOK if each.name == TEXTBOOK else name
                blocks.append(f"{whose}, by {fitted.status()}" if whose else fitted.status())
        blocks.append("")
    return blocks[:-1]


def _parameter_table(life: Life, ci_prob: float) -> pd.DataFrame:
    """With a row in kJ/mol below each activation energy. An average's are "model: parameter"."""
    rows = {}
    for label, row in life.parameters(ci_prob=ci_prob).to_dict("index").items():
        *model, name = label if isinstance(label, tuple) else (label,)
        rows[": ".join([*model, name])] = row
        if is_energy(name):
            ends = {end: row[end] * KILOJOULES_A_MOLE for end in Estimate._fields}
            rows[": ".join([*model, name.replace("[", "_kj_mol[", 1)])] = row | ends
    return pd.DataFrame.from_dict(rows, orient="index")


def _released_zeros(life: Life) -> dict[str, dict[str, float]]:
    zeros = {}
    for label in life.parameters().index:
        *model, name = label if isinstance(label, tuple) else (label,)
        for released in released_law.replaced_by(name):
            zeros[": ".join([*model, released])] = dict.fromkeys(Estimate._fields, 0.0)
    return zeros


def result_of(column: Column, ci_prob: float, requirement: Requirement | None) -> dict[str, Any]:
    """One column, for the JSON."""
    fit, life = column.fit, column.life
    result = {
        "method": fit.method,
        "model": "average" if fit.is_average else fit.model.title,
        "converged": life.converged,
        "intervals": life.intervals.name,
        "life": estimates(life.summary(ci_prob=ci_prob)),
        "never_fails": life.never.estimate,
        "parameters": _released_zeros(life) | estimates(_parameter_table(life, ci_prob)),
        "diagnostics": fit.diagnostics,
        "notes": fit.notes,
    }
    result |= by_cause(life)
    if fit.method == "bayes":
        effective = mixing(fit.best.intervals.draws(life.values("B50")))[1]
        result["diagnostics"] = {**fit.diagnostics, "ess_b50": effective}
    if fit.is_average:
        result["weights"] = fit.weights
        result["diagnostics"] = {name: each.draws.diagnostics for name, each in fit.drawn.items()}
    if fit.log_likelihood is not None:
        result["log_likelihood"] = fit.log_likelihood
    if requirement:
        result["probability_met"] = chance(life, requirement)
    return result


def _report(
    columns: Columns, checks: Checks, lives: list[Block], model: list[Block], ci_prob: float
) -> Report:
    every = list(columns.values())
    main = main_of(every)
    tables = {
        "life": {each.name: each.life.summary(ci_prob=ci_prob) for each in every},
        "parameters": {each.name: _parameter_table(each.life, ci_prob) for each in every},
    }
    suspects = main.fit.suspects()
    textbooks = (each.fit for each in every if not each.is_robust and each.name != "two_stage")
    textbook = next(textbooks, None) if main.is_robust else None
    return Report(
        drawings_of(main.fit, main.life, {h: each.life for h, each in columns.items()}, textbook),
        {
            "Life": lives,
            "Suspect rows": [suspects.set_index("row")] if len(suspects) else [],
            "Model and parameters": model,
            "Priors": [main.fit.priors] if main.fit.best.bayesian else [],
        },
        {name: pd.concat(each, names=["method", "name"]) for name, each in tables.items()}
        | {"checks": pd.DataFrame(list(checks), columns=Finding._fields)},
        main.fit,
        checks,
    )
