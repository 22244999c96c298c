"""Prior distributions, stated on a parameter's own scale."""

import math
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, reduce
from typing import Any, ClassVar, Self

import numpy as np
from scipy import special

from bayes_adt.backend import NUMPY, Array, Backend, Tensor, TensorBackend
from bayes_adt.data.energy import is_energy, per_electron_volt
from bayes_adt.display import figure, percent
from bayes_adt.errors import InputError, number

Support = tuple[float, float]
REAL: Support = (-math.inf, math.inf)
POSITIVE: Support = (0.0, math.inf)
CORRELATION: Support = (-1.0, 1.0)
_FREEDOM = 4.0
"""The degrees of freedom of `StudentT`."""
_SHARES = special.ndtr(np.linspace(-6.5, 6.5, 2601))
_NEAR_ZERO = 1e-12


class Prior:
    """A prior. `on` fits it to a parameter; the result has a density, quantiles and a PyMC form.

    A prior on an activation energy is in eV, unless it is given `unit="kJ/mol"`.
    """

    support: Support = REAL
    unit: str | None = None
    measures: ClassVar[tuple[str, ...]] = ()
    """The fields that are in `unit`."""
    past_tests: int = 0
    """How many of the user's own tests it was learnt from."""

    def without_unit(self, name: str) -> Self:
        """This prior in the unit of the parameter `name`."""
        if self.unit is None:
            return self
        if not is_energy(name):
            raise InputError(
                f"The prior on {name!r} has unit={self.unit!r}, which only an activation energy "
                "takes. Leave it out."
            )
        factor = per_electron_volt(self.unit)
        scaled = {each: getattr(self, each) / factor for each in self.measures}
        return replace(self, unit=None, **scaled)  # type: ignore[type-var]

    @property
    def arguments(self) -> dict[str, float]:
        """Those of the constructor that may be given by position."""
        own = fields(self)  # type: ignore[arg-type]
        return {each.name: getattr(self, each.name) for each in own if not each.kw_only}

    def described(self) -> str:
        named = (f"{name.replace('_', ' ')} {figure(v)}" for name, v in self.arguments.items())
        return f"{type(self).__name__}({', '.join(named)})"

    def __str__(self) -> str:
        return f"{self.described()} in {self.unit}" if self.unit else self.described()

    def on(self, name: str, support: Support) -> "Prior":
        """This prior for the parameter `name`, which can take the values in `support`."""
        return self.without_unit(name).within(name, support)

    def within(self, name: str, support: Support) -> "Prior":
        """`on`, for a prior that is already in the unit of the parameter."""
        if self.support[0] < support[0] or self.support[1] > support[1]:
            raise InputError(
                f"The prior {self} allows values that {name!r} cannot take: it lies between "
                f"{support[0]:g} and {support[1]:g}."
            )
        return self

    @property
    def numbers(self) -> tuple[float, ...]:
        """The arguments of its PyMC distribution."""
        return tuple(self.arguments.values())

    def log_density(self, value: Array) -> Array:
        """The log density, up to a constant."""
        raise NotImplementedError

    def quantile(self, probability: Tensor) -> Array:
        raise NotImplementedError

    def to_pymc(self, pm: Any, name: str) -> Tensor:
        """Add one free variable to the current PyMC model, and return the parameter."""
        raise NotImplementedError


class Component(Prior):
    """A prior with a location and a scale, which can be part of a `Mixture`."""

    peak: ClassVar[float] = 1 / math.sqrt(2 * math.pi)
    """The constant that `log_kernel` leaves out, at a scale of 1."""

    @staticmethod
    def log_kernel(xp: Backend, value: Tensor, location: Tensor, scale: Tensor) -> Tensor:
        raise NotImplementedError

    def log_density(self, value: Array) -> Array:
        return self.log_kernel(NUMPY, value, *self.numbers)


