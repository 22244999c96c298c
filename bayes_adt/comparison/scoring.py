"""Scores of fitted models on the same readings, and the weights that follow from them."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy import special

from bayes_adt.backend import Array
from bayes_adt.data.dataset import Data
from bayes_adt.display import exact
from bayes_adt.engines.laplace.importance import smoothed
from bayes_adt.engines.laplace.posterior import MAX_PARETO_K
from bayes_adt.engines.marginal import Marginal
from bayes_adt.errors import InputError
from bayes_adt.intervals import quantiles, tails
from bayes_adt.models.fit import Fit, fit_quietly
from bayes_adt.numerics import log_sum_exp
from bayes_adt.problems.problem import Problem
from bayes_adt.results.fitted_model import FittedModel
from bayes_adt.structure.base import Spec

_CUTS = (1 / 3, 1 / 2)
"""Backtests fit these shares of the test's length, and predict its last third."""
_LEAST_WEIGHT = 0.005
_UNIT_DRAWS = 300


def is_reliable(fit: Fit) -> bool:
    """Whether the draws follow the posterior, though they may be too few for a final interval."""
    members = fit.result.drawn.values()
    return all(fitted.draws.diagnostics.get("reliable", fitted.converged) for fitted in members)


def predictions(data: Data, rows: Array, draws: Array, ci_prob: float) -> pd.DataFrame:
    """The readings of `rows` beside their predictive `draws`, with each one's CRPS.

    The continuous ranked probability score is a proper score: the absolute error, for a
    distribution.
    """
    ordered = np.sort(np.clip(draws, -1e100, 1e100), axis=1)
    count = draws.shape[1]
    spread = ordered @ (2 * np.arange(count) - count + 1) / (count * (count - 1))
    estimate, lower, upper = quantiles(ordered, tails(ci_prob))
    return pd.DataFrame(
        {
            "unit": data.labels[data.unit[rows]],
            "cell": np.array(data.cell_names)[data.cell[data.unit[rows]]],
            "time": data.time[rows],
            "observed": data.value[rows],
            "estimate": estimate,
            "lower": lower,
            "upper": upper,
            "crps": np.abs(ordered - data.value[rows, None]).mean(axis=1) - spread,
        }
    )


def leave_one_unit_out(
    fit: FittedModel, given: Array | None = None, groups: Array | None = None
) -> tuple[Array, Array]:
    """Each unit's log predictive density from the other units, and the Pareto k of its estimate.

    The rows of the data where `given` is true are taken as known, and not scored. `groups` numbers
    sets of units that are left out together.
    """
    p = fit.parameter_draws(np.random.default_rng(fit.draws.random_seed), _UNIT_DRAWS)
    whole = Marginal.of(fit.problem)
    points = whole.space.coordinates(p)

    def densities(marginal: Marginal) -> Array:
        each = np.maximum(marginal.located(np.median(points, axis=1)).by_unit(points), -1e10)
        return each if groups is None else pd.DataFrame(each).groupby(groups).sum().to_numpy()

    each = densities(whole)
    weights, pareto_k = zip(*(smoothed(-row) for row in each), strict=True)
    with np.errstate(divide="ignore"):
        log_weights = np.log(weights)
    found = log_sum_exp(each + log_weights, axis=1)
    if given is not None and given.any():
        known = densities(replace(whole, obs=fit.model.observations(fit.data, given)))
        found = found - log_sum_exp(known + log_weights, axis=1)
    return found, np.array(pareto_k)


def backtest_cuts(models: Sequence[Spec], data: Data) -> list[float]:
    """The times up to which backtests fit: later than usual if need be, as under step stress."""
    if not (usable := data.inspection_times[2:-1].tolist()):
        return []

    def possible(model: Spec, cut: float) -> bool:
        try:
            Problem.of(model, data.until(cut))
        except InputError:
            return False
        return True

    able = [model for model in models if possible(model, usable[-1])]
    first = bisect_left(usable, True, key=lambda cut: all(possible(each, cut) for each in able))
    return sorted({max(share * data.inspection_times[-1], usable[first]) for share in _CUTS})


def _backtests(
    model: Spec, data: Data, cuts: Sequence[float], seed: int
) -> tuple[Array | None, str]:
    """Each unit's mean CRPS, and what went wrong, if anything."""
    if not cuts:
        return None, "The test has too few inspections for a backtest."
    tables, trouble = [], ""
    rng = np.random.default_rng(seed)
    for cut in cuts:
        hidden = data.measured & (data.time > cut)
        scored = hidden & (data.time > 2 / 3 * data.inspection_times[-1]) & (data.censored == 0)
        if not scored.any():
            return None, "The late readings are all censored, so no backtest can be scored."
        subject = f"The backtest's fit up to {data.columns.time} = {exact(cut)}"
        try:
            for size in (512, 2048):
                fit = fit_quietly(model, data.until(cut), "laplace", seed, draws=size)
                if reliable := is_reliable(fit):
                    break
            draws = fit.result.forecast(data, hidden, 200, rng)
        except InputError as error:
            return None, f"{subject} failed. {error}"
        if not reliable:
            trouble = f"{subject} did not converge, so that score is rough."
        tables.append(predictions(data, scored, draws[scored[hidden]], 0.9))
    return pd.concat(tables).groupby("unit").crps.mean().to_numpy(), trouble


