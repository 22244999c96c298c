"""The readings that one fitted model predicts: in use, or for the rows of a test."""

from dataclasses import replace

import numpy as np

from bayes_adt.backend import NUMPY, Array, Values
from bayes_adt.curves import paths
from bayes_adt.data.dataset import Data
from bayes_adt.data.environment import Use
from bayes_adt.lifetimes.distributions import pick, without_members
from bayes_adt.parameters.observations import Observations
from bayes_adt.results.fitted_model import FittedModel
from bayes_adt.structure.base import Spec, draw_count
from bayes_adt.use.exposure import Exposure
from bayes_adt.use.spells import spells, timed


def exposure(model: Spec, p: Values, at: Use, median: bool = True) -> Exposure:
    """The median unit in use, for each draw of `p`. If not `median`, `p` is a unit's own."""
    log_time_scale = np.log(p["time_scale"])
    if median and model.population.weibull:
        log_time_scale = log_time_scale + np.log(np.log(2)) / p["weibull_shape"]
    return Exposure.of(model, {**p, "log_time_scale": log_time_scale}, at)


def readings_in_use(
    fitted: FittedModel, times: Array, at: Use, rng: np.random.Generator | None
) -> Array:
    """With the axes (time, draw): a random unit's readings, or with no `rng` the median path."""
    fitted.refuse_two_stage()
    fitted.model.measurement.require_readings("Predicting a reading")
    model, size = fitted.model, draw_count(fitted.points)
    spells(model, at := timed(at, fitted.data.columns))
    own: Values = without_members(fitted.of_batch(fitted.points, at))
    if rng is not None:
        own = model.field_population.draw(rng, own, size)
    with np.errstate(all="ignore"):
        states = exposure(model, own, at, median=rng is None).states(times)
        mean = np.broadcast_to(paths.mean_at(NUMPY, model.path_shape, states), (len(times), size))
        return np.array(mean) if rng is None else model.reading_about(rng, mean, states)


def _was_fitted_to(fitted: FittedModel, data: Data, history: Observations) -> bool:
    """Whether these are the fit's own units and readings, so that its unit effects hold."""
    own = fitted.problem.observations
    return (
        np.array_equal(data.labels, fitted.data.labels)
        and np.array_equal(own.unit, history.unit)
        and all(
            np.allclose(getattr(own, name), getattr(history, name), rtol=1e-12, atol=1e-12)
            for name in ("log_time", "value", "design", "offset")
        )
    )


def forecast(
    fitted: FittedModel, data: Data, hidden: Array, draws: int, rng: np.random.Generator
) -> Array:
    """The rows of `data` where `hidden` is true, given the others, with the axes (row, draw)."""
    model = fitted.model
    known = replace(data, value=np.where(hidden, np.nan, data.value))
    used = model.usable(known)[0]
    history = model.observations(known, used)
    if (own := fitted.draws.effects) is not None and _was_fitted_to(fitted, known, history):
        which = rng.choice(count := draw_count(fitted.points), draws, draws > count)
        p = fitted.for_groups_of(data, pick(fitted.points, which), rng)
        effects = list(own[:, :, None, which])
    else:
        p, effects = fitted.draws_given(data, history, draws, rng, same_test=True)
    obs = model.observations(known, used | hidden)
    values = np.empty((len(hidden), draws))
    with np.errstate(over="ignore", divide="ignore"):
        values[obs.rows] = model.sample(rng, obs, p, effects, history)[:, 0]
    return values[hidden]
