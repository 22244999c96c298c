"""`compare`: which model to believe, and what they say together."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_adt.comparison.candidates import Models, candidates_of, each_of
from bayes_adt.comparison.model_averaging import weigh
from bayes_adt.data.dataset import Data
from bayes_adt.data.environment import Use
from bayes_adt.display import Block, Shown, figure, warning_lines
from bayes_adt.engines.initial_value import checked_problem
from bayes_adt.lifetimes.failure import GivenThreshold
from bayes_adt.models.fit import Fit
from bayes_adt.parallel import seed_of
from bayes_adt.progress import working
from bayes_adt.results.checks.findings import Checks
from bayes_adt.results.life import Life
from bayes_adt.results.life_words import QUOTE, column, heading, life_table
from bayes_adt.structure.base import Spec
from bayes_adt.use.spells import spells
from bayes_adt.warning import (
    NOT_CONVERGED,
    coded,
    warn,
)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Shown):
    """The result of `compare`.

    Attributes
    ----------
    table
        The candidates, best first. `crps` is the backtests' error, and lower is better; `elpd` is
        the leave-one-unit-out log score, and higher is better. Each `gap` is to the best.
        `note` says why a score is missing or rough.
    fits, lives
        Each candidate's, by name.
    average, life
        The weighted average, and its life.
    checks
        The findings on the candidates that carry weight. `warnings` has those that are problems.
    notes
        The choices that were taken from the data.
    """

    table: pd.DataFrame
    fits: Mapping[str, Fit]
    lives: Mapping[str, Life]
    average: Fit
    life: Life
    checks: Checks
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def body(self, ci_prob: float = 0.95) -> list[Block]:
        def gaps(name: str) -> list[str]:
            pairs = self.table[[f"{name}_gap", f"{name}_gap_error"]].to_numpy()
            return [
                f"{figure(g, 2)} ± {figure(e, 2)}" if g > 0 else "best" if g == 0 else "n/a"
                for g, e in pairs
            ]

        # Two narrow tables fit a terminal, and one wide one does not.
        ranks = pd.RangeIndex(1, len(self.table) + 1)
        scores = {
            "backtest: behind by": gaps("crps"),
            "new unit: behind by": gaps("elpd"),
            "AIC": ["n/a" if np.isnan(aic) else f"{aic:,.0f}" for aic in self.table.aic],
        }
        remarks = ranks.groupby(self.table.note.to_numpy())
        answers = (
            [Life(replace(self.lives[self.robust].draws, method="robust"))] if self.robust else []
        )
        return [
            *self.notes,
            "Candidates, best first",
            self._candidates(ci_prob),
            "Their scores, ± standard errors",
            pd.DataFrame(scores, index=ranks),
            *(f"{', '.join(map(str, which))}: {note}" for note, which in remarks.items() if note),
            heading(self.life.draws),
            pd.concat([column(each.draws, ci_prob) for each in [*answers, self.life]], axis=1),
            QUOTE if self.robust else f"{QUOTE} It is not among these candidates, so fit it too.",
        ]

    def _candidates(self, ci_prob: float) -> pd.DataFrame:
        rows = {}
        for rank, (name, life) in enumerate(self.lives.items(), 1):
            median = str(life.estimate("B50", ci_prob=ci_prob))
            median += "" if life.converged else f" {NOT_CONVERGED}"
            rows[f"{rank}. {name}"] = f"{self.table.weight[name]:.2f}", median
        return pd.DataFrame.from_dict(rows, orient="index", columns=["weight", "B50"])

    @property
    def robust(self) -> str | None:
        """The name of the candidate whose interval is the one to quote."""
        return next((name for name, fit in self.fits.items() if fit.model.allows_for_error), None)

    @property
    def quoted(self) -> tuple[Fit, Life]:
        """The robust candidate and its life; without one, the average."""
        name = self.robust
        return (self.fits[name], self.lives[name]) if name else (self.average, self.life)

    def headline(self, ci_prob: float = 0.95) -> str:
        whose = "is by the robust model" if self.robust else "averages the models that predict best"
        return f"{self.quoted[1].headline(ci_prob)} This {whose}."

    def leaders(self, ci_prob: float = 0.95) -> list[Block]:
        """The lives to quote, and the first three candidates that have weight."""
        lives = ({"robust": self.quoted[1]} if self.robust else {}) | {"average": self.life}
        best = self._candidates(ci_prob).head(min((self.table.weight > 0).sum(), 3))
        return [
            *life_table({n: each.draws for n, each in lives.items()}, ci_prob),
            f"The best of {len(self.table)} models:",
            best,
        ]

    def blocks(self) -> list[Block]:
        return [self.headline(), *self.leaders(), QUOTE, *warning_lines(self.warnings)]


def compare(
    models: Models,
    data: Data,
    *,
    threshold: GivenThreshold = None,
    at: Use = None,
    method: str = "auto",
    draws: int = 4000,
    random_seed: int | None = None,
    progressbar: bool = True,
) -> Comparison:
    """Rank models by how well they predict later readings and new units, and average them.

    Parameters
    ----------
    models
        The candidates, as a list or by name. One model stands for itself and its usual rivals,
        and an average for its models that have weight.
    method
        "laplace"; "bayes"; or "auto", which turns to NUTS for an unreliable fit that has weight.

    Examples
    --------
    >>> import bayes_adt as adt
    >>> study = adt.example("nelson")
    >>> found = adt.compare(study.model, study.data, threshold=2, at=study.at, method="laplace",
    ...                     draws=1000, random_seed=1, progressbar=False)
    >>> round(float(found.table.weight.sum()), 6)
    1.0
    """
    models = candidates_of(models)
    for model in each_of(models):
        model.measurement.require_readings("compare")
        spells(model, at)
    with working("Comparing models", progressbar):
        # Rivals take the model's choices as given, so only its own problem speaks of them.
        own = [checked_problem(models, data)] if isinstance(models, Spec) else []
        for problem in own:
            problem.threshold(threshold)
        table, fits, average, messages = weigh(
            models, data, method, seed_of(random_seed), draws, progressbar, threshold, with_aic=True
        )
        lives = {name: fit.life_of(threshold, at) for name, fit in fits.items()}
        life, checks = average.life_of(threshold, at), average.check(threshold=threshold, at=at)
        messages += [*_disagreements(table, lives), *life.warnings, *checks.as_warnings()]
        said = {w for each in average.result.drawn.values() for w in each.warnings}
        messages += [w for each in own for w in each.warnings if w not in said]
    problems = own or [fits[name].result.best.problem for name in table.index[table.weight > 0]]
    notes = tuple(dict.fromkeys(note for each in problems for note in each.notes))
    warn(messages)
    return Comparison(
        table, fits, lives, average, life, checks, notes, tuple(coded("comparison", messages))
    )


def _disagreements(table: pd.DataFrame, lives: Mapping[str, Life]) -> Iterator[str]:
    medians = [lives[name].estimate("B50").estimate for name in table.index[table.weight >= 0.1]]
    if medians and max(medians) > 1.5 * min(medians):
        yield (
            f"Models that the data cannot tell apart put B50 from {figure(min(medians))} to "
            f"{figure(max(medians))}."
        )
    crps = table.crps[table.converged].dropna()
    if len(crps) and not table.weight[best := crps.idxmin()]:
        yield (
            f"The two scores disagree. The model that extrapolates best in time ({best}) predicts "
            f"new units poorly and has no weight; its B50 is {lives[best].estimate('B50')}. No "
            "candidate fits in every respect, so the average may be too confident."
        )
