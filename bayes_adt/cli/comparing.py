"""`bayes-adt compare`."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from bayes_adt.checking.backtest import backtest
from bayes_adt.checking.compare import compare
from bayes_adt.cli.drawings import Drawing, drawing, drawings_of
from bayes_adt.cli.outcome import Outcome, Report, estimates
from bayes_adt.cli.trust import trust_in
from bayes_adt.data.dataset import Data
from bayes_adt.studies.study import Study


def compare_study(study: Study, data: Data, methods: Sequence[str] | None, seed: int) -> Outcome:
    ci_prob, method = study.file.fit.ci_prob, (methods or ["auto"])[-1]
    found = compare(
        study.model, data, threshold=study.threshold, at=study.at, method=method, random_seed=seed
    )
    lives = {name: life.summary(ci_prob=ci_prob) for name, life in found.lives.items()}
    average = found.life.summary(ci_prob=ci_prob)
    warnings = list(found.warnings)
    warnings += [
        f"compare does not use {name}, which suits one model only." for name in study.life_options
    ]
    ends = {name: each[["estimate", "lower", "upper"]].to_numpy() for name, each in lives.items()}
    if endless := [name for name, each in ends.items() if not np.isfinite(each).all()]:
        warnings.append(
            f"Some lives, or ends of their intervals, are not finite under: {'; '.join(endless)}."
        )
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
    checks = cache(lambda: fit.checks_of(life) if found.robust else found.checks)

    def forecasts(ax: Any) -> None:
        result = backtest(
            fit if fit.is_average else fit.model, data, method="laplace", random_seed=seed
        )
        drawing("backtest", result).draw(ax)

    def report() -> Report:
        # The plots and the table of checks are of the fit that gives the answer.
        drawings = [drawing("comparison", found), *drawings_of(fit, life, {})]
        sections = {
            "Models": found.body(ci_prob),
            "The models that have weight": found.average.model_blocks(),
            "Their priors": [found.average.priors],
        }
        table = pd.concat({"average": average, **lives}, names=["model", "name"])
        tables = {"models": found.table, "life": table}
        drawings.append(Drawing("backtest", forecasts))
        return Report(drawings, sections, tables, found.average, checks())

    return Outcome(
        answer=found.headline(ci_prob),
        figures=found.leaders(ci_prob),
        notes=found.notes,
        trust=lambda: trust_in(fit, checks(), life),
        details=found.body(ci_prob),
        content=content,
        warnings=warnings,
        converged=found.life.converged,
        report=report,
    )
