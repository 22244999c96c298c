"""A model and its data as a PyMC model. Importing this module imports PyMC, which takes seconds."""

from collections.abc import Mapping
from typing import Any

from bayes_adt.backend import Tensor, TensorBackend, double_precision
from bayes_adt.engines.compat import quietly
from bayes_adt.engines.nuts.graph_inputs import (
    SIDES,
    data_inputs,
    fixed_from,
    observations_from,
    parameter_inputs,
)
from bayes_adt.engines.unit_approximation import frame
from bayes_adt.spec.population import Vector, affine
from bayes_adt.spec.problem import Problem

with quietly():
    import pymc as pm


TENSORS = TensorBackend()


def build(
    problem: Problem,
    inputs: Mapping[str, Tensor],
    *,
    centred: bool,
    units: str | None,
    xp: TensorBackend = TENSORS,
) -> Vector:
    """Add the variables to the current PyMC model: the parameters, the effects, the readings.

    Returns the effects. `units` names their dimension, if they are to have one.
    """
    model, space, population = problem.model, problem.space, problem.model.population
    model.path_shape.check_for_pymc()
    obs = observations_from(inputs)
    p = fixed_from(inputs, problem)
    for k, each in enumerate(space.free):
        numbers = [inputs[f"prior_{k}_{j}"] for j in range(len(each.prior.numbers))]
        p[each.name] = each.prior.to_pymc(pm, each.name, *numbers)
    for effect in space.groups:
        members = inputs[f"members_{effect.group}"]
        place = {"dims": effect.group} if units else {"shape": members.shape[0]}
        p[effect.z] = pm.Normal(effect.z, 0.0, 1.0, **place)

    centres, factor = frame(model, xp, obs, p)
    layout = {"dims": units} if units else {"shape": obs.offset.shape[0]}
    z: Vector = []
    for k, name in enumerate(population.effects):
        middle = affine(centres, factor, [*z, *[0.0] * (len(centres) - k)])[k]
        scale = factor[k][k]
        # PyMC's Gumbel is the law of a largest value, and ours of a smallest.
        law, sign = (pm.Gumbel, -1) if population.weibull else (pm.Normal, 1)
        if centred:
            label = f"unit_{name}" if name in population.additive else f"unit_log_{name}"
            label = "unit_log_rate" if population.weibull else label
            z.append((sign * law(label, sign * middle, scale, **layout) - middle) / scale)
        else:
            z.append(sign * law(f"unit_{name}_z", 0.0, 1.0, **layout))
    effects = affine(centres, factor, z)

    law, arguments = model.family(xp, obs, p, effects).to_pymc(pm)
    for name, side in SIDES.items():
        if (observed := inputs.get(f"observed_{name}")) is None:
            continue
        rows = inputs.get(f"rows_{name}")
        these = {k: v if rows is None else xp.take(v, rows) for k, v in arguments.items()}
        if side == 0:
            law(name, **these, observed=observed, shape=observed.shape)
        else:
            limits = {
                "lower": observed if side < 0 else None,
                "upper": observed if side > 0 else None,
            }
            pm.Censored(name, law.dist(**these), **limits, observed=observed)
    return effects


@double_precision()
def plain_model(problem: Problem, centred: bool) -> Any:
    """The model for users: named units, and each unit's parameters as deterministics."""
    population = problem.model.population
    arrays = data_inputs(problem, problem.observations)
    numbers = parameter_inputs(problem)
    labels = problem.model.unit_labels(problem.data)
    with pm.Model(coords={"unit": list(labels), **problem.space.members}) as pymc_model:
        inputs = {name: pm.Data(f"data_{name}", array) for name, array in arrays.items()}
        effects = build(problem, inputs | numbers, centred=centred, units="unit")
        for name, value in population.natural(TENSORS, effects).items():
            if f"unit_{name}" not in pymc_model.named_vars:
                pm.Deterministic(f"unit_{name}", value, dims="unit")
    return pymc_model
