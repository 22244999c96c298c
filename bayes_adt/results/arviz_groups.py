"""A result as ArviZ's groups."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from bayes_adt.backend import NUMPY, Array
from bayes_adt.data.dataset import Data
from bayes_adt.data.failure_data import FOUND_FAILED, SURVIVED, FailureData
from bayes_adt.engines.marginal import Marginal
from bayes_adt.engines.nuts.model_data import model_data
from bayes_adt.errors import InputError
from bayes_adt.intervals import Posterior
from bayes_adt.likelihoods.simulation import labelled_readings, new_readings
from bayes_adt.parameters.observations import BY_SPELL, BY_UNIT
from bayes_adt.parameters.population import solve_lower
from bayes_adt.priors import Correlation
from bayes_adt.results.fitted_model import FittedModel
from bayes_adt.results.result import Result
from bayes_adt.structure.base import draw_count
from bayes_adt.warning import NOT_CONVERGED

Groups = dict[str, xr.Dataset]


_TOLERANCE = 0.003
"""The mean error of a unit's log likelihood. Unlike in a fit, a constant error counts here."""
_PROBES = 16


def saved_groups(fitted: FittedModel) -> Groups:
    label = fitted.intervals.labelled
    posterior = {name: label(fitted.points[name], name) for name in fitted.space.names}
    for each in fitted.space.groups:
        members: dict[str, Any] = {each.group: list(fitted.space.members[each.group])}
        posterior[each.z] = label(fitted.points[each.z][:, 0].T, each.z, **members)
    if fitted.bayesian:
        units = fitted.model.unit_labels(fitted.data).astype(str)
        for name, values in fitted.model.population.natural(NUMPY, list(fitted.effects)).items():
            posterior[f"unit_{name}"] = label(values.T, name, unit=units)
    flag = {} if fitted.converged else {"warning": NOT_CONVERGED}
    found = {
        "posterior": xr.Dataset(posterior, attrs=flag),
        "observed_data": _observed(fitted.data),
    }
    if stats := fitted.draws.sample_stats:
        found["sample_stats"] = xr.Dataset({n: label(v.ravel(), n) for n, v in stats.items()})
    return found


def pooled_posterior(result: Result) -> xr.Dataset:
    """Each draw's model, by its place among the members, and the parameters that all share."""
    members = list(result.drawn.values())
    names = [n for n in members[0].space.names if all(n in each.space.names for each in members)]
    draws = {name: np.concatenate([each.points[name] for each in members]) for name in names}
    places = [list(result.members).index(name) for name in result.drawn]
    draws["model"] = np.repeat(places, [draw_count(each.points) for each in members])
    return xr.Dataset({name: Posterior().labelled(values, name) for name, values in draws.items()})


def groups(result: Result) -> Groups:
    """Every group. The costly ones are computed when their values are first read."""
    fitted, data = result.best, result.best.data
    if result.is_average:
        flag = {} if result.converged else {"warning": NOT_CONVERGED}
        posterior = pooled_posterior(result).assign_attrs(flag)
        found = {"posterior": posterior, "observed_data": _observed(data)}
    else:
        found = saved_groups(fitted)
        for cause, other in result.competing.items():
            own = saved_groups(other)["posterior"]
            found[f"posterior_{re.sub(r'[^A-Za-z0-9]+', '_', cause)}"] = own
        if not fitted.bayesian:
            return found
        posterior = found["posterior"]
        if not isinstance(data, FailureData):
            found |= _for_pymc(fitted, posterior)

    def group(
        compute: Callable[[], Array], like: xr.DataArray, name: str = "readings"
    ) -> xr.Dataset:
        axes = {axis: posterior[axis] for axis in ("chain", "draw")}
        sizes = {axis: len(each) for axis, each in axes.items()} | {str(like.dims[0]): like.size}
        variables = {name: deferred(compute, sizes)}
        return xr.Dataset(variables, {**axes, **like.coords}, posterior.attrs)

    if isinstance(data, FailureData):
        # Cross-validation leaves out one unit, and not a whole record.
        counts = data.count.astype(int)
        each = xr.DataArray(np.repeat(data.end, counts), dims="unit")
        found["log_likelihood"] = group(partial(_by_life, fitted, counts), each, "failure_times")
        if not data.stepped.any():
            records = found["observed_data"].set_coords(list(found["observed_data"]))
            found["observed_data"] = records.assign(failure_times=each)
            again = partial(_failure_times_again, result, data)
            found["posterior_predictive"] = group(again, each, "failure_times")
        return found

    def log_likelihood() -> Array:
        return np.hstack([pointwise_log_likelihood(each)[units] for each in members])

    members, readings = result.drawn.values(), found["observed_data"]["readings"]
    # Only the units or specimens that have a reading in the likelihood can be left out.
    units = np.unique(np.hstack([e.data.unit[e.problem.observations.rows] for e in members]))
    if fitted.model.measurement.paths_in(data):
        pieces = xr.DataArray(units, {"unit": data.labels[units].astype(str)})
    else:
        pieces = readings[np.isin(data.unit[data.measured], units)]
    return found | {
        "log_likelihood": group(log_likelihood, pieces),
        "posterior_predictive": group(partial(_replicated, result), readings),
    }