@dataclass(frozen=True)
class Normal(Component):
    """A normal prior, cut off where the parameter cannot go.

    Examples
    --------
    >>> import bayes_adt as adt
    >>> print(adt.priors.Normal(0.7, 0.05))
    Normal(mean 0.700, sd 0.0500)
    """

    mean: float
    sd: float
    support: Support = field(default=REAL, kw_only=True, repr=False)
    unit: str | None = field(default=None, kw_only=True, repr=False)
    measures = ("mean", "sd")

    def __post_init__(self) -> None:
        number("A normal prior's mean", self.mean)
        number("A normal prior's sd", self.sd, above=0)

    def within(self, name: str, support: Support) -> Prior:
        prior = Normal(self.mean, self.sd, support=support)
        if np.diff(prior._ends)[0] < 0.01:
            return Prior.within(Normal(self.mean, self.sd), name, support)
        return prior

    @property
    def _ends(self) -> Array:
        return special.ndtr((np.array(self.support) - self.mean) / self.sd)

    @staticmethod
    def log_kernel(xp: Backend, value: Tensor, location: Tensor, scale: Tensor) -> Tensor:
        return -(((value - location) / scale) ** 2) / 2

    def quantile(self, probability: Tensor) -> Array:
        low, high = self._ends
        return self.mean + self.sd * special.ndtri(low + probability * (high - low))

    def to_pymc(self, pm: Any, name: str) -> Tensor:
        if self.support == REAL:
            return pm.Normal(name, *self.numbers)
        lower, upper = self.support
        return pm.TruncatedNormal(
            name, *self.numbers, lower=lower, upper=upper if math.isfinite(upper) else None
        )


@dataclass(frozen=True)
class StudentT(Component):
    """A heavy-tailed prior: most of the belief is near `centre`, but clear data can go far from it.

    It has 4 degrees of freedom, so 95 % of it lies within 2.8 times `scale`.
    """

    centre: float
    scale: float
    unit: str | None = field(default=None, kw_only=True, repr=False)
    measures = ("centre", "scale")
    peak = 3 / 8

    def __post_init__(self) -> None:
        number("A Student t prior's centre", self.centre)
        number("A Student t prior's scale", self.scale, above=0)

    @staticmethod
    def log_kernel(xp: Backend, value: Tensor, location: Tensor, scale: Tensor) -> Tensor:
        return -(_FREEDOM + 1) / 2 * xp.log1p(((value - location) / scale) ** 2 / _FREEDOM)

    def quantile(self, probability: Tensor) -> Array:
        return self.centre + self.scale * special.stdtrit(_FREEDOM, probability)

    def to_pymc(self, pm: Any, name: str) -> Tensor:
        return pm.StudentT(name, nu=_FREEDOM, mu=self.centre, sigma=self.scale)


@dataclass(frozen=True)
class HalfNormal(Prior):
    """The positive half of a normal prior about zero, for a standard deviation."""

    scale: float
    unit: str | None = field(default=None, kw_only=True, repr=False)
    measures = ("scale",)
    support = POSITIVE

    def __post_init__(self) -> None:
        number("A half-normal prior's scale", self.scale, above=0)

    def log_density(self, value: Array) -> Array:
        return Normal(0, self.scale).log_density(value)

    def quantile(self, probability: Tensor) -> Array:
        return Normal(0, self.scale, support=POSITIVE).quantile(probability)

    def to_pymc(self, pm: Any, name: str) -> Tensor:
        return pm.HalfNormal(name, self.scale)


@dataclass(frozen=True)
class LogNormal(Component):
    """A lognormal prior, by its median and the standard deviation of its logarithm."""

    median: float
    log_sd: float
    unit: str | None = field(default=None, kw_only=True, repr=False)
    measures = ("median",)
    support = POSITIVE

    def __post_init__(self) -> None:
        number("A lognormal prior's median", self.median, above=0)
        number("A lognormal prior's log_sd", self.log_sd, above=0)

    @property
    def numbers(self) -> tuple[float, float]:
        return math.log(self.median), self.log_sd

    @staticmethod
    def log_kernel(xp: Backend, value: Tensor, location: Tensor, scale: Tensor) -> Tensor:
        return Normal.log_kernel(xp, xp.log(value), location, scale) - xp.log(value)

    def quantile(self, probability: Tensor) -> Array:
        return np.exp(Normal(*self.numbers).quantile(probability))

    def to_pymc(self, pm: Any, name: str) -> Tensor:
        return pm.LogNormal(name, *self.numbers)


