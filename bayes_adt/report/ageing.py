"""The median unit's age and damage: the numbers behind the plots of how a fit ages."""

from collections.abc import Sequence

import numpy as np

from bayes_adt.backend import NUMPY, Array, Values
from bayes_adt.report.histories import histories
from bayes_adt.results.fitted_model import FittedModel
from bayes_adt.spec import paths
from bayes_adt.spec.base import draw_count
from bayes_adt.spec.life.distributions import without_members
from bayes_adt.spec.life.failure import Condition, Use
from bayes_adt.spec.use import CumulativeExposure

_LOG_SPAN = np.concatenate([np.linspace(-14, 14, 141), np.linspace(14.5, 40, 52)])
"""The log times, about the test's length, between which a crossing is interpolated."""


def median_journey(fitted: FittedModel, p: Values, at: Use) -> CumulativeExposure:
    own = dict(without_members(p))
    log_time_scale = np.log(own["time_scale"])
    if fitted.model.population.weibull:
        log_time_scale = log_time_scale + np.log(np.log(2)) / own["weibull_shape"]
    return CumulativeExposure.of(fitted.model, {**own, "log_time_scale": log_time_scale}, at)


def settled_path(fitted: FittedModel, p: Values, at: Use, times: Array) -> Array:
    """The median path with any early change complete, with the axes (time, draw)."""
    shape, there = fitted.model.path_shape, median_journey(fitted, p, at).after(times[:, None])
    with np.errstate(all="ignore"):
        return paths.with_early(shape, shape.mean(NUMPY, there["log_age"], there), there)


def superposed(fitted: FittedModel, p: Values, at: Condition) -> tuple[Array, Array]:
    """For each row: the time at `at` that does the same damage, and the reading as it would be
    there, with that condition's initial value and completed early change."""
    data, shape = fitted.data, fitted.model.path_shape
    target = median_journey(fitted, p, at).segments[0]
    ages, values = np.full((2, len(data.time)), np.nan)
    for history, rows in histories(fitted.model, data):
        times, place = np.unique(data.time[rows], return_inverse=True)
        own = median_journey(fitted, p, history).after(times[:, None])
        with np.errstate(all="ignore"):
            log_age = own["log_age"]
            if not fitted.model.keeps_shape:
                log_age = shape.equivalent_log_age(NUMPY, log_age, own, target)
            there = paths.with_early(shape, shape.mean(NUMPY, log_age, target), target)
            move = there - paths.mean_at(NUMPY, shape, own)
            age = np.exp(np.median(log_age + target["log_time_scale"], axis=1))
        ages[rows] = np.where(times > 0, age, 0.0)[place]
        values[rows] = data.value[rows] + np.median(move, axis=1)[place]
    return ages, values


def change_at(fitted: FittedModel, p: Values, at: Use, times: Array) -> Array:
    """How far the median path has moved toward failure, with the axes (time, draw)."""
    there = median_journey(fitted, p, at).after(times[:, None])
    with np.errstate(all="ignore"):
        change = paths.mean_at(NUMPY, fitted.model.path_shape, there) - there["initial"]
    return np.broadcast_to(fitted.model.sign * change, (len(times), draw_count(p)))


def changes_reached(fitted: FittedModel) -> Array:
    """The median path's change by the last reading under each history that aged."""
    ends = [(at, fitted.data.time[rows].max()) for at, rows in histories(fitted.model, fitted.data)]
    return np.array(
        [change_at(fitted, fitted.centre, at, np.array([t])).item() for at, t in ends if t]
    )


def log_times_to(fitted: FittedModel, p: Values, at: Condition, changes: Array) -> Array:
    """When the median path first makes each change, with the axes (change, draw); NaN if never."""
    grid = np.log(fitted.problem.scales.duration) + _LOG_SPAN
    path = np.nan_to_num(change_at(fitted, p, at, np.exp(grid)), posinf=1e300)
    # Paths are nearly straight in logs, so a coarse grid will do.
    reached = np.log(np.maximum.accumulate(np.maximum(path, 1e-300), axis=0))
    wanted = np.log(changes)
    return np.array([np.interp(wanted, each, grid, np.nan, np.nan) for each in reached.T]).T


def apparent_energies(
    fitted: FittedModel,
    p: Values,
    others: Condition,
    stress: str,
    levels: Sequence[float],
    changes: Array,
) -> Array:
    """The least-squares slope of log time against 1/kT, with the axes (change, draw)."""
    x = fitted.model.law.stresses[stress].transform(np.asarray(levels))
    times = [log_times_to(fitted, p, {**others, stress: each}, changes) for each in levels]
    return np.tensordot((x - x.mean()) / (len(x) * x.var()), times, 1)
