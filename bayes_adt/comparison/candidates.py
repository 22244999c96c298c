"""The models to weigh: those given, or the usual rivals of one."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from bayes_adt.data.dataset import Data
from bayes_adt.engines.initial_value import checked_problem
from bayes_adt.errors import InputError
from bayes_adt.likelihoods.conversion import as_kind, inheriting
from bayes_adt.likelihoods.life_test import LifeTestSpec
from bayes_adt.models.fit import Fit
from bayes_adt.models.kinds import KINDS, RobustModel
from bayes_adt.parameters.stress import Stress
from bayes_adt.problems.problem import Problem
from bayes_adt.structure.base import Spec

Models = Spec | Fit | Sequence[Spec] | Mapping[str, Spec]
"""What may be given where a model is wanted."""


def weightiest(fit: Fit) -> dict[str, float]:
    """The weights of the models that have any, largest first."""
    names = sorted(fit.result.members, key=lambda name: -fit.weights[name])
    return {name: fit.weights[name] for name in names if fit.weights[name]}


def candidates_of(models: Models) -> Spec | dict[str, Spec]:
    """One model, or several by name. An average stands for its models that have weight."""
    if isinstance(models, Fit):
        if not models.result.is_average:
            return models.model
        return {name: models.result.members[name].model for name in weightiest(models)}
    if isinstance(models, Spec):
        return models
    listed = list(models.values()) if isinstance(models, Mapping) else models
    listed = list(listed) if isinstance(listed, Iterable) else []
    if not listed or not all(isinstance(each, Spec) for each in listed):
        raise InputError("Give a model, a list or dictionary of models, or an average.")
    if isinstance(models, Mapping):
        # The empty name marks a single fit.
        return {name or name_of(model): model for name, model in models.items()}
    # Namesakes are numbered in an order of their own, so that the order given decides nothing.
    labels: dict[int, str] = {}
    ordered = sorted((name_of(model), repr(model), k) for k, model in enumerate(listed))
    for count, (name, _, k) in enumerate(ordered, 1):
        labels[k] = f"{name} ({count})" if name in labels.values() else name
    return {labels[k]: model for k, model in enumerate(listed)}


def each_of(candidates: Spec | Mapping[str, Spec]) -> list[Spec]:
    return [candidates] if isinstance(candidates, Spec) else list(candidates.values())


def _keeping_factors(rival: Spec, model: Spec) -> Spec:
    """A factor whose parameter the rival lacks acts on its time scale, so that `at` suits both."""
    if not (lost := [name for name in model.factors if name not in rival.factors]):
        return rival
    by = [*rival.varies.get("time_scale", ()), *lost]
    return replace(rival, varies={**rival.varies, "time_scale": by})


def _with_options(bare: Spec, model: Spec) -> Spec:
    """`bare` with those of the model's options that its kind allows."""
    groups = model.group_effects
    rival = replace(
        bare,
        curvature=model.curvature,
        early_change=model.early_change and "early_change" in bare.options_allowed,
        autocorrelation=model.autocorrelation and "autocorrelation" in bare.options_allowed,
        group_effects=groups and [name for name in groups if name in bare.options_allowed],
        factor_levels=model.factor_levels,
    )
    varies = {name: by for name, by in model.varies.items() if name in rival.can_vary()}
    return _keeping_factors(replace(rival, varies=varies), model)


def robust_rival(model: Spec) -> Spec:
    """The robust model for the same stresses and factors."""
    if isinstance(model, LifeTestSpec):
        return model.with_distribution(None)
    return _keeping_factors(RobustModel.like(model), model)


def _like(model: Spec, problem: Problem, kind: str, shape: Any, **options: Any) -> Spec:
    """Another kind or shape, with all that the user knows and that means the same there."""
    settled = problem.model
    options |= model.batch_options
    bare: Spec = as_kind(settled, KINDS[kind], shape=shape, factor_levels={}, **options)
    bare = _with_options(bare, model)
    same = {*model.law.coefficients, "initial", "batch_sd", "cell_sd", "removal_sd"}
    same |= {"early_time", "autocorrelation", "autocorrelation_lag"}
    same |= {term.coefficient for term in settled.predictors.clock.terms}
    if bare.path_shape.relative == model.path_shape.relative:
        same |= {"early_change", "batch_initial_sd"}
    if bare.noise == model.noise:
        same |= {"noise", "noise_df", "noise_growth", "inspection_sd"}
    if bare.path_shape is model.path_shape:
        same |= {"time_scale", "path_scale", *model.path_shape.typical(1.0)}
        if kind == model.kind:
            same |= {*model.fixed, *model.priors} - {"noise", "noise_df"}
    # A slope or a shift means the same wherever its parameter does.
    for each in settled.predictors.besides_clock:
        same |= {term.coefficient for term in each.terms if each.parameter in same}
    space = Problem.of(bare, problem.data, check=False).space
    same &= {*space.names, *space.fixed} - ({"initial"} - {*space.names})
    return inheriting(bare, model, same)


