"""The reading that a fit predicts at a time, under a condition or a profile."""

import numpy as np
import pandas as pd

from bayes_adt.backend import LOG_ZERO, NUMPY, Array, Values
from bayes_adt.errors import InputError
from bayes_adt.intervals import Estimate, Posterior
from bayes_adt.results.fitted_model import FittedModel
from bayes_adt.results.result import Result
from bayes_adt.spec import paths
from bayes_adt.spec.base import draw_count
from bayes_adt.spec.life.distributions import without_members
from bayes_adt.spec.life.failure import Use
from bayes_adt.spec.use import CumulativeExposure, spells

_NEW_UNITS = 8000


def reading_at(
    result: Result, times: Array, at: Use, new_unit: bool, ci_prob: float, rng: np.random.Generator
) -> pd.DataFrame:
    """The median unit's path at `times`, or a new unit's readings."""
    if new_unit:
        members = [
            (fitted, fitted.parameter_draws(rng, n)) for _, fitted, n in result.shares(_NEW_UNITS)
        ]
    else:
        members = [(fitted, fitted.points) for fitted in result.drawn.values()]
    values = np.hstack(
        [_readings(fitted, p, times, at, rng if new_unit else None) for fitted, p in members]
    )
    intervals = Posterior() if new_unit else members[0][0].intervals
    rows = [intervals.estimate(each, ci_prob, "identity") for each in values]
    return pd.DataFrame(rows, pd.Index(times, name=result.best.data.columns.time), Estimate._fields)


def _readings(
    fit: FittedModel, p: Values, times: Array, at: Use, rng: np.random.Generator | None
) -> Array:
    """With the axes (time, draw): of a random unit, or with no `rng` of the median one."""
    if fit.draws.method == "two_stage":
        raise InputError("two_stage has no model of the readings to predict from. Use 'mle'.")
    model, size = fit.model, draw_count(p)
    spells(model, at)
    own = dict(without_members(fit.of_batch(p, at)))
    if rng is not None:
        own = dict(model.field_population.draw(rng, own, size))
    elif model.population.weibull:
        own["time_scale"] = own["time_scale"] * np.log(2) ** (1 / own["weibull_shape"])
    journey = CumulativeExposure.of(model, {**own, "log_time_scale": np.log(own["time_scale"])}, at)
    found = []
    with np.errstate(all="ignore"):
        for time in times:
            there = journey.after(time)
            there = {**there, "log_age": there["log_age"] if time else LOG_ZERO}
            mean = np.broadcast_to(paths.mean_at(NUMPY, model.path_shape, there), size)
            found.append(mean if rng is None else model.reading_about(rng, mean, there))
    return np.array(found)
