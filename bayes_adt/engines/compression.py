"""Sufficient statistics for smooth paths: a few weighted readings stand for a unit's many.

Take the Gauss quadrature rule of a unit's own log inspection times, and the least-squares
polynomial through its readings at those nodes. For any path that is close to a polynomial in log
time, the weighted sum of squares at the nodes, plus the polynomial's own residual sum of squares,
equals the residual sum of squares of all the readings.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from bayes_adt.backend import LOG_ZERO, NUMPY, Array, Values
from bayes_adt.likelihoods.path import PathSpec
from bayes_adt.parameters.observations import Observations
from bayes_adt.structure.base import Spec
from bayes_adt.structure.families import NOISES

_MOST_NODES = 12
_NOISE_SHARE = 0.03
_PATH_SHARE = 3e-4
"""The polynomial must miss a path by less than these shares of the noise and of the path."""


def _polynomials(obs: Observations, long: Array) -> Iterator[tuple[Array, Array, Array]]:
    """Stieltjes' recurrence for every unit at once: each orthonormal polynomial at the readings
    that `long` marks, and its two coefficients."""
    before, now = np.zeros(len(long)), long.astype(float)
    while True:
        norm = np.sqrt(obs.sum_by_unit(now**2))
        now = now / np.maximum(norm, 1e-300)[obs.unit]
        middle = obs.sum_by_unit(obs.log_time * now**2)
        yield now, middle, norm
        before, now = now, (obs.log_time - middle[obs.unit]) * now - norm[obs.unit] * before


def _nodes_needed(model: Spec, obs: Observations, p: Values, aged: Array) -> int:
    """Try paths well to either side of the typical one."""
    size = len(model.population.effects)
    z = list(2.0 * np.hstack([np.eye(size), -np.eye(size)])[..., None])
    mean = model.path(NUMPY, obs, p, model.effects_from(NUMPY, obs, p, z))["mean"][..., 0]
    link = NOISES[str(model.noise)].link
    rest = (link(NUMPY, mean) - link(NUMPY, p["initial"])) * aged[:, None]
    allowed = np.minimum(
        (_NOISE_SHARE * p["noise"]) ** 2, _PATH_SHARE**2 * obs.sum_by_unit(rest**2)
    )
    allowed = np.maximum(allowed, (_PATH_SHARE * p["noise"]) ** 2)
    for count, (polynomial, _, _) in enumerate(islice(_polynomials(obs, aged), _MOST_NODES), 1):
        rest = rest - polynomial[:, None] * obs.sum_by_unit(polynomial[:, None] * rest)[obs.unit]
        enough = (obs.sum_by_unit(rest**2) <= allowed) | (_distinct(obs, aged) <= count)[:, None]
        if enough.mean() > 0.95:
            return max(count, 2)
    return len(obs.unit)


def _distinct(obs: Observations, rows: Array) -> Array:
    """How many different times each unit has among `rows`."""
    return obs.sum_by_unit((rows & obs.new_time).astype(float))


def compressed(model: Spec, obs: Observations, p: Values) -> Observations:
    """`obs` with each long path summarised for parameters near `p`, if that is a gain."""
    suits = isinstance(model, PathSpec) and model.noise in ("normal", "lognormal")
    smooth = not (model.options_used or model.path_shape.spline_parameters() or obs.stepped)
    if not (suits and smooth and len(obs.unit)) or obs.censored is not None:
        return obs
    aged = obs.log_time > LOG_ZERO
    with np.errstate(all="ignore"):
        count = _nodes_needed(model, obs, p, aged)
    units = np.flatnonzero(_distinct(obs, aged) > count)
    long = aged & np.isin(obs.unit, units)
    if long.sum() - count * len(units) < 0.25 * len(long):
        return obs

    rest = np.where(long, NOISES[str(model.noise)].link(NUMPY, obs.value), 0.0)
    jacobi = np.zeros((len(units), count, count))
    coefficients = np.zeros((len(units), count))
    for k, (polynomial, middle, norm) in enumerate(islice(_polynomials(obs, long), count)):
        projection = obs.sum_by_unit(polynomial * rest)
        rest = rest - polynomial * projection[obs.unit]
        coefficients[:, k], jacobi[:, k, k] = projection[units], middle[units]
        if k:
            jacobi[:, k, k - 1] = norm[units]
    nodes, vectors = np.linalg.eigh(jacobi)
    readings = obs.sum_by_unit(long.astype(float))[units, None]
    values = (coefficients[:, None] @ vectors)[:, 0] / (vectors[:, 0] * np.sqrt(readings))
    summary = {
        "unit": (obs.unit, np.repeat(units, count)),
        "log_time": (obs.log_time, nodes),
        "value": (obs.value, np.exp(values) if model.noise == "lognormal" else values),
        "weight": (np.ones(len(long)), readings * vectors[:, 0] ** 2),
        "scatter": (
            np.zeros(len(long)),
            np.repeat(obs.sum_by_unit(rest**2)[units, None] / readings, count),
        ),
    }
    joined = {name: np.append(kept[~long], new) for name, (kept, new) in summary.items()}
    order = np.argsort(joined["unit"], kind="stable")
    return replace(obs, rows=None, **{name: array[order] for name, array in joined.items()})