def _by_life(fitted: FittedModel, counts: Array) -> Array:
    by_record = fitted.model.log_likelihood(fitted.problem.observations, fitted.points, [])[:, 0]
    return np.repeat(by_record / counts[:, None], counts, axis=0)


def _failure_times_again(result: Result, data: FailureData) -> Array:
    """When each unit is seen failed, or else leaves the test: one column a draw.

    A unit that did fail would have run to the end of its cell's test.
    """
    if data.entry is not None:
        raise InputError("Units that entered late cannot be simulated again.")
    rng = np.random.default_rng([result.random_seed, 1])
    records = np.repeat(np.arange(data.n_series), data.count.astype(int))
    lives: Any = np.inf
    for fitted in (result.best, *result.competing.values()):
        model: Any = fitted.model
        own = model.new_lives(fitted.problem.observations, fitted.points, records, rng)
        lives = np.minimum(lives, own)
    seen, cell = np.asarray(lives), data.cell[records]
    for k in np.unique(data.cell[data.outcome == FOUND_FAILED]):
        inspections = np.unique([*data.end[data.cell == k], *data.lower[data.cell == k], np.inf])
        seen[cell == k] = inspections[np.searchsorted(inspections, seen[cell == k])]
    last = np.array([data.end[data.cell == k].max() for k in range(len(data.cell_names))])
    leaves = np.where(data.outcome[records] == SURVIVED, data.end[records], last[cell])
    return np.minimum(seen, leaves[:, None])


def _observed(data: Data) -> xr.Dataset:
    if isinstance(data, FailureData):
        columns = {
            "lower": data.lower,
            "time": data.end,
            "outcome": data.outcome,
            "count": data.count,
        }
        return xr.Dataset({name: ("record", each) for name, each in columns.items()})
    return labelled_readings(data.value[:, None], data)[0, 0].to_dataset()


def _replicated(result: Result) -> Array:
    """The same units read again, once for each draw, by a gauge with the same limits."""
    # The stream must differ from that of the seed alone, which drew the unit effects.
    rng, data = np.random.default_rng([result.random_seed, 1]), result.best.data
    columns = [
        new_readings(each.model, each.points, data, rng, list(each.effects[:, :, None]))
        for each in result.drawn.values()
    ]
    values = np.hstack(columns)
    for side, within in ((-1, np.maximum), (1, np.minimum)):
        if (limits := data.value[data.censored == side]).size:
            limit = np.where(data.censored == side, data.value, np.median(limits))
            within(values, limit[:, None], out=values)
    return values[data.measured]


def _for_pymc(fitted: FittedModel, posterior: xr.Dataset) -> Groups:
    """What PyMC must find in `idata` to predict from the model of `to_pymc`, centred or not.

    PyMC draws a free variable from its prior if the posterior lacks it, or if it depends on data
    that `constant_data` does not show to be unchanged.
    """
    free = {
        f"{each.name}_01": (posterior[each.name].variable + 1) / 2
        for each in fitted.space.free
        if isinstance(each.prior, Correlation)
    }
    population = fitted.model.population
    sizes = {axis: posterior.sizes.get(axis, 0) for axis in ("chain", "draw", "unit")}
    for k, name in enumerate(population.effects):
        free[f"unit_{name}_z"] = deferred(partial(_effect, fitted, k, centred=False), sizes)
        if name not in population.additive:
            label = "unit_log_rate" if population.weibull else f"unit_log_{name}"
            free[label] = deferred(partial(_effect, fitted, k, centred=True), sizes)

    inputs = model_data(fitted.model, fitted.problem.observations)
    # `pm.Data` keeps integers in 32 bits, and PyMC 6 refuses to compare them with longer ones.
    inputs |= {n: v.astype(np.int32) for n, v in inputs.items() if v.dtype.kind == "i"}
    constant = {f"data_{n}": (f"data_{_axis_of(n)}_index", v) for n, v in inputs.items()}
    return {"posterior": posterior.assign(free), "constant_data": xr.Dataset(constant)}


