"""What `fit` and `life` give out: the life by one fit, or by several side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import pandas as pd

from bayes_adt.answers.answer import CAUSES, LIVES, Answer, Report, estimates
from bayes_adt.answers.decision import Basis, with_decision
from bayes_adt.answers.drawings import drawings_of
from bayes_adt.answers.field_returns import with_field_returns
from bayes_adt.answers.field_use import with_field_use
from bayes_adt.compat import mixing
from bayes_adt.data.energy import KILOJOULES_A_MOLE, is_energy
from bayes_adt.display import Block, exact, intervals
from bayes_adt.intervals import Estimate
from bayes_adt.lifetimes.failure import Target
from bayes_adt.models.fit import Fit, model_blocks
from bayes_adt.parameters import released_law
from bayes_adt.results.checks.findings import Checks, Finding
from bayes_adt.results.life import Life
from bayes_adt.results.life_warnings import about_scatter
from bayes_adt.results.life_words import QUOTE, cause_shares, heading, life_table, marked
from bayes_adt.results.remarks import Remark
from bayes_adt.results.trust import trust_in
from bayes_adt.studies.question import Question
from bayes_adt.studies.schema import Requirement
from bayes_adt.warning import UNRELIABLE_END, coded, led_by, typed

ROBUST, TEXTBOOK = SECOND_OPINIONS = "robust", "textbook"
_MISFITS = "But this model fails a check of fit, so ask the robust model before you sign."
_BY_ROBUST = "This is by the robust model, as the study's own fails a check of fit."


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
        return not self.fit.result.is_average and self.fit.model.allows_for_error

    def basis(self, question: Question) -> Basis:
        own = question if self.name not in SECOND_OPINIONS else question.for_another_model()
        return Basis.of(self.fit, self.life, own)


Columns = Mapping[str, Column]
"""By their headings."""


def main_of(columns: Sequence[Column]) -> Column:
    """The one that gives the answer. `two_stage` has no model of the readings to check."""
    return next((each for each in columns if each.fit.method != "two_stage"), columns[0])


def answer_from(fit: Fit, question: Question) -> Answer:
    """To a question that is put to a finished fit."""
    life = question.life_by(fit)
    columns = [Column(fit.method, fit, life)]
    return describe(columns, fit.result.checks_of(life), question).of_data(fit.data)


def describe(
    columns: Sequence[Column], checks: Checks, question: Question, skipped: Sequence[str] = ()
) -> Answer:
    """`checks` are those of the main column. `skipped` says why any others are missing."""
    main, every = main_of(columns), _by_heading(columns)
    shown = {title: column for title, column in every.items() if column.shown}
    causes = cause_shares(main.life.draws)
    lives = [heading(main.life.draws), *_lives(every, question), _kinds_of_interval(every), *causes]
    parameters = _parameters(every, question.ci_prob)
    model = [*model_blocks(main.fit.result), *main.fit.notes, "", *parameters]
    warnings = _warnings(every)
    unseen = [text for text, whose in warnings.items() if whose.isdisjoint(shown)]

    headline = main.life.headline(question.ci_prob)
    second = next((column for column in columns if column.name == ROBUST), None)
    basis = main.basis(question)
    if checks.misfits and not main.is_robust:
        basis = replace(basis, caveat=_MISFITS)
    if second and second.life.converged:
        basis = replace(second.basis(question), caveat=_BY_ROBUST)
        headline += " But this model fails a check of fit, so prefer the robust interval below."

    def trust() -> list[Remark]:
        remarks = trust_in(main.fit.result, checks, main.life, question.target)
        if second:
            by_it = [second.life.headline(question.ci_prob), *second.fit.departures.values()]
            text = " ".join([*by_it, second.life.advice(question.target)])
            remarks.append(Remark("By the robust model", text, in_short=False))
        return remarks

    is_textbook = not (main.is_robust or main.fit.result.is_average)
    to_robust = f"To allow for model error, {main.fit.model.measurement.way_to_robust}."
    answer = Answer(
        headline=headline,
        figures={LIVES: _lives(shown, question), CAUSES: causes},
        details={"model": model, LIVES: lives},
        notes=main.fit.notes,
        trust=trust,
        next_steps=[to_robust] if is_textbook else [],
        content=_content(columns, checks, question),
        warnings=[*warnings, *coded("not shown", skipped), *checks.as_warnings()],
        side_warnings=[*unseen, *skipped],
        converged=all(column.life.converged for column in columns if column.decides),
        life=main.life,
        report=lambda: _report(every, checks, lives, model, question.ci_prob),
    )
    return carried_through(answer, basis, question)


def carried_through(answer: Answer, basis: Basis, question: Question) -> Answer:
    """From the life in the laboratory's eyes to the field, and on to the decision."""
    answer, basis = with_field_returns(answer, basis, question)
    return with_decision(with_field_use(answer, question), basis, question)


def _content(columns: Sequence[Column], checks: Checks, question: Question) -> dict[str, Any]:
    main = main_of(columns)
    robust = next((column for column in columns if column.is_robust), None)
    results = {column.name: result_of(column, question) for column in columns}
    content = {
        "ci_prob": question.ci_prob,
        "seed": main.fit.random_seed,
        "results": {name: each for name, each in results.items() if name not in SECOND_OPINIONS},
        **{name: each for name, each in results.items() if name in SECOND_OPINIONS},
        "track_record": asdict((robust or main).life.track_record()),
        "suspects": main.fit.suspects().to_dict("records"),
        "checks": checks.records(),
    }
    if robust:
        content |= about_the_width(robust.life, robust.fit.departures, question.target)
    return content


def about_the_width(life: Life, departures: Mapping[str, str], target: str) -> dict[str, Any]:
    sources = life.sources(target).to_dict()
    return {"departures": departures, "sources": sources, "advice": life.advice(target)}


