"""A prior that mixes an informed part with a vague one, so that clear data can overrule it."""

import math
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np
from scipy import special

from bayes_adt.backend import NUMPY, Array, Backend, Tensor, TensorBackend
from bayes_adt.display import percent
from bayes_adt.priors import POSITIVE, REAL, Component, Prior

_SHARES = special.ndtr(np.linspace(-6.5, 6.5, 2601))
_NEAR_ZERO = 1e-12


@dataclass(frozen=True)
class Mixture(Prior):
    """The first component is the informed part.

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

    @property
    def form(self) -> object:
        return [each.form for each in self.components]

    @property
    def numbers(self) -> tuple[float, ...]:
        """For each component: the log of its weight and constant, its location and its scale."""
        found: list[float] = []
        for each, weight in zip(self.components, self.weights, strict=True):
            found += [math.log(weight * each.peak / each.numbers[1]), *each.numbers]
        return tuple(found)

    def _log_terms(self, xp: Backend, value: Tensor, numbers: tuple[Tensor, ...]) -> list[Tensor]:
        found = []
        for k, each in enumerate(self.components):
            constant, location, scale = numbers[3 * k : 3 * k + 3]
            within = xp.maximum(value, _NEAR_ZERO) if each.support == POSITIVE else value
            found.append(constant + each.log_kernel(xp, within, location, scale))
        return found

    def _log_sum(self, xp: Backend, value: Tensor, numbers: tuple[Tensor, ...]) -> Tensor:
        terms = self._log_terms(xp, value, numbers)
        top = reduce(xp.maximum, terms)
        return top + xp.log(sum(xp.exp(each - top) for each in terms))

    def log_density(self, value: Array) -> Array:
        return self._log_sum(NUMPY, value, self.numbers)

    def informed_share(self, draws: Array) -> float:
        """The posterior probability of the informed part, from the parameter's `draws`."""
        informed = self._log_terms(NUMPY, draws, self.numbers)[0]
        return float(np.exp(informed - self.log_density(draws)).mean())

    @cached_property
    def _cdf(self) -> tuple[Array, Array]:
        quantiles = [each.quantile(_SHARES) for each in self.components]
        values = np.unique(quantiles)
        return values, np.dot(self.weights, [np.interp(values, e, _SHARES) for e in quantiles])

    def quantile(self, probability: Tensor) -> Array:
        values, shares = self._cdf
        return np.asarray(np.interp(probability, shares, values))

    def to_pymc(self, pm: Any, name: str, *numbers: Tensor) -> Tensor:
        def logp(value: Tensor, *given: Tensor) -> Tensor:
            return self._log_sum(TensorBackend(), value, given)

        def random(*_: Tensor, rng: np.random.Generator, size: Any) -> Array:
            return self.quantile(rng.random(size))

        def support_point(variable: Tensor, *_: Tensor) -> Tensor:
            return TensorBackend().full_like(variable, self.quantile(0.5))

        transform = pm.distributions.transforms.log if self.support == POSITIVE else None
        functions = {"logp": logp, "random": random, "support_point": support_point}
        return pm.CustomDist(name, *numbers, **functions, default_transform=transform)

    def __str__(self) -> str:
        return f"{percent(self.weights[0])} {self.components[0]}, the rest vague"