def rivals(model: Spec, data: Data) -> list[Spec]:
    """The model itself, then the other shapes and kinds that can be fitted to the data."""
    if isinstance(model, RobustModel):
        return [model, *_textbook_rivals(_keeping_factors(model.textbook(data), model), data)]
    found = _textbook_rivals(model, data)
    with suppress(InputError):
        Problem.of(robust := robust_rival(model), data)
        found.append(robust)
    return found


def _textbook_rivals(model: Spec, data: Data) -> list[Spec]:
    problem = checked_problem(model, data)
    settled, shape = problem.model, model.shape
    # A drift may level off anywhere; a positive quantity that decays heads for zero.
    shapes = ["power", "saturating"]
    if problem.scales.level > 0 and settled.sign < 0:
        shapes = ["weibull_exponential", "hyperbolic", "power"]
    elif problem.scales.level > 0 and data.value[data.measured].min() > 0:
        # Growth that feeds on itself, as a crack's does.
        shapes += ["weibull_exponential", "paris"]
    wanted: list[tuple[str, Any, dict[str, Any]]]
    if model.measurement.kind == "path":
        noise = {"noise": model.noise if model.kind == "path" else "normal"}
        wanted = [("path", each, noise) for each in shapes]
        wanted += [
            ("reciprocal_weibull", shape, noise),
            ("gamma", shape, {}),
            ("inverse_gaussian", shape, {}),
            ("diffusion", shape, {"unit_effects": False}),
            ("diffusion", shape, {"noise": "normal"}),
        ]
        wanted += [] if model.path_shape.relative else [("wiener", shape, {})]
    else:
        shapes += ["exponential" if problem.scales.level > 0 else "linear"]
        wanted = [("destructive", each, {"noise": model.noise}) for each in shapes]
        other_noise = "normal" if model.noise == "lognormal" else "lognormal"
        wanted.append(("destructive", shape, {"noise": other_noise}))
    found = {name_of(model): model}
    for kind, each, options in wanted:
        # The data can rule a kind out, such as a monotone one where readings fall back.
        with suppress(InputError):
            rival = _like(model, problem, kind, each, **options)
            Problem.of(rival, data)
            found.setdefault(name_of(rival), rival)
    return list(found.values())


def other_links(model: Spec, data: Data) -> list[Spec]:
    """For each stress whose effect is left to the data, the model with another link.

    The reference stress stays, and with it the meaning of `time_scale`.
    """
    found, given = [], {*model.fixed, *model.priors}
    products = zip(model.interactions, model.law.coefficients[len(model.stress) :], strict=True)
    pinned = {name for pair, coefficient in products if coefficient in given for name in pair}
    law = model.law
    for (name, stress), coefficient in zip(law.stresses.items(), law.coefficients, strict=False):
        if coefficient not in given and name not in pinned:
            with suppress(InputError):
                link = Stress("power" if stress.link == "exponential" else "exponential")
                Problem.of(rival := replace(model, stress={**model.stress, name: link}), data)
                found.append(rival)
    return found


def screened_for(models: Sequence[Spec], data: Data) -> Data:
    """Models that are compared share their readings. If one sets wild ones aside, all do."""
    return next((model.screened(data) for model in models if model.sets_aside), data)


def name_of(model: Spec) -> str:
    """Its kind, shape and links, and the options that differ from the kind's defaults."""
    robust = isinstance(model, RobustModel)
    usual, switched = (model.stress, "no ") if robust else ((), "")
    words = [model.title, *(stress.link for stress in model.law.stresses.values())]
    if model.noise != type(model).noise:
        words.append(f"{model.noise} noise")
    if model.measurement.grouping == "unit" and not model.population.effects:
        words.append("no unit effects")
    for name, by in model.varies.items():
        if set(by) != set(usual if name == "exponent" else ()):
            words.append(f"{name} by {' and '.join(by)}" if by else f"one {name}")
    words += [f"curved in {name}" for name in model.curvature]
    if model.early_change != robust:
        words.append(f"{switched}early change")
    if model.autocorrelation != (robust and not model.measurement.destructive):
        words.append(f"{switched}autocorrelation")
    if isinstance(model, RobustModel):
        words += [model.product] if model.product else []
        words += [] if model.extrapolation else ["no extrapolation error"]
    if model.group_effects:
        words.append(f"{' and '.join(model.group_effects)} effects")
    shape_names = model.path_shape.typical(1.0)
    words += [f"{name} {value:g}" for name, value in model.fixed.items() if name in shape_names]
    return ", ".join(words)
