"""`bayes-adt fit` on a study of several quantities: a unit fails by the first to reach a limit."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import pandas as pd

from bayes_adt.cli.drawings import drawing
from bayes_adt.cli.outcome import Outcome, Report, estimates
from bayes_adt.cli.side_by_side import Column, by_cause, chance, chances, result_of
from bayes_adt.cli.trust import Remark, trust_in
from bayes_adt.engines.methods import options_of
from bayes_adt.errors import InputError
from bayes_adt.models.fit import fit_quietly
from bayes_adt.progress import stage
from bayes_adt.results.checks.findings import Checks, Finding
from bayes_adt.results.first_failure import joined
from bayes_adt.results.life import life_table
from bayes_adt.studies.study import Study


def fit_quantities(
    study: Study, methods: Sequence[str] | None, seed: int, until: float | None
) -> Outcome:
    if len(methods or ()) > 1:
        raise InputError("A study of several quantities takes one --method.")
    method, settings = (methods or ["auto"])[0], study.file.fit.given()
    ci_prob, requirement = study.file.fit.ci_prob, study.file.requirement
    columns: dict[str, Column] = {}
    options = {key: settings[key] for key in options_of(method) if key in settings}
    for name, own in study.quantities.items():
        with stage(f"Fitting {name}"):
            data = own.data if until is None else own.data.until(until)
            fit = fit_quietly(own.model, data, method, seed, True, **options)
        columns[name] = Column(name, fit, fit.life_of(own.threshold, own.at, **own.life_options))
    life = joined({name: each.life for name, each in columns.items()})
    lives = {"first failure": life, **life.parts}
    own_checks = {name: each.fit.checks_of(each.life) for name, each in columns.items()}
    checks = Checks.of_causes(own_checks)
    first = next(iter(columns.values()))
    result: dict[str, Any] = {"converged": life.converged, "intervals": life.intervals.name}
    result["life"] = estimates(life.summary(ci_prob=ci_prob))
    if requirement:
        result["probability_met"] = chance(life, requirement)
    content = {
        "ci_prob": ci_prob,
        "seed": seed,
        "results": {method: result | by_cause(life)},
        "quantities": {n: result_of(each, ci_prob, requirement) for n, each in columns.items()},
        "track_record": asdict(life.track_record()),
        "checks": checks.records(),
    }
    figures = [
        *life_table({method: life}, ci_prob),
        *chances({method: life}, requirement),
        *life.cause_shares(),
    ]
    alone = ["The life by each cause alone", *life_table(life.parts, ci_prob)]
    whole = {name: each.fit.details().blocks() for name, each in columns.items()}
    read = [each.fit.data for each in columns.values()]
    notes = [note for each in read for note in each.notes]

    def trust() -> list[Remark]:
        return trust_in(first.fit, checks, life)

    def report() -> Report:
        drawings = [drawing("by_cause", life), drawing("reliability", life)]
        drawings.append(drawing("intervals", lives))
        for each in columns.values():
            drawings.append(drawing("paths", each.fit, threshold=each.life.threshold))
        summaries = {name: each.summary(ci_prob=ci_prob) for name, each in lives.items()}
        tables = {"life": pd.concat(summaries, names=["cause", "name"])}
        tables["checks"] = pd.DataFrame(list(checks), columns=Finding._fields)
        fits = {name: each.fit for name, each in columns.items()}
        return Report(drawings, {"Life": [*figures, *alone], **whole}, tables, None, checks, fits)

    return Outcome(
        answer=life.headline(ci_prob),
        figures=figures,
        notes=[*(f"Data: {each.blocks()[0]}." for each in read), *dict.fromkeys(notes)],
        trust=trust,
        read=[block for each in read for block in each.blocks()],
        details=[*alone, *(block for name, each in whole.items() for block in ("", name, *each))],
        content=content,
        warnings=[*life.warnings, *checks.as_warnings()],
        converged=life.converged,
        life=life,
        report=report,
    )
