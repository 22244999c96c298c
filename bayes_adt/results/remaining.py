"""The life that each unit has left, given its own readings."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_adt.backend import NUMPY, Array, Values
from bayes_adt.curves import paths
from bayes_adt.data.dataset import Data
from bayes_adt.data.environment import Use
from bayes_adt.data.text import key
from bayes_adt.errors import InputError
from bayes_adt.intervals import Estimate, quantiles, tails
from bayes_adt.lifetimes.distributions import without_members
from bayes_adt.lifetimes.failure import GivenThreshold, Threshold
from bayes_adt.numerics import solve_rising
from bayes_adt.parameters.departure import FIELD
from bayes_adt.parameters.groups import CELL
from bayes_adt.parameters.observations import Observations
from bayes_adt.parameters.population import Vector
from bayes_adt.problems.data_warnings import about_suspects
from bayes_adt.problems.defaults import with_reference
from bayes_adt.results.fitted_model import FittedModel
from bayes_adt.results.result import Result
from bayes_adt.structure.base import Spec
from bayes_adt.use.exposure import Exposure
from bayes_adt.use.spells import spells, timed, with_levels
from bayes_adt.warning import typed, warn

_LEAST_DRAWS, _UNIT_DRAWS = 1000, 20_000
"""The least draws for each unit, and for all units together."""
_FAR = 60.0
"""A log of age that stands for an infinite one."""


def like_the_test(fit: FittedModel, data: Data) -> Data:
    """Other units' readings, in the test's unit of time and screened as the test's were."""
    if not isinstance(data, Data):
        raise InputError(f"Give data from bayes_adt.read, not a {type(data).__name__}.")
    data.require_readings("A remaining life")
    if data is fit.data or data is fit.data.as_read:
        return fit.data
    ours, theirs = fit.data.columns, data.columns
    if ours.hour and theirs.hour and ours.hour != theirs.hour:
        columns = theirs.counting_in(ours.time_unit)
        data = replace(data, time=data.time * ours.hour / theirs.hour, columns=columns)
    elif ours.hour != theirs.hour or (not ours.hour and key(ours.time) != key(theirs.time)):
        text = (
            f"The times {theirs.time!r} are taken to be in the unit of {ours.time!r}. Check that."
        )
        warn([typed(text, "unit of measure")], depth=2)
    screened = fit.model.screened(data)
    warn(about_suspects(fit.model, screened), depth=2)
    return screened


