"""What PyMC must find in `idata` to predict from the model of `to_pymc`.

PyMC draws a free variable from its prior if the posterior lacks it, or if it depends on data that
`constant_data` does not show to be unchanged.
"""

from functools import partial

import numpy as np
import xarray as xr

from bayes_adt.backend import NUMPY, Array
from bayes_adt.engines.nuts.graph_inputs import axis_of, data_inputs
from bayes_adt.engines.unit_approximation import frame
from bayes_adt.priors import Correlation
from bayes_adt.results.deferred import deferred
from bayes_adt.results.fitted_model import FittedModel
from bayes_adt.spec.population import solve_lower


def constant_data(fitted: FittedModel) -> xr.Dataset:
    inputs = data_inputs(fitted.problem, fitted.problem.observations)
    # `pm.Data` keeps integers in 32 bits, and PyMC 6 refuses to compare them with longer ones.
    inputs |= {n: v.astype(np.int32) for n, v in inputs.items() if v.dtype.kind == "i"}
    return xr.Dataset({f"data_{n}": (f"data_{axis_of(n)}_index", v) for n, v in inputs.items()})


def free_variables(fitted: FittedModel, posterior: xr.Dataset) -> dict[str, xr.Variable]:
    """Those that `posterior` lacks, for the centred model and for the other."""
    found = {
        f"{each.name}_01": (posterior[each.name].variable + 1) / 2
        for each in fitted.space.free
        if isinstance(each.prior, Correlation)
    }
    population = fitted.model.population
    sizes = {axis: posterior.sizes.get(axis, 0) for axis in ("chain", "draw", "unit")}
    for k, name in enumerate(population.effects):
        found[f"unit_{name}_z"] = deferred(partial(_effect, fitted, k, centred=False), sizes)
        if name not in population.additive:
            label = "unit_log_rate" if population.weibull else f"unit_log_{name}"
            found[label] = deferred(partial(_effect, fitted, k, centred=True), sizes)
    return found


def _effect(fitted: FittedModel, k: int, centred: bool) -> Array:
    # PyMC's Gumbel is the law of a largest value, and ours of a smallest.
    sign = -1 if fitted.model.population.weibull else 1
    if centred:
        return sign * fitted.effects[k]
    centres, factor = frame(fitted.model, NUMPY, fitted.problem.observations, fitted.points)
    offsets = [each[:, None] - centre for each, centre in zip(fitted.effects, centres, strict=True)]
    return sign * solve_lower(factor, offsets)[k][:, 0]
