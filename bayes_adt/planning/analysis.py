"""The models that will analyse the planned test, and what their own priors add."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayes_adt.backend import Array
from bayes_adt.planning.assumptions import Assumptions
from bayes_adt.spec.base import Spec
from bayes_adt.spec.data_summary import Scales
from bayes_adt.spec.problem import space_of


def _alike(one: Spec, other: Spec) -> bool:
    return (type(one), one.path_shape, one.stress) == (type(other), other.path_shape, other.stress)


def settled(model: Spec, products: Sequence[Assumptions]) -> Spec:
    """The user's model, with its open choices settled once, and not by each simulated test."""
    model = model.without_batches()
    product = next((each for each in products if _alike(model, each.model)), None)
    if product is None:
        return model
    truth = product.model
    scale = {name: value for name, value in product.space.fixed.items() if name == "path_scale"}
    return replace(
        model,
        initial=truth.initial if model.initial is None else model.initial,
        direction=truth.direction,
        reference=truth.reference if model.reference is None else model.reference,
        fixed={**scale, **model.fixed},
    )


def prior_precision(models: Sequence[Spec], product: Assumptions) -> Array:
    """For each of the product's coordinates, from the model of its form, or else the first."""
    model = next((each for each in models if _alike(each, product.model)), models[0])
    own = {each.name: each.prior for each in space_of(model, Scales()).free if not each.default}
    return np.array(
        [
            replace(each, prior=own[each.name]).normal_precision(1.0) if each.name in own else 0.0
            for each in product.space.free
        ]
    )
