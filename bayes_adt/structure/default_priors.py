"""The parameters that the kinds share, with default priors that scale with the data."""

from collections.abc import Mapping

from bayes_adt.curves.shapes import Shape
from bayes_adt.parameters.corpus import ProductPriors
from bayes_adt.parameters.groups import GroupEffect
from bayes_adt.parameters.population import Population
from bayes_adt.parameters.predictor import Predictors
from bayes_adt.parameters.space import Parameter, role_of
from bayes_adt.parameters.stress import StressLaw
from bayes_adt.priors import (
    Correlation,
    HalfNormal,
    LogNormal,
    Mixture,
    Normal,
    Prior,
    StudentT,
    Uniform,
)
from bayes_adt.structure.data_summary import Scales

_COEFFICIENT_SDS = {"activation_energy": 2.5, "stress_exponent": 10.0}
_SPREAD_SCALES = {"time_scale": 1.5, "drift": 1.0}
_SPREAD_SCALES |= dict.fromkeys(("exponent", "paris_exponent", "initial"), 0.5)
_UNUSUAL_SLOPE = 0.01
"""The weight of the vague part of a robust prior on a stress's slope, which allows either sign."""
AUTOCORRELATION = Parameter("autocorrelation", Uniform(0.0, 1.0), 0.3)


def _positive(name: str, median: float, log_sd: float = 1.0) -> Parameter:
    return Parameter(name, LogNormal(median, log_sd), median)


def of_law(law: StressLaw, scales: Scales) -> list[Parameter]:
    found = [_positive("time_scale", 3 * scales.duration, 5.0)]
    for name in law.coefficients:
        span = scales.span(name)
        sd = _COEFFICIENT_SDS.get(role_of(name), 10 / span)
        found.append(Parameter(name, Normal(0, sd), 0.0, step=1 / span))
    return found


def of_uncertain_law(
    law: StressLaw, scales: Scales, learnt: ProductPriors, vagueness: float
) -> dict[str, Prior]:
    """A robust model's. `vagueness` is the sd of the log life that a usual test spans."""
    priors: dict[str, Prior] = {}
    for (name, stress), slope in zip(law.stresses.items(), law.coefficients, strict=False):
        span = scales.span(slope)
        median, log_sd = learnt[role_of(slope)]
        # Under the exponential link, what was learnt is the log life that the usual span brings.
        usual = LogNormal(median if stress.rule.positive else median / span, log_sd)
        priors[slope] = Mixture.of(usual, Normal(1.5 / span, vagueness / span), _UNUSUAL_SLOPE)
        priors[f"exponent_slope[{name}]"] = StudentT(0.0, 0.05 / span)
        priors[f"curvature[{name}]"] = StudentT(-0.06 / span**2, 0.1 / span**2)
    return priors


def with_priors(parameters: list[Parameter], priors: Mapping[str, Prior]) -> list[Parameter]:
    """With other default priors for some."""

    def changed(each: Parameter) -> Parameter:
        if (prior := priors.get(each.name)) is None:
            return each
        step = prior.scale if isinstance(prior, StudentT) else each.step
        return Parameter(each.name, prior, float(prior.quantile(0.5)), step)

    return list(map(changed, parameters))


def of_path(shape: Shape, known_start: bool, scales: Scales) -> list[Parameter]:
    found = [_positive(name, typical) for name, typical in shape.typical(scales.change).items()]
    found += shape.spline_parameters()
    if known_start:
        return found
    if shape.relative:
        return [*found, _positive("initial", scales.level)]
    prior = Normal(scales.level, 2 * scales.change)
    return [*found, Parameter("initial", prior, scales.level, step=scales.change)]


def of_spreads(population: Population, scales: Scales) -> list[Parameter]:
    if population.weibull:
        return [Parameter("weibull_shape", LogNormal(2.0, 1.5), 3.0)]
    found = []
    for effect, name in zip(population.effects, population.spreads, strict=True):
        size = scales.change if effect in population.additive else _SPREAD_SCALES.get(effect, 0.75)
        found.append(Parameter(name, HalfNormal(size), size / 4))
    return found + [
        Parameter(name, Correlation(), 0.0) for name in population.correlations.values()
    ]


def of_noise(noise: str | None, estimate_df: bool, scales: Scales) -> list[Parameter]:
    if noise is None:
        return []
    size = 1.0 if noise == "lognormal" else scales.change
    found = [Parameter("noise", HalfNormal(size), size / 20)]
    if noise == "proportional":
        found.append(Parameter("noise_growth", HalfNormal(0.5), 0.05))
    if noise == "student_t" and estimate_df:
        found.append(_positive("noise_df", 4.0))
    return found


def of_early_change(relative: bool, scales: Scales) -> list[Parameter]:
    size = scales.change_on(relative) / 2
    change = Parameter("early_change", Normal(0, size), 0.0, step=size)
    return [change, _positive("early_time", scales.early, 0.7)]


def of_terms(predictors: Predictors, relative: bool, scales: Scales) -> list[Parameter]:
    """The coefficients beyond the stress law's. Each prior is for the whole tested range."""
    found, law = [], predictors.law
    spans = dict(zip(law.stresses, map(scales.span, law.coefficients), strict=False))
    for each in predictors.each.values():
        size = scales.change_on(relative) if each.additive else 1.0
        for term in each.terms:
            centre = 0.0
            if term.sort == "shift":
                sd = 2.0 if each.parameter == "time_scale" else size / 2
            elif term.sort == "slope":
                sd = size / spans[term.source] / 2
                # Stress tends to hasten an early change, though less than it does the wear.
                centre = -sd if each.parameter == "early_time" else 0.0
            elif term.sort == "curvature":
                sd = 1.0 / spans[term.source] ** 2
            else:
                continue
            found.append(Parameter(term.coefficient, Normal(centre, sd), centre, step=sd))
    return found


def of_groups(
    groups: tuple[GroupEffect, ...], relative: bool, scales: Scales, noise: str | None
) -> list[Parameter]:
    gauge = 0.1 if noise == "lognormal" else scales.change / 10
    sizes = {
        "batch": 0.75,
        "batch_initial": scales.change_on(relative),
        "cell": 0.3,
        "removal": 0.3,
        "inspection": gauge,
    }
    return [
        Parameter(each.sd, HalfNormal(sizes[each.name]), sizes[each.name] / 4) for each in groups
    ]