def remaining_life(
    result: Result,
    threshold: GivenThreshold,
    at: Use,
    data: Data,
    ci_prob: float,
    rng: np.random.Generator,
) -> pd.DataFrame:
    result.best.model.measurement.require_paths("A remaining life")
    remaining = result.pooled(
        max(_LEAST_DRAWS, _UNIT_DRAWS // data.n_series),
        lambda fit, count: _draws(fit, fit.problem.threshold(threshold), at, data, count, rng),
    )
    remaining[np.isin(data.labels, data.failed)] = 0
    rows = quantiles(remaining, tails(ci_prob)).T
    frame = pd.DataFrame(rows, pd.Index(data.labels, name="unit"), Estimate._fields)
    frame.insert(0, "time_on_test", data.time[data.last_row])
    return frame.assign(probability_failed=(remaining == 0).mean(axis=1))


def _draws(
    fit: FittedModel,
    threshold: Threshold,
    at: Use,
    data: Data,
    draws: int,
    rng: np.random.Generator,
) -> Array:
    """Each unit's remaining life, with the axes (unit, draw)."""
    model, shape = fit.model, fit.model.path_shape
    with_reference(model, data)
    if data.batch is None and model.uses_batches:
        own_batches = np.array([f"unknown for {label}" for label in data.labels])
        data = replace(data, batch=own_batches[data.unit])
    obs = model.observations(data, model.usable(data)[0])
    p, effects = fit.draws_given(data, obs, draws, rng, same_test=data is fit.data)
    with np.errstate(all="ignore"):
        now = model.latest(obs, p, effects)
        failure_age = model.log_failure_age(rng, obs, p, effects, threshold)
        reached = paths.with_early(shape, shape.mean(NUMPY, failure_age, now), now)
        # Where the early change alone would pass the threshold, no lasting wear is needed.
        limit = np.asarray(threshold.level(now["initial"]), float)
        level = np.where(failure_age == -np.inf, limit, np.asarray(reached, float))
    own = _at_reference(model, obs, p, effects, leaves_oven=at is not None)
    ends = np.array(np.broadcast_arrays(failure_age, level, own["log_time_scale"])[:2])

    remaining = np.empty((data.n_series, draws))
    for unit, row in enumerate(data.last_row):
        use = _future(fit, data, row, at)
        its, now_its = _of_unit(own, unit), _of_unit(now, unit)
        with np.errstate(all="ignore"):
            remaining[unit] = np.exp(_log_time_left(model, its, now_its, use, ends[:, unit, 0]))
    return remaining


def _log_time_left(model: Spec, own: Values, now: Values, use: Use, ends: Array) -> Array:
    """`ends` has the log age at which each draw fails, on its path of `now`, and its level."""
    shape, (log_age, level) = model.path_shape, ends

    def anchor(there: Values) -> Array:
        if not model.stress_reshapes:
            return log_age
        carried = shape.equivalent_log_age(NUMPY, log_age, now, there)
        return np.where(np.isfinite(log_age), carried, log_age)

    unit = Exposure.of(model, own, use, anchor=anchor, start=now)
    clock = unit.clock()
    found = clock.from_reference(anchor(unit.there) + own["log_time_scale"])
    found = np.where(log_age > now["log_age"], found, -np.inf)
    if not model.early_change:
        return found

    def beyond(log_time: Array, which: Array) -> Array:
        """By how much the path is past its level, as a log of age."""
        state = unit.state(clock, np.minimum(log_time, 200), which)
        lasting = paths.without_early(shape, level[which], state, -np.expm1(-state["early_age"]))
        return np.clip(state["log_age"] - shape.log_age_at(lasting, state), -_FAR, _FAR)

    exact = solve_rising(beyond, np.nan_to_num(found, posinf=0, neginf=0), reach=40)
    return np.where(found < np.inf, exact, found)


def _at_reference(
    model: Spec, obs: Observations, p: Values, effects: Vector, leaves_oven: bool
) -> Values:
    """Each unit's parameters at the reference condition.

    For a unit that leaves its oven, the field's error takes the place of the oven's.
    """
    back = {
        name: -predictor.shift(p, lambda k: NUMPY.rows(obs.design[k]))
        for name, predictor in model.predictors.each.items()
    }
    back["time_scale"] = back["time_scale"] - NUMPY.rows(obs.offset)
    if leaves_oven and CELL in model.groups:
        back["time_scale"] = back["time_scale"] - CELL.of(NUMPY, p, obs.cell)
    own = {**without_members(p), **model.by_unit(NUMPY, obs, p, effects)}
    if not leaves_oven:
        own[FIELD] = 0.0
    return paths.moved(NUMPY, model.predictors, own, back)


def _future(fit: FittedModel, data: Data, row: int, at: Use) -> Use:
    """The use of the unit whose last reading is `row`. It keeps its factors and its batch."""
    model = fit.model
    labels = {name: data.factors[name][row] for name in model.factors}
    if at is None:
        return {name: data.stress[name][row] for name in model.stress} | labels
    use = with_levels(timed(at, fit.data.columns), lambda levels: {**levels, **labels})
    spells(model, use)
    # A name that is neither a stress nor a label is refused here.
    fit.batch_in(use)
    return use


def _of_unit(values: Values, unit: int) -> Values:
    return {name: each[unit, 0] if np.ndim(each) == 3 else each for name, each in values.items()}
