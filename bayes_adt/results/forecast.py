"""Predicting readings that a fit has not seen."""

from dataclasses import replace

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.data.dataset import Data
from bayes_adt.engines.marginal import effects_given
from bayes_adt.results.fitted_model import FittedModel
from bayes_adt.spec.base import draw_count
from bayes_adt.spec.life.distributions import pick
from bayes_adt.spec.observations import Observations


def _is_all_of(fit: FittedModel, data: Data, history: Observations) -> bool:
    """Whether these are the fit's own units and readings, so that its unit effects hold."""
    own = fit.problem.observations
    return (
        np.array_equal(data.labels, fit.data.labels)
        and np.array_equal(own.unit, history.unit)
        and all(
            np.allclose(getattr(own, name), getattr(history, name), rtol=1e-12, atol=1e-12)
            for name in ("log_time", "value", "design", "offset")
        )
    )


def forecast(
    fit: FittedModel, data: Data, hidden: Array, draws: int, rng: np.random.Generator
) -> Array:
    """Draws of the rows of `data` where `hidden` is true, given each unit's other readings.

    The result has one row for each hidden row, and one column a draw.
    """
    model = fit.model
    known = replace(data, value=np.where(hidden, np.nan, data.value))
    used = model.usable(known)[0]
    history = model.observations(known, used)
    if (own := fit.draws.effects) is not None and _is_all_of(fit, known, history):
        which = rng.choice(count := draw_count(fit.points), draws, draws > count)
        p = fit.for_data(pick(fit.points, which), data, rng, same_test=True)[1]
        effects = list(own[:, :, None, which])
    else:
        space, p = fit.for_data(fit.parameter_draws(rng, draws), data, rng, same_test=True)
        effects = list(effects_given(model, space, history, p, rng)[:, :, None])
    obs = model.observations(known, used | hidden)
    values = np.empty((len(hidden), draws))
    with np.errstate(over="ignore", divide="ignore"):
        values[obs.rows] = model.sample(rng, obs, p, effects, history)[:, 0]
    return values[hidden]