def _axis_of(name: str) -> str:
    """What a vector of the PyMC model's data has one entry for."""
    name = name.partition("(")[0]
    if name.startswith(("rows_", "observed_")):
        return name.partition("_")[2]
    return "units" if name in BY_UNIT else "spells" if name in BY_SPELL else "readings"


def _effect(fitted: FittedModel, k: int, centred: bool) -> Array:
    # PyMC's Gumbel is the law of a largest value, and ours of a smallest.
    sign = -1 if fitted.model.population.weibull else 1
    if centred:
        return sign * fitted.effects[k]
    centres, factor = fitted.model.centres_and_factor(
        NUMPY, fitted.problem.observations, fitted.points
    )
    offsets = [each[:, None] - centre for each, centre in zip(fitted.effects, centres, strict=True)]
    return sign * solve_lower(factor, offsets)[k][:, 0]


def pointwise_log_likelihood(fitted: FittedModel) -> Array:
    """One row for each unit or specimen that cross-validation leaves out, one column a draw."""
    return _by_specimen(fitted) if fitted.model.measurement.destructive else _by_unit(fitted)


def _by_unit(fitted: FittedModel) -> Array:
    """The unit's effects are integrated out: they depend on the readings to be left out."""
    coordinates = fitted.space.coordinates(fitted.points)
    marginal = Marginal(fitted.model, fitted.space, fitted.problem.observations)
    marginal = marginal.located(np.median(coordinates, axis=1))
    probes = coordinates[:, :: max(coordinates.shape[1] // _PROBES, 1)]
    while finer := marginal.finer():
        change = finer.by_unit(probes) - marginal.by_unit(probes)
        if np.abs(change).mean() < _TOLERANCE:
            break
        marginal = finer
    return marginal.by_unit(coordinates)


def _by_specimen(fitted: FittedModel) -> Array:
    """Conditional on the batch effects, which the other specimens still estimate."""
    obs = fitted.problem.observations
    # Each specimen becomes a unit of its own.
    by_unit = ["offset", *{"batch", "cell", "removal"}.intersection(fitted.space.members)]
    columns = {name: getattr(obs, name)[obs.unit] for name in by_unit}
    alone = replace(obs, unit=np.arange(len(obs.unit)), design=obs.design[:, obs.unit], **columns)
    effects = list(fitted.effects[:, obs.unit, None])
    each = fitted.model.log_likelihood(alone, fitted.points, effects)[:, 0]
    found = np.zeros((fitted.data.n_series, each.shape[1]))
    found[fitted.data.unit[obs.rows]] = each
    return found


class _Deferred(BackendArray):
    """To xarray, an array in a file that it has yet to read."""

    def __init__(self, compute: Callable[[], Array], shape: tuple[int, ...]) -> None:
        self.compute, self.shape, self.dtype = compute, shape, np.dtype(float)

    @cached_property
    def values(self) -> Array:
        return self.compute().T.reshape(self.shape)

    def __getitem__(self, key: Any) -> Any:
        basic = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(
            key, self.shape, basic, lambda index: np.array(self.values[index])
        )

    def __deepcopy__(self, memo: object) -> "_Deferred":
        """ArviZ copies freely. Readers get copies of the values, so one computation serves all."""
        return self


def deferred(compute: Callable[[], Array], sizes: Mapping[str, int]) -> xr.Variable:
    """Computed when first read: one column a draw. `sizes` are of the chains, draws and rows."""
    lazy: Any = indexing.LazilyIndexedArray(_Deferred(compute, tuple(sizes.values())))
    return xr.Variable(list(sizes), indexing.MemoryCachedArray(indexing.CopyOnWriteArray(lazy)))
