"""The report of `compare`."""

from typing import Any

import pandas as pd

from bayes_adt.checking.backtest import backtest
from bayes_adt.checking.compare import Comparison
from bayes_adt.cli.outcome import Drawing, Report, drawing, model_blocks
from bayes_adt.cli.reports.answer import in_a_sentence
from bayes_adt.cli.reports.drawings import drawings_of
from bayes_adt.cli.reports.trust import trust_in
from bayes_adt.data.dataset import Data


def comparison_report(found: Comparison, data: Data, ci_prob: float, seed: int) -> Report:
    lives = {"average": found.life, **found.lives}

    def drawings(plots: Any) -> list[Drawing]:
        def forecasts(ax: Any) -> None:
            plots.backtest(backtest(found.average, data, method="laplace", random_seed=seed), ax=ax)

        return [
            drawing(plots.comparison, found),
            *drawings_of(found.average, found.life, {}, plots),
            ("backtest", forecasts),
        ]

    fit, life, whose = found.average, found.life, "This averages the models that predict best."
    if name := found.robust:
        fit, life, whose = found.fits[name], found.lives[name], "This is by the robust model."
    return Report(
        f"{in_a_sentence(fit, life, ci_prob)} {whose}",
        drawings,
        {
            "Models": found.body(ci_prob),
            "The models that have weight": model_blocks(found.average),
            "Their priors": [found.average.priors],
        },
        {
            "models": found.table,
            "life": pd.concat(
                {n: each.summary(ci_prob=ci_prob) for n, each in lives.items()},
                names=["model", "name"],
            ),
        },
        found.average,
        trust_in(fit, fit.checks_of(life) if name else found.checks, life),
        found.checks,
    )
