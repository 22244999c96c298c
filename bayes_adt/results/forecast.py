"""Predicting readings that a fit has not seen."""

from dataclasses import replace

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.data.dataset import Data
from bayes_adt.engines.marginal import effects_given
from bayes_adt.results.part import Part


def forecast(fit: Part, data: Data, hidden: Array, draws: int, rng: np.random.Generator) -> Array:
    """Draws of the rows of `data` where `hidden` is true, given each unit's other readings.

    The result has one row for each hidden row, and one column a draw.
    """
    model = fit.model
    space, p = fit.for_data(fit.parameter_draws(rng, draws), data, rng, same_test=True)
    known = replace(data, value=np.where(hidden, np.nan, data.value))
    used = model.usable(known)[0]
    history = model.observations(known, used)
    effects = list(effects_given(model, space, history, p, rng)[:, :, None])
    obs = model.observations(known, used | hidden)
    values = np.empty((len(hidden), draws))
    with np.errstate(over="ignore", divide="ignore"):
        values[obs.rows] = model.sample(rng, obs, p, effects, history)[:, 0]
    return values[hidden]
