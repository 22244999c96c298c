"""One model as another kind: robust to textbook and back, keeping what the user has said."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from bayes_adt.data.dataset import Data
from bayes_adt.problems.problem import Problem
from bayes_adt.structure.base import Spec
from bayes_adt.structure.data_summary import Scales

Kind = TypeVar("Kind", bound=Spec)
_SHARED = ("stress", "interactions", "initial", "direction", "reference", "factor_levels")


def as_kind(model: Spec, kind: type[Kind], **options: Any) -> Kind:
    """A model of another `kind`, with the choices of `model` that mean the same in every kind."""
    return kind(**{name: getattr(model, name) for name in (*_SHARED, "sudden_failures")} | options)


def inheriting(new: Kind, model: Spec, names: Collection[str]) -> Kind:
    """`new`, with the fixed values and priors that `model` has for the parameters `names`."""
    fixed = {name: value for name, value in model.fixed.items() if name in names}
    priors = {name: prior for name, prior in model.priors.items() if name in names}
    return replace(new, fixed=fixed, priors=priors)


def to_robust(model: Spec, robust: type[Kind]) -> Kind:
    """The robust model with what `model` knows of the stresses, the start and the factors."""
    model.measurement.require_readings("RobustModel")
    if isinstance(model, robust):
        return model
    varies = {n: by for n, by in model.varies.items() if n in ("time_scale", "initial", "exponent")}
    noise = "lognormal" if model.noise == "lognormal" else "proportional"
    new = as_kind(model, robust, varies=varies, noise=noise)
    return inheriting(new, model, {*model.law.coefficients, "initial"})


def to_textbook(robust: Spec, data: Data | None, kinds: Mapping[str, type[Kind]]) -> Kind:
    """The path or destructive model that `robust` is shrunk toward. `data` decide its shape."""
    if data is not None:
        settled = Problem.of(robust, data, check=False).model
    else:
        rises = robust.direction == "rising" or robust.initial == 0
        settled = replace(robust, shape="flexible_power") if rises else robust
    varies = {n: [e for e in by if e in robust.factors] for n, by in robust.varies.items()}
    # A destructive model's default, `batch_effects`, gives no life for a named batch.
    by_batch = settled.uses_batches and settled.measurement.destructive
    new = as_kind(
        robust,
        kinds[settled.measurement.kind],
        shape=settled.path_shape.without_spline or settled.shape,
        varies={name: by for name, by in varies.items() if by and not name.startswith("early")},
        noise="normal" if robust.noise == "proportional" else robust.noise,
        group_effects=["batch"] if by_batch else None,
    )
    # The time scale of a flexible shape is the time to another damage.
    names = {each.name for each in new.parameters(Scales())} - {"time_scale"}
    return inheriting(new, robust, names)


def without_options(model: Kind) -> Kind:
    """`model` without its spline, options and priors, which one unit's curve cannot use."""
    simpler = model.path_shape.without_spline
    if not simpler and not set(model.options_used) - {"batch"}:
        return model
    off = {"varies": {}, "curvature": (), "early_change": False, "autocorrelation": False}
    off |= {"group_effects": (), "factor_levels": {}, "shape": simpler or model.shape}
    new = model.without([*model.fixed, *model.priors], **off)
    names = {each.name for each in new.parameters(Scales())}
    if simpler:
        names.remove("time_scale")
    return replace(new, fixed={name: v for name, v in model.fixed.items() if name in names})
