"""`bayes-adt compare`."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from bayes_adt.checking.backtest import backtest
from bayes_adt.checking.compare import Comparison, compare
from bayes_adt.cli.drawings import Drawing, drawing, drawings_of
from bayes_adt.cli.outcome import Outcome, Report, estimates
from bayes_adt.cli.trust import trust_in
from bayes_adt.data.dataset import Data
from bayes_adt.display import Block
from bayes_adt.results.life import life_table
from bayes_adt.studies.study import Study

_MOST_MODELS = 3
"""In the short form."""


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
    if endless := [name for name, each in lives.items() if not _finite(each)]:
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
    fit, life, whose = found.average, found.life, "This averages the models that predict best."
    columns = {"average": life}
    if quoted := found.robust:
        fit, life = found.fits[quoted], found.lives[quoted]
        whose = "This is by the robust model."
        columns = {"robust": life, **columns}
    checks = cache(lambda: fit.checks_of(life) if quoted else found.checks)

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
        answer=f"{life.headline(ci_prob)} {whose}",
        figures=[*life_table(columns, ci_prob), *_best_models(found, ci_prob)],
        notes=found.notes,
        trust=lambda: trust_in(fit, checks(), life),
        details=found.body(ci_prob),
        content=content,
        warnings=warnings,
        converged=found.life.converged,
        report=report,
    )


def _finite(summary: pd.DataFrame) -> bool:
    return bool(np.isfinite(summary[["estimate", "lower", "upper"]].to_numpy()).all())


def _best_models(found: Comparison, ci_prob: float) -> list[Block]:
    weights = found.table.weight.nlargest(_MOST_MODELS).loc[lambda weight: weight > 0]
    medians = [found.lives[name].column(ci_prob)["B50"] for name in weights.index]
    table = pd.DataFrame({"weight": weights.map("{:.2f}".format), "B50": medians})
    return [f"The best of {len(found.table)} models:", table.rename_axis(None)]
