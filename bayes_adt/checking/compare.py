"""`compare`: which model to believe, and what they say together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from bayes_adt.backend import Array
from bayes_adt.checking.average import Average
from bayes_adt.checking.candidates import name_of, other_links, rivals
from bayes_adt.checking.scoring import leave_one_unit_out, predictions
from bayes_adt.data.dataset import Data
from bayes_adt.display import Block, Shown, figure, warning_lines
from bayes_adt.errors import NOT_CONVERGED, InputError, one_of, warn
from bayes_adt.inference.fit import Fit
from bayes_adt.inference.forecast import forecast
from bayes_adt.inference.laplace import MAX_PARETO_K
from bayes_adt.inference.methods import fit_quietly
from bayes_adt.life.answers import Life
from bayes_adt.life.failure import Threshold, Use
from bayes_adt.models.base import Model
from bayes_adt.models.problem import Problem, spells
from bayes_adt.parallel import seed_of, tracked

_CUTS = (1 / 3, 1 / 2)
"""Backtests fit these shares of the test's length, and predict its last third."""
_LEAST_WEIGHT = 0.005


@dataclass(frozen=True, eq=False)
class _Scored:
    fit: Fit
    by_time: Array | None
    """Each unit's mean CRPS in the backtests."""
    by_unit: Array
    pareto_k: Array
    aic: float


def _backtests(model: Model, data: Data, seed: int) -> Array | None:
    times = data.inspection_times
    tables = []
    rng = np.random.default_rng(seed)
    cuts = {max(share * times[-1], times[min(2, len(times) - 1)]) for share in _CUTS}
    for cut in sorted(cuts - {times[-1]}):
        hidden = data.measured & (data.time > cut)
        scored = hidden & (data.time > 2 / 3 * times[-1]) & (data.censored == 0)
        try:
            fit = fit_quietly(model, data.until(cut), "laplace", seed, draws=512)
            draws = forecast(fit, data, hidden, 200, rng)
        except InputError:
            return None
        tables.append(predictions(data, scored, draws[scored[hidden]], 0.9))
    return (
        pd.concat(tables).groupby("unit").crps.mean().to_numpy()
        if tables and len(tables[0])
        else None
    )


