"""`bayes-adt compare`."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from bayes_adt.answers.answer import LIVES, Answer, Report, estimates
from bayes_adt.answers.drawings import Drawing, drawing, drawings_of
from bayes_adt.comparison.backtest import backtest
from bayes_adt.comparison.compare import compare
from bayes_adt.data.dataset import Data
from bayes_adt.models.fit import model_blocks
from bayes_adt.results.trust import trust_in
from bayes_adt.studies.study import Study
from bayes_adt.warning import Severity, typed


def compare_study(study: Study, data: Data, methods: Sequence[str] | None, seed: int) -> Answer:
    ci_prob, method = study.question.ci_prob, (methods or ["auto"])[-1]
    found = compare(
        study.model, data, threshold=study.threshold, at=study.at, method=method, random_seed=seed
    )
    lives = {name: life.summary(ci_prob=ci_prob) for name, life in found.lives.items()}
    average = found.life.summary(ci_prob=ci_prob)
    warnings = list(found.warnings)
    warnings += [
        f"compare does not use {name}, which suits one model only."
        for name in study.question.options
    ]
    ends = {name: each[["estimate", "lower", "upper"]].to_numpy() for name, each in lives.items()}
    if endless := [name for name, each in ends.items() if not np.isfinite(each).all()]:
        text = (
            f"Some lives, or ends of their intervals, are not finite under: {'; '.join(endless)}."
        )
        warnings.append(typed(text, "endless life", Severity.NUMERICAL))
    content = {
        "ci_prob": ci_prob,
        "seed": seed,
        "models": [
            {"name": name, **row, "life": estimates(lives[name])}
            for name, row in found.table.to_dict("index").items()
        ],
        "average": {"life": estimates(average), "converged": found.life.converged},
        "quote": found.robust,
        "checks": found.checks.records(),
        "notes": found.notes,
    }
    fit, life = found.quoted
    checks = cache(lambda: fit.result.checks_of(life) if found.robust else found.checks)

    def forecasts(ax: Any, level: float) -> None:
        result = backtest(
            fit if fit.result.is_average else fit.model, data, method="laplace", random_seed=seed
        )
        drawing("backtest", result).draw(ax, level)

    def report() -> Report:
        # The plots and the table of checks are of the fit that gives the answer.
        drawings = [drawing("comparison", found), *drawings_of(fit, life, {})]
        sections = {
            "Models": found.body(ci_prob),
            "The models that have weight": model_blocks(found.average.result),
            "Their priors": [found.average.priors],
        }
        table = pd.concat({"average": average, **lives}, names=["model", "name"])
        tables = {"models": found.table, "life": table}
        drawings.append(Drawing("backtest", forecasts))
        return Report(drawings, sections, tables, found.average, checks())

    return Answer(
        headline=found.headline(ci_prob),
        figures={LIVES: found.leaders(ci_prob)},
        notes=found.notes,
        trust=lambda: trust_in(fit.result, checks(), life),
        details={"models": found.body(ci_prob)},
        content=content,
        warnings=warnings,
        converged=life.converged,
        report=report,
    )