@dataclass(frozen=True)
class LogitNormal(Prior):
    """A prior for a share, by its median and the standard deviation of its log odds."""

    median: float
    logit_sd: float
    support = (0.0, 1.0)

    def __post_init__(self) -> None:
        number("A logit-normal prior's median", self.median, 0, 1)
        number("A logit-normal prior's logit_sd", self.logit_sd, above=0)

    @property
    def numbers(self) -> tuple[float, float]:
        return float(special.logit(self.median)), self.logit_sd

    def log_density(self, value: Array) -> Array:
        share, rest = np.log(value), np.log1p(-value)
        return Normal(*self.numbers).log_density(share - rest) - share - rest

    def quantile(self, probability: Tensor) -> Array:
        return special.expit(Normal(*self.numbers).quantile(probability))

    def to_pymc(self, pm: Any, name: str) -> Tensor:
        log_odds = pm.distributions.transforms.logodds
        return pm.LogitNormal(name, *self.numbers, default_transform=log_odds)


@dataclass(frozen=True)
class Uniform(Prior):
    """A flat prior with hard limits. The data cannot move the answer past them."""

    lower: float
    upper: float
    unit: str | None = field(default=None, kw_only=True, repr=False)
    measures = ("lower", "upper")

    def __post_init__(self) -> None:
        number("A uniform prior's upper end", self.upper, number("Its lower end", self.lower))
        object.__setattr__(self, "support", (self.lower, self.upper))

    def log_density(self, value: Array) -> Array:
        return 0.0 * value

    def quantile(self, probability: Tensor) -> Array:
        return self.lower + np.asarray(probability) * (self.upper - self.lower)

    def to_pymc(self, pm: Any, name: str) -> Tensor:
        return pm.Uniform(name, *self.numbers)

    def described(self) -> str:
        return f"Uniform({figure(self.lower)} to {figure(self.upper)})"


@dataclass(frozen=True)
class Correlation(Prior):
    """A symmetric beta prior on (−1, 1). For two unit effects it is LKJ(`concentration`)."""

    concentration: float = 2.0
    support = CORRELATION

    def __post_init__(self) -> None:
        number("A correlation prior's concentration", self.concentration, above=0)

    @property
    def numbers(self) -> tuple[float, float]:
        return self.concentration, self.concentration

    def log_density(self, value: Array) -> Array:
        return (self.concentration - 1) * np.log1p(-(value**2))

    def quantile(self, probability: Tensor) -> Array:
        return 2 * special.betaincinv(*self.numbers, probability) - 1

    def to_pymc(self, pm: Any, name: str) -> Tensor:
        return pm.Deterministic(name, 2 * pm.Beta(f"{name}_01", *self.numbers) - 1)

    def __str__(self) -> str:
        return f"Correlation(concentration {self.concentration:g})"


@dataclass(frozen=True)
class Between(Prior):
    """The belief that a parameter lies between two values, with a given probability.

    It becomes a lognormal prior for a positive parameter and a normal one for any other.

    Examples
    --------
    >>> import bayes_adt as adt
    >>> model = adt.PathModel(
    ...     "power",
    ...     stress={"celsius": "arrhenius"},
    ...     priors={"activation_energy": adt.priors.Between(0.6, 0.8)},
    ... )
    >>> print(adt.priors.Between(60, 80, unit="kJ/mol"))
    between 60 and 80 (95 %) in kJ/mol
    """

    lower: float
    upper: float
    probability: float = field(default=0.95, kw_only=True)
    unit: str | None = field(default=None, kw_only=True, repr=False)
    measures = ("lower", "upper")

    def __post_init__(self) -> None:
        number("A prior's upper end", self.upper, number("A prior's lower end", self.lower))
        number("A prior's probability", self.probability, 0, 1)

    def within(self, name: str, support: Support) -> Prior:
        width = 2 * float(special.ndtri((1 + self.probability) / 2))
        if support != POSITIVE:
            middle = (self.lower + self.upper) / 2
            return Normal(middle, (self.upper - self.lower) / width).on(name, support)
        number(f"The lower end of the prior on {name!r}", self.lower, above=0)
        return LogNormal(
            math.sqrt(self.lower * self.upper), math.log(self.upper / self.lower) / width
        )

    def described(self) -> str:
        return f"between {self.lower:g} and {self.upper:g} ({percent(self.probability)})"


