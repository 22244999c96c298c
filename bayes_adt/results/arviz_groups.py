"""A result as ArviZ's groups."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from bayes_adt.backend import NUMPY, Array
from bayes_adt.data.dataset import Data
from bayes_adt.errors import NOT_CONVERGED
from bayes_adt.intervals import Posterior
from bayes_adt.results import pointwise, pymc_variables
from bayes_adt.results.deferred import deferred
from bayes_adt.results.fitted_model import FittedModel
from bayes_adt.results.result import Result
from bayes_adt.spec.base import draw_count
from bayes_adt.spec.simulation import labelled_readings, new_readings


def groups_of(fitted: FittedModel) -> dict[str, xr.Dataset]:
    """The groups that are saved."""
    label = fitted.intervals.labelled
    posterior = {name: label(fitted.points[name], name) for name in fitted.space.names}
    for each in fitted.space.groups:
        members: dict[str, Any] = {each.group: list(fitted.space.members[each.group])}
        posterior[each.z] = label(fitted.points[each.z][:, 0].T, each.z, **members)
    if fitted.bayesian:
        units = fitted.model.unit_labels(fitted.data).astype(str)
        for name, values in fitted.model.population.natural(NUMPY, list(fitted.effects)).items():
            posterior[f"unit_{name}"] = label(values.T, name, unit=units)
    groups = {
        "posterior": xr.Dataset(
            posterior, attrs={} if fitted.converged else {"warning": NOT_CONVERGED}
        ),
        "observed_data": _observed(fitted.data),
    }
    if fitted.draws.sample_stats:
        stats = {
            name: label(values.ravel(), name) for name, values in fitted.draws.sample_stats.items()
        }
        groups["sample_stats"] = xr.Dataset(stats)
    return groups


def pooled_posterior(result: Result) -> xr.Dataset:
    """Each draw's model, by its place among the parts, and the parameters that all share."""
    members = list(result.drawn.values())
    names = [
        n for n in members[0].space.names if all(n in fitted.space.names for fitted in members)
    ]
    draws = {name: np.concatenate([fitted.points[name] for fitted in members]) for name in names}
    places = [list(result.members).index(name) for name in result.drawn]
    draws["model"] = np.repeat(places, [draw_count(fitted.points) for fitted in members])
    return xr.Dataset({name: Posterior().labelled(values, name) for name, values in draws.items()})


def groups(result: Result) -> dict[str, xr.Dataset]:
    """Every group. The costly ones are computed when their values are first read."""
    fitted = result.best
    if result.is_average:
        flag = {} if result.converged else {"warning": NOT_CONVERGED}
        posterior = pooled_posterior(result).assign_attrs(flag)
        found = {"posterior": posterior, "observed_data": _observed(result.best.data)}
    else:
        found = groups_of(fitted)
        if not fitted.bayesian:
            return found
        posterior = found["posterior"]
        found["posterior"] = posterior.assign(pymc_variables.free_variables(fitted, posterior))
        found["constant_data"] = pymc_variables.constant_data(fitted)

    def group(compute: Callable[[], Array], like: xr.DataArray) -> xr.Dataset:
        axes = {axis: posterior[axis] for axis in ("chain", "draw")}
        sizes = {axis: len(each) for axis, each in axes.items()} | {str(like.dims[0]): like.size}
        variables = {"readings": deferred(compute, sizes)}
        return xr.Dataset(variables, {**axes, **like.coords}, posterior.attrs)

    data, readings = result.best.data, found["observed_data"]["readings"]
    units = np.unique(np.concatenate([pointwise.counted(each) for each in result.drawn.values()]))
    if fitted.model.measurement.paths_in(data):
        pieces = xr.DataArray(units, {"unit": data.labels[units].astype(str)})
    else:
        pieces = readings[np.isin(data.unit[data.measured], units)]
    return found | {
        "log_likelihood": group(partial(_log_likelihood, result, units), pieces),
        "posterior_predictive": group(partial(_replicated, result), readings),
    }


def _observed(data: Data) -> xr.Dataset:
    return labelled_readings(data.value[:, None], data)[0, 0].to_dataset()


def _log_likelihood(result: Result, units: Array) -> Array:
    return np.hstack([pointwise.log_likelihood(fitted)[units] for fitted in result.drawn.values()])


def _replicated(result: Result) -> Array:
    """The same units read again, once for each draw, by a gauge with the same limits."""
    # The seed alone gives the stream that drew the effects.
    rng, data = np.random.default_rng([result.random_seed, 1]), result.best.data
    values = np.hstack(
        [
            new_readings(fitted.model, fitted.points, data, rng, list(fitted.effects[:, :, None]))
            for fitted in result.drawn.values()
        ]
    )
    for side, within in ((-1, np.maximum), (1, np.minimum)):
        if (limits := data.value[data.censored == side]).size:
            limit = np.where(data.censored == side, data.value, np.median(limits))
            within(values, limit[:, None], out=values)
    return values[data.measured]
