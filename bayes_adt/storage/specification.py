"""Models, priors and parameters as plain JSON values. Classes go by our own short names."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from bayes_adt.backend import NUMPY
from bayes_adt.curves.shapes import SHAPES, Shape
from bayes_adt.errors import InputError
from bayes_adt.parameters.groups import GroupEffect
from bayes_adt.parameters.space import Parameter, Space
from bayes_adt.parameters.stress import Stress
from bayes_adt.priors import PRIORS, Mixture, Prior
from bayes_adt.structure.base import Spec


def _prior_spec(prior: Any) -> dict[str, Any]:
    if isinstance(prior, Mixture):
        components = [_prior_spec(each) for each in prior.components]
        return {"family": "mixture", **asdict(prior), "components": components}
    family = next((name for name, each in PRIORS.items() if each is type(prior)), None)
    if family is None:
        raise InputError(f"A prior of class {type(prior).__name__} cannot be saved.")
    # A model has put its priors into the parameters' own units.
    return {"family": family, **{k: v for k, v in asdict(prior).items() if k != "unit"}}


def _prior_from(spec: Mapping[str, Any]) -> Prior:
    numbers: dict[str, Any] = {
        name: tuple(value) if isinstance(value, list) else value for name, value in spec.items()
    }
    if (family := numbers.pop("family")) == "mixture":
        numbers["components"] = tuple(map(_prior_from, numbers["components"]))
        return Mixture(**numbers)
    return PRIORS[family](**numbers)


def _samples(shape: Shape) -> list[float]:
    """A few values of a user's shape, by which to know it again."""
    p = {"path_scale": 1.0, **{name: 1.1 * value for name, value in shape.typical(1.0).items()}}
    return shape.curve(NUMPY, np.array([-3.0, -1.0, 0.0]), p).tolist()


def model_spec(model: Spec) -> dict[str, Any]:
    if not type(model).__module__.startswith("bayes_adt."):
        raise InputError(f"A model of class {type(model).__name__} cannot be saved.")
    shape = model.path_shape
    found = {each.name: getattr(model, each.name) for each in fields(model) if each.init}
    if "shape" in found:
        custom = shape not in SHAPES.values()
        found["shape"] = {"name": shape.name, "samples": _samples(shape)} if custom else shape.name
    return found | {
        "kind": model.kind,
        "stress": {name: asdict(stress) for name, stress in model.law.stresses.items()},
        "priors": {name: _prior_spec(prior) for name, prior in model.priors.items()},
    }


def model_from(
    spec: Mapping[str, Any], kinds: Mapping[str, type[Spec]], shapes: Sequence[Shape]
) -> Spec:
    options = dict(spec)
    # Format 1 had no group effects, and its fits must not gain the default one.
    if "group_effects" not in spec and not spec.get("batch_effects"):
        options["group_effects"] = ()
    # Nor did a robust fit of format 2 have an error of extrapolating, or any screening.
    if spec["kind"] == "robust":
        options = {"extrapolation": False, "wild_readings": "keep", "gauge_step": False} | options
    # Up to format 3, the error of the stress law set in beyond the tested range.
    if spec["kind"] in ("robust", "life_test"):
        options = {"released_law": spec.get("distribution") is None} | options
    if isinstance(own := spec.get("shape"), dict):
        options["shape"] = shape = next((each for each in shapes if each.name == own["name"]), None)
        if shape is None:
            raise InputError(
                f"The fit has the custom shape {own['name']!r}. Pass it again: "
                "adt.load(path, shape=...)."
            )
        if not np.allclose(_samples(shape), own["samples"], rtol=1e-9):
            raise InputError(
                f"The shape {own['name']!r} differs from the one that the fit was made with."
            )
    options["stress"] = {name: Stress(**each) for name, each in spec["stress"].items()}
    options["priors"] = {name: _prior_from(each) for name, each in spec["priors"].items()}
    if options.get("initial_values"):
        options["initial_values"] = tuple(options["initial_values"])
    return kinds[options.pop("kind")](**options)


def space_spec(space: Space) -> dict[str, Any]:
    """With the default priors spelt out, so that later defaults cannot change the fit."""
    return {
        "free": [vars(each) | {"prior": _prior_spec(each.prior)} for each in space.free],
        "fixed": dict(space.fixed),
        "groups": [asdict(each) for each in space.groups],
        "members": dict(space.members),
    }


def space_from(spec: Mapping[str, Any]) -> Space:
    return Space(
        tuple(Parameter(**each | {"prior": _prior_from(each["prior"])}) for each in spec["free"]),
        spec["fixed"],
        tuple(GroupEffect(**each) for each in spec.get("groups", ())),
        spec.get("members", {}),
    )