def _aic(model: Spec, data: Data, seed: int) -> float:
    with suppress(InputError):
        if (mle := fit_quietly(model, data, "mle", seed)).converged:
            return 2 * (len(mle.estimates) - (mle.log_likelihood or 0.0))
    return np.nan


@dataclass(frozen=True, eq=False)
class ScoredFit:
    fit: Fit
    aic: float
    by_time: Array | None
    """Each unit's mean CRPS in the backtests."""
    trouble: str
    """Why that is missing or rough."""
    _by_unit: dict[tuple[bytes, bool], tuple[Array, Array]] = field(default_factory=dict)

    @property
    def rows(self) -> Array:
        """The readings that enter the likelihood. A process takes those at time zero as given."""
        return self.fit.result.best.problem.usable[0]

    @property
    def has_batches(self) -> bool:
        return (
            self.fit.result.best.problem.observations.n_units < self.fit.result.best.data.n_series
        )

    def note(self, has_usual_rows: bool) -> str:
        """Why a score is missing or rough."""
        why = "No AIC: maximum likelihood failed." if np.isnan(self.aic) else ""
        if self.fit.model.allows_for_error:
            why = "No AIC: the robust model has no maximum-likelihood fit."
        elif not has_usual_rows:
            why = "No AIC: it treats the readings at time zero differently."
        return f"{self.trouble} {why}".strip()

    def by_unit(self, shared: Array, batches: bool) -> tuple[Array, Array]:
        """The log score and Pareto k of each unit or batch, on the `shared` readings."""
        data, given = self.fit.result.best.data, self.rows & ~shared
        groups = None
        if batches and not self.has_batches and data.batch is not None:
            groups = np.unique(data.batch[data.last_row], return_inverse=True)[1]
        if (key := (given.tobytes(), batches)) not in self._by_unit:
            self._by_unit[key] = leave_one_unit_out(self.fit.result.best, given, groups)
        return self._by_unit[key]


def scored_fit(fit: Fit, cuts: Sequence[float], with_aic: bool) -> ScoredFit:
    model, data, seed = fit.model, fit.data, fit.random_seed
    aic = _aic(model, data, seed) if with_aic and not model.allows_for_error else np.nan
    found = ScoredFit(fit, aic, *_backtests(model, data, cuts, seed))
    # `ranked` will ask for this, unless the candidates' readings differ. Here, threads share it.
    found.by_unit(found.rows, found.has_batches)
    return found


def _gaps(losses: Sequence[Array | None], mean: bool) -> pd.DataFrame:
    """Each candidate's total or mean loss, and its gap to the best, also in standard errors.

    The standard error that weighs the gap has a floor, so that a gap too small to matter counts for
    little however steady it is; and a ceiling, so that one wild unit cannot excuse a bad model.
    """
    table = pd.DataFrame(np.nan, index=range(len(losses)), columns=["loss", "gap", "error", "z"])
    known = {k: e / len(e) if mean else e for k, e in enumerate(losses) if e is not None}
    best = min(known.values(), key=np.sum, default=np.zeros(1))
    floor = 0.05 * best.sum() if mean else 2.0
    ceiling = 0.15 * best.sum() if mean else 3 * np.sqrt(len(best))
    for k, each in known.items():
        gap = (each - best).sum()
        error = (each - best).std() * np.sqrt(len(best))
        table.loc[k] = each.sum(), gap, error, gap / np.hypot(floor, min(error, ceiling))
    return table


def ranked(scored: Mapping[str, ScoredFit]) -> pd.DataFrame:
    """The candidates' scores and weights, best first."""
    found = list(scored.values())
    # Log densities compare only between models of the very same readings.
    shared = np.logical_and.reduce([each.rows for each in found])
    batches = any(each.has_batches for each in found)
    by_unit, pareto_k = zip(*(each.by_unit(shared, batches) for each in found), strict=True)
    readings = [each.rows.tobytes() for each in found]
    usual = max(sorted(readings), key=readings.count)
    alike = [each == usual for each in readings]
    time = _gaps([each.by_time for each in found], mean=True)
    unit = _gaps([-each for each in by_unit], mean=False)
    # Both scores come from the same readings, so their evidence is averaged, not added.
    evidence = pd.concat([time.z, unit.z], axis=1).pow(2).mean(axis=1).fillna(np.inf)
    weights = special.softmax(-evidence.to_numpy() / 2)
    weights = np.where(weights < _LEAST_WEIGHT, 0.0, weights)
    columns = {
        "kind": [each.fit.model.kind for each in found],
        "shape": [each.fit.model.path_shape.name for each in found],
        "weight": weights / weights.sum(),
        "crps": time.loss,
        "crps_gap": time.gap,
        "crps_gap_error": time.error,
        "elpd": -unit.loss,
        "elpd_gap": unit.gap,
        "elpd_gap_error": unit.error,
        "aic": np.where(alike, [each.aic for each in found], np.nan),
        "influential_units": [int((each > MAX_PARETO_K).sum()) for each in pareto_k],
        "note": [each.note(same) for each, same in zip(found, alike, strict=True)],
    }
    table = pd.DataFrame(columns).set_axis(pd.Index(list(scored), name="model"))
    return table.iloc[np.argsort(evidence.to_numpy(), kind="stable")]
