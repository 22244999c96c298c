"""A study of several quantities: a unit fails by the first to reach a limit."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import pandas as pd

from bayes_adt.answers.answer import CAUSES, LIVES, Answer, Report, blocks_of
from bayes_adt.answers.decision import Basis
from bayes_adt.answers.drawings import drawing
from bayes_adt.answers.side_by_side import (
    Column,
    about_the_width,
    carried_through,
    chances,
    life_content,
    result_of,
)
from bayes_adt.display import Block
from bayes_adt.engines.methods import options_of
from bayes_adt.errors import InputError
from bayes_adt.models.fit import fit_quietly
from bayes_adt.progress import stage
from bayes_adt.results.checks.findings import Checks, Finding
from bayes_adt.results.first_failure import joined
from bayes_adt.results.life import Life
from bayes_adt.results.life_words import cause_shares, life_table
from bayes_adt.results.remarks import Remark, weakest
from bayes_adt.results.trust import about_checks
from bayes_adt.studies.question import Question
from bayes_adt.studies.study import Study


def fit_quantities(
    study: Study, methods: Sequence[str] | None, seed: int, until: float | None
) -> Answer:
    if len(methods or ()) > 1:
        raise InputError("A study of several quantities takes one --method.")
    method, settings = (methods or ["auto"])[0], study.file.fit.given()
    options = {key: settings[key] for key in options_of(method) if key in settings}
    columns: dict[str, Column] = {}
    for name, own in study.quantities.items():
        with stage(f"Fitting {name}"):
            data = own.data if until is None else own.data.until(until)
            fit = fit_quietly(own.model, data, method, seed, True, **options)
        columns[name] = Column(name, fit, own.question.life_by(fit))
    basis = Basis(joined({name: each.life for name, each in columns.items()}))
    if study.question.of_base():
        bases = {n: columns[n].basis(own.question).base for n, own in study.quantities.items()}
        basis = replace(basis, base=joined({n: each for n, each in bases.items() if each}))
    answer = _describe(columns, basis, method, study.question)
    return carried_through(answer, basis, study.question)


def _describe(
    columns: Mapping[str, Column], basis: Basis, method: str, question: Question
) -> Answer:
    life, ci_prob = basis.life, question.ci_prob
    checks = Checks.of_causes(
        {n: each.fit.result.checks_of(each.life) for n, each in columns.items()}
    )
    lives = [
        *life_table({method: life.draws}, ci_prob),
        *chances({method: basis}, question.requirement),
    ]
    figures = {LIVES: lives, CAUSES: cause_shares(life.draws)}
    alone = ["The life by each cause alone", *life_table(life.draws.parts, ci_prob)]
    whole = {name: each.fit.details().blocks() for name, each in columns.items()}
    read = [each.fit.data for each in columns.values()]
    notes = list(dict.fromkeys(note for data in read for note in data.notes))

    def trust() -> list[Remark]:
        # The checks are counted over all quantities together.
        own = life.draws.trust(life, question.target)
        return weakest([[next(about_checks(checks))], own])

    sections = {"Life": [*blocks_of(figures), *alone], **whole}
    return Answer(
        headline=life.headline(ci_prob),
        figures=figures,
        details={
            LIVES: lives if question.requirement else [],
            "alone": alone,
            **{f"fit of {name}": [name, *e] for name, e in whole.items()},
        },
        notes=[f"Data: {'; '.join(data.headline for data in read)}.", *notes],
        trust=trust,
        read=[block for data in read for block in data.blocks()],
        content=_content(columns, basis, method, question)
        | {"checks": checks.records(), "data_notes": notes},
        warnings=[*life.warnings, *checks.as_warnings()],
        converged=life.converged,
        life=life,
        report=lambda: _report(columns, life, checks, sections, ci_prob),
    )


def _content(
    columns: Mapping[str, Column], basis: Basis, method: str, question: Question
) -> dict[str, Any]:
    """The keys of one quantity's JSON, and each quantity's own result."""
    life = basis.life
    fits = {name: each.fit for name, each in columns.items()}
    result = {
        "method": life.method,
        "model": "; ".join(f"{name}: {fit.model.title}" for name, fit in fits.items()),
        **life_content(basis, question),
        "diagnostics": {name: fit.diagnostics for name, fit in fits.items()},
        "notes": list(dict.fromkeys(note for fit in fits.values() for note in fit.notes)),
    }
    suspects = [fit.suspects().assign(quantity=name) for name, fit in fits.items()]
    content = {
        "n_units": len({label for fit in fits.values() for label in fit.data.labels}),
        "n_readings": sum(fit.data.n_readings for fit in fits.values()),
        "n_cells": len({cell for fit in fits.values() for cell in fit.data.cell_names}),
        "ci_prob": question.ci_prob,
        "seed": next(iter(fits.values())).random_seed,
        "results": {method: result},
        "quantities": {name: result_of(each, question) for name, each in columns.items()},
        "track_record": asdict(life.track_record()),
        "suspects": [row for table in suspects for row in table.to_dict("records")],
    }
    if any(each.is_robust for each in columns.values()):
        found = {f"{n}: {k}": text for n, fit in fits.items() for k, text in fit.departures.items()}
        content |= about_the_width(life, found, question.target)
    return content


def _report(
    columns: Mapping[str, Column],
    life: Life,
    checks: Checks,
    sections: dict[str, list[Block]],
    ci_prob: float,
) -> Report:
    lives = {"first failure": life, **{name: Life(part) for name, part in life.draws.parts.items()}}
    drawings = [
        drawing("by_cause", life),
        drawing("reliability", life),
        drawing("intervals", lives),
    ]
    drawings += [drawing("paths", e.fit, threshold=e.life.threshold) for e in columns.values()]
    summaries = {name: each.summary(ci_prob=ci_prob) for name, each in lives.items()}
    tables = {
        "life": pd.concat(summaries, names=["cause", "name"]),
        "checks": pd.DataFrame(list(checks), columns=Finding._fields),
    }
    fits = {name: each.fit for name, each in columns.items()}
    return Report(drawings, sections, tables, None, checks, fits)