def _score(model: Model, data: Data, method: str, seed: int, draws: int) -> _Scored:
    fit = fit_quietly(model, data, method, seed, draws=draws // 4 if method == "bayes" else draws)
    try:
        mle = fit_quietly(model, data, "mle", seed)
        aic = 2 * len(mle.estimates) - 2 * (mle.log_likelihood or 0.0) if mle.converged else np.nan
    except InputError:
        aic = np.nan
    return _Scored(fit, _backtests(model, data, seed), *leave_one_unit_out(fit), aic)


def _behind(losses: Sequence[Array | None], mean: bool) -> pd.DataFrame:
    """Each candidate's total or mean loss, and its gap to the best, also in standard errors.

    The standard error that weighs the gap has a floor, so that a gap too small to matter counts for
    little however steady it is; and a ceiling, so that one wild unit cannot excuse a bad model.
    """
    table = pd.DataFrame(np.nan, index=range(len(losses)), columns=["loss", "gap", "error", "z"])
    known = {k: each / len(each) ** mean for k, each in enumerate(losses) if each is not None}
    if known:
        best = min(known.values(), key=np.sum)
        floor, ceiling = (
            (0.05 * best.sum(), 0.15 * best.sum()) if mean else (2.0, 3 * np.sqrt(len(best)))
        )
        for k, each in known.items():
            gap = (each - best).sum()
            error = (each - best).std() * np.sqrt(len(best))
            table.loc[k] = each.sum(), gap, error, gap / np.hypot(floor, min(error, ceiling))
    return table


def _table(scored: Mapping[str, _Scored]) -> pd.DataFrame:
    found = list(scored.values())
    # Log densities compare only between models of the very same readings.
    readings = [(len(each.by_unit), each.fit._problem.usable[0].tobytes()) for each in found]
    alike = [each == max(readings, key=readings.count) for each in readings]
    time = _behind([each.by_time for each in found], mean=True)
    unit = _behind(
        [-each.by_unit if same else None for each, same in zip(found, alike, strict=True)],
        mean=False,
    )
    # Both scores come from the same readings, so their evidence is averaged, not added.
    evidence = pd.concat([time.z, unit.z], axis=1).pow(2).mean(axis=1).fillna(np.inf)
    weights = special.softmax(-evidence.to_numpy() / 2)
    weights = np.where(weights < _LEAST_WEIGHT, 0.0, weights)
    table = pd.DataFrame(
        {
            "kind": [each.fit.model.kind for each in found],
            "shape": [each.fit.model._shape.name for each in found],
            "weight": weights / weights.sum(),
            "crps": time.loss,
            "crps_gap": time.gap,
            "crps_gap_error": time.error,
            "elpd": -unit.loss,
            "elpd_gap": unit.gap,
            "elpd_gap_error": unit.error,
            "aic": np.where(alike, [each.aic for each in found], np.nan),
            "influential_units": [int((each.pareto_k > MAX_PARETO_K).sum()) for each in found],
        }
    )
    return table.set_axis(pd.Index(list(scored), name="model")).iloc[
        np.argsort(evidence.to_numpy(), kind="stable")
    ]


def weigh(
    models: Model | Sequence[Model] | Mapping[str, Model],
    data: Data,
    method: str,
    seed: int,
    draws: int,
    progressbar: bool,
) -> tuple[pd.DataFrame, dict[str, Fit], list[str]]:
    """The ranked table, the fits in its order, and warnings."""
    one_of("method for a comparison", method, ("auto", "laplace", "bayes"))
    scored: dict[str, _Scored] = {}
    messages: list[str] = []

    def add(candidates: Sequence[Model] | Mapping[str, Model]) -> None:
        pairs = (
            list(candidates.items())
            if isinstance(candidates, Mapping)
            else [(name_of(m), m) for m in candidates]
        )
        for name, model in tracked(pairs, len(pairs), "Candidates" if progressbar else None):
            try:
                found = _score(
                    model, data, "bayes" if method == "bayes" else "laplace", seed, draws
                )
                scored[name + f" ({len(scored) + 1})" * (name in scored)] = found
            except InputError as error:
                messages.append(f"Candidate {name} is left out. {error}")
        if not scored:
            raise InputError(" ".join(["No candidate could be fitted.", *messages]))

    add(rivals(models, data) if isinstance(models, Model) else models)
    if isinstance(models, Model):
        add(other_links(replace(scored[_table(scored).index[0]].fit.model, reference=None), data))
    table = _table(scored)
    fits = {name: scored[name].fit for name in table.index}
    for name, fit in fits.items():
        if method == "auto" and table.weight[name] and not fit.converged:
            fits[name] = fit_quietly(fit.model, data, "bayes", seed, progressbar)
    if table.crps.isna().all():
        messages.append(
            "The test has too few inspections for a backtest, so extrapolation in time is untested."
        )
    return table.assign(converged=[fit.converged for fit in fits.values()]), fits, messages


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(Shown):
    """The result of `compare`.

    Attributes
    ----------
    table
        The candidates, best first. `crps` is the backtests' error, and lower is better; `elpd` is
        the leave-one-unit-out log score, and higher is better. Each `gap` is to the best.
    fits, lives
        Each candidate's, by name.
    average, life
        The weighted average, and its life.
    """

    table: pd.DataFrame
    fits: Mapping[str, Fit]
    lives: Mapping[str, Life]
    average: Average
    life: Life
    warnings: tuple[str, ...]

    def _body(self, ci_prob: float = 0.95) -> list[Block]:
        def gaps(name: str) -> list[str]:
            pairs = self.table[[f"{name}_gap", f"{name}_gap_error"]].to_numpy()
            return [
                f"{figure(g, 2)} ± {figure(e, 2)}" if g > 0 else "best" if g == 0 else "n/a"
                for g, e in pairs
            ]

        shown = pd.DataFrame(
            {
                "weight": self.table.weight.map("{:.2f}".format),
                "backtest: behind by": gaps("crps"),
                "new unit: behind by": gaps("elpd"),
                "AIC": self.table.aic.map(lambda aic: "n/a" if np.isnan(aic) else f"{aic:,.0f}"),
                "B50": [
                    str(life.estimate("B50", ci_prob=ci_prob))
                    + f" {NOT_CONVERGED}" * (not life.converged)
                    for life in self.lives.values()
                ],
            }
        ).rename_axis(None)
        # Two narrow tables fit a terminal, and one wide one does not.
        ranks = pd.RangeIndex(1, len(shown) + 1)
        named = shown[["weight", "B50"]].set_axis(
            [f"{k}. {name}" for k, name in zip(ranks, shown.index, strict=True)]
        )
        return [
            "Candidates, best first",
            named,
            "Their scores, ± standard errors",
            shown.iloc[:, 1:4].set_axis(ranks),
            self.life._heading,
            self.life._shown(ci_prob).to_frame(),
        ]

    def _blocks(self) -> list[Block]:
        return [*self._body(), *warning_lines(self.warnings)]


def compare(
    models: Model | Sequence[Model] | Mapping[str, Model],
    data: Data,
    *,
    threshold: float | str,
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
        The candidates, as a list or by name. One model stands for itself and its usual rivals.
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
    listed = (
        [models]
        if isinstance(models, Model)
        else list(models.values() if isinstance(models, Mapping) else models)
    )
    if not listed or not all(isinstance(each, Model) for each in listed):
        raise InputError("Give compare a model, or a list or dictionary of models.")
    for model in listed:
        spells(model, at)
    if isinstance(models, Model):
        Problem.of(models, data).threshold(threshold)
    seed = seed_of(random_seed)
    table, fits, messages = weigh(models, data, method, seed, draws, progressbar)
    lives = {name: fit._life(fit._problem.threshold(threshold), at) for name, fit in fits.items()}
    average = Average(fits, table.weight.to_dict(), seed)
    life = average._life(Threshold.of(threshold), at)
    medians = [lives[name].estimate("B50").estimate for name in table.index[table.weight >= 0.1]]
    if medians and max(medians) > 1.5 * min(medians):
        messages.append(
            f"Models that the data cannot tell apart put B50 from {figure(min(medians))} to "
            f"{figure(max(medians))}. Quote the average, whose interval spans them."
        )
    if table.crps.notna().any() and not table.weight[best := table.crps.idxmin()]:
        messages.append(
            f"The two scores disagree. The model that extrapolates best in time ({best}) predicts "
            f"new units poorly and has no weight; its B50 is {lives[best].estimate('B50')}. No "
            "candidate fits in every respect, so the average may be too confident."
        )
    warn(messages := [*messages, *life.warnings])
    return Comparison(
        table=table, fits=fits, lives=lives, average=average, life=life, warnings=tuple(messages)
    )
