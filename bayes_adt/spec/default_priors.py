"""The parameters that the kinds share, with default priors that scale with the data."""

from bayes_adt.priors import Correlation, HalfNormal, LogNormal, Normal
from bayes_adt.spec.first_look import Scales
from bayes_adt.spec.parameters import Parameter
from bayes_adt.spec.population import Population
from bayes_adt.spec.shapes import Shape
from bayes_adt.spec.stress import StressLaw

_COEFFICIENT_SDS = {"activation_energy": 2.5, "stress_exponent": 10.0}
_SPREAD_SCALES = {
    "time_scale": 1.5,
    "drift": 1.0,
    "exponent": 0.5,
    "paris_exponent": 0.5,
    "initial": 0.5,
}


def _positive(name: str, median: float, log_sd: float = 1.0) -> Parameter:
    return Parameter(name, LogNormal(median, log_sd), median)


def of_path(shape: Shape, law: StressLaw, with_initial: bool, scales: Scales) -> list[Parameter]:
    found = [_positive("time_scale", 3 * scales.duration, 5.0)]
    ranges = scales.ranges or (1.0,) * len(law.coefficients)
    for name, span in zip(law.coefficients, ranges, strict=True):
        sd = _COEFFICIENT_SDS.get(name.partition("[")[0], 10 / span)
        found.append(Parameter(name, Normal(0, sd), 0.0, step=1 / span))
    found += [_positive(name, typical) for name, typical in shape.typical(scales.change).items()]
    if not with_initial:
        return found
    if shape.relative:
        return [*found, _positive("initial", scales.level)]
    prior = Normal(scales.level, 2 * scales.change)
    return [*found, Parameter("initial", prior, scales.level, step=scales.change)]


def of_spreads(population: Population, scales: Scales) -> list[Parameter]:
    found = []
    for effect, name in zip(population.effects, population.spreads, strict=True):
        size = scales.change if effect in population.additive else _SPREAD_SCALES.get(effect, 0.75)
        found.append(Parameter(name, HalfNormal(size), size / 4))
    return found + [
        Parameter(name, Correlation(), 0.0) for name in population.correlations.values()
    ]


def of_noise(noise: str | None, with_freedom: bool, scales: Scales) -> list[Parameter]:
    if noise is None:
        return []
    size = 1.0 if noise == "lognormal" else scales.change
    found = [Parameter("noise", HalfNormal(size), size / 20)]
    return found + [_positive("noise_df", 4.0)] * (with_freedom and noise == "student_t")
