"""Starting values, from one curve fitted to all units by least squares."""

import numpy as np

from bayes_adt.backend import NUMPY, Array, Values
from bayes_adt.numerics import least_squares
from bayes_adt.parameters.observations import Observations
from bayes_adt.parameters.space import Parameter
from bayes_adt.priors import StudentT
from bayes_adt.problems.problem import Problem
from bayes_adt.structure.base import Spec
from bayes_adt.structure.families import NOISES

MOST_UNITS = 300


def typical_path(model: Spec, obs: Observations, p: Values) -> Array:
    """The path of a unit with no effects, at each reading: one column a draw of `p`."""
    centres = model.centres(NUMPY, obs, p)
    return model.path(NUMPY, obs, p, centres)["mean"][:, 0]


def thinned(problem: Problem) -> Observations:
    """The readings of a few hundred units, spread over the test."""
    data = problem.data
    if problem.model.measurement.paths_in(data) <= MOST_UNITS:
        return problem.observations
    kept = data.unit % (data.n_series // MOST_UNITS + 1) == 0
    return problem.model.observations(data, problem.usable[0] & kept)


def starting_point(problem: Problem, early_time: float | None = None) -> Array:
    """Coordinates from which Newton's method reaches the mode, given that one of `early_time`."""
    model, space, obs = problem.model, problem.space, thinned(problem)
    point = space.start()
    if (plain := problem.plain_start()) is not None:
        return plain
    if early_time is not None:
        point[space.names.index("early_time")] = early_time
    terms = [t.coefficient for t in model.predictors.terms if t.sort in ("law", "shift")]
    curve_names = {"time_scale", "initial", "early_change", *terms, *model.path_shape.typical(1.0)}
    curve = [k for k, name in enumerate(space.names) if name in curve_names]
    link = NOISES[model.noise or "normal"].link
    size = 1.0 if model.noise == "lognormal" else problem.scales.change
    # A ridge penalty, towards the start, that matters only where the readings say nothing.
    # An early change can make up for a path that starts anywhere, so it needs a firmer one.
    slight = 0.05 if model.early_change else 0.002
    penalty = np.array([slight if _is_vague(space.free[k]) else 0.1 for k in curve])[:, None]

    def residuals(free: Array) -> Array:
        """One column for each column of `free`."""
        points = np.tile(point[:, None], free.shape[1])
        points[curve] = free
        path = link(NUMPY, typical_path(model, obs, space.values(points)))
        errors = np.nan_to_num((path - link(NUMPY, obs.value)[:, None]) / size, nan=1e3)
        errors = np.broadcast_to(np.arcsinh(errors), (len(errors), free.shape[1]))
        return np.vstack([errors, penalty * (free - point[curve, None])])

    with np.errstate(all="ignore"):
        if curve:
            trials = np.tile(point[curve, None], 9)
            if "time_scale" in space.names:
                trials[0] += np.arange(-4, 5)
            best = trials[:, (residuals(trials) ** 2).sum(axis=0).argmin()]
            point[curve] = least_squares(residuals, best)
        p = space.values(point)
        sizes = _scatter(model, obs, p)
    for k, parameter in enumerate(space.free):
        lower, upper = parameter.support
        if lower < sizes.get(parameter.name, np.nan) < upper:
            point[k] = parameter.coordinate(sizes[parameter.name])
    return point


def _is_vague(parameter: Parameter) -> bool:
    return parameter.default and not isinstance(parameter.prior, StudentT)


def _scatter(model: Spec, obs: Observations, p: Values) -> dict[str, float]:
    """Rough spreads, from stretching the common curve to each unit."""
    path = typical_path(model, obs, p)[:, 0]
    initial = p["initial"]
    found = {}
    if model.measurement.grouping == "unit" and model.population.effects:
        change, seen = path - initial, obs.value - initial
        stretch = obs.sum_by_unit(change * seen) / obs.sum_by_unit(change**2)
        path = initial + np.nan_to_num(stretch, nan=1.0)[obs.unit] * change
        spread = np.clip(np.nanstd(np.log(np.maximum(stretch, 0.2))), 0.05, 1.0)
        slowing = spread / p.get("exponent", 1.0)
        found = {"time_scale_sd": slowing, "drift_sd": spread, "weibull_shape": 1.28 / slowing}
    link = NOISES[model.noise or "normal"].link
    errors = link(NUMPY, obs.value) - link(NUMPY, path)
    found["noise"] = float(np.sqrt(np.mean(np.minimum(errors**2, 25 * np.median(errors**2)))))
    if obs.start is not None:
        steps = np.where(obs.first, path - initial, path - path[obs.previous])
        jumps = np.where(obs.first, errors, errors - errors[obs.previous])
        found["volatility"] = float(np.sqrt((jumps**2).sum() / np.abs(steps).sum()))
        found["noise"] = float(np.sqrt(np.mean(jumps**2)) / 2)
        found["volatility"] /= 1 if model.noise is None else 2
    return found


def point_at(problem: Problem, values: Values | None) -> Array | None:
    """The coordinates of `values`, if they give every parameter a possible value."""
    if not values or not set(problem.space.names) <= set(values):
        return None
    with np.errstate(all="ignore"):
        point = problem.space.coordinates(values)
    return point if np.all(np.isfinite(point)) else None


def point_from(problem: Problem, values: Values | None) -> Array:
    """The coordinates of `values` if they will do, and otherwise a starting point."""
    given = point_at(problem, values)
    return starting_point(problem) if given is None else given
