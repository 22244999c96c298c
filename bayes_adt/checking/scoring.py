"""Scores of a fit's predictions, on the scale of the readings."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_adt.backend import Array
from bayes_adt.data.dataset import Data
from bayes_adt.engines.laplace.importance import smoothed
from bayes_adt.engines.marginal import Marginal
from bayes_adt.intervals import quantiles, tails
from bayes_adt.numerics import log_sum_exp
from bayes_adt.results.fitted_model import FittedModel

_UNIT_DRAWS = 300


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


def scores(table: pd.DataFrame) -> pd.Series:
    errors = table.estimate - table.observed
    return pd.Series(
        {
            "readings": len(table),
            "coverage": table.observed.between(table.lower, table.upper).mean(),
            "bias": errors.mean(),
            "rmse": np.sqrt((errors**2).mean()),
            "crps": table.crps.mean(),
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
