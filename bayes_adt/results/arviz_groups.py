"""A result as ArviZ's groups."""

import numpy as np
import xarray as xr

from bayes_adt.backend import NUMPY
from bayes_adt.errors import NOT_CONVERGED
from bayes_adt.intervals import Posterior
from bayes_adt.results.part import Part
from bayes_adt.results.result import Result
from bayes_adt.spec.base import draw_count
from bayes_adt.spec.simulation import labelled_readings


def groups_of(part: Part) -> dict[str, xr.Dataset]:
    label = part.intervals.labelled
    posterior = {name: label(part.points[name], name) for name in part.space.names}
    if part.bayesian:
        units = part.model.unit_labels(part.data).astype(str)
        for name, values in part.model.population.natural(NUMPY, list(part.effects)).items():
            posterior[f"unit_{name}"] = label(values.T, name, unit=units)
    observed = labelled_readings(part.data.value[:, None], part.data)[0, 0]
    groups = {
        "posterior": xr.Dataset(
            posterior, attrs={} if part.converged else {"warning": NOT_CONVERGED}
        ),
        "observed_data": observed.to_dataset(),
    }
    if part.draws.sample_stats:
        stats = {
            name: label(values.ravel(), name) for name, values in part.draws.sample_stats.items()
        }
        groups["sample_stats"] = xr.Dataset(stats)
    return groups


def pooled_posterior(result: Result) -> xr.Dataset:
    """Each draw's model, by its place among the parts, and the parameters that all share."""
    parts = list(result.drawn.values())
    names = [n for n in parts[0].space.names if all(n in part.space.names for part in parts)]
    draws = {name: np.concatenate([part.points[name] for part in parts]) for name in names}
    places = [list(result.parts).index(name) for name in result.drawn]
    draws["model"] = np.repeat(places, [draw_count(part.points) for part in parts])
    return xr.Dataset({name: Posterior().labelled(values, name) for name, values in draws.items()})


def groups(result: Result) -> dict[str, xr.Dataset]:
    if not result.is_average:
        return groups_of(result.best)
    observed = groups_of(result.best)["observed_data"]
    return {"posterior": pooled_posterior(result), "observed_data": observed}
