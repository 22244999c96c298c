"""A model and its data as a PyMC model. Importing this module imports PyMC, which takes seconds."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayes_adt.backend import Tensor, TensorBackend, Values, double_precision
from bayes_adt.compat import quietly
from bayes_adt.engines.nuts.model_data import SIDES, model_data
from bayes_adt.parameters.observations import Observations
from bayes_adt.parameters.population import Vector, affine
from bayes_adt.problems.problem import Problem
from bayes_adt.structure.base import Spec
from bayes_adt.structure.families import Family

with quietly():
    import pymc as pm

TENSORS = TensorBackend()


def _parameters(problem: Problem) -> Values:
    space = problem.space
    # The direction stays a plain number: it decides the form of the graph.
    p: dict[str, Tensor] = {
        name: value if name == "sign" else np.array(value, float)
        for name, value in space.fixed.items()
    }
    for each in space.free:
        p[each.name] = each.prior.to_pymc(pm, each.name)
    for effect in space.groups:
        p[effect.z] = pm.Normal(effect.z, 0.0, 1.0, dims=effect.group)
    return p


def _unit_effects(model: Spec, obs: Observations, p: Values, centred: bool) -> Vector:
    population = model.population
    centres, factor = model.centres_and_factor(TENSORS, obs, p)
    # PyMC's Gumbel is the law of a largest value, and ours of a smallest.
    law, sign = (pm.Gumbel, -1) if population.weibull else (pm.Normal, 1)
    z: Vector = []
    for k, name in enumerate(population.effects):
        if centred:
            middle = affine(centres, factor, [*z, *[0.0] * (len(centres) - k)])[k]
            scale = factor[k][k]
            label = f"unit_{name}" if name in population.additive else f"unit_log_{name}"
            label = "unit_log_rate" if population.weibull else label
            z.append((sign * law(label, sign * middle, scale, dims="unit") - middle) / scale)
        else:
            z.append(sign * law(f"unit_{name}_z", 0.0, 1.0, dims="unit"))
    return affine(centres, factor, z)


def _observe(family: Family, data: Values) -> None:
    law, arguments = family.to_pymc(pm)
    for name, side in SIDES.items():
        if (observed := data.get(f"observed_{name}")) is None:
            continue
        rows = data.get(f"rows_{name}")
        these = {k: v if rows is None else TENSORS.take(v, rows) for k, v in arguments.items()}
        if side == 0:
            law(name, **these, observed=observed, shape=observed.shape)
        else:
            lower, upper = (observed, None) if side < 0 else (None, observed)
            pm.Censored(name, law.dist(**these), lower=lower, upper=upper, observed=observed)


@double_precision()
def pymc_model(problem: Problem, centred: bool, obs: Observations | None = None) -> Any:
    """The parameters, the effects and the readings, in that order. `obs` may be a summary."""
    model, obs = problem.model, obs or problem.observations
    model.path_shape.check_for_pymc()
    coords = {"unit": list(model.unit_labels(problem.data)), **problem.space.members}
    with pm.Model(coords=coords) as found:
        data = {name: pm.Data(f"data_{name}", a) for name, a in model_data(model, obs).items()}
        tensors = {
            name: data[name] if a.ndim == 1 else [data[f"{name}({k})"] for k in range(len(a))]
            for name, a in obs.arrays().items()
        }
        obs = replace(obs, **tensors)
        p = _parameters(problem)
        if problem.prior_rows is not None:
            pm.Potential("joint_prior", model.log_joint_prior(TENSORS, problem.prior_rows, p))
        effects = _unit_effects(model, obs, p, centred)
        _observe(model.family(TENSORS, obs, p, effects), data)
        for name, value in model.population.natural(TENSORS, effects).items():
            if f"unit_{name}" not in found.named_vars:
                pm.Deterministic(f"unit_{name}", value, dims="unit")
    return found