def _by_heading(columns: Sequence[Column]) -> Columns:
    """A fit of the robust model goes by that name, and any other by its method."""
    several = sum(each.is_robust for each in columns) > 1
    robust = f"{ROBUST}, {{}}" if several else ROBUST
    return {robust.format(each.name) if each.is_robust else each.name: each for each in columns}


def _warnings(columns: Columns) -> dict[str, set[str]]:
    """Each warning once, with the columns that give it. It names them, unless all methods do."""
    sources: dict[str, list[str]] = {}
    for title, column in columns.items():
        for warning in map(typed, column.life.warnings):
            # Nobody is to quote the textbook's ends, so their last digits do not matter.
            if not (column.name == TEXTBOOK and warning.code == UNRELIABLE_END):
                sources.setdefault(warning, []).append(title)
    methods = [title for title, column in columns.items() if column.name not in SECOND_OPINIONS]
    found: dict[str, set[str]] = {}
    for message, titles in sources.items():
        named = [title for title in titles if title in methods] or titles
        names = ", ".join(named)
        is_plain = named == methods or typed(message).source == named[0]
        found[message if is_plain else led_by(names, message, source=names)] = set(titles)
    return found


def _lives(columns: Columns, question: Question) -> list[Block]:
    """The table of lives, which model each column is of, and whether the requirement is met."""
    lives = {title: column.life for title, column in columns.items()}
    blocks = life_table({title: life.draws for title, life in lives.items()}, question.ci_prob)
    plain = [title for title, column in columns.items() if not column.is_robust]
    if plain and next(iter(columns.values())).is_robust:
        title = columns[plain[0]].fit.model.title
        blocks.append(f"The nearest textbook model ({title}) gives: {', '.join(plain)}. {QUOTE}")
    bases = {title: column.basis(question) for title, column in columns.items()}
    return [*blocks, *chances(bases, question.requirement)]


def chances(bases: Mapping[str, Basis], requirement: Requirement | None) -> list[Block]:
    verdicts = {name: each.verdict(requirement) for name, each in bases.items() if requirement}
    if not (requirement and requirement.limits):
        return []
    each = (
        f"{verdict.probability:.3f} ({marked(name, bases[name].life.converged)})"
        for name, verdict in verdicts.items()
        if verdict is not None
    )
    [(way, limit)] = requirement.limits.items()
    figure = f"the ratio of {requirement.target}" if requirement.relative_to else requirement.target
    wanted = f"{figure} is {way.replace('_', ' ')} {exact(limit)}"
    unknown = about_scatter(next(iter(bases.values())).life.draws, Target.of(requirement.target))
    return [f"Probability that {wanted}{' (do not quote)' if unknown else ''}: {', '.join(each)}"]


def _kinds_of_interval(columns: Columns) -> str:
    headings: dict[str, list[str]] = {}
    for title, each in columns.items():
        headings.setdefault(each.life.draws.intervals.name, []).append(title)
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
            marked(title, each.fit.converged): intervals(_parameter_table(each.life, ci_prob))
            for title, each in group.items()
        }
        title = "Parameters of the nearest textbook model" if blocks else "Parameters"
        blocks += [title, pd.concat(table, axis=1).fillna("")]
        for each in group.values():
            for name, fitted in each.fit.result.drawn.items():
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


def _parameter_content(life: Life, ci_prob: float) -> dict[str, Any]:
    """Released keys of parameters that the departure has replaced stay, as zeros."""
    table = _parameter_table(life, ci_prob)
    zeros = {}
    for label in life.parameters().index:
        *model, name = label if isinstance(label, tuple) else (label,)
        for released in released_law.replaced_by(name):
            zeros[": ".join([*model, released])] = dict.fromkeys(Estimate._fields, 0.0)
    return zeros | estimates(table)


def life_content(basis: Basis, question: Question) -> dict[str, Any]:
    """What the JSON says of any life, whether of one fit or of several."""
    life, draws = basis.life, basis.life.draws
    content = {
        "converged": life.converged,
        "intervals": draws.intervals.name,
        "life": estimates(life.summary(ci_prob=question.ci_prob)),
        "never_fails": draws.never.estimate,
        "parameters": _parameter_content(life, question.ci_prob),
    }
    if len(draws.causes) > 1:
        content["by_cause"] = draws.early_causes.to_dict("index")
        content["dependence"] = list(life.notes)
    if not draws.shows_scatter:
        content["scatter_is_known"] = False
    verdict = basis.verdict(question.requirement) if question.requirement else None
    if verdict is not None:
        content["probability_met"] = verdict.probability
    return content


def result_of(column: Column, question: Question) -> dict[str, Any]:
    """One column, for the JSON."""
    fit, life, result = column.fit, column.life, column.fit.result
    content = {
        "method": fit.method,
        "model": "average" if result.is_average else fit.model.title,
        **life_content(column.basis(question), question),
        "diagnostics": fit.diagnostics,
        "notes": fit.notes,
    }
    if fit.method == "bayes":
        effective = mixing(result.best.intervals.draws(life.draws.values("B50")))[1]
        content["diagnostics"] = {**fit.diagnostics, "ess_b50": effective}
    if result.is_average:
        content["weights"] = fit.weights
        content["diagnostics"] = {name: e.draws.diagnostics for name, e in result.drawn.items()}
    if fit.log_likelihood is not None:
        content["log_likelihood"] = fit.log_likelihood
    return content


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
            "Priors": [main.fit.priors] if main.fit.result.best.bayesian else [],
        },
        {name: pd.concat(each, names=["method", "name"]) for name, each in tables.items()}
        | {"checks": pd.DataFrame(list(checks), columns=Finding._fields)},
        main.fit,
        checks,
    )