@dataclass(frozen=True)
class Mixture(Prior):
    """An informed prior, which comes first, mixed with vague ones so that data can overrule it.

    PyMC's own mixture stacks its components into a vector, and has no gradient where one of them
    is outside its support. So the density is written out here.
    """

    components: tuple[Component, ...]
    weights: tuple[float, ...]
    past_tests: int = 0

    @classmethod
    def of(
        cls, informed: Component, vague: Prior, vague_weight: float, past_tests: int = 0
    ) -> "Mixture":
        rest: Any = vague
        parts, weights = (rest.components, rest.weights) if isinstance(rest, cls) else ([rest], [1])
        shares = (1 - vague_weight, *(vague_weight * each for each in weights))
        return cls((informed, *parts), shares, past_tests)

    @property
    def support(self) -> tuple[float, float]:  # type: ignore[override]
        return POSITIVE if all(each.support == POSITIVE for each in self.components) else REAL

    def _log_terms(self, xp: Backend, value: Tensor) -> list[Tensor]:
        """Each component's log density, with its weight."""
        found = []
        for each, weight in zip(self.components, self.weights, strict=True):
            location, scale = map(np.float64, each.numbers)
            within = xp.maximum(value, _NEAR_ZERO) if each.support == POSITIVE else value
            kernel = each.log_kernel(xp, within, location, scale)
            found.append(np.log(weight * each.peak / scale) + kernel)
        return found

    def log_density(self, value: Tensor, xp: Backend = NUMPY) -> Tensor:
        terms = self._log_terms(xp, value)
        top = reduce(xp.maximum, terms)
        return top + xp.log(sum(xp.exp(each - top) for each in terms))

    def informed_share(self, draws: Array) -> float:
        """The posterior probability of the informed part, from the parameter's `draws`."""
        informed = self._log_terms(NUMPY, draws)[0]
        return float(np.exp(informed - self.log_density(draws)).mean())

    @cached_property
    def _cdf(self) -> tuple[Array, Array]:
        quantiles = [each.quantile(_SHARES) for each in self.components]
        values = np.unique(quantiles)
        return values, np.dot(self.weights, [np.interp(values, e, _SHARES) for e in quantiles])

    def quantile(self, probability: Tensor) -> Array:
        values, shares = self._cdf
        return np.asarray(np.interp(probability, shares, values))

    def to_pymc(self, pm: Any, name: str) -> Tensor:
        xp = TensorBackend()
        transform = pm.distributions.transforms.log if self.support == POSITIVE else None
        return pm.CustomDist(
            name,
            logp=lambda value: self.log_density(value, xp),
            random=lambda rng, size: self.quantile(rng.random(size)),
            support_point=lambda variable, size: xp.full_like(variable, self.quantile(0.5)),
            default_transform=transform,
        )

    def __str__(self) -> str:
        return f"{percent(self.weights[0])} {self.components[0]}, the rest vague"


PRIORS: dict[str, type[Prior]] = {
    "between": Between,
    "normal": Normal,
    "student_t": StudentT,
    "half_normal": HalfNormal,
    "lognormal": LogNormal,
    "logit_normal": LogitNormal,
    "uniform": Uniform,
    "correlation": Correlation,
}
"""The names of the priors in study files and saved fits."""

__all__ = ["Between", "Correlation", "HalfNormal", "LogNormal", "Normal", "StudentT", "Uniform"]
